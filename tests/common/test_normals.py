"""The quick normals against the normal law."""

import numpy as np
import pytest
from scipy import stats

from radcomm_is.common.normals import quick_normals


@pytest.mark.parametrize("shape", [(0, 3), (1,), (3, 5), (2, 2, 2)])
def test_any_shape_is_filled(shape):
    normals = quick_normals(np.random.default_rng(1), shape)
    assert (normals.shape, normals.dtype) == (shape, np.float32)


def test_they_are_normal_into_the_tails():
    normals = quick_normals(np.random.default_rng(1), (4_000_000,))
    edges = np.r_[-np.inf, np.linspace(-4.25, 4.25, 35), np.inf]
    expected = len(normals) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-3


def test_the_two_of_one_radius_are_independent():
    first, second = quick_normals(np.random.default_rng(1), (2, 500_000))
    edges = stats.norm.ppf(np.linspace(0, 1, 11)).clip(-9, 9)
    assert stats.chi2_contingency(np.histogram2d(first, second, edges)[0]).pvalue > 1e-3
