"""The explorer of index sets: every set that its controls can reach, computed in advance."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import traitlets

from lattice import IndexSet, block, cross, euclidean_ball, hyperbolic_cross, simplex, total_degree

from ._explorer import Explorer

HALVES = [i / 2 for i in range(1, 17)]
PARAMETERS: dict[str, tuple[str, list[Any]]] = {
    "k1": ("k₁", list(range(7))),
    "k2": ("k₂", list(range(7))),
    "k": ("degree k", list(range(9))),
    "w": ("weight w", HALVES[:6]),
    "u": ("bound u", HALVES[:12]),
    "N": ("size N", list(range(1, 17))),
    "r": ("radius r", HALVES),
}
FAMILIES: dict[str, tuple[str, list[str], Callable[..., IndexSet]]] = {
    "block": ("h₁ ≤ k₁ and h₂ ≤ k₂", ["k1", "k2"], lambda *k: block(k)),
    "cross": ("h₁ ≤ k₁, h₂ ≤ k₂ and h₁h₂ = 0", ["k1", "k2"], lambda *k: cross(k)),
    "total degree": ("h₁ + h₂ ≤ k", ["k"], lambda k: total_degree(2, k)),
    "simplex": ("h₁ + w h₂ ≤ u", ["w", "u"], lambda w, u: simplex((1, w), u)),
    "hyperbolic cross": ("(1 + h₁)(1 + h₂) ≤ N", ["N"], lambda n: hyperbolic_cross(2, n)),
    "Euclidean ball": ("h₁² + h₂² ≤ r²", ["r"], lambda r: euclidean_ball(2, r)),
}


def _parameter(name: str, default: float) -> Any:
    return traitlets.Enum(PARAMETERS[name][1], default).tag(sync=True)


class IndexSets(Explorer):
    """A lower set in the plane, its mirror, and its maximal and extremal elements."""

    name = "index_sets"
    family = traitlets.Enum(list(FAMILIES), "Euclidean ball").tag(sync=True)
    mirrored = traitlets.Bool(True).tag(sync=True)
    k1 = _parameter("k1", 4)
    k2 = _parameter("k2", 2)
    k = _parameter("k", 4)
    w = _parameter("w", 1.5)
    u = _parameter("u", 5.0)
    N = _parameter("N", 8)
    r = _parameter("r", 5.0)


def _frame(index_set: IndexSet) -> dict[str, Any]:
    return {
        "columns": np.bincount(index_set.indices[:, 0]).tolist(),
        "maximal": index_set.maximal().indices.tolist(),
        "extremal": index_set.extremal().indices.tolist(),
        "sizes": [len(index_set), index_set.mirrored_size, len(index_set + index_set)],
    }


def index_sets(**controls: Any) -> IndexSets:
    """Return the explorer of lower sets; keywords set its controls, as in ``family="cross"``."""
    families = {
        family: {
            "formula": formula,
            "parameters": names,
            "frames": {
                ",".join(f"{value:g}" for value in values): _frame(build(*values))
                for values in itertools.product(*(PARAMETERS[name][1] for name in names))
            },
        }
        for family, (formula, names, build) in FAMILIES.items()
    }
    return IndexSets({"parameters": PARAMETERS, "families": families}, **controls)
