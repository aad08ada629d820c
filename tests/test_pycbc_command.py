"""`fastslides pycbc` against the brute-force reference, with each statistic written out for one event at a time."""

import functools
import itertools
import json
import math
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import reference
from simulated_search import START, make_search, make_statistic_files

import fastslides as fs
from fastslides._util import memory
from fastslides.cli import main
from fastslides.compat.pycbc import _backgrounds, coinc_statmap
from fastslides.compat.pycbc._statistics import coincident_area

NAMES = ("H1", "L1", "V1")
NS, YEAR = 10**9, 31_557_600
WINDOWS = {("H1", "L1"): 12012846, ("H1", "V1"): 29287980, ("L1", "V1"): 28448341}
COMBINATIONS = [*WINDOWS, NAMES]
STEP, CLUSTER, VETO = NS // 8, NS, NS // 10
TINY = {"coinc_threshold": 0.002, "timeslide_interval": STEP / NS, "cluster_window": CLUSTER / NS}
FEATURES = ["phasetd", "sensitive_volume", "normalize_fit_rate", "chirp_mass", "kde", "dq"]
COMMAND = "pycbc --coinc-threshold 0.002 --timeslide-interval 0.1 --trigger-files H1-MERGE.hdf L1-MERGE.hdf"


def contents(path):
    def walk(group, prefix):
        for name, node in group.items():
            yield from [(prefix + name, node[()])] if hasattr(node, "shape") else walk(node, f"{prefix}{name}/")

    with h5py.File(path) as file:
        return dict(walk(file, ""), **file.attrs)


def merged(folder, kind="MERGE", names=NAMES):
    return [folder / f"{name}-{kind}.hdf" for name in names]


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


@functools.cache
def triggers_of(folder, name, kind="MERGE"):
    own = {key[3:]: values for key, values in contents(folder / f"{name}-{kind}.hdf").items() if "_template" not in key}
    columns = [key for key in own if "/" not in key and key != "template_boundaries"]
    rows = [{key: own[key][row].item() for key in columns} for row in range(len(own["snr"]))]
    edges = np.column_stack([own["search/start_time"], own["search/end_time"]]) - START
    return rows, fs.Segments(edges)


@functools.cache
def brute_force(folder, names, vetoes=(), kind="MERGE"):
    """The case, its unranked events in all slides and at zero lag, its coincident time and its slides' livetime."""
    rows, segments = zip(*(triggers_of(folder, name, kind) for name in names), strict=True)
    live = functools.reduce(fs.Segments.__and__, segments) - fs.Segments.from_ticks(list(vetoes))
    edges = live.ticks.tolist()
    times = [[round((row["end_time"] - START) * NS) for row in own] for own in rows]
    windows = {(i, j): WINDOWS[names[i], names[j]] for i, j in itertools.combinations(range(len(names)), 2)}
    case = reference.Case(times, [edges] * len(names), [[]] * len(names), windows, len(names))
    events, livetime, most = [], 0, edges[-1][1] // STEP
    for template in range(5):
        picked = [[row for row, values in enumerate(own) if values["template_id"] == template] for own in rows]
        part = reference.Case(
            **vars(case) | {"times": [[times[d][row] for row in own] for d, own in enumerate(picked)]}
        )
        for slide in range(-most, most + 1):
            for event in reference.events_in(part, slide, [-slide * STEP] + [0] * (len(names) - 1), None):
                events.append(event._replace(rows=tuple(own[row] for own, row in zip(picked, event.rows, strict=True))))
    for slide, (a, b), (c, d) in itertools.product(range(1, most + 1), edges, edges):
        livetime += 2 * max(0, min(b + slide * STEP, d) - max(a + slide * STEP, c))
    return case, events, live, livetime / NS


def single(name, row):
    snr, chisq = row["snr"], row["chisq"] / (2 * row["chisq_dof"] - 2)
    variation = row["psd_var_val"] if row["psd_var_val"] >= 0.65 and "psdvar" in name else 1
    if name == "snr":
        return snr
    if name.endswith("threshold") and chisq > (2 if "scaled" in name else 10):
        return 1
    snr, chisq = (snr / variation**0.33, chisq) if "scaled" in name else (snr / variation**0.5, chisq / variation)
    snr *= ((1 + chisq**3) / 2) ** (-1 / 6) if chisq > 1 else 1
    return snr / (row["sg_chisq"] / 4) ** 0.5 if "sgveto" in name and row["sg_chisq"] > 4 else snr


