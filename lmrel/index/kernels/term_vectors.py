"""These kernels read term vectors and postings, and collect the counts of given documents or terms.

Where a kernel takes `vectors` and `docs`, `docs` holds rows of `vectors`, and a `row` is an index into `docs`.
"""

import numpy as np

from lmrel.index.kernels.basics import Floats, FrequentTerms, Ints, Mask, SparseLists, count_set_bits, unsigned
from lmrel.index.kernels.compiling import helper, inlined, kernel
from lmrel.index.kernels.packed import (
    END,
    PackedLists,
    filter_row,
    find_count,
    first_posting,
    next_posting,
    prefetch_rows,
)

# If the vocabulary has more terms than this for each entry, sorting the entries is faster than using a bitmap of it.
_MAX_BITMAP_BITS_PER_ENTRY = 1024


@kernel
def build_term_table(terms: Ints) -> tuple[Ints, Ints]:
    """Build a hash table from each term to its index in `terms`, and return its keys and its values.

    Its size depends on the number of these terms, and not on the vocabulary. `look_up_term_indices` reads it.
    """
    size = 1024
    while size < 64 * len(terms) and size < max(1 << 14, 4 * len(terms)):
        size *= 2
    keys = np.full(size, -1, np.int32)
    values = np.empty(size, np.int32)
    for index, term in enumerate(terms):
        slot = term & (size - 1)
        while keys[slot] >= 0:
            slot = (slot + 1) & (size - 1)
        keys[slot] = term
        values[slot] = index
    return keys, values


@kernel
def find_term_indices(terms: Ints, wanted: Ints) -> Ints:
    """Return each wanted term's index in `terms`, or -1 if it is not there."""
    keys, values = build_term_table(terms)
    return look_up_term_indices(keys, values, wanted)


@kernel
def look_up_term_indices(keys: Ints, values: Ints, wanted: Ints) -> Ints:
    """Return each wanted term's index according to a `build_term_table`, or -1 if it is not there."""
    indices = np.full(len(wanted), -1)
    for i, term in enumerate(wanted):
        slot = term & (len(keys) - 1)
        while keys[slot] >= 0:
            if keys[slot] == term:
                indices[i] = values[slot]
            slot = (slot + 1) & (len(keys) - 1)
    return indices


@helper
def build_term_filter(terms: Ints) -> Ints:
    """Build a table that rules out, with one read, most terms that are not among `terms`.

    A term's slot is given by its low bits. If the slot holds 0, the term is not among them. If it holds j + 1, the term
    can only be `terms[j]`. If it holds -1, several terms share the slot or j is too large, so `terms` must be searched.
    """
    size = 1 << 13
    while size < 64 * len(terms) and size < 1 << 18:
        size *= 2
    slots = np.zeros(size, np.int16)
    for j, term in enumerate(terms):
        slots[term & (size - 1)] = -1 if slots[term & (size - 1)] or j >= 32767 else j + 1
    return slots


@inlined
def list_candidate_terms(vectors: PackedLists, docs: Ints, row: int, filter_slots: Ints, candidates: Ints) -> int:
    """List the terms of `docs[row]` that pass a `build_term_filter`, and return how many they are.

    Candidate i's term goes to `candidates[2 * i]`, and its tf to `candidates[2 * i + 1]`.
    """
    prefetch_rows(vectors, docs, row)
    return filter_row(vectors, docs[row], filter_slots, candidates)


@helper
def new_candidate_buffer(vectors: PackedLists, docs: Ints) -> Ints:
    """Return an array in which `list_candidate_terms` has room for any of these documents."""
    longest = 0
    for doc in docs:
        longest = max(longest, vectors.sizes[unsigned(doc)])
    return np.empty(2 * longest + 2, np.int32)


