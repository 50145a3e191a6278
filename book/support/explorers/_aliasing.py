"""The explorer of aliasing.

Its controls reach some 200,000 lattices, too many to compute in advance, so ``aliasing.js`` finds
the residues, collisions and nodes itself. The sets and their smallest lattices come from here.
"""

from typing import Any

import traitlets

from lattice import IndexSet, block, construct, cross, euclidean_ball, lower_bound, total_degree

from ._explorer import Explorer

MAX_N = 32
SETS = {
    "block (1, 1)": block((1, 1)),
    "block (2, 1)": block((2, 1)),
    "block (2, 2)": block((2, 2)),
    "cross (3, 3)": cross((3, 3)),
    "total degree 3": total_degree(2, 3),
    "ball of radius 2.5": euclidean_ball(2, 2.5),
    "blocks (0, 4) and (1, 1)": block((0, 4)) | block((1, 1)),
}


class Aliasing(Explorer):
    """The residues, collisions and nodes of a lattice, with the verdict of each plan."""

    name = "aliasing"
    index_set = traitlets.Enum(list(SETS), "block (2, 1)").tag(sync=True)
    plan = traitlets.Enum(["A", "B", "C"], "A").tag(sync=True)
    n = traitlets.Int(14, min=1, max=MAX_N).tag(sync=True)
    z1 = traitlets.Int(2, min=0, max=MAX_N - 1).tag(sync=True)
    z2 = traitlets.Int(3, min=0, max=MAX_N - 1).tag(sync=True)


def _goal(index_set: IndexSet, plan: str) -> dict[str, Any]:
    rule = construct(index_set, plan, "exhaustive", progress=False)
    return {"n": rule.n, "z": [c % rule.n for c in rule.z], "bound": lower_bound(index_set, plan)}


def aliasing(**controls: Any) -> Aliasing:
    """Return the explorer of aliasing; keywords set its controls, as in ``n=13, plan="B"``."""
    sets = {
        name: {
            "mirror": index_set.mirrored().indices.tolist(),
            "goals": {plan: _goal(index_set, plan) for plan in "ABC"},
        }
        for name, index_set in SETS.items()
    }
    return Aliasing({"sets": sets, "maxN": MAX_N}, **controls)
