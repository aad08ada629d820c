"""Our quantiles of the gamma distribution against SciPy's."""

import numpy as np
import pytest
from scipy.special import gammainccinv, gammaincinv

from fastslides._statistics.gamma import gamma_quantile


@pytest.mark.parametrize("probability", [1e-15, 1e-6, 0.005, 0.05, 0.3, 0.5, 0.6, 0.9, 0.95, 0.9999, 1 - 2**-50])
def test_quantiles(probability):
    shapes = np.concatenate([np.geomspace(1e-4, 1e5, 900), np.arange(1.0, 40), [1, 1]])
    expected = gammaincinv(shapes, probability) if probability < 0.5 else gammainccinv(shapes, 1 - probability)
    assert gamma_quantile(shapes, probability) == pytest.approx(expected, rel=1e-10, abs=1e-300)


def test_large_shapes_and_edges():
    shapes = np.geomspace(1e5, 1e18, 40).reshape(8, 5)
    assert gamma_quantile(shapes, 0.95) == pytest.approx(gammaincinv(shapes, 0.95), rel=1e-13)
    assert gamma_quantile(1, 0.9) == pytest.approx(np.log(10), rel=1e-14)
    assert np.isnan(gamma_quantile([0, -1, np.nan], 0.5)).all()
    assert (gamma_quantile(2, 0), gamma_quantile(2, 1), gamma_quantile([], 0.5).shape) == (0, np.inf, (0,))
