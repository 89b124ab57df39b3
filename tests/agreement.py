"""How the tests compare an estimate with a right value: in standard errors, never by an absolute tolerance."""

import math


def assert_agrees(estimate, right, *, right_stderr=0.0, status="converged"):
    assert estimate.status == status, estimate
    assert estimate.low <= estimate.value <= estimate.high
    assert abs(estimate.value - right) <= 4 * math.hypot(estimate.stderr, right_stderr), (estimate, right)


def assert_same(first, second):
    assert second.status == "converged", second
    assert_agrees(first, second.value, right_stderr=second.stderr)


def digits(estimate):
    """Everything that must repeat exactly under one seed."""
    return estimate.value, estimate.stderr, estimate.low, estimate.high, estimate.samples, estimate.ess
