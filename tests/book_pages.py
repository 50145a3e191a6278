"""The book's pages, as ``_toc.yml`` lists them, and the built site."""

import os
import re
from functools import cache
from pathlib import Path

import yaml
from bs4 import BeautifulSoup

from book.support.site.__main__ import BUILD, ROOT, build, is_current

BOOK = ROOT / "book"


def pages_under(entry):
    """The names of the pages that an entry of the table of contents stands for, in order."""
    if "glob" in entry:
        return sorted(path.stem for path in ROOT.glob(f"{entry['glob']}.md"))
    own = [Path(entry[key]).stem for key in ("root", "file") if key in entry]
    inner = [e for key in ("parts", "chapters", "sections") for e in entry.get(key, [])]
    return own + [name for e in inner for name in pages_under(e)]


def source(name):
    return (BOOK / f"{name}.md").read_text("utf-8")


def page_with(text):
    """The first page of the paper's chapters whose source holds `text`."""
    return next(name for name in PAGES if re.match(r"\d\d-", name) and text in source(name))


TOC = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
PAGES = pages_under(TOC)
NOTEBOOKS = [name for name in PAGES if "\nkernelspec:" in source(name)]
# Each chapter's first page, with all its pages.
CHAPTERS = {
    pages[0]: pages for part in TOC["parts"] for pages in map(pages_under, part["chapters"])
}


@cache
def _builds():
    return is_current() or build() == 0


def built_site():
    """The folder of the site, built now unless it is up to date or ``BOOK_HTML`` names one."""
    if os.environ.get("BOOK_HTML"):
        return Path(os.environ["BOOK_HTML"]).resolve()
    assert _builds(), "the book does not build"
    return BUILD / "html"


@cache
def parse(path):
    """A built page. It is shared, so copy it before changing it."""
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")
