"""Find the best documents exactly, without reading most postings of frequent terms.

This builds on MaxScore (Turtle and Flood, 1995). The rare and the heavy terms are read. The most promising
documents are then scored in full, which gives a threshold close to the final one. The frequent terms are only
looked up, for the documents that could still reach it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Floats, FrequentTerms, Ints, prefetch, unsigned, unspecialised
from lmrel.index.kernels.blocks import (
    BLOCK,
    COLUMNS_AT_ONCE,
    KNOWN_COUNTS,
    Norms,
    Scratch,
    add_columns,
    add_postings,
    collect,
    column_tables,
    in_levels,
    new_scratch,
    peaks_of,
    scan,
)
from lmrel.index.kernels.bounds import Extremes, extremes_of, needs, reached_by, schedule
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.curves import (
    RATE,
    SATURATION,
    Factors,
    Formula,
    Formulas,
    factors_of,
    formula_at,
    gain,
    grid_of,
    own_part,
    stacked,
    tabulate,
    term_of,
)
from lmrel.index.kernels.packed import CURSOR_FIELDS, Packed, count_in, save, saved, start_of
from lmrel.index.kernels.sorting import Ranking, descending_order

# These steer the speed only.
_SCAN_ABOVE = BLOCK // 8  # postings in a block; with fewer, its sums are found faster through them
_READ_BELOW = 24  # postings for each document that is wanted; a shorter list is read faster than looked up
_GROUPS = 3  # for each document that is wanted, whose peaks give a first threshold
_LIKELY = 0.25  # of the range that the unread terms leave open: what they will probably add
_SPARE = 1.1  # documents scored in full for each that is wanted
_COLUMN_ABOVE = 0.22  # of the documents
_MOST_KNOWN = 1 << 22
_HITS_PER_CALL = 1 << 20

_LOWEST = float(np.finfo(np.float64).min)  # finite, so that an empty class's bound can be taken from it


class Searched(NamedTuple):
    postings: Packed
    vectors: Packed
    frequent: FrequentTerms


class AllDocuments(NamedTuple):
    """What a scorer's searches share. A document's class is its Lucene norm."""

    factors: Factors
    norms: Norms
    classes: Ints
    extremes: Extremes


def all_documents(factors: Factors, classes: Ints) -> AllDocuments:
    return AllDocuments(factors, in_levels(factors.norms), classes, extremes_of(factors, classes))


@helper
def _keep_reaching(docs: Ints, sums: Floats, classes: Ints, needed: Floats) -> int:
    """Move to the front the documents whose sum reaches what their class needs."""
    kept = 0
    for i in range(len(docs)):
        doc, total = docs[i], sums[i]
        docs[unsigned(kept)], sums[unsigned(kept)] = doc, total
        kept += total >= needed[classes[unsigned(doc)]]
    return kept


@helper
def _plus_by_class(docs: Ints, sums: Floats, classes: Ints, more: Floats) -> Floats:
    totals = np.empty(len(docs))
    for i in range(len(docs)):
        totals[i] = sums[i] + more[classes[unsigned(docs[i])]]
    return totals


@helper
def _columns_last(formula: Formula, places: Ints, lists: Searched, every: AllDocuments) -> tuple[Ints, int]:
    """These places, and how many of them are read from postings. The rest are read faster from their dense copies."""
    ordered, listed, dense = np.empty(len(places), np.int64), unspecialised(0), len(places)
    for j in places:
        row, size = lists.frequent.rows[formula.terms[j]], lists.postings.sizes[formula.terms[j]]
        is_dense = row >= 0 and every.extremes.one_norm and size > _COLUMN_ABOVE * len(every.classes) > BLOCK
        for c in range(256 if is_dense else 0):
            is_dense &= lists.frequent.peaks[row, c] < 255
        dense -= is_dense
        ordered[dense if is_dense else listed], listed = j, listed + (not is_dense)
    return ordered, listed


@helper
def _read(
    formula: Formula,
    tables: tuple[Floats, Floats],
    places: Ints,
    lists: Searched,
    every: AllDocuments,
    bounds: tuple[Floats, Floats],
    threshold: float,
    hits: int,
    scratch: Scratch,
) -> tuple[Ints, Floats]:
    """The documents that hold one of these terms and may be among the best, with their sums."""
    (least, most), (block, docs, sums), (_, norms, classes, _), grid = bounds, scratch, every, grid_of(formula)
    places, listed = _columns_last(formula, places, lists, every)
    starts, cursors = np.empty((listed, CURSOR_FIELDS), np.int64), np.empty((listed, CURSOR_FIELDS), np.int64)
    for i in range(listed):
        save(cursors, i, start_of(lists.postings, formula.terms[places[i]]))
    rows = np.empty(-(-(len(places) - listed) // COLUMNS_AT_ONCE) * COLUMNS_AT_ONCE, np.int64)
    for i in range(len(rows)):
        rows[i] = lists.frequent.rows[formula.terms[places[min(listed + i, len(places) - 1)]]]
    by_count = column_tables(formula, places[listed:], len(rows), norms.values[0])
    size, crowded, needed = unspecialised(0), 2 * hits, needs(threshold, most)
    for first in range(0, len(classes), BLOCK):
        add_columns(by_count, lists.frequent.counts, rows, first, block)
        read, starts, cursors = len(rows) * BLOCK, cursors, starts
        for i in range(listed):
            j = places[i]
            term = term_of(formula, j, grid)
            at = add_postings(term, tables[0][j], tables[1][j], saved(starts, i), first, norms, block)
            save(cursors, i, at)
            read += saved(starts, i).left - at.left
        if read > _SCAN_ABOVE:
            if threshold == _LOWEST and _GROUPS * hits < BLOCK:  # or else every document that holds a term is listed
                threshold = max(
                    threshold, reached_by(peaks_of(block, classes[first:], least, max(256, _GROUPS * hits)), hits)
                )
                needed = needs(threshold, most)
            size = scan(scratch, size, first, classes, needed)
        else:
            for i in range(listed):
                size = collect(scratch, size, first, saved(starts, i), classes, needed)
        if size > crowded:
            threshold = max(threshold, reached_by(_plus_by_class(docs[:size], sums, classes, least), hits))
            needed = needs(threshold, most)
            size = _keep_reaching(docs[:size], sums, classes, needed)
            crowded = 4 * size
    return docs[:size], sums[:size]


@helper
def _no_known_gains(formula: Formula, every: AllDocuments) -> Floats:
    """Room for them where a gain takes a logarithm, and many documents share each norm."""
    cells = KNOWN_COUNTS * len(every.norms.values)
    pays = formula.curve != SATURATION and formula.curve != RATE and KNOWN_COUNTS < cells < len(every.classes) // 16
    return np.full((len(formula.terms), cells if pays and cells * len(formula.terms) < _MOST_KNOWN else 0), np.nan)


@helper
def _take_promising(docs: Ints, sums: Floats, guesses: Floats, wanted: int) -> tuple[Ints, Floats, int]:
    """About `wanted` with the best guesses, at the start of two arrays with room for all; and how many they are.

    Where they were, their sums become NaN, which reaches nothing.
    """
    pool, scores, size = np.empty(len(docs) + 1, np.int32), np.empty(len(docs) + 1), 0
    least = reached_by(guesses, wanted)
    for i in range(len(docs)):
        pool[unsigned(size)], scores[unsigned(size)], is_taken = docs[i], sums[i], guesses[i] >= least
        sums[i], size = np.nan if is_taken else sums[i], size + is_taken
    return pool, scores, size


@helper
def _look_up(
    formula: Formula, place: int, table: Floats, lists: Searched, norms: Norms, docs: Ints, sums: Floats
) -> None:
    """Add a frequent term's gains to `sums`, which is aligned with `docs`."""
    term, number = term_of(formula, place, grid_of(formula)), formula.terms[place]
    column = lists.frequent.counts[lists.frequent.rows[number]]
    for i in range(len(docs)):
        prefetch(column, docs[min(i + 40, len(docs) - 1)])
        tf = int(np.int64(column[unsigned(docs[i])]))
        if tf < len(table):
            sums[i] += table[unsigned(tf)]
        else:
            if tf == 255:
                tf = count_in(lists.vectors, docs[i], number)
            sums[i] += gain(term, float(tf), norms.values[norms.levels[unsigned(docs[i])]])


