"""Write the files in released/. They are promises: never write them again with later code.

Run as ``PYTHONPATH=<a checkout of c24d505> python tests/data/write_released.py``.
"""

import inspect
import json
import pickle
from pathlib import Path

import numpy as np

import lattice
from lattice import Expansion, IndexSet, Lattice, approximate, hyperbolic_cross, total_degree

FOLDER = Path(__file__).parent / "released"
BOX = [(0, 2), (-1, 3)]
MODELS = {
    "real": lambda x: 1 + x[:, 0] * x[:, 1],
    "complex": lambda x: x[:, 0] + 1j * x[:, 1] ** 2,
    "outputs": lambda x: np.stack([1 + x[:, 0] * x[:, 1], x[:, 1] ** 2 - x[:, 0]], axis=1),
}
ESTIMATES = {"real": 0.125, "complex": None, "outputs": [0.25, 0.5]}


def public():
    """Yield the name and value of everything in the public interface."""
    for prefix, module in ("", lattice), ("reference.", lattice.reference), ("plot.", lattice.plot):
        for name in module.__all__:
            yield prefix + name, (value := getattr(module, name))
            if inspect.isclass(value):
                for member in vars(value):
                    if member[0] != "_" or member == "__call__":
                        yield f"{name}.{member}", getattr(value, member)


def parameters(value):
    """The name, kind and default of each parameter; None for what users do not call."""
    if not callable(value) or value is lattice.SamplingError:
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(value).parameters.values()
    ]


if __name__ == "__main__":
    assert not hasattr(Expansion, "gradient"), "this is not the released package"
    FOLDER.mkdir()
    used = hyperbolic_cross(2, 3)
    assert used.is_lower and used.mirrored_size  # both are cached, and so pickled
    objects = {"used": used, "signed": IndexSet([(-1, 2), (0, 0)]), "rule": Lattice(13, (1, -5))}
    for name, f in MODELS.items():
        p = approximate(f, total_degree(2, 2), domain=BOX)
        objects[name] = Expansion(p.index_set, p.coefficients, BOX, error_estimate=ESTIMATES[name])
        objects[name].save(FOLDER / f"{name}.npz")
    for protocol in 4, 5:  # only the second keeps an array read-only
        (FOLDER / f"objects-{protocol}.pickle").write_bytes(pickle.dumps(objects, protocol))
    Lattice(61, (5, 6)).save(FOLDER / "lattice.txt")
    objects["rule"].save(FOLDER / "negative.txt")
    lines = [f"{json.dumps(name)}: {json.dumps(parameters(value))}" for name, value in public()]
    (FOLDER / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
