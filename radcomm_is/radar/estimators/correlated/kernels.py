"""The compiled loops that choose the subsets of `free_cells`. The first axis of every batch runs over its terms."""

import numpy as np

from radcomm_is.common.arrays import Array
from radcomm_is.common.compiling import inlined, kernel


@kernel
def flip_and_colour(
    start: Array, tilts: Array, priors: Array, pulses: int, allowed: Array, tickets: Array, white: Array
) -> tuple[Array, Array]:
    """From the covariance `start`, add one cell's tilt after another to the precision, and colour `white` in place.

    Each step flips an `allowed` cell that is not yet flipped, by its ticket, with odds prior / (1 + tilt · variance)ᴹ.
    Returns the log of Π (its odds) · (all cells' odds) / (odds of the cells that end up flipped), and which those are.
    """
    (terms, steps), window = tickets.shape, tilts.shape[1]
    log_weights = np.zeros(terms)
    is_flipped = np.zeros((terms, window), np.bool_)
    odds = np.empty((steps, window))
    row, variances = np.empty(len(start), start.dtype), np.empty(len(start))
    for term in range(terms):
        covariance, flipped = start.copy(), is_flipped[term]
        for step in range(steps):
            for i in range(len(start)):
                variances[i] = covariance[i, i].real
            _set_odds(odds[step], variances, tilts[term], priors[term], pulses, flipped)
            cell = _pick(odds[step], allowed[term], tickets[term, step])
            flipped[cell] = True
            factor = _tilt_cell(covariance, cell, tilts[term, cell], row)
            log_weights[term] += np.log(priors[term, cell]) - pulses * np.log(factor)
        log_weights[term] += _log_order_ratio(odds, flipped)
        _colour(covariance, white[term], row)
    return log_weights, is_flipped


@kernel
def free_cells(start: Array, tilts: Array, pulses: int, allowed: Array, tickets: Array) -> tuple[Array, Array, Array]:
    """The steps of `flip_and_colour`, for negative tilts and even priors.

    Freeing a cell adds one direction to the covariance, which needs no factoring. Those directions are returned third,
    with the axes (term, step, cell).
    """
    (terms, steps), window = tickets.shape, tilts.shape[1]
    log_weights = np.zeros(terms)
    is_flipped = np.zeros((terms, window), np.bool_)
    odds, priors, variances = np.empty((steps, window)), np.ones(window), np.empty(len(start))
    directions = np.empty((terms, steps, len(start)), start.dtype)
    for term in range(terms):
        flipped = is_flipped[term]
        for i in range(len(start)):
            variances[i] = start[i, i].real
        for step in range(steps):
            _set_odds(odds[step], variances, tilts[term], priors, pulses, flipped)
            cell = _pick(odds[step], allowed[term], tickets[term, step])
            flipped[cell] = True
            factor = max(1 + tilts[term, cell] * variances[cell], 1e-300)
            log_weights[term] -= pulses * np.log(factor)

            # The cell's column of the covariance so far, scaled.
            direction = directions[term, step]
            for i in range(len(start)):
                direction[i] = np.conj(start[cell, i])
            for earlier in range(step):
                share = np.conj(directions[term, earlier, cell])
                for i in range(len(start)):
                    direction[i] += share * directions[term, earlier, i]
            scale = np.sqrt(-tilts[term, cell] / factor)
            for i in range(len(start)):
                direction[i] *= scale
                variances[i] += (direction[i] * np.conj(direction[i])).real
        log_weights[term] += _log_order_ratio(odds, flipped)
    return log_weights, is_flipped, directions


@inlined
def _log_order_ratio(odds: Array, flipped: Array) -> float:
    """The log of Π (all cells' odds) / (odds of the cells that end up flipped), over the steps."""
    total = 0.0
    for step in range(len(odds)):
        total += np.log(odds[step].sum() / (_sum_where(odds[step], flipped) + 1e-300))
    return total


@inlined
def _set_odds(odds: Array, variances: Array, tilts: Array, priors: Array, pulses: int, flipped: Array) -> None:
    least = 1e300
    for cell in range(len(odds)):
        odds[cell] = 1e300 if flipped[cell] else max(1 + tilts[cell] * variances[cell], 1e-300)
        least = min(least, odds[cell])
    # Relative to the least factor, so that many pulses cannot overflow them.
    for cell in range(len(odds)):
        odds[cell] = 0.0 if flipped[cell] else least / odds[cell]
    for cell in range(len(odds)):
        odds[cell] = priors[cell] * (odds[cell] if pulses == 1 else odds[cell] ** pulses)


@inlined
def _sum_where(values: Array, mask: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * mask[i]
    return total


@inlined
def _pick(odds: Array, allowed: Array, ticket: float) -> int:
    left = ticket * _sum_where(odds, allowed)
    picked = 0
    for cell in range(len(odds)):
        if left >= 0 and allowed[cell] and odds[cell] > 0:
            left -= odds[cell]
            picked = cell
    return picked


@inlined
def _tilt_cell(covariance: Array, cell: int, tilt: float, row: Array) -> float:
    """Sherman and Morrison's update for one more tilted cell. Returns the factor that it brings to det(I + θC)."""
    factor = max(1 + tilt * covariance[cell, cell].real, 1e-300)
    size = len(row)
    for i in range(size):
        row[i] = covariance[cell, i]
    for i in range(size):
        scale = tilt / factor * np.conj(row[i])
        for j in range(size):
            covariance[i, j] -= scale * row[j]
    # The cell's own entries are set directly, because under a strong tilt that difference cancels.
    for i in range(size):
        covariance[cell, i] = row[i] / factor
        covariance[i, cell] = np.conj(row[i]) / factor
    return factor


@inlined
def _colour(covariance: Array, white: Array, row: Array) -> None:
    """white ← L · white, where L·Lᴴ is the covariance. It is overwritten by Lᴴ, and may be singular."""
    size = len(row)
    for i in range(size):
        pivot = covariance[i, i].real
        scale = 1 / np.sqrt(pivot) if pivot > 0 else 0.0
        for j in range(size):
            row[j] = covariance[i, j] * scale
            covariance[i, j] = row[j]
        for later in range(i + 1, size):
            share = np.conj(row[later])
            for j in range(size):
                covariance[later, j] -= share * row[j]
    for i in range(size - 1, -1, -1):
        for draw in range(white.shape[1]):
            white[i, draw] *= covariance[i, i].real
        for earlier in range(i):
            share = np.conj(covariance[earlier, i])
            for draw in range(white.shape[1]):
                white[i, draw] += share * white[earlier, draw]
