"""Error rates of coded links, against counting, closed forms and published figures."""

import numpy as np
import pytest
from scipy import stats

from radcomm_is import comms
from radcomm_is.comms import BchCode, ConvolutionalCode, GolayCode, Link, ProductCode, ber, fer
from radcomm_is.comms.estimators import error_events
from radcomm_is.comms.estimators.table import TABLE
from tests.agreement import assert_agrees, assert_same, digits

K3, K5, K7 = ["7", "5"], ["23", "35"], ["171", "133"]


@pytest.mark.parametrize("method", ["error-event", "translation"])
@pytest.mark.parametrize(
    ("rate", "code", "ebn0_db"),
    [
        (ber, ConvolutionalCode(K7), 3.5),
        (ber, ConvolutionalCode(K3), 4),
        (ber, ConvolutionalCode(["13", "15", "17"]), 4),
        (ber, ConvolutionalCode(["13", "15"], feedback="13"), 4),
        (ber, ConvolutionalCode(K5, decision="hard"), 6),
        (ber, ConvolutionalCode(K5, soft_bits=2, clip=1.2), 4.5),
        (ber, ConvolutionalCode(K5, puncture=["101", "110"]), 5),
        (ber, ConvolutionalCode(K7, traceback=14), 5),
        (ber, ConvolutionalCode(K3, puncture=["11", "10"], soft_bits=3, traceback=7), 5.5),
        (ber, ConvolutionalCode(K5, frame_bits=20), 4.5),
        (fer, ConvolutionalCode(K5, frame_bits=20), 4.5),
        (fer, ConvolutionalCode(K5, frame_bits=41, puncture=["101", "110"], decision="hard"), 7.5),
        (ber, ConvolutionalCode(K5, frame_bits=30, traceback=6), 6),
        (fer, ConvolutionalCode(K5, frame_bits=30, traceback=6), 6),
        (fer, ConvolutionalCode(K5, frame_bits=9000), 4.8),
        (ber, BchCode(15, 11), 5),
        (fer, BchCode(32, 21), 4),
        (ber, GolayCode(23), 4),
    ],
)
@pytest.mark.slow
def test_error_events_agree_with_counting(rate, code, ebn0_db, method):
    sampled = rate(Link(code=code), ebn0_db, method=method, rtol=0.04, rng=1)
    assert sampled.method != "mc"
    assert_same(sampled, rate(Link(code=code), ebn0_db, method="mc", rtol=0.08, rng=2))


@pytest.mark.parametrize(
    ("rate", "code", "ebn0_db"),
    [
        (ber, BchCode(63, 45, decision="hard"), 5.5),
        (ber, BchCode(16, 11, decision="hard"), 6),
        (fer, BchCode(32, 21, decision="hard"), 6),
        (ber, GolayCode(23, decision="hard"), 5),
        (fer, GolayCode(24, decision="hard"), 5),
        (fer, ProductCode(8, 4), 3.5),
        (ber, ProductCode(16, 11, iterations=4, chase_bits=4), 2.5),
    ],
)
@pytest.mark.slow
def test_other_samplers_agree_with_counting(rate, code, ebn0_db):
    sampled = rate(Link(code=code), ebn0_db, method=TABLE.choose(Link(code=code), "auto").method, rtol=0.08, rng=1)
    assert sampled.method != "mc"
    assert_same(sampled, rate(Link(code=code), ebn0_db, method="mc", rtol=0.15, rng=2))


def test_hard_frame_errors_are_a_binomial_tail():
    wrong = stats.norm.sf(np.sqrt(2 * 923 / 1023 * 10**0.75))
    found = fer(Link(code=BchCode(1023, 923, decision="hard")), 7.5, rng=1)
    assert_agrees(found, stats.binom.sf(10, 1023, wrong))
    assert found.exact == pytest.approx(stats.binom.sf(10, 1023, wrong), rel=1e-9, abs=0)
    # Every frame drawn fails, so the truth is the estimate's ceiling. It must be inside even as a table prints it.
    assert found.low * 1.0005 < found.exact < found.high / 1.0005


