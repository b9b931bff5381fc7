"""Make the arrays of a positional index, which `positional_index.py` describes, from documents' tokens in order.

The documents are given as `SparseLists`. A row's ids are its tokens' Lucene positions, and its counts are their terms'
rows. A token whose term row is -1 keeps its place in the document, but its positions are not stored.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import DTypeLike

from lmrel.index.kernels.basics import Ints, SparseLists, load_word, store_word, unsigned
from lmrel.index.kernels.compiling import inlined, kernel
from lmrel.index.kernels.packed import END, PADDING, PackedLists, first_posting, next_posting, pack
from lmrel.index.positions.positional_index import (
    ROW_SHIFT,
    SAMPLE_INTERVAL,
    SKIP_FIELDS,
    SKIP_INTERVAL,
    PositionalIndex,
    PositionArrays,
)

# This makes an array of zeros, given its name, its size and its type.
Allocator = Callable[[str, int, DTypeLike], Ints]


@inlined
def _set_bits(data: Ints, offset: int, value: int) -> None:
    address = np.int64(data.ctypes.data) + (offset >> 3)
    store_word(address, load_word(address) | value << (offset & 7))


@kernel
def _measure_documents(documents: SparseLists, widths: Ints, gap_offsets: Ints, most_stacked: Ints) -> None:
    """Fill in each document's width and where its gaps start, and the most tokens that share a Lucene position."""
    offsets, lucene_positions, _ = documents
    for row in range(len(widths)):
        length = offsets[row + 1] - offsets[row]
        while 1 << widths[row] < length:
            widths[row] += 1
        gap_offsets[row + 1] = gap_offsets[row] + (length + lucene_positions[offsets[row + 1] - 1] if length else 0)
        stacked = 0
        for token in range(offsets[row], offsets[row + 1]):
            stacked = stacked + 1 if stacked and lucene_positions[token] == lucene_positions[token - 1] else 1
            most_stacked[0] = max(most_stacked[0], stacked)


@kernel
def _measure_terms(postings: PackedLists, widths: Ints, position_offsets: Ints, skip_keys: Ints, skips: Ints) -> None:
    """Fill in where each term's positions start, and the skips."""
    first_address = np.int64(postings.data.ctypes.data) << 3
    offset = skip = 0
    for term in range(len(postings.sizes)):
        cursor = first_posting(postings, term)
        while cursor.id < END:
            offset += cursor.tf * np.int64(widths[unsigned(cursor.id)])  # type: ignore[assignment]
            if cursor.remaining and not cursor.remaining % SKIP_INTERVAL:
                skip_keys[skip] = term << ROW_SHIFT | cursor.id
                skips[SKIP_FIELDS * skip] = cursor.remaining
                skips[SKIP_FIELDS * skip + 1] = cursor.bit_address - first_address
                skips[SKIP_FIELDS * skip + 2] = offset
                skip += 1
            cursor = next_posting(cursor)
        position_offsets[term + 1] = offset


