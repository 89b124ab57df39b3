"""The bank of tilts, free cells and the ring, against references, each other and independent cells."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import stats

from radcomm_is import radar
from radcomm_is.radar import Cfar, K, Pareto, Rayleigh, Weibull
from radcomm_is.radar.clutter.forms import HermitianForms
from radcomm_is.radar.estimators.annealing import anneal
from radcomm_is.radar.estimators.correlated import bank, filter_sampler, free_cells, pairs, ring
from radcomm_is.radar.estimators.correlated.speckle import Speckle
from radcomm_is.radar.scene import Scene
from radcomm_is.sampling.runner.options import RunOptions
from radcomm_is.sampling.runner.point import Point
from tests.agreement import assert_agrees, assert_same
from tests.radar_grid import estimate_by, plan_by

HANN = Rayleigh(window="hann")
COMPLEX = Rayleigh(correlation=[1, "0.3+0.3j"])
UNEQUAL = [0, 3, -10, 0, 20, 0, 0, 6]


def assert_mean(values, right):
    assert abs(values.mean() - right) < 4 * stats.sem(values)


# From long runs of separately written samplers, with their relative standard errors.
@pytest.mark.parametrize(
    ("detector", "multiplier", "pfa", "error"),
    [
        (Cfar("os", 16, guard=4, law="square", rank=12), 66, 9.9761e-10, 0.0016),
        (Cfar("os", 8, guard=2, law="square", rank=4), 1500, 7.5456e-10, 0.0013),
        (Cfar("os", 16, guard=4, law="square", rank=4), 2500, 1.92792e-9, 0.0022),
        (Cfar("log-t", 16, guard=4), 9.4, 9.3297e-10, 0.0021),
    ],
)
def test_references_behind_a_hann_window(detector, multiplier, pfa, error):
    assert_agrees(
        radar.pfa(detector, HANN, multiplier, rng=1, workers=1, max_samples=100_000), pfa, right_stderr=error * pfa
    )


@pytest.mark.parametrize(
    ("estimator", "detector", "clutter", "multiplier"),
    [
        (free_cells, Cfar("os", 8, law="square", rank=1), Rayleigh(), 1e15),
        (free_cells, Cfar("os", 8, law="log", rank=6), Weibull(1.2, cell_power_db=UNEQUAL), 4000),
        (free_cells, Cfar("os", 8, law="square", rank=2, pulses=3), K(0.5, cell_power_db=UNEQUAL), 1e9),
        (free_cells, Cfar("tm", 8, law="envelope", trim=[1, 2]), Pareto(3), 100),
        (bank, Cfar("so", [6, 2], law="square", pulses=4), Rayleigh(cell_power_db=UNEQUAL), 20),
        (bank, Cfar("go", 24, law="envelope"), Rayleigh(), 6),
        (bank, Cfar("tm", 24, law="square", trim=[2, 4]), Rayleigh(), 40),
        (ring, Cfar("log-t", 5), Weibull(1.2), 300),
    ],
)
def test_barely_correlated_cells_have_the_rate_of_independent_ones(estimator, detector, clutter, multiplier):
    independent = radar.pfa(detector, clutter, multiplier, rtol=0.03, rng=2, workers=1)
    barely = dataclasses.replace(detector, guard=2), dataclasses.replace(clutter, correlation=[1, 1e-4])
    assert_same(estimate_by(estimator, *barely, multiplier, rtol=0.03), independent)


@pytest.mark.parametrize(
    ("first", "second", "detector", "clutter", "multiplier"),
    [
        (free_cells, bank, Cfar("tm", 16, guard=0, law="square", trim=[0, 2]), COMPLEX, 70),
        (bank, filter_sampler, Cfar("so", 8, guard=2, law="square", pulses=2), HANN, 300),
        (free_cells, filter_sampler, Cfar("os", 8, guard=4, law="square", rank=7), K(2, window="hann"), 300),
    ],
)
@pytest.mark.slow
def test_unrelated_estimators_agree_in_the_far_tail(first, second, detector, clutter, multiplier):
    assert_same(*(estimate_by(each, detector, clutter, multiplier, rtol=0.06) for each in (first, second)))


@pytest.mark.parametrize("clutter", [HANN, COMPLEX])
def test_the_banks_weights_average_one_and_give_the_directions_their_own_powers(clutter):
    speckle = Speckle(Scene(Cfar("ca", 4, guard=4, law="square", pulses=2), clutter))
    tilts = np.array([[0.0, 0, 0, 0], [4, 4, 0, 0], [0, 1, 9, -0.3]])
    proposal = bank.Bank.of(speckle, tilts, np.array([0.2, 0.3, 0.5]))
    powers, lengths = proposal.draw(np.random.default_rng(1), 20_000)
    weights = np.exp(-proposal.log_boost(powers, lengths))
    assert_mean(weights, 1)
    # The length is independent of the direction, and its mean is cells times a cell's.
    assert_mean(weights * powers[2] / lengths, 1 / 4)


def test_no_term_of_a_linear_level_exceeds_the_bound():
    plan, _ = plan_by(bank, Cfar("go", [12, 4], guard=4, law="square"), HANN, 50.0)
    scores = plan.sampler.draw(np.random.default_rng(1), 20_000)
    assert scores.log_scale[0] <= -plan.sampler.bank.log_determinants[0] + 1e-9
    assert scores.terms.max() < 10 * scores.terms.mean()


@pytest.mark.parametrize("rank", [2, 4])
def test_the_subsets_weights_average_the_sum_of_all_their_determinants(rank):
    scene = Scene(Cfar("os", 6, guard=4, law="square", rank=rank, pulses=2), HANN)
    sampler, rng = free_cells.FreeCellsSampler(Speckle(scene), 7.0, 1.0, None, np.ones(1)), np.random.default_rng(1)
    halves = sampler.draw_halves(rng, sampler.draw_textures(rng, 4000))
    total, first_power = 0.0, 0.0
    for subset in itertools.combinations(range(6), rank):
        tilted = np.eye(6) + scene.covariance[:6, :6] * 7.0 * np.isin(np.arange(6), subset)
        total += np.linalg.det(tilted) ** -2
        first_power += np.linalg.det(tilted) ** -2 * 2 * np.linalg.solve(tilted, scene.covariance[:6, :6])[0, 0]
    weights = np.exp(halves.log_weights)
    assert_mean(weights, total)
    assert_mean(weights * (halves.first + halves.second)[:, 0, 0], first_power)


def test_a_banded_form_has_the_eigenvalues_of_the_dense_one():
    covariance = Scene(Cfar("ca", 520, guard=0, law="square"), COMPLEX).covariance
    weights = np.append(-np.linspace(0.01, 0.1, 520), 1.0)
    root = np.linalg.cholesky(covariance)
    dense = np.linalg.eigvalsh((root.conj().T * weights) @ root)
    np.testing.assert_allclose(HermitianForms(covariance).eigenvalues(weights), dense, rtol=1e-7)


@pytest.mark.parametrize("cells", [1, 2, 5, 6, 7, 8])
def test_the_compiled_ranks_and_polynomials_are_those_of_sorting_and_of_multiplying_out(cells):
    first, second = np.random.default_rng(1).exponential(size=(2, 2, cells, 3))
    sums = (first[1, :, :, None] + second[1, :, None, :]).reshape(cells, -1)
    coefficients = np.array([np.poly(-np.exp(-pair)) for pair in sums.T])
    for rank in range(1, cells + 1):
        polynomials = pairs.symmetric_polynomials(np.exp(-first), np.exp(-second), rank)
        np.testing.assert_allclose(polynomials[1], coefficients[:, rank])
        for lowest in range(1, rank + 1):
            ranked = np.sort(pairs.ranked_sums(first, second, lowest, rank)[1], axis=0)
            np.testing.assert_allclose(ranked, np.sort(sums, axis=0)[lowest - 1 : rank], rtol=np.finfo(np.float32).eps)


@pytest.mark.parametrize("clutter", [Weibull(1.2, correlation=[1, 0.55, 0.1]), COMPLEX, K(2, window="hann")])
def test_annealing_keeps_both_sides_of_so(clutter):
    speckle = Speckle(Scene(Cfar("so", 16, guard=0, law="square"), clutter))
    for seed in range(2):
        alarms = anneal(speckle.target(1430.0), np.random.default_rng(seed), Point(RunOptions.from_keywords({})))
        outputs = np.exp(speckle.log_outputs(alarms))
        is_leading = outputs[:8].sum(axis=0) < outputs[8:16].sum(axis=0)
        assert stats.binomtest(int(is_leading.sum()), len(is_leading)).pvalue > 1e-4
