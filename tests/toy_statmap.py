"""A toy search in plain NumPy that writes a statmap file as PyCBC does: decimated first, and then clustered.

Nothing here calls fastslides or PyCBC.
"""

import h5py
import numpy as np

START = 1_200_000_000
SEGMENTS = START + np.array([[0.0, 600], [700, 1100]])
STEP, WINDOW, CLUSTER, VETO = 0.5, 0.1, 10.0, 0.25
GLITCH_LENGTH = 0.2


def make_triggers(rng, count, templates, glitches=0):
    """About `count` of one detector's triggers. Each of about so many `glitches` adds one to every template."""

    def draw_times(size):
        times = rng.uniform(SEGMENTS.min(), SEGMENTS.max(), rng.poisson(size * np.ptp(SEGMENTS) / _duration(SEGMENTS)))
        return times[_inside(times, SEGMENTS)]

    noise, centres = draw_times(count), draw_times(glitches)
    rung = centres.repeat(templates) + rng.uniform(0, GLITCH_LENGTH, len(centres) * templates)
    excess = np.append(np.zeros(len(noise)), rng.uniform(1, 4, len(centres)).repeat(templates))
    triggers = {
        "time": np.append(noise, rung),
        "template": np.append(rng.integers(0, templates, len(noise)), np.tile(np.arange(templates), len(centres))),
        "loudness": excess + rng.exponential(1, len(excess)),
    }
    return _rows(triggers, _inside(triggers["time"], SEGMENTS))


def coincidences(detectors):
    """Of all slides and zero lag, in PyCBC's columns. The first detector slides, and the statistic is a sum."""
    pivot, fixed, *others = detectors.values()
    rows = [np.arange(len(fixed["time"]))]
    for other in others:
        lags = fixed["time"][rows[0], None] - other["time"]
        kept, partners = np.nonzero((fixed["template"][rows[0], None] == other["template"]) & (abs(lags) <= WINDOW))
        rows = [*(column[kept] for column in rows), partners]
    slid, kept = np.nonzero(pivot["template"][:, None] == fixed["template"][rows[0]])
    steps = (pivot["time"][slid] - fixed["time"][rows[0][kept]]) / STEP
    hit = abs(steps - steps.round()) <= WINDOW / STEP
    events = {"timeslide_id": steps[hit].round().astype(np.int32), "decimation_factor": np.ones(hit.sum()), "stat": 0}
    for (name, triggers), ids in zip(detectors.items(), [slid[hit], *(r[kept[hit]] for r in rows)], strict=True):
        events |= {f"{name}/time": triggers["time"][ids], f"{name}/trigger_id": ids}
        events["stat"] = events["stat"] + triggers["loudness"][ids]
    return events


def decimated(events, thresholds):
    """`thresholds` maps each statistic, descending, to the further factor by which slides are left out below it."""
    weights = events["decimation_factor"].copy()
    for threshold, factor in thresholds.items():
        weights[(events["stat"] < threshold) & (events["timeslide_id"] != 0)] *= factor
    return _rows(events | {"decimation_factor": weights}, events["timeslide_id"] % weights == 0)


def clustered(events, fixed):
    """Those with no louder one of their slide within CLUSTER, by the time of the `fixed` detector."""
    events = _rows(events, np.lexsort([events[f"{fixed}/time"], events["timeslide_id"]]))
    slides, times, stats = events["timeslide_id"], events[f"{fixed}/time"], events["stat"]
    lost = np.zeros(len(stats), bool)
    for gap in range(1, len(stats)):
        rivals = (slides[gap:] == slides[:-gap]) & (times[gap:] - times[:-gap] <= CLUSTER)
        if not rivals.any():
            break
        lost[gap:] |= rivals & (stats[:-gap] >= stats[gap:])
        lost[:-gap] |= rivals & (stats[gap:] > stats[:-gap])
    return _rows(events, ~lost)


def write_statmap(path, names, events):
    """From the unclustered `events` of the detectors with these `names`."""
    pivot, fixed = names[:2]
    is_zero_lag = events["timeslide_id"] == 0
    centres = np.sort(np.mean([events[f"{name}/time"][is_zero_lag] for name in names], axis=0))
    vetoes = np.add.outer(centres, [-VETO, VETO])
    is_vetoed = np.any([_inside(events[f"{name}/time"], vetoes) for name in names], axis=0)
    seconds = {"": _duration(SEGMENTS), "_exc": _duration(SEGMENTS) - _duration(vetoes)}
    foreground = clustered(_rows(events, is_zero_lag), fixed)
    with h5py.File(path, "w") as file:
        file.attrs.update(ifos=" ".join(sorted(names)), pivot=pivot, fixed=fixed, timeslide_interval=STEP)
        for group, edges in {"".join(sorted(names)): SEGMENTS, "foreground_veto": vetoes}.items():
            file[f"segments/{group}/start"], file[f"segments/{group}/end"] = edges.T
        for suffix, left_out in {"": is_zero_lag, "_exc": is_vetoed}.items():
            background = clustered(_rows(events, ~left_out), fixed)
            livetime = seconds[suffix] // STEP * seconds[suffix]
            file.create_group(f"background{suffix}").update(background)
            file.attrs.update({f"foreground_time{suffix}": seconds[suffix], f"background_time{suffix}": livetime})
            louder = [background["decimation_factor"][background["stat"] >= stat].sum() for stat in foreground["stat"]]
            foreground[f"ifar{suffix}"] = livetime / 31_557_600 / (np.array(louder) + 1)
        file.create_group("foreground").update(foreground)


def _rows(table, rows):
    return {name: column[rows] for name, column in table.items()}


def _inside(times, segments):
    """Their starts ascend, and so do their ends, but they may overlap."""
    return segments[:, 0].searchsorted(times, "right") > segments[:, 1].searchsorted(times, "right")


def _duration(segments):
    return (segments[:, 1] - np.maximum(segments[:, 0], np.append(0, segments[:-1, 1]))).sum()
