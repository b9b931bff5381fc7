"""Postings and term vectors are both stored as bit-packed sparse rows, and read through one kind of cursor.

A row is a list of entries, each an id and a count, in ascending order of id. It is cut into blocks of 64 entries, of
which the first may be shorter. A block starts on a byte boundary, with two bytes that say how many bits its gaps and
its counts take. Each entry is then a gap (how many ids were skipped since the last entry) and its count less 1.

A kernel reads a row like this:

    cursor = first_posting(postings, term)
    while cursor.id < END:
        ...  # Use cursor.id and cursor.tf.
        cursor = next_posting(cursor)
"""

from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Ints, SparseLists, load_word, prefetch, store_word, unsigned, widened
from lmrel.index.kernels.compiling import helper, inlined, kernel

END = 1 << 40  # A cursor has this id once it has passed the last entry of its row.
PADDING = 8  # This many bytes follow the last row, because entries are read a 64-bit word at a time.
_BLOCK_SIZE = 64
# One word holds this many bits, wherever in a byte they start. A wider entry is given the whole word.
_MAX_ENTRY_BITS = 57


class PackedLists(NamedTuple):
    """Row r has `sizes[r]` entries, which are packed in `data[offsets[r]:offsets[r + 1]]`."""

    offsets: Ints
    sizes: Ints
    data: Ints


class Cursor(NamedTuple):
    """A cursor holds one entry (`id` and `tf`), and what is needed to read the `remaining` entries of its row.

    `bit_address` is where the next entry starts: its address in memory, times 8. `gap_bits` and `count_bits` are the
    widths in the current block.
    """

    id: int
    tf: int
    remaining: int
    bit_address: int
    gap_bits: int
    count_bits: int


CURSOR_FIELDS = len(Cursor._fields)


@inlined
def _read_block_header(bit_address: int) -> tuple[int, int, int]:
    """Read the header at the next byte boundary. Return the first entry's bit address, gap bits and count bits."""
    byte = (bit_address + 7) >> 3
    return (byte + 2) << 3, load_word(byte) & 63, load_word(byte) >> 8 & 63


@inlined
def _read_entry(bit_address: int, previous_id: int, gap_bits: int, count_bits: int) -> tuple[int, int]:
    """Return the id and the count of the entry at this address."""
    word = load_word(bit_address >> 3) >> (bit_address & 7)
    gap = word & ((1 << gap_bits) - 1)
    count = word >> gap_bits & ((1 << count_bits) - 1)
    return previous_id + gap + 1, count + 1


@inlined
def next_posting(cursor: Cursor) -> Cursor:
    """Return a cursor on the next entry of the row. Its id is `END` if there is none."""
    previous_id, _, remaining, bit_address, gap_bits, count_bits = cursor
    if not remaining & (_BLOCK_SIZE - 1):  # The block is used up.
        if not remaining:
            return Cursor(END, 0, 0, bit_address, gap_bits, count_bits)
        bit_address, gap_bits, count_bits = _read_block_header(bit_address)
    entry_id, count = _read_entry(bit_address, previous_id, gap_bits, count_bits)
    return Cursor(entry_id, count, remaining - 1, bit_address + gap_bits + count_bits, gap_bits, count_bits)


@inlined
def first_posting(lists: PackedLists, row: int) -> Cursor:
    """Return a cursor on the first entry of a row."""
    size = np.int64(lists.sizes[unsigned(row)])
    address = (np.int64(lists.data.ctypes.data) + lists.offsets[unsigned(row)]) << 3
    # The header of a short first block is read here. That of a full block is read by `next_posting`.
    address, gap_bits, count_bits = _read_block_header(address) if size & (_BLOCK_SIZE - 1) else (address, 0, 0)
    return next_posting(Cursor(-1, 0, size, address, gap_bits, count_bits))  # type: ignore[arg-type]


@inlined
def filter_row(lists: PackedLists, row: int, slots: Ints, passed: Ints) -> int:
    """List the entries of a row whose id has a slot that is not 0, and return how many they are.

    An id's slot is given by its low bits. The i-th such id goes to `passed[2 * i]`, and its count to the next item.
    This loop is most of the time of a re-ranking. It takes a block at a time, which spares a cursor's tests for the end
    of the block and of the row. Every entry is written, and overwritten if it fails, so that no branch is mispredicted.
    """
    remaining = widened(lists.sizes[unsigned(row)])
    bit_address = (widened(lists.data.ctypes.data) + lists.offsets[unsigned(row)]) << 3
    mask = len(slots) - 1
    entry_id, size = -1, 0
    while remaining:
        bit_address, gap_bits, count_bits = _read_block_header(bit_address)
        block_size = ((remaining - 1) & (_BLOCK_SIZE - 1)) + 1
        remaining -= block_size
        for _ in range(block_size):
            entry_id, count = _read_entry(bit_address, entry_id, gap_bits, count_bits)
            bit_address += gap_bits + count_bits
            passed[unsigned(2 * size)], passed[unsigned(2 * size + 1)] = entry_id, count
            size += slots[unsigned(entry_id & mask)] != 0
    return size