@helper
def _finish(formula: Formula, factors: Factors, docs: Ints, sums: Floats) -> None:
    _, bases, priors = factors
    for i, doc in enumerate(docs):
        sums[i] += own_part(formula.base_weight, bases[doc], priors[doc], formula.offset)


@helper
def _contenders(
    formula: Formula, lists: Searched, every: AllDocuments, hits: int, threshold: float, scratch: Scratch
) -> tuple[Ints, Floats]:
    """Documents with their exact scores, in no order. Among them are the `hits` best that hold a query term,
    as far as they reach the threshold."""
    (factors, norms, classes, extremes), (postings, _, frequent) = every, lists
    table, terms = tabulate(formula, norms.values[0], extremes.one_norm), formula.terms
    known = _no_known_gains(formula, every)
    short = 0.0 if threshold > -np.inf else _READ_BELOW * hits
    order, read, least, most = schedule(formula, table, postings.sizes, frequent, extremes, short)
    threshold, done, likely = max(threshold, _LOWEST), -1, np.empty(256)
    while read > done:
        bounds, done = (least[read], most[read]), read
        docs, sums = _read(formula, (table, known), order[:read], lists, every, bounds, threshold, hits, scratch)
        for c in range(256):
            likely[c] = (1 - _LIKELY) * most[-1, c] + _LIKELY * most[read, c]
        guesses = _plus_by_class(docs, sums, classes, likely)
        pool, scores, size = _take_promising(docs, sums, guesses, int(_SPARE * hits) + 1)
        for j in order[read:]:
            _look_up(formula, j, table[j], lists, norms, pool[:size], scores)
        _finish(formula, factors, pool[:size], scores)
        threshold = max(threshold, reached_by(scores[:size], hits))
        # Read more while a document with none of the terms so far could win, but not far on a weak threshold.
        while (
            read < (len(terms) if size >= hits else min(len(terms), 2 * done + 1))
            and needs(threshold, most[read])[-1] <= 0
        ):
            read += 1

    for place in range(read, len(terms) + 1):
        docs = docs[: _keep_reaching(docs, sums, classes, needs(threshold, most[place]))]
        if place < len(terms):
            _look_up(formula, order[place], table[order[place]], lists, norms, docs, sums)
    _finish(formula, factors, docs, sums)
    kept = 0
    for i in range(size + len(docs)):
        doc, score = (pool[i], scores[i]) if i < size else (docs[i - size], sums[i - size])
        pool[unsigned(kept)], scores[unsigned(kept)] = doc, score
        kept += score >= threshold
    return pool[:kept], scores[:kept]


