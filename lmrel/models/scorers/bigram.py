"""The bigram document model of Song and Croft (1999) is computed from Lucene's term positions."""

from functools import partial
from typing import ClassVar

import numpy as np

from lmrel.index.kernels.basics import SparseLists
from lmrel.index.kernels.checking import checked_numbers
from lmrel.index.kernels.term_vectors import matching_document_mask
from lmrel.index.positions.windows import WindowFinder, as_postings, join_in_order, sum_by_document
from lmrel.models import Documents, Floats, Query, Scorer, parameter
from lmrel.models.query import ADJACENT, Pairs
from lmrel.models.ranker import UpperBound
from lmrel.models.scorers.likelihood import weighted_log
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import Dirichlet, Smoothing


def _count_bigrams(bigrams: Pairs, finder: WindowFinder) -> SparseLists:
    """Return each bigram's postings. Unlike Indri's phrases, bigrams that overlap all count."""
    lists = []
    for left, right, _ in bigrams:
        first, second = finder.occurrences_near(left, right, 1)
        starts, _ = join_in_order(first, first, second, second, 1)
        lists.append(sum_by_document(starts, np.ones(len(starts))))
    return as_postings(lists)


@with_shortcuts(Shortcut.UPPER_BOUND)
class BigramQL(Scorer):
    """Bigram query likelihood mixes a document's bigram and unigram models (Song and Croft, 1999).

    score = Σ log(bigram_weight·count(t_i−1 t_i)/tf(t_i−1) + (1 − bigram_weight)·P(t_i|d))

    A term with no known word before it has its unigram probability. Removed stop words leave no gap.
    """

    needs_positions: ClassVar[bool] = True
    reads: ClassVar[frozenset[str]] = frozenset({ADJACENT})

    bigram_weight: float = parameter(0.003, "the bigram model's share", at_least=0, below=1)
    smoothing: Smoothing = parameter(Dirichlet(), "the unigram model P(t|d)")

    def document_model(self) -> Smoothing:
        return self.smoothing

    def upper_bound(self, query: Query) -> UpperBound | None:
        """Bound the score by query likelihood plus a constant.

        That is the exact score of a document that lacks a term of every bigram. All other documents are exempt.
        """
        smoothing = self.smoothing.fitted(query)
        left, right, pair_weights = query.pair_columns(ADJACENT)
        if not smoothing.compiles():
            return None
        index = query.index
        exempt = np.zeros(index.num_docs, np.bool_)
        terms = checked_numbers(query.terms, index.num_terms, "term")
        for pair in np.column_stack([terms[left], terms[right]]):
            has_left = matching_document_mask(index.full_index.postings, pair[:1], index.num_docs)
            has_right = matching_document_mask(index.full_index.postings, pair[1:], index.num_docs)
            exempt |= has_left & has_right
        formula = smoothing.likelihood_formula(query, smoothing.background(index, query.terms))
        formula = formula._replace(offset=formula.offset + float(pair_weights.sum() * np.log1p(-self.bigram_weight)))
        return UpperBound(formula, smoothing, smoothing.likelihood_norms, np.flatnonzero(exempt).astype(np.int32))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        counts = docs.counts(query.terms)
        smoothing = self.smoothing.fitted(query)
        unigram = smoothing.probabilities(docs, counts, smoothing.background(docs.index, query.terms))
        table = weighted_log(query.weights, unigram)

        left, right, pair_weights = query.pair_columns(ADJACENT)
        bigram_counts = docs.count_with(partial(_count_bigrams, query.pairs.get(ADJACENT, [])))

        # For each query token that follows another, the mixture replaces the unigram probability.
        bigram_to_unigram = bigram_counts / np.where(bigram_counts > 0, counts[:, left] * unigram[:, right], 1.0)
        corrections = pair_weights * np.log1p(self.bigram_weight * (bigram_to_unigram - 1))
        for column, correction in zip(right, corrections.T, strict=True):
            table[:, column] += correction
        return table
