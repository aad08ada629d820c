"""One day of LIGO's Omicron triggers, against a brute-force count."""

import json

import halves
import numpy as np
import pytest

import fastslides as fs
from fastslides.cli import main

SPAN = (1263565618, 1263665618)


def day(data, vetoes=False, cuts=()):
    folder = data / "o3b"
    detectors = {
        name: fs.read_triggers(
            folder / f"triggers_{name}.txt",
            segments=folder / f"o3b_{name}_times.dat",
            vetoes=folder / f"{name}_cat2.txt" if vetoes else None,
            columns={"time": 0, "frequency": 1, "snr": 2},
        )
        for name in ("H1", "L1")
    }
    return fs.Network(detectors, 0.015, cuts, rank=fs.Quadrature("snr"), span=SPAN)


@pytest.mark.parametrize(
    ("options", "count", "threshold", "expected"),
    [
        ({}, 1000, None, (7, 1000, 5103, 31976656, 27061)),
        ({"cuts": [fs.Within("frequency", 32)]}, 1000, None, (1, 1000, 407, 31976656, 589)),
        ({"vetoes": True}, 100, None, (7, 100, 522, 3199145, 816)),
        ({}, None, None, (7, 13950, 52493, 337490400, 2807179)),
        ({}, None, 20, (0, 13950, 3025, 337490400, 87185)),
        ({}, None, 5000, (0, 13950, 70, 337490400, 2258)),
    ],
)
def test_totals(data, options, count, threshold, expected):
    network, slides = day(data, **options), fs.Slides.regular(1, count)
    bg = network.background(slides, threshold)
    assert (
        len(network.zero_lag(threshold)),
        bg.slide_count,
        bg.count,
        bg.livetime,
        bg.count_variance,
    ) == expected
    each = network.per_slide(slides, threshold)
    assert (len(each), each.counts.sum(), each.livetimes.sum()) == expected[1:4]
    louder = network.significance(slides).louder(threshold or 0)
    assert (louder.count, louder.livetime, louder.count_variance) == expected[2:]


def test_details(data):
    network = day(data)
    assert (network.zero_lag_livetime, day(data, vetoes=True).zero_lag_livetime) == (32182, 31994)
    assert network.per_slide(fs.Slides.regular(1, 3)).counts.tolist() == [2, 8, 4]
    assert network.background(fs.Slides.regular(1)).expected_zero_lag == pytest.approx(5.1319, abs=5e-5)


def test_a_few_glitches_make_the_loudest_background(data):
    significance, pooled = (day(data).significance(fs.Slides.regular(1), weighting=way) for way in ("auto", "pooled"))
    assert pooled.louder(5000).effective_count == pytest.approx(2.2, abs=0.05)
    assert significance.louder(5000).effective_count < 5
    glitches = significance.contributors(5000)
    loud = glitches["loudness"] > 5000
    assert loud[0]
    assert glitches["count"][loud].sum() == 70


@pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
@pytest.mark.study
def test_two_halves_of_bunched_triggers_differ_by_no_more_than_their_errors(data):
    power = fs.read_triggers(data / "ligolw/H1-POWER_S5-830046410-50274.xml.gz")
    poisson, found = (np.std(halves.differences(power, power.shifted(3600), bunch)) for bunch in (0, "auto"))
    assert poisson > 1.3
    assert 0.7 < found < 1.1


def test_the_command(data, capsys):
    folder = data / "o3b"
    arguments = ["background", "--span", *map(str, SPAN), "--columns", "time=0,frequency=1,snr=2"]
    for name in ("H1", "L1"):
        arguments += [
            f"{name}={folder}/triggers_{name}.txt",
            "--segments",
            f"{name}={folder}/o3b_{name}_times.dat",
        ]
    assert main([*arguments, "--window", "0.015", "--step", "1", "--slides", "1000", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["count"], result["livetime"], result["count_variance"]) == (5103, 31976656, 27061)
