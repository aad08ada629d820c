"""What the plots draw, read back from their artists."""

import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import bank

import fastslides as fs

ALL = fs.Slides.regular(1)


def axes():
    return Figure().subplots()


def artist(ax, label):
    return next(child for child in ax.get_children() if str(child.get_label()).endswith(label))


@pytest.fixture(scope="module")
def significance():
    return bank().significance(ALL)


def test_candidates_are_drawn_only_with_the_box_open(significance):
    closed, opened = (fs.plot.far_against_rank(significance, axes(), open_box=flag) for flag in (False, True))
    assert [line.get_label() for line in closed.lines] == ["background"]
    assert artist(opened, "candidates").get_xdata().tolist() == significance.candidates()["rank"].tolist()


def test_the_cumulative_line_counts_the_candidates_between_its_points_too(significance):
    ifar = significance.candidates()["ifar_years"]
    corners = artist(fs.plot.cumulative_zero_lag(significance, axes()), "zero lag").get_path().vertices
    flats = [(a, b) for a, b in itertools.pairwise(corners) if a[0] != b[0]]
    assert len(flats) > 20
    for (x0, y0), (x1, y1) in flats:
        assert y0 == y1 == np.count_nonzero(ifar >= (x0 + x1) / 2)


def three_detectors(**options):
    rng = np.random.default_rng(3)
    times = {name: rng.uniform(0, 1000, 1500) for name in "ABC"}
    times["C"][:200] = times["A"][:200] + 0.021
    columns = {name: {"group": np.arange(1500) % 2, "x": rng.random(1500)} for name in times}
    detectors = {
        "A": fs.Triggers(times["A"], columns["A"], vetoes=[(100, 200)]),
        "B": fs.Triggers(times["B"], columns["B"]),
        "C": fs.Triggers(times["C"], columns["C"], [(0, 500), (600, 1000)]),
    }
    return fs.Network(detectors, 0.01, [fs.Equal("group")], segments=[(0, 900)], span=(50, 950), **options)


@pytest.mark.parametrize("threshold", [None, 1.0])
def test_delays_and_their_level_against_brute_force(threshold):
    network, shifts = three_detectors(rank=fs.Sum("x")), [3.0, -7.5]
    slides = fs.Slides.from_offsets([{"A": shift, "B": 40 + shift} for shift in shifts])
    ax = fs.plot.delay_histogram(network, slides, ("C", "A"), axes(), threshold=threshold)
    a, c = (
        triggers.select([time in network.live[name] for time in triggers.times])
        for name, triggers in network.detectors.items()
        if name != "B"
    )
    passes = (a["group"][:, None] == c["group"]) & (a["x"][:, None] + c["x"] >= (threshold or 0))
    delays, edges = (a.times[:, None] - c.times)[passes], np.linspace(-0.05, 0.05, 26)
    drawn = artist(ax, "zero lag").get_data()
    assert drawn.values.tolist() == np.histogram(delays, edges)[0].tolist()
    assert drawn.edges[drawn.values.argmax()] == pytest.approx(-22)
    livetimes = [(network.live["A"].shifted(shift) & network.live["C"]).duration for shift in [0, *shifts]]
    slid = sum(np.histogram(delays + shift, edges)[0] for shift in shifts)
    assert artist(ax, "from slides").get_data().values == pytest.approx(slid * livetimes[0] / sum(livetimes[1:]))


@pytest.mark.parametrize(("bunch", "slides"), [(1, None), (3, None), (5, fs.Slides.regular(0.03, 30))])
def test_the_band_holds_noise_even_in_bunches(bunch, slides):
    rng, inside = np.random.default_rng(bunch), []
    for _ in range(6):
        times = {name: np.repeat(rng.uniform(0, 500, 1000), bunch) for name in "AB"}
        network = fs.Network(times, 0.01, segments=[(0, 500)])
        ax = fs.plot.delay_histogram(network, slides, ax=axes())
        counts, (high, _, low) = artist(ax, "zero lag").get_data().values, artist(ax, "band").get_data()
        inside += [(low <= counts) & (counts <= high)]
    assert 0.84 < np.mean(inside) < 0.97


def test_the_default_slides_fit_a_short_run_of_photons():
    ticks = np.random.default_rng(0).integers(0, 10**12, 300)
    detectors = {name: fs.Triggers.from_ticks(ticks + lag, tick=1e-12) for name, lag in (("A", 0), ("B", 1500))}
    ax = fs.plot.delay_histogram(fs.Network(detectors, 2e-9, segments=[(0, 1)]), ax=axes())
    assert (artist(ax, "zero lag").get_data().values[14], ax.get_xlabel()[-4:]) == (300, "(ns)")


def test_detectors_that_are_never_live_together_have_no_delays():
    segments = {"A": [(0, 10)], "B": [(20, 30)], "C": [(0, 30)]}
    network = fs.Network({name: fs.Triggers([], segments=live) for name, live in segments.items()}, 0.01)
    assert fs.plot.delay_histogram(network, ax=axes()).texts[0].get_text() == "no livetime"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pair": ("H1", "H1")}, "two of H1, L1"),
        ({"pair": 5}, "two of H1, L1"),
        ({"reach": 0}, "reach is 0"),
        ({"level": 90}, "level is 90"),
        ({"slides": 100}, "slides is of the type int"),
        ({"slides": fs.Slides.from_offsets([{"L1": 0.3}])}, "twice `reach`"),
        ({"ax": Figure()}, "ax is of the type Figure"),
    ],
)
def test_bad_arguments_of_the_delay_histogram(options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.plot.delay_histogram(bank(), **options)


@pytest.mark.parametrize("name", fs.plot.__all__)
def test_a_wrong_type_is_named(name):
    with pytest.raises(fs.InputError, match="is of the type str: give"):
        getattr(fs.plot, name)("result.h5")
