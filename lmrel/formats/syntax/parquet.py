"""Read and write Parquet files through pyarrow."""

import json
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import accumulate
from typing import IO, Any

import numpy as np
import pyarrow
import pyarrow.compute
import pyarrow.parquet
from numpy.typing import NDArray

from lmrel.errors import LmrelError
from lmrel.formats.text import limits
from lmrel.formats.text.source import InputFile

_ROWS_PER_BATCH = 4096
_BYTES_PER_VALUE = 8  # Every value counts as at least this much, since even a null takes a pointer in Python.
# A file may expand to this many times its size, or to this many bytes if that is more.
MAX_EXPANSION = 1000
MAX_BYTES_OF_SMALL_FILE = 250_000_000


def is_parquet(source: InputFile) -> bool:
    return source.parquet_bytes is not None


@contextmanager
def _open_parquet(source: InputFile, is_wanted: Callable[[str], bool] = lambda name: True) -> Iterator[Any]:
    """Yield a pyarrow ParquetFile. Errors that arise while the caller reads it are reported as damage to the file."""
    # Parquet is read from its end and a pipe cannot seek, so we read from a copy.
    with tempfile.TemporaryFile() as copy:
        copy.writelines(source.parquet_bytes or ())
        file_size = copy.tell()
        try:
            file = pyarrow.parquet.ParquetFile(copy)
            names = file.schema_arrow.names
            if len(names) > limits.MAX_CELLS_IN_ROW:
                raise LmrelError(f"{source.name}: more columns than the limit of {limits.MAX_CELLS_IN_ROW:,}")
            if len(set(names)) < len(names):
                raise LmrelError(f"{source.name}: two columns have the same name")
            limit = max(MAX_EXPANSION * file_size, MAX_BYTES_OF_SMALL_FILE)
            wanted_names = [name for name in names if is_wanted(name)]
            if any(size > limit for size in accumulate(_expanded_sizes(copy, file, wanted_names))):
                raise LmrelError(
                    f"{source.name}: the Parquet file expands beyond the limit of {MAX_EXPANSION:,} times its size, or "
                    f"{MAX_BYTES_OF_SMALL_FILE:,} bytes if that is more. If it is genuine, save it as JSON Lines"
                )
            yield file
        except LmrelError:
            raise
        except (pyarrow.ArrowException, OSError, ValueError, OverflowError, RecursionError) as error:
            cause = " ".join(str(error).split())[:200]
            raise LmrelError(f"{source.name}: the Parquet file is damaged or truncated: {cause}") from None


