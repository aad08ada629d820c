"""Simulated searches that several test files share."""

import h5py
import numpy as np

import fastslides as fs

SEGMENTS = [(0, 300), (400, 650), (700, 1000)]


def bank_triggers(seed):
    rng = np.random.default_rng(seed)
    noise = fs.simulate.triggers(1.5, SEGMENTS, seed=rng, snr=4)
    templates = rng.integers(0, 6, len(noise))
    order = np.argsort(templates, kind="stable")
    return fs.Triggers(noise.times[order], {"snr": noise["snr"][order], "template_id": templates[order]}, SEGMENTS)


def bank(select=None, **options):
    detectors = {name: bank_triggers(seed) for seed, name in enumerate(("H1", "L1"))}
    if select is not None:
        detectors = {name: triggers.select(select(triggers)) for name, triggers in detectors.items()}
    defaults = {"window": 0.05, "cuts": [fs.Equal("template_id")], "rank": fs.Quadrature("snr")}
    return fs.Network(detectors, **(defaults | options))


def write_bank(folder):
    """The triggers of `bank` in PyCBC's layout. Returns the paths by detector."""
    paths = {}
    for name, triggers in bank().detectors.items():
        paths[name] = folder / f"{name}-MERGE.hdf"
        with h5py.File(paths[name], "w") as file:
            for column, values in {"end_time": triggers.times, **triggers.columns}.items():
                file[f"{name}/{column}"] = values
            file[f"{name}/template_boundaries"] = triggers["template_id"].searchsorted(np.arange(8))
            file[f"{name}/search/start_time"], file[f"{name}/search/end_time"] = np.array(SEGMENTS).T
    return paths


def assert_same(one, other):
    """Two Backgrounds or two Significances agree in everything that a user can read."""
    assert one.settings == other.settings
    if isinstance(one, fs.Background):
        assert one == other
        np.testing.assert_equal(one.to_dict(), other.to_dict())
        return
    assert_same(one.background, other.background)
    assert (one.exact_from, one.zero_lag_livetime) == (other.exact_from, other.zero_lag_livetime)
    np.testing.assert_equal(one.curve(), other.curve())
    tables = [result.candidates() for result in (one, other)]
    np.testing.assert_equal(*tables)
    np.testing.assert_equal(one.contributors(top=None), other.contributors(top=None))
