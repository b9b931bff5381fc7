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
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"(<!-- needs: pyserini -->\n)?^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def run_examples(page, *, with_pyserini=False):
    assert run(["demo", "--copy", "."]) == 0
    text, names, printed = page.read_text("utf-8"), {"__name__": "example"}, ""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for block in _BLOCK.finditer(text):
        needs_pyserini, language, code = block.groups()
        if (with_pyserini and "pyterrier" in code) or (needs_pyserini and not with_pyserini):
            continue
        if saved_as := re.search(r"Save this as `([^`]*\.py)`[^`]*\Z", text[: block.start()]):
            Path(saved_as[1]).write_text(code)
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)  # noqa: S102
            printed = output.getvalue()
        elif language == "output":
            assert printed == code
        elif language == "sh":
            subprocess.run(["bash", "-ec", code], check=True, env=environment)
        elif language == "toml":
            Path(re.findall(r"Save this as `(.*?)`", text[: block.start()])[-1]).write_text(code)
        else:
            assert language in ("console", "text")  # what CI or a test of its own runs, and a diagram
