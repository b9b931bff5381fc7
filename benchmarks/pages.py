"""Put a measured table into its place in the docs, between `<!-- table: NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lmrel.formats.text.output import write_text
from lmrel.formats.text.table import Cell, Table

ROOT = Path(__file__).parent.parent


def _places(name: str) -> Iterator[tuple[Path, re.Match[str]]]:
    place = re.compile(rf"(?<=<!-- table: {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        if found := place.search(page.read_text("utf-8")):
            yield page, found


def published(name: str) -> list[dict[str, str]]:
    """The rows that stand there now."""
    lines = next(_places(name))[1][0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|"))
    return [dict(zip(header, row, strict=True)) for row in rows]


def publish(
    name: str, header: Sequence[str], rows: Sequence[Sequence[Cell | str]], note: str = "", labels: int = 1
) -> None:
    table = Table(header, rows, note, labels)
    print(table.to_text(), end="\n\n", flush=True)
    for page, old in _places(name):
        write_text(page, old.string[: old.start()] + table.to_markdown() + "\n" + old.string[old.end() :])
