"""Take the repository's address, for the source and Binder buttons, from the environment.

GitHub Actions sets these variables. Elsewhere the site has no such buttons.
"""

import os

from sphinx.application import Sphinx
from sphinx.config import Config


def site_address() -> str:
    """Where the site is likely to be served: GitHub Pages, or Python's ``http.server``."""
    owner, _, name = os.environ.get("GITHUB_REPOSITORY", "").partition("/")
    if not name:
        return "http://localhost:8000/"
    host = f"{owner.lower()}.github.io"
    return f"https://{host}/" if name.lower() == host else f"https://{host}/{name}/"


def _add_buttons(app: Sphinx, config: Config) -> None:
    repository = os.environ.get("GITHUB_REPOSITORY")
    if not repository:
        return
    server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
    config.html_theme_options.update(
        repository_url=f"{server}/{repository}",
        repository_provider="github",
        repository_branch=os.environ.get("GITHUB_REF_NAME", "main"),
        use_repository_button=True,
        use_source_button=True,
        launch_buttons={
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        },
    )


def setup(app: Sphinx) -> None:
    app.connect("config-inited", _add_buttons)
