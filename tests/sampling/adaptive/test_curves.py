"""Thresholds that share their exploring under `max_evaluations`. The right values are closed forms."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import radcomm_is as ris
from tests.agreement import assert_agrees
from tests.sampling.toolbox.test_budget import Counted, total

Z = stats.norm()
TAILS = np.logspace(-4, -9, 11)
THRESHOLDS = 2 * Z.isf(TAILS)
RUN = {"rtol": 0.1, "max_evaluations": 20_000, "rng": 1}


def is_shared(estimate):
    return any("share one search and one run" in warning for warning in estimate.warnings)


def test_a_curve_is_right_for_under_half_the_evaluations_of_its_points_alone():
    function = Counted(total)
    curve = ris.tail_probability(function, [Z] * 4, THRESHOLDS, **RUN)
    for point, right in zip(curve, TAILS, strict=True):
        assert_agrees(point, right)
    assert sum(map(is_shared, curve)) > len(curve) / 2
    assert 0 <= sum(point.evaluations for point in curve) - function.rows <= len(curve)
    assert function.rows < len(curve) * ris.tail_probability(total, [Z] * 4, THRESHOLDS[5], **RUN).evaluations / 2


def test_a_way_to_fail_that_takes_over_along_the_curve_is_found():
    thresholds = np.linspace(4, 7, 10)
    curve = ris.tail_probability(lambda x: x * [1, 3] - [0, 10], [Z] * 2, thresholds, **RUN)
    for point, right in zip(curve, Z.sf(thresholds) + Z.sf((thresholds + 10) / 3), strict=True):
        assert_agrees(point, right)
    assert is_shared(curve[-1])


def test_likely_lone_and_unreachable_thresholds_go_their_own_way():
    thresholds = iter([5.2, 0.0, 5.0, 9.0, 20.0, 5.1, 5.0])
    curve = ris.tail_probability(lambda x: np.minimum(x[:, 0], 10), [Z], thresholds, **RUN)
    assert [is_shared(point) for point in curve] == [True, False, True, False, False, True, True]
    assert curve[4].status == "unreliable"
    for point in (*curve[:4], *curve[5:]):
        assert_agrees(point, Z.sf(point.at["threshold"]))


@pytest.mark.parametrize("budget", [3333, 10_000, 20_000])
def test_the_budget_is_never_passed(budget):
    function = Counted(total)
    curve = ris.tail_probability(function, [Z] * 4, THRESHOLDS[:4], rtol=1e-4, max_evaluations=budget, rng=1)
    assert function.rows <= len(curve) * budget
    assert all(point.status != "converged" and point.evaluations <= budget for point in curve)


def test_each_point_is_charged_an_equal_part_of_the_time():
    curve = ris.tail_probability(total, [Z] * 4, THRESHOLDS[:3], **RUN)
    assert all(map(is_shared, curve))
    assert curve[2].seconds > curve[0].seconds / 10


def test_an_executor_gives_the_same_digits():
    with ThreadPoolExecutor(2) as pool:
        together = ris.tail_probability(total, [Z] * 4, THRESHOLDS, executor=pool, workers=2, **RUN)
    assert together.value.tolist() == ris.tail_probability(total, [Z] * 4, THRESHOLDS, **RUN).value.tolist()