def test_one_call_draws_a_whole_curve_that_closes_on_the_union_bound():
    curve = ber(Link("qpsk", code=ConvolutionalCode(K7)), [0, 2, 4, 8.5], rtol=0.05, rng=1)
    assert [point.method for point in curve] == ["mc", "mc", "error-event", "error-event"]
    assert {point.status for point in curve} == {"converged"}
    assert curve[0].bound is None
    assert curve[2].high < curve[2].bound
    right = np.array([36, 211, 1404]) @ stats.norm.sf(np.sqrt(np.array([10, 12, 14]) * 10**0.85))
    assert_agrees(curve[3], right)
    assert comms.union_bound(Link(code=ConvolutionalCode(K7)), 8.5) == pytest.approx(right, rel=1e-4, abs=0)


@pytest.mark.parametrize("code", [ConvolutionalCode(K7, soft_bits=3), BchCode(63, 45, decision="hard"), GolayCode()])
def test_the_required_ebn0_gives_its_rate(code):
    found = comms.required_ebn0(Link(code=code), 1e-9, rng=1)
    assert found.status == "converged"
    assert_agrees(ber(Link(code=code), found.value, rng=2), 1e-9, right_stderr=1e-11)


def test_a_short_traceback_shows_its_loss_with_an_honest_error():
    link = Link(code=ConvolutionalCode(K7, traceback=14))
    runs = [ber(link, 7.7, rtol=0.05, rng=seed) for seed in range(40)]
    values = np.array([run.value for run in runs])
    assert {run.status for run in runs} == {"converged"}
    assert 1e-8 > values.mean() > 1e3 * comms.union_bound(Link(code=ConvolutionalCode(K7)), 7.7)
    # The ratio of 40 runs is itself uncertain by 11%.
    assert 0.67 < values.std(ddof=1) / np.mean([run.stderr for run in runs]) < 1.33


@pytest.mark.slow
def test_a_product_code_matches_the_published_curve():
    # AFF3CT's reference curve for this decoder, from about 100 frame errors.
    assert_agrees(fer(Link(code=ProductCode(16, 11)), 4, rtol=0.1, rng=1), 8.48e-6, right_stderr=9e-7)


@pytest.mark.slow
def test_a_product_code_closes_on_its_lightest_words_at_low_noise():
    right = 140**2 * stats.norm.sf(np.sqrt(2 * 16 * (11 / 16) ** 2 * 10**1.4))
    assert_agrees(fer(Link(code=ProductCode(16, 11)), 14, rtol=0.1, rng=1), right)


@pytest.mark.slow
def test_a_long_product_code_closes_on_its_lightest_words_too():
    right = 1240**2 * stats.norm.sf(np.sqrt(2 * 16 * (26 / 32) ** 2 * 10**1.2))
    assert_agrees(fer(Link(code=ProductCode(32, 26)), 12, rtol=0.1, rng=1), right)


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "ebn0_db"), [({"chase_bits": 1}, 4.5), ({"iterations": 1}, 4.5)])
def test_a_weak_product_decoder_agrees_with_counting(keys, ebn0_db):
    link = Link(code=ProductCode(8, 4, **keys))
    assert fer(link, 1, rtol=0.2, rng=1).method == "mc"
    counted = fer(link, ebn0_db, method="mc", rtol=0.15, rng=2)
    assert_same(fer(link, ebn0_db, method="translation", rtol=0.1, rng=1), counted)


@pytest.mark.parametrize("code", [ConvolutionalCode(K7, soft_bits=3), ProductCode(8, 4)])
def test_threads_give_the_same_digits(code):
    one, two = (ber(Link(code=code), 5, rtol=0, max_samples=20_000, rng=1, workers=count) for count in (1, 2))
    assert digits(one) == digits(two)


def test_thinning_heavy_events_keeps_the_rate_and_lowers_the_variance(monkeypatch):
    link = comms.Link(code=ConvolutionalCode(K7))
    thinned = ber(link, 3, rtol=0.02, rng=1)
    monkeypatch.setattr(error_events, "MAX_THINNING", 1.0)
    even = ber(link, 3, rtol=0.02, rng=2)
    assert_same(thinned, even)
    assert thinned.gain > 1.25 * even.gain
