import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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


@pytest.mark.parametrize("step", [0, 0.1, 1.0])
def test_against_pycbc(step):
    coinc = pytest.importorskip("pycbc.events.coinc")
    rng = np.random.default_rng(0)
    t1, t2 = rng.uniform(1000, 3000, 900), rng.uniform(1000, 3000, 700)
    assert as_set(time_coincidence(t1, t2, 0.012, step)) == as_set(coinc.time_coincidence(t1, t2, 0.012, step))


@pytest.mark.parametrize("arguments", [([np.nan], [1], 1), ([1], [1], -1), (np.float32([1e9]), [1], 0.01)])
def test_bad_input(arguments):
    with pytest.raises(ValueError, match=r"t1|window"):
        time_coincidence(*arguments)
