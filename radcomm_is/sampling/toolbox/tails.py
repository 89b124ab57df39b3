"""Tail probabilities, thresholds and expectations of any function of random inputs."""

from collections.abc import Callable, Iterable
from typing import Any, Unpack, overload

import numpy as np

from radcomm_is.common import checks
from radcomm_is.common.arrays import Array, safe_exp
from radcomm_is.common.docstrings import sharing
from radcomm_is.sampling.adaptive import quantile
from radcomm_is.sampling.adaptive.audit import ChosenBiasing
from radcomm_is.sampling.adaptive.curves import SharedCurve
from radcomm_is.sampling.adaptive.strategy import Exploration
from radcomm_is.sampling.adaptive.system import System
from radcomm_is.sampling.biasing.per_input import as_biasing
from radcomm_is.sampling.estimation.plan import conclude, estimate_probability
from radcomm_is.sampling.estimation.question import Question, labelled
from radcomm_is.sampling.estimation.sampler import ModelSampler, require_cover
from radcomm_is.sampling.inputs.distributions import ScipyNoise
from radcomm_is.sampling.inputs.user_function import UserFunction
from radcomm_is.sampling.runner.fingerprint import own_code
from radcomm_is.sampling.runner.job import one_point
from radcomm_is.sampling.runner.point import Point
from radcomm_is.sampling.statistics.estimate import Curve, Estimate
from radcomm_is.sampling.statistics.intervals import Mean
from radcomm_is.sampling.statistics.tally import Tally

from .budget import OWN_OPTIONS, OwnKeywords, exploring_options, within_budget
from .functions import FunctionModel, TailModel

Function = Callable[[Array], Any]
CONSTANT = 'Every sample gave the same value, which says nothing of rarer ones. Use method "auto".'
INPUTS = """
inputs : list of SciPy distributions
    One for each column of X, continuous or discrete. A multivariate normal gives several columns.
"""
BIASING = """
biasing : Translation, Scaling, Tilting, Proposal or Mixture, optional
    One for all the inputs, or a list with one for each. With none, the event's regions are found by exploring.
audit : bool, default True
    With a biasing, explore all the same, to catch a region that it misses.
"""


def mean_score(system: System, chosen: ChosenBiasing | None, point: Point) -> Estimate:
    """Under the user's biasing, or else by exploring."""
    if chosen:
        return estimate_probability(chosen.plan(system, point), point)
    return Exploration(system, point).probability()


def _chosen(biasing: Any, audit: bool) -> ChosenBiasing | None:
    """A function has one input, so its biasing needs no name."""
    return None if biasing is None else ChosenBiasing({"x": as_biasing("biasing", biasing)}, audit)


@overload
def tail_probability(
    statistic: Function,
    inputs: Any,
    threshold: float,
    *,
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[OwnKeywords],
) -> Estimate: ...
@overload
def tail_probability(
    statistic: Function,
    inputs: Any,
    threshold: Iterable[float],
    *,
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[OwnKeywords],
) -> Curve: ...
@sharing(inputs=INPUTS, biasing=BIASING, options=OWN_OPTIONS)
def tail_probability(
    statistic: Function,
    inputs: Any,
    threshold: Any,
    *,
    biasing: Any = None,
    audit: bool = True,
    **options: Unpack[OwnKeywords],
) -> Any:
    """The probability of a rare event in any function of random inputs: P(statistic(X) ≥ threshold).

    Parameters
    ----------
    statistic : callable
        Maps an (n, d) array to n numbers, or to an (n, k) array with a column for each way to fail. The event is then
        that any column reaches the threshold, and each is explored on its own.
    {inputs}
    threshold : float or sequence of float
        Where the event begins. For a lower tail, negate it and the statistic.
    {biasing}
    **options
        How precise and how long the run is. See Other Parameters.

    Returns
    -------
    Estimate or Curve
        A curve for several thresholds. Under `max_evaluations`, neighbouring ones share their evaluations.

    {options}

    Examples
    --------
    >>> from scipy import stats
    >>> from radcomm_is import tail_probability
    >>> found = tail_probability(lambda x: x.sum(axis=1), [stats.norm()] * 8, threshold=17.0, rng=1)
    >>> f"{found.value:.0e}", found.status
    ('9e-10', 'converged')
    """
    run = exploring_options(options, biasing is not None)
    function = UserFunction("statistic", statistic)
    noise = ScipyNoise.of("inputs", inputs)
    chosen = _chosen(biasing, audit)

    def estimate(level: float, point: Point) -> Estimate:
        system = System(TailModel(function, noise, level), level)
        return curve.estimate(level, point) or mean_score(system, chosen, point)

    def answer(level: float, point: Point) -> Estimate:
        return within_budget(lambda: estimate(level, point), point, audit or not chosen)

    question = Question("probability", "threshold", checks.finite, answer, own_code(statistic, inputs, biasing))
    levels = question.axis_values(threshold)
    curve = SharedCurve(TailModel(function, noise, levels[0]), () if chosen else levels)
    return question.ask(levels if checks.is_sequence(threshold) else threshold, run)


