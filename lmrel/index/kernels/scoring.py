"""Score given documents, at a cost that does not depend on the size of the collection."""

from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Floats, Ints, Lists, unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.curves import (
    Factors,
    Formula,
    Term,
    curve_at,
    gain,
    grid_of,
    own_part,
    tabulate,
    term_of,
    weighted,
)
from lmrel.index.kernels.gathering import likely_place, room_for_suspects, suspects, term_filter
from lmrel.index.kernels.packed import Packed


@helper
def _has_one_norm(norms: Floats) -> bool:
    """With few documents a table would cost more than it saves."""
    same = len(norms) > 16
    for norm in norms:
        same &= norm == norms[0]
    return same


@helper
def _plus_own_parts(sums: Floats, formula: Formula, factors: Factors) -> Floats:
    for row in range(len(sums)):
        sums[row] += own_part(formula.base_weight, factors.bases[row], factors.priors[row], formula.offset)
    return sums


@kernel
def from_vectors(formula: Formula, vectors: Packed, docs: Ints, factors: Factors) -> Floats:
    """`formula.terms` must ascend."""
    curve, terms, weights, first, second, _, _ = formula
    sums, norms = np.zeros(len(docs)), factors.norms
    if not len(docs):
        return sums
    table, grid = tabulate(formula, norms[0], _has_one_norm(norms)), grid_of(formula)
    places, found = term_filter(terms), room_for_suspects(vectors, docs)
    for row in range(len(docs)):
        total = 0.0
        for i in range(suspects(vectors, docs, row, places, found)):
            term, tf = found[unsigned(2 * i)], found[unsigned(2 * i + 1)]
            j = likely_place(term, places, terms)
            if terms[j] == term:
                if tf < table.shape[1]:
                    total += table[j, tf]
                else:
                    total += gain(Term(curve, weights[j], first[j], second[j], grid), float(tf), norms[row])
        sums[row] = total
    return _plus_own_parts(sums, formula, factors)


class CurveValues(NamedTuple):
    """The curve at each of some postings, for a list whose constants are `first` and `second`; NaN before its use."""

    values: Floats
    first: Floats
    second: Floats


def no_curve_values(postings: Lists) -> CurveValues:
    return CurveValues(np.empty(len(postings.ids)), *np.full((2, len(postings.offsets)), np.nan))


@kernel
def from_postings(formula: Formula, rows: Ints, postings: Lists, known: CurveValues, factors: Factors) -> Floats:
    """From postings of these documents alone. `rows` has each term's list.

    The settings of a sweep mostly differ in their weights, so `known` keeps the rest for this curve and these factors.
    """
    (offsets, docs, counts), norms, values = postings, factors.norms, known.values
    sums, grid = np.zeros(len(norms)), grid_of(formula)
    for j, row in enumerate(rows):
        term, start, end = term_of(formula, j, grid), unsigned(offsets[row]), unsigned(offsets[row + 1])
        if known.first[row] != term.first or known.second[row] != term.second:
            known.first[row], known.second[row] = term.first, term.second
            for at in range(start, end):
                values[at] = curve_at(term.curve, float(counts[at]), norms[docs[at]], term.first, term.second)
        for at in range(start, end):
            sums[unsigned(docs[at])] += weighted(term, values[at])
    return _plus_own_parts(sums, formula, factors)
