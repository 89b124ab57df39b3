"""Black boxes as engineers write them: flags, guards and counts. Each right value is a closed form."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import radcomm_is as ris
from radcomm_is.sampling.adaptive import strategy
from radcomm_is.sampling.statistics.estimate import TuningStep
from tests.agreement import assert_agrees
from tests.hard_problems import RECEIVERS, either

Z = stats.norm()
CODE = np.where(np.cos(np.arange(32.0) ** 2) > 0, 1.0, -1.0)
# Noise alone passes a normalized preamble detector, or the bit after it is sliced wrongly.
FALSE_TRIGGER = either(stats.beta.sf(0.8**2, 0.5, 31 / 2) / 2, Z.sf(6))


def trigger_or_slicer(x, code=CODE):
    preamble, chips = x[:, :32], x[:, 32:]
    correlation = preamble @ code / np.sqrt(32 * (preamble**2).sum(axis=1))
    return np.column_stack([correlation - 0.8, chips.sum(axis=1) / 8**0.5 - 6])


def has_plateau_warning(estimate):
    return any("plateau" in warning for warning in estimate.warnings)


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.slow) for name in RECEIVERS])
def test_flags_guards_and_counts(name):
    inputs, statistic, right = RECEIVERS[name]
    found = ris.tail_probability(statistic, inputs, 0.0, rtol=0.1, max_samples=500_000, rng=1)
    assert_agrees(found, right)
    assert has_plateau_warning(found) == ("count" not in name)


@pytest.mark.parametrize("code", [np.ones(32), CODE])
@pytest.mark.slow
def test_each_way_to_fail_is_explored(code):
    found = ris.tail_probability(lambda x: trigger_or_slicer(x, code), [Z] * 40, 0.0, rtol=0.05, rng=1)
    assert_agrees(found, FALSE_TRIGGER)
    assert not found.warnings


@dataclass(frozen=True)
class Burst:
    def inputs(self):
        return {"noise": [Z] * 40}

    def margin(self, noise):
        return -trigger_or_slicer(noise)


def test_a_margin_may_have_a_column_for_each_way_to_fail():
    assert_agrees(ris.simulate(Burst(), rtol=0.05, rng=1), FALSE_TRIGGER)


@pytest.mark.slow
def test_a_threshold_is_that_of_any_column():
    assert_agrees(
        ris.tail_threshold(lambda x: trigger_or_slicer(x) + 3, [Z] * 40, FALSE_TRIGGER, rtol=0.05, rng=1), 3.0
    )


def test_the_audit_of_a_biasing_explores_each_column():
    slicer_only = ris.Translation([0.0] * 32 + [6 / 8**0.5] * 8)
    found = ris.tail_probability(trigger_or_slicer, [Z] * 40, 0.0, biasing=slicer_only, rtol=0.1, rng=1)
    assert found.status == "unreliable"


def test_a_flat_column_that_never_fails_is_named():
    found = ris.tail_probability(lambda x: np.column_stack([x[:, 0], abs(x[:, 1]) > 1e3]), [Z] * 2, 5, rng=1)
    assert_agrees(found, Z.sf(5))
    assert "Column 1" in found.warnings[0]


def test_a_statistic_that_saturates_inside_the_event_is_no_plateau_to_warn_of():
    assert not ris.tail_probability(lambda x: np.minimum(x.sum(axis=1), 12), [Z] * 4, 12, rng=1).warnings


def test_subset_simulation_is_distrusted_where_the_statistic_does_not_lead():
    def statistic(x):
        return np.where(x[:, 1] < -5, 9.0, x[:, 0])

    assert ris.tail_probability(statistic, [Z] * 2, 5, method="subset", rtol=0.2, rng=1).status == "unreliable"


@pytest.mark.parametrize(
    ("before", "last", "ess", "outweighs"),
    [(0.1, 30, 1.0, False), (0.1, 30, 5.0, True), (10, 30, 1.0, True), (30, 10, 50.0, False)],
)
def test_one_lucky_term_does_not_show_that_a_climb_was_misled(before, last, ess, outweighs):
    pilots = [TuningStep({}, value * 1e-9, ess, 12_000) for value in (before, last)]
    assert strategy._outweighs(pilots, np.log(1e-9)) is outweighs
