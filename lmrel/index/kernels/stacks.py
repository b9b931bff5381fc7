"""Kernels for one topic, run over several in one call. Topic i has the places `starts[i]:starts[i + 1]`."""

import numpy as np

from lmrel.index.kernels.basics import Floats, Ints
from lmrel.index.kernels.compiling import kernel
from lmrel.index.kernels.curves import Factors, Formulas, formula_at
from lmrel.index.kernels.gathering import suits_a_bitmap, to_places
from lmrel.index.kernels.packed import Packed
from lmrel.index.kernels.scoring import from_vectors
from lmrel.index.kernels.sorting import best_places


@kernel
def scores(formulas: Formulas, vectors: Packed, docs: Ints, starts: Ints, factors: Factors) -> Floats:
    found = np.empty(len(docs))
    for i in range(len(starts) - 1):
        a, b = starts[i], starts[i + 1]
        own = Factors(factors.norms[a:b], factors.bases[a:b], factors.priors[a:b])
        for at, score in enumerate(from_vectors(formula_at(formulas, i), vectors, docs[a:b], own)):
            found[a + at] = score
    return found


@kernel
def _to_places(terms: Ints, starts: Ints, vocabulary: int) -> tuple[Ints, Ints]:
    distinct, firsts = np.empty(len(terms), np.int32), np.zeros(len(starts), np.int64)
    for i in range(len(starts) - 1):
        own, first = terms[starts[i] : starts[i + 1]], firsts[i]
        found, room = to_places(own, vocabulary), distinct[first:]
        for at in range(len(found)):
            room[at] = found[at]
        for at in range(len(own)):
            own[at] += first
        firsts[i + 1] = first + len(found)
    return distinct[: firsts[-1]], firsts


def columns_of(terms: Ints, starts: Ints, vocabulary: int) -> tuple[Ints, Ints, Ints]:
    """Each topic's distinct terms, where they start, and each entry's place among them. `terms` is used up."""
    if suits_a_bitmap(vocabulary * (len(starts) - 1), len(terms)):
        return *_to_places(terms, starts, vocabulary), terms
    shifts = np.arange(len(starts)) * vocabulary
    distinct, columns = np.unique(terms + shifts[:-1].repeat(np.diff(starts)), return_inverse=True)
    return (distinct % vocabulary).astype(np.int32), distinct.searchsorted(shifts), columns


@kernel
def best(values: Floats, terms: Ints, starts: Ints, limit: int) -> tuple[Ints, Ints]:
    """Each topic's `sorting.best`, and where they start."""
    places, firsts = np.empty(len(values), np.int64), np.zeros(len(starts), np.int64)
    for i in range(len(starts) - 1):
        a, b = starts[i], starts[i + 1]
        found = best_places(values[a:b], terms[a:b], min(limit, b - a))
        for at in range(len(found)):
            places[firsts[i] + at] = a + found[at]
        firsts[i + 1] = firsts[i] + len(found)
    return places[: firsts[-1]], firsts
