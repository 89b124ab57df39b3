"""A mixture of Gaussians in normal space, each departing from N(0, I) only where the points prove it.

The proposal is q(u) = Σ shareⱼ · N(u; meanⱼ, covarianceⱼ), fitted by expectation–maximization (EM) to points of the
event. In many dimensions the noise of a fitted mean or covariance would ruin the weights φ/q, so each is shrunk
towards the standard normal φ. Densities are given relative to φ, whose constant then cancels.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radcomm_is.common.arrays import Array, Rng, log_sum_exp, normalized, row_sums

# The most parts that are added at once. More would serve more regions, and slow every weight.
MAX_SEEDS = 500
# More parts must raise the mean log density of held-out points by this much, or they only fit noise.
MIN_GAIN = 0.04
# Steps after each seeding. The held-out score gains little from more.
EM_STEPS = 3
# From this many parts on, their means are tried smoothed.
MANY_PARTS = 5
# Binomial kernels: none, and of deviations 1 and 2.
SMOOTHING_KERNELS = [np.array([math.comb(n, k) / 2**n for k in range(n + 1)]) for n in (0, 4, 16)]
# Parts whose means have a larger cosine than this are tried as one.
SAME_DIRECTION = 0.6
# A part with less variance than this in most directions is a thin region.
THIN = 0.05
# Points from chains are not quite independent, so each counts as this much of one.
WORTH = 0.6
# A point whose relative density is this many nats below the median's needs a part of its own.
STRAY_NATS = 4
# A plane may leave this share of the guide's variance unexplained.
UNEXPLAINED = 0.1
# A fitted covariance has light tails, so each part is drawn in three widths with these shares.
WIDTH_SHARES = np.array([0.55, 0.2, 0.25])


@dataclass(frozen=True, eq=False)
class Covariance:
    """`variances` along the columns of `axes`, and `rest` in every other direction."""

    axes: Array
    variances: Array
    rest: float

    @cached_property
    def widths(self) -> Array:
        """The variances as fitted, then wider, then no narrower than the original normal."""
        # Widening many axes at once would cost more than it protects.
        margin = 1 + 0.5 / math.sqrt(max(len(self.variances), 1))
        widest = margin * np.maximum(self.variances, 1.0)
        wider = np.minimum(margin**4 * self.variances, margin * widest)
        return np.array([margin * self.variances, wider, widest])

    def log_density(self, offsets: Array) -> Array:
        """Of the mixture of the three widths, without the constant (2π)^(−d/2)."""
        squares_along = (offsets @ self.axes) ** 2
        along = (1 / self.widths) @ squares_along.T + np.log(self.widths).sum(axis=1)[:, None]
        squares_across = np.maximum(row_sums(offsets**2) - squares_along.sum(axis=1), 0)
        other_directions = offsets.shape[1] - len(self.variances)
        across = squares_across / self.rest + other_directions * math.log(self.rest)
        return log_sum_exp(np.log(WIDTH_SHARES)[:, None] - along / 2, axis=0) - across / 2

    def colour(self, white: Array, rng: Rng) -> Array:
        """Offsets with this covariance, from standard normals."""
        chosen = rng.choice(len(WIDTH_SHARES), len(white), p=WIDTH_SHARES)
        deviations = np.sqrt(self.widths[chosen])
        rest = math.sqrt(self.rest)
        return rest * white + ((white @ self.axes) * (deviations - rest)) @ self.axes.T


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    """A covariance of None is the identity. `is_smoothed` suits inputs that follow one another in time."""

    shares: Array
    means: Array
    covariances: tuple[Covariance | None, ...]
    is_smoothed: bool = False

    @classmethod
    def standard(cls, dimension: int) -> "GaussianMixture":
        return cls(np.ones(1), np.zeros((1, dimension)), (None,))

    def draw(self, rng: Rng, count: int) -> Array:
        counts = rng.multinomial(count, self.shares)
        u = rng.standard_normal((count, self.means.shape[1]))
        for covariance, end, size in zip(self.covariances, counts.cumsum(), counts, strict=True):
            if covariance and size:
                u[end - size : end] = covariance.colour(u[end - size : end], rng)
        return u + np.repeat(self.means, counts, axis=0)

    def log_relative(self, u: Array) -> Array:
        """log(q / φ)."""
        return log_sum_exp(self.log_parts(u), axis=0)

    def log_parts(self, u: Array) -> Array:
        """log(shareⱼ · qⱼ / φ), in a row for each part."""
        logs = self.means @ u.T - row_sums(self.means**2)[:, None] / 2
        half_squares = row_sums(u * u) / 2
        for index, covariance in enumerate(self.covariances):
            if covariance:
                logs[index] = covariance.log_density(u - self.means[index]) + half_squares
        return logs + np.log(self.shares)[:, None]

    def memberships(self, u: Array) -> Array:
        """EM's expectation step: the probability that each part drew each point."""
        return normalized(self.log_parts(u), axis=0)


