"""Least squares with a prior: the coefficients that minimise ``|y - A c|² / noise + Σ c² / variance``.

There may be more terms than samples. `dense` takes samples anywhere, and `by_fft` takes very many
if most are nodes of a lattice. Both also say what the samples alone make of each coefficient.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.linalg import blas, cholesky, lapack
from scipy.sparse.linalg import LinearOperator, cg

from lattice._basis import Basis
from lattice._checks import Floats, Ints
from lattice.index_sets import IndexSet
from lattice.residues import flip_residues
from lattice.rules import Lattice

BLOCK = 2**25  # entries of the basis matrix that are held at once
# A Cholesky factor loses a digit for each digit of signal over noise. So it sees that ratio only up
# to RANGE, and each of the SWEEPS centres the prior of the larger terms on their latest values.
RANGE, SWEEPS = 1e7, 3


class Solution(NamedTuple):
    """A fit to columns of outputs."""

    coefficients: Floats
    value: Floats  # of each coefficient by the samples alone, had it no prior itself
    doubt: Floats  # the variance of that value
    error: Floats  # for each output, the mean square error at a sample left out
    noise: float  # what the residual suggests for the noise
    # For rows of basis values, the expected square error there over that at a sample left out.
    risk: Callable[[Floats], Floats]


def basis_matrix(basis: Basis, t: Floats) -> Floats:
    """The ``(points, terms)`` matrix of basis values in the cube."""
    matrix = np.empty((len(t), len(basis.nodes)))
    for rows, values in basis.blocks(t, np.zeros(1), np.ones(1)):
        matrix[rows] = values
    return matrix


def dense(terms: Ints, variance: Floats, noise: float, t: Floats, y: Floats) -> Solution:
    """Factor the smaller of ``B Bᵀ + I`` and ``Bᵀ B + I``, where B is A scaled by the prior."""
    count, basis = len(t), Basis(terms)
    ratio = variance * count / noise
    scale, large = np.sqrt(ratio.clip(1 / RANGE, RANGE) / count), (ratio > RANGE)[:, None]
    dual = count < len(terms)
    height = count if dual else 4 * BLOCK // len(terms)
    parts = [slice(start, start + height) for start in range(0, count, height)]

    def block(rows: slice) -> Floats:
        matrix = basis_matrix(basis, t[rows])
        matrix *= scale
        return matrix

    held = block(parts[0])

    def blocks() -> Iterable[tuple[slice, Floats]]:
        return ((rows, block(rows) if rows.start else held) for rows in parts)

    gram = np.eye(min(count, len(terms)), order="F")
    for _, matrix in blocks():
        gram = blas.dsyrk(1, matrix.T, 1, gram, trans=dual, lower=True, overwrite_c=True)
    factor = cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
    root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]  # the inverse is rootᵀ root

    def misfit(u: Floats) -> tuple[Floats, Floats]:
        """``Bᵀ r`` and the sum of squares of r, the residual of u."""
        pull, squares = np.zeros_like(u), np.zeros(y.shape[1])
        for rows, matrix in blocks():
            residual = y[rows] - matrix @ u
            pull, squares = pull + matrix.T @ residual, squares + _squares(residual)
        return pull, squares

    u = np.zeros((len(terms), y.shape[1]))
    for _ in range(SWEEPS):
        u *= large
        if dual:
            residual = root.T @ (root @ (y - held @ u))
            pull = held.T @ residual
            u += pull
        else:
            u += root.T @ (root @ misfit(u)[0])
    if dual:
        spare, squares = _squares(root), _squares(residual)  # 1 less the leverage of each sample
        error = _squares(residual / spare[:, None]) / count
        whitened = blas.dtrmm(1, root, held.T, side=1, lower=True, trans_a=True, overwrite_b=True)
        share = _squares(whitened.T)  # how far the samples, and not the prior, decide each term
    else:
        share, (pull, squares) = 1 - _squares(root), misfit(u)
        spare = np.full(count, 1 - share.sum() / count)
        error = squares / count / spare[0] ** 2

    def risk(rows: Floats) -> Floats:
        b = (rows * scale).T
        left = _squares(b) - _squares(whitened.T @ b) if dual else _squares(root @ b)
        return (1 + left.clip(0)) / np.mean(1 / spare)

    odds = (1 / share.clip(RANGE**-1.5) - 1).clip(0.1 / RANGE)
    value = scale[:, None] * (u + pull * odds[:, None])
    doubt = noise * scale**2 * odds
    return Solution(scale[:, None] * u, value, doubt, error, squares.mean() / spare.sum(), risk)


def by_fft(
    terms: Ints,
    variance: Floats,
    noise: float,
    t: Floats,
    y: Floats,
    rule: Lattice,
    nodes: Ints,
    start: Floats,
    steps: int,
) -> Solution:
    """Improve the coefficients `start` of one output by `steps` of conjugate gradients.

    Row i of `t` is node ``nodes[i]`` of `rule`, unless that is 0. Such rows come first, and are
    multiplied out: as many of them as fit in a block.
    """
    scattered = min(np.count_nonzero(nodes == 0), BLOCK // len(terms))
    matrix = basis_matrix(Basis(terms), t[:scattered])
    target, nodes = np.r_[y[:scattered, 0], y[nodes > 0, 0]], nodes[nodes > 0]
    stride = int(np.gcd.reduce(nodes, initial=rule.n))  # they may all lie on a smaller lattice
    rule, nodes = Lattice(rule.n // stride, rule.z), nodes // stride
    waves, count = _waves(terms, rule), len(target)

    def synthesize(c: Floats) -> Floats:
        return np.r_[matrix @ c, fft.rfft(waves.T @ c, rule.n).real[nodes]]

    def analyze(r: Floats) -> Floats:
        spread = np.zeros(rule.n)
        spread[nodes] = r[scattered:]
        return r[:scattered] @ matrix + waves @ fft.rfft(spread).real

    penalty = noise / variance
    scale = 1 / np.sqrt(count + penalty)  # gives the normal equations a diagonal near 1
    normal = LinearOperator(
        (len(terms),) * 2,
        lambda u: scale * (analyze(synthesize(scale * u)) + penalty * scale * u),
        dtype=float,
    )
    pull = scale * (analyze(target - synthesize(start)) - penalty * start)
    c = start + scale * cg(normal, pull, rtol=1e-4, maxiter=steps)[0]
    residual = target - synthesize(c)

    # The rows are as good as random, so all terms have one doubt, and all samples one leverage.
    low, high = noise / count, noise / count + variance.sum()
    for _ in range(40):
        doubt = np.sqrt(low * high)
        spare = count - np.sum(variance / (variance + doubt))
        low, high = (doubt, high) if doubt * spare < noise else (low, doubt)
    spare, squares = noise / doubt, residual @ residual
    left = variance * doubt / (variance + doubt)
    return Solution(
        c[:, None],
        (c + analyze(residual) / spare)[:, None],
        np.full(len(terms), doubt),
        np.array([squares * count / spare**2]),
        squares / spare,
        lambda rows: (noise + rows**2 @ left) / (noise + left.sum()),
    )


def _waves(terms: Ints, rule: Lattice) -> sparse.csr_array:
    """Row k has the amplitude of term k at each frequency up to n / 2."""
    residues, starts = flip_residues(rule, IndexSet._from_sorted(terms))
    flips = np.diff(starts)
    folded = np.minimum(residues, rule.n - residues).astype(np.int32)
    shape = len(terms), rule.n // 2 + 1
    waves = sparse.csr_array((np.repeat(flips**-0.5, flips), folded, starts.astype(np.int32)), shape)
    waves.sum_duplicates()  # h and -h share a frequency, so this halves the work
    return waves


def _squares(columns: Floats) -> Floats:
    return np.einsum("ij,ij->j", columns, columns)
