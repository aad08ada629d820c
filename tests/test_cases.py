"""Small cases with known answers. Each is a kind of fault that users have met in tools for this job."""

import numpy as np
import pytest

import fastslides as fs

ALL = fs.Slides.regular(1)


def pair(a, b, segments, window=0.1, **options):
    return fs.Network({"A": a, "B": b}, window, segments=segments, **options)


def ranked(a, b, segments):
    """`a` and `b` are lists of (time, loudness)."""
    detectors = [fs.Triggers([t for t, _ in rows], {"x": [x for _, x in rows]}) for rows in (a, b)]
    return pair(*detectors, segments, rank=fs.Sum("x"))


def test_wrap_around():
    network = pair([0.5], [9.5], [(0, 10)])
    assert network.per_slide(ALL).counts.tolist() == [1, 0, 0, 0, 0, 0, 0, 0, 0]
    assert network.background(ALL).rate == 1 / 90


def test_the_seam():
    assert pair([0.02], [8.99], [(0, 10)]).coincidences(ALL).slide.tolist() == [1]
    network = pair([0.02], [9.99], [(0, 10)])
    assert (network.background(ALL).count, len(network.zero_lag())) == (0, 0)


def test_slides_do_not_repeat():
    with pytest.warns(fs.FastslidesWarning, match="room for only 4"):
        background = pair([1], [2], [(0, 5)]).background(fs.Slides.regular(1, 10))
    assert (background.slide_count, background.livetime) == (4, 20)


@pytest.mark.parametrize("window", [0.75, 0.5])
def test_overlapping_slides(window):
    with pytest.raises(ValueError, match=rf"step 1 s.*window {window} s"):
        pair([1], [2], [(0, 5)], window).background(ALL)


def test_unmerged_segments():
    segments = fs.Segments([(0, 10), (0, 10), (5, 15)])
    assert (len(segments), segments.duration) == (1, 15)


def test_vetoes_move_with_their_detector():
    network = pair(fs.Triggers([], vetoes=[(10, 20)]), fs.Triggers([], vetoes=[(30, 40)]), [(0, 100)])
    assert network.zero_lag_livetime == 80
    assert network.per_slide(ALL).livetimes[79] == 90


def test_linear_slides_lose_the_edges():
    each = pair([], [], [(0, 10), (20, 30)]).per_slide(fs.Slides.regular(1, 4, circular=False))
    assert each.livetimes.tolist() == [18, 18, 16, 16]
    assert each.offsets["B"].tolist() == [1, -1, 2, -2]


def test_close_triggers():
    network = fs.Network({"H": [100], "L": [100], "V": [99.999, 100.001]}, 0.1, min_detectors=3, segments=[(0, 200)])
    assert sorted(network.zero_lag().index["V"]) == [0, 1]


def test_a_false_triple():
    detectors = {"H1": [100], "L1": [100.012], "V1": [99.975, 100.035]}
    network = fs.Network(detectors, fs.LightTravel(padding=0.003), min_detectors=3, segments=[(0, 200)])
    assert network.windows["H1", "L1"] == 0.013012846
    assert len(network.zero_lag()) == 0


def test_a_veto_under_or():
    network = fs.Network({"H": [5], "L": [5], "V": fs.Triggers([5], vetoes=[(0, 10)])}, 0.1, segments=[(0, 10)])
    assert {name: rows.tolist() for name, rows in network.zero_lag().index.items()} == {
        "H": [0],
        "L": [0],
        "V": [-1],
    }
    assert network.zero_lag_livetime == 10


def test_negative_times():
    with pytest.warns(fs.FastslidesWarning, match="no segments"):
        network = pair([-0.95], [0.999], None)
    assert network.zero_lag_livetime == 1.949000001
    slides = fs.Slides.regular(1, circular=False)
    (number,) = network.coincidences(slides).slide
    assert network.per_slide(slides).offsets["B"][number - 1] == -2


