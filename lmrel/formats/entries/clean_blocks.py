"""Split a block of plain rows into columns at once, with Arrow's CSV reader.

A block is clean if every line has the same number of cells, none of which is empty or needs any cleaning. Any other
block is left to the reader that goes line by line, which knows all the exceptions and names the line of an error.
"""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lmrel.formats.entries.texts import joined
from lmrel.formats.syntax.cells import SPACES

_BLANKS = re.compile(r"[^\S\n]+")
_LAST_BLANK = ord(" ")  # All control characters come before the space.
MAX_WIDTH = 64


def split_clean_block(
    text: str, separator: str, text_columns: Collection[int], number_columns: Collection[int]
) -> tuple[int, dict[int, Any]] | None:
    """Return the number of cells in a row and the wanted columns, or None if the block is not clean."""
    if "#" in text and any(_has_comment(line, separator) for line in text.split("\n")):
        return None
    if separator != SPACES:
        return _split(text, separator, text_columns, number_columns) if text.isascii() and '"' not in text else None
    if text.isascii() and (result := _split(text, " ", text_columns, number_columns)):
        return result
    single_spaced = _BLANKS.sub(" ", text).replace(" \n", "\n").replace("\n ", "\n").strip(" ")
    return _split(single_spaced, " ", text_columns, number_columns)


def _has_comment(line: str, separator: str) -> bool:
    return line.lstrip().startswith("#") or "#" in line.split(None if separator == SPACES else separator)


def _split(
    text: str, separator: str, text_columns: Collection[int], number_columns: Collection[int]
) -> tuple[int, dict[int, Any]] | None:
    data = text.encode()
    width = data.partition(b"\n")[0].count(separator.encode()) + 1
    characters = np.frombuffer(data, np.uint8)
    is_gap = (characters <= _LAST_BLANK) | (characters == ord(separator))
    has_empty_cell = not data or is_gap[0] or is_gap[-1] or (is_gap[1:] & is_gap[:-1]).any()
    if has_empty_cell or not max(*text_columns, *number_columns) < width < MAX_WIDTH:
        return None

    types = {str(column): pa.large_string() for column in text_columns}
    types |= {str(column): pa.float64() for column in number_columns}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=map(str, range(width))),
            pyarrow.csv.ParseOptions(delimiter=separator, quote_char=False),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=types, null_values=[], include_columns=types),
        )
    except pa.ArrowInvalid:  # A row has another width, or a cell is not a number.
        return None
    if np.count_nonzero(is_gap) != len(table) * width - 1:  # Some cell has a blank or a control character in it.
        return None
    columns = {column: table[str(column)].to_numpy() for column in number_columns}
    if not all(np.isfinite(numbers).all() for numbers in columns.values()):
        return None
    return width, columns | {column: joined(table[str(column)].chunks) for column in text_columns}
