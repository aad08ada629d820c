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
    """Run `ours` and `peer` in turns, equally often, and keep each one's best time; return their results.

    `reach` is the wanted ratio of the peer's time to ours. `peer_scale` multiplies the peer's time.
    `others` are further peers, by name, which take their turns too.
    """

    def run(name, ours, peer, peer_name, reach=None, peer_scale=1.0, others=None):
        sides = {"ours": ours, peer_name: peer, **(others or {})}
        first = {side: timed(function) for side, function in sides.items()}
        best = {side: seconds for side, (seconds, _) in first.items()}

        def take_turns(in_a_row):
            for side, function in sides.items():
                best[side] = min(best[side], *(timed(function)[0] for _ in range(in_a_row)))

        take_turns(1)
        once = sum(best.values())
        # Several runs in a row, where there is time, so that neither side always starts with the other's cache.
        in_a_row, rounds = min(max(1, int(1.5 / once)), 20), min(max(1, int(10 / once)), 5)
        benchmark.pedantic(take_turns, (in_a_row,), rounds=rounds)
        row = {
            "workload": name,
            "ours": best.pop("ours"),
            "peer": best.pop(peer_name) * peer_scale,
            "peer_name": peer_name,
            "reach": reach,
            "runs": 2 + in_a_row * rounds,
        }
        ROWS.extend(row | {"peer": seconds, "peer_name": side, "reach": None} for side, seconds in best.items())
        benchmark.extra_info.update(row)
        ROWS.append(row)
        return tuple(result for _, result in first.values())

    return run


@pytest.fixture
def note():
    """Add a line below the table."""
    return NOTES.append


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    write("| Workload | fastslides | Against | Its time | Ratio | Aim | Runs each |")
    write("|---|--:|---|--:|--:|--:|--:|")
    for row in ROWS:
        ratio, reach = row["peer"] / row["ours"], row["reach"]
        aim = "" if reach is None else f"{reach:.3g}" + (" MISSED" if ratio < reach else "")
        ours, peer = (f"{row[side] * 1e3:.4g} ms" for side in ("ours", "peer"))
        cells = row["workload"], ours, row["peer_name"], peer, f"{ratio:.3g}", aim, str(row["runs"])
        write(f"| {' | '.join(cells)} |")
    for line in NOTES:
        write(line)
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps(ROWS, indent=1))
