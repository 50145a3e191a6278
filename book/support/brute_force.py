"""Lattices found with no cleverness at all, for chapter 5 to compare the searches with."""

from itertools import count

import numpy as np
from numpy.typing import NDArray

from book.support.checks import mirror
from lattice import IndexSet


def forbidden_differences(index_set: IndexSet, plan: str) -> NDArray[np.int64]:
    """Every ``h2 - h`` over the pairs that the plan must separate, shortest first."""
    signed = np.array(mirror(index_set))
    heads = {"0": np.zeros_like(signed[:1]), "A": signed}.get(plan, index_set.indices)
    compared = np.abs(signed) if plan == "C" else signed
    forbidden = (heads[:, None] != compared).any(axis=2)
    differences = np.unique((heads[:, None] - signed)[forbidden], axis=0)
    return differences[np.argsort(np.abs(differences).sum(axis=1), kind="stable")]


def generators(differences: NDArray[np.int64], n: int) -> NDArray[np.int64]:
    """All `z` mod `n` that give none of the differences the residue 0, in lexicographic order."""
    dim = differences.shape[1]
    z = np.indices((n,) * dim).reshape(dim, -1).T
    for start in range(0, len(differences), 16):
        z = z[(z @ differences[start : start + 16].T % n).all(axis=1)]
    return z


def least_n(index_set: IndexSet, plan: str) -> int:
    """The optimum, by trying every `z` for ``n = 1, 2, ...``: no bound and no symmetry is used."""
    differences = forbidden_differences(index_set, plan)
    return next(n for n in count(1) if len(generators(differences, n)))
