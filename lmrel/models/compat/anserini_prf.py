"""Anserini's BM25PRF is pseudo-relevance feedback for BM25, after Robertson and Spärck Jones (1994)."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lmrel.models import Documents, Feedback, Floats, Index, Ints, Plan, Query, Ranker, parameter
from lmrel.models.compat.anserini import AnseriniBM25
from lmrel.models.compat.anserini_feedback import DIGITS, LETTERS_AND_DIGITS, terms_made_of, warn_if_above_cutoff
from lmrel.models.expanders.binary_feedback import log_odds, log_odds_in_other_docs
from lmrel.models.feedback import NO_FEEDBACK, equal_weights
from lmrel.models.ranker import FeedbackDepths

_MIN_WEIGHT = 1e-6


class AnseriniBM25PRF(Ranker, kw_only=True):
    """AnseriniBM25PRF is Anserini's pseudo-relevance feedback for BM25, after Robertson and Spärck Jones (1994).

    Each term's relevance weight w replaces its idf, and the best new terms by w·log r are added, where r is the
    number of feedback documents that contain the term. A new term must have r ≥ 2, and 2 to 20 characters from
    [a-z0-9] that are not all digits.
    """

    docs: int = parameter(10, "how many top documents of the first stage are taken as relevant", at_least=1)
    terms: int = parameter(20, "how many new terms are added", at_least=0)
    new_term_weight: float = parameter(0.2, "the factor on a new term's weight", at_least=0)
    k1: float = parameter(0.9, "how slowly tf saturates in the search with the expanded query", at_least=0)
    b: float = parameter(0.4, "how strongly a document's length is normalised in that search", at_least=0, at_most=1)
    first_stage: Ranker = parameter(AnseriniBM25(), "the model that finds the feedback documents in `search`")

    def plan(self) -> Plan:
        return Plan(
            AnseriniBM25(self.k1, self.b),
            self.first_stage,
            self._expand,
            FeedbackDepths(self.docs),
            document_weights=equal_weights,
        )

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        warn_if_above_cutoff(self, self.docs)

    def _expand(self, query: Query, feedback: Feedback) -> Query:
        if not len(feedback.terms):
            query.report(NO_FEEDBACK)
            return query
        docs = feedback.relevant
        vectors = docs.vectors
        relevant_df = vectors.per_term(np.ones(len(vectors.counts)))
        eligible = (relevant_df >= 2) & terms_made_of(docs, LETTERS_AND_DIGITS) & ~terms_made_of(docs, DIGITS)
        candidates = np.flatnonzero(eligible & ~np.isin(vectors.terms, query.terms))
        weights = _relevance_weights(vectors.terms[candidates], relevant_df[candidates], docs, self.new_term_weight)
        offer_weights = (weights * np.log(relevant_df[candidates])).astype(np.float32)
        chosen = _best_in_java_order(offer_weights, candidates, docs, self.terms)
        query_weights = _relevance_weights(query.terms, vectors.values_for_terms(query.terms, relevant_df), docs, 1.0)
        expanded = replace(query, weights=query_weights).plus(vectors.terms[candidates[chosen]], weights[chosen])
        return expanded.with_estimates(idf=np.ones(len(expanded.terms)))


def _relevance_weights(terms: Ints, relevant_df: Floats, docs: Documents, factor: float) -> Floats:
    """Return `factor` times each term's relevance weight, but at least a small positive number."""
    log_odds_ratios = log_odds(relevant_df, len(docs)) - log_odds_in_other_docs(terms, relevant_df, docs)
    return np.maximum(_MIN_WEIGHT, factor * log_odds_ratios)


def _best_in_java_order(offer_weights: NDArray[np.float32], columns: Ints, docs: Documents, limit: int) -> Ints:
    """Return the indices of the `limit` highest offer weights. `columns` has their terms' columns in `docs.vectors`.

    Ties are common, and Anserini leaves tied terms in the order in which they come out of two hash tables: first
    one of all the documents' terms, and then one of the candidates.
    """
    if len(offer_weights) <= limit or not limit:
        return np.arange(len(offer_weights))[:limit]
    threshold = np.partition(offer_weights, -limit)[-limit]
    above = np.flatnonzero(offer_weights > threshold)
    tied = np.flatnonzero(offer_weights == threshold)

    vectors = docs.vectors
    hashes = np.array([_java_hash(term) for term in docs.index.terms.texts(vectors.terms[columns[tied]])])
    first_doc = np.empty(len(vectors.terms), np.int64)
    first_doc[vectors.columns[::-1]] = vectors.rows[::-1]  # The last write wins, so each term gets its first document.
    term_buckets = hashes % _java_table_size(len(vectors.terms))
    candidate_buckets = hashes % _java_table_size(len(offer_weights))
    java_order = np.lexsort((first_doc[columns[tied]], term_buckets, candidate_buckets))  # The last key comes first.
    return np.append(above, tied[java_order][: limit - len(above)])


def _java_hash(term: str) -> int:
    """Return String.hashCode() of an ASCII term, with its high bits folded in as java.util.HashMap does."""
    code = 0
    for byte in term.encode():
        code = (31 * code + byte) & 0xFFFFFFFF
    return code ^ (code >> 16)


def _java_table_size(num_entries: int) -> int:
    """Return the number of buckets in a java.util.HashMap: a power of two that the entries fill to at most 3/4."""
    min_buckets = math.ceil(4 * num_entries / 3)
    return max(16, 1 << (min_buckets - 1).bit_length())
