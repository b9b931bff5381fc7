"""Run a page's examples in order, in a folder that holds the sample."""

import contextlib
import io
import os
import re
import subprocess
import sys
from pathlib import Path

from lmrel.cli.main import run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"(?:<!-- needs: (pyserini|no pyserini) -->\n)?^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_shell(code):
    """Return what the commands print, in a terminal of 100 columns."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "100"}
    return subprocess.run(["bash", "-ec", code], check=True, env=environment, stdout=subprocess.PIPE).stdout.decode()


def shows(excerpt, printed):
    """In an excerpt, a line with only an ellipsis stands for any lines that were left out."""
    pieces = re.split(r"^…\n", excerpt, flags=re.MULTILINE)
    return re.fullmatch(r"(?:.*\n)*?".join(map(re.escape, pieces)), printed)


def run_examples(page, *, with_pyserini=False):
    assert run(["demo", "--copy", "."]) == 0
    text, names, printed = page.read_text("utf-8"), {"__name__": "example"}, ""
    for block in _BLOCK.finditer(text):
        needs, language, code = block.groups()
        if (with_pyserini and "pyterrier" in code) or needs == ("no pyserini" if with_pyserini else "pyserini"):
            continue
        if saved_as := re.search(r"Save this as `([^`]*\.py)`[^`]*\Z", text[: block.start()]):
            Path(saved_as[1]).write_text(code)
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)  # noqa: S102
            printed = output.getvalue()
        elif language == "output":
            assert shows(code, printed), f"{page.name} shows\n{code}but the example prints\n{printed}"
        elif language == "sh":
            printed = run_shell(code.replace("-m pyserini.", "-m tests.support.pyserini_command pyserini."))
        elif language == "toml":
            Path(re.findall(r"Save this as `(.*?)`", text[: block.start()])[-1]).write_text(code)
        else:
            assert language in ("console", "text")  # what CI or a test of its own runs, and formulas
