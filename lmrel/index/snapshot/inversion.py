"""These kernels renumber and sort Lucene's postings, and invert them into term vectors and token sequences.

Scattered writes stay within the processor's cache, so that time grows with the postings and not with the documents.
A pair is a term and its count in one 64-bit integer, with the term in the upper half.
"""

import numpy as np

from lmrel.index.kernels.basics import Ints, Mask, SparseLists, prefetch, unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.packed import END, PackedLists, first_posting, load_cursor, next_posting, save_cursor

GROUP_SIZE = 1024  # The term vectors of this many documents are put together at one time.
_PREFETCH_DISTANCE = 32  # A scattered read is started this many steps before its value is needed.
_INSERTION_SORT_BELOW = 48  # A longer posting list is sorted faster by radix sort.


@kernel
def renumber(docs: Ints, doc_numbers: Ints, group_sizes: Ints) -> None:
    """Replace Lucene's document numbers in `docs` by lmrel's, and add the postings to their groups' sizes."""
    for i in range(len(docs)):
        prefetch(doc_numbers, docs[min(i + _PREFETCH_DISTANCE, len(docs) - 1)])
        docs[i] = doc_numbers[unsigned(docs[i])]
    for doc in docs:
        group_sizes[unsigned(doc) // unsigned(GROUP_SIZE)] += 1


@helper
def _insertion_sort(docs: Ints, counts: Ints) -> None:
    for i in range(1, len(docs)):
        doc, count = docs[i], counts[i]
        slot = i
        while slot and docs[slot - 1] > doc:
            docs[slot], counts[slot] = docs[slot - 1], counts[slot - 1]
            slot -= 1
        docs[slot], counts[slot] = doc, count


@helper
def _radix_sort(docs: Ints, counts: Ints, doc_bits: int, buffer: Ints, buckets: Ints) -> None:
    """Sort one posting list by document. `buckets` must have room for every value of a 12-bit digit.

    A long list is sorted by wider digits, and so in fewer passes.
    """
    passes = -(-doc_bits // (12 if len(docs) > 2048 else 8))
    digit_bits = -(-doc_bits // passes)
    keys = buffer[: len(docs)]
    sorted_keys = buffer[len(docs) : 2 * len(docs)]
    for i in range(len(docs)):
        keys[i] = np.int64(docs[i]) << 32 | counts[i]
    for shift in range(32, 32 + doc_bits, digit_bits):
        mask = (1 << digit_bits) - 1
        total = 0
        buckets[: mask + 1] = 0
        for key in keys:
            buckets[unsigned(key >> shift & mask)] += 1
        for digit in range(mask + 1):  # Each bucket's size becomes its start.
            buckets[digit], total = total, total + buckets[digit]
        for key in keys:
            digit = unsigned(key >> shift & mask)
            sorted_keys[unsigned(buckets[digit])] = key
            buckets[digit] += 1
        keys, sorted_keys = sorted_keys, keys
    for i in range(len(docs)):
        docs[i], counts[i] = keys[i] >> 32, keys[i] & 0xFFFFFFFF


@kernel
def sort_postings(postings: SparseLists, doc_bits: int, buffer: Ints) -> None:
    """Sort each posting list by document, in place. The sort is stable, and takes linear time.

    A document number has `doc_bits` bits, and `buffer` must be twice as long as the longest list.
    """
    offsets, all_docs, all_counts = postings
    buckets = np.empty(1 << 12, np.int32)
    for term in range(len(offsets) - 1):
        docs = all_docs[offsets[term] : offsets[term + 1]]
        counts = all_counts[offsets[term] : offsets[term + 1]]
        if len(docs) < _INSERTION_SORT_BELOW:
            _insertion_sort(docs, counts)
        else:
            _radix_sort(docs, counts, doc_bits, buffer, buckets)


@kernel
def deal_to_groups(
    postings: PackedLists, cursors: Ints, first_group: int, next_slots: Ints, rows: Ints, pairs: Ints
) -> None:
    """Copy the postings of some consecutive groups of documents into `rows` and `pairs`, group by group.

    `next_slots` says where each group's next entry goes, for the groups from `first_group` on. An entry is the
    document's row within its group, and a pair. `cursors` keeps each term's position from one call to the next.
    """
    end_doc = (first_group + len(next_slots)) * GROUP_SIZE
    base_address = np.int64(postings.data.ctypes.data)
    for term in range(len(cursors)):
        later_cursor = load_cursor(cursors, min(term + _PREFETCH_DISTANCE, len(cursors) - 1))
        prefetch(postings.data, (later_cursor.bit_address >> 3) - base_address)
        cursor = load_cursor(cursors, term) if first_group else first_posting(postings, term)
        if first_group and cursor.id >= end_doc:
            continue
        while cursor.id < end_doc:
            group = unsigned(unsigned(cursor.id) // unsigned(GROUP_SIZE) - unsigned(first_group))
            slot = unsigned(next_slots[group])
            rows[slot], pairs[slot] = cursor.id & (GROUP_SIZE - 1), term << 32 | cursor.tf
            next_slots[group] += 1
            cursor = next_posting(cursor)
        save_cursor(cursors, term, cursor)


@kernel
def group_by_document(rows: Ints, pairs: Ints, vectors: SparseLists, lengths: Ints) -> None:
    """Fill in `vectors` and `lengths` from entries that each have a document's row and a pair.

    Each document's entries must come in ascending order of term. `vectors.offsets` and `lengths` must start as zeros.
    """
    offsets, terms, counts = vectors
    for entry in range(len(rows)):
        offsets[unsigned(rows[entry] + 1)] += 1
        lengths[unsigned(rows[entry])] += pairs[entry] & 0xFFFFFFFF
    next_slots = np.empty(len(lengths), np.int64)
    for row in range(len(lengths)):
        start, end = offsets[row], offsets[row] + offsets[row + 1]
        next_slots[row] = start
        offsets[row + 1] = end
    for entry in range(len(rows)):
        slot = unsigned(next_slots[unsigned(rows[entry])])
        terms[slot], counts[slot] = pairs[entry] >> 32, pairs[entry] & 0xFFFFFFFF
        next_slots[unsigned(rows[entry])] += 1


@kernel
def densify(postings: PackedLists, term: int, norms: Ints, counts: Ints, max_counts: Ints) -> None:
    """Fill in one term's rows of `FrequentTerms.counts` and `FrequentTerms.max_counts`."""
    cursor = first_posting(postings, term)
    counts[:] = 0
    while cursor.id < END:
        norm = norms[unsigned(cursor.id)]
        counts[unsigned(cursor.id)] = min(cursor.tf, 255)
        max_counts[norm] = max(max_counts[norm], cursor.tf)
        cursor = next_posting(cursor)


@kernel
def lay_out_tokens(postings: SparseLists, positions: Ints, documents: SparseLists) -> None:
    """Fill each document's ids with its tokens' positions, and its counts with their terms, in the order of the terms.

    `positions` holds the positions of one posting after another.
    """
    term_offsets, rows, counts = postings
    offsets, token_positions, token_terms = documents
    next_slots = offsets[:-1].copy()
    positions_read = 0
    for term in range(len(term_offsets) - 1):
        for posting in range(term_offsets[term], term_offsets[term + 1]):
            row = rows[posting]
            for _ in range(counts[posting]):
                token_terms[next_slots[row]] = term
                token_positions[next_slots[row]] = positions[positions_read]
                next_slots[row] += 1
                positions_read += 1


@kernel
def drop_unwanted_tokens(documents: SparseLists, is_wanted_row: Mask, is_wanted_term: Mask) -> Mask:
    """Give a token the term -1 unless its document or its term is wanted, and number the remaining terms afresh.

    Return a mask of the terms that remain.
    """
    offsets, _, terms = documents
    remains = np.zeros(len(is_wanted_term), np.bool_)
    for row in range(len(is_wanted_row)):
        for token in range(offsets[row], offsets[row + 1]):
            if is_wanted_row[row] or is_wanted_term[terms[token]]:
                remains[terms[token]] = True
            else:
                terms[token] = -1
    new_numbers = np.zeros(len(remains), np.int32)
    for term in range(1, len(remains)):
        new_numbers[term] = new_numbers[term - 1] + remains[term - 1]
    for token in range(len(terms)):
        if terms[token] >= 0:
            terms[token] = new_numbers[terms[token]]
    return remains
