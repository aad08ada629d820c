"""Lays an outcome out as ``pycbc_coinc_statmap`` does for one combination, and ``pycbc_add_statmap`` for several."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ... import Segments
from ..._util import parallel
from ..._util.rows import join_rows
from ..._util.types import Table
from ._files import Path
from ._outcome import Outcome, union
from ._rates import Rates
from ._weighted_events import Backgrounds
from ._writing import Datasets, event_types, in_group, segment_datasets, write_file

#: What PyCBC's files have of a candidate, besides the columns of any coincidence.
_SIGNIFICANCE_COLUMNS = ("ifar", "fap", "ifar_exc", "fap_exc")
_FOREGROUND_COST = 1e7  # nanoseconds, at least


def write_outcome(path: Path, outcome: Outcome) -> None:
    def listed(name_and_background: tuple[str, Backgrounds]) -> tuple[Table, Rates]:
        name, background = name_and_background
        events, method = background.coincs(outcome.detectors), outcome.search.rate_methods[name]
        rates = Rates(events["stat"], events["decimation_factor"], background.whole.livetime, method)
        return events | {"ifar": rates.ifars_of_events()}, rates

    # A removal leaves the backgrounds of some combinations as they were.
    distinct = list(dict.fromkeys(pair for level in (outcome.exclusive, *outcome.levels) for pair in level.items()))
    threads = parallel.resolve_threads(outcome.search.threads)
    with parallel.limited_to(threads), parallel.meanwhile(lambda: outcome.foreground, _FOREGROUND_COST) as foreground:
        lists = dict(zip(distinct, parallel.map(listed, distinct, threads), strict=True))
        datasets = _segments(outcome.segments) | _candidates(outcome, "foreground", foreground())
    vetoes = {"foreground_veto": outcome.censored}
    if len(outcome.segments) > 1:
        vetoes |= {f"{name}/foreground_veto": segments for name, segments in outcome.foreground_vetoes.items()}
    datasets |= segment_datasets(vetoes)
    attributes = _attributes(outcome) | {"hierarchical_removal_iterations": len(outcome.removed)}

    def add_background(group: str, backgrounds: Mapping[str, Backgrounds], fit_group: str, suffix: str = "") -> None:
        tables = []
        for name, background in backgrounds.items():
            events, rates = lists[name, background]
            tables.append(events)
            place = _group_of(outcome, name) or f"{fit_group}/"
            if fit_group == "foreground" or len(backgrounds) == 1:
                attributes.update({place + key + suffix: value for key, value in rates.fit_attributes().items()})
        datasets.update(in_group(group, join_rows(tables)))

    add_background("background_exc", outcome.exclusive, "foreground", "_exc")
    add_background("background", outcome.levels[0], "foreground")
    if outcome.removed:
        datasets["background_h0"] = "background"
        attributes["hierarchical_removal_method"] = np.bytes_(outcome.search.hierarchical_removal_against)
        for level, backgrounds in enumerate(outcome.levels):
            if level:
                add_background(f"background_h{level}", backgrounds, f"foreground_h{level}")
            datasets |= _candidates(outcome, f"foreground_h{level}", outcome.left_at(level))
            attributes[f"foreground_time_h{level}"] = attributes["foreground_time"]
            for name, background in backgrounds.items():
                attributes[f"{_group_of(outcome, name)}background_time_h{level}"] = background.whole.livetime
    write_file(path, datasets, attributes)


def write_injections(path: Path, outcome: Outcome, candidates: Table, segments: Mapping[str, Segments]) -> None:
    write_file(path, _candidates(outcome, "foreground", candidates) | _segments(segments), _attributes(outcome))


def _candidates(outcome: Outcome, group: str, table: Table) -> Datasets:
    if not outcome.search.extra_columns:
        wanted = {*event_types(outcome.detectors, 0), *_SIGNIFICANCE_COLUMNS}
        if len(outcome.segments) > 1:
            wanted.add("ifo_combination")
        table = {name: column for name, column in table.items() if name in wanted}
    return in_group(group, table)


def _segments(segments: Mapping[str, Segments]) -> Datasets:
    return segment_datasets({**segments, "coinc": union(segments)} if len(segments) > 1 else segments)


def _group_of(outcome: Outcome, combination: str) -> str:
    """Where a combination's attributes go."""
    return f"{combination}/" if len(outcome.segments) > 1 else ""


def _attributes(outcome: Outcome) -> dict[str, object]:
    search, searched_time = outcome.search, union(outcome.segments)
    attributes: dict[str, object] = {
        "ifos": " ".join(outcome.detectors),
        "foreground_time": searched_time.duration,
        "foreground_time_exc": (searched_time - outcome.censored).duration,
        "timeslide_interval": search.timeslide_interval,
        "decimation_factor": outcome.decimation_factor,
        "interval_level": search.level,
    }
    for name, segments in outcome.segments.items():
        detectors = search.combinations[name]
        inclusive, exclusive = outcome.levels[0][name].whole, outcome.exclusive[name].whole
        of_combination = {
            "ifos": " ".join(sorted(detectors)),
            "num_of_ifos": len(detectors),
            "pivot": detectors[0],
            "fixed": detectors[1],
            "timeslide_interval": search.timeslide_interval,
            "foreground_time": segments.duration,
            "foreground_time_exc": (segments - outcome.foreground_vetoes[name]).duration,
            "background_time": inclusive.livetime,
            "background_time_exc": exclusive.livetime,
            "exact_from": inclusive.exact_from,
            "exact_from_exc": exclusive.exact_from,
        }
        attributes |= {_group_of(outcome, name) + key: value for key, value in of_combination.items()}
    return attributes
