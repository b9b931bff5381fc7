"""Parse a run or qrels from a delimited table.

A table of either kind is accepted at first, so that we can tell the user when one was given in place of the other.
Clean blocks of lines are parsed at once, and the others line by line.
"""

import re
from array import array
from bisect import bisect_right
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from lmrel.formats.entries.arrays import Entries, FloatArray, number_topics
from lmrel.formats.entries.clean_blocks import split_clean_block
from lmrel.formats.entries.column_checks import check_leading_columns, warn_of_other_value_columns
from lmrel.formats.entries.texts import Texts, joined, stretch_starts, texts_of
from lmrel.formats.ids import warn_of_reformatted_ids
from lmrel.formats.syntax.cells import SPACES, NumberColumn, is_number, is_word, without_padding
from lmrel.formats.syntax.column_names import (
    GRADE_NAMES,
    RANK_NAMES,
    SCORE_NAMES,
    SUBTOPIC_NAMES,
    find_column,
    id_columns,
)
from lmrel.formats.syntax.delimited import Table
from lmrel.formats.syntax.exports import ExportStyle
from lmrel.formats.syntax.sniffing import TableSpec
from lmrel.formats.text.source import InputFile
from lmrel.parallel import map_in_threads, thread_count

SWAPPED_HINT = "were the run and the judgments given in each other's place?"
_MOST_THREADS = 4  # One thread decodes the text for all, and cannot feed more.


class _Block(NamedTuple):
    """A _Block holds the parsed rows of one block of lines, with the line number of each."""

    topic_ids: Texts
    doc_ids: Texts
    values: FloatArray
    lines: Sequence[int]
    ranks: FloatArray | None
    iterations: Texts | None

    def rows(self, span: slice) -> "_Block":
        columns: list[Any] = [None if column is None else column[span] for column in self]
        return _Block(*columns)


@dataclass(frozen=True)
class Columns:
    """Columns say which cell of a row holds what, counting from 0.

    Attributes:
        topic: The column of the topic id.
        document: The column of the document id.
        value: The column of the value.
        value_name: What the value is: "score", "rank" or "grade".
        width: The number of cells in a row.
        allow_extra_cells: Whether a row may have more cells than that.
        rank: The column of the rank. It is seldom kept, but a word there shows that the cells have shifted.
        iteration: The column of the iteration, in qrels.
        keep_ranks: Whether the ranks are kept.
    """

    topic: int
    document: int
    value: int
    value_name: str
    width: int
    allow_extra_cells: bool = False
    rank: int | None = None
    iteration: int | None = None
    keep_ranks: bool = False


