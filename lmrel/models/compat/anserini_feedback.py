"""This module has Anserini's RM3 and Rocchio, and the term filter that all of Anserini's feedback models use."""

import math
from typing import ClassVar

import numpy as np

from lmrel.errors import warn
from lmrel.index.kernels.basics import Mask
from lmrel.index.kernels.compiling import kernel
from lmrel.index.kernels.sorting import top_term_indices, top_term_indices_kernel
from lmrel.index.snapshot.strings import match_alphabet_and_length
from lmrel.models import Documents, Feedback, Floats, Index, Ints, Plan, Query, Ranker, Scorer, parameter
from lmrel.models.compat.anserini import AnseriniBM25, length_with_unknown_words
from lmrel.models.expanders.expander import Expander, FeedbackModel
from lmrel.models.ranker import FeedbackDepths
from lmrel.models.shortcuts import Shortcut, with_shortcuts

LETTERS = b"abcdefghijklmnopqrstuvwxyz"
DIGITS = b"0123456789"
LETTERS_AND_DIGITS = LETTERS + DIGITS
_ALL_CHARACTERS = bytes(range(256))
_RERANK_CUTOFF = 50  # By default, Anserini's feedback sees no more documents than this.
_NOT_POSITIVE = "AnseriniRM3 needs positive first-stage scores, so it weighted documents by AnseriniBM25()"


@kernel
def _prune_vectors(counts: Floats, offsets: Ints, limit: int) -> Floats:
    """Return the counts with all but each document's `limit` highest set to zero.

    A document's entries are in the order of their terms, so ties go alphabetically.
    """
    pruned = np.zeros(len(counts))
    order = np.arange(len(counts), dtype=np.int32)
    for row in range(len(offsets) - 1):
        start, end = offsets[row], offsets[row + 1]
        for entry in top_term_indices_kernel(counts[start:end], order[start:end], limit):
            pruned[start + entry] = counts[start + entry]
    return pruned


def terms_made_of(docs: Documents, characters: bytes, max_length: int = 20) -> Mask:
    """Say for each of the documents' terms whether it has 2 to `max_length` characters, all from `characters`."""

    def check() -> Mask:
        allowed = np.zeros(256, np.bool_)
        allowed[np.frombuffer(characters, np.uint8)] = True
        lexicon = docs.index.terms
        return match_alphabet_and_length(lexicon.data, lexicon.offsets, docs.vectors.terms, allowed, 2, max_length)

    return docs.remember((characters, max_length), check)


def warn_if_above_cutoff(model: Ranker, num_docs: int) -> None:
    """Warn if the model takes more feedback documents than Anserini would."""
    if num_docs > _RERANK_CUTOFF:
        warn(
            f"{type(model).__name__} learns from {num_docs} documents here. Anserini silently stops at "
            f"{_RERANK_CUTOFF} unless -rerankCutoff is raised, so for its results pass docs={_RERANK_CUTOFF}"
        )


@with_shortcuts(Shortcut.SHARED_ESTIMATE)
class AnseriniRM3(FeedbackModel):
    """AnseriniRM3 is RM3, the interpolated relevance model of Lavrenko and Croft (2001), as Anserini computes it.

    Each feedback document is filtered, cut to its `terms` most frequent terms, and weighted by its raw score. Only
    terms of 2 to 20 characters are candidates, and with `filter_terms` only those from [a-z0-9].
    """

    needs_counts: ClassVar[bool] = False
    not_in_estimate: ClassVar[frozenset[str]] = frozenset({"query_weight"})

    terms: int | None = 10
    scorer: Scorer = AnseriniBM25()
    max_df: float | None = 0.1
    filter_terms: bool = parameter(True, "add only terms from [a-z0-9]; other scripts need False")

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        warn_if_above_cutoff(self, self.docs)

    def query_length(self, query: Query) -> float:
        return length_with_unknown_words(query)

    def allowed(self, feedback: Feedback) -> Mask:
        characters = LETTERS_AND_DIGITS if self.filter_terms else _ALL_CHARACTERS
        return super().allowed(feedback) & terms_made_of(feedback.relevant, characters)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        allowed = self.allowed(feedback)
        if not allowed.any() and (super().allowed(feedback) & terms_made_of(feedback.relevant, _ALL_CHARACTERS)).any():
            query.report("AnseriniRM3 adds only terms from [a-z0-9]; for other scripts pass filter_terms=False")
        vectors = feedback.relevant.vectors
        counts = vectors.counts * allowed[vectors.columns]
        if self.terms is not None:
            counts = _prune_vectors(counts, vectors.offsets, self.terms)
        weights = self.document_weights(query, feedback) / np.maximum(vectors.per_document(counts), 1)
        return vectors.per_term(counts * weights[vectors.rows])

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        scores = feedback.scores
        if scores.min() < 0 or not scores.any():
            query.report(_NOT_POSITIVE)
            scores = np.maximum(AnseriniBM25().score(query, feedback.relevant), 0)
        return scores / (float(scores.max()) or 1.0)


class AnseriniRocchio(Expander):
    """AnseriniRocchio is the feedback of Rocchio (1971) as Anserini computes it.

    new query = alpha·q/‖q‖ + beta·(positive centroid) − gamma·(negative centroid)

    Only the terms whose weight comes out positive are searched for. A centroid is the mean of the documents' tf
    vectors, each of length 1. It is cut to its best terms, and scaled to length 1. Only terms of 2 to 20 characters
    take part.
    """

    needs_counts: ClassVar[bool] = False

    terms: int | None = 10
    scorer: Scorer = AnseriniBM25()
    max_df: float | None = 0.1
    alpha: float = parameter(1.0, "the weight of the original query", at_least=0)
    beta: float = parameter(0.75, "the weight of the relevant documents", at_least=0)
    gamma: float = parameter(
        0.0, "the weight of the non-relevant documents; --rocchio-use-negative sets 0.15", at_least=0
    )
    negative_docs: int = parameter(
        10, "how many of the first stage's last documents are taken as non-relevant", at_least=0
    )
    negative_terms: int = parameter(10, "how many terms of the non-relevant documents' centroid are kept", at_least=0)
    first_pass: int = parameter(
        1000, "the first stage's number of hits; Pyserini uses --hits, and SearchCollection 50", at_least=1
    )

    def plan(self) -> Plan:
        top = min(self.docs, self.first_pass)
        bottom = self.negative_docs if self.gamma else 0
        return super().plan()._replace(depths=FeedbackDepths(top, bottom, self.first_pass if bottom else 0))

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        length = math.hypot(*query.all_weights, *query.unknown.values())
        terms, weights = self._centroid(feedback.relevant, self.terms)
        expanded = query.scaled(self.alpha / length).plus(terms, self.beta * weights)
        if self.gamma:
            terms, weights = self._centroid(feedback.nonrelevant, self.negative_terms)
            expanded = expanded.plus(terms, -self.gamma * weights)
        return expanded.subset(expanded.weights > 0)

    def _centroid(self, docs: Documents, limit: int | None) -> tuple[Ints, Floats]:
        """Return the best `limit` terms of the documents' centroid, and their weights scaled to length 1."""
        vectors = docs.vectors
        allowed = self._passes_filters(docs) & terms_made_of(docs, _ALL_CHARACTERS)
        counts = vectors.counts * allowed[vectors.columns]
        lengths = np.maximum(np.sqrt(vectors.per_document(counts**2)), 1)
        sums = vectors.per_term(counts / lengths[vectors.rows])
        chosen = top_term_indices(sums, vectors.terms, limit)
        return vectors.terms[chosen], sums[chosen] / math.hypot(*sums[chosen].tolist())
