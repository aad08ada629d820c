"""The simulated searches of the benchmarks. Each is made once, and kept in build/bench-inputs.

python bench/search_sets.py [NAME ...]   makes them beforehand. FASTSLIDES_BENCH_INPUTS names another folder.
"""

import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
from pycbc_programs import HISTOGRAM, make_histogram, make_search
from scipy.ndimage import gaussian_filter1d

import fastslides as fs
from fastslides.compat.pycbc._singles import SingleRanking

FOLDER = Path(os.environ.get("FASTSLIDES_BENCH_INPUTS", Path(__file__).parent.parent / "build" / "bench-inputs"))
#: Triggers in each detector, roughly, and what else sets each search apart.
SETS = {
    "S": {"size": 3e4},
    "B": {"size": 3e5, "templates": 1000},
    "L": {"size": 3e5},
    "XL": {"size": 1e6, "glitch_rate": 0.0003},
    "P": {"size": 1e7, "templates": 3000},
}
TEN_P = "10P"
PAIR = ("H1", "L1")
QUADSUM_COLUMNS = ("end_time", "template_id", "snr", "chisq", "chisq_dof")
EXP_FIT_COLUMNS = (*QUADSUM_COLUMNS, "sg_chisq", "psd_var_val", "coa_phase", "sigmasq")

_WITH_STATISTIC_FILES = ("L", "P")
_FIT_THRESHOLD = 4.2
_SMOOTHED_SHARE = 0.05  # of the bank, which is in order of mass
_CHUNK_ROWS = 1 << 14


def folder_of(name):
    folder = FOLDER.resolve() / name
    if not (folder / "complete").exists():
        folder.mkdir(parents=True, exist_ok=True)
        if name == TEN_P:
            repeat_search(folder_of("P"), folder, 10)
        else:
            make_search(folder, **SETS[name])
        if name in _WITH_STATISTIC_FILES:
            if not (folder.parent / HISTOGRAM).exists():
                make_histogram(folder.parent)
            shutil.copy(folder.parent / HISTOGRAM, folder)
            for detector in PAIR:
                make_fits(folder, detector)
        (folder / "complete").touch()
    return folder


def make_fits(folder, detector):
    """An exponential tail for each template, smoothed over its neighbours. PyCBC's own programs are slow on set P."""
    ranking = SingleRanking.named("newsnr_sgveto_psdvar", {})
    triggers = fs.read_triggers(folder / f"{detector}-MERGE.hdf", detector, columns=EXP_FIT_COLUMNS[1:])
    templates, excess = triggers["template_id"], ranking(triggers) - _FIT_THRESHOLD
    totals = np.bincount(templates)

    def smoothed(values):
        return gaussian_filter1d(values.astype(float), _SMOOTHED_SHARE * len(totals))

    counts, sums = (smoothed(np.bincount(templates, weights)) for weights in (excess > 0, np.maximum(excess, 0)))
    by_template = np.split(triggers["sigmasq"][np.argsort(templates, kind="stable")], np.cumsum(totals)[:-1])
    with h5py.File(folder / f"{detector}-FIT.hdf", "w") as file:
        file.update(template_id=np.arange(len(totals)), fit_coeff=counts / sums, count_above_thresh=counts)
        file.update(count_in_template=smoothed(totals), median_sigma=np.sqrt([*map(np.median, by_template)]))
        file.attrs.update(stat=f"{detector}-fit_coeffs", ifo=detector, sngl_stat=ranking.name)
        file.attrs.update(stat_threshold=_FIT_THRESHOLD, analysis_time=triggers.segments.duration)


def repeat_search(source, target, copies):
    """A search with `copies` times the templates and the triggers, for `quadsum`.

    Simulating it would take most of an hour, so the compressed triggers are copied. In each copy, L1's templates are
    moved on by one more, so that its triggers meet other ones of H1 and no coincidence comes twice.
    """
    with h5py.File(source / "bank.hdf") as bank, h5py.File(target / "bank.hdf", "w") as repeated:
        templates = len(bank["mass1"])
        repeated.update({name: np.tile(column[()], copies) for name, column in bank.items()})
        repeated.attrs.update(bank.attrs)
    for moves, detector in enumerate(PAIR):
        name = f"{detector}-MERGE.hdf"
        with h5py.File(source / name) as old_file, h5py.File(target / name, "w") as new_file:
            old, new = old_file[detector], new_file.create_group(detector)
            old.copy("search", new)
            old.copy("gating", new)
            rows = len(old["snr"]) // _CHUNK_ROWS * _CHUNK_ROWS  # leaves out up to five templates' triggers
            order = np.argsort(old["template_boundaries"][()])
            starts = np.minimum(old["template_boundaries"][()][order], rows)
            ids = np.concatenate([np.roll(order, -moves * copy) + copy * templates for copy in range(copies)])
            all_starts = np.add.outer(rows * np.arange(copies), starts).ravel()
            new["template_boundaries"] = all_starts[np.argsort(ids)]
            for column in QUADSUM_COLUMNS:
                packing = {"chunks": (_CHUNK_ROWS,), "compression": "gzip", "compression_opts": 6, "shuffle": True}
                dataset = new.create_dataset(column, (copies * rows,), old[column].dtype, **packing)
                if column == "template_id":
                    for copy, copy_ids in enumerate(np.split(ids, copies)):
                        dataset[copy * rows : (copy + 1) * rows] = np.repeat(copy_ids, np.diff(starts, append=rows))
                else:
                    _fill_with_copies(dataset, old[column][:rows])


def _fill_with_copies(dataset, values):
    dataset[: len(values)] = values
    dataset.flush()
    for start in range(0, len(values), _CHUNK_ROWS):
        _, chunk = dataset.id.read_direct_chunk((start,))
        for place in range(start + len(values), len(dataset), len(values)):
            dataset.id.write_direct_chunk((place,), chunk)


if __name__ == "__main__":
    for wanted in sys.argv[1:] or [*SETS, TEN_P]:
        print(folder_of(wanted))
