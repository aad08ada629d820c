"""One document, three formats."""

import json

import numpy as np
import pytest

from fastslides._output.cells import cells
from fastslides._output.document import Document, Section
from fastslides._output.parts import Data, Facts, Rows


def rendered(document, folder):
    document.write_page(folder / "page.html")
    return document.as_text(), document.as_json(), (folder / "page.html").read_text()


@pytest.mark.parametrize("open_box", [False, True])
def test_zero_lag_is_built_once_and_only_with_the_box_open(tmp_path, open_box):
    calls = []

    def candidates():
        calls.append("built")
        return [Rows({"rank": np.array([42.5])}), Data({"rank": np.array([42.5, np.inf])})]

    sections = [Section("Noise", lambda: [Facts([("count", "7")])]), Section("Found", candidates, zero_lag=True)]
    text, data, page = rendered(Document("Title", sections, open_box), tmp_path)
    assert len(calls) == open_box
    assert ["42.5" in shown for shown in (text, data, page)] == [open_box] * 3
    assert json.loads(data) == ({"rank": [42.5, None]} if open_box else {})
    assert text.startswith("Noise\ncount  7")
    assert ("box is closed" in page) != open_box


def test_a_section_for_the_page_costs_the_terminal_nothing():
    document = Document("Title", [Section("Slow", lambda: 1 / 0, only="page")])
    assert (document.as_text(), document.as_json()) == ("", "{}")


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("rank", [10471.2, 10468.9, 5.43219], ["10471", "10469", "5.432"]),
        ("rank", [8.00011, 8.00014, 8.00014, 7.12345], ["8.00011", "8.00014", "8.00014", "7.123"]),
        ("far", [1.04712e-9, 1.04689e-9, np.nan, np.nan], ["1.0471e-09", "1.0469e-09", "-", "-"]),
        ("count", [0.1 + 0.2, 0.3], ["0.3", "0.3"]),
        ("time", [0.5000001, 0.5000002, 3.0], ["0.5000001", "0.5000002", "3.0000"]),
    ],
)
def test_different_values_never_read_alike(name, values, expected):
    assert [cell for (cell,) in cells({name: np.array(values)})[1:]] == expected
