"""Every later release must open the stream in tests/saved, read it as it was read, and go on from it."""

import json
from pathlib import Path

import numpy as np
import pytest

import fastslides as fs
from fastslides.errors import collecting_warnings

SAVED = Path(__file__).parents[1] / "saved"


def alike(a, b):
    return np.abs(a["snr"] - b["snr"]) < 2


def penalised(batch):
    return np.hypot(batch["H1"]["snr"], batch["L1"]["snr"]) - 0.01 - 10 * np.abs(batch.dt("H1", "L1"))


def test_a_stream_of_format_3():
    """It has every kind of cut, a rank of its own, a gap, a veto, a removal, and a candidate at 59.5 s."""
    expected = json.loads((SAVED / "version-3-stream.json").read_text())
    with collecting_warnings():  # another Python compiles the functions to other code
        stream = fs.load(SAVED / "version-3-stream.h5", cuts=[alike], rank=fs.Bounded(penalised, fs.Quadrature("snr")))
    assert {name: [list(pair) for pair in live] for name, live in stream.live.items()} == expected["live"]
    for rank, numbers in expected["louder"].items():
        louder = stream.louder(float(rank))
        assert louder.to_dict() | {"upper_limit": louder.upper_limit()} == pytest.approx(numbers, rel=1e-9)

    signal = fs.Triggers([60.2], {"snr": [9.0], "template_id": [0], "low": [30.0], "high": [90.0]}, [(60, 68)])
    table = stream.push({"H1": signal, "L1": signal})
    assert {name: table[name].item() for name in expected["next"]} == pytest.approx(expected["next"], rel=1e-9)
