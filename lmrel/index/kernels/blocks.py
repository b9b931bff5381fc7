"""Add postings up for one block of documents, whose sums stay in the processor's cache, and take the sums out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lmrel.index.kernels.basics import Floats, Ints, lowest_set_bit, unsigned
from lmrel.index.kernels.compiling import helper, inlined
from lmrel.index.kernels.curves import SATURATION, Formula, Term, gain, grid_of, term_of
from lmrel.index.kernels.packed import Cursor, following

BLOCK = 1 << 14
KNOWN_COUNTS = 4
COLUMNS_AT_ONCE = 4

# No sum of gains is minus zero, so it tells a document with no term from one whose terms add up to nothing.
_UNTOUCHED = -0.0
_UNTOUCHED_BITS = -(1 << 63)


class Norms(NamedTuple):
    """Document d has `values[levels[d]]`. Few differ, and at two bytes each they stay in the processor's cache."""

    values: Floats
    levels: Ints


def in_levels(norms: Floats) -> Norms:
    levels, values = pd.factorize(norms, use_na_sentinel=False)
    return Norms(values, levels.astype(np.uint16 if len(values) <= 1 << 16 else np.uint32))


@inlined
def add_postings(
    term: Term, table: Floats, known: Floats, at: Cursor, first: int, norms: Norms, sums: Floats
) -> Cursor:
    """Add a term's gains for the documents from `first` that `sums` covers. Returns where the postings go on.

    `known`, unless it is empty, keeps the gains for each level of norm and the smallest counts; NaN before their use.
    """
    limit, (values, levels) = first + len(sums), norms
    if term.curve == SATURATION:  # with the curve a constant, this loop compiles to one without branches
        saturating = Term(SATURATION, term.weight, term.first, term.second, term.grid)
        while at.id < limit:
            sums[unsigned(at.id - first)] += gain(saturating, float(at.tf), values[levels[unsigned(at.id)]])
            at = following(at)
    while at.id < limit and len(known):
        level = levels[unsigned(at.id)]
        place = unsigned(level * KNOWN_COUNTS + min(at.tf, KNOWN_COUNTS) - 1)
        if at.tf >= KNOWN_COUNTS or np.isnan(known[place]):  # the last place serves all higher counts
            known[place] = gain(term, float(at.tf), values[level])
        sums[unsigned(at.id - first)] += known[place]
        at = following(at)
    while at.id < limit:
        sums[unsigned(at.id - first)] += (
            table[unsigned(at.tf)] if at.tf < len(table) else gain(term, float(at.tf), values[levels[unsigned(at.id)]])
        )
        at = following(at)
    return at


@helper
def add_columns(tables: Floats, counts: Ints, rows: Ints, first: int, sums: Floats) -> None:
    """For terms that most documents hold, from `counts[rows]`, and a table for each of its gain at every count."""
    for i in range(0, len(rows), COLUMNS_AT_ONCE):
        a, b, c, d = (
            counts[rows[i]][first:],
            counts[rows[i + 1]][first:],
            counts[rows[i + 2]][first:],
            counts[rows[i + 3]][first:],
        )
        own = tables[i * 256 :]
        for doc in range(min(len(sums), len(a))):
            one = own[unsigned(a[doc])] + own[unsigned(b[doc]) + unsigned(256)]
            sums[doc] += one + (own[unsigned(c[doc]) + unsigned(512)] + own[unsigned(d[doc]) + unsigned(768)])


@helper
def column_tables(formula: Formula, places: Ints, size: int, norm: float) -> Floats:
    """For `size` columns, of which those past the `places` add nothing."""
    tables, grid = np.empty(256 * size), grid_of(formula)
    for at in range(len(tables)):
        is_used = at & 255 and at >> 8 < len(places)
        tables[at] = gain(term_of(formula, places[at >> 8], grid), float(at & 255), norm) if is_used else _UNTOUCHED
    return tables


class Scratch(NamedTuple):
    """One block's sums, untouched between searches; and room for every document as a candidate, with its sum."""

    block: Floats
    docs: Ints
    sums: Floats


def new_scratch(documents: int) -> Scratch:
    return Scratch(np.full(BLOCK, _UNTOUCHED), np.empty(documents + 1, np.int32), np.empty(documents + 1))


@helper
def _reaches(total: float, needed: float) -> bool:
    return bool((total >= needed) & (np.float64(total).view(np.int64) != _UNTOUCHED_BITS))


@helper
def peaks_of(block: Floats, classes: Ints, more: Floats, groups: int) -> Floats:
    """In each of so many groups of the block's documents, the highest sum plus `more` of its class, if it has one."""
    peaks, added, size = np.full(groups, -np.inf), np.full(512, -np.inf), 0
    for c in range(256):
        added[c] = more[c]
    for start in range(0, min(BLOCK, len(classes)), groups):
        sums, own = block[start:], classes[start:]
        for group in range(min(groups, len(sums), len(own))):
            is_untouched = np.float64(sums[group]).view(np.int64) == _UNTOUCHED_BITS  # a branch would be mispredicted
            peaks[group] = max(peaks[group], sums[group] + added[unsigned(own[group] + 256 * is_untouched)])
    for peak in peaks:
        peaks[unsigned(size)] = peak
        size += peak > -np.inf
    return peaks[:size]


@helper
def scan(scratch: Scratch, size: int, first: int, classes: Ints, needed: Floats) -> int:
    """Clear the block from `first`, and list the sums that reach what their class needs. `needed` ends in its least."""
    (block, docs, sums), lowest = scratch, needed[-1]
    for start in range(0, min(BLOCK, len(classes) - first), 64):
        bits = 0
        for bit in range(64):  # the processor does several at a time
            bits |= _reaches(block[unsigned(start + bit)], lowest) << bit
        while bits:
            row = start + lowest_set_bit(bits)
            docs[unsigned(size)], sums[unsigned(size)] = first + row, block[unsigned(row)]
            size += block[unsigned(row)] >= needed[classes[unsigned(first + row)]]
            bits &= bits - 1
        for bit in range(64):
            block[unsigned(start + bit)] = _UNTOUCHED
    return size


@inlined
def collect(scratch: Scratch, size: int, first: int, at: Cursor, classes: Ints, needed: Floats) -> int:
    """As `scan`, for the documents of these postings alone."""
    block, docs, sums = scratch
    while at.id < first + BLOCK:
        total = block[unsigned(at.id - first)]
        block[unsigned(at.id - first)] = _UNTOUCHED
        docs[unsigned(size)], sums[unsigned(size)] = at.id, total
        size += _reaches(total, needed[classes[unsigned(at.id)]])
        at = following(at)
    return size
