"""Put a measured table into its place in the docs, between `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Sequence
from pathlib import Path

from lmrel.evaluation.table import Cell, Table
from lmrel.formats.text.output import write_text

ROOT = Path(__file__).parent.parent


def publish(
    name: str, header: Sequence[str], rows: Sequence[Sequence[Cell | str]], note: str = "", labels: int = 1
) -> None:
    table = Table(header, rows, note, labels)
    print(table.to_text(), end="\n\n", flush=True)
    place = re.compile(rf"(?<=<!-- table: {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        if found := place.search(text := page.read_text("utf-8")):
            write_text(page, text[: found.start()] + table.to_markdown() + "\n" + text[found.end() :])
