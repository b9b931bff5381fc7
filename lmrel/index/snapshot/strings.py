"""Terms and document ids are stored as sorted strings in flat arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from lmrel.index.kernels.basics import Ints, Mask, load_word, prefetch, store_word, unsigned
from lmrel.index.kernels.checking import checked_numbers
from lmrel.index.kernels.compiling import helper, inlined, kernel

_HASHES_PER_SEARCH = 40  # Hashing this many strings costs as much as one binary search.
_SEPARATOR_SIZE = 1  # Strings that come from Python or go to it each end in a zero byte.
_MAX_HASHED = 1 << 24  # A hash table of more strings would take too much of the heap.


class StringTable:
    """A string table maps strings to numbers and back. String i is the UTF-8 in `data[offsets[i]:offsets[i + 1]]`.

    Strings are found by binary search, until so many have been looked up that a hash table would have been cheaper.
    `noun` says in messages what the strings name.
    """

    def __init__(self, data: Ints, offsets: Ints, noun: str = "term") -> None:
        self._noun = noun
        self.data = data
        self.offsets = offsets
        self._num_look_ups = 0
        self._hash_table: Ints = np.empty(0, np.int32)

    @classmethod
    def from_arrays(cls, name: str, arrays: Mapping[str, Ints]) -> Self:
        """Pick the table of document ids called `name` out of a part's arrays."""
        return cls(arrays[f"{name}_bytes"], arrays[f"{name}_offsets"], "document")

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def numbers(self, strings: "Sequence[str] | StringTable") -> Ints:
        """Return each string's number, or -1 if the table lacks it."""
        if isinstance(strings, StringTable):
            return self._find(strings.data, np.array(strings.offsets), 0)
        data = np.frombuffer("\0".join([*strings, ""]).encode(errors="surrogatepass"), np.uint8)
        separators = np.flatnonzero(data == 0)
        if len(separators) != len(strings):  # Some string contains a zero byte itself.
            separators = np.cumsum([len(string.encode(errors="surrogatepass")) + 1 for string in strings]) - 1
        return self._find(data, np.concatenate(([0], separators + 1)), _SEPARATOR_SIZE)

    def _find(self, wanted: Ints, starts: Ints, separator_size: int) -> Ints:
        self._num_look_ups += len(starts) - 1
        if not len(self._hash_table) and len(self) <= min(_MAX_HASHED, _HASHES_PER_SEARCH * self._num_look_ups):
            self._hash_table = _build_hash_table(self.data, self.offsets, 1 << (2 * len(self)).bit_length())
        return _find_numbers(self.data, self.offsets, self._hash_table, wanted, starts, separator_size)

    def select_bytes(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Return the data and the offsets of these strings alone."""
        return _concatenate(self.data, self.offsets, checked_numbers(numbers, len(self), self._noun), 0)

    def texts(self, numbers: Ints) -> list[str]:
        """Return the strings that have these numbers."""
        numbers = checked_numbers(numbers, len(self), self._noun)
        data, _ = _concatenate(self.data, self.offsets, numbers, _SEPARATOR_SIZE)
        texts = data.tobytes().decode(errors="replace").split("\0")
        texts.pop()
        if len(texts) == len(numbers):
            return texts
        # Some string contains a zero byte itself, so each is decoded separately.
        spans = zip(self.offsets[numbers], self.offsets[numbers + 1], strict=True)
        return [self.data[start:end].tobytes().decode(errors="replace") for start, end in spans]


@helper
def _hash(data: Ints, start: int, end: int) -> int:
    """Return the FNV-1a hash of some bytes, folded so that its low bits depend on all the others."""
    value = np.uint64(0xCBF29CE484222325)
    for i in range(start, end):
        value = (value ^ np.uint64(data[i])) * np.uint64(0x100000001B3)
    return int(np.int64((value ^ (value >> np.uint64(32))) >> np.uint64(1)))


@kernel
def _build_hash_table(data: Ints, offsets: Ints, size: int) -> Ints:
    """Return a table with linear probing that holds i + 1 under the hash of string i, and 0 in empty slots."""
    slots = np.zeros(size, np.int32)
    for number in range(len(offsets) - 1):
        slot = _hash(data, offsets[number], offsets[number + 1]) & (size - 1)
        while slots[slot]:
            slot = (slot + 1) & (size - 1)
        slots[slot] = number + 1
    return slots


@inlined
def _compare(data: Ints, offsets: Ints, number: int, wanted: Ints, start: int, end: int) -> int:
    """Compare string `number` with `wanted[start:end]`. The result is negative if it sorts first, and 0 if equal."""
    offset = offsets[unsigned(number)]
    size = offsets[unsigned(number + 1)] - offsets[unsigned(number)]
    for i in range(min(size, end - start)):
        if data[unsigned(offset + i)] != wanted[unsigned(start + i)]:
            return int(np.int64(data[unsigned(offset + i)]) - np.int64(wanted[unsigned(start + i)]))
    return int(size - (end - start))


@kernel
def _find_numbers(data: Ints, offsets: Ints, slots: Ints, wanted: Ints, starts: Ints, separator_size: int) -> Ints:
    """Return each wanted string's number, or -1. Use the hash table `slots`, or binary search if that is empty.

    Wanted string i is `wanted[starts[i]:starts[i + 1] - separator_size]`.
    """
    numbers = np.empty(len(starts) - 1, np.int32)
    first_slots = np.empty(len(starts) - 1, np.int64)
    last = len(starts) - 2
    if not len(slots):
        for i in range(len(numbers)):
            low, high = 0, len(offsets) - 1
            numbers[i] = -1
            while low < high and numbers[i] < 0:
                middle = (low + high) >> 1
                sign = _compare(data, offsets, middle, wanted, starts[i], starts[i + 1] - separator_size)
                low, high = (middle + 1, high) if sign < 0 else (low, middle)
                numbers[i] = -1 if sign else middle
        return numbers
    for i in range(len(numbers)):
        first_slots[i] = _hash(wanted, starts[i], starts[i + 1] - separator_size) & (len(slots) - 1)
    for i in range(len(numbers)):
        # A look-up is three reads that each wait for the one before, so each is started a few strings early.
        prefetch(slots, first_slots[min(i + 24, last)])
        prefetch(offsets, slots[first_slots[min(i + 16, last)]])
        prefetch(data, offsets[max(slots[first_slots[min(i + 8, last)]] - 1, 0)])
        slot = first_slots[i]
        while slots[slot] and _compare(
            data, offsets, slots[slot] - 1, wanted, starts[i], starts[i + 1] - separator_size
        ):
            slot = (slot + 1) & (len(slots) - 1)
        numbers[i] = slots[slot] - 1
    return numbers


@kernel
def _concatenate(data: Ints, offsets: Ints, numbers: Ints, separator_size: int) -> tuple[Ints, Ints]:
    """Copy these strings end to end, each followed by a zero byte if `separator_size` is 1. Return data and offsets."""
    new_offsets = np.empty(len(numbers) + 1, np.int64)
    starts = np.empty(len(numbers), np.int64)
    last = len(numbers) - 1
    new_offsets[0] = size = 0
    for i in range(len(numbers)):
        prefetch(offsets, numbers[min(i + 24, last)])
        starts[i] = offsets[unsigned(numbers[i])]
        size += offsets[unsigned(numbers[i] + 1)] - starts[i] + separator_size
        new_offsets[i + 1] = size
    new_data = np.empty(size + 8, np.uint8)
    source = np.int64(data.ctypes.data)
    target = np.int64(new_data.ctypes.data)
    for i in range(len(numbers)):
        prefetch(data, starts[min(i + 24, last)])
        length = new_offsets[i + 1] - new_offsets[i] - separator_size
        # Copying a word at a time may read past the end of the string, but must not read past the end of the data.
        if starts[i] + length + 8 <= len(data):
            for byte in range(0, length, 8):
                store_word(target + new_offsets[i] + byte, load_word(source + starts[i] + byte))
        else:
            for byte in range(length):
                new_data[new_offsets[i] + byte] = data[starts[i] + byte]
        new_data[unsigned(new_offsets[i] + length)] = 0
    return new_data[:size], new_offsets


@kernel
def match_alphabet_and_length(
    data: Ints, offsets: Ints, numbers: Ints, allowed: Mask, shortest: int, longest: int
) -> Mask:
    """Tell which of these strings have only allowed bytes, and a length from `shortest` to `longest`.

    `allowed` has an element for each value of a byte. Length is counted in UTF-16 units, as Java counts it.
    """
    passes = np.ones(len(numbers), np.bool_)
    for i, number in enumerate(numbers):
        length = 0
        for byte in range(offsets[number], offsets[number + 1]):
            passes[i] &= allowed[data[byte]]
            # The first byte of a character counts as one unit, or as two if the character takes four bytes.
            length += (data[byte] >> 6 != 2) + (data[byte] >= 0xF0)
        passes[i] &= shortest <= length <= longest
    return passes


def write_strings(folder: Path, name: str, strings: Sequence[bytes]) -> None:
    """Write the two files of a string array, as Java's StringArray reads them."""
    (folder / f"{name}_bytes").write_bytes(b"".join(strings))
    (folder / f"{name}_offsets").write_bytes(np.cumsum([0, *map(len, strings)], dtype=np.int64).data)
