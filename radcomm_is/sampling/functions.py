"""Calling a user's function, and saying what is wrong with its answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .arrays import Array, safe_log
from .noise import Noise

VECTORIZE = (
    "It must be vectorized: take an array with one row for each sample, and return one number for each row. "
    "Use x[:, 0] for an input and axis=1 in sums, or wrap it as lambda x: np.apply_along_axis(f, 1, x)"
)
# What NumPy raises when code written for one sample meets a batch.
SCALAR_CODE_SIGNS = (
    "truth value of an array",
    "to Python scalars",
    "values to unpack",
    "positional argument",
)


@dataclass(frozen=True)
class UserFunction:
    """`name` is the argument that it came in by."""

    name: str
    function: Callable[..., Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise checks.refuse(self.name, self.function, "a function")

    def raw(self, *batches: Array, **named: Array) -> Any:
        # Copies, because the weights are taken from the same arrays afterwards.
        try:
            with np.errstate(all="ignore"):
                return self.function(*map(np.array, batches), **{key: np.array(x) for key, x in named.items()})
        except (TypeError, ValueError) as error:
            if isinstance(error, checks.InputError) or not any(sign in str(error) for sign in SCALAR_CODE_SIGNS):
                raise
            raise checks.InputError(f"{self.name} failed on a batch of samples ({error}). {VECTORIZE}") from error

    def __call__(self, *batches: Array, **named: Array) -> Array:
        """One real number or truth value for each sample. NaN is left for the caller to judge."""
        count = len([*batches, *named.values()][0])
        return self.column(self.raw(*batches, **named), count)

    def column(self, result: Any, count: int) -> Array:
        values = np.asarray(result)
        if values.dtype.kind not in "biuf":
            kind = "complex numbers: take np.abs or .real" if values.dtype.kind == "c" else type(result).__name__
            raise checks.InputError(f"{self.name} must return real numbers, and it returned {kind}")
        if values.shape not in ((count,), (count, 1)):
            raise checks.InputError(
                f"{self.name} returned shape {values.shape} for {count} samples, not ({count},). {VECTORIZE}"
            )
        return values.reshape(count)

    def undefined(self, draws: Mapping[str, Array], what: str = "NaN") -> checks.InputError:
        shown = ", ".join(f"{key} = {np.array2string(x[0], precision=4, threshold=8)}" for key, x in draws.items())
        return checks.InputError(
            f"{self.name} returned {what} at {shown}. Make it defined wherever the inputs can be, as with "
            "np.where or np.clip around a root or a logarithm"
        )


@dataclass(frozen=True)
class FunctionModel:
    """A function of one noise generator."""

    function: UserFunction
    noise: Noise

    def inputs(self) -> Mapping[str, Noise]:
        return {"x": self.noise}

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        """The function's size is the guide. Its square, which the gain needs, is a second row of scores."""
        values = self.function(draws["x"]).astype(float)
        return np.where(np.isfinite(values), safe_log(np.abs(values)), np.nan), np.array(
            [values, np.clip(values, -1e150, 1e150) ** 2]
        )

    def score(self, draws: Mapping[str, Array]) -> Array:
        guide, scores = self.respond(draws)
        return defined_scores(self, draws, guide, scores)

    def undefined(self, draws: Mapping[str, Array]) -> checks.InputError:
        return self.function.undefined(draws, "NaN or infinity")


@dataclass(frozen=True, eq=False)
class TailModel(FunctionModel):
    """Scores sign · statistic ≥ threshold, for each threshold."""

    thresholds: Array
    sign: float = 1.0

    def respond(self, draws: Mapping[str, Array]) -> tuple[Array, Array]:
        statistic = self.sign * self.function(draws["x"]).astype(float)
        return statistic, statistic >= self.thresholds[:, None]

    def undefined(self, draws: Mapping[str, Array]) -> checks.InputError:
        return self.function.undefined(draws)


def defined_scores(model: Any, draws: Mapping[str, Array], guide: Array, scores: Array) -> Array:
    """`scores`, unless the model is undefined somewhere that its inputs can be."""
    undefined = np.isnan(guide)
    if not undefined.any():
        return scores
    there = {name: x[undefined] for name, x in draws.items()}
    possible = np.sum([noise.log_density(there[name]) for name, noise in model.inputs().items()], axis=0) > -np.inf
    if possible.any():
        raise model.undefined({name: x[possible] for name, x in there.items()})
    return np.where(undefined, 0, scores)
