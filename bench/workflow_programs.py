"""Runs either side's coincidence programs, and compares their files."""

import re
import shlex
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc_programs import run

# What a console script does. Only the process itself can tell its peak from that of the one that started it.
_STARTS = {
    "fastslides": "from fastslides.cli.{program} import main; sys.exit(main())",
    "pycbc": f"runpy.run_path('{Path(sys.executable).parent}/pycbc_{{program}}', run_name='__main__')",
}
_PEAK = "import atexit, runpy, sys; atexit.register(lambda: print(open('/proc/self/status').read()))"


def stage(folder, side, program, options):
    """Run ``coinc_findtrigs`` or ``coinc_statmap`` of "fastslides" or "pycbc". Returns the most bytes that it held."""
    code = f"{_PEAK}; {_STARTS[side].format(program=program)}"
    return int(re.search(r"VmHWM:\s*(\d+)", run(folder, f"python -c {shlex.quote(code)} {options}"))[1]) * 1024


def events(path, group):
    """A group's columns, in the order of the column ``ids``, which tells its events apart."""
    with h5py.File(path) as file:
        nodes = file[group]
        keys = ["timeslide_id", "template_id", *(f"{name}/trigger_id" for name in file.attrs["ifos"].split())]
        ids = np.column_stack([nodes[key][()].astype(np.int64) for key in keys if key in nodes])
        columns = {name: node[()] for name, node in nodes.items() if isinstance(node, h5py.Dataset)}
    ids = ids.view(f"V{ids.itemsize * ids.shape[1]}").ravel()
    order = np.argsort(ids)
    return {name: column[order] for name, column in (columns | {"ids": ids}).items()}


def differing_events(our_file, their_file, group):
    """How many events are in only one of the files, or have another weight; and how many PyCBC has."""
    our, their = events(our_file, group), events(their_file, group)
    _, here, there = np.intersect1d(our["ids"], their["ids"], True, return_indices=True)
    alike = np.count_nonzero(our["decimation_factor"][here] == their["decimation_factor"][there])
    return max(len(our["ids"]), len(their["ids"])) - alike, len(their["ids"])


def assert_same_events(our_file, their_file, group):
    """PyCBC's floats may put an event on the other side of a bin's edge or a window's, or tie it with a rival."""
    differing, count = differing_events(our_file, their_file, group)
    assert differing <= 0.001 * count
    assert count
    return f"{differing} of {count}"


def assert_same_candidates(our_file, their_file, group="foreground"):
    """The same triggers, and IFARs within 0.2%. Returns a line that says how near."""
    our, their = events(our_file, group), events(their_file, group)
    assert np.array_equal(our["ids"], their["ids"])
    assert len(our["ids"])
    assert our["stat"] == pytest.approx(their["stat"], rel=1e-5, abs=1e-4)
    rates = [name for name in ("ifar", "ifar_exc", "fap", "fap_exc") if name in their]
    for name in rates:
        assert our[name] == pytest.approx(their[name], rel=0.002, abs=0), name
    furthest = max(np.abs(our[name] / their[name] - 1).max() for name in rates if name.startswith("ifar"))
    return f"the same {len(our['ids'])} candidates, with IFARs within {furthest:.1e}"
