"""PyCBC's statistics by themselves: compiled against NumPy, the bounds, and the columns that they refuse."""

import functools
import itertools
import math
import shutil

import h5py
import numpy as np
import pytest
from simulated_search import make_search, make_statistic_files

import fastslides as fs
from fastslides._engine.count.methods import Method, forcing
from fastslides.compat.pycbc import _blocks
from fastslides.compat.pycbc._statistics import Statistic
from fastslides.network import runner_of

pytestmark = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")

FEATURES = {"quadsum": [], "phasetd": [], "exp_fit": ["phasetd", "sensitive_volume", "normalize_fit_rate", "dq"]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("statistics")
    make_search(folder, 1500, templates=3, rate=0.5, glitch_rate=0.02)
    make_statistic_files(folder)
    return folder


def statistic_of(folder, name):
    files = [path for path in folder.glob("*.hdf") if "_" in path.name]
    return Statistic(name, "newsnr_sgveto_psdvar", FEATURES[name], {}, files, None)


def network_of(folder, statistic, detectors):
    windows = {frozenset(pair): 0.03 for pair in itertools.combinations(detectors, 2)}
    rank, columns = statistic.of(detectors, windows)
    triggers = {
        name: fs.read_triggers(folder / f"{name}-MERGE.hdf", name, columns=statistic.columns)
        .with_columns(sngl_ranking=statistic.single)
        .with_columns(**columns[name])
        for name in detectors
    }
    return fs.Network(triggers, 0.03, [fs.Equal("template_id")], len(detectors), rank, coincident_time=True)


def slow_log_density(density, events):
    """From the columns of the files, with each detector in turn as the reference."""
    names, result = density.detectors, np.empty(len(events))
    snrs = np.array([events[name]["snr"] for name in names], float)
    amplitudes = snrs / np.sqrt([events[name]["sigmasq"] for name in names], dtype=float)
    logs = dict(zip(density.keys.tolist() or itertools.count(), density.logs, strict=False))
    for reference, ours in enumerate(names):
        bins = []
        for other, theirs in enumerate(names):
            if other != reference:
                phases = events[ours]["coa_phase"].astype(float) - events[theirs]["coa_phase"]
                ratios = amplitudes[other] / amplitudes[reference] * density.sensitivities[other]
                values = np.array([events.dt(ours, theirs), phases % math.tau, ratios])
                bins += list(np.trunc(values / density.widths[:, None]).astype(int))
        digits = np.clip(np.transpose(bins), -density.reach, density.reach) + density.reach
        keys = np.ravel_multi_index((reference, *digits.T), (len(names), *(2 * density.reach + 1)))
        found = np.array([logs.get(key, density.log_floor) for key in keys.tolist()])
        chosen = snrs.argmin(axis=0) == reference
        result[chosen] = (found - 4 * np.log(snrs[reference] / 5))[chosen]
    return result


@pytest.mark.parametrize("name", ["phasetd", "exp_fit"])
@pytest.mark.parametrize(("detectors", "step"), [(("L1", "H1"), 0.7), (("H1", "L1", "V1"), 0.1)], ids=["two", "three"])
def test_compiled_ranks_and_their_bounds(folder, monkeypatch, name, detectors, step):
    monkeypatch.setattr(_blocks, "_ROWS_AT_ONCE", 300)
    network = network_of(folder, statistic_of(folder, name), detectors)
    slides = fs.Slides.regular(step, None, [1, 0, 0][: len(detectors)], circular=False)
    events, function = network.coincidences(slides), network.rank.function
    density = slow_log_density(function.density, events)
    if name == "phasetd":
        expected = np.sqrt(np.maximum(sum(events[d]["sngl_ranking"] ** 2 for d in detectors) + 2 * density, 0))
    else:
        volume = functools.reduce(np.minimum, (1.5 * np.log(events[d]["sigmasq"].astype(float)) for d in detectors))
        volume -= function.benchmarks[events["H1"]["template_id"]]
        expected = np.maximum(sum(events[d]["term"] for d in detectors) + volume + density, -30)
    assert len(events) > 1000
    np.testing.assert_allclose(events.rank, expected, rtol=0, atol=1e-10)
    for threshold in np.quantile(events.rank, [0, 0.1, 0.5, 0.9, 0.99, 1], method="nearest"):
        loud = network.coincidences(slides, threshold)
        assert np.array_equal(np.sort(loud.rank), np.sort(events.rank[events.rank >= threshold]))
    if len(detectors) == 2:
        prepared = runner_of(network).whole.zero_lag
        hopeful = prepared.ranking.screen.hopeful(
            *events.index.values(), prepared.ranking.terms, prepared.least_sum(threshold)
        )
        assert len(loud) <= len(hopeful) < len(events) / 100


def rough_network(folder, tmp_path, name, detectors, sigmasq_factor=1.0):
    """With a histogram whose neighbouring bins are quite unlike, and triggers all over it, some equal in SNR."""
    rng = np.random.default_rng(4)
    for path in folder.glob("*_*.hdf"):
        with h5py.File(shutil.copy(path, tmp_path), "r+") as file:
            for table in file.values() if "phasetd" in file.attrs["stat"] else ():
                bins = table["param_bin"][()]
                _, phases, ratios, *_ = (bins[axis] for axis in bins.dtype.names)
                table["weights"][...] = np.exp(rng.uniform(-9, 0, (64, 64)))[phases % 64, ratios % 64]
    statistic = statistic_of(tmp_path, name)
    rank, columns = statistic.of(detectors, {frozenset(detectors): 0.03})
    triggers = {}
    for detector, factor in zip(detectors, (1, sigmasq_factor), strict=True):
        read = fs.read_triggers(folder / f"{detector}-MERGE.hdf", detector, columns=statistic.columns)
        triggers[detector] = read.with_columns(
            snr=np.round(4 + rng.exponential(2, len(read)), 1) + rng.choice([0, 1e-9, 0.01], len(read)),
            sigmasq=read["sigmasq"] * rng.lognormal(0, 0.7, len(read)) * factor,
            coa_phase=rng.uniform(-20, 20, len(read)),
            sngl_ranking=statistic.single,
        ).with_columns(**columns[detector])
    return fs.Network(triggers, 0.03, [fs.Equal("template_id")], 2, rank, coincident_time=True)


@pytest.mark.parametrize("name", ["phasetd", "exp_fit"])
@pytest.mark.parametrize("detectors", [("H1", "L1"), ("L1", "H1")], ids="".join)
def test_the_screen_is_a_bound_on_every_pair(folder, tmp_path, name, detectors):
    network, slides = rough_network(folder, tmp_path, name, detectors), fs.Slides.regular(0.7, circular=False)
    events, ranking = network.coincidences(slides), runner_of(network).whole.zero_lag.ranking
    first, second = events.index.values()
    ranks = events.rank**2 if name == "phasetd" else events.rank
    assert len(events) > 10_000
    # Taking each pair's rank off its terms gives every pair a threshold of its own.
    screen = ranking.screen._replace(keys=[ranking.screen.keys[0][first], ranking.screen.keys[1][second]])
    terms, pairs = [ranking.terms[0][first] - ranks, ranking.terms[1][second]], np.arange(len(events))
    assert set(screen.hopeful(pairs, pairs, terms, 0.0)) >= set(pairs[events.rank > screen.floor])
    assert len(screen.hopeful(pairs, pairs, terms, 3.0)) < 0.8 * len(events)
    for method, threshold in itertools.product((Method.PROBE, Method.VISIT), np.sort(events.rank)[[-5000, -300, -1]]):
        with forcing(method):
            loud = network.coincidences(slides, threshold)
        assert np.array_equal(np.sort(loud.rank), np.sort(events.rank[events.rank >= threshold]))


@pytest.mark.parametrize("template", [-1, -7, 3])
def test_a_template_without_a_fit_is_refused(folder, template):
    statistic = statistic_of(folder, "exp_fit")
    _, columns = statistic.of(("H1", "L1"), {})
    triggers = fs.Triggers([1.0, 2.0], {"template_id": [0, template], "sngl_ranking": [6.0, 7.0]})
    with pytest.raises(fs.InputError, match=f"has no fit for template {template}:"):
        triggers.with_columns(term=columns["H1"]["term"])


def test_amplitudes_in_other_units_get_no_screen(folder, tmp_path):
    network = rough_network(folder, tmp_path, "exp_fit", ("H1", "L1"), sigmasq_factor=1e20)
    assert runner_of(network).whole.zero_lag.ranking.screen is None


def with_value(folder, target, **values):
    """A copy of H1's and L1's files, with these values in row 700 of H1's."""
    for name in ("H1", "L1"):
        (target / f"{name}-MERGE.hdf").write_bytes((folder / f"{name}-MERGE.hdf").read_bytes())
    with h5py.File(target / "H1-MERGE.hdf", "r+") as file:
        for column, value in values.items():
            data = file["H1"].pop(column)[()].astype(float)
            data[700] = value
            file["H1"][column] = data
    return target


@pytest.mark.parametrize(
    ("column", "value"),
    [
        *itertools.product(["snr", "chisq", "chisq_dof", "sg_chisq", "psd_var_val", "coa_phase", "sigmasq"], [np.nan]),
        *[("chisq", np.inf), ("chisq", -3.0), ("chisq_dof", -49.0), ("snr", -5.0), ("sigmasq", 0.0)],
    ],
)
def test_a_value_that_cannot_be_ranked_is_refused(folder, tmp_path, monkeypatch, column, value):
    monkeypatch.setattr(_blocks, "_ROWS_AT_ONCE", 300)
    with pytest.raises(fs.InputError, match=rf"column {column} of .*H1-MERGE.hdf is {value} in row 700"):
        network_of(with_value(folder, tmp_path, **{column: value}), statistic_of(folder, "exp_fit"), ("H1", "L1"))


def test_a_trigger_whose_chisq_was_skipped_keeps_its_snr(folder, tmp_path):
    skipped = with_value(folder, tmp_path, snr=4.5, chisq=0, chisq_dof=-49, sg_chisq=0, psd_var_val=1)
    network = network_of(skipped, statistic_of(folder, "quadsum"), ("H1", "L1"))
    assert network.detectors["H1"]["sngl_ranking"][700] == 4.5


def test_an_option_that_a_statistic_does_not_take_may_be_dropped():
    arguments = ("single_ranking_only", "newsnr", ["phasetd"], {"alpha_below_thresh": 6}, [], None)
    with pytest.warns(fs.FastslidesWarning, match="has no effect") as warnings:
        assert Statistic(*arguments, strict=False).label == "quadsum newsnr"
    assert len(warnings) == 2
    with pytest.raises(fs.InputError, match="has phasetd, which quadsum with newsnr does not take"):
        Statistic(*arguments)
    with pytest.raises(fs.InputError, match="has phasedt"):
        Statistic("exp_fit", "newsnr", ["phasedt"], {}, [], None, strict=False)
