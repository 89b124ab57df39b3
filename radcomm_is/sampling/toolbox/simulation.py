"""The error rate of any model."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Unpack, overload

import numpy as np

from radcomm_is.common import checks
from radcomm_is.common.docstrings import sharing
from radcomm_is.sampling.adaptive.audit import ChosenBiasing
from radcomm_is.sampling.adaptive.system import System
from radcomm_is.sampling.estimation.question import Question, labelled
from radcomm_is.sampling.inputs.model import CheckedModel
from radcomm_is.sampling.runner.fingerprint import own_code
from radcomm_is.sampling.runner.job import one_point
from radcomm_is.sampling.runner.point import Point
from radcomm_is.sampling.statistics.estimate import Curve, Estimate

from .budget import OWN_OPTIONS, OwnKeywords, exploring_options, within_budget
from .tails import mean_score


@overload
def simulate(
    model: Any, *, over: None = ..., biasing: Any = ..., audit: bool = ..., **options: Unpack[OwnKeywords]
) -> Estimate: ...
@overload
def simulate(
    model: Any,
    *,
    over: Mapping[str, Any],
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[OwnKeywords],
) -> Curve: ...
@sharing(options=OWN_OPTIONS)
def simulate(
    model: Any, *, over: Any = None, biasing: Any = None, audit: bool = True, **options: Unpack[OwnKeywords]
) -> Any:
    """The error rate of any model: one of your own, or a built-in one such as `comms.LinkModel`.

    Parameters
    ----------
    model : object
        `model.inputs()` maps names to random inputs: each a `Noise`, a SciPy distribution, or a list of them.
        `model.score(**inputs)` says which samples of a batch are errors, or what share of each is.
        `model.margin(**inputs)` says how far each is from one, with 0 or less an error. It may return a column for
        each way to fail, and each is then explored. One of the two methods is enough.
        With both, the margin guides the exploring and the score counts.
        An optional `model.distrust()` gives reasons, as text, that make the estimate "unreliable".
    over : mapping, optional
        One field of a dataclass model with its values, as ``{"snr_db": [6, 8]}``.
    biasing : mapping, optional
        A biasing for some of the inputs, by name. With none, the event's regions are found by exploring.
    audit : bool, default True
        With a biasing, explore all the same, to catch a region that it misses.
    **options
        How precise and how long the run is. See Other Parameters.

    Returns
    -------
    Estimate or Curve
        The mean score, or with `over` a curve of it.

    {options}

    Examples
    --------
    >>> from radcomm_is import comms, simulate
    >>> found = simulate(comms.LinkModel(comms.Link("bpsk"), ebn0_db=12.55), rng=1)
    >>> f"{found.value:.0e}"
    '1e-09'
    """
    run = exploring_options(options, biasing is not None)

    def answer(instance: Any, point: Point) -> Estimate:
        checked = CheckedModel.of(instance)
        chosen = ChosenBiasing.of(biasing, audit, checked, run)
        found = within_budget(lambda: mean_score(_system(checked, point), chosen, point), point, audit or not chosen)
        if reasons := _own_distrust(instance):
            return dataclasses.replace(found, status="unreliable", warnings=(*reasons, *found.warnings))
        return found

    methods = [getattr(model, name, None) for name in ("inputs", "score", "margin")]
    subject = own_code(model, *methods, biasing)
    if over is None:
        with one_point(run, subject) as point:
            return labelled(answer(model, point), point, "probability")
    if not (isinstance(over, Mapping) and len(over) == 1 and hasattr(model, "__dataclass_fields__")):
        raise checks.refuse("over", over, "one field of a dataclass model with its values, as {'snr_db': [6, 8]}")
    ((name, values),) = over.items()
    checks.known_keys([name], [field.name for field in dataclasses.fields(model)], "the model")

    def answer_at(value: Any, point: Point) -> Estimate:
        return answer(dataclasses.replace(model, **{name: value}), point)

    question = Question("probability", name, lambda _, value: np.asarray(value).tolist(), answer_at, subject)
    return question.ask(question.axis_values(values), run)


def _own_distrust(model: Any) -> tuple[str, ...]:
    method = getattr(model, "distrust", None)
    reasons = method() if callable(method) else None
    return (reasons,) if isinstance(reasons, str) and reasons else tuple(map(str, reasons or ()))


def _system(model: CheckedModel, point: Point) -> System:
    """A margin, or scores that are truth values, make an event. Other scores may be small anywhere."""
    rng = point.pilot_rng()
    scores = model.score(**{name: noise.draw(rng, 101) for name, noise in model.noises.items()})
    point.spent.evaluations += scores.size
    return System(model, 0.0 if model.margin or scores.dtype == bool else None)
