"""Keep punctuation on the line of the formula that it touches."""

import re

from docutils import nodes
from sphinx.application import Sphinx

_BEFORE = re.compile(r"[(\[“]+\Z")
_AFTER = re.compile(r"[.,;:?!)\]”]+")


def _glue(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for formula in list(doctree.findall(nodes.math)):
        parent = formula.parent
        i = parent.index(formula)
        before = after = ""
        if i > 0 and isinstance(text := parent[i - 1], nodes.Text) and (m := _BEFORE.search(text)):
            before, parent[i - 1] = m[0], nodes.Text(text[: m.start()])
        following = parent.children[i + 1] if i + 1 < len(parent) else None
        if isinstance(following, nodes.Text) and (m := _AFTER.match(following)):
            after, parent[i + 1] = m[0], nodes.Text(following[m.end() :])
        if before or after:
            parent[i] = unit = nodes.inline(classes=["unbroken"])
            unit.extend([nodes.Text(before), formula, nodes.Text(after)])


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _glue)
