"""PyCBC's coincidence stage as slow code: the brute-force reference, with each statistic for one event at a time."""

import functools
import itertools
import math

import h5py
import numpy as np
import reference
from simulated_search import START

import fastslides as fs

NAMES = ("H1", "L1", "V1")
NS, YEAR = 10**9, 31_557_600
WINDOWS = {("H1", "L1"): 12012846, ("H1", "V1"): 29287980, ("L1", "V1"): 28448341}
COMBINATIONS = [*WINDOWS, NAMES]
STEP, CLUSTER, VETO = NS // 8, NS, NS // 10
TINY = {"coinc_threshold": 0.002, "timeslide_interval": STEP / NS, "cluster_window": CLUSTER / NS}
FEATURES = ["phasetd", "sensitive_volume", "normalize_fit_rate", "chirp_mass", "kde", "dq"]


def contents(path):
    def walk(group, prefix):
        for name, node in group.items():
            yield from [(prefix + name, node[()])] if hasattr(node, "shape") else walk(node, f"{prefix}{name}/")

    with h5py.File(path) as file:
        return dict(walk(file, ""), **file.attrs)


def merged(folder, kind="MERGE", names=NAMES):
    return [folder / f"{name}-{kind}.hdf" for name in names]


@functools.cache
def triggers_of(folder, name, kind="MERGE"):
    file = contents(folder / f"{name}-{kind}.hdf")
    table = {key.removeprefix(f"{name}/"): values for key, values in file.items() if "_template" not in key}
    columns = [key for key in table if "/" not in key and key != "template_boundaries"]
    rows = [{key: table[key][row].item() for key in columns} for row in range(len(table["snr"]))]
    edges = np.column_stack([table["search/start_time"], table["search/end_time"]]) - START
    return rows, fs.Segments(edges)


@functools.cache
def brute_force(folder, names, vetoes=(), kind="MERGE"):
    """The case, its unranked events in all slides and at zero lag, its coincident time and its slides' livetime."""
    rows, segments = zip(*(triggers_of(folder, name, kind) for name in names), strict=True)
    live = functools.reduce(fs.Segments.__and__, segments) - fs.Segments.from_ticks(list(vetoes))
    edges = live.ticks.tolist()
    times = [[round((row["end_time"] - START) * NS) for row in table] for table in rows]
    windows = {(i, j): WINDOWS[names[i], names[j]] for i, j in itertools.combinations(range(len(names)), 2)}
    case = reference.Case(times, [edges] * len(names), [[]] * len(names), windows, len(names))
    events, livetime, most = [], 0, edges[-1][1] // STEP
    for template in range(5):
        picked = [[row for row, values in enumerate(table) if values["template_id"] == template] for table in rows]
        part = reference.Case(
            **vars(case) | {"times": [[times[d][row] for row in chosen] for d, chosen in enumerate(picked)]}
        )
        for slide in range(-most, most + 1):
            for event in reference.events_in(part, slide, [-slide * STEP] + [0] * (len(names) - 1), None):
                events.append(
                    event._replace(rows=tuple(chosen[row] for chosen, row in zip(picked, event.rows, strict=True)))
                )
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
            rates = f"{name}/bins/bin{int(template in file[f'{name}/bins/bin1/tids'])}/dq_rates"
            rate *= max(1, file[rates][int((rows[name]["end_time"] - START) // 7) % 3])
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
        signals, templates = (statistic_file(folder, f"{of}-kde_file")["data_kde"] for of in ("signal", "template"))
        total += math.log(signals[template] / templates[template])
    return max(total, keywords.get("minimum_statistic_cutoff", -30))


def ranked_events(folder, options, names, vetoes=(), kind="MERGE"):
    """Every coincidence, at zero lag and in the slides, with its statistic."""
    case, events, _, _ = brute_force(folder, names, vetoes, kind)
    ranked = []
    for event in events:
        rows = {name: triggers_of(folder, name, kind)[0][row] for name, row in zip(names, event.rows, strict=True)}
        times = {name: case.times[d][event.rows[d]] - (d == 0) * event.slide * STEP for d, name in enumerate(names)}
        ranked.append(event._replace(rank=statistic(folder, options, rows, times)))
    return ranked


def survivors(folder, options, names, vetoes=(), kind="MERGE"):
    """The clustered events at zero lag and in the slides, and the slides' livetime."""
    case, _, _, livetime = brute_force(folder, names, vetoes, kind)
    ranked = ranked_events(folder, options, names, vetoes, kind)
    kept = reference.cluster(case, ranked, CLUSTER)
    return [event for event in kept if not event.slide], [event for event in kept if event.slide], livetime


def zero_lag_vetoes(folder, names, options=None, censor_ifar=0.003):
    """Around all of its own zero lag and, given the `options`, the significant candidates of the other combinations."""
    times = [round(event.time) for event in brute_force(folder, names)[1] if not event.slide]
    for others in set(COMBINATIONS) - {names} if options else ():
        candidates, slid, livetime = survivors(folder, options, others)
        for event in candidates:
            if livetime / (1 + sum(other.rank >= event.rank for other in slid)) > censor_ifar * YEAR:
                times.append(round(event.time))
    return tuple((time - VETO, time + VETO) for time in times)


def ids_of(names, event):
    return tuple(dict(zip(names, event.rows, strict=True)).get(name, -1) for name in NAMES)


def expected_ifars(folder, options, backgrounds, kind="MERGE"):
    """By the triggers of each candidate. `backgrounds` has the result of `survivors` for each combination."""
    pool = [(names, event) for names in COMBINATIONS for event in survivors(folder, options, names, (), kind)[0]]
    ifars = {}
    for names, event in pool:
        if not any(abs(other.time - event.time) <= CLUSTER and other.rank > event.rank for _, other in pool):
            far = sum(
                (1 + sum(other.rank >= event.rank for other in events)) / livetime
                for detectors, (_, events, livetime) in backgrounds.items()
                if float(event.time / NS) in brute_force(folder, detectors, (), kind)[2]
            )
            ifars[ids_of(names, event)] = 1 / far / YEAR
    return ifars


def by_triggers(table, column, group="", more=()):
    keys = [*(f"{name}/trigger_id" for name in NAMES), *more]
    return dict(
        zip(zip(*(table[group + key].tolist() for key in keys), strict=True), table[group + column], strict=True)
    )
