"""What the book's labels and cell tags mean, for the site and for JupyterLab alike."""

import re
from collections.abc import Iterable
from typing import Any

_KINDS = "algorithm|definition|eq|figure|lemma|proposition|remark|table"
_PAPER_LABEL = re.compile(rf"(?:{_KINDS})-((?:\d+-|a-)?\d+)")
_FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell", "solution"}
ROLE = re.compile(r"\{(?P<role>[\w:]+)\}`(?:(?P<text>[^`]*?)\s*<)?(?P<target>[^`<>]+)>?`")


def paper_number(label: str | None) -> str | None:
    """The number that a label carries, or `None` for one of our own additions.

    >>> paper_number("lemma-2-3"), paper_number("eq-a-2"), paper_number("figure-4")
    ('2.3', 'A.2', '4')
    >>> paper_number("figure-padua") is None
    True
    """
    match = _PAPER_LABEL.fullmatch(label or "")
    return match[1].upper().replace("-", ".") if match else None


def role_text(role: re.Match[str]) -> str:
    """What a MyST reference says, for a front end that cannot resolve it.

    >>> ROLE.sub(role_text, "{prf:ref}`lemma-2-3`, {eq}`eq-a-2`, {ref}`this <ch-api>`")
    'Lemma 2.3, (A.2), this'
    """
    target = role["target"]
    if role["text"]:
        return role["text"]
    if number := paper_number(target):
        kind = target.partition("-")[0]
        return f"({number})" if kind == "eq" else f"{kind.capitalize()} {number}"
    return f"`{target.rpartition('.')[2]}`" if role["role"].startswith("py:") else f"[{target}]"


def fold_tagged_cells(cells: Iterable[dict[str, Any]]) -> None:
    """Have a notebook front end fold the code that the site folds or leaves out."""
    for cell in cells:
        if _FOLDED.intersection(cell["metadata"].get("tags", [])):
            cell["metadata"]["jupyter"] = {"source_hidden": True}
