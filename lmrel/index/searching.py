"""Find the best documents exactly, without reading most postings of frequent terms.

This is MaxScore (Turtle and Flood, 1995), term at a time. The rare and the heavy terms are read. The most
promising documents are then scored in full, which gives a threshold close to the final one. The frequent terms
are only looked up, for the documents that could still reach it.
"""

from typing import NamedTuple

import numpy as np

from lmrel.index.compiled import Floats, FrequentTerms, Ints, Lists, kernel, lowest_set_bit, prefetch, unsigned
from lmrel.index.curves import Factors, Formula, Term, gain, grid_of, own_part, tabulate, term_of
from lmrel.index.gathering import first_at_least
from lmrel.index.scoring import add_postings

# These steer the speed only.
_BLOCK = 1 << 15
_HEAVY = 0.35  # of the heaviest term's gain: such a term is read, however frequent
_LIKELY = 0.25  # of the most that the unread terms could add: what they probably will
_SPARE = 1.1  # documents scored in full for each that is wanted


class Extremes(NamedTuple):
    """The most favourable factors in each length class (Lucene norm); infinite where a class is empty."""

    least_norms: Floats
    least_bases: Floats
    most_bases: Floats
    most_priors: Floats
    one_norm: bool
    typical_class: int


class Scratch(NamedTuple):
    """A sum and a bit for every document, all zero between searches; and room for a list of them."""

    sums: Floats
    touched: Ints
    docs: Ints


