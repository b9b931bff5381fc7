"""One table, shown as text, Markdown, LaTeX or HTML. Whatever a cell holds stays text."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lmrel.errors import printable

_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "¶": r"\P{}",
}


class Cell(NamedTuple):
    text: str
    bold: bool = False
    marks: str = ""


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are set left, the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    labels: int = 1

    def _lines(self, escape: Callable[[str], str], bold: str, marks: str) -> list[list[str]]:
        def shown(cell: Cell) -> str:
            text = escape(printable(cell.text))
            return (bold % text if cell.bold else text) + (marks % escape(cell.marks) if cell.marks else "")

        return [[shown(Cell(c) if isinstance(c, str) else c) for c in row] for row in [self.header, *self.rows]]

    def _padded(self, lines: list[list[str]]) -> list[list[str]]:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return [
            [text.ljust(widths[i]) if i < self.labels else text.rjust(widths[i]) for i, text in enumerate(line)]
            for line in lines
        ]

    def to_text(self) -> str:
        """Marks get room of their own, so that digits line up."""
        cells = [[Cell(c) if isinstance(c, str) else c for c in row] for row in [self.header, *self.rows]]
        room = [max(len(cell.marks) for cell in column) for column in zip(*cells, strict=True)]
        lines = [[printable(c.text) + c.marks.ljust(room[i]) for i, c in enumerate(row)] for row in cells]
        text = "\n".join("  ".join(line).rstrip() for line in self._padded(lines))
        return text + (f"\n\n{printable(self.note)}" if self.note else "")

    def to_markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"[\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)

        header, *rows = self._lines(escape, "**%s**", "%s")
        rule = ["---" if i < self.labels else "---:" for i in range(len(header))]
        text = "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *rows])
        return text + (f"\n\n{escape(printable(self.note))}" if self.note else "")

    def to_latex(self) -> str:
        """Needs no package."""

        def escape(text: str) -> str:
            return "".join(_LATEX.get(character, character) for character in text)

        lines = self._padded(self._lines(escape, r"\textbf{%s}", r"\rlap{\textsuperscript{%s}}"))
        header, *rows = (" & ".join(line) + r" \\" for line in lines)
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        note = [f"% {printable(self.note)}"] if self.note else []
        return "\n".join(
            [
                *note,
                rf"\begin{{tabular}}{{{columns}}}",
                r"\hline",
                header,
                r"\hline",
                *rows,
                r"\hline",
                r"\end{tabular}",
            ]
        )

    def to_html(self) -> str:
        def row(line: list[str], tag: str) -> str:
            sides = ("left" if i < self.labels else "right" for i in range(len(line)))
            cells = (f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in zip(sides, line, strict=True))
            return f"<tr>{''.join(cells)}</tr>"

        def escape(text: str) -> str:
            return html.escape(text).replace("$", "<span>$</span>")  # notebooks would typeset $…$

        header, *rows = self._lines(escape, "<b>%s</b>", '<sup style="position:absolute">%s</sup>')
        body = "".join(row(line, "td") for line in rows)
        note = f"<p><small>{escape(self.note)}</small></p>" if self.note else ""
        return f'<table style="position:relative"><thead>{row(header, "th")}</thead><tbody>{body}</tbody></table>{note}'


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def inert(value: object) -> object:
        if not isinstance(value, str):
            return value
        is_formula = re.match(r"\s*[=+\-@]", value) and not re.fullmatch(r"[+-]\d+(\.\d+)?", value)
        return "'" * bool(is_formula) + printable(value)

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([inert(value) for value in row] for row in [header, *rows])
    return text.getvalue().removesuffix("\n")
