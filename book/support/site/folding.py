"""Proofs that can be folded, solutions that fold their cells, and checks behind one line."""

from typing import ClassVar

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from book.support.labels import check_label

logger = logging.getLogger(__name__)


class Proof(SphinxDirective):
    """``prf:proof`` with a title bar, which ``:class: dropdown`` needs and sphinx-proof lacks."""

    has_content = True
    optional_arguments = 1
    final_argument_whitespace = True
    option_spec: ClassVar = {"class": directives.class_option, "nonumber": directives.flag}

    def run(self) -> list[nodes.Node]:
        title = f"Proof ({self.arguments[0]})" if self.arguments else "Proof"
        box = nodes.admonition(classes=["book-proof", *self.options.get("class", [])])
        box += nodes.title(title, "", *self.parse_inline(title, lineno=self.lineno)[0])
        box += self.parse_content_to_nodes()
        return [box]


def _fold_solutions(app: Sphinx, doctree: nodes.document) -> None:
    """Move each cell tagged ``solution`` into the solution box before it."""
    for cell in list(doctree.findall(nodes.container)):
        if "tag_solution" not in cell["classes"]:
            continue
        box = cell.previous_sibling()
        if isinstance(box, nodes.admonition) and "solution" in box["classes"]:
            cell.parent.remove(cell)
            box += cell
        else:
            logger.warning("a cell tagged 'solution' must follow a solution box", location=cell)


def _fold_checks(app: Sphinx, doctree: nodes.document) -> None:
    """Fold each cell tagged ``check``, with its output, behind a line that says what it covered."""
    for cell in doctree.findall(nodes.container):
        if "tag_check" in cell["classes"]:
            outputs = [part for part in cell if part.get("nb_element") == "cell_code_output"]
            label = check_label("\n".join(output.astext() for output in outputs))
            cell.attributes.update(hide_mode="all", prompt_show=label, prompt_hide=label)


def setup(app: Sphinx) -> None:
    app.add_directive_to_domain("prf", "proof", Proof, override=True)
    app.connect("doctree-read", _fold_solutions)
    app.connect("doctree-read", _fold_checks)
