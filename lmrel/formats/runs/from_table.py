"""Read a run from a delimited table: TREC's, MS MARCO's, ColBERT's, Tevatron's, or any table with a header."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmrel.errors import LmrelError, warn
from lmrel.formats.entries.arrays import Entries
from lmrel.formats.entries.column_checks import (
    SCORES_HINT,
    check_ambiguous_ranks,
    warn_if_scores_contradict_ranks,
    warn_of_rising_scores,
)
from lmrel.formats.entries.confidence import CONFIDENCE_COLUMNS, has_grades_and_confidences
from lmrel.formats.entries.from_table import (
    SWAPPED_HINT,
    Columns,
    EntryParser,
    columns_from_header,
    is_entry_row,
    is_prels,
    open_entry_table,
)
from lmrel.formats.syntax.cells import without_padding
from lmrel.formats.syntax.column_names import BEIR_HEADER, RANK_NAMES, SCORE_NAMES, find_column
from lmrel.formats.syntax.delimited import Table
from lmrel.formats.text.source import InputFile

_TAG_NAMES = ("tag", "runtag", "runid", "runname", "run", "system", "name")
_TREC_TAG_COLUMN = 5


def run_from_table(source: InputFile, *, keep_ranks: bool = False) -> Entries:
    """Read a table as a run. If it has ranks but no scores, each score is minus the rank.

    If it has both, the ranks are only checked, unless `keep_ranks` is true.
    """
    (entries,) = run_parts_from_table(source, None, None, keep_ranks=keep_ranks)
    return entries


def run_parts_from_table(
    source: InputFile, rows_per_part: int | None, threads: int | None, *, keep_ranks: bool = False
) -> Iterator[Entries]:
    """Do what `run_from_table` does, for one part of the table at a time."""
    table = open_entry_table(source, "topic, Q0, document, rank, score and tag (or topic, document and rank)")
    columns = _run_columns(table)
    rank_column = find_column(table.header, RANK_NAMES) if table.header else columns.rank
    if keep_ranks and columns.value_name == "score":
        columns = replace(columns, rank=rank_column, keep_ranks=True)
    for entries in EntryParser(table, columns, threads).read_parts(rows_per_part):
        yield _as_run_entries(entries, table, columns, rank_column)


def _as_run_entries(entries: Entries, table: Table, columns: Columns, rank_column: int | None) -> Entries:
    """Decide whether the values are ranks or scores, and check that they look like it."""
    if columns.value_name == "rank" and not table.header and np.any(entries.values % 1):
        # The third column has fractions, so it holds scores, as Tevatron writes them.
        warn_of_rising_scores(entries)
    elif columns.value_name == "rank":
        _check_ranks(entries)
        if not table.header:
            check_ambiguous_ranks(entries)
        entries.ranks = entries.values
        entries.values = -entries.ranks
    elif not table.header and has_grades_and_confidences(table):
        warn(f"{table.source.name}: the ranks are like the grades of {CONFIDENCE_COLUMNS}; {SWAPPED_HINT}")
    elif rank_column is not None:
        warn_if_scores_contradict_ranks(table, entries, columns.topic, rank_column, columns.value)
    else:
        warn_of_rising_scores(entries)
    entries.tag = _find_tag(table)
    return entries


def _find_tag(table: Table) -> str | None:
    """Return the first word of the first row's tag, if there is one."""
    column = find_column(table.header, _TAG_NAMES) if table.header else _TREC_TAG_COLUMN
    cells = table.sample[0]
    if column is None or column >= len(cells):
        return None
    words = cells[column].split()
    return words[0] if words else None


def _run_columns(table: Table) -> Columns:
    """Work out the columns from the header, or else from the width of the rows."""
    qrels_error = LmrelError(f"{table.source.name}: this looks like judgments (qrels), not a run; {SWAPPED_HINT}")
    if table.header == BEIR_HEADER:
        raise qrels_error
    if table.header:
        for names, value_name in ((SCORE_NAMES, "score"), (RANK_NAMES, "rank")):
            value_column = find_column(table.header, names)
            if value_column is not None:
                return columns_from_header(table, value_column, value_name)
        raise qrels_error
    if not any(map(is_entry_row, table.sample)):
        raise table.row_error(table.first_line, table.sample[0])
    if table.width == 3:  # This is MS MARCO's format, or Tevatron's.
        return Columns(topic=0, document=1, value=2, value_name="rank", width=3)
    if table.width == 4:
        if all(row[-1].lstrip("-").isdigit() for row in map(without_padding, table.sample) if row):
            raise qrels_error
        if _third_column_holds_ranks(table):  # This is ColBERT's format.
            return Columns(topic=0, document=1, rank=2, value=3, value_name="score", width=4)
        raise table.source.error(
            table.first_line, "a run of four columns needs a header, such as: query_id doc_id rank score"
        )
    if is_prels(table):
        raise qrels_error
    if table.dialect.separator == "," and any(map(_has_score_split_at_comma, table.sample)):
        raise table.source.error(table.first_line, "commas separate both cells and decimals; use decimal points")
    if table.width == 5:  # This is TREC's format without the tag.
        return Columns(topic=0, document=2, rank=3, value=4, value_name="score", width=5)
    return Columns(topic=0, document=2, rank=3, value=4, value_name="score", width=6, allow_extra_cells=True)


def _has_score_split_at_comma(cells: list[str]) -> bool:
    """Return whether a score such as 12,5 in TREC's format has become two cells."""
    return len(cells) > 6 and (cells[4] + cells[5]).lstrip("-").isdigit()


def _third_column_holds_ranks(table: Table) -> bool:
    """Return whether, within each topic, the second cells are distinct and the third are distinct whole numbers."""
    rows = [row for row in table.sample if len(row) > 3]
    topic_rank_pairs = {(row[0], row[2]) for row in rows if row[2].removesuffix(".0").isdecimal()}
    topic_document_pairs = {(row[0], row[1]) for row in rows}
    second_is_iteration = {row[1] for row in rows} <= {"0", "Q0"} and rows[0][2] not in ("0", "1")
    return len(topic_rank_pairs) == len(topic_document_pairs) == len(rows) and not second_is_iteration


def _check_ranks(entries: Entries) -> None:
    """Fail unless the values are whole numbers from 0 up that are distinct within each topic."""
    ranks = entries.values
    topics = entries.topic_numbers
    bad_rows = np.flatnonzero((ranks % 1 != 0) | (ranks < 0))
    if len(bad_rows):
        raise entries.error(bad_rows[0], f"{ranks[bad_rows[0]]:g} is not a rank; {SCORES_HINT}")
    if np.all((topics[1:] > topics[:-1]) | ((topics[1:] == topics[:-1]) & (ranks[1:] > ranks[:-1]))):
        return  # The rows are strictly in order, so there is no need to sort them.
    order = np.lexsort((ranks, topics))
    ties = np.flatnonzero((np.diff(topics[order]) == 0) & (np.diff(ranks[order]) == 0))
    if len(ties):
        first_row = order[ties[0]]
        second_row = order[ties[0] + 1]
        cause = f"the topic has rank {ranks[first_row]:g} on {entries.location(first_row)} too"
        raise entries.error(second_row, f"{cause}, as judgments (qrels) would; {SWAPPED_HINT}")