@functools.cache
def statistic_file(folder, kind):
    return contents(folder / f"{kind}.hdf")


def log_density(folder, rows, times):
    file = statistic_file(folder, f"phasetd_newsnr_{''.join(rows)}")
    least, cell = min(rows, key=lambda name: rows[name]["snr"]), []
    ours, sensitivity = rows[least], dict(zip(rows, file["sensitivity_ratios"], strict=True))
    for name, theirs in rows.items():
        if name != least:
            ratio = theirs["snr"] / ours["snr"] * (ours["sigmasq"] / theirs["sigmasq"]) ** 0.5
            cell += [(times[least] - times[name]) / NS / file["twidth"]]
            cell += [(ours["coa_phase"] - theirs["coa_phase"]) % math.tau / file["pwidth"]]
            cell += [ratio * sensitivity[name] / file["sensitivity_ratios"][0] / file["swidth"]]
    cell, volume = tuple(map(int, cell)), (file["twidth"] * file["pwidth"] * file["swidth"]) ** (len(rows) - 1)
    densities = {name: file[f"{name}/weights"] / file[f"{name}/weights"].sum(dtype=float) / volume for name in rows}
    cells = file[f"{least}/param_bin"].tolist()
    if cell in cells:
        density = densities[least][cells.index(cell)]
    else:
        among_them = len(rows) == 2 and (np.abs(cell) <= np.abs(cells).max(axis=0)).all()
        density = densities[least if among_them else list(rows)[-1]].min()
    return math.log(density) - 4 * math.log(ours["snr"] / 5)


