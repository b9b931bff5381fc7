"""A positional index adds to each posting the places at which its term stands in its document.

A token's *position* is its number among the tokens that the index kept, so a removed stop word leaves no gap. Its
*Lucene position* counts the removed words too. An *occurrence* is a document's row and a position in one integer,
row·2³² + position, so that the occurrences of a term in many documents form one ascending array.

Positions are stored in the order of the postings. Each takes as many bits as its document's last position needs.

Lucene positions are stored as one string of bits, with a 1 for every token of every document in turn. Before a token's
1 stand as many 0s as its Lucene position exceeds that of the token before it. The place of every 64th 1 is kept too.
"""

from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Ints, count_set_bits, load_word, prefetch, unsigned, widened
from lmrel.index.kernels.compiling import helper, inlined, kernel
from lmrel.index.kernels.packed import END, Cursor, PackedLists, first_posting, next_posting
from lmrel.index.kernels.term_vectors import first_at_least

ROW_SHIFT = 32
POSITION_MASK = (1 << ROW_SHIFT) - 1
SKIP_INTERVAL = 128  # This is a multiple of the postings' block size, so a reader can resume at a block's header.
SKIP_FIELDS = 3
SAMPLE_INTERVAL = 64
_PREFETCH_DISTANCE = 8
_BITS_PER_READ = 56  # One word holds this many bits, wherever in a byte they start.
_NO_ROWS = np.empty(0, np.int32)


class PositionArrays(NamedTuple):
    """These arrays hold the positions that belong to some postings. Offsets into the `data` arrays count bits.

    A skip lets a reader resume in the middle of a term's postings. Its key is the term's row·2³² plus the id of the
    last posting before it. Its `SKIP_FIELDS` values in `skip_data` are the number of postings that remain, their bit
    offset in the postings, and their bit offset in `position_data`.
    """

    position_offsets: Ints  # by term
    position_data: Ints
    widths: Ints  # by document: the bits that one position takes
    token_offsets: Ints  # by document: the number of tokens before it
    gap_sample_data: Ints
    gap_data: Ints
    skip_key_data: Ints
    skip_data: Ints
    most_stacked: Ints  # This one number is the most tokens that share a Lucene position, as lemmas of one word may.


class _Found(NamedTuple):
    """A term's postings in some documents: their rows, its tf in each, and the bit address of its positions."""

    rows: Ints
    counts: Ints
    addresses: Ints


@inlined
def _bit_address(data: Ints) -> int:
    return np.int64(data.ctypes.data) << 3  # type: ignore[return-value]


@inlined
def _read_bits(address: int, width: int) -> int:
    return load_word(address >> 3) >> (address & 7) & ((1 << width) - 1)


@helper
def _all_postings(postings: PackedLists, arrays: PositionArrays, term: int) -> _Found:
    size = postings.sizes[term]
    rows, counts, addresses = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64)
    widths = arrays.widths
    cursor = first_posting(postings, term)
    address = _bit_address(arrays.position_data) + arrays.position_offsets[term]
    for i in range(unsigned(size)):
        rows[i], counts[i], addresses[i] = cursor.id, cursor.tf, address
        address += cursor.tf * np.int64(widths[unsigned(cursor.id)])
        cursor = next_posting(cursor)
    return _Found(rows, counts, addresses)


@helper
def _find_postings(postings: PackedLists, arrays: PositionArrays, term: int, rows: Ints) -> _Found:
    """Return the term's postings in the ascending rows. A row that lacks the term has the count 0."""
    counts, addresses = np.empty(len(rows), np.int32), np.empty(len(rows), np.int64)
    keys, skips, widths = arrays.skip_key_data, arrays.skip_data, arrays.widths
    postings_address, positions_address = _bit_address(postings.data), _bit_address(arrays.position_data)
    cursor = first_posting(postings, term)
    address = positions_address + arrays.position_offsets[term]
    skip = first_at_least(keys, 0, len(keys), term << ROW_SHIFT)
    for i in range(len(rows)):
        row = rows[i]
        if skip < len(keys) and keys[unsigned(skip)] < term << ROW_SHIFT | row:
            skip = first_at_least(keys, skip, len(keys), term << ROW_SHIFT | row)
            fields = SKIP_FIELDS * (skip - 1)
            before = Cursor(
                keys[skip - 1] & POSITION_MASK, 0, skips[fields], postings_address + skips[fields + 1], 0, 0
            )
            cursor = next_posting(before)
            address = positions_address + skips[fields + 2]
        while cursor.id < row:
            address += cursor.tf * np.int64(widths[unsigned(cursor.id)])
            cursor = next_posting(cursor)
        counts[i] = cursor.tf * (cursor.id == row)
        addresses[i] = address
    return _Found(rows, counts, addresses)


