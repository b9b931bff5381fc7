"""Rankings, and a radix sort with a rule for ties."""

from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Floats, Ints, unsigned
from lmrel.index.kernels.bounds import reached_by
from lmrel.index.kernels.compiling import helper, kernel

_INSERT_BELOW = 32
_BELOW_THE_SIGN = (1 << 63) - 1


class Ranking(NamedTuple):
    docs: Ints
    scores: Floats

    def head(self, size: int) -> "Ranking":
        return Ranking(self.docs[:size], self.scores[:size])

    def sorted(self) -> "Ranking":
        """Best first; ties keep their order."""
        order = descending_order(self.scores, np.arange(len(self.scores), dtype=np.int32))
        return Ranking(self.docs[order], self.scores[order])

    def best(self, size: int) -> "Ranking":
        """Ties go by document number, which is the order of the ids."""
        docs, scores = self
        if 2 * size < len(scores):
            kept = scores >= np.partition(scores, -size)[-size]
            docs, scores = docs[kept], scores[kept]
        order = descending_order(scores, docs)[:size]
        return Ranking(docs[order], scores[order])


def best(values: Floats, terms: Ints, limit: int | None) -> Ints:
    """The places of the highest positive values, best first; ties go by term."""
    return best_places(values.astype(np.float64, copy=False), terms, len(values) if limit is None else limit)


@kernel
def best_places(values: Floats, terms: Ints, limit: int) -> Ints:
    least, places, size = reached_by(values, limit) if limit else np.inf, np.empty(len(values) + 1, np.int64), 0
    for place in range(len(values)):
        places[size] = place
        size += (values[place] >= least) & (values[place] > 0)
    kept, tiebreak = np.empty(size), np.empty(size, np.int32)
    for at in range(size):
        kept[at], tiebreak[at] = values[places[at]], terms[places[at]]
    order = descending_order(kept, tiebreak)[:limit]
    for at in range(len(order)):
        order[at] = places[order[at]]
    return order


@helper
def _spread(keys: Ints, order: Ints, spare: Ints) -> bool:
    """Order these places, stably, by the top 24 of the bits in which their keys differ. True if those are all.

    `spare` is left with each one's value of those bits.
    """
    low = high = keys[order[0]]
    for place in order:
        low, high = min(low, keys[unsigned(place)]), max(high, keys[unsigned(place)])
    bits = 0
    while bits < 64 and unsigned(high - low) >> unsigned(bits):
        bits += 1
    dropped, starts = unsigned(max(0, bits - 24)), np.zeros(3 * 256, np.int32)
    source, target = spare[: len(order)], spare[len(order) : 2 * len(order)]
    for at in range(len(order)):
        digits = np.int64(unsigned(keys[unsigned(order[at])] - low) >> dropped)
        source[at] = digits << 32 | order[at]
        for digit in range(3):
            starts[unsigned(256 * digit + (digits >> 8 * digit & 255))] += 1
    for digit in range(min(3, (bits + 7) // 8)):
        free = 0
        for slot in range(256 * digit, 256 * digit + 256):
            starts[unsigned(slot)], free = free, free + starts[unsigned(slot)]
        for value in source:
            slot = unsigned(256 * digit + (value >> 32 + 8 * digit & 255))
            target[unsigned(starts[slot])] = value
            starts[slot] += 1
        source, target = target, source
    for at in range(len(order)):
        order[at], spare[at] = source[at] & 0xFFFFFFFF, source[at] >> 32
    return not dropped


@helper
def _sort(keys: Ints, order: Ints, spare: Ints) -> None:
    """Stably. Stretches that `_spread` could not tell apart get another turn, or if short are sorted by insertion."""
    stack, depth = np.empty(2 * (len(order) // _INSERT_BELOW + 2), np.int64), 1
    stack[0], stack[1] = 0, len(order)
    while depth:
        depth -= 1
        start, end = stack[2 * depth], stack[2 * depth + 1]
        if end - start < _INSERT_BELOW or _spread(keys, order[start:end], spare):
            continue
        first = start
        for at in range(start + 1, end + 1):
            if at == end or spare[unsigned(at - start)] != spare[unsigned(first - start)]:
                stack[2 * depth], stack[2 * depth + 1] = first, at
                depth, first = depth + (at - first >= _INSERT_BELOW), at
    for at in range(1, len(order)):
        place, to = order[at], at
        while to and keys[unsigned(order[unsigned(to - 1)])] > keys[unsigned(place)]:
            order[unsigned(to)] = order[unsigned(to - 1)]
            to -= 1
        order[unsigned(to)] = place


@kernel
def descending_order(scores: Floats, tiebreak: Ints) -> Ints:
    """Of equal scores, the one with the lower `tiebreak` comes first."""
    size, ascends = len(scores), True
    keys, order, spare = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(2 * size, np.int64)
    for at in range(size):
        keys[at], order[at] = tiebreak[at], at
        ascends &= tiebreak[at] >= tiebreak[unsigned(max(at - 1, 0))]
    if not ascends:
        _sort(keys, order, spare)
    for at in range(size):
        bits = np.float64(0.0 - scores[at]).view(np.int64)
        keys[at] = bits ^ (bits >> 63 & _BELOW_THE_SIGN)  # which orders floats as whole numbers
    _sort(keys, order, spare)
    return order
