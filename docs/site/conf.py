"""Sphinx's settings for `make docs`.

The site is built from the repository's root, so that the links between the pages are the same as in plain Markdown.
"""

import re
import shutil
import sys
from pathlib import Path
from typing import Any

import lmrel

sys.path.insert(0, str(Path(__file__).parent))
from docstrings import to_restructured_text

project = "lmrel"
release = lmrel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/site/*.rst", "runs/*/results.md"]
exclude_patterns = [".*", "site"]

myst_heading_anchors = 3
default_role = "code"
smartquotes = False  # They would turn the two hyphens of a flag into a dash.
autodoc_typehints = "none"  # The docstrings say in words what each parameter takes.
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"lmrel {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["tables.css"]


def _adapt_page(app: Any, name: str, source: list[str]) -> None:
    """Add to a page what the site needs and a reader of plain Markdown does not."""
    source[0] = source[0].replace("```output\n", "```text\n")
    if name == root_doc:
        # The README's table of pages is also the site's menu.
        table = source[0][source[0].index("\n## Manual") :]
        pages = re.findall(r"^\| \[[^]]*\]\((\S+)\.md\)", table, re.MULTILINE)
        pages[pages.index("docs/reference") + 1 : 0] = ["docs/site/python", "docs/site/commands"]
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"
    elif name.startswith("runs/"):
        source[0] = "---\norphan: true\nnosearch: true\n---\n" + source[0]


def _adapt_docstring(app: Any, kind: str, name: str, value: object, options: object, lines: list[str]) -> None:
    lines[:] = to_restructured_text("\n".join(lines)).split("\n")


def _make_home_page(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _adapt_page)
    app.connect("autodoc-process-docstring", _adapt_docstring, priority=400)  # This comes before Napoleon.
    app.connect("build-finished", _make_home_page)
