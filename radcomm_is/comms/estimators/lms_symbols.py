"""The symbols with which a moment of an LMS chain is replayed.

The bad patterns are not those of a fixed filter. Noise kicks the taps hardest when the data are a tone at the channel's
strongest frequency. So after a symbol and one of its borders, each other symbol s is drawn in turn, with odds of about
exp Re(conj(field) · s). Its field is linear in four features: the border's direction, the symbol that is to be decided,
and the two that were sent before s. Pilots fit the coefficients by cross-entropy.

The first coefficients are the tilts of `interference`. They keep a share of the samples, and the weight is that of the
mixture of the two. Every pattern can be drawn.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from radcomm_is.common.arrays import Array, Rng, effective_size, log_sum_exp, normalized, safe_log
from radcomm_is.comms.kernels.lms_aiming import choose_symbols
from radcomm_is.sampling.biasing.histograms import Categorical

from .interference import TiltedInterference

FEATURES = 4
# The shares of the samples that keep the first coefficients, and the first choice of border. They guard against a poor
# fit, and are mostly wasted beside a good one.
UNFITTED_SHARE = 0.06
UNFITTED_BORDER_SHARE = 0.3
# A symbol's coefficients change only by what they gain beyond this many times the gain of fitting noise.
SIGNIFICANCE = 2.0
# A symbol that is all but certain has no variance to divide by. A lower floor takes longer steps.
LEAST_VARIANCE = 0.25


class Replayed(NamedTuple):
    """For each replay: the symbol to be decided, its border, a column of all its symbols, and the log weight."""

    sent: Array
    border: Array
    symbols: Array
    log_weights: Array


@dataclass(frozen=True, eq=False)
class ReplaySymbols:
    """`log_shares` is by symbol and border. `coefficients` is by part of the mixture, age and feature."""

    interference: TiltedInterference
    delay: int
    log_shares: Array
    coefficients: Array

    @classmethod
    def unfitted(cls, interference: TiltedInterference, delay: int) -> "ReplaySymbols":
        tilts = interference.residual.conj() / interference.sigma
        coefficients = np.zeros((2, len(tilts), FEATURES), tilts.dtype)
        coefficients[:, :, 0] = tilts
        return cls(interference, delay, interference.log_shares, coefficients)

    def draw(self, rng: Rng, count: int) -> Replayed:
        size, borders = self.log_shares.shape
        sent, border = np.divmod(self._pair_draws.draw(rng, np.zeros(count, np.intp)), borders)
        parts = (rng.random(count) >= UNFITTED_SHARE).astype(np.intp)
        symbols = np.empty((self.coefficients.shape[1], count), np.intp)
        symbols[self.delay] = sent
        tickets = rng.random(symbols.shape)
        features = self._first_features(sent, border)
        log_ratios = choose_symbols(self._points, self.coefficients, features, parts, tickets, self.delay, symbols)

        log_mixture = log_sum_exp(log_ratios + np.log([[UNFITTED_SHARE], [1 - UNFITTED_SHARE]]), axis=0)
        return Replayed(sent, border, symbols[::-1], -log_mixture - self.log_shares[sent, border] - math.log(size))

    def fitted(self, drawn: Replayed, weights: Array) -> "ReplaySymbols":
        """A step of Fisher scoring towards these weighted patterns, for each symbol whose step is more than noise."""
        coefficients = self.coefficients.copy()
        features = self._first_features(drawn.sent, drawn.border)
        noise_gain = FEATURES / effective_size(weights)
        for age in reversed(range(len(coefficients[1]))):
            values = self._points[drawn.symbols[-1 - age]]
            if age != self.delay:
                coefficients[1, age] += self._step(coefficients[1, age], features, values, weights, noise_gain)
            features[2:] = values, features[2].copy()

        seen = np.zeros(self.log_shares.shape)
        np.add.at(seen, (drawn.sent, drawn.border), weights)
        shares = (1 - UNFITTED_BORDER_SHARE) * seen + UNFITTED_BORDER_SHARE * np.exp(self.interference.log_shares)
        return dataclasses.replace(self, log_shares=safe_log(shares), coefficients=coefficients)

    def _step(self, coefficients: Array, features: Array, values: Array, weights: Array, noise_gain: float) -> Array:
        chances = normalized(np.outer(self._points, (coefficients @ features).conj()).real, axis=0)
        means = self._points @ chances
        variance = max(weights @ (np.abs(self._points) ** 2 @ chances - np.abs(means) ** 2), LEAST_VARIANCE)
        weighted = features.conj() * weights
        score = weighted @ (values - means)
        step = np.linalg.lstsq(weighted @ features.T, score, rcond=1e-6)[0] / variance
        gain = np.vdot(step, score).real
        kept = 1 - SIGNIFICANCE * noise_gain / max(gain, SIGNIFICANCE * noise_gain)
        # A complex symbol's variance is shared by two dimensions.
        return kept * step * (2 if np.iscomplexobj(values) else 1)

    def _first_features(self, sent: Array, border: Array) -> Array:
        towards = (self.interference.borders.directions * self.interference.shifts)[sent, border]
        features = np.zeros((FEATURES, len(sent)), self._points.dtype)
        features[0] = towards if np.iscomplexobj(features) else towards.real
        features[1] = self._points[sent]
        return features

    @cached_property
    def _points(self) -> Array:
        return self.interference.constellation.symbols.astype(self.coefficients.dtype)

    @cached_property
    def _pair_draws(self) -> Categorical:
        return Categorical(self.log_shares.ravel())
