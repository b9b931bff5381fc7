"""Hold the rows of a run or of qrels as parallel arrays. Every reader of runs or qrels returns them in this form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from lmrel.errors import LmrelError
from lmrel.formats.entries.texts import Texts, ids_from_column, stretch_starts, texts_of

StringArray = NDArray[np.object_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


@dataclass
class Entries:
    """Entries are the rows of a run or of qrels. Each array has one item for each row.

    Attributes:
        topics: The number of each topic id. Topics are numbered from 0 in order of first appearance.
        topic_numbers: Each row's topic number.
        doc_ids: Each row's document id.
        values: Each row's score or grade.
        source_name: The name of the file or Python value, for messages.
        line_of_row: A function from a row's index to its line number, if the rows came from a file with lines.
        ranks: Each row's rank, if this is a run whose ranks decide its order.
        tag: The run's tag.
        iterations: Each row's iteration, if these are qrels in which it may name a subtopic.
        ties_reported: Whether the reader has already warned that this run's scores do not order it.
    """

    topics: dict[str, int]
    topic_numbers: NDArray[np.int32]
    doc_ids: Texts
    values: FloatArray
    source_name: str = ""
    line_of_row: Callable[[int], int] | None = None
    ranks: FloatArray | None = None
    tag: str | None = None
    iterations: Texts | None = None
    ties_reported: bool = False

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, values: object, value_name: str, source_name: str) -> "Entries":
        """Build entries from a DataFrame that `as_frame` returned, and from the column that holds its values."""
        line_of_row = frame["line"].tolist().__getitem__ if "line" in frame else None
        topics: dict[str, int] = {}
        try:
            topic_numbers = number_topics(ids_from_column(frame["topic"], "topic"), topics)
            doc_ids = ids_from_column(frame["document"], "document")
        except LmrelError as error:
            raise LmrelError(f"{source_name}: {error}") from None
        entries = cls(topics, topic_numbers, doc_ids, np.empty(0), source_name, line_of_row)
        entries.values = entries.to_finite_floats(values, value_name)
        return entries

    def to_finite_floats(self, values: Any, value_name: str) -> FloatArray:
        """Convert a column to floats, or fail at the first row whose value is not a finite number."""
        try:
            numbers = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            numbers = np.array([_float_or_nan(value) for value in values])
        if numbers.shape != (len(self.doc_ids),):
            raise LmrelError(f"{self.source_name}: each {value_name} must be one number")
        bad_rows = np.flatnonzero(~np.isfinite(numbers))
        if len(bad_rows):
            row = bad_rows[0]
            value = str(list(values)[row])[:80]
            raise self.error(row, f"{self.describe(row)}: the {value_name} {value} is not a finite number")
        return numbers

    def doc_id(self, row: int) -> str:
        return str(self.doc_ids[int(row)].as_py())

    def describe(self, row: int) -> str:
        """Name a row's topic and document for a message."""
        return f"topic {list(self.topics)[self.topic_numbers[row]][:80]}, document {self.doc_id(row)[:80]}"

    def location(self, *rows: int) -> str:
        """Say where rows are, as in "lines 3 and 7", or as in "row 3" if they did not come from lines."""
        unit = "line" if self.line_of_row else "row"
        if len(rows) > 1:
            unit += "s"
        numbers = " and ".join(str(self.line_of_row(row) if self.line_of_row else row + 1) for row in rows)
        return f"{unit} {numbers}"

    def error(self, row: int, cause: str) -> LmrelError:
        return LmrelError(f"{self.source_name}, {self.location(row)}: {cause}")

    def value_differences(self) -> FloatArray:
        """Return the change in value from each row to the next row of the same topic."""
        order = np.argsort(self.topic_numbers, kind="stable")
        return np.diff(self.values[order]).compress(np.diff(self.topic_numbers[order]) == 0)

    def topic_column(self) -> Texts:
        """Return each row's topic id."""
        return texts_of(list(self.topics)).take(self.topic_numbers)

    def duplicates(self, keys: Texts | None = None) -> Iterator[tuple[int, int]]:
        """Yield (first row, later row) wherever a topic has the same key twice. The default keys are document ids."""
        if keys is None:
            keys = self.doc_ids
        order = None
        if not np.all(self.topic_numbers[1:] >= self.topic_numbers[:-1]):
            order = np.argsort(self.topic_numbers, kind="stable")
            keys = keys.take(order)
        for start, end in pairwise([0, *np.bincount(self.topic_numbers).cumsum().tolist()]):
            topic_keys = keys[start:end]
            if end - start > 1 and len(pc.unique(topic_keys)) < end - start:
                first_rows: dict[str, int] = {}
                rows = range(start, end) if order is None else order[start:end].tolist()
                for row, key in zip(rows, topic_keys.to_pylist(), strict=True):
                    if first_rows.setdefault(key, row) != row:
                        yield first_rows[key], row

    def in_pieces(self, rows_per_piece: int) -> Iterator["Entries"]:
        """Cut entries that are sorted by topic into pieces of whole topics, with about so many rows each."""
        topic_ids = list(self.topics)
        starts = np.append(0, np.bincount(self.topic_numbers).cumsum())
        first_topics = np.flatnonzero(np.diff(starts[:-1] // rows_per_piece, prepend=-1)).tolist()
        for first, end in pairwise([*first_topics, len(topic_ids)]):
            rows = slice(starts[first], starts[end])
            topics = {topic_id: number for number, topic_id in enumerate(topic_ids[first:end])}
            yield Entries(topics, self.topic_numbers[rows] - first, self.doc_ids[rows], self.values[rows], tag=self.tag)


def object_array(items: Sequence[object]) -> StringArray:
    return np.fromiter(items, dtype=object, count=len(items))


def number_topics(topic_ids: Texts, numbering: dict[str, int]) -> NDArray[np.int32]:
    """Return each row's topic number, and add new topic ids to `numbering`.

    Only the first id of each stretch of equal ids is looked up, since a topic's rows usually come together.
    """
    starts = stretch_starts(topic_ids)
    numbers = [numbering.setdefault(topic_id, len(numbering)) for topic_id in topic_ids.take(starts).to_pylist()]
    return np.repeat(np.array(numbers, np.int32), np.diff(starts, append=len(topic_ids)))


def _float_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