def statistic(folder, options, rows, times):
    """Of the triggers `rows`, by detector, at these shifted `times`."""
    kind, features = options["ranking_statistic"], options.get("statistic_features", [])
    keywords, template = options.get("statistic_keywords", {}), next(iter(rows.values()))["template_id"]
    singles = {name: single(options["sngl_ranking"], row) for name, row in rows.items()}
    if kind in ("quadsum", "phasetd"):
        extra = 2 * log_density(folder, rows, times) if kind == "phasetd" else 0
        return math.sqrt(max(0, sum(x * x for x in singles.values()) + extra))

    def fitted(name, column):
        file = statistic_file(folder, f"{name}-fit_coeffs")
        return file[column][file["template_id"].tolist().index(template)]

    total = 0
    for name, x in singles.items():
        slope = fitted(name, "fit_coeff") if x >= 4.2 else keywords.get("alpha_below_thresh", fitted(name, "fit_coeff"))
        rate = fitted(name, "count_above_thresh") / (2e4 if "normalize_fit_rate" in features else 1)
        if "dq" in features:
            file = statistic_file(folder, f"{name}-dq_stat_info")
            own = f"{name}/bins/bin{int(template in file[f'{name}/bins/bin1/tids'])}/dq_rates"
            rate *= max(1, file[own][int((rows[name]["end_time"] - START) // 7) % 3])
        total += slope * (x - 4.2) - math.log(slope * rate)
    if kind == "exp_fit_csnr":
        return (len(rows) * (4.2 + math.log(6) / 6) + total / 6) / math.sqrt(len(rows))
    w = [WINDOWS[pair] / NS for pair in itertools.combinations(rows, 2)]
    area = 2 * w[0] if len(w) == 1 else 2 * (w[0] * w[1] + w[1] * w[2] + w[0] * w[2]) - sum(x * x for x in w)
    total += -14.6 - math.log(area) + keywords.get("statistic_correction", 0)
    if "phasetd" in features:
        total += log_density(folder, rows, times) + math.log(area * (math.tau * 4 * 0.45) ** (len(rows) - 1))
    if "sensitive_volume" in features:
        total += 1.5 * math.log(min(row["sigmasq"] for row in rows.values()))
        total -= 3 * math.log(min(fitted(name, "median_sigma") for name in ("H1", "L1")))
    if "chirp_mass" in features:
        first, second = (statistic_file(folder, "bank")[name][template] for name in ("mass1", "mass2"))
        total += (
            11 / 3 * math.log(min((first * second) ** 0.6 / (first + second) ** 0.2, keywords["max_chirp_mass"]) / 20)
        )
    if "kde" in features:
        signals, templates = (statistic_file(folder, f"{own}-kde_file")["data_kde"] for own in ("signal", "template"))
        total += math.log(signals[template] / templates[template])
    return max(total, keywords.get("minimum_statistic_cutoff", -30))


def survivors(folder, options, names, vetoes=(), kind="MERGE"):
    """The clustered events at zero lag and in the slides, and the slides' livetime."""
    case, events, _, livetime = brute_force(folder, names, vetoes, kind)
    ranked = []
    for event in events:
        rows = {name: triggers_of(folder, name, kind)[0][row] for name, row in zip(names, event.rows, strict=True)}
        times = {name: case.times[d][event.rows[d]] - (d == 0) * event.slide * STEP for d, name in enumerate(names)}
        ranked.append(event._replace(rank=statistic(folder, options, rows, times)))
    kept = reference.cluster(case, ranked, CLUSTER)
    return [event for event in kept if not event.slide], [event for event in kept if event.slide], livetime


def zero_lag_vetoes(folder, names):
    times = [round(event.time) for event in brute_force(folder, names)[1] if not event.slide]
    return tuple((time - VETO, time + VETO) for time in times)


def ids_of(names, event):
    return tuple(dict(zip(names, event.rows, strict=True)).get(name, -1) for name in NAMES)


def expected_ifars(folder, options, backgrounds, kind="MERGE"):
    """By the triggers of each candidate. `backgrounds` has the result of `survivors` for each combination."""
    pool = [(names, own) for names in COMBINATIONS for own in survivors(folder, options, names, (), kind)[0]]
    ifars = {}
    for names, event in pool:
        if not any(abs(other.time - event.time) <= CLUSTER and other.rank > event.rank for _, other in pool):
            far = sum(
                (1 + sum(other.rank >= event.rank for other in events)) / livetime
                for own, (_, events, livetime) in backgrounds.items()
                if float(event.time / NS) in brute_force(folder, own, (), kind)[2]
            )
            ifars[ids_of(names, event)] = 1 / far / YEAR
    return ifars


def by_triggers(table, column, group="", more=()):
    keys = [*(f"{name}/trigger_id" for name in NAMES), *more]
    return dict(
        zip(zip(*(table[group + key].tolist() for key in keys), strict=True), table[group + column], strict=True)
    )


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
    statmap = coinc_statmap(merged(folder), tmp_path / "out.hdf", **more)
    file = contents(tmp_path / "out.hdf")
    for suffix, vetoes in (("", lambda *_: ()), ("_exc", zero_lag_vetoes)):
        backgrounds = {names: survivors(folder, options, names, vetoes(folder, names)) for names in COMBINATIONS}
        stats = {(*ids_of(n, event), event.slide): event.rank for n, own in backgrounds.items() for event in own[1]}
        assert suffix or all(own[1] for own in backgrounds.values())
        assert by_triggers(file, "stat", f"background{suffix}/", ["timeslide_id"]) == pytest.approx(stats, 1e-6, 1e-6)
        longest = max(own[2] for own in backgrounds.values())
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
        assert len(file[f"background_h{level}/stat"]) == sum(len(own[1]) for own in backgrounds.values())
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

    def events(own, rows):
        return sorted(zip(*(own[f"background/{key}"][rows] for key in ("timeslide_id", "H1/trigger_id")), strict=True))

    for pick in (
        lambda own: own["background/stat"] > file["exact_from"] + 1e-4,
        lambda own: own["background/timeslide_id"] % thin.decimation_factor == 0,
    ):
        assert events(file, pick(file)) == events(whole, pick(whole)) != []
    table, truth = thin.foreground, exact.foreground["ifar"]
    assert np.array_equal(table["ifar"][table["exact"]], truth[table["exact"]])
    assert 0 < table["exact"].sum() < len(truth)
    assert table["ifar"] == pytest.approx(truth, rel=0.2, abs=0)
    assert ((table["ifar_low"] <= truth) & (truth <= table["ifar_high"])).mean() > 0.9
    ifars = [
        own["background/ifar"][np.abs(own["background/stat"] - table["stat"][-1]).argmin()] for own in (file, whole)
    ]
    assert ifars == pytest.approx([truth[-1]] * 2, rel=0.2)
    assert (table["ifar_limit"] <= table["ifar_low"] * 1.001).all()
    # What PyCBC's own programs would make of the weights.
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
    monkeypatch.setattr(_backgrounds, "background", None)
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
    with pytest.raises(fs.InputError, match="CAT3"):
        search(small[0], veto_files=[path], segment_name="CAT3")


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
        ("--loudest-keep-values [9:10]", "--loudest-keep-values is not supported: give --precision"),
        ("--use-maxalpha", "--use-maxalpha is not supported"),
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
