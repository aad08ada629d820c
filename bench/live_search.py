"""A low-latency search of production size, simulated, and run through a `Stream` or through PyCBC Live's estimator.

bench/test_stream.py runs each job in a process of its own, so that its peak memory can be told. Each prints JSON.

The sizes are from a log in PyCBC's issue 4643. The number of templates is inferred from it, and is the least certain.
"""

import argparse
import itertools
import json
import resource
import sys
import time

import numpy as np

import fastslides as fs

DETECTORS = ("H1", "L1")
START, STRIDE, SAMPLE_RATE, LEAST_SNR = 1_400_000_000, 8, 2048, 4.5
TEMPLATES, TRIGGERS = 700_000, 4400  # triggers in one stride of one detector
STEP, YEARS = 0.1, 100
#: PyCBC Live's look-back for so many years of slides, and its window for these two sites.
STRIDES_IN_LOOK_BACK, WINDOW = 2221, fs.LightTravel(0.002)
GLITCH_CHANCE = 0.01  # in one stride of one detector


def strides(bank, first=0):
    """Yields (start, {detector: columns}) for ever. As in PyCBC Live, a template has at most one trigger in a stride.

    In the uneven bank, the n-th template is drawn 1/n times as often as the first. So some hundreds of templates have
    a trigger in almost every stride, and there are 40 times as many pairs as in the even bank.
    """
    rng = np.random.default_rng(first)
    shares = np.cumsum(1 / np.arange(1, TEMPLATES + 1))

    def templates():
        if bank == "even":
            return rng.choice(TEMPLATES, TRIGGERS, replace=False)
        drawn = shares.searchsorted(rng.random(2 * TRIGGERS) * shares[-1])
        return rng.permutation(drawn[np.sort(np.unique(drawn, return_index=True)[1])[:TRIGGERS]])

    for start in itertools.count(START + first * STRIDE, STRIDE):
        yield start, {name: _columns(rng, start, templates()) for name in DETECTORS}


def _columns(rng, start, templates):
    """The noise has a Gaussian tail. A glitch takes over a tenth of the triggers."""
    samples = rng.integers(0, STRIDE * SAMPLE_RATE, TRIGGERS)
    snr = np.sqrt(LEAST_SNR**2 + rng.exponential(2, TRIGGERS))
    if rng.random() < GLITCH_CHANCE:
        size = TRIGGERS // 10
        samples[:size] = np.clip(samples[0] + rng.normal(0, 30, size), 0, STRIDE * SAMPLE_RATE - 1)
        snr[:size] = 6 * (1 + rng.pareto(4)) * rng.uniform(0.8, 1, size)
    steady = {"chisq": 1, "sg_chisq": 1, "sigmasq": 1e8, "mass1": 10, "mass2": 10}
    return {
        "end_time": start + samples / SAMPLE_RATE,
        "template_id": templates.astype(np.int32),
        "snr": snr.astype(np.float32),
        "coa_phase": rng.uniform(-np.pi, np.pi, TRIGGERS).astype(np.float32),
        "chisq_dof": np.full(TRIGGERS, 30, np.uint32),
        **{name: np.full(TRIGGERS, value, np.float32) for name, value in steady.items()},
    }


def cpu_seconds(function, *arguments):
    before = time.process_time()
    result = function(*arguments)
    return time.process_time() - before, result


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def push(stream, some):
    """Some strides in one push, with all the columns that the peer is given."""
    detectors, segments = {}, [(some[0][0], some[-1][0] + STRIDE)]
    for name in DETECTORS:
        columns = {column: np.concatenate([found[name][column] for _, found in some]) for column in some[0][1][name]}
        detectors[name] = fs.Triggers(columns.pop("end_time"), columns, segments)
    return stream.push(detectors)


def a_loud_rank(stream):
    """About the lowest that is read in all the slides."""
    return next(rank for rank in 7 * 1.1 ** np.arange(50) if not stream.louder(rank).thinned)


def reading(louder):
    return [louder.count, louder.count_variance, louder.rate]


def fill(bank, path):
    """Save a stream whose look-back is full, and time the batch call on that."""
    stream = fs.Stream(
        DETECTORS,
        WINDOW,
        [fs.Equal("template_id")],
        rank=fs.Quadrature("snr"),
        step=STEP,
        lookback=STRIDES_IN_LOOK_BACK * STRIDE,
        cluster=STRIDE,
        bunch=0.25,
    )
    push(stream, list(itertools.islice(strides(bank), STRIDES_IN_LOOK_BACK)))
    stream.save(path)
    rank, triggers = a_loud_rank(stream), dict(stream.network().detectors)

    def batch_call():
        network = fs.Network(triggers, WINDOW, [fs.Equal("template_id")], 2, fs.Quadrature("snr"), None, 1, bunch=0.25)
        # Clustering all the uneven bank's pairs would take minutes. So it thins the quiet ones, as the stream does.
        precision = None if bank == "even" else 0.01
        return network.significance(fs.Slides.regular(STEP, circular=False), STRIDE, keep=100_000, precision=precision)

    seconds, significance = cpu_seconds(batch_call)
    return {"batch": seconds, "rank": rank, "reading": reading(significance.louder(rank))}