@inlined
def save_cursor(cursors: Ints, slot: int, cursor: Cursor) -> None:
    """Write a cursor to one row of an array with `CURSOR_FIELDS` columns."""
    for field in range(CURSOR_FIELDS):
        cursors[unsigned(slot), field] = cursor[field]


@inlined
def load_cursor(cursors: Ints, slot: int) -> Cursor:
    i = unsigned(slot)
    return Cursor(cursors[i, 0], cursors[i, 1], cursors[i, 2], cursors[i, 3], cursors[i, 4], cursors[i, 5])


@inlined
def prefetch_rows(lists: PackedLists, rows: Ints, current: int) -> None:
    """Prefetch the rows that will be read soon after `rows[current]`.

    A row's offset is needed to find its bytes, so offsets are fetched further ahead than bytes are.
    """
    far_row = rows[min(current + 8, len(rows) - 1)]
    near_row = rows[min(current + 3, len(rows) - 1)]
    prefetch(lists.offsets, far_row)
    prefetch(lists.sizes, far_row)
    start = lists.offsets[unsigned(near_row)]
    for byte in range(start, min(start + 1024, lists.offsets[unsigned(near_row + 1)]) + 63, 64):
        prefetch(lists.data, byte)


@helper
def find_count(lists: PackedLists, row: int, wanted_id: int) -> int:
    """Return the count of one id in a row, or 0 if the row lacks it."""
    cursor = first_posting(lists, row)
    while cursor.id < wanted_id:
        cursor = next_posting(cursor)
    return cursor.tf if cursor.id == wanted_id else 0


@kernel
def unpack(lists: PackedLists, rows: Ints) -> SparseLists:
    """Decode these rows into plain arrays."""
    offsets = np.zeros(len(rows) + 1, np.int64)
    for i in range(len(rows)):
        offsets[i + 1] = offsets[i] + lists.sizes[rows[i]]
    ids = np.empty(offsets[-1], np.int32)
    counts = np.empty(offsets[-1], np.int32)
    for i in range(len(rows)):
        prefetch_rows(lists, rows, i)
        cursor = first_posting(lists, rows[i])
        entry = offsets[i]
        while cursor.id < END:
            ids[unsigned(entry)] = cursor.id
            counts[unsigned(entry)] = cursor.tf
            cursor = next_posting(cursor)
            entry += 1
    return SparseLists(offsets, ids, counts)


@inlined
def _bit_length(value: int) -> int:
    bits = 0
    while value >> bits:
        bits += 1
    return bits


@kernel
def _pack_into(entry_offsets: Ints, ids: Ints, counts: Ints, byte_offsets: Ints, data: Ints) -> None:
    """Encode the rows that the first three arguments describe, and fill in `byte_offsets` and `data`."""
    base_address = address = np.int64(data.ctypes.data)
    for row in range(len(entry_offsets) - 1):
        start = entry_offsets[row]
        last_written_id = -1
        while start < entry_offsets[row + 1]:
            end = start + (entry_offsets[row + 1] - start - 1) % _BLOCK_SIZE + 1

            # The bitwise OR of some numbers has as many bits as the largest of them.
            gaps_or = 0
            counts_or = 0
            previous_id = last_written_id
            for entry in range(unsigned(start), unsigned(end)):
                gaps_or |= ids[entry] - previous_id - 1
                counts_or |= counts[entry] - 1
                previous_id = ids[entry]
            gap_bits = _bit_length(gaps_or)
            count_bits = _bit_length(counts_or)
            count_bits = count_bits if gap_bits + count_bits <= _MAX_ENTRY_BITS else 64 - gap_bits
            store_word(address, gap_bits | count_bits << 8)
            address += 2

            # Between entries, `word` holds the `used_bits` bits of the byte at `address` that are already taken.
            word = 0
            used_bits = 0
            for entry in range(unsigned(start), unsigned(end)):
                word |= ((ids[entry] - last_written_id - 1) | (counts[entry] - 1) << gap_bits) << used_bits
                store_word(address, word)
                last_written_id = ids[entry]
                used_bits = used_bits + gap_bits + count_bits
                address += used_bits >> 3
                word = word >> (used_bits & 56) & ((1 << (used_bits & 7)) - 1)
                used_bits &= 7
            start = end
            address += used_bits > 0
        byte_offsets[row + 1] = address - base_address


def pack(lists: SparseLists) -> PackedLists:
    """Encode plain rows. `lists.offsets` need not start at 0, and every count must be at least 1."""
    sizes = np.diff(lists.offsets).astype(np.int32)
    offsets = np.zeros(len(lists.offsets), np.int64)
    num_entries = int(lists.offsets[-1] - lists.offsets[0])
    data = np.zeros(9 * num_entries + 2 * len(sizes) + PADDING, np.uint8)
    _pack_into(lists.offsets, lists.ids, lists.counts, offsets, data)
    result = PackedLists(offsets, sizes, data[: offsets[-1] + PADDING])
    # Mapped arrays are read-only, and Numba would compile every kernel a second time for writable ones.
    for array in result:
        array.flags.writeable = False
    return result