def new_scratch(documents: int) -> Scratch:
    return Scratch(np.zeros(documents), np.zeros(documents // 64 + 1, np.int64), np.empty(documents + 1, np.int32))


@kernel
def extremes_of(factors: Factors, classes: Ints) -> Extremes:
    norms, bases, priors = factors
    least_norms, least_bases = np.full(256, np.inf), np.full(256, np.inf)
    most_bases, most_priors = np.full(256, -np.inf), np.full(256, -np.inf)
    one_norm, sizes = True, np.zeros(256, np.int64)
    for doc, c in enumerate(classes):
        least_norms[c], least_bases[c] = min(least_norms[c], norms[doc]), min(least_bases[c], bases[doc])
        most_bases[c], most_priors[c] = max(most_bases[c], bases[doc]), max(most_priors[c], priors[doc])
        sizes[c] += 1
        one_norm &= norms[doc] == norms[0]
    return Extremes(least_norms, least_bases, most_bases, most_priors, one_norm, int(sizes.argmax()))


@kernel
def _plan(
    formula: Formula, table: Floats, offsets: Ints, frequent: FrequentTerms, extremes: Extremes
) -> tuple[Ints, int, Floats, Floats]:
    """The order of the terms; how many to read at once; `to_come[i, c]`, the most that the terms from place i on
    can add to a document of class c; and the most that such a document has of its own."""
    terms, grid = formula.terms, grid_of(formula)
    sizes, typical = np.empty(len(terms)), extremes.typical_class
    norm = extremes.least_norms[typical]
    for j in range(len(terms)):
        sizes[j] = gain(term_of(formula, j, grid), 3.0, norm)
    merit, read, heavy = np.empty(len(terms)), 0, _HEAVY * sizes.max()
    for j in range(len(terms)):
        at_once = frequent.rows[terms[j]] < 0 or sizes[j] >= heavy
        peak = 0 if at_once else frequent.peaks[frequent.rows[terms[j]], typical]
        merit[j] = (
            np.inf
            if at_once
            else gain(term_of(formula, j, grid), peak + 1.0, norm) / (offsets[terms[j] + 1] - offsets[terms[j]]) ** 0.25
        )
        read += at_once
    order, to_come = np.argsort(-merit), np.zeros((len(terms) + 1, 256))
    for i in range(len(terms) - 1, read - 1, -1):
        j, term = order[i], term_of(formula, order[i], grid)
        peaks = frequent.peaks[frequent.rows[terms[j]]]
        for c in range(256):
            peak = peaks[c] if term.weight > 0 else 0
            most = table[j, peak] if peak < table.shape[1] else gain(term, float(peak), extremes.least_norms[c])
            to_come[i, c] = to_come[i + 1, c] + most
    own, rounding = np.full(256, -np.inf), 1e-12 * (grid + abs(formula.offset))
    for c in range(256):
        if extremes.least_norms[c] < np.inf:
            base = extremes.most_bases[c] if formula.base_weight > 0 else extremes.least_bases[c]
            own[c] = own_part(formula.base_weight, base, extremes.most_priors[c], formula.offset) + rounding
    return order, read, to_come, own


@kernel
def _read(formula: Formula, table: Floats, places: Ints, postings: Lists, norms: Floats, scratch: Scratch) -> None:
    """A block of documents at a time, so that their sums stay in the processor's cache."""
    (offsets, holders, counts), (sums, touched, _) = postings, scratch
    numbers, grid = formula.terms[places], grid_of(formula)
    cursors, ends = offsets[numbers], offsets[numbers + 1]
    for limit in range(_BLOCK, len(sums) + _BLOCK, _BLOCK):
        for i, j in enumerate(places):
            start, cursors[i] = cursors[i], first_at_least(holders, cursors[i], ends[i], limit)
            docs = holders[start : cursors[i]]
            for at in range(len(docs)):
                prefetch(sums, docs[at])
                if table.shape[1] == 1:
                    prefetch(norms, docs[at])
                touched[unsigned(docs[at] >> 6)] |= 1 << (docs[at] & 63)
            add_postings(term_of(formula, j, grid), table[j], docs, counts[start : cursors[i]], norms, sums)


@kernel
def _list_touched(scratch: Scratch) -> Ints:
    _, touched, docs = scratch
    found = 0
    for word in range(len(touched)):
        bits = touched[word]
        while bits:
            docs[unsigned(found)] = 64 * word + lowest_set_bit(bits)
            bits &= bits - 1
            found += 1
    return docs[:found]


@kernel
def _kth_best(values: Floats, k: int) -> float:
    """Hoare's selection, which reorders the values."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[(low + high) >> 1], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < k - 1 else low, right if k - 1 < left else high
    return float(values[k - 1])


@kernel
def _promising(docs: Ints, sums: Floats, classes: Ints, bonus: Floats, wanted: int) -> Ints:
    """The `wanted` best by their sum plus their class's bonus, in ascending order."""
    kept, guesses = np.empty(3 * wanted + 64, np.int32), np.empty(3 * wanted + 64)
    size, least = 0, -np.inf
    for at in range(len(docs) + 1):
        if at < len(docs):
            guess = sums[unsigned(docs[at])] + bonus[classes[unsigned(docs[at])]]
            if guess <= least:
                continue
            kept[size], guesses[size] = docs[at], guess
            size += 1
        if size == len(kept) or (at == len(docs) and size > wanted):
            least, ties, left = _kth_best(guesses[:size].copy(), wanted), wanted, 0
            for i in range(size):
                ties -= guesses[i] > least
            for i in range(size):
                ties -= guesses[i] == least
                kept[left], guesses[left] = kept[i], guesses[i]
                left += (guesses[i] > least) | ((guesses[i] == least) & (ties >= 0))
            size = left
    return kept[:size]


@kernel
def _look_up(
    term: Term, table: Floats, column: Ints, postings: Lists, number: int, norms: Floats, docs: Ints, sums: Floats
) -> None:
    """Add a frequent term's gains to `sums`, which is aligned with `docs`."""
    offsets, holders, counts = postings
    for i in range(len(docs)):
        prefetch(column, docs[min(i + 40, len(docs) - 1)])
        tf = np.int64(column[unsigned(docs[i])])
        if tf < len(table):
            sums[i] += table[unsigned(tf)]
        else:
            if tf == 255:
                tf = counts[first_at_least(holders, offsets[number], offsets[number + 1], docs[i])]
            sums[i] += gain(term, float(tf), norms[docs[i]])


@kernel
def _keep_reaching(docs: Ints, sums: Floats, classes: Ints, needed: Floats) -> int:
    """Move to the front the documents whose sum reaches what their class needs."""
    kept = 0
    for i in range(len(docs)):
        doc, total = docs[i], sums[i]
        docs[unsigned(kept)], sums[unsigned(kept)] = doc, total
        kept += total >= needed[classes[unsigned(doc)]]
    return kept


@kernel
def _drain(scratch: Scratch, docs: Ints, classes: Ints, needed: Floats) -> tuple[Ints, Floats]:
    """Clear the scratch, keeping the documents whose sum reaches what their class needs."""
    sums, kept, totals = scratch.sums, 0, np.empty(len(docs) + 1)
    for i in range(len(docs)):
        doc = unsigned(docs[i])
        docs[unsigned(kept)], totals[unsigned(kept)] = doc, sums[doc]
        kept += (sums[doc] >= needed[classes[doc]]) & (sums[doc] > -np.inf)
        sums[doc] = 0.0
    scratch.touched[:] = 0
    return docs[:kept], totals[:kept]


@kernel
def _finish(formula: Formula, factors: Factors, docs: Ints, sums: Floats) -> None:
    _, bases, priors = factors
    for i, doc in enumerate(docs):
        sums[i] += own_part(formula.base_weight, bases[doc], priors[doc], formula.offset)


@kernel
def contenders(
    formula: Formula,
    postings: Lists,
    frequent: FrequentTerms,
    classes: Ints,
    factors: Factors,
    extremes: Extremes,
    hits: int,
    scratch: Scratch,
) -> tuple[Ints, Floats]:
    """Documents with their exact scores, in no order. Among them are the `hits` best that hold a query term."""
    terms, norms, grid = formula.terms, factors.norms, grid_of(formula)
    table = tabulate(formula, norms[0], extremes.one_norm)
    order, read, to_come, own = _plan(formula, table, postings.offsets, frequent, extremes)
    best_docs, best_scores, threshold, done = np.empty(0, np.int32), np.empty(0), -np.inf, 0
    while True:
        _read(formula, table, order[done:read], postings, norms, scratch)
        docs, done = _list_touched(scratch), read
        if len(best_docs) and not _untouched_could_reach(to_come, own, read, threshold):
            break
        pool = _promising(docs, scratch.sums, classes, own + _LIKELY * to_come[read], int(_SPARE * hits) + 1)
        scores = scratch.sums[pool]
        scratch.sums[pool] = -np.inf  # done with
        for j in order[read:]:
            column = frequent.counts[frequent.rows[terms[j]]]
            _look_up(term_of(formula, j, grid), table[j], column, postings, terms[j], norms, pool, scores)
        _finish(formula, factors, pool, scores)
        best_docs, best_scores = np.concatenate((best_docs, pool)), np.concatenate((best_scores, scores))
        if len(best_docs) >= hits:
            threshold = _kth_best(best_scores.copy(), hits)
        # Read on while a document with none of the terms so far could win, but not far on a weak threshold.
        while _untouched_could_reach(to_come, own, read, threshold) and read < 2 * done + 1:
            read += 1
        if read == done:
            break

    docs, sums = _drain(scratch, docs, classes, _needed(threshold, own, to_come[read]))
    for place in range(read, len(terms)):
        j = order[place]
        column = frequent.counts[frequent.rows[terms[j]]]
        _look_up(term_of(formula, j, grid), table[j], column, postings, terms[j], norms, docs, sums)
        kept = _keep_reaching(docs, sums, classes, _needed(threshold, own, to_come[place + 1]))
        docs, sums = docs[:kept], sums[:kept]
    _finish(formula, factors, docs, sums)
    return np.concatenate((best_docs, docs)), np.concatenate((best_scores, sums))


@kernel
def _needed(threshold: float, own: Floats, to_come: Floats) -> Floats:
    """For each class, the sum so far from which the threshold can still be reached."""
    needed = np.empty(256)
    for c in range(256):
        needed[c] = threshold - own[c] - to_come[c] if own[c] > -np.inf else np.inf
    return needed


@kernel
def _untouched_could_reach(to_come: Floats, own: Floats, read: int, threshold: float) -> bool:
    return read < len(to_come) - 1 and bool(_needed(threshold, own, to_come[read]).min() <= 0)
