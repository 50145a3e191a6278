"""Checking and showing the recorded experiments."""

from collections.abc import Iterable
from functools import cache
from itertools import groupby
from textwrap import wrap

import numpy as np

from book.support.display import Output, table
from book.support.grid import Case
from book.support.measure.records import Row
from lattice import construct, is_admissible

build = cache(Case.build)


def verify(rows: Iterable[Row]) -> None:
    """Check the sizes in each row that has a lattice, and that the lattice is admissible."""
    found = [row for row in rows if row["rule"]]
    for row in found:
        index_set = build(row["case"])
        sizes = len(index_set), index_set.mirrored_size
        if sizes != (row["indices"], row["mirrored"]):
            raise AssertionError(f"the set has the sizes {sizes}, against the record {row}")
        if not is_admissible(row["rule"], index_set, row["plan"]):
            raise AssertionError(f"not admissible: {row}")
    _report(found, "admissible")


def repeat(rows: Iterable[Row], method: str | None = None) -> None:
    """Run each row's search again, and check that it gives the recorded n and z."""
    found = list(rows)
    for row in found:
        arguments = build(row["case"]), row["plan"], method or row["method"]
        rule = construct(*arguments, effort=row.get("effort", 1), progress=False)
        if rule != row["rule"]:
            raise AssertionError(f"the search gives {rule}, against the record {row}")
    _report(found, "found again")


def _report(rows: list[Row], verdict: str) -> None:
    if not rows:
        raise AssertionError("the check proves nothing, because there were no lattices")
    print(f"{len(rows):,} lattices {verdict}, the largest with n = {max(r['n'] for r in rows):,}")


def lattice_table(rows: Iterable[Row], caption: str) -> Output:
    """One line for each set and lattice; plans that got the same lattice share it."""
    lines = []
    for case, of_case in groupby(rows, lambda row: row["case"]):
        for i, (rule, same) in enumerate(groupby(of_case, lambda row: row["rule"])):
            group = list(same)
            sizes = [str(case), group[0]["indices"], group[0]["mirrored"]]
            plans, ratio = "".join(row["plan"] for row in group), group[0]["n_over_mirrored"]
            runs = wrap(", ".join(map(str, rule.z)), 24)  # no break within a run
            z = " ".join(run.replace(" ", "&nbsp;") for run in runs)
            lines.append([*([""] * 3 if i else sizes), plans, rule.n, f"{ratio:.2f}", f"({z})"])
    header = ["set", r"$\#\Lambda$", r"$\#\mathcal{M}$", "plans", "$n$", r"$n/\#\mathcal{M}$"]
    return table(lines, [*header, r"$\boldsymbol{z}$"], caption)


def duration(seconds: float) -> str:
    """A time to two significant digits, in a unit that suits it."""
    for unit, size in ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= (2 * size if unit == "min" else size):
            break
    return f"{float(f'{seconds / size:.2g}'):g}&nbsp;{unit}"


def geometric_mean(ratios: Iterable[float]) -> float:
    """The mean that treats a ratio and its inverse alike."""
    return float(np.exp(np.log(list(ratios)).mean()))
