"""Compiled functions of every pair of a draw of I and a draw of Q.

`first` and `second` have the axes (term, cell, column). A pair is one column of each, with the second's running faster.
Several cells are taken at a time, since the time goes in loading and storing rows of pairs.
"""

import numpy as np

from radcomm_is.common.arrays import Array
from radcomm_is.common.compiling import inlined, kernel


def ranked_sums(first: Array, second: Array, lowest: int, rank: int) -> Array:
    """The `lowest`-th to `rank`-th smallest of the cells' sums, as (term, place, pair), in single precision."""
    cells = first.shape[1]
    # For a high rank, fewer of the negatives need to be kept in order.
    sign, kept = (1, rank) if rank + lowest <= cells else (-1, cells - lowest + 1)
    with np.errstate(over="ignore"):
        signed = [np.multiply(half, sign, dtype=np.float32, order="C") for half in (first, second)]
    return np.multiply(_smallest_sums(signed[0], signed[1], kept, rank - lowest + 1), sign, dtype=float)


@kernel
def _smallest_sums(first: Array, second: Array, kept: int, places: int) -> Array:
    """The last `places` of the `kept` smallest."""
    (terms, cells, firsts), seconds = first.shape, second.shape[2]
    pairs = firsts * seconds
    ranked = np.empty((terms, places, pairs), np.float32)
    smallest = np.empty((kept + 1, pairs), np.float32)
    sums = np.empty((2, pairs), np.float32)
    for term in range(terms):
        smallest.fill(np.inf)
        for start in range(0, cells, 2):
            if start + 1 == cells:
                sums.fill(np.inf)
            for row in range(min(2, cells - start)):
                for i in range(firsts):
                    power = first[term, start + row, i]
                    for j in range(seconds):
                        sums[row, np.uint64(i * seconds + j)] = power + second[term, start + row, j]
            _insert_two(smallest[: min(kept + 1, start + 2)], sums[0], sums[1])
        for place in range(places):
            for pair in range(pairs):
                ranked[term, place, pair] = smallest[kept - 1 - place, pair]
    return ranked


@kernel
def symmetric_polynomials(first: Array, second: Array, order: int) -> Array:
    """The elementary symmetric polynomial of this `order` in the cells' products, as (term, pair)."""
    (terms, cells, firsts), seconds = first.shape, second.shape[2]
    pairs = firsts * seconds
    polynomials = np.empty((terms, pairs))
    # Row m + 3 is eₘ, and the three below e₀ are 0.
    symmetric = np.empty((order + 4, pairs))
    products = np.empty((4, pairs))
    for term in range(terms):
        symmetric.fill(0.0)
        symmetric[3].fill(1.0)
        for start in range(0, cells, 4):
            stop = min(start + 4, cells)
            if stop < start + 4:
                products.fill(0.0)
            for row in range(stop - start):
                for i in range(firsts):
                    tilt = first[term, start + row, i]
                    for j in range(seconds):
                        products[row, np.uint64(i * seconds + j)] = tilt * second[term, start + row, j]
            # Orders too low to reach `order` with the cells that are left are skipped.
            lowest = max(order - (cells - stop), 1)
            _multiply_by_four(symmetric[lowest - 1 : min(order, stop) + 4], products)
        for pair in range(pairs):
            polynomials[term, pair] = symmetric[order + 3, pair]
    return polynomials


@inlined
def _ordered(old: float, new: float) -> tuple[float, float]:
    return (old if old < new else new), (new if old < new else old)


@inlined
def _insert_two(smallest: Array, one: Array, other: Array) -> None:
    """Into rows that are in ascending order. What falls off their end is lost."""
    for place in range(0, len(smallest) - 1, 2):
        held, next_held = smallest[place], smallest[place + 1]
        for pair in range(len(one)):
            lower, passed = _ordered(held[pair], one[pair])
            upper, one[pair] = _ordered(next_held[pair], passed)
            held[pair], passed = _ordered(lower, other[pair])
            next_held[pair], other[pair] = _ordered(upper, passed)


@inlined
def _multiply_by_four(coefficients: Array, roots: Array) -> None:
    """A polynomial's, in ascending rows, times Π (1 + root·z). The four lowest rows are only read.

    The four rows of `roots` are overwritten by that product's own coefficients.
    """
    e1, e2, e3, e4 = roots[0], roots[1], roots[2], roots[3]
    for pair in range(len(e1)):
        sum_a, product_a = e1[pair] + e2[pair], e1[pair] * e2[pair]
        sum_b, product_b = e3[pair] + e4[pair], e3[pair] * e4[pair]
        e1[pair] = sum_a + sum_b
        e2[pair] = product_a + sum_a * sum_b + product_b
        e3[pair] = sum_a * product_b + sum_b * product_a
        e4[pair] = product_a * product_b
    for order in range(len(coefficients) - 1, 3, -1):
        c0, c1, c2 = coefficients[order], coefficients[order - 1], coefficients[order - 2]
        c3, c4 = coefficients[order - 3], coefficients[order - 4]
        for pair in range(len(e1)):
            c0[pair] += e1[pair] * c1[pair] + e2[pair] * c2[pair] + e3[pair] * c3[pair] + e4[pair] * c4[pair]
