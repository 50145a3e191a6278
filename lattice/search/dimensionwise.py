"""Algorithm 1: each component mod n, with n raised until one fits."""

from functools import partial

import numpy as np
from numba import njit

from lattice._checks import Ints
from lattice._progress import Watch
from lattice.search.circle import Level, build_level, candidates, check_modulus, sift, workspace
from lattice.search.threads import SLICE, Task, first
from lattice.search.tree import Tree, extend, passes

RUN = 64  # moduli in one task


def dimensionwise(tree: Tree, plan: int, n_min: int, watch: Watch) -> tuple[int, list[int]]:
    """Return the n and z of `lattice.reference.dimensionwise`."""
    dim = len(tree.size) - 1
    values, n, z = np.zeros(tree.start[-1], np.int64), n_min, []
    for j in range(dim):
        watch.begin(f"component {j + 1} of {dim}, modulus", n)
        n, zeta = first(partial(_task, tree, build_level(tree, j, plan), values), n, RUN, watch, 4)
        extend(tree, values, j, zeta, 0)
        z.append(zeta)
    return n, z


def _task(tree: Tree, level: Level, values: Ints, n: int) -> Task[tuple[int, int]]:
    check_modulus(n)
    high = n + RUN
    while True:
        n, zeta = _try_moduli(tree, level, values, n, high)
        if zeta >= 0 or n == high:
            return (n, zeta) if zeta >= 0 else None
        yield


@njit(cache=True, nogil=True)
def _try_moduli(tree: Tree, level: Level, values: Ints, low: int, high: int) -> tuple[int, int]:
    """Return the first n from `low` on that has a component, and the least one; or (next n, -1)."""
    residues, work = np.empty(tree.start[tree.size[level.j + 1]], np.int64), 0
    for n in range(low, high):
        if work > SLICE:
            return n, -1
        work += len(level.height)
        if passes(tree, values, level.j, n, level.plan):
            for i in range(len(level.height)):
                residues[i] = values[i] % n
            alive = candidates(n, level.plan)
            zeta, cost = sift(tree, level, residues, n, workspace(n), alive, np.bool_(False))
            if zeta >= 0:
                return n, zeta
            work += cost
    return high, -1
