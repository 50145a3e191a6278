"""Settings for running the notebooks that Jupyter Book has no option for."""

import os
import sys

from jupyter_client.manager import KernelManager
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def _deal_out(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Sphinx gives each process a run of pages, and the slow ones are neighbours."""
    docnames[:] = docnames[::2] + docnames[1::2]


def _vouch(app: Sphinx) -> None:
    """sphinx-external-toc loads this extension, which reads nothing but does not declare it."""
    if extension := app.extensions.get("sphinx_multitoc_numbering"):
        extension.parallel_read_safe = True


def setup(app: Sphinx) -> None:
    if sys.platform == "linux" and (os.cpu_count() or 1) > 1:  # Sphinx forks, unsafely on macOS
        app.parallel = 2
        app.connect("builder-inited", _vouch)
        app.connect("env-before-read-docs", _deal_out)
    # Recent kernels warn unless their connection is encrypted.
    if encryption := KernelManager.class_traits().get("transport_encryption"):
        encryption.default_value = "auto"
