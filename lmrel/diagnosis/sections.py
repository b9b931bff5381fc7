"""Display titled tables with snippets: as text in a terminal, and as HTML in a notebook or in a report."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator
from functools import cache
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from lmrel.diagnosis.snippets import Snippet
from lmrel.formats.text.table import Table, displayable, escape_html, isolate_right_to_left, wrap_text

_MAX_LINE_WIDTH = 120
_MAX_QUERY_LENGTH = 600
_MISSING = "–"

# This maps each column's heading to the function that formats its cell from a row of a data frame.
Columns = dict[str, Callable[[Any], str]]


class Section(NamedTuple):
    """A section is a titled table. Either every row has a snippet, as plain text and in pieces, or none has."""

    title: str
    table: Table
    snippets: list[tuple[str, Snippet]]


@cache
def _jinja_environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lmrel.diagnosis", "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["text"] = lambda value: Markup(escape_html(displayable(str(value))))
    return environment


def format_cell(value: Any, format_spec: str = "") -> str:
    return _MISSING if pd.isna(value) else format(value, format_spec)


def build_table(frame: pd.DataFrame, labels: Columns, numbers: Columns) -> Table:
    """Format the rows of a data frame. The columns of labels come first, and the columns of numbers follow."""
    columns = labels | numbers
    rows = [[cell_of(row) for cell_of in columns.values()] for row in frame.itertuples()]
    return Table(list(columns), rows, labels=len(labels))


def format_judgment(grade: Any, least_relevant_grade: int) -> str:
    """Say whether a grade counts as relevant. A grade other than 0 or 1 is added, as in "yes (2)"."""
    if pd.isna(grade):
        return _MISSING
    answer = "yes" if grade >= least_relevant_grade else "no"
    return answer if grade in (0, 1) else f"{answer} ({grade})"


class TopicView(ABC):
    """A view of one topic is its query, a headline, some sections and some notes."""

    topic: str
    query: str
    notes: list[str]

    @property
    @abstractmethod
    def _headline(self) -> str: ...

    @property
    @abstractmethod
    def _typed_terms(self) -> Container[str]:
        """These terms are marked differently from those that feedback added."""

    @abstractmethod
    def _sections(self) -> Iterator[Section]:
        """Yield the sections that have any rows. The text and the HTML both display these."""

    @property
    def _short_query(self) -> str:
        query = " ".join(self.query.split())
        return query[:_MAX_QUERY_LENGTH] + " …" if len(query) > _MAX_QUERY_LENGTH else query

    def to_text(self) -> str:
        """Return the view as plain text, wrapped to the width of the terminal."""
        width = min(_MAX_LINE_WIDTH, shutil.get_terminal_size((100, 24)).columns)

        def wrap(text: str, indent: str = "") -> list[str]:
            return [
                indent + isolate_right_to_left(line)
                for line in wrap_text(displayable(text), max(20, width - len(indent)))
            ]

        lines = [*wrap(f"Topic {self.topic}: {self._short_query}"), *wrap(self._headline)]
        for title, table, snippets in self._sections():
            header, *rows = table.to_text().split("\n")
            lines += ["", *wrap(title), f"  {header}"]
            for row_number, row in enumerate(rows):
                lines.append(f"  {row}")
                if snippets:
                    plain_snippet, _ = snippets[row_number]
                    lines += wrap(plain_snippet, indent="      ")
        for note in self.notes:
            lines += ["", *wrap(note)]
        return "\n".join(lines)

    def to_html(self, *, style: bool = True) -> str:
        """Return the view as a fragment of HTML, which takes its colours from the page around it.

        Pass `style=False` to leave out the style sheet, if the page has it already.
        """
        template = _jinja_environment().get_template("view.html.jinja")
        return template.render(view=self, original_terms=self._typed_terms, style=style)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()
