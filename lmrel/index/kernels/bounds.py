"""What a document can still score, given its length class and the terms that are not yet read."""

from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Floats, FrequentTerms, Ints, unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.curves import Factors, Formula, gain, grid_of, own_part, term_of

# These steer the speed only.
_HEAVY = 0.35  # of the heaviest term's gain: such a term is read, however frequent
_BINS = 1024


class Extremes(NamedTuple):
    """The factors' least and most in each length class (Lucene norm); infinite where a class is empty."""

    least: Factors
    most: Factors
    one_norm: bool
    typical_class: int


class Schedule(NamedTuple):
    """The terms' places in the order of their use, of which the first `at_once` are always read.

    A document of class c scores from `least[i, c]` to `most[i, c]` more than its sum over the first i terms.
    """

    order: Ints
    at_once: int
    least: Floats
    most: Floats


@kernel
def _range_by_class(values: Floats, classes: Ints) -> tuple[Floats, Floats]:
    least, most = np.full(256, np.inf), np.full(256, -np.inf)
    for doc, c in enumerate(classes):
        least[c], most[c] = min(least[c], values[doc]), max(most[c], values[doc])
    return least, most


def extremes_of(factors: Factors, classes: Ints) -> Extremes:
    least, most = (Factors(*side) for side in zip(*(_range_by_class(each, classes) for each in factors), strict=True))
    return Extremes(least, most, bool(least.norms.min() == most.norms.max()), int(np.bincount(classes).argmax()))


@helper
def _order(formula: Formula, df: Ints, frequent: FrequentTerms, extremes: Extremes, short: float) -> tuple[Ints, int]:
    """The rare, the heavy and the `short` lists, then those that tighten the bounds most for their postings."""
    terms, grid, typical = formula.terms, grid_of(formula), extremes.typical_class
    sizes, norm, heavy = np.empty(len(terms)), extremes.least.norms[typical], -np.inf
    for j in range(len(terms)):
        sizes[j] = gain(term_of(formula, j, grid), 3.0, norm)
        heavy = max(heavy, _HEAVY * sizes[j])
    merit, order, at_once = np.empty(len(terms)), np.empty(len(terms), np.int64), 0
    for j, term in enumerate(terms):
        own = np.inf
        if frequent.rows[term] < 0 or sizes[j] >= heavy or df[term] < short:
            at_once += 1
        else:
            own = gain(term_of(formula, j, grid), frequent.peaks[frequent.rows[term], typical] + 1.0, norm)
            own /= df[term] ** 0.25
        to = j
        while to and merit[to - 1] < own:
            merit[to], order[to], to = merit[to - 1], order[to - 1], to - 1
        merit[to], order[to] = own, j
    return order, at_once


@helper
def schedule(
    formula: Formula, table: Floats, df: Ints, frequent: FrequentTerms, extremes: Extremes, short: float
) -> Schedule:
    (order, at_once), grid = _order(formula, df, frequent, extremes, short), grid_of(formula)
    last = len(order)
    least, most = np.empty((last + 1, 256)), np.empty((last + 1, 256))
    (least_norms, least_bases, least_priors), (_, most_bases, most_priors) = extremes.least, extremes.most
    worst_bases, best_bases = (least_bases, most_bases) if formula.base_weight > 0 else (most_bases, least_bases)
    for c in range(256):
        base, prior = max(-least_bases[c], most_bases[c]), max(-least_priors[c], most_priors[c])
        rounding = 1e-12 * (grid + own_part(abs(formula.base_weight), base, prior, abs(formula.offset)))
        least[last, c] = own_part(formula.base_weight, worst_bases[c], least_priors[c], formula.offset) - rounding
        most[last, c] = own_part(formula.base_weight, best_bases[c], most_priors[c], formula.offset) + rounding
        if least_norms[c] == np.inf:
            least[last, c] = most[last, c] = -np.inf
    for i in range(last - 1, at_once - 1, -1):
        j, term, row = order[i], term_of(formula, order[i], grid), frequent.rows[formula.terms[order[i]]]
        for c in range(256):
            peak = frequent.peaks[row, c]
            at_peak = table[j, peak] if peak < table.shape[1] else gain(term, float(peak), least_norms[c])
            least[i, c], most[i, c] = least[i + 1, c] + min(at_peak, 0.0), most[i + 1, c] + max(at_peak, 0.0)
    return Schedule(order, at_once, least, most)


@helper
def needs(threshold: float, most: Floats) -> Floats:
    """The sum that a document of each class must have by now, and then the least of those."""
    needed, lowest = np.empty(len(most) + 1), np.inf
    for c in range(len(most)):
        needed[c] = threshold - most[c]
        lowest = min(lowest, needed[c])
    needed[-1] = lowest
    return needed


@helper
def reached_by(values: Floats, wanted: int) -> float:
    """A number that `wanted` of the values reach, and few more. A histogram is several times faster than selection."""
    if len(values) < wanted:
        return -np.inf
    low = high = values[0]
    for at in range(len(values)):
        low, high = min(low, values[at]), max(high, values[at])
    scale, sizes = (_BINS - 1) / (high - low), np.zeros(_BINS, np.int64)
    if not 0 < scale < np.inf:
        return float(low)
    for value in values:
        place = (value - low) * scale
        sizes[unsigned(int(place) if place < _BINS else 0)] += 1
    last, found = _BINS, 0
    while found < wanted:
        last -= 1
        found += sizes[last]
    return float(low + max(last - 1, 0) / scale)  # a bin lower, against rounding
