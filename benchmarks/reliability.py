"""CPU time to ±1% near 1e-9, beside OpenTURNS.

OpenTURNS runs ten times for about a second, and its time is extrapolated from the error that it reports. Its answer is
right if the mean of the ten lies within four of the standard errors that they report.
"""

import math
from functools import partial

import numpy as np
import openturns as ot

import radcomm_is as ris

from .measuring import ONE_PERCENT, agree, header, median_seconds, require, row, timed
from .openturns_methods import METHODS, PROBLEMS, Problem, design_point

RUNS = 10


def black_box_seconds(problem: Problem) -> float:
    return median_seconds(
        lambda seed: ris.tail_probability(problem.statistic, problem.inputs, 0.0, rtol=0.01, rng=seed),
        lambda found: require(found.status == "converged" and agree(found.value, found.stderr, problem.right), found),
    )


def peer_seconds(name: str, problem: Problem) -> float:
    """The least of the methods that are right, or infinity."""
    event, best = problem.event(), math.inf
    design, search = timed(partial(design_point, event))
    for method, solve in METHODS.items():
        ot.RandomGenerator.SetSeed(1)
        effort = math.ceil(2 / timed(partial(solve, event, design, 2))[1])
        answers, seconds = timed(lambda: [solve(event, design, effort) for _ in range(RUNS)])  # noqa: B023
        values, errors = np.array(answers).T / problem.right
        mean, stderr = float(values.mean()), math.hypot(*errors) / RUNS
        needed = seconds * (stderr / mean / ONE_PERCENT) ** 2 + search * (method != "subset") if mean else math.inf
        right = agree(mean, stderr, 1.0, 1e-3)
        row(name, method, f"{mean:.3f} ± {stderr:.3f}", "right" if right else "wrong", needed)
        best = min(best, needed) if right else best
    return best


def main() -> None:
    header("problem", "OpenTURNS's method", "answer / right value", "", "seconds to ±1%")
    peers = {name: peer_seconds(name, problem) for name, problem in PROBLEMS.items()}
    header("problem", "OpenTURNS's best", "built in", "ratio", "as a black box", "ratio")
    for name, problem in PROBLEMS.items():
        family, black_box = problem.built_in, black_box_seconds(problem)
        seconds = family and median_seconds(family.job(family.setting), family.check)
        built_in = (seconds, peers[name] / seconds) if seconds else ("", "")
        row(name, peers[name], *built_in, black_box, peers[name] / black_box)
