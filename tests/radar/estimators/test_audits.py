"""What stands between a radar estimator and a wrong answer: its audit, and the detector that it runs."""

import numpy as np
import pytest
from scipy import stats

import radcomm_is as ris
from radcomm_is import radar
from radcomm_is.radar import Cfar, K, Lognormal, Rayleigh, Weibull
from radcomm_is.radar.estimators import (
    annealing,
    drawn_speckle,
    general,
    hermitian_form,
    joint_textures,
    ladder,
    log_t,
    scaling,
    table,
    tilted_window,
)
from radcomm_is.radar.estimators.correlated import bank, filter_sampler, free_cells, ring
from radcomm_is.radar.estimators.correlated.speckle import Speckle
from radcomm_is.radar.scene import Scene
from radcomm_is.sampling.estimation.plan import estimate_probability
from radcomm_is.sampling.runner.options import RunOptions
from radcomm_is.sampling.runner.point import Point
from tests.agreement import assert_same
from tests.radar_grid import plan_by

HANN = Rayleigh(window="hann")
SQUARE = {"guard": 4, "law": "square"}
INTERFERERS = Cfar("tm", 16, law="square", trim=[0, 2]), Rayleigh(cell_power_db=[0] * 13 + [40] * 3)


def test_annealing_finds_the_windows_of_false_alarms():
    # Given a false alarm of square-law CA, the window is Gaussian with the covariance (C⁻¹ + multiplier / cells)⁻¹.
    scene = Scene(Cfar("ca", 8, **SQUARE), HANN)
    speckle, covariance = Speckle(scene), scene.covariance[:8, :8]
    found = annealing.anneal(speckle.target(800), np.random.default_rng(1), Point(RunOptions()))
    totals = np.exp(speckle.log_outputs(found)).sum(axis=0)
    right = np.trace(np.linalg.solve(np.eye(8) + 100 * covariance, covariance))
    assert abs(totals.mean() - right) < 4 * stats.sem(totals)


