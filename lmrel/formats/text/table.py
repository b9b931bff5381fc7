"""Render a table as plain text, Markdown, LaTeX, HTML or CSV.

Every format escapes the cells, so that their content is shown as text and never taken for markup.
"""

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from unicodedata import bidirectional, category, east_asian_width

from lmrel.errors import LmrelError, printable

_CHARACTERS_IN_A_COLUMN = 47  # A wider table spans both columns of a paper.
_LATEX_ESCAPES = {character: "\\" + character for character in "#$%&_{}"} | {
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
    "↓": r"$\downarrow$",
    "⇓": r"$\Downarrow$",
    "▽": r"$\bigtriangledown$",
    "∨": r"$\vee$",
    "≈": r"$\approx$",
    "≃": r"$\simeq$",
    "≅": r"$\cong$",
    "≡": r"$\equiv$",
    "±": r"$\pm$",
}
_JOINERS_AND_DIRECTION_MARKS = "\u200c\u200d\u200e\u200f"
_ZERO_WIDTH_CATEGORIES = ("Mn", "Me", "Cf")  # These are Unicode's combining marks and format characters.
_FILLER = "\0"


def displayable(text: str) -> str:
    """Escape control characters as `printable` does, but keep the joiners and direction marks.

    Persian and other scripts need those.
    """
    if text.isprintable():
        return text
    return "".join(
        character if character in _JOINERS_AND_DIRECTION_MARKS else printable(character) for character in text
    )


def display_width(text: str) -> int:
    """Return the number of columns that the text takes up in a terminal."""
    if text.isascii():
        return len(text)
    width = 0
    for character in text:
        if category(character) not in _ZERO_WIDTH_CATEGORIES:
            width += 2 if east_asian_width(character) in ("W", "F") else 1
    return width


def isolate_right_to_left(text: str) -> str:
    """Put right-to-left text between Unicode isolates, or it would pull the cells beside it into its own order."""
    if text.isascii() or not any(bidirectional(character) in ("R", "AL") for character in text):
        return text
    return f"\u2068{text}\u2069"


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def wrap_text(text: str, width: int) -> list[str]:
    """Wrap `displayable` text into lines of at most `width` columns, where a wide character takes up two."""
    # textwrap counts characters, so a filler stands in for the extra column. Displayable text never holds the filler.
    padded = "".join(_FILLER + character if display_width(character) > 1 else character for character in text)
    if _FILLER in padded:
        width -= 1  # A break may leave a character's filler on the line before.
    return [line.replace(_FILLER, "") for line in textwrap.wrap(padded, width, break_on_hyphens=False)]


def escape_html(text: str) -> str:
    """Escape text for HTML. Dollar signs get an element of their own, because notebooks would typeset $…$."""
    return html.escape(text).replace("$", "<span>$</span>")


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*|<>\[\]$&~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", text)


def _escape_latex(text: str) -> str:
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


class Cell(NamedTuple):
    """A cell's text may be bold, and may be followed by significance marks such as † or *."""

    text: str
    bold: bool = False
    marks: str = ""


