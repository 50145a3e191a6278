"""The book's four live figures.

Each is an ipywidget in JupyterLab and a self-contained piece of HTML on the published page, drawn
in both by the same JavaScript. ``_NAME.py`` holds an explorer's controls and computes its frames;
``NAME.js`` draws them. Every control is a trait, so Python can set it and read it back::

    figure = aliasing(n=13, z2=8, plan="B")
    figure.n = 12
"""

from ._aliasing import aliasing
from ._index_sets import index_sets
from ._reconstruction import reconstruction
from ._search import search

__all__ = ["aliasing", "index_sets", "reconstruction", "search"]
