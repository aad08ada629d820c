"""Races fastslides against a peer in the same run, and prints the table of ratios.

Each run replaces its own rows in build/bench.json and leaves the others, so benchmarks can be run one at a time.
"""

import compileall
import json
import math
import os
import time
from pathlib import Path

import pytest

import fastslides

ROWS = []
NOTES = []
RESULTS = Path("build/bench.json")


def pytest_configure():
    if slow := sorted(Path(fastslides.__file__).parent.rglob("*.unoptimised")):
        raise pytest.UsageError(f"{slow[0].stem} was compiled by `make dev`, and is slow: run `make build`")


def pytest_addoption(parser):
    parser.addoption("--runs", type=int, default=3, help="how often each side of a race of whole processes runs")


@pytest.fixture(scope="session")
def runs(request):
    return request.config.getoption("--runs")


@pytest.fixture(scope="session")
def byte_code():
    """As pip has done for the peers; an editable install may lack it."""
    compileall.compile_dir(Path(fastslides.__file__).parent, quiet=1)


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


class Race:
    def __init__(self, benchmark):
        self.benchmark = benchmark
        self.best = {}  # seconds, by side, in the last race

    def __call__(
        self, name, ours, peer, peer_name, reach=None, peer_scale=1.0, others=None, runs=None, peer_reports=False
    ):
        """Run `ours` and `peer` in turns, equally often, and keep each one's best time; return their results.

        `reach` is the wanted ratio of the peer's time to ours. `peer_scale` multiplies the peer's time; if
        `peer_reports`, it returns its time itself. `others` are further peers, by name, which take their turns too.
        Without `runs`, each side runs 3 to 102 times, the more the shorter they are.
        """
        sides = {"ours": ours, peer_name: peer, **(others or {})}
        best, results = dict.fromkeys(sides, math.inf), {}

        def take_turns(in_a_row=1):
            for side, function in sides.items():
                for _ in range(in_a_row):
                    seconds, result = timed(function)
                    results.setdefault(side, result)
                    best[side] = min(best[side], result if peer_reports and side == peer_name else seconds)

        if runs is None:
            take_turns()
            take_turns()
            once = sum(best.values())
            # Several runs in a row, where there is time, so that neither side always starts with the other's cache.
            in_a_row, rounds = min(max(1, int(1.5 / once)), 20), min(max(1, int(10 / once)), 5)
            runs = 2 + in_a_row * rounds
        else:
            in_a_row, rounds = 1, runs
        self.benchmark.pedantic(take_turns, (in_a_row,), rounds=rounds)

        self.best = best
        row = {"workload": name, "ours": best["ours"], "runs": runs}
        ROWS.extend(row | {"peer": best[side], "peer_name": side, "reach": None} for side in others or ())
        ROWS.append(row | {"peer": best[peer_name] * peer_scale, "peer_name": peer_name, "reach": reach})
        self.benchmark.extra_info.update(ROWS[-1])
        return tuple(results.values())


@pytest.fixture
def race(benchmark):
    return Race(benchmark)


@pytest.fixture
def note():
    """Add a line below the table."""
    return NOTES.append


def _duration(seconds):
    return f"{seconds:.4g} s" if seconds >= 1 else f"{seconds * 1e3:.4g} ms"


def pytest_terminal_summary(terminalreporter):
    write = terminalreporter.write_line
    write("| Workload | fastslides | Against | Its time | Ratio | Aim | Runs each |")
    write("|---|--:|---|--:|--:|--:|--:|")
    for row in ROWS:
        ratio, reach = row["peer"] / row["ours"], row["reach"]
        aim = "" if reach is None else f"{reach:.3g}" + (" MISSED" if ratio < reach else "")
        ours, peer = (_duration(row[side]) for side in ("ours", "peer"))
        cells = row["workload"], ours, row["peer_name"], peer, f"{ratio:.3g}", aim, str(row["runs"])
        write(f"| {' | '.join(cells)} |")
    for line in NOTES:
        write(line)
    RESULTS.parent.mkdir(exist_ok=True)
    earlier = json.loads(RESULTS.read_text()) if RESULTS.exists() else []
    latest = {(row["workload"], row["peer_name"]): row for row in [*earlier, *ROWS]}
    RESULTS.write_text(json.dumps(list(latest.values()), indent=1))