@overload
def tail_threshold(
    statistic: Function,
    inputs: Any,
    probability: float,
    *,
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[OwnKeywords],
) -> Estimate: ...
@overload
def tail_threshold(
    statistic: Function,
    inputs: Any,
    probability: Iterable[float],
    *,
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[OwnKeywords],
) -> Curve: ...
@sharing(inputs=INPUTS, biasing=BIASING, options=OWN_OPTIONS)
def tail_threshold(
    statistic: Function,
    inputs: Any,
    probability: Any,
    *,
    biasing: Any = None,
    audit: bool = True,
    **options: Unpack[OwnKeywords],
) -> Any:
    """The threshold t at which P(statistic(X) ≥ t) = probability.

    For a discrete statistic, it is the least of its values that is reached with no more than that probability.

    Parameters
    ----------
    statistic : callable
        Maps an (n, d) array to n numbers, as in `tail_probability`.
    {inputs}
    probability : float or sequence of float
        That of the tail, between 0 and 1.
    {biasing}
    **options
        See Other Parameters. `rtol` bounds the probability at the threshold found.

    Returns
    -------
    Estimate or Curve
        A curve for several probabilities.

    {options}

    Examples
    --------
    >>> from scipy import stats
    >>> from radcomm_is import tail_threshold
    >>> round(tail_threshold(lambda x: x.max(axis=1), [stats.expon()] * 8, probability=1e-9, rng=1).value)
    23
    """
    run = exploring_options(options, biasing is not None)
    function = TailModel(UserFunction("statistic", statistic), ScipyNoise.of("inputs", inputs), 0.0)
    model = quantile.AtThresholds(function, np.zeros(1))
    chosen = _chosen(biasing, audit)
    if chosen:
        require_cover(ModelSampler(model, chosen.by_input))

    def answer(target: float, point: Point) -> Estimate:
        return within_budget(lambda: quantile.find_threshold(model, target, chosen, point), point, explores=True)

    subject = own_code(statistic, inputs, biasing)
    return Question("threshold", "probability", checks.probability, answer, subject).ask(probability, run)


@sharing(inputs=INPUTS, biasing=BIASING, options=OWN_OPTIONS)
def expectation(
    function: Function,
    inputs: Any,
    *,
    biasing: Any = None,
    audit: bool = True,
    **options: Unpack[OwnKeywords],
) -> Estimate:
    """The mean E[function(X)], even where rare inputs carry it.

    Parameters
    ----------
    function : callable
        Maps an (n, d) array to n numbers.
    {inputs}
    {biasing}
    **options
        See Other Parameters. An expectation near zero has no relative precision to reach: give `atol`.

    Returns
    -------
    Estimate
        A mean that does not exist ends "unreliable".

    {options}

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from radcomm_is import expectation
    >>> round(expectation(lambda x: np.exp(5 * x[:, 0] - 12.5), [stats.norm()], rng=1).value, 1)
    1.0
    """
    run = exploring_options(options, biasing is not None, ("auto", "mc", "adaptive-mixture"))
    system = System(FunctionModel(UserFunction("function", function), ScipyNoise.of("inputs", inputs)), None)
    chosen = _chosen(biasing, audit)

    def answer(point: Point) -> Estimate:
        plan = chosen.plan(system, point) if chosen else Exploration(system, point).plan()
        outcome = plan.run(Mean(), point)
        constant = plan.method == "mc" and bool(outcome.tally.hits[0] and not outcome.tally.scatter[0, 0])
        return conclude(plan, outcome, point, _gain(outcome.tally), (CONSTANT,) * constant)

    with one_point(run, own_code("expectation", function, inputs, biasing)) as point:
        return labelled(within_budget(lambda: answer(point), point, audit or not chosen), point, "expectation")


def _gain(tally: Tally) -> float | None:
    """The function's own variance over that of one weighted sample."""
    if not tally.scatter[0, 0] > 0:
        return None
    square = float(safe_exp(tally.log_means()[1] - 2 * tally.log_scale[0]))
    return max(square - float(tally.mean[0]) ** 2, 0.0) * tally.count / float(tally.scatter[0, 0])
