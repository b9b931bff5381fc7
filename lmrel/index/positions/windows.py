"""Find and count the occurrences of Indri's operators, by Indri's rules.

- `#odN(a b …)` occurs from a position of the first part, through the next position of each later part, if each is at
  most N after the one before.
- `#uwN(a b …)` occurs from a position of any part, through the shortest span that holds them all, if that is at most N
  positions long.
- `#syn(a b …)` occurs wherever any part does.

Occurrences are counted from left to right, and one that overlaps the last counted one is dropped.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate

import numpy as np

from lmrel.formats.topics.windows import ORDERED, SYNONYMS, Window
from lmrel.index.kernels.basics import Floats, Ints, SparseLists, unsigned
from lmrel.index.kernels.compiling import kernel
from lmrel.index.positions.positional_index import POSITION_MASK, ROW_SHIFT, PositionalIndex

_UNLIMITED = POSITION_MASK >> 1  # Occurrences in different documents are further apart than this.


# Span i runs from the occurrence `firsts[i]` to the occurrence `lasts[i]`. These are the two arrays, and the first
# ascends.
Spans = tuple[Ints, Ints]


@kernel
def join_in_order(firsts: Ints, lasts: Ints, next_firsts: Ints, next_lasts: Ints, width: int) -> tuple[Ints, Ints]:
    """Extend each span by the first of the next spans that starts after it, if that starts at most `width` after."""
    joined_firsts = np.empty(len(firsts), np.int64)
    joined_lasts = np.empty(len(firsts), np.int64)
    i = j = size = 0
    while i < len(firsts) and j < len(next_firsts):
        distance = next_firsts[unsigned(j)] - lasts[unsigned(i)]
        joined_firsts[unsigned(size)], joined_lasts[unsigned(size)] = firsts[unsigned(i)], next_lasts[unsigned(j)]
        size += (distance > 0) & (distance <= width)
        i += distance > 0
        j += distance <= 0
    return joined_firsts[:size], joined_lasts[:size]


@kernel
def _join_in_any_order(firsts: Ints, lasts: Ints, sizes: Ints, width: int) -> tuple[Ints, Ints]:
    """Return the spans of at most `width` positions that hold a span of every part.

    The arrays hold the spans of one part after another, and `sizes` says how many each part has.
    """
    joined_firsts = np.empty(len(firsts), np.int64)
    joined_lasts = np.empty(len(firsts), np.int64)
    current, ends = np.empty(len(sizes), np.int64), np.empty(len(sizes), np.int64)
    for part in range(len(sizes)):
        current[part] = ends[part - 1] if part else 0
        ends[part] = current[part] + sizes[part]
        if not sizes[part]:
            return joined_firsts[:0], joined_lasts[:0]
    size = 0
    while True:
        earliest_part = 0
        first, last = firsts[unsigned(current[0])], lasts[unsigned(current[0])]
        for part in range(1, len(ends)):
            span = unsigned(current[unsigned(part)])
            earliest_part = part if firsts[span] < first else earliest_part
            first, last = min(first, firsts[span]), max(last, lasts[span])
        joined_firsts[unsigned(size)], joined_lasts[unsigned(size)] = first, last
        size += last - first < width
        current[unsigned(earliest_part)] += 1
        if current[unsigned(earliest_part)] == ends[unsigned(earliest_part)]:
            return joined_firsts[:size], joined_lasts[:size]


@kernel
def sum_by_document(occurrences: Ints, values: Floats) -> tuple[Ints, Floats]:
    """Take a value for each occurrence, and return the rows of their documents with the sum in each."""
    rows = np.empty(len(occurrences), np.int32)
    sums = np.zeros(len(occurrences))
    size = 0
    for i in range(len(occurrences)):
        size += i == 0 or occurrences[i] >> ROW_SHIFT != occurrences[i - 1] >> ROW_SHIFT
        rows[size - 1] = occurrences[i] >> ROW_SHIFT
        sums[size - 1] += values[i]
    return rows[:size], sums[:size]


@kernel
def _count_without_overlaps(firsts: Ints, lasts: Ints) -> tuple[Ints, Floats]:
    """Return the rows that hold a span, and their counts. A span counts if the last counted one ended before it."""
    counts = np.zeros(len(firsts))
    last_counted = -1
    for i in range(len(firsts)):
        if firsts[i] > last_counted:
            counts[i] = 1.0
            last_counted = lasts[i]
    return sum_by_document(firsts, counts)


def as_postings(lists: Sequence[tuple[Ints, Floats]]) -> SparseLists:
    """Join posting lists, each of rows and counts. The counts are floats, since a match may count as a fraction."""
    offsets = np.array([0, *accumulate(len(rows) for rows, _ in lists)])
    rows = np.concatenate([np.empty(0, np.int32), *(rows for rows, _ in lists)])
    counts = np.concatenate([np.empty(0), *(counts for _, counts in lists)])
    return SparseLists(offsets, rows, counts)  # type: ignore[arg-type]


def _longest_span(part: Window | str) -> int:
    """Return the most positions that an occurrence can span."""
    if isinstance(part, str):
        return 1
    if part.operator == SYNONYMS:
        return max(map(_longest_span, part.parts))
    width = part.width or _UNLIMITED
    if part.operator == ORDERED:
        return sum(map(_longest_span, part.parts)) + (width - 1) * (len(part.parts) - 1)
    return max(width, *map(_longest_span, part.parts))


class WindowFinder:
    """This finds windows in the ascending `rows` of a positional index, or in all its rows if that is None.

    It remembers what it has read, because the windows of one query share their terms.
    """

    def __init__(self, index: PositionalIndex, rows: Ints | None) -> None:
        self.index = index
        self._rows = rows
        self._near: dict[tuple[int, int, int], tuple[Ints, Ints]] = {}
        self._postings_by_windows: dict[tuple[Window, ...], SparseLists] = {}

    def occurrences_near(self, term: int, other_term: int, reach: int) -> tuple[Ints, Ints]:
        """Return the occurrences of each of two terms that are at most `reach` positions from one of the other."""
        key = term, other_term, reach
        if key not in self._near:
            self._near[key] = self.index.occurrences_near(term, other_term, reach, self._rows)
        return self._near[key]

    def count(self, windows: Sequence[Window], find_numbers: Callable[[Sequence[str]], Ints]) -> SparseLists:
        """Return each window's postings, of rows and counts. `find_numbers` gives terms their numbers, or -1."""
        key = tuple(windows)
        if key not in self._postings_by_windows:
            terms = list({term for window in windows for term, _ in window.term_shares()})
            term_numbers = dict(zip(terms, find_numbers(terms).tolist(), strict=True))
            # With one reach for all, a phrase and an unordered window of the same terms share their reading.
            reach = max(map(_longest_span, windows), default=1) - 1
            spans = (self._spans(window, term_numbers, reach) for window in windows)
            self._postings_by_windows[key] = as_postings([_count_without_overlaps(*each) for each in spans])
            self._near.clear()
        return self._postings_by_windows[key]

    def _occurrences(self, terms: Sequence[int], reach: int, *, must_meet: bool) -> list[Ints]:
        """Return each term's occurrences. If the terms must meet, those too far from another term are left out."""
        if not must_meet or len(terms) < 2:
            return [self.occurrences_near(term, term, 0)[0] for term in terms]
        pairs = [self.occurrences_near(terms[0], term, reach) for term in terms[1:]]
        return [pairs[0][0], *(of_term for _, of_term in pairs)]

    def _spans(self, window: Window, term_numbers: Mapping[str, int], reach: int) -> Spans:
        terms = [term_numbers[part] for part in window.parts if isinstance(part, str)]
        occurrences = self._occurrences(terms, reach, must_meet=window.operator != SYNONYMS)
        unused = iter(occurrences)
        parts: list[Spans] = []
        for part in window.parts:
            if isinstance(part, str):
                parts.append((of_term := next(unused), of_term))
            else:
                parts.append(self._spans(part, term_numbers, reach))

        width = min(window.width or _UNLIMITED, _UNLIMITED)
        if window.operator == ORDERED:
            spans = parts[0]
            for following in parts[1:]:
                spans = join_in_order(*spans, *following, width)
            return spans
        firsts_by_part, lasts_by_part = zip(*parts, strict=True)
        firsts, lasts = np.concatenate(firsts_by_part), np.concatenate(lasts_by_part)
        if window.operator == SYNONYMS:
            order = np.lexsort((lasts, firsts))
            return firsts[order], lasts[order]
        return _join_in_any_order(firsts, lasts, np.array(list(map(len, firsts_by_part))), width)
