"""Hold a column of ids as one Arrow array. A Python string for each of millions of rows would be far slower."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lmrel.formats.ids import checked_id, id_as_text

Texts: TypeAlias = Any  # This is a pyarrow.LargeStringArray without nulls. pyarrow has no type annotations.


def texts_of(strings: Sequence[str] | NDArray[np.object_]) -> Texts:
    return pa.array(strings, pa.large_string())


def ids_from_column(column: "pd.Series[Any]", kind: str) -> Texts:
    """Convert a column of strings or whole numbers. `kind` is "topic" or "document"."""
    if isinstance(column.dtype, pd.StringDtype) and column.dtype.storage == "pyarrow" and not column.hasnans:
        return joined(pa.chunked_array(pa.array(column.array)).cast(pa.large_string()).chunks)
    values = column.tolist()
    if not set(map(type, values)) <= {str}:
        values = [id_as_text(value, kind) for value in values]
    try:
        return texts_of(values)
    except UnicodeError:  # Half of a surrogate pair is no character, and the check names the id that has one.
        return texts_of([checked_id(value, kind) for value in values])


def joined(parts: Sequence[Texts]) -> Texts:
    """Return the parts end to end."""
    return parts[0] if len(parts) == 1 else pa.concat_arrays([texts_of([]), *parts])


def join_rows(columns: Sequence[Texts | str]) -> Texts:
    """Return each row's texts end to end. A plain string stands in every row."""
    arguments = [pa.scalar(each, pa.large_string()) if isinstance(each, str) else each for each in [*columns, ""]]
    return pc.binary_join_element_wise(*arguments)  # The last argument is the separator.


def text_series(texts: Texts) -> "pd.Series[str]":
    """Return a column of pandas' usual type for strings. Only pandas 2 needs a Python string for each item."""
    string_type: Any = pd.Series([], dtype=str).dtype
    if getattr(string_type, "storage", "") == "pyarrow":
        return pd.Series(pd.array(texts, dtype=string_type), copy=False)
    return pd.Series(texts.to_numpy(zero_copy_only=False), dtype=str, copy=False)


def to_bytes(texts: Texts) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """Return the UTF-8 of the texts, end to end, and the offsets at which they start and the last one ends."""
    _, offset_buffer, data_buffer = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset :][: len(texts) + 1]
    data = np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    data.flags.writeable = False
    return data, offsets - offsets[0]


def from_bytes(data: NDArray[Any], offsets: NDArray[Any]) -> Texts:
    """Do the inverse of `to_bytes`. A byte that is not UTF-8 becomes the replacement character."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    strings = pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)
    if data.max(initial=0) < 128:  # ASCII needs no validation.
        return strings.view(pa.large_string())
    try:
        return strings.cast(pa.large_string())
    except pa.ArrowInvalid:
        return texts_of([string.decode(errors="replace") for string in strings.to_pylist()])


def as_mask(flags: Any) -> NDArray[np.bool_]:
    """Convert the result of one of Arrow's comparisons."""
    return np.asarray(flags.to_numpy(zero_copy_only=False))


def texts_where(texts: Texts, mask: NDArray[np.bool_]) -> Texts:
    """Return the texts that the mask selects. Before version 17, pyarrow takes no NumPy array as a mask."""
    return texts.filter(pa.array(mask, pa.bool_()))


def is_among(texts: Texts, wanted: Sequence[str]) -> NDArray[np.bool_]:
    return as_mask(pc.is_in(texts, texts_of(wanted)))


def stretch_starts(texts: Texts) -> NDArray[np.int64]:
    """Return the index of the first text of each stretch of equal texts."""
    if not len(texts):
        return np.empty(0, np.int64)
    return np.flatnonzero(np.append(True, as_mask(pc.not_equal(texts[1:], texts[:-1]))))
