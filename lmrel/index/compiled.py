"""What every Numba kernel shares: the decorator and the array types."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.cpython.unsafe import numbers
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

lowest_set_bit = cast(Callable[[Any], int], numbers.trailing_zeros)


def kernel(function: _Function) -> _Function:
    """Compile once, keep the result on disk, and release the GIL."""
    try:
        return cast(_Function, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # neither the package nor the user's cache folder can be written
        return cast(_Function, numba.njit(function, nogil=True, error_model="numpy"))


class Lists(NamedTuple):
    """Sparse rows: row r holds `ids[offsets[r]:offsets[r + 1]]`, ascending, with their `counts`."""

    offsets: Ints
    ids: Ints
    counts: Ints


class FrequentTerms(NamedTuple):
    """A dense copy of the longest posting lists, for looking single documents up.

    `counts[rows[term], doc]` stops at 255, where the postings have the true count; `rows` is -1 for
    other terms. `peaks[row, norm]` is the highest count among the documents with that Lucene norm.
    """

    rows: Ints
    counts: Ints
    peaks: Ints
