"""The residues ``h . z mod n`` of indices and their sign flips, exact for any ``n < 2**63``."""

from typing import Any

import numpy as np

from lattice._checks import Ints
from lattice._jit import inner, kernel
from lattice.index_sets import Index, IndexSet, check_index_set, require_few_flips
from lattice.rules import Lattice


def check_pair(rule: Any, index_set: Any) -> IndexSet:
    """Check that `rule` is a lattice of the dimension of `index_set`, and return the set."""
    if not isinstance(rule, Lattice):
        raise TypeError(f"rule must be a Lattice(n, z), not {type(rule).__name__}")
    checked = check_index_set(index_set)
    if rule.dim != checked.dim:
        raise ValueError(
            f"rule and index_set differ in dimension: z has {rule.dim} component(s), "
            f"and the indices have {checked.dim}"
        )
    return checked


def index_residues(rule: Lattice, index_set: IndexSet) -> Ints:
    """Return the residue of each index."""
    return _residues(index_set.indices, _reduced(rule), rule.n, len(index_set), False)[0]


def flip_residues(rule: Lattice, index_set: IndexSet) -> tuple[Ints, Ints]:
    """Return the residues of all sign flips of a non-negative set, and where each index's begin.

    ``residues[starts[i] + bits]`` belongs to ``flip(indices[i], bits)``, so the index itself
    comes first. `starts` ends with the total.
    """
    require_few_flips(index_set)
    return _residues(index_set.indices, _reduced(rule), rule.n, index_set.mirrored_size, True)


def flip(index: Ints, bits: int) -> Index:
    """Negate the b-th nonzero entry of `index` for each bit b that is set in `bits`."""
    entries = index.tolist()
    for b, j in enumerate(np.flatnonzero(index)):
        if bits >> b & 1:
            entries[j] = -entries[j]
    return tuple(entries)


def _reduced(rule: Lattice) -> Ints:
    return np.array([component % rule.n for component in rule.z], dtype=np.int64)


@inner
def _add(a: int, b: int, n: int) -> int:
    """``(a + b) % n`` for ``0 <= a < n`` and ``0 <= b <= n``, without forming ``a + b``."""
    total = a - (n - b)
    return total + n if total < 0 else total


@inner
def _multiply(k: int, z: int, n: int) -> int:
    """``k * z % n``, by doubling if the product could overflow."""
    if abs(k) < 2**31 and z < 2**32:
        return k * z % n
    k, product = k % n, 0
    while k:
        if k & 1:
            product = _add(product, z, n)
        k, z = k >> 1, _add(z, z, n)
    return product


@kernel(work=lambda indices, z, n, total, flips: indices.size + 2 * total)
def _residues(indices: Ints, z: Ints, n: int, total: int, flips: bool) -> tuple[Ints, Ints]:
    """Each nonzero entry doubles an index's list of residues: once added, once subtracted."""
    residues = np.zeros(total, np.int64)
    starts = np.zeros(len(indices) + 1, np.int64)
    for i in range(len(indices)):
        start, count = starts[i], 1
        for j in range(len(z)):
            if indices[i, j]:
                term = _multiply(indices[i, j], z[j], n)
                for p in range(start, start + count):
                    if flips:
                        residues[p + count] = _add(residues[p], n - term, n)
                    residues[p] = _add(residues[p], term, n)
                count <<= flips
        starts[i + 1] = start + count
    return residues, starts
