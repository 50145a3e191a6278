"""The book's Sphinx extension. Each module does one job and has its own ``setup``."""

from jupyter_client.manager import KernelManager
from sphinx.application import Sphinx

from book.support.site import assets, downloads, folding, hosting, numbering


def setup(app: Sphinx) -> dict[str, bool]:
    for module in (assets, downloads, folding, hosting, numbering):
        module.setup(app)
    # Recent kernels warn unless their connection is encrypted, and MyST-NB has no option for it.
    if encryption := KernelManager.class_traits().get("transport_encryption"):
        encryption.default_value = "auto"
    return {"parallel_read_safe": True, "parallel_write_safe": True}
