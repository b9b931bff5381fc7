"""Score given documents, at a cost that does not depend on the size of the collection."""

from typing import NamedTuple

import numpy as np

from lmrel.index.kernels.basics import Floats, FrequentTerms, Ints, SparseLists, unsigned, widened
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.packed import PackedLists, first_posting, next_posting
from lmrel.index.kernels.term_vectors import (
    build_term_filter,
    candidate_index,
    list_candidate_terms,
    new_candidate_buffer,
)
from lmrel.index.kernels.tf_functions import (
    DocumentNorms,
    Formula,
    FormulaBatch,
    QueryTerm,
    apply_tf_function,
    document_score,
    query_term,
    rounding_grid,
    tabulate_scores,
    term_score,
    unstack_formula,
    weight_and_round,
)

_NOT_IN_DENSE_COPY = 255  # A dense copy caps its counts at this value.


@helper
def _is_worth_tabulating(norms: Floats) -> bool:
    """Tell whether all documents have the same norm, and are so many that a table of scores is worth its cost."""
    is_worthwhile = len(norms) > 16
    for norm in norms:
        is_worthwhile &= norm == norms[0]
    return is_worthwhile


@helper
def _add_document_scores(sums: Floats, formula: Formula, doc_norms: DocumentNorms) -> Floats:
    for row in range(len(sums)):
        sums[row] += document_score(formula.base_weight, doc_norms.bases[row], doc_norms.priors[row], formula.offset)
    return sums


@kernel
def score_from_vectors(formula: Formula, vectors: PackedLists, docs: Ints, doc_norms: DocumentNorms) -> Floats:
    """Score the documents by reading their term vectors.

    `docs` holds their rows in `vectors`, and `doc_norms` is aligned with `docs`. `formula.terms` must ascend.
    """
    tf_function, terms, weights, scales, shifts, _, _ = formula
    sums = np.zeros(len(docs))
    norms = doc_norms.norms
    if not len(docs):
        return sums
    score_table = tabulate_scores(formula, norms[0], _is_worth_tabulating(norms))
    grid = rounding_grid(formula)
    filter_slots = build_term_filter(terms)
    candidates = new_candidate_buffer(vectors, docs)
    for row in range(len(docs)):
        total = 0.0
        for i in range(list_candidate_terms(vectors, docs, row, filter_slots, candidates)):
            term, tf = candidates[unsigned(2 * i)], candidates[unsigned(2 * i + 1)]
            j = candidate_index(term, filter_slots, terms)
            if terms[j] == term:
                if tf < score_table.shape[1]:
                    total += score_table[j, tf]
                else:
                    constants = QueryTerm(tf_function, weights[j], scales[j], shifts[j], grid)
                    total += term_score(constants, float(tf), norms[row])
        sums[row] = total
    return _add_document_scores(sums, formula, doc_norms)


@kernel
def score_batch_from_vectors(
    batch: FormulaBatch, vectors: PackedLists, starts: Ints, docs: Ints, doc_norms: DocumentNorms
) -> Floats:
    """Call `score_from_vectors` for each formula. Formula i scores the documents from `starts[i]` to the next start."""
    scores = np.empty(len(docs))
    norms, bases, priors = doc_norms
    for i in range(len(starts) - 1):
        start, end = starts[i], starts[i + 1]
        own_norms = DocumentNorms(norms[start:end], bases[start:end], priors[start:end])
        for row, score in enumerate(score_from_vectors(unstack_formula(batch, i), vectors, docs[start:end], own_norms)):
            scores[start + row] = score
    return scores


@kernel
def score_from_packed_postings(
    formula: Formula, postings: PackedLists, frequent: FrequentTerms, ascending_docs: Ints, doc_norms: DocumentNorms
) -> Floats:
    """Score the documents by reading the collection's postings of the formula's terms, or their dense copies."""
    sums = np.zeros(len(ascending_docs))
    if not len(sums):
        return sums
    score_table = tabulate_scores(formula, doc_norms.norms[0], _is_worth_tabulating(doc_norms.norms))
    grid = rounding_grid(formula)
    for j in range(len(formula.terms)):
        term = query_term(formula, j, grid)
        cursor = first_posting(postings, formula.terms[j])
        dense_row = frequent.rows[formula.terms[j]]
        for row in range(len(ascending_docs)):
            doc = ascending_docs[row]
            tf = widened(frequent.counts[unsigned(dense_row), unsigned(doc)]) if dense_row >= 0 else _NOT_IN_DENSE_COPY
            if tf == _NOT_IN_DENSE_COPY:
                while cursor.id < doc:
                    cursor = next_posting(cursor)
                tf = cursor.tf * (cursor.id == doc)
            if tf < score_table.shape[1]:
                sums[row] += score_table[j, unsigned(tf)]
            else:
                sums[row] += term_score(term, float(tf), doc_norms.norms[row])
    return _add_document_scores(sums, formula, doc_norms)


class TfValueCache(NamedTuple):
    """`values` remembers the value of the tf function at each posting of some posting lists.

    `scales` and `shifts` hold the constants that each list's values were computed with, or NaN before its first use.
    """

    values: Floats
    scales: Floats
    shifts: Floats


def new_tf_value_cache(postings: SparseLists) -> TfValueCache:
    scales, shifts = np.full((2, len(postings.offsets)), np.nan)
    return TfValueCache(np.empty(len(postings.ids)), scales, shifts)


@kernel
def score_from_postings(
    formula: Formula, rows: Ints, postings: SparseLists, cache: TfValueCache, doc_norms: DocumentNorms
) -> Floats:
    """Score documents from postings that cover them alone. `rows` holds each query term's row in `postings`.

    The configurations of a sweep mostly differ in their term weights, so `cache` keeps the values of the tf function
    from call to call. It is valid for one tf function and one `doc_norms`.
    """
    offsets, docs, counts = postings
    norms = doc_norms.norms
    tf_values = cache.values
    sums = np.zeros(len(norms))
    grid = rounding_grid(formula)
    for j, row in enumerate(rows):
        term = query_term(formula, j, grid)
        start, end = unsigned(offsets[row]), unsigned(offsets[row + 1])
        if cache.scales[row] != term.scale or cache.shifts[row] != term.shift:
            cache.scales[row] = term.scale
            cache.shifts[row] = term.shift
            for posting in range(start, end):
                tf_values[posting] = apply_tf_function(
                    term.tf_function, float(counts[posting]), norms[docs[posting]], term.scale, term.shift
                )
        for posting in range(start, end):
            sums[unsigned(docs[posting])] += weight_and_round(term, tf_values[posting])
    return _add_document_scores(sums, formula, doc_norms)
