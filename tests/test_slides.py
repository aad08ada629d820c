"""Which slides a ring uses, and which are refused."""

import pytest

import fastslides as fs


def empty(segments):
    return fs.Network({name: fs.Triggers([], segments=edges) for name, edges in segments.items()}, 0.01)


def test_segments_that_all_detectors_share_are_the_rings():
    network = fs.Network({"A": [], "B": []}, 0.01, segments=[(100, 104), (200, 203)])
    assert network.per_slide(fs.Slides.regular(1)).livetimes.tolist() == [7, 7, 4]


def test_each_ring_has_room_by_its_own_detectors():
    """A and B part by one step a slide, so their ring has 6 slides. A and C part by two, so theirs has 3."""
    network = empty({"A": [(0, 7), (10, 17)], "B": [(0, 7)], "C": [(10, 17)]})
    assert network.per_slide(fs.Slides.regular(1)).livetimes.tolist() == [14, 14, 14, 7, 7, 7]


def test_multipliers_by_name_follow_their_detectors():
    network = empty(dict.fromkeys("AB", ((0, 100),)))
    offsets = network.per_slide(fs.Slides.regular(1, 2, {"B": 1, "A": 3})).offsets
    assert (offsets["A"].tolist(), offsets["B"].tolist()) == ([3, 6], [1, 2])
    with pytest.raises(fs.InputError, match="one for each of A, B"):
        network.per_slide(fs.Slides.regular(1, 2, {"A": 1, "C": 3}))


@pytest.mark.parametrize(
    "slides",
    [
        fs.Slides.regular(1, None, (10**7, 10**7 + 1)),
        fs.Slides.from_offsets([{"B": 2.4e9}]),
        fs.Slides.from_offsets([{"A": -1.2e9, "B": 1.2e9}]),
    ],
    ids=str,
)
def test_shifts_that_would_overflow_are_refused(slides):
    with pytest.raises(fs.InputError, match="the slides shift times by"):
        empty(dict.fromkeys("AB", ((0, 1000),))).background(slides)


def test_offsets_must_be_a_list():
    with pytest.raises(fs.InputError, match="a mapping for each slide"):
        fs.Slides.from_offsets(5)


def test_slides_describe_themselves():
    described = "5 circular slides, step 2 s, multipliers (0, 3), in blocks of at most 50 s"
    assert str(fs.Slides.regular(2, 5, (0, 3), block=50)) == described