def fit_gaussians(u: Array, held_out: Array, rival: Array, rng: Rng) -> GaussianMixture:
    """Triple the parts, each time seeded at the points worst served, while that helps on held-out points.

    `rival` is log(q / φ) there of another density in the blend. What it serves needs no more parts.
    """

    def scored(candidate: GaussianMixture) -> tuple[float, GaussianMixture]:
        return np.logaddexp(candidate.log_relative(held_out), rival - 1).mean(), candidate

    best = mixture = _maximize(u, np.ones((1, len(u))))
    best_score = -math.inf
    misses = 0
    seeds = 2
    while True:
        score, mixture = max(scored(_merged(mixture, u)), scored(mixture), key=lambda pair: pair[0])
        if score > best_score + MIN_GAIN:
            best, best_score = mixture, score
            misses = 0
        else:
            misses += 1
        # Small mixtures are cheap, and often gain nothing until they have a part for every region.
        allowed_misses = 2 if seeds < 50 else 0
        if seeds > MAX_SEEDS or misses > allowed_misses:
            break
        mixture = _refine(_seeded(mixture, u, seeds, rng), u, EM_STEPS)
        seeds *= 3
    # A hundred regions leave few points for each, so their means are noisy.
    if len(best.shares) < MANY_PARTS:
        return best
    smoothed = _refine(dataclasses.replace(best, is_smoothed=True), u, EM_STEPS)
    return smoothed if scored(smoothed)[0] > best_score + MIN_GAIN else best


def along_the_slope(u: Array, guide: Array) -> GaussianMixture | None:
    """One part that departs from φ only along the guide's gradient, if a plane explains the guide at these points.

    In many dimensions, a few points give that direction far better by their guide than by their mean.
    """
    if len(u) < 1.5 * u.shape[1] + 10 or not np.isfinite(guide).all() or not guide.std():
        return None
    offsets, rises = u - u.mean(axis=0), guide - guide.mean()
    slope = np.linalg.lstsq(offsets, rises, rcond=None)[0]
    if np.var(rises - offsets @ slope) > UNEXPLAINED * rises.var():
        return None
    axis = slope[:, None] / np.linalg.norm(slope)
    along = u @ axis
    return GaussianMixture(np.ones(1), axis.T * along.mean(), (Covariance(axis, along.var(axis=0), 1.0),))


def with_strays(mixture: GaussianMixture, u: Array, rng: Rng) -> GaussianMixture:
    """Give a part to each stray point. A light region changes the held-out score little, and needs one."""
    most = 4 + len(mixture.shares) // 4
    return _refine(_seeded(mixture, u, most, rng, strays_only=True), u, 2)


def _seeded(mixture: GaussianMixture, u: Array, count: int, rng: Rng, strays_only: bool = False) -> GaussianMixture:
    """Add unit normals, one by one, at points that the parts so far serve badly."""
    served = mixture.log_relative(u)
    stray = np.median(served) - STRAY_NATS
    eighth = len(u) // 8
    means = list(mixture.means)
    for _ in range(count):
        if strays_only and served.min() > stray:
            break
        worst = np.argmin(served) if strays_only else rng.choice(np.argpartition(served, eighth)[: eighth + 1])
        mean = _shrunk(u[worst], 1.0)
        means.append(mean)
        served = np.logaddexp(served, u @ mean - mean @ mean / 2 - math.log(len(means)))
        served[worst] = np.inf
    added = len(means) - len(mixture.means)
    shares = np.append(mixture.shares * len(mixture.shares), np.ones(added))
    covariances = mixture.covariances + (None,) * added
    return GaussianMixture(shares / shares.sum(), np.array(means), covariances, mixture.is_smoothed)


def _merged(mixture: GaussianMixture, u: Array) -> GaussianMixture:
    """Join the parts that lie in much the same direction. Apart, each would fit its few points' noise."""
    heaviest_first = np.argsort(-mixture.shares)
    means = mixture.means[heaviest_first]
    directions = means / np.maximum(np.linalg.norm(means, axis=1), 1e-9)[:, None]
    alike = directions @ directions.T + np.eye(len(means)) > SAME_DIRECTION
    leaders = alike.argmax(axis=1)
    groups = np.unique(leaders)[:, None] == leaders
    if len(groups) == len(means):
        return mixture
    return _refine(_maximize(u, groups @ mixture.memberships(u)[heaviest_first]), u, 1)


