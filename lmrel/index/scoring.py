"""The compiled path of every scorer that is a sum over the query terms that a document holds:

    score(d) = Σ weight(t)·curve(tf, norm(d), constants(t)) + base_weight·base(d) + prior(d) + offset

The curves stay in this file because Numba's disk cache notices changes to a kernel's own file only.
"""

import math
from typing import NamedTuple

import numpy as np

from lmrel.index.compiled import Floats, FrequentTerms, Ints, Lists, kernel, lowest_set_bit
from lmrel.index.gathering import first_at_least, term_table
from lmrel.index.heap import in_rank_order, offer

SATURATION, LOG_RATIO, CLIPPED_LOG_RATIO, RATE, MIXTURE_GAIN = range(5)
_TABULATED = 16  # counts below this are looked up when all documents have the same norm
_FIRST_BLOCK, _LARGEST_BLOCK = 1 << 8, 1 << 15


class Formula(NamedTuple):
    """A query's side of the sum. `first` and `second` are the curve's constants for each term."""

    curve: int
    terms: Ints
    weights: Floats
    first: Floats
    second: Floats
    base_weight: float
    offset: float


class Factors(NamedTuple):
    """The documents' side of the sum."""

    norms: Floats
    bases: Floats
    priors: Floats


class Extremes(NamedTuple):
    """The most favourable factors among the documents of each Lucene norm; infinite where there are none."""

    least_norms: Floats
    least_bases: Floats
    most_bases: Floats
    most_priors: Floats
    one_norm: bool


@kernel
def curve_at(curve: int, tf: float, norm: float, first: float, second: float) -> float:
    """Pruning relies on every curve being non-negative, rising with tf and falling with norm."""
    if curve == SATURATION:
        return tf / (tf + norm)
    if curve == LOG_RATIO:
        return math.log1p(max(tf - second, 0.0) / (norm * first))
    if curve == CLIPPED_LOG_RATIO:
        return max(0.0, math.log1p(tf / first) - norm)
    if curve == RATE:
        return tf / norm
    return tf / norm * math.log1p(first / (second + tf / norm))


@kernel
def _grid(weights: Floats) -> float:
    """Adding and subtracting this rounds a gain to about 2^-44 of the query's total weight.

    Sums of such gains are exact, so a score does not depend on the order of its terms, and `top` and
    `score` agree to the last bit.
    """
    total = 1e-300
    for weight in weights:
        total += abs(weight)
    return float(1.5 * 2.0 ** (math.ceil(math.log2(total)) + 8))


@kernel
def _gain(curve: int, tf: float, norm: float, weight: float, first: float, second: float, grid: float) -> float:
    return (weight * curve_at(curve, tf, norm, first, second) + grid) - grid


@kernel
def _tabulate(formula: Formula, norm: float, one_norm: bool) -> Floats:
    curve, _, weights, first, second, _, _ = formula
    table, grid = np.zeros((len(weights), _TABULATED if one_norm else 0)), _grid(weights)
    for j in range(len(weights)):
        for tf in range(1, table.shape[1]):
            table[j, tf] = _gain(curve, float(tf), norm, weights[j], first[j], second[j], grid)
    return table


@kernel
def gains(formula: Formula, counts: Floats, norms: Floats) -> Floats:
    """Each term's part of the sum, for a documents × terms table of counts."""
    curve, _, weights, first, second, _, _ = formula
    table, grid = np.zeros(counts.shape), _grid(weights)
    for row in range(len(counts)):
        for j in range(len(weights)):
            if counts[row, j]:
                table[row, j] = _gain(curve, counts[row, j], norms[row], weights[j], first[j], second[j], grid)
    return table


@kernel
def score(formula: Formula, vectors: Lists, docs: Ints, factors: Factors) -> Floats:
    """Score documents from their own vectors, at a cost that does not depend on the collection."""
    curve, terms, weights, first, second, base_weight, offset = formula
    offsets, held, counts = vectors
    norms, bases, priors = factors
    keys, places = term_table(terms)
    one_norm = len(docs) > _TABULATED and (norms == norms[0]).all()
    table, grid = _tabulate(formula, norms[0] if one_norm else 0.0, one_norm), _grid(weights)
    scores = np.empty(len(docs))
    for row, doc in enumerate(docs):
        total = 0.0
        for at in range(offsets[doc], offsets[doc + 1]):
            slot = held[at] & (len(keys) - 1)
            while keys[slot] >= 0 and keys[slot] != held[at]:
                slot = (slot + 1) & (len(keys) - 1)
            if keys[slot] >= 0:
                j, tf = places[slot], counts[at]
                if tf < table.shape[1]:
                    total += table[j, tf]
                else:
                    total += _gain(curve, float(tf), norms[row], weights[j], first[j], second[j], grid)
        scores[row] = total + (base_weight * bases[row] + priors[row] + offset)
    return scores


@kernel
def extremes_of(factors: Factors, classes: Ints) -> Extremes:
    norms, bases, priors = factors
    least_norms, least_bases = np.full(256, np.inf), np.full(256, np.inf)
    most_bases, most_priors = np.full(256, -np.inf), np.full(256, -np.inf)
    one_norm = True
    for doc, c in enumerate(classes):
        least_norms[c], least_bases[c] = min(least_norms[c], norms[doc]), min(least_bases[c], bases[doc])
        most_bases[c], most_priors[c] = max(most_bases[c], bases[doc]), max(most_priors[c], priors[doc])
        one_norm &= norms[doc] == norms[0]
    return Extremes(least_norms, least_bases, most_bases, most_priors, one_norm)


