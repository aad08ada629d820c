import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastslides import TooLargeError
from fastslides.compat.pycbc import time_coincidence

sixteenths = st.lists(st.integers(-60, 60), max_size=12)


def as_set(found):
    triples = list(zip(*(column.tolist() for column in found), strict=True))
    assert len(set(triples)) == len(triples)
    return set(triples)


@given(sixteenths, sixteenths, st.integers(0, 6), st.integers(0, 20), st.sampled_from([0, 1263565618]))
def test_against_the_inequality(t1, t2, window, step, origin):
    expected = {
        (i, j, slide)
        for i, a in enumerate(t1)
        for j, b in enumerate(t2)
        for slide in (range(-130, 131) if step else [0])
        if -window < a - b - slide * step <= window
    }
    assert (
        as_set(time_coincidence(np.array(t1) / 16 + origin, np.array(t2) / 16 + origin, window / 16, step / 16))
        == expected
    )


def test_a_step_that_is_no_whole_number_of_nanoseconds():
    assert as_set(time_coincidence([100_000.0], [0.0], 1e-6, 1 / 3)) == {(0, 0, 300_000)}


@pytest.mark.parametrize("step", [None, 0.0625, 3.0])
@pytest.mark.parametrize("sizes", [(1500, 1400), (700, 900)])
def test_many_times_on_few_phases(sizes, step):
    rng = np.random.default_rng(0)
    t1, t2 = (np.append(rng.integers(0, 4000, size), 10**7) for size in sizes)  # in 1/256 s
    gaps = t1[:, None] - t2
    slides = -((4 - gaps) // int(step * 256)) if step else np.zeros_like(gaps)
    gaps -= slides * int((step or 0) * 256)
    idx1, idx2, slide = time_coincidence(t1 / 256, t2 / 256, 4 / 256, step)
    expected = (gaps > -4) & (gaps <= 4)
    assert np.array_equal(np.sort(idx1 * len(t2) + idx2), np.flatnonzero(expected))
    assert np.array_equal(slide, slides[idx1, idx2])


@pytest.mark.parametrize("kind", [list, np.int64, np.uint8, np.float32, np.longdouble, ">f8", "strided"])
def test_kinds_of_array(kind):
    t1 = [9, 5] if kind is list else np.array([9.0, 0, 5])[::2] if kind == "strided" else np.array([9, 5], kind)
    assert as_set(time_coincidence(t1, [-0.99], 0.05, 2)) == {(0, 0, 5), (1, 0, 3)}


def test_a_list_too_long_for_memory():
    with pytest.raises(TooLargeError):
        time_coincidence(np.zeros(1000), np.zeros(1000), 1e6, 1e-9)


@pytest.mark.parametrize("step", [0, None, 0.1, 1.0])
def test_against_pycbc(step):
    coinc = pytest.importorskip("pycbc.events.coinc")
    rng = np.random.default_rng(0)
    t1, t2 = rng.uniform(1000, 3000, 900), rng.uniform(1000, 3000, 700)
    assert as_set(time_coincidence(t1, t2, 0.012, step)) == as_set(coinc.time_coincidence(t1, t2, 0.012, step))


@pytest.mark.parametrize(
    "arguments",
    [([np.nan], [1], 1), ([np.inf], [], 1), ([1], [1], -1), (np.float32([1e9]), [1], 0.01), ([1e9], [0], 1e-12)],
)
def test_bad_input(arguments):
    with pytest.raises(ValueError, match=r"t1|window"):
        time_coincidence(*arguments)
