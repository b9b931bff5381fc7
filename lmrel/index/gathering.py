"""Kernels that collect counts for given documents or terms."""

import numpy as np

from lmrel.index.compiled import Floats, Ints, Lists, Mask, kernel


@kernel
def term_table(terms: Ints) -> tuple[Ints, Ints]:
    """A hash table from term to its place in `terms`, as keys and places. Its size follows the query alone."""
    size = 1024
    while size < 64 * len(terms) and size < max(1 << 14, 4 * len(terms)):
        size *= 2
    keys, places = np.full(size, -1, np.int32), np.empty(size, np.int32)
    for place, term in enumerate(terms):
        slot = term & (size - 1)
        while keys[slot] >= 0:
            slot = (slot + 1) & (size - 1)
        keys[slot], places[slot] = term, place
    return keys, places


@kernel
def places_in(terms: Ints, wanted: Ints) -> Ints:
    """Each wanted term's place in `terms`, or -1."""
    keys, places = term_table(terms)
    found = np.full(len(wanted), -1)
    for i, term in enumerate(wanted):
        slot = term & (len(keys) - 1)
        while keys[slot] >= 0:
            if keys[slot] == term:
                found[i] = places[slot]
            slot = (slot + 1) & (len(keys) - 1)
    return found


@kernel
def counts_from_vectors(vectors: Lists, docs: Ints, terms: Ints) -> Floats:
    offsets, held, counts = vectors
    keys, places = term_table(terms)
    table = np.zeros((len(docs), len(terms)))
    for row, doc in enumerate(docs):
        for at in range(offsets[doc], offsets[doc + 1]):
            slot = held[at] & (len(keys) - 1)
            while keys[slot] >= 0:
                if keys[slot] == held[at]:
                    table[row, places[slot]] = counts[at]
                slot = (slot + 1) & (len(keys) - 1)
    return table


@kernel
def first_at_least(values: Ints, start: int, end: int, wanted: int) -> int:
    while start < end:
        middle = (start + end) >> 1
        if values[middle] < wanted:
            start = middle + 1
        else:
            end = middle
    return start


@kernel
def counts_from_postings(postings: Lists, ascending_docs: Ints, terms: Ints) -> Floats:
    offsets, docs, counts = postings
    first, last = ascending_docs[0], ascending_docs[-1]
    rows = np.full(last - first + 1, -1, np.int32)
    for row, doc in enumerate(ascending_docs):
        rows[doc - first] = row
    table = np.zeros((len(ascending_docs), len(terms)))
    for column, term in enumerate(terms):
        at = first_at_least(docs, offsets[term], offsets[term + 1], first)
        while at < offsets[term + 1] and docs[at] <= last:
            if rows[docs[at] - first] >= 0:
                table[rows[docs[at] - first], column] = counts[at]
            at += 1
    return table


@kernel
def gather_vectors(vectors: Lists, docs: Ints) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The fields of `Vectors`. Terms come in the order in which they are met."""
    starts, held, all_counts = vectors
    offsets = np.zeros(len(docs) + 1, np.int64)
    for row, doc in enumerate(docs):
        offsets[row + 1] = offsets[row] + starts[doc + 1] - starts[doc]
    total, size = offsets[-1], 16
    while size < 2 * total:
        size *= 2
    slots, terms, found = np.full(size, -1, np.int32), np.empty(total, np.int32), 0
    rows, columns, counts = np.empty(total, np.int64), np.empty(total, np.int64), np.empty(total)
    for row, doc in enumerate(docs):
        for to in range(offsets[row], offsets[row + 1]):
            at = starts[doc] + to - offsets[row]
            slot = (held[at] * 0x9E3779B1 >> 16) & (size - 1)
            while slots[slot] >= 0 and terms[slots[slot]] != held[at]:
                slot = (slot + 1) & (size - 1)
            if slots[slot] < 0:
                slots[slot], terms[found] = found, held[at]
                found += 1
            rows[to], columns[to], counts[to] = row, slots[slot], all_counts[at]
    return terms[:found].copy(), offsets, rows, columns, counts


@kernel
def holders(postings: Lists, terms: Ints, documents: int) -> Mask:
    offsets, docs, _ = postings
    holds = np.zeros(documents, np.bool_)
    for term in terms:
        for at in range(offsets[term], offsets[term + 1]):
            holds[docs[at]] = True
    return holds
