"""Times `fastslides pycbc-errors`, as a whole process, on a statmap file of a production search's size.

python bench/large_statmap.py FOLDER [EVENTS]   The default, 3 x 10^7 in each background, needs 1 GB of disk in FOLDER.
The file is compressed as PyCBC's are, and is kept for the next run. Beside it stands the time to read it whole.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

START, DURATION, STEP, TRIGGERS = 1_260_000_000, 10**6, 0.1, 10**7
WEIGHTS = {10: 10, 9: 300, 8: 9000}  # below each statistic
AT_ONCE, RUNS = 1 << 20, 2
READ_WHOLE = """
import sys, h5py
with h5py.File(sys.argv[1]) as file:
    for group in sys.argv[2:]:
        columns = []
        file[group].visititems(lambda name, node: columns.append(node[()]) if hasattr(node, "shape") else None)
"""


def make_events(rng, size, times):
    """Of random triggers, of which the loud events have fewer to choose from. They are not clustered."""
    stat = 7 + rng.exponential(1, size)
    weights = np.select([stat < rank for rank in sorted(WEIGHTS)], [WEIGHTS[rank] for rank in sorted(WEIGHTS)], 1.0)
    events = {"stat": stat.astype(np.float32), "decimation_factor": weights}
    for name, by_trigger in times.items():
        ids = (rng.random(size) * TRIGGERS * np.exp(7 - stat)).astype(np.int64)
        events |= {f"{name}/trigger_id": ids, f"{name}/time": by_trigger[ids]}
    steps = np.round((events["H1/time"] - events["L1/time"]) / (STEP * weights))
    return events | {"timeslide_id": (np.where(steps, steps, 1) * weights).astype(np.int32)}


def write(path, size):
    rng = np.random.default_rng(0)
    times = {name: START + rng.integers(0, DURATION * 2048, TRIGGERS) / 2048 for name in ("H1", "L1")}
    with h5py.File(path, "w") as file:
        file.attrs.update(ifos="H1 L1", pivot="H1", fixed="L1", timeslide_interval=STEP, foreground_time=DURATION)
        file.attrs.update(background_time=DURATION**2 / STEP, background_time_exc=DURATION**2 / STEP)
        for name, (start, end) in {"H1L1": (START, START + DURATION), "foreground_veto": (0, 0)}.items():
            file[f"segments/{name}/start"], file[f"segments/{name}/end"] = [start], [end]
        candidates = make_events(rng, 20_000, times)
        file.create_group("foreground").update(candidates, ifar=np.ones(20_000), ifar_exc=np.ones(20_000))
        packing = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        for start in range(0, size, AT_ONCE):
            for name, values in make_events(rng, min(AT_ONCE, size - start), times).items():
                if not start:
                    file.create_dataset(f"background/{name}", (size,), values.dtype, **packing)
                file["background"][name][start : start + AT_ONCE] = values
        file["background_exc"] = file["background"]  # a link, which is read as a copy would be


def measure(label, *arguments):
    for _ in range(RUNS):
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
        print(f"{label:24} {seconds:6.1f} s, {cpu:6.1f} s of CPU, {usage.ru_maxrss / 1e6:.2f} GB", flush=True)


if __name__ == "__main__":
    size = int(float(sys.argv[2])) if len(sys.argv) > 2 else 3 * 10**7
    path = Path(sys.argv[1], f"statmap-{size}.hdf")
    if not path.exists():
        write(partial := path.with_suffix(".part"), size)
        partial.rename(path)
    measure("h5py, one background", "-c", READ_WHOLE, path, "background_exc")
    measure("box closed", "-m", "fastslides", "pycbc-errors", path)
    measure("box open", "-m", "fastslides", "pycbc-errors", path, "--open-box")