@pytest.mark.parametrize(
    ("estimator", "detector", "clutter", "multiplier"),
    [
        (tilted_window, *INTERFERERS, 10),
        (bank, Cfar("ca", 16, guard=4, law="envelope"), HANN, 8),
        (free_cells, Cfar("os", 8, guard=2, law="square", rank=4), HANN, 1500),
        (free_cells, Cfar("os", 8, **SQUARE, rank=3), K(1, window="hann"), 1e5),
        (ring, Cfar("log-t", 8, guard=4), HANN, 20),
        (filter_sampler, Cfar("go", 8, guard=2, law="square"), K(2, window="hann"), 200),
    ],
)
@pytest.mark.slow
def test_audit_terms_are_spread_as_the_size_biased_terms(estimator, detector, clutter, multiplier):
    plan, _ = plan_by(estimator, detector, clutter, multiplier)
    scores = plan.sampler.draw(np.random.default_rng(2), 2**22 // plan.sampler.width // 8)
    terms = np.sort(scores.terms[0])
    median = np.log(terms[terms.cumsum().searchsorted(terms.sum() / 2)]) + scores.log_scale[0]
    # About half, with a standard error of 0.04 or a little more.
    assert 0.33 < (plan.audit() > median).mean() < 0.67


def assert_missed(plan, point):
    found = estimate_probability(plan, point)
    assert found.status == "unreliable"
    assert "has drawn no sample" in found.warnings[0]


def test_the_audit_sees_a_filter_that_has_lost_one_side(monkeypatch):
    # SO has a ladder for each side, and without one it would converge on half the rate.
    regions = Cfar.regions
    scene = Scene(Cfar("so", 16, **SQUARE), K(5, window="hann"))
    with monkeypatch.context() as patch:
        patch.setattr(
            tilted_window, "ladder", lambda bins, region, cost: ladder.ladder(bins, regions(scene.detector)[0], cost)
        )
        patch.setattr(filter_sampler, "rungs_of", tilted_window.rungs_of.__wrapped__)
        plan, point = plan_by(filter_sampler, scene.detector, scene.clutter, 2000.0, rtol=0.1)
    assert_missed(plan, point)


def test_the_audit_sees_a_bank_that_has_lost_one_side(monkeypatch):
    tangents = bank._tangents

    def of_the_leading_side(*given):
        slopes = tangents(*given)
        return np.where(slopes[:, :1] > 0, slopes, slopes[:, ::-1])

    monkeypatch.setattr(bank, "_tangents", of_the_leading_side)
    monkeypatch.setattr(bank, "MAX_RELATIVE_VARIANCE", np.inf)
    monkeypatch.setattr(bank, "FLAT_SHARE", 1e-12)
    assert_missed(*plan_by(bank, Cfar("so", 32, guard=4, law="envelope"), HANN, 12.0, rtol=0.1))


def test_a_run_whose_audit_had_no_time_is_not_converged():
    found = radar.pfa(*INTERFERERS, 10, rtol=0.5, rng=1, max_seconds=1e-6)
    assert (found.status, found.warnings[0]) == ("budget", table.UNAUDITED)


def test_a_tuning_that_has_no_time_gives_way_to_counting():
    found = radar.pfa(Cfar("log-t", 32, guard=4), HANN, 5, rng=1, max_seconds=1e-6)
    assert (found.status, found.method, found.warnings[-1]) == ("budget", "mc", table.UNTUNED)


def test_a_sample_too_large_to_draw_is_refused():
    with pytest.raises(ris.InputError, match="cells x pulses is 16,777,216"):
        radar.pfa(Cfar("ca", 4096, law="square", pulses=4096), Rayleigh(), 2, method="mc")


@pytest.mark.parametrize(
    ("detector", "clutter", "is_retracted"),
    [
        (Cfar("os", 8, **SQUARE, rank=4), HANN, True),
        (Cfar("os", 8, **SQUARE, rank=4), Lognormal(1, window="hann"), True),
        (*INTERFERERS, True),
        (Cfar("so", [7, 1], **SQUARE), HANN, True),
        (Cfar("go", 16, **SQUARE), HANN, False),
        (Cfar("os", 8, **SQUARE, rank=4), Rayleigh(), False),
    ],
)
def test_the_first_release_is_retracted_only_where_it_was_unsound(detector, clutter, is_retracted):
    assert bool(table.TABLE.retraction(Scene(detector, clutter), "auto")) == is_retracted


# The tuning that serves each scene, and whether its samples run the detector's level.
SERVED = {
    "scaling": (scaling.tune, True, Cfar("ca", 4, law="square"), Weibull(1.5), 10),
    "form": (hermitian_form.tune, False, Cfar("ca", 4, **SQUARE), HANN, 10),
    "free cells": (free_cells.tune, False, Cfar("os", 4, **SQUARE, rank=3), HANN, 10),
    "bank": (bank.tune, True, Cfar("so", 4, **SQUARE), HANN, 30),
    "ring": (ring.tune, True, Cfar("log-t", 4, guard=4), HANN, 4),
    "joint textures": (joint_textures.tune, False, Cfar("ca", 4, **SQUARE), K(3, window="hann"), 15),
    "drawn speckle": (drawn_speckle.tune, True, Cfar("go", 4, **SQUARE), K(3, window="hann", cnr_db=10), 10),
    "filter": (filter_sampler.tune, True, Cfar("ca", 4, guard=4, law="envelope"), K(3, window="hann"), 4),
    "tilted window": (tilted_window.tune, True, Cfar("ca", 4, law="square"), K(3), 10),
    "ranked cell": (tilted_window.tune, False, Cfar("os", 4, law="square", rank=3), Rayleigh(), 7),
    "narrow window": (log_t.tune, True, Cfar("log-t", 4), Rayleigh(), 3),
    "explored window": (general.explored_window, True, Cfar("log-t", 4), Rayleigh(cell_power_db=[0, 0, 0, 1]), 3),
    "explored": (general.explored, True, Cfar("log-t", 4, guard=0), HANN, 5),
}


@pytest.mark.parametrize("name", SERVED)
@pytest.mark.slow
def test_a_broken_detector_moves_the_estimate_or_parts_it_from_counting(name, monkeypatch):
    tune, runs_the_level, *case = SERVED[name]
    options = {"rtol": 0.03, "rng": 1, "workers": 1, "method": "scaling" if name == "scaling" else "auto"}
    assert table.TABLE.choose(Scene(*case[:2]), options["method"]).plan is tune
    intact = radar.pfa(*case, **options)
    assert_same(intact, radar.pfa(*case, **options | {"method": "mc", "rng": 2}))

    log_thresholds_at = Cfar.log_thresholds_at

    def with_a_weak_cell(self, values, multipliers):
        weak = values[1:2] - 1 if self.logarithmic else values[1:2] / np.e
        return log_thresholds_at(self, np.concatenate([values[:1], weak, values[2:]]), multipliers)

    monkeypatch.setattr(Cfar, "log_thresholds_at", with_a_weak_cell)
    counted = radar.pfa(*case, **options | {"method": "mc", "rng": 3})
    assert abs(counted.value - intact.value) > 5 * np.hypot(counted.stderr, intact.stderr)
    broken = radar.pfa(*case, **options)
    assert_same(broken, counted if runs_the_level else intact)