@kernel
def _pruning_plan(
    formula: Formula, offsets: Ints, frequent: FrequentTerms, extremes: Extremes
) -> tuple[Ints, Floats, Floats]:
    """Order the terms by what they can add for each posting read, the frequent ones last.

    Returns that order; `to_come[i, c]`, the most that the terms from place i on can add to a document of
    length class c; and `ceilings[i]`, the best score of a document that holds none of the earlier ones.
    """
    curve, terms, weights, first, second, base_weight, offset = formula
    least_norms, least_bases, most_bases, most_priors, _ = extremes
    bounds, merit, grid = np.zeros((len(terms), 256)), np.full(len(terms), np.inf), _grid(weights)
    for j, term in enumerate(terms):
        row, most = frequent.rows[term], 0.0
        if row >= 0:
            for c in range(256):
                if frequent.peaks[row, c] and weights[j] > 0:
                    peak = float(frequent.peaks[row, c])
                    bounds[j, c] = _gain(curve, peak, least_norms[c], weights[j], first[j], second[j], grid)
                    most = max(most, bounds[j, c])
            merit[j] = most / (offsets[term + 1] - offsets[term])
    order = np.argsort(-merit)
    to_come, ceilings = np.zeros((len(terms) + 1, 256)), np.full(len(terms) + 1, np.inf)
    to_come[-1] = 1e-12 * (grid + abs(offset))  # room for rounding
    for i in range(len(terms) - 1, -1, -1):
        if frequent.rows[terms[order[i]]] < 0:
            break
        ceilings[i] = -np.inf
        for c in range(256):
            to_come[i, c] = to_come[i + 1, c] + bounds[order[i], c]
            if least_norms[c] < np.inf:
                base = max(base_weight * most_bases[c], base_weight * least_bases[c])
                ceilings[i] = max(ceilings[i], to_come[i, c] + base + most_priors[c] + offset)
    return order, to_come, ceilings


@kernel
def top(
    formula: Formula,
    postings: Lists,
    frequent: FrequentTerms,
    classes: Ints,
    factors: Factors,
    extremes: Extremes,
    hits: int,
) -> tuple[Ints, Floats]:
    """The best documents that hold a query term, exactly, by MaxScore (Turtle and Flood, 1995).

    Documents are taken a block at a time, so that the sums stay in the processor's cache. Once the
    frequent terms cannot lift a document into the result by themselves, their postings are not read:
    they are looked up for the documents that can still get there.
    """
    curve, terms, weights, first, second, base_weight, offset = formula
    offsets, docs, counts = postings
    norms, bases, priors = factors
    order, to_come, ceilings = _pruning_plan(formula, offsets, frequent, extremes)
    table, grid = _tabulate(formula, norms[0], extremes.one_norm), _grid(weights)
    cursors = offsets[terms]
    sums, touched = np.zeros(_LARGEST_BLOCK), np.zeros(_LARGEST_BLOCK // 64, np.int64)
    alive, own_parts = np.empty(_LARGEST_BLOCK, np.int64), np.empty(_LARGEST_BLOCK)
    best_docs, best_scores, found = np.empty(hits, np.int32), np.empty(hits), 0
    threshold, read, start = -np.inf, len(terms), 0
    while start < len(classes):
        end = min(len(classes), start + min(max(start, _FIRST_BLOCK), _LARGEST_BLOCK))
        while read > 0 and ceilings[read - 1] < threshold:
            read -= 1
        for j in order[:read]:
            stop = first_at_least(docs, cursors[j], offsets[terms[j] + 1], end)
            for at in range(cursors[j], stop):
                i, tf = docs[at] - start, counts[at]
                touched[i >> 6] |= 1 << (i & 63)
                if tf < table.shape[1]:
                    sums[i] += table[j, tf]
                else:
                    sums[i] += _gain(curve, float(tf), norms[docs[at]], weights[j], first[j], second[j], grid)
            cursors[j] = stop
        living = 0
        for word in range((end - start + 63) >> 6):
            while touched[word]:
                i = 64 * word + lowest_set_bit(touched[word])
                touched[word] &= touched[word] - 1
                own_parts[i] = base_weight * bases[start + i] + priors[start + i] + offset
                alive[living] = i
                living += sums[i] + own_parts[i] + to_come[read, classes[start + i]] >= threshold
        for place in range(read, len(terms)):
            j, kept = order[place], 0
            row = frequent.rows[terms[j]]
            for i in alive[:living]:
                tf = frequent.counts[row, start + i]
                if tf < table.shape[1]:
                    sums[i] += table[j, tf]
                elif tf:
                    if tf == 255:
                        tf = counts[first_at_least(docs, offsets[terms[j]], offsets[terms[j] + 1], start + i)]
                    sums[i] += _gain(curve, float(tf), norms[start + i], weights[j], first[j], second[j], grid)
                alive[kept] = i
                kept += sums[i] + own_parts[i] + to_come[place + 1, classes[start + i]] >= threshold
            living = kept
        for i in alive[:living]:
            if found < hits or sums[i] + own_parts[i] > threshold:
                found = offer(best_docs, best_scores, found, start + i, sums[i] + own_parts[i])
                if found == hits:
                    threshold = best_scores[0]
        sums[: end - start] = 0.0
        start = end
    return in_rank_order(best_docs, best_scores, found)
