"""The orthonormal Chebyshev basis of an index set: its values, and the change to Legendre."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import poch

from lattice._checks import Floats, Ints


class Basis:
    """The basis functions of the rows of `indices`, each as a list of one-variable factors."""

    def __init__(self, indices: Ints) -> None:
        rows, axes = np.nonzero(indices)
        degrees = indices[rows, axes]
        stride = int(indices.max()) + 1
        keys, self.factors = np.unique(axes * stride + degrees, return_inverse=True)
        self.axes, self.degrees = np.divmod(keys, stride)
        self.starts = np.searchsorted(rows, np.arange(len(indices) + 1))

    def blocks(self, x: Floats, centre: Floats, radius: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield a few rows of `x` at a time, with the ``(rows, terms)`` matrix of basis values.

        The matrix is overwritten at each step. Its size is chosen to stay in the cache.
        """
        terms = len(self.starts) - 1
        width = int(np.clip(2**18 // terms // 8 * 8, 8, 2048))
        values = np.empty((terms, 0))
        for start in range(0, len(x), width):
            rows = slice(start, start + width)
            scaled = np.ascontiguousarray(((x[rows] - centre) / radius).T)
            if values.shape[1] != scaled.shape[1]:
                values = np.empty((terms, scaled.shape[1]))
            _multiply(_tabulate(scaled, self.axes, self.degrees), self.factors, self.starts, values)
            yield rows, values.T


@njit(cache=True, nogil=True)
def _tabulate(x: Floats, axes: Ints, degrees: Ints) -> Floats:
    """Row i is ``sqrt(2) T_k(x[j])`` for the i-th pair (j, k). The pairs must be sorted."""
    table = np.empty((len(axes), x.shape[1]))
    before, now, degree = np.empty(x.shape[1]), np.empty(x.shape[1]), 0
    for i in range(len(axes)):
        t = x[axes[i]]
        if i == 0 or axes[i] != axes[i - 1]:
            degree = 1
            for p in range(len(t)):
                before[p], now[p] = 1.0, t[p]
        while degree < degrees[i]:
            degree += 1
            for p in range(len(t)):
                before[p], now[p] = now[p], 2 * t[p] * now[p] - before[p]
        for p in range(len(t)):
            table[i, p] = np.sqrt(2.0) * now[p]
    return table


@njit(cache=True, nogil=True)
def _multiply(table: Floats, factors: Ints, starts: Ints, out: Floats) -> None:
    """Set ``out[k]`` to the product of the rows ``factors[starts[k]:starts[k + 1]]`` of `table`.

    ``partial[i]`` holds the product of the first i factors of the latest term, which are
    ``held[:i]``. In lexicographic order a term of a lower set shares all its factors but the last
    with the term before it, so it costs one multiplication a point in any dimension.
    """
    depth = np.max(starts[1:] - starts[:-1])
    partial, held = np.ones((depth + 1, out.shape[1])), np.full(depth + 1, -1)
    for k in range(len(out)):
        count = starts[k + 1] - starts[k]
        for i in range(count):
            factor = factors[starts[k] + i]
            if held[i] != factor:
                held[i], held[i + 1] = factor, -1
                for p in range(out.shape[1]):
                    partial[i + 1, p] = partial[i, p] * table[factor, p]
        for p in range(out.shape[1]):
            out[k, p] = partial[count, p]


def uniform_means(indices: Ints) -> Floats:
    """The mean of each basis function over the cube: ``T_k`` has 1 / (1 - k^2) for even k."""
    means = np.ones(len(indices))
    for k in indices.T:
        means[k % 2 == 1] = 0.0
        even = (k > 0) & (k % 2 == 0)
        means[even] *= np.sqrt(2) / (1 - k[even].astype(float) ** 2)
    return means


def to_legendre(indices: Ints, coefficients: NDArray[Any]) -> NDArray[Any]:
    """Rewrite columns of Chebyshev coefficients in the orthonormal Legendre basis.

    `indices` must be a lower set in lexicographic order. ``T_k`` is a sum of ``P_k, P_(k-2), ...``,
    so the same set serves both bases, and the axes can be converted one at a time.
    """
    result = coefficients.copy()
    # ratio[i] = Gamma(i/2 + 1/2) / Gamma(i/2 + 1)
    ratio = 1 / poch(np.arange(2 * int(indices.max()) + 1) / 2 + 0.5, 0.5)
    for axis in range(indices.shape[1]):
        # In this order, lowering an index by `drop` along the axis moves it up `drop` rows.
        others = indices.copy()
        others[:, axis] = 0
        order = np.argsort(as_keys(others), kind="stable")
        degrees, old = indices[order, axis], result[order]
        new = np.where(degrees[:, None] == 0, old, 0)
        rows = np.flatnonzero(degrees)
        for drop in range(0, int(degrees.max()) + 1, 2):
            rows = rows[degrees[rows] >= drop]
            k = degrees[rows].astype(np.int64)
            j = k - drop
            # The coefficient of P_j in T_k, after Alpert and Rokhlin.
            if drop == 0:
                entry = np.sqrt(np.pi) / (2 * ratio[2 * k])
            else:
                entry = -k * (j + 0.5) / ((k + j + 1) * drop) * ratio[drop - 2] * ratio[k + j - 1]
            new[rows - drop] += (entry * np.sqrt(2 / (2 * j + 1)))[:, None] * old[rows]
        result[order] = new
    return result


def as_keys(indices: Ints) -> NDArray[np.void]:
    """Each row as one value, for sorting and matching."""
    rows = np.ascontiguousarray(indices, dtype=np.int64)
    return rows.view(f"V{8 * rows.shape[1]}").ravel()


def real_columns(array: NDArray[Any]) -> Floats:
    """A vector or matrix as real columns, two for each complex one; ``.view(dtype)`` undoes it."""
    return np.ascontiguousarray(array.reshape(len(array), -1)).view(float)


def unit_scale(array: NDArray[Any]) -> Floats:
    """For each column a power of two near its largest entry, so that dividing by it is exact."""
    return np.ldexp(1.0, np.maximum(np.frexp(np.abs(array).max(axis=0))[1] - 1, -1000))
