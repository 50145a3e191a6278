"""The explorer of the search: every candidate of a few small runs, and why each one fails."""

import itertools
from typing import Any, NamedTuple

import traitlets

from lattice import IndexSet, Lattice, block, cross, find_collision, lower_bound, total_degree

from ._explorer import Explorer

SETS = {
    "total degree 2, d = 2": total_degree(2, 2),
    "block (2, 1)": block((2, 1)),
    "cross (2, 2)": cross((2, 2)),
    "cross (3, 2)": cross((3, 2)),
    "block (1, 1, 1)": block((1, 1, 1)),
    "total degree 2, d = 3": total_degree(3, 2),
}
PLANS = ["0", "A", "B", "C"]
# Far above every value h·z in these runs, so residues agree only where the integers do.
NO_MODULUS = 10**6 + 3


class Trial(NamedTuple):
    """A candidate: `n` is None over the integers, and `collision` is None if it is accepted."""

    n: int | None
    z: tuple[int, ...]
    collision: list[list[int]] | None


def _trial(index_set: IndexSet, plan: str, n: int | None, z: tuple[int, ...]) -> Trial:
    pair = find_collision(Lattice(n or NO_MODULUS, z), index_set, plan)
    return Trial(n, z, None if pair is None else [[int(c) for c in h] for h in pair])


def two_step(index_set: IndexSet, plan: str) -> list[Trial]:
    """Return the candidates of Algorithms 3 and 4 in the order in which they are tried."""
    trials: list[Trial] = []
    z: tuple[int, ...] = ()
    for j in range(1, index_set.dim + 1):
        projection = index_set.project(j)
        for zeta in itertools.count():
            trials.append(_trial(projection, plan, None, (*z, zeta)))
            if trials[-1].collision is None:
                break
        z = trials[-1].z
    for n in itertools.count(lower_bound(index_set, plan)):
        trials.append(_trial(index_set, plan, n, z))
        if trials[-1].collision is None:
            break
    return trials


def dimensionwise(index_set: IndexSet, plan: str) -> list[Trial]:
    """Return the candidates of Algorithm 1 in the order in which they are tried."""
    trials: list[Trial] = []
    z: tuple[int, ...] = ()
    start = lower_bound(index_set, plan)
    for j in range(1, index_set.dim + 1):
        projection = index_set.project(j)
        for n, zeta in ((m, c) for m in itertools.count(start) for c in range(m)):
            trials.append(_trial(projection, plan, n, (*z, zeta)))
            if trials[-1].collision is None:
                break
        start, z = n, trials[-1].z
    return trials


METHODS = {"two-step": two_step, "dimensionwise": dimensionwise}


class Search(Explorer):
    """A run of the search, one candidate at a time. A `step` past the end shows the last."""

    name = "search"
    index_set = traitlets.Enum(list(SETS), "total degree 2, d = 3").tag(sync=True)
    method = traitlets.Enum(list(METHODS), "two-step").tag(sync=True)
    plan = traitlets.Enum(PLANS, "A").tag(sync=True)
    step = traitlets.Int(14, min=1).tag(sync=True)


def search(**controls: Any) -> Search:
    """Return the explorer of the search; keywords set its controls, as in ``plan="C"``."""
    sets = {
        name: {
            "mirror": index_set.mirrored().indices.tolist(),
            "runs": {
                method: {plan: run(index_set, plan) for plan in PLANS}
                for method, run in METHODS.items()
            },
        }
        for name, index_set in SETS.items()
    }
    return Search({"sets": sets, "methods": list(METHODS), "plans": PLANS}, **controls)
