"""`fastslides.scan` beside hveto, on the same triggers.

hveto counts at zero lag alone, in one thread. Its windows are full widths, so it is given twice ours.
"""

import tracemalloc

import h5py
import numpy as np
import pytest
from gwpy.table import EventTable
from hveto.core import find_max_significance

import fastslides as fs
from fastslides._util.parallel import resolve_threads

START, DAY, TRIGGERS = 1_262_736_018, 86_400, 5000
SEGMENTS = fs.Segments([(START, START + DAY)])
WINDOWS, THRESHOLDS = (0.05, 0.1, 0.2, 0.5), (8, 10, 15, 25)
HVETO = "hveto's `find_max_significance`"
CORES = sorted({1, resolve_threads(None)})


def rows(number):
    """Channel 0 is the primary. A fifth of channel 7 goes with it."""
    rng = np.random.default_rng(number)
    table = np.zeros(TRIGGERS, [("time", float), ("frequency", float), ("snr", float)])
    table["time"], table["snr"] = START + rng.uniform(0, DAY, TRIGGERS), 8 * (1 + rng.pareto(2, TRIGGERS))
    if number == 7:
        table["time"][:1000] = rows(0)["time"][::5] + rng.uniform(-0.09, 0.09, 1000)
    return table[table["time"].argsort()]


def triggers(number):
    table = rows(number)
    return fs.Triggers(table["time"], {"snr": table["snr"]}, SEGMENTS)


def name(number):
    return f"X1:AUX-{number}"


def for_hveto(channel, table):
    return EventTable({column: table[column] for column in table.dtype.names} | {"channel": [channel] * len(table)})


def scan(primary, channels, **options):
    return fs.scan(primary, channels, WINDOWS, THRESHOLDS, **options).to_table()


@pytest.mark.parametrize("cores", CORES)
def test_against_hveto(race, cores):
    """Our side starts from plain arrays too."""
    tables = {name(number): rows(number) for number in range(201)}
    labelled = {channel: for_hveto(channel, table) for channel, table in tables.items()}
    primary = labelled.pop(name(0))

    def ours():
        channels = {
            channel: fs.Triggers(table["time"], {"snr": table["snr"]}, SEGMENTS) for channel, table in tables.items()
        }
        return scan(channels.pop(name(0)), channels, threads=cores)

    table, (winner, _) = race(
        f"Scan of 200 channels, 300 slides, {cores} core{'s' * (cores > 1)}",
        ours,
        lambda: find_max_significance(primary, labelled, name(0), THRESHOLDS, [2 * window for window in WINDOWS], DAY),
        HVETO,
        10,
    )
    assert (table["channel"][0], 2 * table["window"][0], table["threshold"][0]) == (
        winner.name,
        winner.window,
        winner.snr,
    )


def test_ten_times_the_channels(race):
    primary, channels = triggers(0), [(name(number), triggers(number)) for number in range(1, 2001)]
    race(
        f"Scan of 2000 channels, {CORES[-1]} cores",
        lambda: scan(primary, dict(channels)),
        lambda: scan(primary, dict(channels[:200])),
        "200 channels, times 10",
        0.9,
        peer_scale=10,
    )


def omicron_files(folder, count, rows=rows):
    paths = [folder / f"X1-AUX_{number}_OMICRON-{START}-{DAY}.h5" for number in range(1, count + 1)]
    for number, path in enumerate(paths, 1):
        with h5py.File(path, "w") as file:
            file["triggers"] = rows(number)
            file["segments"] = np.array(list(SEGMENTS), [("start", float), ("end", float)])
    return paths


def snax_file(folder, count):
    with h5py.File(path := folder / f"snax-{count}.hdf5", "w") as file:
        for number in range(1, count + 1):
            file[f"{name(number)}/{START}_{DAY}"] = rows(number)
    return path


def rows_for_rounds(number):
    """Each of the channels 1 to 10 goes with a twentieth of the primary of its own, so half is vetoed in the end."""
    table = rows(1000 + number)
    if 1 <= number <= 10:
        glitches = rows(1000)["time"][number::20]
        table["time"][::20] = glitches + np.random.default_rng(number).uniform(-0.04, 0.04, len(glitches))
    return table[table["time"].argsort()]


def in_memory(segments_of):
    def make(_, count, rows):
        tables = {number: rows(number) for number in range(1, count + 1)}
        return {
            name(number): fs.Triggers(table["time"], {"snr": table["snr"]}, segments_of(number))
            for number, table in tables.items()
        }

    return make


SOURCES = {
    "in memory": in_memory(lambda _: SEGMENTS),
    "in memory, each with its own gap": in_memory(lambda number: SEGMENTS - [(START + 9, START + 9 + number)]),
    "in Omicron files": omicron_files,
}


@pytest.mark.parametrize("kind", SOURCES)
def test_ten_rounds(tmp_path, race, kind):
    primary = fs.Triggers(rows_for_rounds(0)["time"], segments=SEGMENTS)
    channels = SOURCES[kind](tmp_path, 200, rows_for_rounds)
    rounds, _ = race(
        f"Ten rounds on 200 channels {kind}, {CORES[-1]} cores",
        lambda: fs.scan(primary, channels, WINDOWS, THRESHOLDS, rounds=10).rounds(),
        lambda: scan(primary, channels),
        "one scan, times 10",
        2,
        peer_scale=10,
    )
    assert sorted(rounds["channel"]) == sorted(map(name, range(1, 11)))


@pytest.mark.parametrize(("kind", "write"), [("Omicron files", omicron_files), ("one SNAX file", snax_file)])
def test_files_in_flat_memory(tmp_path, note, race, kind, write):
    primary, few, many = triggers(0), write(tmp_path, 200), write(tmp_path, 2000)
    race(
        f"Scan of 2000 channels in {kind}, {CORES[-1]} cores",
        lambda: scan(primary, many),
        lambda: scan(primary, few),
        "200 channels, times 10",
        0.9,
        peer_scale=10,
    )
    peaks = []
    for source in (few, many):
        tracemalloc.start()
        scan(primary, source)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    note(f"A scan of {kind} allocates at most {peaks[0]:.1f} MB for 200 channels, and {peaks[1]:.1f} MB for 2000.")