def run_ours(bank, path, count):
    """Load what `fill` saved, push further strides one by one, and save again."""
    loading, stream = cpu_seconds(fs.load, path)
    found = {"load": loading, "reading": reading(stream.louder(a_loud_rank(stream))), "strides": [], "candidates": 0}
    for stride in itertools.islice(strides(bank, STRIDES_IN_LOOK_BACK), count):
        seconds, table = cpu_seconds(push, stream, [stride])
        found["strides"].append(seconds)
        found["candidates"] += len(table["time"])
    found["save"], _ = cpu_seconds(stream.save, path)
    return found | {"peak": peak_bytes()}


def filled_peer(source):
    """PyCBC's estimator, with a look-back of triggers written straight into its buffers, which takes no hours.

    This reaches into the attributes of PyCBC 2.11, and it flatters PyCBC. A true fill leaves it slower and larger. And
    with either bank, its buffer of events gets only as many made-up ones as the even bank would give.
    """
    from astropy.utils import iers

    iers.conf.auto_download = False
    from pycbc.events.coinc import LiveCoincTimeslideBackgroundEstimator as Estimator
    from pycbc.events.stat import parse_statistic_feature_options

    options = {"ifar_limit": YEARS, "timeslide_interval": STEP, **parse_statistic_feature_options([], [])}
    estimator = Estimator(TEMPLATES, STRIDE, "quadsum", "snr", [], list(DETECTORS), **options)
    assert estimator.buffer_size == STRIDES_IN_LOOK_BACK, estimator.buffer_size
    past = [found for _, found in itertools.islice(source, STRIDES_IN_LOOK_BACK)]
    estimator.num_templates = 1  # or it would allocate each template's buffer, only to have it replaced
    estimator.set_singles_buffer(past[0])
    estimator.num_templates = TEMPLATES
    for name in DETECTORS:
        _fill_triggers(estimator, name, [found.pop(name) for found in past])
    _fill_events(estimator)
    return estimator


def _fill_triggers(estimator, detector, past):
    sizes = np.bincount(np.concatenate([columns["template_id"] for columns in past]), minlength=TEMPLATES)
    edges = np.append(0, np.cumsum(np.maximum(-(-sizes // 8) * 8, 16)))
    rows, ages, free = np.zeros(edges[-1], estimator.singles_dtype), np.zeros(edges[-1], int), edges[:-1].copy()
    for age, columns in enumerate(past):
        new = np.zeros(TRIGGERS, rows.dtype)
        for name, column in (columns | {"stat": estimator.stat_calculator.single(columns | {"ifo": detector})}).items():
            new[name] = column
        places = free[columns["template_id"]]
        rows.put(places, new)
        ages[places] = age
        free[columns["template_id"]] += 1
    parts, rings = [slice(*part) for part in itertools.pairwise(edges.tolist())], estimator.singles[detector]
    rings.buffer, rings.buffer_expire = [rows[part] for part in parts], [ages[part] for part in parts]
    rings.valid_starts, rings.valid_ends, rings.time = [0] * TEMPLATES, sizes.tolist(), len(past)


def _fill_events(estimator):
    rng, events = np.random.default_rng(0), estimator.coincs
    pairs = (TRIGGERS * STRIDES_IN_LOOK_BACK) ** 2 / TEMPLATES * 2 * estimator.time_window / STEP
    crowding = 2 * TRIGGERS**2 / TEMPLATES * 2 * estimator.time_window / STRIDE
    events.index = round(pairs * -np.expm1(-crowding) / crowding)
    capacity = max(len(events.buffer), 2 * events.index)
    events.buffer = np.zeros(capacity, np.float32)
    events.buffer[: events.index] = np.sqrt(2 * LEAST_SNR**2 + 2 * rng.standard_gamma(2, events.index, np.float32))
    for name in DETECTORS:
        events.time[name], events.timer[name] = STRIDES_IN_LOOK_BACK, np.zeros(capacity, np.int32)
        events.timer[name][: events.index] = rng.integers(0, STRIDES_IN_LOOK_BACK, events.index, np.int32)


def run_peer(bank, count):
    estimator, source = filled_peer(strides(bank)), strides(bank, STRIDES_IN_LOOK_BACK)
    spent = [cpu_seconds(estimator.add_singles, found)[0] for _, found in itertools.islice(source, 1 + count)]
    return {"strides": spent[1:], "peak": peak_bytes()}  # the first warms up


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=["fill", "ours", "peer"])
    parser.add_argument("bank", choices=["even", "uneven"])
    parser.add_argument("--file", default="stream.h5", help="that `fill` writes, and `ours` goes on from")
    parser.add_argument("--strides", type=int, default=20, help="how many to time, once the look-back is full")
    given = parser.parse_args()
    jobs = {
        "fill": lambda: fill(given.bank, given.file),
        "ours": lambda: run_ours(given.bank, given.file, given.strides),
        "peer": lambda: run_peer(given.bank, given.strides),
    }
    print(json.dumps(jobs[given.job]()))