def test_block_edge():
    network = ranked([(7.999, 1)], [(8.001, 1)], [(0, 16)])
    assert len(network.zero_lag()) == 1
    assert len(network.significance(fs.Slides.regular(1, block=8)).candidates()["rank"]) == 1


def test_nothing_there(tmp_path):
    from matplotlib.figure import Figure
    from pandas import DataFrame

    network = ranked([], [(3, 1)], [(0, 10)])
    background, each, significance = (
        network.background(ALL),
        network.per_slide(ALL),
        network.significance(ALL, 1),
    )
    assert (background.count, background.livetime, background.rate, background.rate_error) == (0, 90, 0, 0)
    assert background.interval() == (0, pytest.approx(-np.log(0.05) / 90))
    assert significance.far(0) == 1 / 90
    tables = [network.zero_lag().to_table(), network.coincidences(ALL).to_table(), significance.candidates()]
    for table in [*tables, significance.curve(), significance.contributors(), network.contributors(ALL)]:
        assert len(DataFrame(table)) == 0
    for result in (background, significance):
        result.save(tmp_path / "result.h5")
        fs.write_report(tmp_path / "page.html", fs.load(tmp_path / "result.h5"), network, ALL, open_box=True)
        assert "There are none." in (tmp_path / "page.html").read_text()
    for plot, result in [(fs.plot.counts_by_slide, each), (fs.plot.cumulative_zero_lag, significance)]:
        ax = Figure().subplots()
        assert plot(result, ax) is ax


@pytest.mark.parametrize("b", [[(4, 1), (3, 2)], [(3, 2), (4, 1)]])
def test_clustering_stays_within_a_slide(b):
    assert ranked([(5, 1)], b, [(0, 10)]).significance(ALL, cluster=1).background.count == 2


def test_nan_rank():
    with pytest.raises(ValueError, match="column 'x' of A is nan in row 1"):
        ranked([(1, 1), (2, np.nan), (3, 3)], [(1, 1)], [(0, 10)])


def test_tiny_probability():
    """A rate of 1e-17 in the time searched takes 1e17 slides."""
    segments = fs.Segments.from_ticks([(0, 10**17 + 1)], tick=1e-15)
    triggers = fs.Triggers.from_ticks([7], {"x": [1]}, segments, tick=1e-15)
    significance = pair(triggers, triggers, None, 0, rank=fs.Sum("x")).significance(fs.Slides.regular(1e-15))
    assert significance.candidates()["p_value"] == pytest.approx([1e-17], rel=1e-9, abs=0)


def test_quiet_candidate():
    significance = ranked([(5, 0)], [(5, 0), (4, 1), (3, 2), (2, 3)], [(0, 10)]).significance(ALL)
    assert significance.louder(0).count == 3
    assert significance.candidates()["far"].tolist() == [4 / 90]


def test_gps_precision():
    assert fs.Triggers(["1126259640.413"]).ticks.tolist() == [1126259640413000000]


@pytest.mark.parametrize("circular", [True, False])
def test_more_than_2_to_the_31_slides(circular):
    network = pair([3e6 + 0.25, 4e6], [0.5], [(0, 5e6)], 1e-4)
    slides = fs.Slides.regular(0.001, circular=circular)
    background = network.background(slides)
    assert background.slide_count == (5 * 10**9 - 1 if circular else 10**10)
    assert background.livetime == 5e6 * (5 * 10**9 - 1)
    assert background.count == 2
    ks = np.array([2_999_999_750, 3_999_999_500])
    assert np.array_equal(network.coincidences(slides).slide, ks if circular else 2 * ks - 1)


def test_variance_beyond_2_to_the_63():
    size = 2_200_000
    seconds = np.arange(size)
    background = pair(seconds, seconds, [(0, size)]).background(ALL)
    assert background.count == size * (size - 1) > 2**32
    assert background.count_variance == 2 * size * (size - 1) ** 2 - background.count > 2**64