@dataclass(frozen=True, repr=False)
class Table:
    """A table has a header, rows of cells or plain strings, and an optional note.

    The first `labels` columns are aligned left, and the others right. In a paper, a rule stands above each of the
    rows in `rules`.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    labels: int = 1
    rules: Sequence[int] = ()

    def _cells(self) -> list[list[Cell]]:
        """Return the header and then the rows, with every plain string as a `Cell`."""
        return [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in [self.header, *self.rows]]

    def _format_cells(self, escape: Callable[[str], str], bold_template: str, marks_template: str) -> list[list[str]]:
        """Return the header and then the rows in a markup language. Each template has a %s for the escaped text."""

        def format_cell(cell: Cell) -> str:
            text = escape(printable(cell.text))
            if cell.bold:
                text = bold_template % text
            if cell.marks:
                text += marks_template % escape(cell.marks)
            return text

        return [[format_cell(cell) for cell in row] for row in self._cells()]

    def _align(self, rows: list[list[str]]) -> list[list[str]]:
        """Pad each cell with spaces to the width of its column."""
        widths = [max(map(display_width, column)) for column in zip(*rows, strict=True)]

        def pad(column: int, text: str) -> str:
            padding = " " * (widths[column] - display_width(text))
            return text + padding if column < self.labels else padding + text

        return [[pad(column, text) for column, text in enumerate(row)] for row in rows]

    def to_text(self) -> str:
        cells = self._cells()
        # Every cell of a column leaves the same room for marks, so that the digits line up.
        mark_widths = [max(len(cell.marks) for cell in column) for column in zip(*cells, strict=True)]

        def format_cell(column: int, cell: Cell) -> str:
            return isolate_right_to_left(displayable(cell.text)) + cell.marks.ljust(mark_widths[column])

        rows = [[format_cell(column, cell) for column, cell in enumerate(row)] for row in cells]
        text = "\n".join("  ".join(row).rstrip() for row in self._align(rows))
        if self.note:
            text += f"\n\n{printable(self.note)}"
        return text

    def to_markdown(self) -> str:
        header, *rows = self._format_cells(_escape_markdown, "**%s**", "%s")
        alignments = ["---" if column < self.labels else "---:" for column in range(len(header))]
        text = "\n".join(f"| {' | '.join(row)} |" for row in [header, alignments, *rows])
        if self.note:
            text += f"\n\n{_escape_markdown(printable(self.note))}"
        return text

    def to_latex(self) -> str:
        """Return a `tabular` environment that needs no LaTeX package. The note becomes a comment above it."""
        cells = self._format_cells(_escape_latex, r"\textbf{%s}", r"\rlap{\textsuperscript{%s}}")
        header, *rows = (" & ".join(row) + r" \\" for row in self._align(cells))
        lines = [f"% {printable(self.note)}"] if self.note else []
        lines += [rf"\begin{{tabular}}{{{self._latex_columns}}}", r"\hline", header, r"\hline"]
        lines += rows
        lines += [r"\hline", r"\end{tabular}"]
        return "\n".join(lines)

    @property
    def _latex_columns(self) -> str:
        return "l" * self.labels + "r" * (len(self.header) - self.labels)

    def to_latex_float(self, caption: str = "", label: str | None = None) -> str:
        """Return a `table` environment that needs the package booktabs. The note follows the caption's own text."""
        if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", label):
            raise LmrelError(f"a LaTeX label takes only letters, digits and : . _ / + -, not {label[:80]!r}")
        cells = self._format_cells(_escape_latex, r"\textbf{%s}", r"\textsuperscript{%s}")
        # Each cell of a column leaves room for its widest marks, so that the digits line up.
        for column, column_cells in enumerate(zip(*self._cells(), strict=True)):
            widest = max((cell.marks for cell in column_cells), key=len)
            for row, cell in zip(cells, column_cells, strict=True) if widest else ():
                marks = rf"\textsuperscript{{{_escape_latex(cell.marks)}}}" if cell.marks else ""
                room = rf"\hphantom{{\textsuperscript{{{_escape_latex(widest)}}}}}"
                row[column] = row[column].removesuffix(marks) + (rf"\rlap{{{marks}}}" if marks else "") + room
        header, *rows = (" & ".join(row) + r" \\" for row in cells)
        sentences = [" ".join(text.split()) for text in (caption, self.note) if text.strip()]
        full_caption = " ".join(text if text[-1] in ".?!" else f"{text}." for text in sentences)
        width = max(map(display_width, replace(self, note="").to_text().split("\n")))
        environment = "table*" if width > _CHARACTERS_IN_A_COLUMN else "table"
        lines = [rf"\begin{{{environment}}}", r"\centering", rf"\caption{{{_escape_latex(printable(full_caption))}}}"]
        lines += [rf"\label{{{label}}}"] if label else []
        lines.append(r"\smallskip\small\setlength{\tabcolsep}{4pt}")
        lines += [rf"\begin{{tabular}}{{{self._latex_columns}}}", r"\toprule", header, r"\midrule"]
        for number, line in enumerate(rows):
            lines += [r"\midrule", line] if number in self.rules else [line]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", rf"\end{{{environment}}}"])

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_html(self) -> str:
        def format_row(row: list[str], tag: str) -> str:
            cells = []
            for column, text in enumerate(row):
                alignment = "left" if column < self.labels else "right"
                cells.append(f'<{tag} style="text-align:{alignment}">{text}</{tag}>')
            return f"<tr>{''.join(cells)}</tr>"

        header, *rows = self._format_cells(escape_html, "<b>%s</b>", '<sup style="position:absolute">%s</sup>')
        head = format_row(header, "th")
        body = "".join(format_row(row, "td") for row in rows)
        note = f"<p><small>{escape_html(self.note)}</small></p>" if self.note else ""
        return f'<table style="position:relative"><thead>{head}</thead><tbody>{body}</tbody></table>{note}'


def _escape_csv(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula, and escape control characters."""
    if not isinstance(value, str):
        return value
    is_formula = re.match(r"\s*[=+\-@]", value) and not re.fullmatch(r"[+-]\d+(\.\d+)?", value)
    return "'" + printable(value) if is_formula else printable(value)


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return CSV text that is safe to open in a spreadsheet. It has no final newline."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerows([_escape_csv(value) for value in row] for row in [header, *rows])
    return output.getvalue().removesuffix("\n")
