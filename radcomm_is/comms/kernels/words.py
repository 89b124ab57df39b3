"""Sums over the lightest words of a product code."""

import numpy as np

from ...sampling.arrays import Array
from .wire import kernel

# The share of a sum that may be left out.
NEGLIGIBLE = 1e-6


@kernel
def log_word_sums(words: Array, log_ratios: Array) -> Array:
    """For each square of `log_ratios`, log Σ exp(its sum over rows a × columns b), a and b being rows of `words`.

    For rows a, let v be each column's product. No sum over b can pass that over all subsets of its size, the
    elementary symmetric polynomial of v. So the row words are taken by that bound, until the rest cannot matter.
    """
    (count, weight), n = words.shape, log_ratios.shape[1]
    found, bounds = np.empty(len(log_ratios)), np.empty(count)
    ratios, products, symmetric = np.empty((n, n)), np.empty(n), np.empty((weight + 1, count))
    columns = np.ascontiguousarray(words.T)
    for frame in range(len(log_ratios)):
        # The largest ratios are scaled to about 1, so that the terms that matter stay in range.
        level = np.sort(log_ratios[frame].ravel())[-(weight**2) :].mean()
        for row in range(n):
            for column in range(n):
                ratios[column, row] = np.exp(log_ratios[frame, row, column] - level)
        symmetric.fill(0.0)
        symmetric[0].fill(1.0)
        for column in range(n):
            _products(ratios[column], columns, bounds)
            for order in range(weight, 0, -1):
                for word in range(count):
                    symmetric[order, word] += symmetric[order - 1, word] * bounds[word]
        total, rest = 0.0, symmetric[weight].sum()
        for word in np.argsort(-symmetric[weight]):
            for column in range(n):
                products[column] = 1.0
                for row in words[word]:
                    products[column] *= ratios[column, row]
            _products(products, columns, bounds)
            total, rest = total + bounds.sum(), rest - symmetric[weight, word]
            if rest <= NEGLIGIBLE * total:
                break
        found[frame] = np.log(total) + level * weight**2
    return found


@kernel
def _products(values: Array, places: Array, products: Array) -> None:
    """Of the values at each column of `places`."""
    products.fill(1.0)
    for row in places:
        for word in range(len(products)):
            products[word] *= values[row[word]]
