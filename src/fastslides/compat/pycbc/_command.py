"""The work of `fastslides pycbc`: from trigger files to a `Statmap`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Literal

from ..._util import parallel
from ..._util.checks import checked_count, checked_number
from ...errors import InputError
from ._backgrounds import check_removal, count_backgrounds, count_shard, remove_significant, shard_options
from ._files import Path, as_list
from ._pairing import not_negative, read_pairing
from ._rates import rate_methods
from ._search import Search, combinations_of
from ._shards import ShardFiles
from ._statmap import Statmap, statmap_of


def coinc_statmap(
    trigger_files: Iterable[Path],
    output_file: Path | None = None,
    *,
    timeslide_interval: float,
    template_bank: Path | None = None,
    coinc_threshold: float = 0.0,
    cluster_window: float = 10.0,
    veto_window: float = 0.1,
    pivot_ifo: str | None = None,
    fixed_ifo: str | None = None,
    combinations: Iterable[str] = (),
    veto_files: Iterable[Path] = (),
    segment_name: str | Iterable[str] = (),
    gating_veto_windows: Mapping[str, tuple[float, float]] | None = None,
    additional_event_times: Iterable[float] = (),
    trigger_cuts: Iterable[str] = (),
    template_cuts: Iterable[str] = (),
    sngl_ranking: str = "newsnr",
    ranking_statistic: str = "quadsum",
    statistic_features: Iterable[str] = (),
    statistic_keywords: Mapping[str, float | str] | None = None,
    statistic_files: Iterable[Path] = (),
    max_hierarchical_removal: int = 0,
    hierarchical_removal_against: Literal["none", "inclusive", "exclusive"] = "none",
    hierarchical_removal_window: float = 1.0,
    hierarchical_removal_ifar_thresh: float | None = None,
    censor_ifar_threshold: float = 0.003,
    far_calculation_method: Mapping[str, Literal["n_louder", "trigger_fit"]] | None = None,
    fit_function: Mapping[str, Literal["exponential", "rayleigh", "power"]] | None = None,
    fit_threshold: Mapping[str, float] | None = None,
    limit_ifar: Mapping[str, float] | None = None,
    precision: float | None = 0.01,
    keep: int = 10_000,
    decimation_factor: int | None = None,
    level: float = 0.9,
    extra_columns: bool = True,
    threads: int | None = None,
    in_pieces: bool = False,
    executor: Executor | None = None,
    shard: tuple[int, int] | None = None,
    shard_files: Iterable[Path] = (),
) -> Statmap:
    """Do the work of ``pycbc_coinc_findtrigs``, ``pycbc_coinc_statmap`` and ``pycbc_add_statmap``.

    Each combination of detectors is searched in its own coincident time. The arguments are named for PyCBC's options.

    Parameters
    ----------
    trigger_files
        The merged trigger file of each detector. Of a combination, the first is slid against the others.
    output_file
        Where to `Statmap.save` the result.
    timeslide_interval
        Seconds between slides.
    template_bank
        Checked against the trigger files. Only the feature ``chirp_mass`` and `template_cuts` need it.
    coinc_threshold
        Seconds to add to the light travel time between two detectors.
    cluster_window
        Keep an event only if none of its slide within this many seconds outranks it.
    veto_window
        The seconds on each side of every zero-lag coincidence that the exclusive background leaves out.
    pivot_ifo, fixed_ifo
        The detectors to take as first and second, whatever the order of the files.
    combinations
        Such as ``["H1L1", "H1L1V1"]``. The default is every set of two detectors or more.
    veto_files, segment_name
        Segment files, and the name of the vetoes in each or in all.
    gating_veto_windows
        By detector, the seconds to veto around each gate, as in ``{"H1": (-1, 2.5)}``.
    additional_event_times
        Times to veto in all detectors, with `veto_window` on each side.
    trigger_cuts, template_cuts
        What a trigger or its template must pass to take part, as in ``["newsnr:5.5:lower", "sg_chisq:4:upper_inc"]``.
    sngl_ranking
        ``"snr"``, ``"newsnr"``, ``"newsnr_sgveto"``, or one of the ``"newsnr_sgveto_psdvar"`` family.
    ranking_statistic
        ``"quadsum"``, ``"phasetd"``, ``"exp_fit"`` or ``"exp_fit_csnr"``.
    statistic_features, statistic_keywords, statistic_files
        Such as ``["phasetd", "sensitive_volume"]``; ``{"alpha_below_thresh": 6}``; and PyCBC's fits and histograms.
    max_hierarchical_removal
        Take up to so many significant candidates out of the inclusive background, in turn. -1 sets no limit.
    hierarchical_removal_against
        The background that says whether a candidate is significant.
    hierarchical_removal_window
        The seconds to take out on each side of it.
    hierarchical_removal_ifar_thresh
        The IFAR in years above which it is significant. The default is 100 for several combinations; for one, a
        candidate must be louder than all the background.
    censor_ifar_threshold
        With several combinations, the time around one's candidates above this IFAR is also left out of the others'
        exclusive backgrounds, and listed as ``foreground_veto``.
    far_calculation_method, fit_function, fit_threshold
        By combination: ``"trigger_fit"`` reads the rates above the threshold from a fit to the background.
    limit_ifar
        By combination: the highest IFAR to give, in years.
    precision, keep
        As for `Network.significance`.
    decimation_factor
        Write every event of the slides whose number is a multiple of this, for ``pycbc_page_ifar``. The default is
        the least power of ten that leaves at most 1000 slides and about a million coincidences.
    level
        Of the intervals.
    extra_columns
        False writes only PyCBC's own columns of the candidates, as its later programs need.
    threads
        The most threads to use. None means the cores that this process may use.
    in_pieces, executor
        Read and count a part of the bank at a time, in bounded memory; on this executor or Dask ``Client``. Large
        files are read so anyway, unless `precision` is None.
    shard
        ``(i, n)``: do only part i, from 1, of n. The result can only be saved. Hierarchical removal is
        left to the call that joins the shards.
    shard_files
        Join these saved shards instead of counting. The other arguments must be as they were for the shards.

    Returns
    -------
    Statmap
        The candidates, and each combination's backgrounds.
    """
    shard_files, split = as_list(shard_files), shard is not None or bool(shard_files)
    if shard is not None and shard_files:
        raise InputError("shard does one part and `shard_files` joins them all: give one or the other")
    if precision is None and (split or in_pieces or executor is not None):
        raise InputError("precision is needed to split a run by template: give one, such as 0.01")
    most_removals = checked_count(max_hierarchical_removal, "max_hierarchical_removal", -1)
    check_removal(most_removals, hierarchical_removal_against)
    if not 0 < checked_number(level, "level") < 1:
        raise InputError(f"level is {level}: give a probability between 0 and 1, such as 0.9")

    pairing, files = read_pairing(
        trigger_files,
        timeslide_interval=timeslide_interval,
        coinc_threshold=coinc_threshold,
        template_bank=template_bank,
        pivot_ifo=pivot_ifo,
        fixed_ifo=fixed_ifo,
        veto_files=veto_files,
        segment_name=segment_name,
        gating_veto_windows=gating_veto_windows,
        trigger_cuts=trigger_cuts,
        template_cuts=template_cuts,
        sngl_ranking=sngl_ranking,
        ranking_statistic=ranking_statistic,
        statistic_features=statistic_features,
        statistic_keywords=statistic_keywords,
        statistic_files=statistic_files,
        threads=threads,
    )
    searched = combinations_of(pairing.precedence, as_list(combinations))
    search = Search(
        **vars(pairing),
        combinations=searched,
        rate_methods=rate_methods(searched, far_calculation_method, fit_function, fit_threshold, limit_ifar),
        cluster_window=not_negative(cluster_window, "cluster_window"),
        veto_window=not_negative(veto_window, "veto_window"),
        additional_event_times=[checked_number(time, "additional_event_times") for time in additional_event_times],
        hierarchical_removal_against=hierarchical_removal_against,
        hierarchical_removal_window=not_negative(hierarchical_removal_window, "hierarchical_removal_window"),
        censor_ifar_threshold=not_negative(censor_ifar_threshold, "censor_ifar_threshold"),
        precision=precision,
        keep=keep,
        level=level,
        extra_columns=bool(extra_columns),
        in_pieces=in_pieces or split or executor is not None,
        executor=executor,
    )
    with parallel.limited_to(threads):
        networks = search.networks(files)
        if shard is not None:
            options = shard_options(search, files, decimation_factor)
            outcome = count_shard(search, networks, decimation_factor, shard, options)
        else:
            shards = ShardFiles(shard_files, shard_options(search, files, decimation_factor)) if shard_files else None
            outcome, counted = count_backgrounds(search, networks, decimation_factor, shards)
            outcome = remove_significant(outcome, counted, most_removals, hierarchical_removal_ifar_thresh)
            del counted  # their unclustered lists, before the file is written
    statmap = statmap_of(outcome)
    if output_file is not None:
        statmap.save(output_file)
    return statmap
