"""Runs a pair of PyCBC-layout files in pieces, under a cap on memory.

python bench/large_files.py FOLDER [TRIGGERS]   The default, 10^8 in all, needs 2 GB of disk in FOLDER.
It is run beside a tenth of the triggers in a tenth of the templates. With more, only one shard is run.
"""

import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

CAP, RUNS = 2 * 10**9, 2
DURATION, EACH, TEMPLATES_AT_ONCE = 10**6, 500, 4000


def write(path, detector, templates, seed):
    rng = np.random.default_rng(seed)
    with h5py.File(path, "w") as file:
        file[f"{detector}/search/start_time"], file[f"{detector}/search/end_time"] = [0], [DURATION]
        types = {"end_time": np.float64, "snr": np.float32, "template_id": np.int64}
        columns = [file.create_dataset(f"{detector}/{name}", (templates * EACH,), kind) for name, kind in types.items()]
        order = np.random.default_rng(0).permutation(templates)  # PyCBC orders templates by hash
        file[f"{detector}/template_boundaries"] = np.argsort(order) * EACH
        for start in range(0, templates, TEMPLATES_AT_ONCE):
            ids = order[start : start + TEMPLATES_AT_ONCE]
            times = np.sort(rng.uniform(0, DURATION, (len(ids), EACH))).ravel()
            values = times, np.sqrt(16 + rng.exponential(2, len(times))), np.repeat(ids, EACH)
            for column, part in zip(columns, values, strict=True):
                column[start * EACH : start * EACH + len(times)] = part


def run(*arguments):
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "fastslides", *map(str, arguments), "--json"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return json.loads(output), time.perf_counter() - start, usage.ru_maxrss / 1e6


def measure(folder, triggers):
    """Returns the seconds that the clustered search took."""
    templates = triggers // (2 * EACH)
    paths = [folder / f"{detector}-MERGE.hdf" for detector in ("H1", "L1")]
    for seed, path in enumerate(paths):
        write(path, path.name[:2], templates, seed + 1)
    common = [*paths, "--equal", "template_id", "--window", 0.012, "--step", 0.1]
    search = ["significance", "--linear", "--cluster", 10, "--precision", 0.01]
    shard = [*search, "--shard", f"1/{-(-triggers // 8_000_000)}", "--output", folder / "part.h5"]
    whole = [["background", "--in-pieces"], ["significance", "--in-pieces"], [*search, "--in-pieces"]]
    for command in [shard, *(whole if triggers <= 10**8 else [])]:
        result, seconds, peak = min((run(*command, *common) for _ in range(RUNS)), key=lambda outcome: outcome[1])
        if "--cluster" not in command:
            expected = templates * EACH**2 * 0.24
            assert abs(result["count"] - expected) < 6 * expected**0.5
        print(f"{triggers:.0e} triggers, {' '.join(map(str, command[:8]))}: {seconds:.1f} s, peak {peak:.2f} GB")
    return seconds


if __name__ == "__main__":
    folder, triggers = Path(sys.argv[1]), int(float(sys.argv[2])) if len(sys.argv) > 2 else 10**8
    seconds = measure(folder, triggers)
    if triggers <= 10**8:
        print(
            f"Ten times the triggers and templates cost {seconds / measure(folder, triggers // 10):.1f} times as much"
        )