@kernel
def _best(
    formulas: Formulas, lists: Searched, every: AllDocuments, threshold: float, scratch: Scratch, found: Ranking
) -> Ints:
    """Fills a row of `found` for each formula, and returns how much of each."""
    hits, sizes = found.docs.shape[1], np.zeros(len(found.docs), np.int64)
    for row in range(len(sizes)):
        formula = formula_at(formulas, row)
        if len(formula.terms):
            docs, scores = _contenders(formula, lists, every, hits, threshold, scratch)
            order, sizes[row] = descending_order(scores, docs), min(hits, len(docs))
            for rank in range(sizes[row]):
                found.docs[row, rank], found.scores[row, rank] = docs[order[rank]], scores[order[rank]]
    return sizes


def best(
    formulas: Sequence[Formula], lists: Searched, every: AllDocuments, hits: int, least: float, scratch: Scratch
) -> Iterator[Ranking]:
    """Many formulas of one curve in one call, during which another thread can run Python."""
    step = max(1, _HITS_PER_CALL // hits)
    for part in (formulas[start : start + step] for start in range(0, len(formulas), step)):
        found = Ranking(np.empty((len(part), hits), np.int32), np.empty((len(part), hits)))
        sizes = _best(stacked(part), lists, every, least, scratch, found)
        yield from (
            Ranking(found.docs[row, :size], found.scores[row, :size]) for row, size in enumerate(sizes.tolist())
        )


def compile_ahead() -> None:
    """What searches run, with no index at hand, so that another process can do it meanwhile."""

    def mapped(dtype: type, *shape: int) -> Ints:
        return np.frombuffer(bytes(np.dtype(dtype).itemsize), dtype).reshape(shape or 1)

    rows, none = Packed(mapped(np.int64), mapped(np.int32), mapped(np.uint8)), np.empty(0)
    frequent = FrequentTerms(mapped(np.int32), mapped(np.uint8, 1, 1), mapped(np.int32, 1, 1))
    every, formula = (
        all_documents(factors_of(np.ones(1)), mapped(np.uint8)),
        Formula(0, np.empty(0, np.int32), none, none, none),
    )
    next(best([formula], Searched(rows, rows, frequent), every, 1, -np.inf, new_scratch(1)))
