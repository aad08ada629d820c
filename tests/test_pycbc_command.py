"""`fastslides pycbc` against the brute-force reference, and its options."""

import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import h5py
import numpy as np
import pytest
from pycbc_reference import (
    COMBINATIONS,
    FEATURES,
    NAMES,
    NS,
    TINY,
    YEAR,
    brute_force,
    by_triggers,
    contents,
    expected_ifars,
    ids_of,
    merged,
    survivors,
    zero_lag_vetoes,
)
from simulated_search import START, make_search, make_statistic_files

import fastslides as fs
from fastslides._util import memory
from fastslides.cli import main
from fastslides.compat.pycbc import _combination, coinc_statmap
from fastslides.compat.pycbc._statistics import coincident_area
from fastslides.io.lazy import FileSource

COMMAND = "pycbc --coinc-threshold 0.002 --timeslide-interval 0.1 --trigger-files H1-MERGE.hdf L1-MERGE.hdf"


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """A search of some seconds, and its statistic files by kind."""
    folder = tmp_path_factory.mktemp("tiny")
    make_search(folder, 75, templates=5, rate=0.8, glitch_rate=0.15, signals=(40, 25, 20), injections=5, seed=3)
    return folder, make_statistic_files(folder)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A search with enough background to thin."""
    folder = tmp_path_factory.mktemp("small")
    times = make_search(folder, 2500, templates=12, rate=0.05, glitch_rate=0.004, signals=(24, 14), injections=20)
    make_statistic_files(folder)
    return folder, times


@pytest.mark.parametrize(
    ("ranking", "name", "features", "keywords"),
    [
        ("newsnr", "quadsum", [], {}),
        ("snr", "phasetd", [], {}),
        ("newsnr_sgveto", "exp_fit_csnr", ["normalize_fit_rate"], {}),
        ("newsnr_sgveto_psdvar", "exp_fit", FEATURES, {"alpha_below_thresh": 6, "max_chirp_mass": 9}),
        ("newsnr_sgveto_psdvar_threshold", "exp_fit", ["phasetd"], {"statistic_correction": 20}),
        ("newsnr_sgveto_psdvar_scaled", "exp_fit", ["normalize_fit_rate"], {}),
        ("newsnr_sgveto_psdvar_scaled_threshold", "quadsum", [], {}),
    ],
)
def test_against_the_reference(tiny, tmp_path, ranking, name, features, keywords):
    folder, files = tiny
    options = {"sngl_ranking": ranking, "ranking_statistic": name, "statistic_features": features}
    options["statistic_keywords"] = keywords
    wanted = [*features, name.replace("exp_fit", "fit_coeffs").removesuffix("_csnr")]
    used = [path for kind, path in files.items() if any(part in kind for part in wanted)]
    more = {"statistic_files": used, "template_bank": folder / "bank.hdf", **TINY, **options}
    # In so short a search, the default would make no candidate significant.
    more["censor_ifar_threshold"] = censor = 5e-8
    statmap = coinc_statmap(merged(folder), tmp_path / "out.hdf", **more)
    file = contents(tmp_path / "out.hdf")
    for suffix in ("", "_exc"):
        vetoes = {names: zero_lag_vetoes(folder, names, options, censor) if suffix else () for names in COMBINATIONS}
        backgrounds = {names: survivors(folder, options, names, vetoes[names]) for names in COMBINATIONS}
        stats = {
            (*ids_of(n, event), event.slide): event.rank for n, (_, slid, _) in backgrounds.items() for event in slid
        }
        assert suffix or all(slid for _, slid, _ in backgrounds.values())
        assert by_triggers(file, "stat", f"background{suffix}/", ["timeslide_id"]) == pytest.approx(stats, 1e-6, 1e-6)
        longest = max(livetime for _, _, livetime in backgrounds.values())
        assert file[f"background{suffix}/ifar"].max() == pytest.approx(longest / YEAR)
        ifars = expected_ifars(folder, options, backgrounds)
        assert by_triggers(file, f"ifar{suffix}", "foreground/") == pytest.approx(ifars, 1e-6, 0)
        faps = {key: 1 - math.exp(-file[f"foreground_time{suffix}"] / (ifar * YEAR)) for key, ifar in ifars.items()}
        assert by_triggers(file, f"fap{suffix}", "foreground/") == pytest.approx(faps, 1e-6, 0)
    found = statmap.injections(merged(folder, "INJ"))
    assert by_triggers(found, "ifar_exc") == pytest.approx(expected_ifars(folder, options, backgrounds, "INJ"), 1e-6, 0)


def test_hierarchical_removal_against_the_reference(tiny, tmp_path):
    folder, options = tiny[0], {"sngl_ranking": "snr", "ranking_statistic": "quadsum"}
    removal = {"hierarchical_removal_against": "inclusive", "hierarchical_removal_window": 0.5}
    removal |= {"max_hierarchical_removal": 2, "hierarchical_removal_ifar_thresh": 0}
    statmap = coinc_statmap(merged(folder), tmp_path / "out.hdf", **TINY, **options, **removal)
    file, expected, times, vetoes = contents(tmp_path / "out.hdf"), {}, by_triggers(statmap.foreground, "time"), ()
    assert file["hierarchical_removal_iterations"] == 2
    for level in range(3):
        backgrounds = {names: survivors(folder, options, names, vetoes) for names in COMBINATIONS}
        ifars = expected_ifars(folder, options, backgrounds)
        left = {key: ifar for key, ifar in ifars.items() if times[key] not in statmap.removed[:level]}
        assert by_triggers(file, "ifar", f"foreground_h{level}/") == pytest.approx(left, 1e-6, 0)
        assert len(file[f"background_h{level}/stat"]) == sum(len(slid) for _, slid, _ in backgrounds.values())
        expected |= left
        if level < 2:
            assert statmap.removed[level] == times[max(left, key=left.get)]
            middle = round((statmap.removed[level] - START) * NS)
            vetoes += ((middle - NS // 2, middle + NS // 2),)
    assert by_triggers(file, "ifar", "foreground/") == pytest.approx(expected, 1e-6, 0)


def search(folder, names=NAMES[:2], output_file=None, **options):
    options = {"coinc_threshold": 0.002, "timeslide_interval": 0.1} | options
    return coinc_statmap(merged(folder, names=names), output_file, **options)


def full_exp_fit(folder):
    files = [*folder.glob("*fit_coeffs.hdf"), *folder.glob("phasetd*")]
    return {"ranking_statistic": "exp_fit", "statistic_features": FEATURES[:3], "statistic_files": files}


@pytest.mark.parametrize("against", ["inclusive", "exclusive"])
def test_one_combination_removes_what_is_louder_than_all_its_background(small, against):
    folder, times = small
    statmap = search(folder, max_hierarchical_removal=-1, hierarchical_removal_against=against)
    assert statmap.removed == pytest.approx(times, abs=0.1)
    assert statmap.foreground["ifar"][2] > search(folder).foreground["ifar"][2]


@pytest.mark.parametrize("name", ["phasetd", "exp_fit"])
def test_the_bound_loses_no_loud_event_and_thinned_weights_add_up(small, tmp_path, name):
    folder = small[0]
    options = full_exp_fit(folder) if name == "exp_fit" else {"statistic_files": list(folder.glob("phasetd*"))}
    options["ranking_statistic"] = name
    exact = search(folder, output_file=tmp_path / "exact.hdf", keep=10**7, precision=None, **options)
    thin = search(folder, output_file=tmp_path / "thin.hdf", keep=300, precision=0.05, **options)
    whole, file = contents(tmp_path / "exact.hdf"), contents(tmp_path / "thin.hdf")
    assert 2 * len(file["background/stat"]) < len(whole["background/stat"])

    def events(stored, rows):
        return sorted(
            zip(*(stored[f"background/{key}"][rows] for key in ("timeslide_id", "H1/trigger_id")), strict=True)
        )

    for pick in (
        lambda stored: stored["background/stat"] > file["exact_from"] + 1e-4,
        lambda stored: stored["background/timeslide_id"] % thin.decimation_factor == 0,
    ):
        assert events(file, pick(file)) == events(whole, pick(whole)) != []
    table, truth = thin.foreground, exact.foreground["ifar"]
    assert np.array_equal(table["ifar"][table["exact"]], truth[table["exact"]])
    assert 0 < table["exact"].sum() < len(truth)
    assert table["ifar"] == pytest.approx(truth, rel=0.2, abs=0)
    assert ((table["ifar_low"] <= truth) & (truth <= table["ifar_high"])).mean() > 0.9
    ifars = [
        stored["background/ifar"][np.abs(stored["background/stat"] - table["stat"][-1]).argmin()]
        for stored in (file, whole)
    ]
    assert ifars == pytest.approx([truth[-1]] * 2, rel=0.2)
    assert (table["ifar_limit"] <= table["ifar_low"] * 1.001).all()
    assert (table["ifar_limit"] < 0.9 * table["ifar_low"])[:10].any()
    # What PyCBC's stored programs would make of the weights.
    louder = [file["background/decimation_factor"][file["background/stat"] >= stat].sum() for stat in table["stat"]]
    assert file["background_time"] / np.add(louder, 1) / YEAR == pytest.approx(table["ifar"], rel=0.1, abs=0)


def test_the_weights_of_an_exact_run_add_up_to_each_background(small, tmp_path):
    statmap = search(small[0], output_file=tmp_path / "out.hdf", keep=300, precision=None)
    file = contents(tmp_path / "out.hdf")
    for suffix, background in (("", statmap.inclusive["H1L1"]), ("_exc", statmap.exclusive["H1L1"])):
        stats, weights = (file[f"background{suffix}/{name}"] for name in ("stat", "decimation_factor"))
        assert weights.sum() == background.background.count > 100 * 300
        ifars = [file[f"background_time{suffix}"] / (weights[stats >= x].sum() + 1) for x in file["foreground/stat"]]
        assert np.divide(ifars, YEAR) == pytest.approx(file[f"foreground/ifar{suffix}"], rel=0.002, abs=0)


def test_a_decimation_factor_whose_slides_cannot_fit_is_refused_before_any_is_counted(small, monkeypatch):
    monkeypatch.setattr(memory, "_SURELY_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    monkeypatch.setattr(_combination.Combination, "count", None)
    with pytest.raises(fs.TooLargeError, match=r"decimation_factor is 1, .* such as 100\b"):
        search(small[0], decimation_factor=1)


def test_pieces_and_shards_give_the_same_file(small, tmp_path):
    folder, options = small[0], full_exp_fit(small[0]) | {"names": NAMES, "combinations": ["H1L1", "H1L1V1"]}
    options["keep"] = 10**6
    whole = search(folder, **options)
    with ThreadPoolExecutor(1) as executor:
        pieces = search(folder, executor=executor, **options)
        assert by_triggers(pieces.injections(merged(folder, "INJ")), "ifar_exc") == by_triggers(
            whole.injections(merged(folder, "INJ")), "ifar_exc"
        )
    parts = [tmp_path / "1.hdf", tmp_path / "2.hdf"]
    for number, path in enumerate(parts, 1):
        shard = search(folder, output_file=path, shard=(number, 2), **options)
    for statmap in (pieces, search(folder, shard_files=parts, **options)):
        for column in ("ifar", "ifar_exc", "template_id"):
            assert by_triggers(statmap.foreground, column) == by_triggers(whole.foreground, column)
    with pytest.raises(fs.InputError, match="only part"):
        shard.injections(merged(folder, "INJ"))
    with pytest.raises(fs.InputError, match="cluster_window"):
        search(folder, shard_files=parts, cluster_window=5, **options)
    with pytest.raises(fs.InputError, match="shard"):
        search(folder, shard_files=parts[:1], **options)


def test_removal_works_on_joined_shards(small, tmp_path):
    folder, options = small[0], {"max_hierarchical_removal": -1, "hierarchical_removal_against": "inclusive"}
    parts = [tmp_path / "1.hdf", tmp_path / "2.hdf"]
    for number, path in enumerate(parts, 1):
        search(folder, output_file=path, shard=(number, 2), **options)
    whole = search(folder, **options)
    with mock.patch.object(FileSource, "_read_part", side_effect=AssertionError("the merge read triggers")):
        joined = search(folder, shard_files=parts, **options)
    assert joined.removed == whole.removed == pytest.approx(small[1], abs=0.1)
    for column in ("ifar", "ifar_exc", "removals"):
        assert joined.foreground[column][:5].tolist() == whole.foreground[column][:5].tolist()


@pytest.mark.parametrize("way", ["in memory", "in pieces", "in shards"])
def test_a_signal_that_one_detector_missed_is_in_no_exclusive_background(tmp_path, way):
    rng, span = np.random.default_rng(0), (START, START + 4000)
    for name in NAMES:
        noise = fs.simulate.triggers(0.1, [span], seed=rng, snr=4, templates=2)
        signals = {"time": [START + 1000, START + 2000], "snr": [8, 20], "template_id": [1, 0]}
        table = {key: np.append(noise[key], values[: 0 if name == "V1" else 2]) for key, values in signals.items()}
        order = np.argsort(table["template_id"], kind="stable")
        with h5py.File(tmp_path / f"{name}-MERGE.hdf", "w") as file:
            file[f"{name}/end_time"], file[f"{name}/snr"] = table["time"][order], table["snr"][order]
            file[f"{name}/template_id"] = templates = table["template_id"][order].astype(int)
            file[f"{name}/template_boundaries"] = templates.searchsorted([0, 1])
            file[f"{name}/search/start_time"], file[f"{name}/search/end_time"] = np.array([span], float).T
    options = {"names": NAMES, "combinations": ["H1L1", "H1V1", "L1V1"], "sngl_ranking": "snr"}
    options["in_pieces"] = way == "in pieces"
    if way == "in shards":
        parts = [tmp_path / "1.hdf", tmp_path / "2.hdf"]
        for number, path in enumerate(parts, 1):
            search(tmp_path, output_file=path, shard=(number, 2), **options)
        options["shard_files"] = parts
    statmap = search(tmp_path, **options)
    assert statmap.inclusive["H1V1"].louder(20).count > 0
    assert [background.louder(9).count for background in statmap.exclusive.values()] == [0, 0, 0]
    least_far = sum(1 / background.livetime for background in statmap.exclusive.values())
    assert statmap.foreground["ifar_exc"][:2] == pytest.approx([1 / least_far / YEAR] * 2)


def test_vetoes_gates_and_the_pivot(small, tmp_path):
    folder, times = small
    (tmp_path / "vetoes.txt").write_text(f"{START + 1000} {START + 1500}\n")
    gates = contents(folder / "L1-MERGE.hdf")["L1/gating/auto/time"]
    vetoes = [(START + 1000, START + 1500), (times[0] - 0.1, times[0] + 0.1), *np.add.outer(gates, [-1, 2.5])]
    options = {"gating_veto_windows": {"H1": (0, 0), "L1": (-1, 2.5)}, "additional_event_times": times[:1]}
    statmap = search(
        folder, output_file=tmp_path / "out.hdf", veto_files=tmp_path / "vetoes.txt", pivot_ifo="L1", **options
    )
    plain, file = search(folder), contents(tmp_path / "out.hdf")
    assert plain.segments["H1L1"] & vetoes[2:]
    assert statmap.segments["H1L1"] == plain.segments["H1L1"] - vetoes
    assert plain.foreground["time"][0] not in statmap.foreground["time"]
    lags = file["background/L1/time"] - file["background/H1/time"] - 0.1 * file["background/timeslide_id"]
    assert (file["pivot"], file["fixed"]) == ("L1", "H1")
    assert np.abs(lags).max() < 0.0121


def test_a_veto_file_may_be_about_one_detector(small, tmp_path):
    flag = {"ifo": "H1", "name": "CAT2", "version": 1, "active": [[START + 1000, START + 1500]]}
    (path := tmp_path / "H1.json").write_text(json.dumps(flag | {"known": flag["active"]}))
    with pytest.warns(fs.FastslidesWarning, match="vetoes for L1"):
        statmap = search(small[0], veto_files=[path], segment_name="CAT2", precision=0.2, keep=10)
    live = fs.read_segments(small[0] / "H1-MERGE.hdf") & fs.read_segments(small[0] / "L1-MERGE.hdf")
    assert statmap.segments["H1L1"].duration == (live - flag["active"]).duration < live.duration
    (others := tmp_path / "V1.json").write_text(json.dumps(flag | {"ifo": "V1", "known": flag["active"]}))
    with pytest.warns(fs.FastslidesWarning, match="vetoes for H1, L1"):
        assert (
            search(small[0], veto_files=[others], segment_name="CAT2", precision=0.2, keep=10).segments["H1L1"] == live
        )
    with pytest.raises(fs.InputError, match="CAT3"):
        search(small[0], veto_files=[path], segment_name="CAT3")


def test_cuts_are_the_same_in_memory_in_pieces_and_in_shards(small, tmp_path):
    folder, options = small[0], {"keep": 10**6, "template_bank": small[0] / "bank.hdf"}
    cuts = {"trigger_cuts": ["snr:4.3:lower"], "template_cuts": ["chirp_mass:30:upper"]}
    parts = [tmp_path / "1.hdf", tmp_path / "2.hdf"]
    for number, path in enumerate(parts, 1):
        search(folder, output_file=path, shard=(number, 2), **options, **cuts)
    found = []
    for way in ({}, {"in_pieces": True}, {"shard_files": parts}):
        search(folder, output_file=tmp_path / "out.hdf", **options, **cuts, **way)
        file = contents(tmp_path / "out.hdf")
        keys = [file[f"background/{key}"].tolist() for key in ("H1/trigger_id", "L1/trigger_id", "timeslide_id")]
        found.append(sorted(zip(*keys, strict=True)))
    assert found[0] == found[1] == found[2] != []
    bank = contents(folder / "bank.hdf")
    chirp_masses = (bank["mass1"] * bank["mass2"]) ** 0.6 / (bank["mass1"] + bank["mass2"]) ** 0.2
    assert chirp_masses[file["background/template_id"]].max() < 30 < chirp_masses.max()
    for name in NAMES[:2]:
        triggers, rows = contents(folder / f"{name}-MERGE.hdf"), file[f"background/{name}/trigger_id"]
        assert np.array_equal(triggers[f"{name}/end_time"][rows], file[f"background/{name}/time"])
        assert 4.3 < triggers[f"{name}/snr"][rows].min() < 4.31
    with pytest.raises(fs.InputError, match="trigger_cuts"):
        search(folder, shard_files=parts, **options)


def test_fitted_rates_are_summed_over_the_combinations_and_then_capped(tiny, tmp_path):
    folder, options, threshold = tiny[0], {"sngl_ranking": "snr", "ranking_statistic": "quadsum"}, 6.5
    fit = {"far_calculation_method": {"H1L1": "trigger_fit"}, "fit_threshold": {"H1L1": threshold}}
    backgrounds = {names: survivors(folder, options, names) for names in COMBINATIONS}
    _, events, livetime = backgrounds["H1", "L1"]
    excesses = [event.rank - threshold for event in events if event.rank > threshold]
    counted = coinc_statmap(merged(folder), **TINY, **options).foreground
    expected = []
    for stat, time, ifar in zip(counted["stat"], counted["time"], counted["ifar"], strict=True):
        louder = sum(event.rank >= stat for event in events)
        fitted = len(excesses) * math.exp((threshold - stat) / np.mean(excesses)) if stat > threshold else louder
        is_live = time - START in brute_force(folder, ("H1", "L1"))[2]
        expected.append(1 / (1 / ifar + (YEAR * (fitted - louder - 1) / livetime if is_live else 0)))
    assert coinc_statmap(merged(folder), **TINY, **options, **fit).foreground["ifar"] == pytest.approx(
        expected, 1e-6, 0
    )
    assert expected != pytest.approx(counted["ifar"], 0.01, 0)

    best = counted["ifo_combination"][np.argmax(expected)]
    limit = max(expected) / 2
    coinc_statmap(merged(folder), tmp_path / "out.hdf", **TINY, **options, **fit, limit_ifar={best.decode(): limit})
    capped = np.where(counted["ifo_combination"] == best, np.minimum(expected, limit), expected)
    assert contents(tmp_path / "out.hdf")["foreground/ifar"] == pytest.approx(capped, 1e-6, 0)


def test_a_workflow_s_options_are_taken_and_our_columns_can_be_left_out(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tiny[0])
    tuning = (
        "--loudest-keep-values [9:10] --randomize-template-order --template-fraction-range 0/1 --batch-singles 9"
        " --stage-input --stage-input-dir /dev/shm --use-maxalpha --verbose --veto-files --segment-name"
    )
    ranking = "--ranking-statistic exp_fit --statistic-files H1-fit_coeffs.hdf L1-fit_coeffs.hdf"
    command = f"{COMMAND} {ranking} --statistic-keywords alpha_below_thresh:6 --output-file {tmp_path}"
    assert main(f"{command}/all.hdf".split()) == 0
    assert main(f"{command}/plain.hdf {tuning} --no-extra-columns --report {tmp_path}/page.html".split()) == 0
    plain, everything = contents(tmp_path / "plain.hdf"), contents(tmp_path / "all.hdf")
    columns = {name.removeprefix("foreground/") for name in plain if name.startswith("foreground/")}
    of_any_event = {name.removeprefix("background/") for name in plain if name.startswith("background/")}
    assert columns == of_any_event | {"fap", "ifar_exc", "fap_exc"}
    assert "foreground/ifar_low" in everything
    assert all(np.array_equal(values, everything[name]) for name, values in plain.items())
    assert "alpha_below_thresh:6" in (tmp_path / "page.html").read_text()


def test_the_area_of_four_detectors():
    windows = dict.fromkeys(map(frozenset, itertools.combinations("ABCD", 2)), 0.5)
    assert [coincident_area("ABCD"[:n], windows) for n in (2, 3, 4)] == pytest.approx(
        [n * 0.5 ** (n - 1) for n in (2, 3, 4)]
    )


def test_the_command_keeps_the_box_closed(small, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(small[0])
    out, found, report = (tmp_path / name for name in ("out.hdf", "found.hdf", "report.html"))
    injections = f"--injection-trigger-files H1-INJ.hdf L1-INJ.hdf --injection-output-file {found}"
    assert main(f"{COMMAND} --output-file {out} --report {report} {injections}".split()) == 0
    loudest = f"{contents(out)['foreground/time'][0]:.4f}"
    shown = capsys.readouterr().out + report.read_text()
    assert "H1L1" in shown
    assert loudest not in shown
    assert "inclusive" not in shown
    assert "foreground/ifar" not in contents(found)
    assert (contents(found)["foreground/ifar_exc"] > 1e-3).sum() > 4
    assert main(f"{COMMAND} --output-file {out} --open-box".split()) == 0
    assert loudest in capsys.readouterr().out
    assert main(f"{COMMAND} --output-file {out} --open-box --json --precision exact --nprocesses 1".split()) == 0
    assert f"{json.loads(capsys.readouterr().out)['foreground']['time'][0]:.4f}" == loudest


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--template-fraction-range 1/4", "give --shard 2/4"),
        ("--cluster-stat ifar", "--cluster-stat is not supported"),
        ("--template-cuts mass1:5:upper", "give --template-bank"),
        ("--far-calculation-method H1L1:trigger_fit --fit-threshold H1L1:999", "no event above"),
        ("--sngl-ranking effsnr", "--sngl-ranking is 'effsnr'"),
        ("--statistic-features kde", "--statistic-features has kde"),
        ("--statistic-keywords alpha:6", "--statistic-keywords has alpha"),
        ("--ranking-statistic phasetd", "phasetd_newsnr_H1L1"),
        ("--ranking-statistic exp_fit --statistic-files bank.hdf", "bank.hdf is not a PyCBC statistic file"),
        ("--trigger-files bank.hdf", "bank.hdf is not a merged PyCBC trigger file"),
        ("--trigger-files H1-INJ.hdf", "both hold H1"),
        ("--gating-veto-windows H1:1,2", "--gating-veto-windows is 1.0,2.0 for H1"),
        ("--segment-name CAT2", "--segment-name has 1 names for 0 --veto-files"),
        ("--max-hierarchical-removal 3", "--hierarchical-removal-against is none"),
        ("--combinations H1V1", "--combinations has H1V1"),
        ("--pivot-ifo V1", "--pivot-ifo is V1"),
        ("--veto-window 0.01", "--veto-window is 0.01"),
        ("--injection-trigger-files H1-INJ.hdf", "go together"),
        ("--in-pieces --precision exact", "--precision is needed"),
    ],
)
def test_what_is_refused(tiny, tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tiny[0])
    try:
        status = main(f"{COMMAND} {options} --output-file {tmp_path}/out.hdf".split())
    except SystemExit as refusal:
        status = refusal.code
    assert status
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
