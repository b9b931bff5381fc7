"""Write and load bit-packed lists, and split the work on large arrays into steps that fit in memory."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from lmrel.index.kernels.basics import Ints, SparseLists
from lmrel.index.kernels.packed import PADDING, PackedLists, pack
from lmrel.index.snapshot.array_files import map_zeros
from lmrel.index.snapshot.mapping import map_array
from lmrel.progress import progress

ENTRIES_PER_STEP = 1 << 23
_FIELD_TYPES = {"offsets": "int64", "sizes": "int32", "data": "uint8"}


def file_types(name: str) -> dict[str, str]:
    """Return the names and the types of the three files that hold the packed lists called `name`."""
    return {f"{name}_{field}": dtype for field, dtype in _FIELD_TYPES.items()}


def from_arrays(name: str, arrays: Mapping[str, Ints]) -> PackedLists:
    """Pick the packed lists called `name` out of a part's arrays."""
    return PackedLists(*(arrays[file] for file in file_types(name)))


def write(folder: Path, name: str, batches: Iterable[SparseLists]) -> PackedLists:
    """Pack consecutive batches of rows into files, and return the result as mapped from those files."""
    paths = [folder / file for file in file_types(name)]
    offsets_path, sizes_path, data_path = paths
    with offsets_path.open("wb") as offsets, sizes_path.open("wb") as sizes, data_path.open("wb") as data:
        offsets.write(np.zeros(1, np.int64).data)
        for batch in map(pack, batches):
            offsets.write((batch.offsets[1:] + data.tell()).data)
            sizes.write(batch.sizes.data)
            data.write(batch.data[:-PADDING].data)
        data.write(bytes(PADDING))
    return PackedLists(*map(map_array, paths, _FIELD_TYPES.values()))


def write_offsets(path: Path, sizes: Ints) -> Ints:
    """Write 0 and then the running totals of the sizes to a file, and return them."""
    offsets = map_zeros(path, len(sizes) + 1, np.int64)
    for span in slices(len(sizes)):
        offsets[1:][span] = offsets[span.start] + np.cumsum(sizes[span], dtype=np.int64)
    return offsets


def slices(size: int) -> Iterator[slice]:
    """Cut an array of this size into slices of `ENTRIES_PER_STEP` elements."""
    return (slice(start, min(size, start + ENTRIES_PER_STEP)) for start in range(0, size, ENTRIES_PER_STEP))


def row_ranges(offsets: Ints, description: str, size: int = 0) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of ranges of rows that have about `size` entries each, and show the progress.

    `size` defaults to `ENTRIES_PER_STEP`. A kernel cannot be interrupted, so Ctrl-C is heard between the ranges.
    """
    start = 0
    with progress(description, "postings", int(offsets[-1])) as bar:
        while start < len(offsets) - 1:
            entry_limit = offsets[start] + (size or ENTRIES_PER_STEP)
            end = max(start + 1, int(np.searchsorted(offsets, entry_limit, "right")) - 1)
            yield start, end
            bar.update(int(offsets[end] - offsets[start]))
            start = end
