"""Follow a folder of PyCBC Live's trigger files as they appear, and print each candidate with its false-alarm rate.

    python follow_pycbc_live.py --folder triggers/ --state stream.h5

It runs until Ctrl-C. With a state file, the next run goes on with the same background. Without a folder, it follows a
simulated search.
"""

import argparse
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

import fastslides as fs

DETECTORS = ("H1", "L1")
SECONDS_BETWEEN_LOOKS, SECONDS_BETWEEN_SAVES = 1, 600
SECONDS_TO_WRITE = 60  # a file that still cannot be read so long after its last change is broken


def new_stream():
    cuts, rank = [fs.Equal("template_id")], fs.Quadrature("newsnr")
    return fs.Stream(
        DETECTORS, fs.LightTravel(0.002), cuts, rank=rank, step=0.1, lookback=18_000, cluster=8, bunch=0.25
    )


class Follower:
    def __init__(self, folder, stream):
        self.folder, self.stream = folder, stream
        self.done, self.last_seen = set(), {}

    def look(self):
        """Take in the files that are whole: those that can be read, and have not changed since the last look."""
        for path in sorted(set(self.folder.rglob("*-*-*-*.hdf")) - self.done, key=start_of):
            try:
                status = path.stat()
            except FileNotFoundError:
                continue
            before, self.last_seen[path] = self.last_seen.get(path), (status.st_size, status.st_mtime_ns)
            if before != self.last_seen[path]:
                continue
            try:
                announce(self.stream.push(self.read(path)))
            except (fs.InputError, OSError) as error:  # the stream is as it was
                if time.time() - status.st_mtime < SECONDS_TO_WRITE:
                    continue
                print(f"passing over {path.name}: {error}", flush=True)
            self.done.add(path)
            del self.last_seen[path]

    def read(self, path):
        """The triggers of the detectors that were observing, unless an earlier run has taken them in."""
        with h5py.File(path, "r") as file:
            observing = [name for name in DETECTORS if f"{name}/snr" in file]
        new = [name for name in observing if not self.has(name, start_of(path))]
        return {name: fs.read_triggers(path, name, columns=["newsnr", "template_id"]) for name in new}

    def has(self, detector, start):
        """Whether the look-back holds this time, or is full and has moved past it."""
        segments = self.stream.segments[detector]
        return start in segments or (segments.duration >= self.stream.lookback and start < segments.extent[0])


def start_of(path):
    return float(path.stem.split("-")[-2])


def announce(table):
    for row in range(len(table["time"])):
        line = f"{table['time'][row]:.3f}  template {table['template_id'][row]:6d}  rank {table['rank'][row]:5.2f}"
        line += f"  IFAR {'>' if table['none_louder'][row] else '='} {table['ifar_years'][row]:.2g} years"
        if not np.isnan(table["replaces"][row]):
            line += f"  (replaces {table['replaces'][row]:.3f})"
        print(line, flush=True)


def follow(folder, state):
    follower = Follower(folder, fs.load(state) if state and state.exists() else new_stream())
    saved = time.monotonic()
    try:
        while True:
            follower.look()
            if state and time.monotonic() - saved > SECONDS_BETWEEN_SAVES:
                follower.stream.save(state)
                saved = time.monotonic()
            time.sleep(SECONDS_BETWEEN_LOOKS)
    except KeyboardInterrupt:
        if state:
            follower.stream.save(state)


def write_stride(folder, start, rng, detectors=DETECTORS, signal=False):
    """Eight seconds of simulated triggers, as PyCBC Live writes them."""
    path = folder / f"H1L1-Live-{start}-8.hdf"
    with h5py.File(path, "w") as file:
        for name in detectors:
            noise = fs.simulate.triggers(30, [(start, start + 8)], seed=rng, snr=4.5, templates=300)
            columns = {"end_time": noise.times, "chisq": np.ones(len(noise)), **noise.columns}
            for column, value in {"end_time": start + 3, "chisq": 1, "snr": 8, "template_id": 42}.items():
                file[f"{name}/{column}"] = np.append(columns[column], value) if signal else columns[column]
    return path


def follow_a_simulation():
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        follower = Follower(Path(folder), new_stream())
        for stride in range(16):
            observing = ["H1"] if stride in (4, 5) else DETECTORS
            write_stride(follower.folder, 1_400_000_000 + 8 * stride, rng, observing, signal=stride == 14)
            follower.look()
        follower.look()
        print(follower.stream)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--folder", type=Path, help="where PyCBC Live writes; its subfolders count too")
    parser.add_argument("--state", type=Path, help="the file in which the stream outlasts a restart")
    arguments, _ = parser.parse_known_args()
    if arguments.folder is None:
        follow_a_simulation()
    elif arguments.folder.is_dir():
        follow(arguments.folder, arguments.state)
    else:
        parser.error(f"{arguments.folder} is not a folder")
