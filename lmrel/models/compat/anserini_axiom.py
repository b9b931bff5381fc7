"""Anserini's axiomatic model does semantic term matching, after Fang and Zhai (2006)."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lmrel.index.kernels.sorting import top_term_indices
from lmrel.models import Documents, Feedback, Floats, Index, Ints, Query, Scorer, parameter
from lmrel.models.compat.anserini import AnseriniBM25, length_with_unknown_words
from lmrel.models.compat.anserini_feedback import LETTERS, terms_made_of, warn_if_above_cutoff
from lmrel.models.cooccurrence import mutual_information
from lmrel.models.expanders.expander import Expander

_MAX_TERMS_PER_QUERY_TERM = 1000
_MIN_SCORE = 1e-8


class AnseriniAxiom(Expander):
    """AnseriniAxiom is Anserini's axiomatic semantic term matching, after Fang and Zhai (2006).

    The new query consists of the terms that have the most mutual information with the query's own. That is measured
    in a pool of the feedback documents and random others. Only terms of two or more letters from [a-z] take part.
    """

    docs: int = 20
    terms: int | None = 20
    scorer: Scorer = AnseriniBM25()
    pool_factor: int = parameter(30, "the pool holds this many times `docs` documents", at_least=1)
    beta: float = parameter(0.4, "the weight of a related term, relative to the query's own terms", at_least=0)
    seed: int = parameter(42, "the seed of Java's random generator, which draws the pool", at_least=0)

    def needs_whole_collection(self) -> bool:
        return True

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        warn_if_above_cutoff(self, self.docs)

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        pool = self._draw_pool(query.index, feedback.relevant)
        query_length = length_with_unknown_words(query)
        scores = self._score_pool_terms(query, pool) / query_length
        limit = math.ceil(np.count_nonzero(scores) / 2)
        if self.terms is not None:
            limit = min(self.terms, limit)
        chosen = top_term_indices(scores * self._passes_filters(pool), pool.vectors.terms, limit)
        if not len(chosen):
            if len(query.terms) == query_length == 1:  # Anserini then searches for the query's text as one term.
                return query
            query.report("the axiomatic model found no term of two or more letters from [a-z], so the query is empty")
        empty_query = replace(query.subset(np.zeros(len(query.terms), np.bool_)), windows={})
        return empty_query.plus(pool.vectors.terms[chosen], scores[chosen])

    def _draw_pool(self, index: Index, feedback_docs: Documents) -> Documents:
        """Return the feedback documents, followed by enough random ones to fill the pool."""
        size = min(self.docs * self.pool_factor, index.num_docs)
        random_docs = index.remember(
            (_draw_distinct, self.seed, size), lambda: _draw_distinct(self.seed, index.num_docs, size)
        )
        return feedback_docs.padded_with(random_docs, size)

    def _score_pool_terms(self, query: Query, pool: Documents) -> Floats:
        """Return a score for each term t of the pool, which is a sum over the query terms q.

        With MI the mutual information, q gives itself w(q)·idf(q), and t that times beta·MI(q, t)/MI(q, q). Each q
        counts only for the terms that it scores highest.
        """
        vectors = pool.vectors
        num_terms = len(vectors.terms)
        is_word = terms_made_of(pool, LETTERS, max_length=1 << 30)
        is_word_entry = is_word[vectors.columns]
        rows = vectors.rows[is_word_entry]
        columns = vectors.columns[is_word_entry]
        pool_df = np.bincount(columns, minlength=num_terms)
        num_docs = int(np.count_nonzero(np.bincount(rows)))  # A document with no such word does not count.
        limit = min(_MAX_TERMS_PER_QUERY_TERM, math.ceil(int(is_word.sum()) / 2))

        query_weights = query.weights * np.log((query.index.num_docs + 1) // query.df)
        # A query term that the pool lacks gets the column -1.
        query_columns = vectors.values_for_terms(query.terms, np.arange(1.0, num_terms + 1)).astype(int) - 1
        totals = np.zeros(num_terms)
        for column, weight in zip(query_columns, query_weights, strict=True):
            if column < 0 or not 0 < pool_df[column] < num_docs:
                continue
            has_query_term = np.zeros(len(pool), np.bool_)
            has_query_term[rows[columns == column]] = True
            df_both = np.bincount(columns[has_query_term[rows]], minlength=num_terms)
            information = _information_with_term(df_both, pool_df, column, num_docs)
            scores = weight * self.beta * information / information[column] * is_word
            scores[column] = weight
            chosen = top_term_indices(scores, vectors.terms, limit)
            totals[chosen] += scores[chosen] * (scores[chosen] > _MIN_SCORE)
        return totals


def _information_with_term(df_both: Ints, df: Ints, column: int, num_docs: int) -> Floats:
    """Return the mutual information of every term with the one in `column`.

    Most terms share no document with it. Their value depends only on their df, so it is looked up in a short table.
    """
    term_df = np.array(float(df[column]))
    possible_dfs = np.arange(num_docs - df[column] + 1.0)
    information_by_df = mutual_information(np.zeros(len(possible_dfs)), term_df, possible_dfs, num_docs)
    information = information_by_df.take(df, mode="clip")
    shared = np.flatnonzero(df_both)
    information[shared] = mutual_information(df_both[shared].astype(float), term_df, df[shared].astype(float), num_docs)
    return information


def _draw_distinct(seed: int, num_docs: int, size: int) -> Ints:
    """Return `size` distinct document numbers as Java's generator draws them, or all if there are no more than that."""
    if size >= num_docs:
        return np.arange(num_docs, dtype=np.int32)
    draws = _java_random_ints(seed, num_docs)
    drawn: dict[int, None] = {}  # This is a set that keeps its order.
    while len(drawn) < size:
        drawn[next(draws)] = None
    return np.array(list(drawn), np.int32)


def _java_random_ints(seed: int, bound: int) -> Iterator[int]:
    """Yield the numbers that repeated calls of nextInt(bound) give on a java.util.Random with this seed."""
    multiplier = 0x5DEECE66D
    state = seed ^ multiplier
    is_power_of_two = not bound & (bound - 1)
    while True:
        state = (state * multiplier + 11) % (1 << 48)
        bits = state >> 17
        if is_power_of_two:
            yield bits * bound >> 31
        elif bits - bits % bound + bound <= 1 << 31:  # Java rejects the draws that would favour small numbers.
            yield bits % bound