@kernel
def _read_tokens(
    postings: PackedLists, arrays: PositionArrays, row: Ints, term_rows: Ints, terms: Ints, tokens: Ints
) -> None:
    """Put each of a document's `terms` into `tokens` at its positions. `row` is an array of that document's row."""
    width = widened(arrays.widths[row[0]])
    for i in range(len(terms)):
        _, counts, addresses = _find_postings(postings, arrays, widened(term_rows[i]), row)
        for k in range(counts[0]):
            tokens[_read_bits(addresses[0] + k * width, width)] = terms[i]


@helper
def _keep_near(first: _Found, second: _Found, arrays: PositionArrays, reach: int) -> tuple[Ints, Ints]:
    """Return the occurrences of two terms in the same rows that lie within `reach` of one of the other term.

    In each document, the positions of the term with the lower tf are looked up among the other's by bisection, so most
    of those are never read.
    """
    rows, first_counts, first_addresses = first
    _, second_counts, second_addresses = second
    shared = np.empty(len(rows) + 1, np.int64)
    num_shared = first_total = second_total = 0
    for i in range(len(rows)):
        is_shared = (first_counts[i] > 0) & (second_counts[i] > 0)
        shared[unsigned(num_shared)] = i
        num_shared += is_shared
        first_total += first_counts[i] * is_shared
        second_total += second_counts[i] * is_shared

    # The first term's occurrences fill `kept` from its start, and the second term's from `first_total`.
    kept = np.empty(first_total + second_total, np.int64)
    first_end, second_end = 0, first_total
    widths, data, data_address = arrays.widths, arrays.position_data, _bit_address(arrays.position_data)
    for j in range(num_shared):
        i, upcoming = unsigned(shared[j]), unsigned(shared[min(j + _PREFETCH_DISTANCE, num_shared - 1)])
        prefetch(data, (second_addresses[upcoming] - data_address) >> 3)
        row_start = np.int64(rows[i]) << ROW_SHIFT
        width = widened(widths[unsigned(rows[i])])
        one = widened(first_counts[i]), first_addresses[i], first_end
        other = widened(second_counts[i]), second_addresses[i], second_end
        first_is_fewer = first_counts[i] <= second_counts[i]
        few, few_address, few_end = one if first_is_fewer else other
        many, many_address, many_end = other if first_is_fewer else one

        start = 0  # The positions of the many before this one are kept already, or come too early.
        last_kept = -END
        for k in range(few):
            position = _read_bits(few_address + k * width, width)
            remaining = many - start
            while remaining > 0:
                half = (remaining + 1) >> 1
                start += half * (_read_bits(many_address + (start + half - 1) * width, width) < position - reach)
                remaining >>= 1
            while start < many:
                neighbour = _read_bits(many_address + start * width, width)
                if neighbour > position + reach:
                    break
                kept[unsigned(many_end)] = row_start | neighbour
                many_end += 1
                start += 1
                last_kept = neighbour
            kept[unsigned(few_end)] = row_start | position
            few_end += last_kept >= position - reach
        first_end, second_end = (few_end, many_end) if first_is_fewer else (many_end, few_end)
    return kept[:first_end], kept[first_total:second_end]


@kernel
def _read_near(
    postings: PackedLists,
    arrays: PositionArrays,
    rare_term: int,
    common_term: int,
    reach: int,
    rows: Ints,
    is_all: bool,
) -> tuple[Ints, Ints]:
    rare = _all_postings(postings, arrays, rare_term) if is_all else _find_postings(postings, arrays, rare_term, rows)
    return _keep_near(rare, _find_postings(postings, arrays, common_term, rare.rows), arrays, reach)


@inlined
def _select(word: int, ones_before: int) -> int:
    """Return the place of the 1 in a word that has so many 1s below it, by bisection."""
    place = 0
    for size in 32, 16, 8, 4, 2, 1:
        place += size * (count_set_bits(word & ((1 << (place + size)) - 1)) <= ones_before)
    return place


