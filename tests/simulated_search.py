"""Simulates the inputs of the coincidence stage of an offline compact-binary search, in PyCBC's layouts.

The noise has a Gaussian tail above SNR 4 on a 2048 Hz grid, with at most one trigger a second in each template.
Glitches ring many heavy templates at once, and signals ring their neighbours in every live detector.
As in real merged files, rows are grouped in the order of template_hash. Nothing here calls fastslides or PyCBC.
"""

import itertools
from pathlib import Path

import h5py
import numpy as np

START, SAMPLE_RATE, LEAST_SNR, CHISQ_BINS = 1_260_000_000, 2048, 4.0, 16
CHISQ_DOF = 2 * CHISQ_BINS - 2
#: Position in metres; latitude, longitude and azimuth of the x arm in degrees; relative range; duty cycle.
SITES = {
    "H1": ((-2161414.9, -3834695.2, 4600350.2), (46.455, -119.408, 324.0), 0.85, 0.85),
    "L1": ((-74276.0, -5496283.7, 3224257.0), (30.563, -90.774, 252.3), 1.00, 0.85),
    "V1": ((4546374.1, 842989.7, 4378577.0), (43.631, 10.504, 19.4), 0.45, 0.75),
}
SIGNALS = (24, 15, 12, 10.5, 9.5, 8.5)  # H1-L1 SNRs


def make_search(folder, size, templates=100, rate=0.015, glitch_rate=0.002, signals=SIGNALS, injections=0, seed=1):
    """Write bank.hdf and <detector>-MERGE.hdf; with injections also <detector>-INJ.hdf and injections.hdf.

    `size` is roughly the triggers of one detector, and `rate` those a second in one template.
    Returns the signals' times.
    """
    folder, rng = Path(folder), np.random.default_rng(seed)
    span = size / (templates * rate * 0.85)
    segments = {name: make_segments(rng, span, site[3]) for name, site in SITES.items()}
    mchirp, bank = make_bank(rng, templates)
    with h5py.File(folder / "bank.hdf", "w") as file:
        file.update(bank, approximant=np.full(templates, b"IMRPhenomD"))
        file.attrs["parameters"] = [name for name in file if name != "template_hash"]

    times = draw_times(rng, segments["H1"], 100 * len(signals))
    times = times[inside(times, segments["L1"])][: len(signals)]
    found, _ = make_signals(rng, times, signals, templates)
    apart = np.random.default_rng([seed, 1])  # so that injections leave the noise as it is
    injection_times = START + (np.arange(injections) + apart.uniform(0.3, 0.7, injections)) * span / max(injections, 1)
    injection_snrs = 6 * apart.uniform(0, 1, injections) ** (-1 / 3)
    injected, best = make_signals(apart, injection_times, injection_snrs, templates)
    for name, live in segments.items():
        glitch_times, rung = make_glitches(rng, live, templates, glitch_rate)
        noise = [make_noise(rng, live, templates, rate), *rung]
        gates = np.sort([time for time, part in zip(glitch_times, rung, strict=True) if part[2].max(initial=0) > 20])
        write_triggers(folder / f"{name}-MERGE.hdf", name, noise + found[name], live, gates, mchirp, bank)
        if injections:
            write_triggers(folder / f"{name}-INJ.hdf", name, noise + injected[name], live, gates, mchirp, bank)
    if injections:
        with h5py.File(folder / "injections.hdf", "w") as file:
            file.update({name: bank[name][best] for name in ("mass1", "mass2", "spin1z", "spin2z")})
            file.update(tc=injection_times, distance=2000 * mchirp[best] ** (5 / 6) / injection_snrs)
            for name in (
                "ra",
                "dec",
                "inclination",
                "polarization",
                "coa_phase",
                "spin1x",
                "spin1y",
                "spin2x",
                "spin2y",
            ):
                file[name] = np.zeros(injections)  # PyCBC's reader wants them
            file.attrs.update(
                injtype="cbc", static_args=["approximant", "f_lower"], approximant="IMRPhenomD", f_lower=20.0
            )
    return times


def make_bank(rng, size):
    mchirp = np.sort(np.exp(rng.uniform(np.log(1.2), np.log(60), size)))
    ratio = rng.uniform(1, 3, size)
    mass2 = mchirp * (1 + ratio) ** 0.2 / ratio**0.6
    bank = {"mass1": ratio * mass2, "mass2": mass2, "template_hash": rng.integers(-(2**62), 2**62, size)}
    bank["spin1z"], bank["spin2z"] = rng.uniform(-0.5, 0.5, (2, size))
    return mchirp, bank | {"f_lower": np.full(size, 20.0), "template_duration": 220 * mchirp ** (-5 / 3)}


