"""Several proposals at once, with balance-heuristic weights."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from .adaptive.system import System
from .arrays import Rng
from .distributions import Distributions
from .estimate import Estimate
from .functions import FunctionModel, UserFunction
from .job import one_point, own_code
from .mixture import Mixture
from .model import ModelSampler
from .options import RunKeywords
from .own_system import Function, biased_plan, own_options
from .plan import estimate_with
from .question import labelled
from .readout import Mean
from .tally import Scores


@dataclass(frozen=True)
class OneFromEach:
    """One sample is the mean over a draw from every part of an equal mixture: the parts are strata."""

    model: FunctionModel
    mixture: Mixture

    @property
    def width(self) -> int:
        return self.model.noise.size * len(self.mixture.parts)

    def draw(self, rng: Rng, count: int) -> Scores:
        noise = self.model.noise
        x = np.concatenate([part.draw(noise, rng, count) for part in self.mixture.parts])
        each = Scores.weighted(self.model.score({"x": x})[0], self.mixture.log_ratio(noise, x))
        return Scores(count, each.terms.reshape(1, -1, count).mean(axis=1), each.log_scale, len(x))


def multiple_importance(
    function: Function,
    inputs: Any,
    proposals: Sequence[Any],
    *,
    audit: bool = True,
    **options: Unpack[RunKeywords],
) -> Estimate:
    """E[function(X)] from equally many draws of each proposal, weighted by f / (the mean of all the f*ⱼ).

    A proposal is a biasing or a frozen distribution. `samples` counts the draws from each one.

    >>> from scipy import stats
    >>> tails = [stats.norm(-5), stats.norm(5)]
    >>> f"{multiple_importance(lambda x: abs(x[:, 0]) > 5, [stats.norm()], tails, rng=1).value:.0e}"
    '6e-07'
    """
    run = own_options(options, True)
    model = FunctionModel(UserFunction("function", function), Distributions.of("inputs", inputs))
    with one_point(run, own_code("multiple_importance", function, inputs, proposals)) as point:
        plan = biased_plan(System(model, None), {"x": Mixture(proposals)}, audit, point)
        assert isinstance(plan.sampler, ModelSampler)
        mixture = plan.sampler.biasings["x"]
        assert isinstance(mixture, Mixture)
        witnesses = None if plan.witnesses is None else plan.witnesses - np.log(len(mixture.parts))
        plan = dataclasses.replace(
            plan, sampler=OneFromEach(model, mixture), method="balance-heuristic", witnesses=witnesses
        )
        return labelled(estimate_with(Mean(), plan, point), point, "expectation")