@kernel
def counts_from_vectors(vectors: PackedLists, docs: Ints, terms: Ints) -> Floats:
    """Return a documents × terms table of tf. The terms may come in any order, and may repeat."""
    table = np.zeros((len(docs), len(terms)))
    filter_slots = build_term_filter(terms)
    candidates = new_candidate_buffer(vectors, docs)
    for row in range(len(docs)):
        for i in range(list_candidate_terms(vectors, docs, row, filter_slots, candidates)):
            term = candidates[2 * i]
            index = filter_slots[term & (len(filter_slots) - 1)] - 1
            columns_to_try = range(len(terms)) if index < 0 else range(index, index + 1)
            for j in columns_to_try:
                if terms[j] == term:
                    table[row, j] = candidates[2 * i + 1]
    return table


@inlined
def _cumsum_in_place(counts: Ints) -> None:
    """Replace the counts by their running totals. A kernel that called np.cumsum would import SciPy on every load."""
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]


@helper
def invert_vectors(row_offsets: Ints, columns: Ints, values: Floats, num_columns: int) -> tuple[Ints, Ints, Floats]:
    """Invert the rows of `TermVectors` into postings. Return each column's offset, and each posting's row and value."""
    # Column c is counted at c + 2. After the running total, offsets[c + 1] is where c's next posting goes, and once all
    # are written it is where c ends.
    offsets = np.zeros(num_columns + 2, np.int64)
    for column in columns:
        offsets[unsigned(column + 2)] += 1
    _cumsum_in_place(offsets)
    rows = np.empty(offsets[-1], np.int32)
    inverted_values = np.empty(offsets[-1])
    for row in range(len(row_offsets) - 1):
        for entry in range(unsigned(row_offsets[row]), unsigned(row_offsets[row + 1])):
            slot = unsigned(columns[entry] + 1)
            posting = unsigned(offsets[slot])
            rows[posting], inverted_values[posting] = row, values[entry]
            offsets[slot] += 1
    return offsets[:-1], rows, inverted_values


@helper
def first_at_least(values: Ints, start: int, end: int, wanted: int) -> int:
    """Return the first index from `start` at which the ascending values reach `wanted`, or else `end`."""
    while start < end:
        middle = (start + end) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            end = middle
    return start


@inlined
def candidate_index(candidate: int, filter_slots: Ints, terms: Ints) -> int:
    """Return the only index at which the ascending `terms` can hold a term that passed their `build_term_filter`.

    The caller must check whether the term is really there.
    """
    index: int = filter_slots[unsigned(candidate & (len(filter_slots) - 1))] - 1
    return index if index >= 0 else first_at_least(terms, 0, len(terms) - 1, candidate)


@kernel
def postings_within(vectors: PackedLists, docs: Ints, terms: Ints) -> SparseLists:
    """Return the postings of the ascending `terms` within these documents. A posting's id is an index into `docs`."""
    filter_slots = build_term_filter(terms)
    candidates = new_candidate_buffer(vectors, docs)
    capacity = 0
    for doc in docs:
        capacity += min(vectors.sizes[doc], len(terms))

    # First list each match as its term's index, its row and its tf, and count the matches of each term.
    matches = np.empty((capacity + 1, 3), np.int32)
    offsets = np.zeros(len(terms) + 2, np.int64)
    size = 0
    for row in range(len(docs)):
        for i in range(list_candidate_terms(vectors, docs, row, filter_slots, candidates)):
            j = unsigned(candidate_index(candidates[2 * i], filter_slots, terms))
            is_match = terms[j] == candidates[2 * i]
            matches[size, 0], matches[size, 1], matches[size, 2] = j, row, candidates[2 * i + 1]
            offsets[2:][j] += is_match
            size += is_match

    # Then group the matches by term, using the offsets as `invert_vectors` does.
    _cumsum_in_place(offsets)
    rows = np.empty(size, np.int32)
    counts = np.empty(size, np.int32)
    for match in range(size):
        posting = offsets[matches[match, 0] + 1]
        rows[posting], counts[posting] = matches[match, 1], matches[match, 2]
        offsets[matches[match, 0] + 1] = posting + 1
    return SparseLists(offsets[:-1], rows, counts)