def make_segments(rng, span, duty, locks=5):
    up, down = rng.dirichlet(np.full(locks, 4)) * duty, rng.dirichlet(np.full(locks + 1, 2)) * (1 - duty)
    lengths = np.column_stack([down[:-1], up]).ravel()
    return (START + np.round(np.cumsum(lengths) * span)).reshape(-1, 2)


def inside(times, segments):
    return np.searchsorted(segments.ravel(), times, "right") % 2 == 1


def draw_times(rng, segments, size):
    ends = np.cumsum(np.diff(segments).ravel())
    elapsed = rng.uniform(0, ends[-1], size)
    which = np.searchsorted(ends, elapsed)
    return segments[which, 1] - (ends[which] - elapsed)


def reduced_chisq(rng, size):
    return rng.chisquare(CHISQ_DOF, size) / CHISQ_DOF


def make_noise(rng, segments, templates, rate):
    """Like every part of a trigger list: times, templates, SNRs, reduced chi-squares and phases."""
    size = rng.poisson(rate * np.diff(segments).sum() * templates)
    snr = np.sqrt(LEAST_SNR**2 + rng.exponential(2, size))
    times, ids = draw_times(rng, segments, size), rng.integers(0, templates, size)
    return times, ids, snr, reduced_chisq(rng, size), rng.uniform(-np.pi, np.pi, size)


def make_glitches(rng, segments, templates, rate):
    parts, times = [], draw_times(rng, segments, rng.poisson(rate * np.diff(segments).sum()))
    for time in times:
        peak = min(6 * (1 + rng.pareto(2.0)), 200)
        centre, width = rng.uniform(0.7, 1) * templates, rng.uniform(0.05, 0.25) * templates
        snr = peak * np.exp(-0.5 * ((np.arange(templates) - centre) / width) ** 2) + rng.normal(0, 0.5, templates)
        ids = np.flatnonzero(snr > LEAST_SNR)
        size, badness = len(ids), np.exp(rng.normal(np.log(0.02), 0.6))
        rung_at, chisq = time + rng.normal(0, 0.015, size), reduced_chisq(rng, size) + badness * snr[ids] ** 2
        parts.append((rung_at, ids, snr[ids], chisq, rng.uniform(-np.pi, np.pi, size)))
    return times, parts


