"""The two programs for PyCBC's workflow, against slow code and against PyCBC's own answer for a real search."""

import math
import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc_reference import (
    FEATURES,
    NAMES,
    NS,
    STEP,
    YEAR,
    brute_force,
    contents,
    ranked_events,
    single,
    statistic_file,
    triggers_of,
)
from scipy import optimize
from simulated_search import START, make_search, make_statistic_files

import fastslides as fs
from fastslides._util import memory
from fastslides.cli import coinc_findtrigs, coinc_statmap
from fastslides.compat.pycbc import _rates
from fastslides.compat.pycbc._programs import clustering, coinc_files, findtrigs

PAIR = NAMES[:2]
QUADSUM = {"sngl_ranking": "snr", "ranking_statistic": "quadsum"}
EXP_FIT = {"sngl_ranking": "newsnr_sgveto_psdvar", "ranking_statistic": "exp_fit", "statistic_features": FEATURES[:3]}
SLIDES = f"--timeslide-interval {STEP / NS}"
CLUSTER, VETO = 1.0, 0.1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A search of some seconds. Its triggers have every chi-square, and its fits every column."""
    folder, rng = tmp_path_factory.mktemp("tiny"), np.random.default_rng(0)
    make_search(folder, 75, templates=5, rate=0.8, glitch_rate=0.15, signals=(40, 25, 20), injections=5, seed=3)
    make_statistic_files(folder)
    for name in NAMES:
        with h5py.File(folder / f"{name}-MERGE.hdf", "a") as file:
            size = len(file[name]["snr"])
            for kind, degrees in (("bank", 8), ("cont", 12)):
                file[f"{name}/{kind}_chisq"] = rng.chisquare(degrees, size)
                file[f"{name}/{kind}_chisq_dof"] = np.full(size, degrees)
        with h5py.File(folder / f"{name}-fit_coeffs.hdf", "a") as file:
            file["fit_by_template/fit_coeff"] = rng.uniform(4, 6, 5)
    return folder


def divide(monkeypatch, size):
    for module, name in (
        (findtrigs, "_TRIGGERS_PER_BLOCK"),
        (findtrigs, "_EVENTS_AT_ONCE"),
        (coinc_files, "_ROWS_PER_STRETCH"),
        (clustering, "_EVENTS_PER_PART"),
        (_rates, "_EVENTS_AT_ONCE"),
    ):
        monkeypatch.setattr(module, name, size)


@pytest.fixture(autouse=True)
def in_small_parts(monkeypatch, tmp_path):
    divide(monkeypatch, 100)
    monkeypatch.setattr(findtrigs, "_TRIGGERS_PER_BLOCK", 40)
    monkeypatch.chdir(tmp_path)


def findtrigs_arguments(folder, options="", names=PAIR, ranking=QUADSUM, kind="MERGE", output="coincs.hdf"):
    """As the workflow gives them: the files in any order, and statistic files in two lists."""
    words = [f"--{key.replace('_', '-')} {' '.join(np.atleast_1d(value))}" for key, value in ranking.items()]
    if ranking["ranking_statistic"] == "exp_fit":
        for pattern in ("phasetd*", "*fit_coeffs.hdf"):
            words += ["--statistic-files", *map(str, folder.glob(pattern))]
    words += ["--trigger-files", *(f"{folder}/{name}-{kind}.hdf" for name in reversed(names))]
    words += [f"--template-bank {folder}/bank.hdf --pivot-ifo {names[0]} --fixed-ifo {names[1]}"]
    return f"{' '.join(words)} --coinc-threshold 0.002 {options} --output-file {output}".split()


def find(*arguments, output="coincs.hdf", **more):
    assert coinc_findtrigs.main(findtrigs_arguments(*arguments, output=output, **more)) == 0
    return contents(output)


def statmap(options="", files="coincs.hdf"):
    windows = f"--cluster-window {CLUSTER} --veto-window {VETO}"
    assert coinc_statmap.main(f"--coinc-files {files} {windows} {options} --output-file statmap.hdf".split()) == 0
    return contents("statmap.hdf")


def keys_of(file, names=PAIR, group=""):
    columns = [*(f"{name}/trigger_id" for name in names), "timeslide_id"]
    return list(zip(*(file[group + column].tolist() for column in columns), strict=True))


def by_event(file, column, names=PAIR, group=""):
    found = dict(zip(keys_of(file, names, group), file[group + column].tolist(), strict=True))
    assert len(found) == len(file[group + column])
    return found


def reference_stats(folder, ranking=QUADSUM, names=PAIR, kind="MERGE"):
    return {(*event.rows, event.slide): event.rank for event in ranked_events(folder, ranking, names, (), kind)}


@pytest.mark.parametrize("names", [PAIR, NAMES], ids="".join)
@pytest.mark.parametrize("ranking", [QUADSUM, EXP_FIT], ids=["quadsum", "exp_fit"])
def test_the_jobs_together_list_what_decimation_keeps(folder, names, ranking):
    stats = reference_stats(folder, ranking, names)
    low, high = np.quantile(list(stats.values()), [0.6, 0.8]) + 1e-4
    weights = {key: 1 if stat >= high or not key[-1] else 2 if stat >= low else 6 for key, stat in stats.items()}
    weights = {key: weight for key, weight in weights.items() if key[-1] % weight == 0}
    options = f"{SLIDES} --loudest-keep-values [{low}:3,99:1,{high}:2] --randomize-template-order"
    jobs = [find(folder, f"{options} --template-fraction-range {part}/2", names, ranking) for part in range(2)]
    file = {key: np.concatenate([job[key] for job in jobs]) for key, value in jobs[0].items() if np.ndim(value)}
    assert by_event(file, "decimation_factor", names) == weights
    assert any(key[-1] for key in weights)
    assert set(weights.values()) == {1, 2, 6} or names == NAMES  # there are few triples
    assert by_event(file, "stat", names) == pytest.approx({key: stats[key] for key in weights}, 1e-6, 1e-6)
    for name in names:
        rows = [triggers_of(folder, name)[0][row] for row in file[f"{name}/trigger_id"]]
        assert file[f"{name}/time"].tolist() == [row["end_time"] for row in rows]
        assert file["template_id"].tolist() == [row["template_id"] for row in rows]
    live = brute_force(folder, names)[2].shifted(START)
    assert jobs[0][f"segments/{''.join(names)}/end"].tolist() == live.to_table()["end"].tolist()
    assert [jobs[0][key] for key in ("coinc_time", "pivot", "fixed")] == [live.duration, *names[:2]]


def test_the_parts_of_the_bank_are_pycbc_s_and_leave_no_template_out():
    parts = [np.flatnonzero(findtrigs.templates_of_job(10, part, 3, True)).tolist() for part in range(3)]
    assert parts == [[2, 4, 8], [1, 6, 9], [0, 3, 5, 7]]
    assert int(1 / 49 * 49) == 0
    assert sum(findtrigs.templates_of_job(1, part, 49, False) for part in range(49)) == [1]


def test_an_injection_job_has_only_zero_lag_and_gives_no_background(folder, capsys):
    file = find(folder, "--loudest-keep-values [99:5] --stage-input --batch-singles 7 -v", kind="INJ")
    expected = {key: stat for key, stat in reference_stats(folder, kind="INJ").items() if not key[-1]}
    assert by_event(file, "stat") == pytest.approx(expected, 1e-6)
    assert (file["timeslide_interval"], file["num_slides"], set(file["decimation_factor"])) == (0, 0, {1})
    assert coinc_statmap.main(["--coinc-files", "coincs.hdf", "--output-file", "out.hdf"]) == 1
    assert "no slides" in capsys.readouterr().err


def test_decimation_beyond_all_the_slides_still_leaves_a_quiet_background(folder, capsys):
    file = find(folder, f"{SLIDES} --loudest-keep-values [8:2,7:1000]")
    assert "none at all" in capsys.readouterr().err
    assert by_event(file, "decimation_factor") == by_event(
        find(folder, f"{SLIDES} --loudest-keep-values [8:2]"), "decimation_factor"
    )


def reduced(row, name):
    return row[name] / (2 * row["chisq_dof"] - 2 if name == "chisq" else row[f"{name}_dof"])


def of_bank(formula):
    def value(folder, _, row):
        bank = statistic_file(folder, "bank")
        return formula(*(bank[name][row["template_id"]] for name in ("mass1", "mass2", "spin1z", "spin2z")))

    return value


def of_fit(column):
    def value(folder, name, row):
        file = statistic_file(folder, f"{name}-fit_coeffs")
        return file[column][file["template_id"].tolist().index(row["template_id"])]

    return value


TRIGGER_CUTS = {
    "snr": lambda _, __, row: row["snr"],
    "newsnr": lambda _, __, row: single("newsnr", row),
    "traditional_chisq": lambda _, __, row: reduced(row, "chisq"),
    "bank_chisq": lambda _, __, row: reduced(row, "bank_chisq"),
    "max_cont_trad_chisq": lambda _, __, row: max(reduced(row, "cont_chisq"), reduced(row, "chisq")),
    "psd_var_val": lambda _, __, row: row["psd_var_val"],
    "end_time": lambda _, __, row: row["end_time"],
    "sigma_multiple": lambda folder, name, row: row["sigmasq"] ** 0.5 / of_fit("median_sigma")(folder, name, row),
}
TEMPLATE_CUTS = {
    "mass2": of_bank(lambda m1, m2, s1, s2: m2),
    "total_mass": of_bank(lambda m1, m2, s1, s2: m1 + m2),
    "eta": of_bank(lambda m1, m2, s1, s2: m1 * m2 / (m1 + m2) ** 2),
    "mchirp": of_bank(lambda m1, m2, s1, s2: (m1 + m2) * (m1 * m2 / (m1 + m2) ** 2) ** 0.6),
    "q": of_bank(lambda m1, m2, s1, s2: m1 / m2),
    "invq": of_bank(lambda m1, m2, s1, s2: m2 / m1),
    "chi_eff": of_bank(lambda m1, m2, s1, s2: (m1 * s1 + m2 * s2) / (m1 + m2)),
    "chi_a": of_bank(lambda m1, m2, s1, s2: (m2 * s2 - m1 * s1) / (m1 + m2)),
    "duration": lambda _, __, row: row["template_duration"],
    "smoothed_fit_coeff": of_fit("fit_coeff"),
    "smoothed_fit_count_above_thresh": of_fit("count_above_thresh"),
    "fit_by_fit_coeff": of_fit("fit_by_template/fit_coeff"),
}


@pytest.mark.parametrize("quantity", TRIGGER_CUTS | TEMPLATE_CUTS)
def test_a_cut_leaves_the_coincidences_whose_triggers_all_pass(folder, quantity):
    value = (TRIGGER_CUTS | TEMPLATE_CUTS)[quantity]
    highest = {
        key: max(value(folder, name, triggers_of(folder, name)[0][row]) for name, row in zip(PAIR, key, strict=False))
        for key in reference_stats(folder)
    }
    levels = np.unique(list(highest.values()))
    limit = levels[len(levels) // 2 - 1 :][:2].mean()
    option = "--trigger-cuts" if quantity in TRIGGER_CUTS else "--template-cuts"
    fits = " ".join(map(str, folder.glob("*fit_coeffs.hdf")))
    file = find(folder, f"{SLIDES} {option} {quantity}:{limit}:upper --statistic-files {fits}")
    assert sorted(keys_of(file)) == sorted(key for key in highest if highest[key] < limit) != []
    assert file["coinc_time"] == brute_force(folder, PAIR)[2].duration


def test_a_trigger_that_is_no_number_fails_its_cut_with_a_warning(folder, capsys):
    damaged, everything = Path(shutil.copytree(folder, "damaged")), keys_of(find(folder, SLIDES))
    row = everything[0][0]
    with h5py.File(damaged / "H1-MERGE.hdf", "a") as file:
        file["H1/sg_chisq"][row] = np.nan
    file = find(damaged, f"{SLIDES} --trigger-cuts sg_chisq:0:lower")
    assert sorted(keys_of(file)) == sorted(key for key in everything if key[0] != row)
    assert "sg_chisq is NaN" in capsys.readouterr().err


def test_what_pycbc_passes_over_in_a_statistic_is_passed_over_with_a_warning(folder, capsys):
    plain = find(folder, SLIDES)
    file = find(folder, f"{SLIDES} --statistic-features sensitive_volume --statistic-keywords alpha_below_thresh:6")
    assert by_event(file, "stat") == by_event(plain, "stat")
    assert capsys.readouterr().err.count("no effect") == 2


@pytest.mark.parametrize(("sense", "stays"), [("upper", "<"), ("upper_inc", "<="), ("LOWER", ">"), ("lower_inc", ">=")])
def test_the_senses_of_a_cut(folder, sense, stays):
    masses = statistic_file(folder, "bank")["mass1"]
    limit = np.sort(masses)[2]
    wanted = {"<": masses < limit, "<=": masses <= limit, ">": masses > limit, ">=": masses >= limit}[stays]
    file = find(folder, f"{SLIDES} --template-cuts mass1:{limit}:{sense} mass1:0:lower")
    assert set(file["template_id"]) == set(np.flatnonzero(wanted))


def events_in(file, names):
    """As dictionaries, with the times of their triggers and the aligned time of the pivot and the fixed detector."""
    events = []
    for row, key in enumerate(keys_of(file, names)):
        times = [file[f"{name}/time"][row] for name in names]
        aligned = (times[0] + times[1] - key[-1] * file["timeslide_interval"]) / 2
        events.append({"key": key, "times": times, "time": aligned, "slide": key[-1]})
        events[-1] |= {"stat": float(file["stat"][row]), "weight": file["decimation_factor"][row]}
    return events


def clustered(events):
    def beats(rival, event):
        is_near = rival["slide"] == event["slide"] and abs(rival["time"] - event["time"]) <= CLUSTER
        return is_near and (rival["stat"], -rival["time"]) > (event["stat"], -event["time"])

    return [event for event in events if not any(beats(rival, event) for rival in events)]


def away_from(times, reach, events):
    return [event for event in events if not any(-reach <= t - at < reach for t in event["times"] for at in times)]


def counted_ifars(candidates, background, seconds):
    def louder(stat):
        return sum(event["weight"] for event in background if event["slide"] and event["stat"] >= stat)

    return {event["key"]: seconds / YEAR / (louder(event["stat"]) + 1) for event in candidates}


def test_a_job_can_cluster_by_itself(folder):
    expected = clustered(events_in(find(folder, SLIDES), PAIR))
    assert sorted(keys_of(find(folder, f"{SLIDES} --cluster-window {CLUSTER}"))) == sorted(e["key"] for e in expected)


@pytest.mark.parametrize("names", [PAIR, ("V1", "H1", "L1")], ids="".join)
def test_the_statmap_of_several_jobs(folder, names):
    options = f"{SLIDES} --loudest-keep-values [7.5:2]"
    events = events_in(find(folder, options, names), names)
    for part in range(7):  # some have no template
        find(folder, f"{options} --template-fraction-range {part}/7", names, output=f"{part}.hdf")
    with h5py.File("0.hdf", "a") as empty:  # as PyCBC leaves them
        assert not len(empty["stat"])
        for name in set(empty) - {"segments"}:
            del empty[name]
    flagged = next(event for event in events if event["slide"])["times"][1]
    files = " ".join(f"{part}.hdf" for part in range(7))
    file = statmap(f"--ifos {' '.join(names)} --additional-event-times {flagged}", files)

    events = away_from([flagged], VETO, events)
    zero_lag = [np.mean(event["times"]) for event in events if not event["slide"]]
    candidates = [event for event in clustered(events) if not event["slide"]]
    live = brute_force(folder, tuple(sorted(names)))[2].shifted(START)
    assert candidates
    for suffix, times in (("", []), ("_exc", zero_lag)):
        background = [event for event in clustered(away_from(times, VETO, events)) if event["slide"]]
        seconds = (live - np.add.outer(times, [-VETO, VETO]).reshape(-1, 2)).duration
        background_time = math.floor(seconds * NS / STEP) * seconds
        assert file[f"foreground_time{suffix}"] == pytest.approx(seconds)
        assert file[f"background_time{suffix}"] == pytest.approx(background_time)
        group = f"background{suffix}/"
        assert by_event(file, "decimation_factor", names, group) == {e["key"]: e["weight"] for e in background}
        ifars = counted_ifars(candidates, background, background_time)
        assert by_event(file, f"ifar{suffix}", names, "foreground/") == pytest.approx(ifars, 1e-6, 0)
        faps = {key: 1 - math.exp(-seconds / YEAR / ifar) for key, ifar in ifars.items()}
        assert by_event(file, f"fap{suffix}", names, "foreground/") == pytest.approx(faps, 1e-6, 0)
        for event in background:
            others = [other for other in background if other is not event]
            ifar = counted_ifars([event], others, background_time)[event["key"]]
            assert by_event(file, "ifar", names, group)[event["key"]] == pytest.approx(ifar, 1e-6, 0)
    vetoes = np.column_stack([file[f"segments/foreground_veto/{edge}"] for edge in ("start", "end")])
    assert (live - vetoes).duration == pytest.approx(seconds)


@pytest.mark.parametrize(("against", "most"), [("inclusive", -1), ("exclusive", -1), ("exclusive", 1)])
def test_hierarchical_removal(folder, against, most):
    ranking = QUADSUM | {"sngl_ranking": "newsnr"}
    events = clustered(events_in(find(folder, SLIDES, ranking=ranking), PAIR))
    options = f"--max-hierarchical-removal {most} --hierarchical-removal-against {against}"
    file = statmap(f"{options} --hierarchical-removal-window 0.5")
    last_seen, level = {}, 0
    while True:
        candidates, slid = ([e for e in events if bool(e["slide"]) == is_slid] for is_slid in (False, True))
        ifars = counted_ifars(candidates, slid, file["background_time"])
        assert by_event(file, "ifar", group=f"foreground_h{level}/") == pytest.approx(ifars, 1e-6, 0)
        assert sorted(keys_of(file, group=f"background_h{level}/")) == sorted(event["key"] for event in slid)
        assert file[f"background_time_h{level}"] == file["background_time"]
        last_seen |= ifars
        loudest = max(candidates, key=lambda event: event["stat"], default=None)
        judges = file["background_exc/stat" if against == "exclusive" else f"background_h{level}/stat"]
        if level == most or loudest is None or loudest["stat"] <= judges.max():
            break
        events, level = away_from([np.mean(loudest["times"])], 0.5, events), level + 1
    assert file["hierarchical_removal_iterations"] == level > 0
    assert by_event(file, "ifar", group="foreground/") == pytest.approx(last_seen, 1e-6, 0)


#: The density above the threshold x0, and the share of it that lies above x.
FITS = {
    "exponential": (lambda x, a, x0: a * np.exp(-a * (x - x0)), lambda x, a, x0: np.exp(-a * (x - x0))),
    "rayleigh": (
        lambda x, a, x0: a * x * np.exp(-a * (x**2 - x0**2) / 2),
        lambda x, a, x0: np.exp(-a * (x**2 - x0**2) / 2),
    ),
    "power": (lambda x, a, x0: (a - 1) / x0 * (x / x0) ** -a, lambda x, a, x0: (x / x0) ** (1 - a)),
}


@pytest.mark.parametrize("function", FITS)
def test_fitted_and_capped_rates(folder, function):
    find(folder, f"{SLIDES} --loudest-keep-values [7.5:2]")
    (density, share_above), threshold = FITS[function], 6.5
    fit = f"--far-calculation-method H1L1:trigger_fit --fit-threshold H1L1:{threshold}"
    fit += "" if function == "exponential" else f" --fit-function H1L1:{function}"
    file = statmap(fit)
    with h5py.File("statmap.hdf") as stored:
        attributes = dict(stored["foreground"].attrs)
    for suffix in ("", "_exc"):
        stats, weights = (file[f"background{suffix}/{name}"].astype(float) for name in ("stat", "decimation_factor"))
        above, alpha = stats > threshold, attributes[f"alpha{suffix}"]
        best = optimize.minimize_scalar(
            lambda a, x=stats[above], w=weights[above]: -(w * np.log(density(x, a, threshold))).sum(),
            bounds=(1.001 if function == "power" else alpha / 2, 2 * alpha),
            options={"xatol": 1e-9},
        )
        assert (alpha, attributes[f"n_above{suffix}"]) == pytest.approx((best.x, weights[above].sum()), 1e-5)
        counts = [
            weights[above].sum() * share_above(x, alpha, threshold) if x > threshold else weights[stats >= x].sum()
            for x in file["foreground/stat"].astype(float)
        ]
        ifars = file[f"background_time{suffix}"] / YEAR / np.array(counts)
        assert file[f"foreground/ifar{suffix}"] == pytest.approx(ifars, 1e-6, 0)
    limit = np.median(file["foreground/ifar"])
    capped = statmap(f"{fit} --limit-ifar H1L1:{limit}")
    for name in ("foreground/ifar", "foreground/ifar_exc", "background/ifar", "background_exc/ifar"):
        assert capped[name] == pytest.approx(np.minimum(file[name], limit), 1e-9, 0)
    assert capped["foreground/fap"].min() == pytest.approx(1 - math.exp(-file["foreground_time"] / YEAR / limit))
    removed = statmap(f"{fit} --max-hierarchical-removal 1 --hierarchical-removal-against exclusive")
    assert removed["hierarchical_removal_iterations"] == 1


def test_detectors_that_are_never_live_together_give_empty_files(folder, capsys):
    Path("all.txt").write_text(f"{START} {START + 1000}\n")
    assert not len(find(folder, f"{SLIDES} --veto-files all.txt")["stat"])
    assert "cover all of its segments" in capsys.readouterr().err
    file = statmap()
    assert len(file["foreground/ifar"]) == len(file["background_exc/ifar"]) == file["background_time"] == 0


def test_gating_windows_may_be_for_all_detectors_or_for_others(folder, capsys):
    with_gates = Path(shutil.copytree(folder, "gates"))
    live = brute_force(folder, PAIR)[2].shifted(START)
    start, end = max(live, key=lambda segment: segment[1] - segment[0])
    with h5py.File(with_gates / "L1-MERGE.hdf", "a") as file:
        file["L1/gating/file/time"] = [(start + end) / 2]
    each = find(with_gates, "--gating-veto-windows H1:-0.1,0.2 L1:-0.1,0.2 V1:-1,1")
    assert not capsys.readouterr().err
    assert find(with_gates, "--gating-veto-windows=-0.1,0.2")["coinc_time"] == each["coinc_time"] < live.duration - 0.29


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--loudest-keep-values [9:0]", "--loudest-keep-values is [9:0]"),
        ("--loudest-keep-values 9", "--loudest-keep-values is 9"),
        ("--template-fraction-range 2/2", "from 0 to N - 1"),
        ("--trigger-cuts snr:5", "give NAME:VALUE:SENSE"),
        ("--trigger-cuts snr:5:above", "in place of above"),
        ("--trigger-cuts mass1:5:upper", "in place of mass1"),
        ("--trigger-cuts sigma_multiple:10:upper", "fit_coeffs"),
        ("--timeslide-interval 0.02", "twice the window"),
        ("--fixed-ifo V1", "--fixed-ifo is V1"),
    ],
)
def test_what_findtrigs_refuses(folder, capsys, options, message):
    try:
        status = coinc_findtrigs.main(findtrigs_arguments(folder, options))
    except SystemExit as refusal:
        status = refusal.code
    assert status
    assert message in capsys.readouterr().err
    assert not os.listdir()


def test_a_list_that_would_not_fit_is_refused(folder, monkeypatch, capsys):
    monkeypatch.setattr(memory, "fits", lambda size: size < 2000)
    monkeypatch.setattr(findtrigs, "_TRIGGERS_PER_BLOCK", 1000)
    assert coinc_findtrigs.main(findtrigs_arguments(folder, SLIDES)) == 1
    assert "--loudest-keep-values" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--coinc-files coincs.hdf", "one file twice"),
        ("--coinc-files other.hdf", "differ in timeslide_interval"),
        ("--coinc-files bank.hdf", "bank.hdf is not a file of coincidences"),
        ("--ifos H1 V1", "--ifos is H1 V1"),
        ("--max-hierarchical-removal 1", "--hierarchical-removal-against is none"),
        ("--far-calculation-method H1L1:trigger_fit --fit-threshold H1L1:999", "no event above"),
        ("--far-calculation-method H1L1:trigger_fit", "--fit-threshold is needed"),
        ("--far-calculation-method H1L1:trigger_fit --fit-threshold H1L1:-1 --fit-function H1L1:power", "positive"),
        ("--fit-threshold H1L1:7", "give H1L1:trigger_fit"),
        ("--limit-ifar H1L1:-1", "--limit-ifar is -1"),
    ],
)
def test_what_statmap_refuses(folder, capsys, options, message):
    find(folder, SLIDES)
    find(folder, "--timeslide-interval 0.5", output="other.hdf")
    shutil.copy(folder / "bank.hdf", ".")
    assert coinc_statmap.main(f"--coinc-files coincs.hdf {options} --output-file out.hdf".split()) == 1
    assert message in capsys.readouterr().err
    assert not os.path.exists("out.hdf")


def test_a_file_can_go_down_a_pipe_and_no_pycbc_is_imported(folder):
    find(folder, SLIDES)
    code = "import sys; sys.modules['pycbc'] = None; from fastslides.cli.coinc_statmap import main; sys.exit(main())"
    options = ["--coinc-files", "coincs.hdf", "--cluster-window", str(CLUSTER), "--output-file", "/dev/stdout"]
    environment = os.environ | {"PYTHONPATH": str(Path(fs.__file__).parent.parent)}
    done = subprocess.run([sys.executable, "-c", code, *options], capture_output=True, check=True, env=environment)
    Path("piped.hdf").write_bytes(done.stdout)
    piped, written = contents("piped.hdf"), statmap()
    assert piped.keys() == written.keys()
    assert all(np.array_equal(piped[name], written[name]) for name in written)


def test_pycbc_s_answer_for_a_real_search(data, monkeypatch):
    events = data / "events"
    divide(monkeypatch, 10_000)
    options = f"--statistic-files {events}/H1-FIT.hdf {events}/L1-FIT.hdf {events}/statHL.hdf"
    options += " --statistic-keywords alpha_below_thresh:6 --timeslide-interval 0.1 --loudest-keep-values [-1:5,1:5]"
    find(events, options, ranking=EXP_FIT)
    ours, theirs = statmap("--cluster-window 10"), contents(events / "PYCBC-STATMAP.hdf")
    assert keys_of(ours, group="foreground/") == keys_of(theirs, group="foreground/")
    assert len(ours["foreground/stat"]) == 55
    assert ours["foreground/stat"] == pytest.approx(theirs["foreground/stat"], abs=1e-4)
    for name in ("ifar", "ifar_exc", "fap", "fap_exc"):
        assert ours[f"foreground/{name}"] == pytest.approx(theirs[f"foreground/{name}"], rel=0.002, abs=0)
    for group in ("background/", "background_exc/"):
        our_events, their_events = (by_event(file, "decimation_factor", group=group).items() for file in (ours, theirs))
        assert len(our_events ^ their_events) <= 0.001 * len(their_events)
    assert set(ours) - set(theirs) == {"library_version"}
    for name, value in theirs.items():
        assert np.asarray(ours[name]).dtype == np.asarray(value).dtype or name.endswith("/stat"), name


@pytest.mark.parametrize("count", [0, 1, 2, 40, 1000, 4000])  # so that the kernel goes with and without its coarse map
@pytest.mark.parametrize("origin", [-5000, START * NS])
def test_vetoes_clear_the_right_events(count, origin):
    rng = np.random.default_rng(count)
    edges = origin + np.sort(rng.choice(10_000, 2 * count, replace=False)).reshape(-1, 2)
    vetoes = fs.Segments([[Fraction(int(edge), NS) for edge in pair] for pair in edges])
    first = origin + np.arange(-20_000, 30_000)
    second = rng.permutation(first)
    inside = [tick for start, end in edges for tick in range(start, end)]
    vetoed = [np.isin(ticks, inside) for ticks in (first, second)]
    assert np.array_equal(clustering.clear_of(vetoes, [first, second]), ~(vetoed[0] | vetoed[1]))