def _expanded_sizes(stream: IO[bytes], file: Any, names: list[str]) -> Iterator[int]:
    """Yield byte counts whose sum estimates the decoded size of these columns, without decoding much at a time.

    The sizes in the footer come first. They leave out that a text is stored once however often it is repeated, so the
    columns of texts are then measured.
    """
    metadata = file.metadata
    prefixes = tuple(f"{name}." for name in names)  # The parts of a nested column have paths such as "name.part".
    columns = [metadata.schema.column(number) for number in range(metadata.num_columns)]
    wanted = {number: column for number, column in enumerate(columns) if f"{column.path}.".startswith(prefixes)}
    text_chunks = []
    for group_number in range(metadata.num_row_groups):
        group = metadata.row_group(group_number)
        if group.num_columns != len(columns):
            raise ValueError("a row group does not have the columns of the schema")
        if not wanted or not group.num_rows:
            continue
        # `group.column` aborts the process if the chunk's metadata is damaged. Reading no rows raises an error instead.
        next(file.reader.iter_batches(0, [group_number], list(wanted), use_threads=False), None)
        for number, column in wanted.items():
            chunk = group.column(number)
            value_size = max(column.length, _BYTES_PER_VALUE)
            yield max(chunk.total_uncompressed_size, max(chunk.num_values, group.num_rows, 0) * value_size)
            if column.physical_type == "BYTE_ARRAY":
                text_chunks.append((group_number, column.path, chunk))
    text_columns = [number for number, column in wanted.items() if column.physical_type == "BYTE_ARRAY"]
    encoded_file = pyarrow.parquet.ParquetFile(stream, metadata=metadata, read_dictionary=text_columns)
    for group_number, path, chunk in text_chunks:
        # No text is longer than its chunk, so a batch of this many rows is small even if they all repeat one text.
        safe_rows = max(1, MAX_BYTES_OF_SMALL_FILE // max(chunk.total_uncompressed_size, 1))
        if "DELTA_BYTE_ARRAY" in chunk.encodings:
            yield from map(_text_bytes, _chunk_texts(file, group_number, path, safe_rows))
        elif chunk.has_dictionary_page and "DELTA_LENGTH_BYTE_ARRAY" not in chunk.encodings:
            # The first row brings the whole dictionary, whose longest text mostly shows that there is no danger.
            first: Any = next(_chunk_texts(encoded_file, group_number, path, 1), None)
            is_encoded = hasattr(first, "dictionary")
            longest = int(_text_lengths(first.dictionary).max(initial=0)) if is_encoded else 0
            if not 0 < longest * chunk.num_values <= MAX_EXPANSION // 10 * chunk.total_compressed_size:
                rows = 16 * _ROWS_PER_BATCH if is_encoded else safe_rows
                yield from map(_text_bytes, _chunk_texts(encoded_file, group_number, path, rows))


def _chunk_texts(file: Any, group_number: int, path: str, rows_per_batch: int) -> Iterator[Any]:
    """Yield the texts of one column in one row group as flat arrays."""
    for batch in file.iter_batches(rows_per_batch, [group_number], [path], use_threads=False):
        batch.validate(full=True)
        for column in batch.columns:
            yield from _text_arrays(column)


def _text_arrays(array: Any) -> Iterator[Any]:
    """Yield the flat arrays of texts or bytes that an Arrow array holds, however deeply they are nested."""
    if hasattr(array, "storage"):  # This is an extension type, such as JSON.
        yield from _text_arrays(array.storage)
    elif hasattr(array, "values"):  # This is any kind of list, or a map.
        yield from _text_arrays(array.values)
    elif hasattr(array, "field"):  # This is a struct.
        for number in range(array.type.num_fields):
            yield from _text_arrays(array.field(number))
    elif re.search("string|binary", str(array.type)):
        yield array


def _text_lengths(texts: Any) -> NDArray[np.int64]:
    """Return the length in bytes of each text in a flat array, without decoding a dictionary. A null has length 0."""
    if hasattr(texts, "dictionary"):
        return _text_lengths(texts.dictionary)[np.asarray(texts.indices.drop_null(), np.int64)]
    return np.asarray(pyarrow.compute.binary_length(texts.cast("large_binary")).fill_null(0), np.int64)


def _text_bytes(texts: Any) -> int:
    return int(_text_lengths(texts).sum())


def _check_value_lengths(batch: Any, source: InputFile) -> None:
    """Fail if a text is longer than a record may be in any other format."""
    limit = limits.MAX_RECORD_CHARACTERS
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if column.nbytes <= limit:
            continue
        for array in _text_arrays(column):
            texts = getattr(array, "dictionary", array)
            # A character may take several bytes, so the texts with too many bytes are counted again.
            if any(len(texts[row].as_py()) > limit for row in np.flatnonzero(_text_lengths(texts) > limit).tolist()):
                raise LmrelError(
                    f"{source.name}: a value of {name[:80]!r} is longer than the limit of {limit:,} characters"
                )


def parquet_columns(source: InputFile, is_wanted: Callable[[str], bool]) -> tuple[dict[str, Any], object]:
    """Return the columns as arrays by name, and the run tag in the pandas attrs that were saved with them, if any.

    A column whose name fails `is_wanted` is not read, and has None in place of its array.
    """
    with _open_parquet(source, is_wanted) as file:
        names = file.schema_arrow.names
        metadata = file.schema_arrow.metadata or {}
        table = file.read([name for name in names if is_wanted(name)], use_threads=False)
        table.validate(full=True)
        for batch in table.to_batches():
            _check_value_lengths(batch, source)
        columns = dict.fromkeys(names) | {name: table[name].to_numpy() for name in table.column_names}
        attrs = json.loads(metadata.get(b"PANDAS_ATTRS", b"{}"))
        tag = attrs.get("tag") if isinstance(attrs, dict) else None
        return columns, tag


def parquet_records(source: InputFile) -> Iterator[dict[str, Any]]:
    """Yield each row as a dict from column name to value."""
    with _open_parquet(source) as file:
        for batch in file.iter_batches(_ROWS_PER_BATCH, use_threads=False):
            batch.validate(full=True)
            _check_value_lengths(batch, source)
            yield from batch.to_pylist()


def write_parquet(frames: Iterator[Any], stream: IO[bytes], name: object) -> None:
    """Write DataFrames that have the same columns as one file, holding only one of them at a time."""
    writer = None
    with ExitStack() as stack:
        for frame in frames:
            table = pyarrow.Table.from_pandas(frame, preserve_index=False)
            table = table.replace_schema_metadata({"PANDAS_ATTRS": json.dumps(frame.attrs)})
            writer = writer or stack.enter_context(pyarrow.parquet.ParquetWriter(stream, table.schema))
            writer.write_table(table)