def draw_source(rng):
    """The complex amplitude and the delay in each detector, of a source drawn in proportion to the volume seen."""
    while True:
        toward = rng.normal(size=3)
        toward /= np.linalg.norm(toward)
        x = np.cross(toward, rng.normal(size=3))
        x /= np.linalg.norm(x)
        y, cos_inclination, seen = np.cross(toward, x), rng.uniform(-1, 1), {}
        for name, (position, angles, reach, _) in SITES.items():
            latitude, longitude, azimuth = np.radians(angles)
            east = np.array([-np.sin(longitude), np.cos(longitude), 0])
            north = np.append(-np.sin(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.cos(latitude))
            a, b = north * np.cos(azimuth) + east * np.sin(azimuth), north * np.sin(azimuth) - east * np.cos(azimuth)
            arms = (np.outer(a, a) - np.outer(b, b)) / 2
            plus, cross = x @ arms @ x - y @ arms @ y, 2 * (x @ arms @ y)
            amplitude = plus * (1 + cos_inclination**2) / 2 + 1j * cross * cos_inclination
            seen[name] = reach * amplitude, -np.dot(position, toward) / 299_792_458
        norm = np.hypot(abs(seen["H1"][0]), abs(seen["L1"][0]))
        if rng.uniform() < (norm / 1.32) ** 3:
            return {name: (amplitude / norm, delay) for name, (amplitude, delay) in seen.items()}


def make_signals(rng, times, snrs, templates):
    """The parts by detector, and each signal's best template."""
    parts, best = {name: [] for name in SITES}, rng.integers(0, templates, len(times))
    for time, network_snr, centre in zip(times, snrs, best, strict=False):
        match = np.exp(-0.5 * ((np.arange(templates) - centre) / max(2, 0.02 * templates)) ** 2)
        phase, lag = rng.uniform(0, 2 * np.pi, templates), rng.normal(0, 0.02, templates) * (1 - match)
        for name, (amplitude, delay) in draw_source(rng).items():
            z = (network_snr * amplitude * match + rng.normal() + 1j * rng.normal()) * np.exp(1j * phase)
            ids = np.flatnonzero((abs(z) > LEAST_SNR) & (match > 0.1))
            snr = abs(z[ids])
            arrivals = time + delay + lag[ids] + rng.normal(0, 0.004 / snr)
            chisq = reduced_chisq(rng, len(ids)) + 0.02 * (1 - match[ids]) * snr**2
            parts[name].append((arrivals, ids, snr, chisq, np.angle(z[ids])))
    return parts, best


def write_triggers(path, detector, parts, segments, gates, mchirp, bank):
    time, ids, snr, chisq, phase = map(np.concatenate, zip(*parts, strict=True))
    time = np.round(time * SAMPLE_RATE) / SAMPLE_RATE
    place = np.argsort(np.argsort(bank["template_hash"]))  # of each template, in the file
    rows = np.lexsort([time, place[ids]])
    rows = rows[inside(time[rows], segments)]
    while len(close := np.flatnonzero((np.diff(time[rows]) < 1) & (np.diff(ids[rows]) == 0))):
        rows = np.delete(rows, close + (snr[rows[close]] >= snr[rows[close + 1]]))
    time, ids, snr, chisq, phase = (column[rows] for column in (time, ids, snr, chisq, phase))
    drift = 1 + 0.1 * np.sin((time - START) // 512 / 7 + ord(detector[0]))
    columns = {
        "snr": snr,
        "chisq": chisq * CHISQ_DOF,
        "coa_phase": phase,
        "sigmasq": (2000 * SITES[detector][2] * mchirp[ids] ** (5 / 6) * drift) ** 2,
        "sg_chisq": np.where(snr > 6, np.maximum(1, chisq**2), 1),
        "psd_var_val": 1 + 0.4 * np.sin((time - START) / 50) ** 3,
        "template_duration": bank["template_duration"][ids],
    }
    columns = {name: values.astype(np.float32) for name, values in columns.items()}
    columns |= {"end_time": time, "chisq_dof": np.full(len(rows), CHISQ_BINS)}
    edges = np.searchsorted(place[ids], np.arange(len(place) + 1))
    packing = {"compression": "gzip", "compression_opts": 6, "shuffle": True}
    with h5py.File(path, "w") as file:
        group = file.create_group(detector)
        group["search/start_time"], group["search/end_time"] = segments.T
        group["gating/auto/time"] = gates
        group["gating/auto/width"] = group["gating/auto/pad"] = np.full(len(gates), 0.125)
        group["template_boundaries"] = edges[place]
        group.create_dataset("template_id", data=ids, **packing)
        for name, values in columns.items():
            stored = group.create_dataset(name, data=values, **packing)
            regions = [stored.regionref[edges[at] : edges[at + 1]] for at in place]
            group.create_dataset(f"{name}_template", data=regions, dtype=h5py.regionref_dtype)


def make_statistic_files(folder, seed=1):
    """Write a file of each kind for the search in `folder`, and return their paths by kind.

    Their numbers are random: they exercise a statistic, and do not make it a good one.
    """
    rng, paths = np.random.default_rng(seed), {}
    with h5py.File(Path(folder, "bank.hdf")) as file:
        size = len(file["mass1"])

    def write(kind, datasets, **attributes):
        paths[kind] = Path(folder, f"{kind}.hdf")
        with h5py.File(paths[kind], "w") as file:
            file.update(datasets)
            file.attrs.update(stat=kind, **attributes)

    for name in SITES:
        fits = {"template_id": rng.permutation(size), "fit_coeff": rng.uniform(4, 6, size)}
        fits |= {"count_above_thresh": rng.uniform(50, 90, size), "count_in_template": rng.uniform(100, 200, size)}
        fits["median_sigma"] = rng.uniform(5000, 20000, size) * SITES[name][2]
        write(f"{name}-fit_coeffs", fits, stat_threshold=4.2, analysis_time=2e4)
        quality = {}
        for number, ids in enumerate(np.array_split(rng.permutation(size), 2)):
            quality |= {f"bins/bin{number}/tids": ids, f"bins/bin{number}/dq_rates": [0.8, *rng.uniform(1, 9, 2)]}
        for state in range(3):
            starts = START + 7.0 * np.arange(state, 9000, 3)
            quality[f"dq_segments/dq_state_{state}/segment_starts"] = starts
            quality[f"dq_segments/dq_state_{state}/segment_ends"] = starts + 7
        write(f"{name}-dq_stat_info", {f"{name}/{key}": values for key, values in quality.items()})
    for kind in ("signal", "template"):
        write(f"{kind}-kde_file", {"data_kde": rng.uniform(0.2, 1, size)})
    for names in [*itertools.combinations(SITES, 2), tuple(SITES)]:
        tables = {}
        for number, name in enumerate(names):
            axes = [range(-2, 2 + number % 2), range(3), range(4)] * (len(names) - 1)
            cells = np.array(list(itertools.product(*axes)), [(f"c{i}", np.int8) for i in range(len(axes))])
            cells = cells[rng.random(len(cells)) < 0.7]
            tables |= {
                f"{name}/param_bin": cells,
                f"{name}/weights": rng.uniform(0.01, 1, len(cells)).astype(np.float32),
            }
        widths = {"twidth": 0.00471, "pwidth": 2.2, "swidth": 0.45, "srbmin": 0, "srbmax": 4}
        write(
            f"phasetd_newsnr_{''.join(names)}",
            tables,
            ifos=names,
            sensitivity_ratios=[SITES[n][2] for n in names],
            **widths,
        )
    return paths
