"""Keep a long run in temporary files, so that re-ranking it takes the same memory however many topics it has."""

import os
import tempfile
import weakref
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.ipc
from numpy.typing import NDArray

from lmrel.errors import LmrelError, gather_warnings
from lmrel.formats.entries.arrays import Entries, FloatArray
from lmrel.formats.entries.texts import Texts
from lmrel.formats.runs.from_table import run_parts_from_table
from lmrel.formats.runs.reading import as_sorted_entries, is_table, sort_and_check
from lmrel.formats.text.source import open_text
from lmrel.options import PathLike

_ROWS_PER_PART = 250_000
_ID_SCHEMA = pa.schema([("doc_id", pa.large_string())])


class SortedRun:
    """The checked rows of a run, topic by topic. `sizes` has each topic's number of rows."""

    def __init__(self, entries: Entries) -> None:
        self.sizes = _topic_sizes(entries)
        self.scores: FloatArray = np.array(entries.values)
        self._doc_ids = entries.doc_ids

    def doc_id_parts(self) -> Iterator[Texts]:
        """Yield the document ids of all the rows, some at a time."""
        for start in range(0, len(self._doc_ids), _ROWS_PER_PART):
            yield self._doc_ids[start : start + _ROWS_PER_PART]

    def gather(self, parts: Iterator[NDArray[Any]], dtype: Any) -> NDArray[Any]:
        """Join arrays that have a value for each row, and keep the result where this run is kept."""
        return np.concatenate([np.empty(0, dtype), *parts])


class _NeedsWholeRun(Exception):
    """The parts of this run cannot be taken one by one."""


class _SpooledRun(SortedRun):
    def __init__(self, parts: Iterator[Entries]) -> None:
        self.sizes = {}
        self._id_file = self._temporary_file()
        with pyarrow.ipc.new_stream(self._id_file, _ID_SCHEMA) as id_writer:
            self.scores = self.gather(self._store_ids(parts, id_writer), np.float64)

    def _temporary_file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115  (It stays open for as long as this run is in use.)
        weakref.finalize(self, _discard, file)
        return file

    def _store_ids(self, parts: Iterator[Entries], id_writer: Any) -> Iterator[FloatArray]:
        """Write the document ids of each part, and yield its scores."""
        for entries in parts:
            if self.sizes.keys() & entries.topics.keys():
                raise _NeedsWholeRun
            self.sizes |= _topic_sizes(entries)
            id_writer.write_batch(pa.record_batch([entries.doc_ids], _ID_SCHEMA))
            yield entries.values

    def doc_id_parts(self) -> Iterator[Texts]:
        self._id_file.seek(0)
        for batch in pyarrow.ipc.open_stream(self._id_file):
            yield batch.column(0)

    def gather(self, parts: Iterator[NDArray[Any]], dtype: Any) -> NDArray[Any]:
        file = self._temporary_file()
        with _explaining_a_full_disk():
            for part in parts:
                file.write(np.ascontiguousarray(part, dtype).data)
            file.flush()
        return np.asarray(np.memmap(file, dtype, "r+"))


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # Closing writes what is left in the buffer, which fails again on a full disk.
        file.close()


@contextmanager
def _explaining_a_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LmrelError(
            f"cannot keep the run in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR to a folder with more room"
        ) from None


def _topic_sizes(entries: Entries) -> dict[str, int]:
    return dict(zip(entries.topics, np.bincount(entries.topic_numbers).tolist(), strict=True))


def spool_run(path: PathLike, threads: int | None) -> SortedRun:
    """Read a run as `read_run` does, but one part at a time if it is a long table that is grouped by topic.

    A warning or an error speaks of the whole run, so if any part gives one, the file is read again as a whole.
    """
    if os.path.isfile(path) and os.path.getsize(path) > _ROWS_PER_PART:
        with suppress(_NeedsWholeRun, LmrelError, OSError), closing(_checked_parts(path, threads)) as parts:
            return _SpooledRun(parts)
    return SortedRun(as_sorted_entries(path))


def _checked_parts(path: PathLike, threads: int | None) -> Generator[Entries, None, None]:
    with gather_warnings() as warnings, open_text(path, parquet=True) as source:
        if not is_table(source):
            raise _NeedsWholeRun
        orders = set()  # A third column may look like ranks in one part and like scores in another.
        for entries in run_parts_from_table(source, _ROWS_PER_PART, threads):
            sort_and_check(entries)
            orders.add(entries.ranks is None)
            if warnings or len(orders) > 1:
                raise _NeedsWholeRun
            yield entries
