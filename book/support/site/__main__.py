"""Build the site from nothing: ``python -m book.support.site``. Any warning is an error."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
BUILD = ROOT / "_build"
STAMP = BUILD / "succeeded"


def build() -> int:
    """Run every notebook and write ``_build/html``. Return the exit status."""
    shutil.rmtree(BUILD, ignore_errors=True)
    BUILD.mkdir(exist_ok=True)
    started = BUILD / "started"
    started.touch()
    # The "python3" kernel must be this environment's, whatever else is installed.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = {**os.environ, "PATH": path, "JUPYTER_PREFER_ENV_PATH": "1"}
    command = ["jupyter-book", "build", str(ROOT), "--warningiserror", "--nitpick", "--keep-going"]
    status = subprocess.run(command, env=environment).returncode
    if status == 0:
        started.rename(STAMP)
    return status


def is_current() -> bool:
    """Whether the last build succeeded and began after the last change to any source."""
    sources = [ROOT / "_config.yml", ROOT / "_toc.yml", ROOT / "pyproject.toml"]
    sources += [*(ROOT / "book").rglob("*"), *(ROOT / "lattice").rglob("*")]
    files = [p for p in sources if p.is_file() and "__pycache__" not in p.parts]
    changed = max(p.stat().st_mtime for p in files)  # a folder changes when Python caches in it
    return STAMP.exists() and STAMP.stat().st_mtime > changed


if __name__ == "__main__":
    sys.exit(build())