@kernel
def counts_from_postings(
    postings: PackedLists, vectors: PackedLists, frequent: FrequentTerms, ascending_docs: Ints, terms: Ints
) -> Floats:
    """Return the same table as `counts_from_vectors`, from the terms' postings or their dense copies."""
    first_doc, last_doc = ascending_docs[0], ascending_docs[-1]
    rows = np.full(last_doc - first_doc + 1, -1, np.int32)
    for row, doc in enumerate(ascending_docs):
        rows[doc - first_doc] = row
    table = np.zeros((len(ascending_docs), len(terms)))
    for column, term in enumerate(terms):
        if frequent.rows[term] >= 0:
            counts = frequent.counts[frequent.rows[term]]
            for row, doc in enumerate(ascending_docs):
                table[row, column] = counts[doc] if counts[doc] < 255 else find_count(vectors, doc, term)
            continue
        cursor = first_posting(postings, term)
        while cursor.id <= last_doc:
            if cursor.id >= first_doc and rows[cursor.id - first_doc] >= 0:
                table[rows[cursor.id - first_doc], column] = cursor.tf
            cursor = next_posting(cursor)
    return table


@kernel
def _read_entries(vectors: PackedLists, docs: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """Decode the documents' term vectors. Return each document's offset, and each entry's row, term and count."""
    offsets = np.zeros(len(docs) + 1, np.int64)
    for row in range(len(docs)):
        offsets[row + 1] = offsets[row] + vectors.sizes[docs[row]]
    rows = np.empty(offsets[-1], np.int64)
    terms = np.empty(offsets[-1], np.int64)
    counts = np.empty(offsets[-1])
    for row in range(len(docs)):
        prefetch_rows(vectors, docs, row)
        cursor = first_posting(vectors, docs[row])
        entry = offsets[row]
        while cursor.id < END:
            rows[unsigned(entry)] = row
            terms[unsigned(entry)] = cursor.id
            counts[unsigned(entry)] = cursor.tf
            cursor = next_posting(cursor)
            entry += 1
    return offsets, rows, terms, counts


@kernel
def terms_to_columns(terms: Ints, vocabulary_size: int) -> Ints:
    """Return the distinct terms in ascending order, and replace each of `terms` by its index among them.

    No sort is needed: a term's index is the number of bits that are set below its own in a bitmap of the vocabulary.
    """
    bitmap = np.zeros(vocabulary_size // 64 + 1, np.int64)
    bits_before = np.empty(vocabulary_size // 64 + 1, np.int32)
    num_distinct = 0
    for term in terms:
        bitmap[unsigned(term >> 6)] |= 1 << (term & 63)
    for word in range(len(bitmap)):
        bits_before[word] = num_distinct
        num_distinct += count_set_bits(bitmap[word])
    distinct = np.empty(num_distinct, np.int32)
    for i, term in enumerate(terms):
        word = unsigned(term >> 6)
        terms[i] = bits_before[word] + count_set_bits(bitmap[word] & ((1 << (term & 63)) - 1))
        distinct[unsigned(terms[i])] = term
    return distinct


def read_vectors(vectors: PackedLists, docs: Ints, vocabulary_size: int) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Decode the documents' term vectors into the fields of `TermVectors`."""
    offsets, rows, columns, counts = _read_entries(vectors, docs)  # The columns are still term numbers here.
    if vocabulary_size <= _MAX_BITMAP_BITS_PER_ENTRY * len(columns):
        terms = terms_to_columns(columns, vocabulary_size)
        return terms, offsets, rows, columns, counts
    terms, columns = np.unique(columns, return_inverse=True)
    return terms.astype(np.int32), offsets, rows, columns, counts


@kernel
def matching_document_mask(postings: PackedLists, terms: Ints, num_docs: int) -> Mask:
    """Return a mask over the collection of the documents that hold any of these terms."""
    matches = np.zeros(num_docs, np.bool_)
    for term in terms:
        cursor = first_posting(postings, term)
        while cursor.id < END:
            matches[unsigned(cursor.id)] = True
            cursor = next_posting(cursor)
    return matches
