"""Large text files are split and converted on several threads, and numbers are read eight bytes at a time."""

from decimal import Decimal
from unittest import mock

import numpy as np
import pytest

import fastslides as fs
from fastslides._util import parallel
from fastslides.io.formats import delimited
from fastslides.io.text import cells


@pytest.fixture(params=[2, 3, 7], autouse=True)
def small_parts(request):
    with (
        mock.patch.object(parallel, "resolve_threads", return_value=request.param),
        mock.patch.object(cells, "_ROWS_WORTH_A_THREAD", 1),
        mock.patch.object(delimited, "_BYTES_WORTH_A_THREAD", 1),
    ):
        yield


def digits(rng, most):
    return "".join(map(str, rng.integers(0, 10, rng.integers(1, most + 1))))


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("delimiter", [",", ";", " ", "\t"])
def test_every_length_of_number(tmp_path, delimiter, ending):
    rng = np.random.default_rng(0)
    rows = [
        (f"{digits(rng, 9)}.{digits(rng, 9)}", f"{digits(rng, 12)}.{digits(rng, 12)}", digits(rng, 18))
        for _ in range(600)
    ]
    lines = [delimiter.join(row) for row in [("time", "snr", "id"), *rows]]
    lines.insert(300, "# a comment")
    (tmp_path / "a.txt").write_text("\n".join(lines) + ending)
    triggers = fs.read_triggers(tmp_path / "a.txt")
    assert triggers.ticks.tolist() == [int(Decimal(time).scaleb(9)) for time, _, _ in rows]
    assert triggers["snr"].tolist() == [float(snr) for _, snr, _ in rows]
    assert triggers["id"].tolist() == [int(number) for _, _, number in rows]


@pytest.mark.parametrize("fault", ["12x4,5", "12.5,5x", "12.5"])
def test_the_first_fault_is_the_one_named(tmp_path, fault):
    lines = ["time,snr", *(fault if number in (700, 990) else f"{number}.25,6.5" for number in range(2, 1000))]
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(fs.InputError, match="line 700"):
        fs.read_triggers(tmp_path / "a.csv")


def test_line_feeds_inside_quotes(tmp_path):
    (tmp_path / "a.csv").write_text("time,note\n" + "1.5,plain\n" * 300 + '2.5,"one\n3.5,two"\n' * 300)
    assert fs.read_triggers(tmp_path / "a.csv").times.tolist() == [1.5] * 300 + [2.5] * 300
