"""Kernels that rearrange Lucene's postings into the snapshot's arrays."""

import numpy as np

from lmrel.index.compiled import Ints, Lists, kernel, lowest_set_bit

_SORT_BELOW = 1 / 1024  # of all documents; a longer list is ordered faster by a pass over a bitmap


@kernel
def renumber(postings: Lists, first: int, last: int, numbers: Ints, scratch: Ints, bits: Ints) -> None:
    """Give the postings of terms first..last-1 our document numbers, in ascending order."""
    offsets, docs, counts = postings
    for term in range(first, last):
        start, end = offsets[term], offsets[term + 1]
        for at in range(start, end):
            docs[at] = numbers[docs[at]]
            scratch[docs[at]] = counts[at]
        if end - start < _SORT_BELOW * len(scratch):
            docs[start:end].sort()
        else:
            for at in range(start, end):
                bits[docs[at] >> 6] |= 1 << (docs[at] & 63)
            at = start
            for word in range(len(bits)):
                while bits[word]:
                    docs[at] = 64 * word + lowest_set_bit(bits[word])
                    bits[word] &= bits[word] - 1
                    at += 1
        for at in range(start, end):
            counts[at] = scratch[docs[at]]


@kernel
def add_up(postings: Lists, first: int, last: int, df: Ints, cf: Ints, lengths: Ints, distinct: Ints) -> None:
    offsets, docs, counts = postings
    for term in range(first, last):
        df[term] = offsets[term + 1] - offsets[term]
        for at in range(offsets[term], offsets[term + 1]):
            cf[term] += counts[at]
            lengths[docs[at]] += counts[at]
            distinct[docs[at]] += 1


@kernel
def transpose(postings: Lists, cursors: Ints, first: int, block: Lists) -> None:
    """Fill the vectors of the documents from `first` on. `cursors` keeps each term's place between blocks."""
    offsets, docs, counts = postings
    free, terms, term_counts = block
    last = first + len(free)
    for term in range(len(cursors)):
        at = offsets[term] + cursors[term]
        while at < offsets[term + 1] and docs[at] < last:
            to = free[docs[at] - first]
            terms[to], term_counts[to] = term, counts[at]
            free[docs[at] - first] = to + 1
            at += 1
        cursors[term] = at - offsets[term]


@kernel
def densify(docs: Ints, counts: Ints, norms: Ints, column: Ints, peaks: Ints) -> None:
    column[:] = 0
    for at in range(len(docs)):
        column[docs[at]] = min(counts[at], 255)
        peaks[norms[docs[at]]] = max(peaks[norms[docs[at]]], counts[at])


@kernel
def lay_out_tokens(postings: Lists, positions: Ints, numbers: Ints, offsets: Ints, keys: Ints, tokens: Ints) -> None:
    """Each document's terms in the order of their positions, from postings in Lucene's order."""
    term_offsets, docs, counts = postings
    free, read = offsets[:-1].copy(), 0
    for term in range(len(term_offsets) - 1):
        for at in range(term_offsets[term], term_offsets[term + 1]):
            doc = numbers[docs[at]]
            for _ in range(counts[at]):
                keys[free[doc]] = np.int64(positions[read]) << 32 | term
                free[doc] += 1
                read += 1
    for doc in range(len(free)):
        keys[offsets[doc] : offsets[doc + 1]].sort()
    for at in range(len(keys)):
        tokens[at] = keys[at] & 0xFFFFFFFF
