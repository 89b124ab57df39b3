"""The Markov moves leave a normal, restricted to an event, as it is."""

import numpy as np
import pytest
from scipy import stats

from radcomm_is.sampling.adaptive import moves
from radcomm_is.sampling.adaptive.system import Particles


def probe(u):
    guide = u[:, 0] + 0.5 * u[:, 1] ** 2 - 0.7 * u[:, 3]
    return Particles(u, guide, np.where(guide > 1.5, 0.0, -np.inf))


def by_rejection(rng):
    tried = probe(rng.standard_normal((100_000, 5)))
    return tried[np.isfinite(tried.log_score)]


@pytest.mark.parametrize("move", dict.fromkeys(moves.ALL))
def test_a_move_keeps_the_spread_that_rejection_gives(move):
    rng = np.random.default_rng(1)
    start = by_rejection(rng)
    end = moves.Walker(probe, rng, (move,)).chains(start, 1.5, 10)[-1]
    assert (end.u != start.u).any(axis=1).mean() > 0.5
    assert stats.ks_2samp(end.u, by_rejection(rng).u).pvalue.min() > 1e-4
