"""Races fastslides against a peer in the same run, and prints the table of ratios."""

import json
import os
import time
from pathlib import Path

import pytest

ROWS = []
NOTES = []
RESULTS = Path("build/bench.json")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("FASTSLIDES_DATA")
    if not folder:
        pytest.skip("FASTSLIDES_DATA is not set")
    return Path(folder).resolve()


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


@pytest.fixture
def race(benchmark):
    """Time `ours` and `peer` in turns of about 0.15 s, and keep each one's best; return their results.

    `reach` is the wanted ratio of the peer's time to ours. `peer_scale` multiplies the peer's time.
    """

    def run(name, ours, peer, peer_name, reach=None, peer_scale=1.0):
        our_time, our_result = timed(ours)
        peer_time, peer_result = timed(peer)
        our_times, peer_times = [our_time], [peer_time]

        def take_turns():
            for function, times in ((peer, peer_times), (ours, our_times)):
                times.extend([timed(function)[0] for _ in range(min(max(1, int(0.15 / min(times))), 20))])

        rounds = min(max(3, int(3 / (our_time + peer_time))), 10)
        benchmark.pedantic(ours, setup=take_turns, rounds=rounds)
        row = {
            "workload": name,
            "ours": min(*our_times, benchmark.stats.stats.min),
            "peer": min(peer_times) * peer_scale,
            "peer_name": peer_name,
            "reach": reach,
        }
        benchmark.extra_info.update(row)
        ROWS.append(row)
        return our_result, peer_result

    return run


@pytest.fixture
def note():
    """Add a line below the table."""
    return NOTES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    write("| Workload | fastslides | Against | Its time | Ratio | Aim |")
    write("|---|--:|---|--:|--:|--:|")
    for row in ROWS:
        ratio, reach = row["peer"] / row["ours"], row["reach"]
        aim = "" if reach is None else f"{reach:.3g}" + (" MISSED" if ratio < reach else "")
        ours, peer = (f"{row[side] * 1e3:.4g} ms" for side in ("ours", "peer"))
        write(f"| {row['workload']} | {ours} | {row['peer_name']} | {peer} | {ratio:.3g} | {aim} |")
    for line in NOTES:
        write(line)
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(ROWS, indent=1))