@kernel
def _write_documents(
    documents: SparseLists, start: int, end: int, arrays: PositionArrays, gap_offsets: Ints, next_offsets: Ints
) -> None:
    """Write the positions and the gaps of some documents. `next_offsets` says where each term's next position goes."""
    offsets, lucene_positions, terms = documents
    for row in range(start, end):
        for position in range(offsets[row + 1] - offsets[row]):
            token = offsets[row] + position
            place = gap_offsets[row] + position + lucene_positions[token]
            _set_bits(arrays.gap_data, place, 1)
            if not token % SAMPLE_INTERVAL:
                arrays.gap_sample_data[token // SAMPLE_INTERVAL] = place
            if terms[token] >= 0:
                _set_bits(arrays.position_data, next_offsets[unsigned(terms[token])], position)
                next_offsets[unsigned(terms[token])] += arrays.widths[row]


def build_arrays(
    documents: SparseLists, postings: PackedLists, zeros: Allocator, row_ranges: Iterable[tuple[int, int]]
) -> PositionArrays:
    """Return the positions that belong to the documents' postings. The documents are written range by range."""
    num_rows = len(documents.offsets) - 1
    widths = zeros("widths", num_rows, np.uint8)
    gap_offsets = zeros("gap_offsets", num_rows + 1, np.int64)
    most_stacked = zeros("most_stacked", 1, np.int64)
    _measure_documents(documents, widths, gap_offsets, most_stacked)

    num_skips = int(((postings.sizes - 1) // SKIP_INTERVAL).sum(dtype=np.int64))
    position_offsets = zeros("position_offsets", len(postings.sizes) + 1, np.int64)
    skip_keys = zeros("skip_key_data", num_skips, np.int64)
    skips = zeros("skip_data", SKIP_FIELDS * num_skips, np.int64)
    _measure_terms(postings, widths, position_offsets, skip_keys, skips)

    position_data = zeros("position_data", int(position_offsets[-1]) // 8 + PADDING, np.uint8)
    gap_data = zeros("gap_data", int(gap_offsets[-1]) // 8 + PADDING, np.uint8)
    gap_samples = zeros("gap_sample_data", int(documents.offsets[-1]) // SAMPLE_INTERVAL + 1, np.int64)
    arrays = PositionArrays(
        position_offsets,
        position_data,
        widths,
        documents.offsets,
        gap_samples,
        gap_data,
        skip_keys,
        skips,
        most_stacked,
    )
    next_offsets = zeros("next_offsets", len(position_offsets), np.int64)
    next_offsets[:] = position_offsets
    for start, end in row_ranges:
        _write_documents(documents, start, end, arrays, gap_offsets, next_offsets)
    return arrays


@kernel
def _count_postings(documents: SparseLists, num_terms: int) -> Ints:
    """Return the offsets of the terms' postings."""
    offsets, _, terms = documents
    last_rows = np.full(num_terms, -1, np.int32)
    starts = np.zeros(num_terms + 1, np.int64)
    for row in range(len(offsets) - 1):
        for term in terms[offsets[row] : offsets[row + 1]]:
            if term >= 0 and last_rows[term] != row:
                last_rows[term] = row
                starts[term + 1] += 1
    for term in range(num_terms):
        starts[term + 1] += starts[term]
    return starts


@kernel
def _fill_postings(documents: SparseLists, postings: SparseLists) -> None:
    offsets, _, terms = documents
    ends = postings.offsets[:-1].copy()
    for row in range(len(offsets) - 1):
        for term in terms[offsets[row] : offsets[row + 1]]:
            if term >= 0:
                if ends[term] == postings.offsets[term] or postings.ids[ends[term] - 1] != row:
                    postings.ids[ends[term]] = row
                    ends[term] += 1
                postings.counts[ends[term] - 1] += 1


def invert(documents: SparseLists, num_terms: int, zeros: Allocator) -> SparseLists:
    """Return the documents' postings. Each of the terms must occur."""
    offsets = _count_postings(documents, num_terms)
    size = int(offsets[-1])
    postings = SparseLists(offsets, zeros("rows", size, np.int32), zeros("counts", size, np.int32))
    _fill_postings(documents, postings)
    return postings


def index_texts(offsets: Ints, tokens: Ints) -> PositionalIndex:
    """Return a positional index in memory. Text i has the term numbers `tokens[offsets[i]:offsets[i + 1]]`."""

    def zeros(name: str, size: int, dtype: DTypeLike) -> Ints:
        return np.zeros(size, dtype)

    terms, term_rows = np.unique(tokens, return_inverse=True)
    positions = np.arange(len(tokens)) - np.repeat(offsets[:-1], np.diff(offsets))
    documents = SparseLists(offsets.copy(), positions.astype(np.int32), term_rows.astype(np.int32))
    postings = pack(invert(documents, len(terms), zeros))
    arrays = build_arrays(documents, postings, zeros, [(0, len(offsets) - 1)])
    for array in arrays:
        array.flags.writeable = False  # Numba would compile the readers a second time for writable arrays.
    return PositionalIndex(postings, arrays, terms)
