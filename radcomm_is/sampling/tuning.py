"""Newton tuning of a biasing, on pilot samples that never enter the estimate.

The variance is (I − p²)/K with I(a) = E[score² · W(a)], so the tuner minimizes log I over the biasing's
parameters a. With s = ∇ log f* and the samples weighted by (score · W)², the gradient is −mean(s). The
Hessian is cov(s) plus a term that the Fisher information of f* stands in for, which keeps it positive.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from .arrays import Array, log_sum_exp, normalized, safe_exp, safe_log
from .estimate import TuningStep
from .model import ModelSampler
from .plan import Plan
from .runner import Point

MAX_STEPS = 40
FIRST_PILOT = 1000
MAX_PILOT_NUMBERS = 2**22
# The longest step, in standard deviations of the proposal: a pilot says little of what lies further off.
MAX_STRIDE = 1.5
DIFFERENCE = 1e-5


def tuned_plan(sampler: ModelSampler, method: str, point: Point) -> Plan:
    """Tune what is tunable in `sampler`, on the first row of its model's scores."""
    trace: tuple[TuningStep, ...] = ()
    if sampler.freedom:
        sampler, trace = _tune(sampler, point)
    return Plan(sampler, method, counter=dataclasses.replace(sampler, biasings={}), tuning=trace)


def _tune(sampler: ModelSampler, point: Point) -> tuple[ModelSampler, tuple[TuningStep, ...]]:
    rng, count, trace = point.pilot_rng(), FIRST_PILOT, []
    most, wanted_ess = max(MAX_PILOT_NUMBERS // max(sampler.width, 64), count), 40 + 10 * sampler.freedom
    for _ in range(MAX_STEPS):
        draws = sampler.draw_inputs(rng, count)
        hits, values = sampler.hits(draws)
        point.evaluations += count * sampler.counts_evaluations
        log_terms = safe_log(np.abs(values[0], dtype=float)) + sampler.log_ratio(hits)
        counts = np.isfinite(log_terms)
        if not counts.any():
            trace.append(TuningStep(sampler.parameters(), 0.0, 0.0, count))
            moved, stride, ess, count = sampler.bolder(), math.inf, 0.0, min(2 * count, most)
        else:
            terms = normalized(log_terms[counts])
            ess = float(1 / (terms @ terms))
            value = (terms @ np.sign(values[0, counts] * 1.0)) * safe_exp(log_sum_exp(log_terms)) / count
            trace.append(TuningStep(sampler.parameters(), float(value), ess, count))
            step, stride = _newton_step(sampler, draws, {name: x[counts] for name, x in hits.items()}, terms)
            moved = sampler.nudged(step)
        if moved.covers():
            sampler = moved
        near = stride**2 * ess <= max(4 * sampler.freedom, 0.01 * ess)
        if (near and (ess >= wanted_ess or count == most)) or point.out_of_time:
            break
        if near:
            count = min(math.ceil(count * min(1.5 * wanted_ess / ess, 4)), most)
    return sampler, (*trace, TuningStep(sampler.parameters(), math.nan, 0.0, 0))


def _newton_step(
    sampler: ModelSampler, draws: Mapping[str, Array], hits: Mapping[str, Array], terms: Array
) -> tuple[Array, float]:
    """The step, and its length in standard deviations of the proposal."""
    some = {name: draws[name][: FIRST_PILOT + 20 * sampler.freedom] for name in hits}
    both = {name: np.concatenate([hits[name], some[name]]) for name in hits}
    here = sampler.log_proposal(both)
    nudges = DIFFERENCE * np.eye(sampler.freedom)
    slopes = np.array([sampler.nudged(nudge).log_proposal(both) - here for nudge in nudges]) / DIFFERENCE
    at_hits, anywhere = np.hsplit(np.nan_to_num(slopes, posinf=0.0, neginf=0.0), [len(terms)])

    fisher = anywhere @ anywhere.T / anywhere.shape[1]
    weights = terms**2 / (terms @ terms)
    descent = at_hits @ weights
    centred = at_hits - descent[:, None]
    step = np.linalg.lstsq((centred * weights) @ centred.T + fisher, descent, rcond=1e-9)[0]
    stride = math.sqrt(max(step @ fisher @ step, 0.0))
    return step / max(stride / MAX_STRIDE, np.abs(step).max() / MAX_STRIDE, 1.0), stride