class EntryParser:
    """An EntryParser reads all the rows of a table whose columns are known."""

    def __init__(self, table: Table, columns: Columns, threads: int | None = None) -> None:
        self._table = table
        self._columns = columns
        self._threads = min(thread_count(threads), _MOST_THREADS)
        self._numbers = NumberColumn(table.source, columns.value_name, table.dialect.separator)

    def read(self) -> Entries:
        (entries,) = self.read_parts(None)
        return entries

    def read_parts(self, rows_per_part: int | None) -> Iterator[Entries]:
        """Yield the rows in parts. Once a part has so many rows, it ends where the topic changes."""
        if self._columns.document == 2:
            check_leading_columns(self._table)
        for column in (self._columns.topic, self._columns.document):
            ids = [cells[column] for cells in self._table.sample if column < len(cells)]
            warn_of_reformatted_ids(ids, self._table.source.name)
        blocks: list[_Block] = []
        num_rows = 0
        with closing(self._blocks()) as parsed_blocks:
            for block in parsed_blocks:
                if rows_per_part and num_rows >= rows_per_part and len(block.lines):
                    last_id = next(each for each in reversed(blocks) if len(each.lines)).topic_ids[-1:]
                    starts = stretch_starts(joined([last_id, block.topic_ids])) - 1
                    if len(starts) > 1:
                        yield self._entries([*blocks, block.rows(slice(starts[1]))])
                        block, blocks, num_rows = block.rows(slice(starts[1], None)), [], 0
                blocks.append(block)
                num_rows += len(block.lines)
        yield self._entries(blocks)

    def _blocks(self) -> Generator[_Block, None, None]:
        """Yield the parsed blocks in order. Threads parse the clean ones ahead, as that changes nothing in `self`."""

        def try_block(numbered_text: tuple[int, str]) -> tuple[int, str, _Block | None]:
            return *numbered_text, self._parse_clean_block(*numbered_text)

        with closing(map_in_threads(try_block, self._table.blocks(), self._threads, ahead=4)) as attempts:
            for first_line, text, block in attempts:
                if block is None:
                    yield self._parse_line_by_line(first_line, text)
                else:
                    self._note_decimal_marks(block, text)
                    yield block

    def _entries(self, blocks: Sequence[_Block]) -> Entries:
        self._numbers.check_decimal_marks()
        lines = [block.lines for block in blocks]
        first_rows = [0, *accumulate(map(len, lines))]

        def line_of_row(row: int) -> int:
            block = bisect_right(first_rows, row) - 1
            return lines[block][row - first_rows[block]]

        topics: dict[str, int] = {}
        ranks = [block.ranks for block in blocks if block.ranks is not None]
        iterations = [block.iterations for block in blocks if block.iterations is not None]
        return Entries(
            topics=topics,
            topic_numbers=number_topics(joined([block.topic_ids for block in blocks]), topics),
            doc_ids=joined([block.doc_ids for block in blocks]),
            values=np.concatenate([block.values for block in blocks]),
            source_name=self._table.source.name,
            line_of_row=line_of_row,
            ranks=np.concatenate(ranks) if ranks else None,
            iterations=joined(iterations) if iterations else None,
        )

    def _parse_clean_block(self, first_line: int, text: str) -> _Block | None:
        """Parse a block at once, or return None if `_parse_line_by_line` might read it differently."""
        columns, dialect = self._columns, self._table.dialect
        if dialect.always_quoted or self._table.export_style != ExportStyle():
            return None
        text_columns = [column for column in (columns.topic, columns.document, columns.iteration) if column is not None]
        number_columns = [column for column in (columns.value, columns.rank) if column is not None]
        split = split_clean_block(text, dialect.separator, text_columns, number_columns)
        if split is None:
            return None
        width, cells = split
        if width != columns.width and not (columns.allow_extra_cells and width > columns.width):
            return None
        values = cells[columns.value]
        return _Block(
            cells[columns.topic],
            cells[columns.document],
            values,
            range(first_line, first_line + len(values)),
            cells[columns.rank] if columns.keep_ranks and columns.rank is not None else None,
            None if columns.iteration is None else cells[columns.iteration],
        )

    def _note_decimal_marks(self, block: _Block, text: str) -> None:
        """Show the NumberColumn a clean block's first value and first fractional one, for their decimal mark."""
        separator = None if self._table.dialect.separator == SPACES else self._table.dialect.separator
        for row in sorted({0, int(np.argmax(block.values != np.rint(block.values)))}):
            line = text.split("\n", row + 1)[row]
            self._numbers.parse(line.split(separator)[self._columns.value], block.lines[row])

    def _parse_line_by_line(self, first_line: int, text: str) -> _Block:
        columns = self._columns
        table = self._table
        topic_ids, doc_ids, values, lines, ranks, iterations = [], [], [], [], [], []
        for line, cells in table.rows(iter([(first_line, text)])):
            if not self._is_valid_row(cells):
                # trec_eval accepts any white space, so a file with tabs may have some rows with spaces.
                words = " ".join(cells).split() if table.dialect.separator == "\t" else []
                if len(words) != columns.width or not self._is_valid_row(words):
                    raise table.row_error(line, cells)
                cells = words
            topic_ids.append(cells[columns.topic])
            doc_ids.append(cells[columns.document])
            values.append(self._numbers.parse(cells[columns.value], line))
            lines.append(line)
            if columns.iteration is not None:
                iterations.append(cells[columns.iteration])
            if columns.keep_ranks and columns.rank is not None:
                ranks.append(self._numbers.parse(cells[columns.rank], line))
        return _Block(
            texts_of(topic_ids),
            texts_of(doc_ids),
            np.array(values),
            array("q", lines),
            np.array(ranks) if ranks else None,
            None if columns.iteration is None else texts_of(iterations),
        )

    def _is_valid_row(self, cells: list[str]) -> bool:
        columns = self._columns
        return (
            len(cells) >= columns.width
            and (columns.allow_extra_cells or len(without_padding(cells)) <= columns.width)
            and is_word(cells[columns.topic])
            and is_word(cells[columns.document])
            and (columns.rank is None or is_number(cells[columns.rank]))
        )


def open_entry_table(source: InputFile, expected: str) -> Table:
    """Detect the layout of a table that holds either a run or qrels. `expected` describes a row, for messages."""
    spec = TableSpec(
        expected=expected,
        is_header=_is_header,
        is_row=lambda cells: is_entry_row(cells) and not _is_prose(cells),
        begins_with_ids=True,
    )
    return Table(source, spec)


def _is_header(keys: list[str]) -> bool:
    return bool(id_columns(keys)) and find_column(keys, (*SCORE_NAMES, *RANK_NAMES, *GRADE_NAMES)) is not None


def is_entry_row(cells: list[str]) -> bool:
    """Return whether the cells have ids and numbers where a run or qrels without a header would have them."""
    cells = without_padding(cells)
    if len(cells) < 3:
        return False
    if len(cells) == 3:
        return is_number(cells[2]) and is_word(cells[0]) and is_word(cells[1])
    return all(map(is_number, cells[3:5])) and is_word(cells[0]) and is_word(cells[2])


def _is_prose(cells: list[str]) -> bool:
    """Return whether the cells are a title such as "Judged in May 2024", which has the shape of a row of qrels."""
    return len(cells) > 3 and cells[1].isalpha() and cells[1].islower() and not cells[0][-1].isdigit()


def columns_from_header(table: Table, value_column: int, value_name: str) -> Columns:
    """Return the columns of a table that has a header, once the caller has chosen the column of values."""
    header = table.header or []
    topic_column, document_column = id_columns(header) or (0, 1)
    is_qrels = value_name == "grade"
    warn_of_other_value_columns(header, "relevance" if is_qrels else "score", table.source.name)
    iteration_column = find_column(header, SUBTOPIC_NAMES) if is_qrels else None
    return Columns(topic_column, document_column, value_column, value_name, len(header), iteration=iteration_column)


def is_prels(table: Table) -> bool:
    """Return whether the table holds sampled qrels, as in the Million Query track.

    Their columns are topic id, document id, grade, sampling method and inclusion probability.
    """
    rows = [without_padding(row) for row in table.sample]
    if not all(len(row) == 5 and re.fullmatch("-?[0-9]", row[2]) and is_number(row[4]) for row in rows):
        return False
    second_is_iteration = {row[1] for row in rows} <= {"0", "Q0"}
    pairs_are_unique = len({(row[0], row[1]) for row in rows}) == len(rows)
    return pairs_are_unique and not second_is_iteration
