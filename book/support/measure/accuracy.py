"""The error of `lattice.approximate` and of its rivals at equal numbers of runs."""

import csv
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from book.support.measure.records import DATA, environment
from book.support.measure.rivals import RIVALS
from book.support.models import MODELS, Model
from lattice import approximate

BUDGETS = (100, 300, 1000, 3000, 10_000)
SLOW_BUDGETS = BUDGETS[:2]  # OpenTURNS takes minutes a model beyond these
FLOOR = 1e-7  # smaller errors count as this one: they are a tie for any practical purpose
METHOD = "RMS error at 4,000 uniform random points, over the standard deviation of the model"


def errors(method: str) -> dict[tuple[str, int], dict[str, float]]:
    """The recorded figures of ``"lattice"`` or of a rival, by model and number of runs."""
    return {
        (row.pop("model"), int(row.pop("runs"))): {key: float(text) for key, text in row.items()}
        for row in _rows(_path(method))
    }


def score(rival: str, runs: int, names: Iterable[str]) -> float:
    """The geometric mean of our error over the rival's, each ratio clipped to 0.1..10."""
    ours, theirs = errors("lattice"), errors(rival)
    pairs = np.maximum([[e[name, runs]["error"] for e in (ours, theirs)] for name in names], FLOOR)
    return float(np.exp(np.log(np.clip(pairs[:, 0] / pairs[:, 1], 0.1, 10)).mean()))


def ours(model: Model, runs: int) -> dict[str, float]:
    """Our error, our estimate of it, and the number of terms."""
    p = approximate(model.f, domain=model.box, evaluations=runs, progress=False)
    estimate = p.error_estimate / p.variance() ** 0.5
    return {"error": model.error(p), "estimate": estimate, "terms": len(p.index_set)}


def record(method: str) -> None:
    """Add the models that are not on record yet, one at a time."""
    path = _path(method)
    rows: list[dict[str, Any]] = _rows(path) if path.exists() else []
    notes = {"command": f"make measure ARGS={path.stem}", "error": METHOD, **environment()}
    if method in ("Tasmanian", "OpenTURNS"):
        notes["versions"] += f", {method} {version(method)}"
    budgets = SLOW_BUDGETS if method == "OpenTURNS" else BUDGETS
    for name, model in MODELS.items():
        if any(row["model"] == name for row in rows):
            continue
        if method == "lattice":
            figures = [ours(model, runs) for runs in budgets]
        else:
            figures = [{"error": error} for error in RIVALS[method](model, budgets)]
        for runs, found in zip(budgets, figures, strict=True):
            shown = {k: f"{v:.3e}" if isinstance(v, float) else v for k, v in found.items()}
            rows.append({"model": name, "runs": runs, **shown})
        print(method, name, *(f"{found['error']:.1e}" for found in figures), flush=True)
        lines = [f"# {key}: {note}" for key, note in notes.items()] + [",".join(rows[0])]
        lines += [",".join(map(str, row.values())) for row in rows]
        path.with_suffix(".tmp").write_text("\n".join(lines) + "\n", "utf-8")
        path.with_suffix(".tmp").replace(path)


def _path(method: str) -> Path:
    return DATA / f"errors-{method.lower()}.csv"


def _rows(path: Path) -> list[dict[str, str]]:
    lines = path.read_text("utf-8-sig").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))
