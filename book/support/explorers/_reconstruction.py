"""The explorer of reconstruction: coefficients and errors on good and bad lattices."""

from collections.abc import Callable
from typing import Any

import numpy as np
import traitlets
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from lattice import IndexSet, Lattice, is_admissible, reconstruct, total_degree

from ._explorer import Explorer

Array = NDArray[np.float64]

DEGREES = list(range(2, 17))
PIXELS = 48
ROUND_OFF = 1e-13
FUNCTIONS: dict[str, tuple[str, Callable[[Array, Array], Array]]] = {
    "wave": ("sin(3x₁ + 2x₂² + x₂)", lambda x, y: np.sin(3 * x + 2 * y**2 + y)),
    "peak": (
        "1 / (1 + 6(x₁ − 0.3)² + 6(x₂ + 0.2)²)",
        lambda x, y: 1 / (1 + 6 * (x - 0.3) ** 2 + 6 * (y + 0.2) ** 2),
    ),
    "crease": ("|x₁ − x₂/2 − 0.2|", lambda x, y: np.abs(x - y / 2 - 0.2)),
    "polynomial": (
        "(x₁² + x₂² − 1)³ − 3x₁x₂² + x₂",
        lambda x, y: (x**2 + y**2 - 1) ** 3 - 3 * x * y**2 + y,
    ),
}
# For total degree k: the lattice, and the plan whose formula gives the coefficients.
LATTICES: dict[str, tuple[Callable[[int], Lattice], str]] = {
    "Plan A, smallest n": (lambda k: Lattice(2 * k * (k + 1) + 1, (k, k + 1)), "A"),
    "Plan C, Padua points": (lambda k: Lattice(2 * k * (k + 1), (k, k + 1)), "C"),
    "Plan A, one point short": (lambda k: Lattice(2 * k * (k + 1), (k, k + 1)), "A"),
    "Plan A, z = (1, 5)": (lambda k: Lattice(2 * k * (k + 1) + 1, (1, 5)), "A"),
}


class Reconstruction(Explorer):
    """A function of two variables, rebuilt from its values on a lattice."""

    name = "reconstruction"
    function = traitlets.Enum(list(FUNCTIONS), "wave").tag(sync=True)
    lattice = traitlets.Enum(list(LATTICES), "Plan A, smallest n").tag(sync=True)
    degree = traitlets.Enum(DEGREES, 5).tag(sync=True)


def _basis(points: Array, index_set: IndexSet) -> Array:
    """Return the orthonormal Chebyshev basis: a row for each point, a column for each index."""
    k = index_set.indices
    x, y = (chebvander(points[:, j], int(k.max()))[:, k[:, j]] for j in range(2))
    return np.asarray(x * y * np.sqrt(2) ** np.count_nonzero(k, axis=1))


def _grid(count: int) -> Array:
    """Return the centres of count × count pixels on the square, row by row from the top."""
    centres = (2 * np.arange(count) + 1) / count - 1
    return np.stack(np.meshgrid(centres, centres[::-1]), axis=-1).reshape(-1, 2)


def _values(points: Array) -> Array:
    return np.column_stack([f(*points.T) for _, f in FUNCTIONS.values()])


def _rounded(values: Array, digits: int) -> list[float]:
    return [float(f"{v:.{digits}g}") if abs(v) >= ROUND_OFF else 0 for v in values]


def _frame(rule: Lattice, plan: str, index_set: IndexSet, on_grid: Array) -> dict[str, Any]:
    nodes = rule.nodes()
    admissible = is_admissible(rule, index_set, plan)
    if admissible:
        coefficients = reconstruct(_values(nodes), rule, index_set, plan)
        aliased = []
    else:
        # The package refuses such a lattice, so the cubature (2.15) is applied by hand.
        basis = _basis(nodes, index_set)
        cubature = basis.T * rule.weights()
        coefficients = cubature @ _values(nodes)
        defect = np.abs(cubature @ basis - np.eye(len(index_set))).max(axis=1)
        aliased = np.flatnonzero(defect > 1e-9).tolist()
    errors = np.abs(on_grid @ coefficients - _values(_grid(PIXELS))).max(axis=0)
    return {
        "n": rule.n,
        "z": rule.z,
        "plan": plan,
        "admissible": admissible,
        "aliased": aliased,
        "coefficients": {name: _rounded(coefficients[:, i], 4) for i, name in enumerate(FUNCTIONS)},
        "errors": dict(zip(FUNCTIONS, _rounded(errors, 2), strict=True)),
    }


def reconstruction(**controls: Any) -> Reconstruction:
    """Return the explorer of reconstruction; keywords set its controls, as in ``degree=8``."""
    frames: dict[str, list[dict[str, Any]]] = {name: [] for name in LATTICES}
    for k in DEGREES:
        index_set = total_degree(2, k)
        on_grid = _basis(_grid(PIXELS), index_set)
        for name, (rule, plan) in LATTICES.items():
            frames[name].append(_frame(rule(k), plan, index_set, on_grid))
    functions = {
        name: {"formula": formula, "pixels": f(*_grid(PIXELS).T).round(3).tolist()}
        for name, (formula, f) in FUNCTIONS.items()
    }
    data = {"degrees": DEGREES, "roundOff": ROUND_OFF, "functions": functions, "frames": frames}
    return Reconstruction(data, **controls)
