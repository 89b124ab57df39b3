"""A user's own model, with the machinery that the built-in ones have."""

import dataclasses
import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Unpack, overload

import numpy as np

from . import checks
from .adaptive.strategy import Survey
from .adaptive.system import System
from .arrays import Array, safe_log
from .distributions import Distributions
from .estimate import Curve, Estimate
from .functions import UserFunction, defined_scores
from .job import one_point, own_code
from .noise import Noise
from .options import RunKeywords
from .own_system import biased_plan, own_options
from .plan import estimate_probability
from .proposals import as_biasing
from .question import Question, labelled
from .runner import Point


@dataclass(frozen=True)
class OwnModel:
    """A user's object, as a model that can be explored."""

    noises: Mapping[str, Noise]
    function: UserFunction
    is_margin: bool

    @classmethod
    def of(cls, model: Any) -> "OwnModel":
        if isinstance(model, type):
            raise checks.InputError(f"model must be an instance: give {model.__name__}(), not the class")
        given = getattr(model, "inputs", None)
        inputs = given() if callable(given) else given
        if not (isinstance(inputs, Mapping) and inputs):
            raise checks.InputError("model needs an inputs() method that returns {name: distribution, ...}")
        names = [name for name in ("score", "margin") if hasattr(model, name)]
        if len(names) != 1:
            raise checks.InputError("model needs one of the methods score(**inputs) and margin(**inputs)")
        try:
            inspect.signature(getattr(model, names[0])).bind(**inputs)
        except TypeError as error:
            raise checks.InputError(f"{names[0]} must take the inputs {', '.join(inputs)} by name: {error}") from None
        noises = {name: Distributions.of(f"input {name!r}", each, scalar=True) for name, each in inputs.items()}
        return cls(noises, UserFunction(names[0], getattr(model, names[0])), names[0] == "margin")

    def inputs(self) -> Mapping[str, Noise]:
        return self.noises

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        values = self.function(**draws)
        if self.is_margin and values.dtype == bool:
            raise checks.InputError("margin returned truth values. Return distances, or name the method score")
        if self.is_margin:
            return -values.astype(float), values[None] <= 0
        if (outside := (values < 0) | (values > 1)).any():
            raise checks.refuse("score", values[outside][0], "true or false, or a fraction from 0 to 1")
        return safe_log(values.astype(float)), values[None]

    def score(self, draws: Mapping[str, Array]) -> Array:
        return defined_scores(self, draws, *self.respond(draws))

    def undefined(self, draws: Mapping[str, Array]) -> checks.InputError:
        return self.function.undefined(draws)

    def system(self, point: Point) -> System:
        """Scores that are truth values make an event, which counting gives a binomial interval."""
        rng = point.pilot_rng()
        scores = self.score({name: noise.draw(rng, 101) for name, noise in self.noises.items()})
        point.spent.evaluations += scores.size
        return System(self, 0.0 if scores.dtype == bool else None)


@overload
def simulate(
    model: Any, *, over: None = ..., biasing: Any = ..., audit: bool = ..., **options: Unpack[RunKeywords]
) -> Estimate: ...
@overload
def simulate(
    model: Any,
    *,
    over: Mapping[str, Any],
    biasing: Any = ...,
    audit: bool = ...,
    **options: Unpack[RunKeywords],
) -> Curve: ...
def simulate(
    model: Any, *, over: Any = None, biasing: Any = None, audit: bool = True, **options: Unpack[RunKeywords]
) -> Any:
    """The error rate of a user's own model.

    `model.inputs()` names its random inputs. `model.score(**inputs)` says which samples of a batch are errors,
    or `model.margin(**inputs)` says how far each is from one, with 0 or less an error. `biasing` maps input
    names to biasings. `over={"field": values}` gives a `Curve` along one field of a dataclass.
    """
    run = own_options(options, biasing is not None)

    def answer(instance: Any, point: Point) -> Estimate:
        own = OwnModel.of(instance)
        if biasing is None:
            return Survey(own.system(point), point).probability()
        if not (isinstance(biasing, Mapping) and biasing):
            raise checks.refuse("biasing", biasing, f"a mapping from some of {', '.join(own.noises)} to biasings")
        checks.known_keys(biasing, own.noises, "biasing")
        biasings = {name: as_biasing(f"biasing of {name!r}", each) for name, each in biasing.items()}
        return estimate_probability(biased_plan(own.system(point), biasings, audit, point), point)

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