@kernel
def _to_lucene_positions(occurrences: Ints, token_offsets: Ints, gap_samples: Ints, gap_data: Ints) -> Ints:
    converted = np.empty(len(occurrences), np.int64)
    first_address = _bit_address(gap_data)
    for i in range(len(occurrences)):
        upcoming = occurrences[min(i + _PREFETCH_DISTANCE, len(occurrences) - 1)]
        upcoming_token = token_offsets[unsigned(upcoming >> ROW_SHIFT)] + (upcoming & POSITION_MASK)
        prefetch(gap_data, gap_samples[unsigned(upcoming_token // SAMPLE_INTERVAL)] >> 3)

        row = occurrences[i] >> ROW_SHIFT
        token = token_offsets[unsigned(row)] + (occurrences[i] & POSITION_MASK)
        place, ones_left = gap_samples[unsigned(token // SAMPLE_INTERVAL)], token % SAMPLE_INTERVAL
        word = _read_bits(first_address + place, _BITS_PER_READ)
        while count_set_bits(word) <= ones_left:
            ones_left -= count_set_bits(word)
            place += _BITS_PER_READ
            word = _read_bits(first_address + place, _BITS_PER_READ)
        zeros = place + _select(word, ones_left) - token
        # The 0s are counted from the sample before the document, so that their number fits beside the row.
        first_sample = token_offsets[unsigned(row)] // SAMPLE_INTERVAL
        converted[i] = row << ROW_SHIFT | (
            zeros - (gap_samples[unsigned(first_sample)] - first_sample * SAMPLE_INTERVAL)
        )
    return converted


class PositionalIndex(NamedTuple):
    """The positions of the whole collection, of some of its documents, or of some texts.

    `terms` and `numbers` hold the term number and the document number of each row, in ascending order. They are None
    if the rows are those numbers themselves. The methods take term numbers, and rows that ascend.
    """

    postings: PackedLists
    arrays: PositionArrays
    terms: Ints | None = None
    numbers: Ints | None = None

    def rows_of(self, numbers: Ints) -> Ints:
        """Return the rows of documents that this index holds."""
        return numbers if self.numbers is None else self.numbers.searchsorted(numbers).astype(np.int32)

    def _term_row(self, term: int) -> int:
        """Return a term's row, or -1 if none of these documents holds it."""
        if self.terms is None or term < 0:
            return term
        row = int(self.terms.searchsorted(np.int32(term)))
        return row if row < len(self.terms) and self.terms[row] == term else -1

    def occurrences_near(self, term: int, other_term: int, reach: int, rows: Ints | None) -> tuple[Ints, Ints]:
        """Return the occurrences of each of two terms that are at most `reach` positions from one of the other.

        If `rows` is None, all documents are read. A term is always near itself.
        """
        term_rows = self._term_row(term), self._term_row(other_term)
        if min(term_rows) < 0:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        rare, common = sorted(term_rows, key=self.postings.sizes.item)
        wanted = _NO_ROWS if rows is None else rows
        near = _read_near(self.postings, self.arrays, rare, common, min(reach, POSITION_MASK), wanted, rows is None)
        return near if rare == term_rows[0] else near[::-1]

    def occurrences(self, term: int, rows: Ints | None) -> Ints:
        """Return all the occurrences of a term in these documents."""
        return self.occurrences_near(term, term, 0, rows)[0]

    def reach_of(self, lucene_distance: int) -> int:
        """Return how far apart two tokens can be whose Lucene positions differ by at most this."""
        return (lucene_distance + 1) * int(self.arrays.most_stacked[0]) - 1

    def with_lucene_positions(self, occurrences: Ints) -> Ints:
        """Return the occurrences with Lucene's positions in place of ours, up to a constant for each document."""
        arrays = self.arrays
        return _to_lucene_positions(occurrences, arrays.token_offsets, arrays.gap_sample_data, arrays.gap_data)

    def tokens(self, row: int, terms: Ints, length: int) -> Ints:
        """Return a document's term numbers in reading order, given its distinct terms and its length."""
        term_rows = terms if self.terms is None else self.terms.searchsorted(terms).astype(np.int32)
        tokens = np.empty(length, np.int32)
        _read_tokens(self.postings, self.arrays, np.array([row], np.int32), term_rows, terms, tokens)
        return tokens
