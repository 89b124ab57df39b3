"""Tail probabilities, thresholds and expectations of any function of random inputs."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Unpack, overload

import numpy as np

from . import checks
from .adaptive import quantile, strategy
from .adaptive.strategy import Survey
from .adaptive.system import System
from .arrays import Array, safe_exp
from .biasing import Biasing
from .distributions import Distributions
from .estimate import Curve, Estimate
from .functions import FunctionModel, TailModel, UserFunction
from .job import one_point, own_code
from .model import ModelSampler, require_cover
from .options import RunKeywords, RunOptions
from .plan import Plan, conclude, estimate_probability
from .proposals import as_biasing
from .question import Question, labelled
from .readout import Mean
from .runner import Point
from .tally import Tally

Function = Callable[[Array], Any]
CONSTANT = 'Every sample gave the same value, which says nothing of rarer ones. Use method "auto".'


def own_options(options: RunKeywords, biased: bool, methods: tuple[str, ...] = strategy.METHODS) -> RunOptions:
    """A user's code may not be safe in threads, so it gets one worker unless they ask for more."""
    run = RunOptions.from_keywords(options, workers=1)
    run.require_method(("auto",) if biased else methods, "a run with a biasing" if biased else "this function")
    return run


def biased_plan(system: System, biasings: Mapping[str, Biasing], audit: bool, point: Point) -> Plan:
    """The user's biasing, tuned if it asks to be, with witnesses from an exploration that ignores it."""
    sampler = ModelSampler(system.model, biasings, counts_evaluations=True)
    require_cover(sampler)
    plan = sampler.tuned_plan(point)
    fit = Survey(system, point).fit if audit else None
    if fit is None or not isinstance(plan.sampler, ModelSampler):
        return plan
    log_weights = plan.sampler.log_ratio(system.draws(fit.particles.u))
    return dataclasses.replace(plan, witnesses=fit.particles.log_score + log_weights)


@overload
def tail_probability(
    statistic: Function,
    inputs: Any,
    threshold: float,
    *,
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[RunKeywords],
) -> Estimate: ...
@overload
def tail_probability(
    statistic: Function,
    inputs: Any,
    threshold: Iterable[float],
    *,
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[RunKeywords],
) -> Curve: ...
def tail_probability(
    statistic: Function,
    inputs: Any,
    threshold: Any,
    *,
    biasing: Any = None,
    audit: bool = True,
    **options: Unpack[RunKeywords],
) -> Any:
    """P(statistic(X) ≥ threshold). `statistic` maps an (n, d) array to n numbers.

    `inputs` lists frozen `scipy.stats` distributions, one for each column of X. With no `biasing` the
    event's regions are found by exploring. With one, `audit` explores too, to catch a region that it misses.

    >>> from scipy import stats
    >>> found = tail_probability(lambda x: x.sum(axis=1), [stats.norm()] * 8, threshold=17.0, rng=1)
    >>> f"{found.value:.0e}", found.status
    ('9e-10', 'converged')
    """
    run = own_options(options, biasing is not None)
    function, noise = UserFunction("statistic", statistic), Distributions.of("inputs", inputs)

    def answer(level: float, point: Point) -> Estimate:
        system = System(TailModel(function, noise, np.array([level])), level)
        if biasing is None:
            return Survey(system, point).probability()
        return estimate_probability(biased_plan(system, {"x": as_biasing("biasing", biasing)}, audit, point), point)

    subject = own_code(statistic, inputs, biasing)
    return Question("probability", "threshold", checks.finite, answer, subject).ask(threshold, run)


@overload
def tail_threshold(
    statistic: Function,
    inputs: Any,
    probability: float,
    *,
    biasing: Any = ...,
    **options: Unpack[RunKeywords],
) -> Estimate: ...
@overload
def tail_threshold(
    statistic: Function,
    inputs: Any,
    probability: Iterable[float],
    *,
    biasing: Any = ...,
    **options: Unpack[RunKeywords],
) -> Curve: ...
def tail_threshold(
    statistic: Function, inputs: Any, probability: Any, *, biasing: Any = None, **options: Unpack[RunKeywords]
) -> Any:
    """The t at which P(statistic(X) ≥ t) = probability.

    For a discrete statistic, it is the least of its values that is reached with no more than that probability.

    >>> from scipy import stats
    >>> round(tail_threshold(lambda x: x.max(axis=1), [stats.expon()] * 8, probability=1e-9, rng=1).value)
    23
    """
    run = own_options(options, biasing is not None)
    model = TailModel(UserFunction("statistic", statistic), Distributions.of("inputs", inputs), np.zeros(1))
    biasings = {} if biasing is None else {"x": as_biasing("biasing", biasing)}
    require_cover(ModelSampler(model, biasings))

    def answer(target: float, point: Point) -> Estimate:
        return quantile.find_threshold(model, target, biasings, point)

    subject = own_code(statistic, inputs, biasing)
    return Question("threshold", "probability", checks.probability, answer, subject).ask(probability, run)


def expectation(
    function: Function,
    inputs: Any,
    *,
    biasing: Any = None,
    audit: bool = True,
    **options: Unpack[RunKeywords],
) -> Estimate:
    """E[function(X)], with `inputs`, `biasing` and `audit` as in `tail_probability`.

    An expectation near zero has no relative precision to reach: give `atol`.

    >>> from scipy import stats
    >>> round(expectation(lambda x: np.exp(5 * x[:, 0] - 12.5), [stats.norm()], rng=1).value, 1)
    1.0
    """
    run = own_options(options, biasing is not None, ("auto", "mc", "adaptive-mixture"))
    system = System(FunctionModel(UserFunction("function", function), Distributions.of("inputs", inputs)), None)
    with one_point(run, own_code("expectation", function, inputs, biasing)) as point:
        if biasing is None:
            plan = Survey(system, point).plan()
        else:
            plan = biased_plan(system, {"x": as_biasing("biasing", biasing)}, audit, point)
        outcome = plan.run(Mean(), point)
        constant = plan.method == "mc" and bool(outcome.tally.hits[0] and not outcome.tally.scatter[0, 0])
        estimate = conclude(plan, outcome, point, _gain(outcome.tally), (CONSTANT,) * constant)
        return labelled(estimate, point, "expectation")


def _gain(tally: Tally) -> float | None:
    """The function's own variance over that of one weighted sample."""
    if not tally.scatter[0, 0] > 0:
        return None
    square = float(safe_exp(tally.log_means()[1] - 2 * tally.log_scale[0]))
    return max(square - float(tally.mean[0]) ** 2, 0.0) * tally.count / float(tally.scatter[0, 0])
