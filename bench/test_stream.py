"""`fastslides.Stream` beside PyCBC Live's background estimator, at production size and with the look-back full.

All times are CPU seconds on one thread. The peer takes seconds for a stride, so it is timed over fewer of them.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import ROWS

OUR_STRIDES, PEER_STRIDES = 1000, 10
PEER, MOST_BYTES = "PyCBC Live's estimator", 1.5e9


def run(*arguments):
    command = [sys.executable, Path(__file__).with_name("live_search.py"), *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1])


@pytest.mark.parametrize("bank", ["even", "uneven"])
def test_stream(bank, tmp_path, note):
    file = tmp_path / "stream.h5"
    try:
        batch = run("fill", bank, "--file", file)
        ours = run("ours", bank, "--file", file, "--strides", OUR_STRIDES)
    finally:
        file.unlink(missing_ok=True)  # it takes a gigabyte
    peer = run("peer", bank, "--strides", PEER_STRIDES)
    assert ours["reading"] == batch["reading"]

    def add_row(workload, seconds, peer_name, peer_seconds, reach, runs):
        row = {"workload": f"Stream, {bank} bank: {workload}", "ours": seconds, "peer": peer_seconds}
        ROWS.append(row | {"peer_name": peer_name, "reach": reach, "runs": runs})

    runs, peer_mean = f"{OUR_STRIDES} and {PEER_STRIDES}", np.mean(peer["strides"])
    add_row("the mean stride", np.mean(ours["strides"]), PEER, peer_mean, 25, runs)
    add_row("the slowest stride", max(ours["strides"]), f"The mean of {PEER}", peer_mean, 1, runs)
    add_row("loading", ours["load"], "`Network.significance` on the look-back", batch["batch"], 0.5, 1)
    missed = " (MISSED)" if ours["peak"] > MOST_BYTES else ""
    note(
        f"Stream, {bank} bank: a peak of {ours['peak'] / 1e9:.2f} GB{missed} over loading, {OUR_STRIDES} strides and"
        f" saving, and the peer's {peer['peak'] / 1e9:.2f} GB. Strides took {1e3 * min(ours['strides']):.0f} to"
        f" {1e3 * max(ours['strides']):.0f} ms, and the peer's {1e3 * min(peer['strides']):.0f} to"
        f" {1e3 * max(peer['strides']):.0f}. There were {ours['candidates']} candidates."
        f" Saving took {ours['save']:.1f} s."
    )
