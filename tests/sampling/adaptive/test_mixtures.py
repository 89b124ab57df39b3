"""The fitted proposals. Weighted by φ/q, their draws must be standard normal, whatever they were fitted to."""

import numpy as np
import pytest
from scipy import stats

from radcomm_is.sampling.adaptive.fit import Blend
from radcomm_is.sampling.adaptive.gaussians import WIDTH_SHARES, Covariance, GaussianMixture, _maximize, fit_gaussians
from radcomm_is.sampling.adaptive.products import fit_products

Z = stats.norm()
COIN = np.array([Z.isf(0.2)])


def assert_mean(terms, right):
    stderr = terms.std() / np.sqrt(len(terms))
    assert stderr < 0.05 * right
    assert abs(terms.mean() - right) < 4 * stderr


def two_tails(rng, count, level, dimension):
    """Standard normals, given that the first is beyond ±level."""
    u = rng.standard_normal((count, dimension))
    u[:, 0] = rng.choice([-1, 1], count) * Z.isf(Z.sf(level) * rng.random(count))
    return u


def gaussians(rng, level, dimension):
    return fit_gaussians(*(two_tails(rng, 2000, level, dimension) for _ in range(2)), np.full(2000, -np.inf), rng)


def products(rng, level, dimension):
    u = two_tails(rng, 2000, level, dimension)
    u[:, 1] += 0.7
    return fit_products(u, [None, COIN, *[None] * (dimension - 2)])


def blend(rng, level, dimension):
    return Blend((gaussians(rng, level, dimension), products(rng, level, dimension)), np.array([0.3, 0.7]))


@pytest.mark.parametrize("fitted", [gaussians, products, blend])
def test_weights_average_one(fitted):
    rng = np.random.default_rng(1)
    proposal = fitted(rng, 1.0, 3)
    assert_mean(np.exp(-proposal.log_relative(proposal.draw(rng, 200_000))), 1.0)


@pytest.mark.parametrize("dimension", [3, 40])
@pytest.mark.parametrize("fitted", [gaussians, products, blend])
def test_weighted_draws_give_the_probability_of_each_region(fitted, dimension):
    rng = np.random.default_rng(1)
    proposal = fitted(rng, 5.0, dimension)
    u = proposal.draw(rng, 30_000)
    weights = np.exp(-proposal.log_relative(u))
    assert_mean(weights * (u[:, 0] > 5), Z.sf(5))
    assert_mean(weights * (u[:, 0] < -5) * (u[:, 1] > COIN[0]), 0.2 * Z.sf(5))


def test_a_gaussian_part_has_scipys_density_and_its_draws_have_its_covariance():
    rng = np.random.default_rng(1)
    axes = stats.ortho_group.rvs(4, random_state=1)[:, :2]
    covariance = Covariance(axes, np.array([0.1, 3.0]), 0.8)
    mean = np.array([1.0, -2.0, 0.0, 0.5])
    mixture = GaussianMixture(np.ones(1), mean[None], (covariance,))
    matrices = np.array([0.8 * np.eye(4) + (axes * (width - 0.8)) @ axes.T for width in covariance.widths])

    u = mixture.draw(rng, 100_000)
    density = WIDTH_SHARES @ [stats.multivariate_normal(mean, matrix).pdf(u) for matrix in matrices]
    np.testing.assert_allclose(mixture.log_relative(u), np.log(density) - Z.logpdf(u).sum(axis=1), atol=1e-9)
    np.testing.assert_allclose(np.cov(u.T), np.tensordot(WIDTH_SHARES, matrices, 1), atol=0.05)


@pytest.mark.parametrize("pulse", [2.5 * np.hanning(15), np.array([5.0])], ids=["smooth", "sharp"])
def test_smoothing_finds_a_mean_from_few_points(pulse):
    mean = np.pad(pulse, (40, 60 - len(pulse)))
    u = mean + np.random.default_rng(1).standard_normal((15, 100))
    [found] = _maximize(u, np.ones((1, len(u))), is_smoothed=True).means
    # The points' own mean errs by 100 / 15 in squares.
    assert ((found - mean) ** 2).sum() < 1


def test_inputs_that_do_not_matter_are_left_alone():
    rng = np.random.default_rng(1)
    mixture = gaussians(rng, 5.0, 40)
    np.testing.assert_allclose(np.sort(mixture.means[:, 0]), [-5.19, 5.19], atol=0.05)
    assert np.abs(mixture.means[:, 1:]).max() < 0.15
