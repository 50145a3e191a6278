"""The rule that ties a label to the paper's numbering."""

import re

_KINDS = "algorithm|definition|eq|figure|lemma|proposition|remark|table"
_PAPER_LABEL = re.compile(rf"(?:{_KINDS})-((?:\d+-|a-)?\d+)")


def paper_number(label: str | None) -> str | None:
    """The number that a label carries, or `None` for one of our own additions.

    >>> paper_number("lemma-2-3"), paper_number("eq-a-2"), paper_number("figure-4")
    ('2.3', 'A.2', '4')
    >>> paper_number("figure-padua") is None
    True
    """
    match = _PAPER_LABEL.fullmatch(label or "")
    return match[1].upper().replace("-", ".") if match else None
