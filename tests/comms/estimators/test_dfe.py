"""A DFE's runaway bursts."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import radcomm_is as ris
from radcomm_is import comms
from radcomm_is.comms import Dfe, Isi, Link
from radcomm_is.comms.estimators.bursts import BurstSampler
from radcomm_is.comms.estimators.interference import TiltedInterference
from radcomm_is.comms.estimators.table import TABLE
from radcomm_is.comms.operating_point import OperatingPoint
from tests.agreement import assert_agrees, assert_same
from tests.comms.estimators.proposals import assert_mean

SIGNS = np.array([1, 1, -1, -1, 1, -1, 1, 1, 1, -1, 1, 1, 1, -1])


def link_of(feedback, modulation="8pam"):
    return Link(modulation, channel=Isi([1, *feedback]), equalizer=Dfe(1, len(feedback)))


@pytest.mark.parametrize(
    ("modulation", "taps"), [("4pam", [0.2, 1, 0.6, -0.4]), ("16qam", [0.2j, 1, 0.5 + 0.3j, -0.4])]
)
@pytest.mark.parametrize("log_slight_weight", [-math.inf, -1.0])
def test_seeking_second_errors_adds_no_bias(modulation, taps, log_slight_weight):
    operating = OperatingPoint(Link(modulation, channel=Isi(taps), equalizer=Dfe(3, 2)), 22.0, True)
    interference, rng = TiltedInterference.at(operating), np.random.default_rng(1)
    plain = BurstSampler(operating, interference, 0, False).bursts(rng, 50_000)
    sought = BurstSampler(operating, interference, 0, True, log_slight_weight=log_slight_weight).bursts(rng, 50_000)
    assert_mean(np.exp(sought.log_sequels) * (sought.lengths > 0), 1)
    assert sought.log_sequels.max() <= math.log(2)
    terms = [each.costs * np.exp(each.log_starts + each.log_sequels) for each in (plain, sought)]
    assert stats.ttest_ind(*terms, equal_var=False).pvalue > 1e-3


def plain_burst_cost(feedback, margin, bursts):
    """The mean symbol errors of an 8-PAM burst, and its standard error, by a loop in NumPy. Levels are 2 apart."""
    rng, costs, live = np.random.default_rng(1), np.ones(bursts), np.arange(bursts)
    errors = np.zeros((bursts, len(feedback)))
    errors[:, 0] = 2
    while live.size:
        sent = 2.0 * rng.integers(8, size=live.size)
        estimates = sent + errors @ feedback + rng.standard_normal(live.size) / margin
        newest = sent - 2 * np.clip(np.round(estimates / 2), 0, 7)
        costs[live] += newest != 0
        errors = np.column_stack([newest, errors[:, :-1]])
        live, errors = live[errors.any(axis=1)], errors[errors.any(axis=1)]
    return costs.mean(), stats.sem(costs)


def test_rare_runaways_are_measured_however_soon_the_other_bursts_agree():
    feedback, margin = 0.24 * SIGNS[:8], 7.0
    esn0_db = 10 * math.log10(margin**2 * 21 * (1 + feedback @ feedback) / 2)
    first_errors = 7 / 4 * stats.norm.sf(margin)
    cost, stderr = plain_burst_cost(feedback, margin, 1_000_000)
    assert cost > 1 + 10 * stderr
    for seed in range(3):
        found = comms.ser(link_of(feedback), esn0_db=esn0_db, rng=seed, workers=1)
        assert_agrees(found, first_errors * cost, right_stderr=first_errors * stderr)


@pytest.mark.slow
def test_runaways_that_hold_most_of_the_errors_are_measured():
    # The first error's rate in closed form, times the mean cost of 8,000,000 counted bursts. One in 5,600 runs away.
    found = comms.ber(link_of(0.22 * SIGNS), 24.5, rtol=0.1, rng=1, workers=1)
    assert_agrees(found, 6.67e-12, right_stderr=0.2e-12)


@pytest.mark.slow
def test_counting_agrees_where_runaways_are_common():
    link = link_of(0.28 * SIGNS[:8])
    found = comms.ber(link, 18.5, method="regenerative", rtol=0.1, rng=1, workers=1)
    assert_same(found, comms.ber(link, 18.5, method="mc", rtol=0.1, rng=2, workers=1))


@pytest.mark.parametrize("method", ["auto", "mc"])
def test_a_loop_that_never_recovers_is_reported(method):
    found = comms.ber(link_of(0.17 * np.tile(SIGNS, 3)), 27, method=method, max_samples=1000, rng=1, workers=1)
    assert found.status == "unreliable"
    assert "never recovers" in found.warnings[0]


def test_a_loop_that_is_lost_at_once_has_a_rate():
    found = comms.ber(link_of(0.2 * np.tile(SIGNS, 3)), 12, rng=1, workers=1)
    assert (found.status, found.method) == ("converged", "mc")
    assert found.low > 0.4
    assert "never recovers" in found.warnings[0]


def test_the_first_release_is_retracted_only_where_bursts_can_run_away():
    assert TABLE.retraction(link_of(0.22 * SIGNS), "auto").release == "0.1.0"
    assert TABLE.retraction(link_of([0.8, 0.5], "bpsk"), "auto") is None
    assert TABLE.retraction(link_of(0.05 * SIGNS), "auto") is None


class OwnDfe(Dfe):
    def equalize(self, received):
        return super().equalize(received)


THROUGH_THE_MODEL = {
    "simulate": lambda link, **run: ris.simulate(comms.LinkModel(link, 18.5), method="mc", **run),
    "biased": lambda link, **run: comms.ber(link, 18.5, biasing={"noise": ris.Scaling(1.05)}, audit=False, **run),
    "own noise": lambda link, **run: comms.ber(replace(link, noise=stats.logistic()), 18.5, method="mc", **run),
    "own equalizer": lambda link, **run: comms.ber(
        replace(link, equalizer=OwnDfe(1, link.equalizer.feedback)), 18.5, method="mc", **run
    ),
}


@pytest.mark.parametrize("route", THROUGH_THE_MODEL)
@pytest.mark.parametrize(
    ("feedback", "runs_away"), [(0.22 * SIGNS, True), ([0.8, 0.5], False)], ids=["runaway", "mild"]
)
def test_a_model_whose_block_cannot_hold_its_bursts_says_so(route, feedback, runs_away):
    found = THROUGH_THE_MODEL[route](link_of(feedback), max_samples=100, rng=1, workers=1)
    assert any("outlast the model's block" in warning for warning in found.warnings) == runs_away
    assert found.status == "unreliable" or not runs_away