def _refine(mixture: GaussianMixture, u: Array, steps: int) -> GaussianMixture:
    for _ in range(steps):
        mixture = _maximize(u, mixture.memberships(u), mixture.is_smoothed)
    return mixture


def _maximize(u: Array, memberships: Array, is_smoothed: bool = False) -> GaussianMixture:
    """EM's maximization step. A part with less than half a point is dropped."""
    memberships = memberships[memberships.sum(axis=1) > 0.5]
    sizes = memberships.sum(axis=1)
    centres = memberships @ u / sizes[:, None]
    means, covariances = [], []
    for centre, size, membership in zip(centres, sizes, memberships, strict=True):
        covariance = _covariance(u, centre, membership)
        mean = (_smoothed if is_smoothed else _shrunk)(centre, WORTH * size)
        if covariance:
            # Along a fitted axis, shrinking would move the centre out of a thin region.
            mean = mean + covariance.axes @ ((centre - mean) @ covariance.axes)
        means.append(mean)
        covariances.append(covariance)
    return GaussianMixture(sizes / sizes.sum(), np.array(means), tuple(covariances), is_smoothed)


def _shrunk(centre: Array, size: float) -> Array:
    """A mean of `size` points, less its noise.

    Coordinates that stand out are kept. The rest are shrunk together (James–Stein): towards their common value if
    that is three standard errors from zero, and otherwise towards zero.
    """
    has_common = centre.mean() ** 2 * size * len(centre) > 9
    common = centre.mean() if has_common else 0.0
    quiet = (centre - common) ** 2 * size < 2 * math.log(len(centre)) + 3
    count = np.count_nonzero(quiet)
    if count < 4:
        return centre
    common = centre[quiet].mean() if has_common else 0.0
    chi_square = size * ((centre[quiet] - common) ** 2).sum()
    kept = max(1 - (count - 2) / max(chi_square, 1e-300), 0.0)
    return np.where(quiet, common + kept * (centre - common), centre)


def _smoothed(centre: Array, size: float) -> Array:
    """A mean of `size` points, smoothed over neighbouring inputs by the kernel of least risk (Stein's estimate).

    Each coordinate is then weighed by the chance that it is more than noise, under a prior that is fitted to them all.
    """
    kernels = [kernel for kernel in SMOOTHING_KERNELS if len(kernel) <= len(centre)]
    smooth = [np.convolve(centre, kernel, "same") for kernel in kernels]
    risks = [
        size * ((each - centre) ** 2).sum() + 2 * len(centre) * kernel.max()
        for each, kernel in zip(smooth, kernels, strict=True)
    ]
    best = int(np.argmin(risks))
    squares = smooth[best] ** 2 * size / (kernels[best] @ kernels[best])

    # The share of the coordinates that are not zero, and their variance over the noise's.
    share, variance = 0.1, max(squares.max() / 4, 4.0)
    for _ in range(EM_STEPS):
        odds_against = (1 / share - 1) * math.sqrt(1 + variance) * np.exp(-squares / 2 * variance / (1 + variance))
        chances = 1 / (1 + odds_against)
        share = min(max(chances.mean(), 0.01), 0.9)
        variance = max(chances @ squares / chances.sum() - 1, 1.0)
    return smooth[best] * chances * variance / (1 + variance)


def _covariance(u: Array, centre: Array, membership: Array) -> Covariance | None:
    """The axes whose variances lie outside the spread that chance gives, (1 ± √(d/n))² (Marchenko–Pastur)."""
    size = WORTH * membership.sum()
    dimension = len(centre)
    if size < 2 * dimension + 8:
        return None
    members = np.flatnonzero(membership > 1e-3)
    offsets = (u[members] - centre) * np.sqrt(membership[members] / membership.sum())[:, None]
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    # The median of chance's spread is about 1 − d/3n.
    rest = float(np.median(variances) / (1 - WORTH * dimension / size / 3))
    if dimension < 8 or abs(rest - 1) < 0.05:
        rest = 1.0
    chance = 1.15 * math.sqrt((dimension + 2) / size)
    distinct = (variances < rest * (1 - chance) ** 2) | (variances > rest * (1 + chance) ** 2)
    if rest == 1 and not distinct.any():
        return None
    variances = np.maximum(np.where(distinct, variances, rest), 1e-14 * max(variances[-1], 1e-6))
    if rest < THIN:
        # Only axes are drawn in several widths, and a region that is thin in most directions needs those.
        return Covariance(axes, variances, 1.0)
    return Covariance(axes[:, distinct], variances[distinct], rest)
