"""Score regularisation (Diaz, 2005) assumes that similar documents should have similar scores."""

from typing import ClassVar

import numpy as np

from lmrel.index.documents import TermVectors
from lmrel.index.kernels.basics import unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.term_vectors import invert_vectors
from lmrel.models import Documents, Floats, Ints, Query, Ranker, parameter
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.models.scorers.probabilistic import BM25
from lmrel.models.unit_vectors import log_tf_unit_vectors


@helper
def _pairwise_dot_products(offsets: Ints, rows: Ints, values: Floats, num_docs: int) -> Floats:
    """Return the dot product of every two documents, from their postings. Only cells below the diagonal are filled."""
    products = np.zeros((num_docs, num_docs))
    dense_values = np.zeros(num_docs)
    for term in range(len(offsets) - 1):
        start, end = offsets[term], offsets[term + 1]
        # The processor adds several cells of a whole row at a time. For a common term that is faster than visiting
        # only the documents that contain it.
        is_common = 6 * (end - start) > num_docs
        for posting in range(start, end):
            row = unsigned(rows[posting])
            value = values[posting]
            if is_common:
                for other in range(row):
                    products[row, other] += value * dense_values[other]
                dense_values[row] = value
            else:
                for earlier in range(unsigned(start), unsigned(posting)):
                    products[row, unsigned(rows[earlier])] += value * values[earlier]
        if is_common:
            dense_values[:] = 0.0
    return products


@helper
def _average_over_nearest(similarities: Floats, scores: Floats, neighbours: int) -> Floats:
    """Return the mean score of each document's nearest neighbours, weighted by their similarity to it.

    A document that is similar to no other keeps its own score.
    """
    means = scores.copy()
    nearest_similarities = np.empty(neighbours)  # An insertion sort keeps these in descending order.
    nearest_scores = np.zeros(neighbours)
    for doc in range(len(scores)):
        nearest_similarities[:] = 0.0
        for other in range(len(scores)):
            similarity = similarities[max(doc, other), min(doc, other)]
            slot = neighbours - 1
            if similarity > nearest_similarities[slot]:
                while slot and nearest_similarities[slot - 1] < similarity:
                    nearest_similarities[slot] = nearest_similarities[slot - 1]
                    nearest_scores[slot] = nearest_scores[slot - 1]
                    slot -= 1
                nearest_similarities[slot] = similarity
                nearest_scores[slot] = scores[other]
        weighted_differences = total_similarity = 0.0
        for slot in range(neighbours):
            weighted_differences += nearest_similarities[slot] * (nearest_scores[slot] - scores[doc])
            total_similarity += nearest_similarities[slot]
        if total_similarity:
            means[doc] += weighted_differences / total_similarity
    return means


@kernel
def _neighbour_means(vectors: TermVectors, values: Floats, scores: Floats, neighbours: int) -> Floats:
    """Return each document's mean score over its neighbours. `values` has a weight for each entry of `vectors`."""
    offsets, rows, posting_values = invert_vectors(vectors.offsets, vectors.columns, values, len(vectors.terms))
    similarities = _pairwise_dot_products(offsets, rows, posting_values, len(scores))
    return _average_over_nearest(similarities, scores, neighbours)


class Regularised(Rescorer):
    """Score regularisation moves the scores of any model's top documents towards their neighbours' (Diaz, 2005).

    new score = (1 − weight)·score + weight·(the similarity-weighted mean score of the nearest top documents)

    Similarity is the cosine of (1 + log tf)·idf vectors. This is a single step, whereas Diaz solves for the optimum.
    """

    needs_counts: ClassVar[bool] = False
    share_name: ClassVar[str] = "(neighbours)"

    model: Ranker = parameter(BM25(), "the model whose scores are smoothed")
    neighbours: int = parameter(
        5, "how many of its most similar documents a document's score moves towards", at_least=1
    )
    weight: float = parameter(0.3, "the neighbours' share of a score", at_least=0, at_most=1)

    def rescore(self, query: Query, docs: Documents, scores: Floats) -> Floats:
        by_id = np.argsort(docs.numbers)  # Ties between equally similar neighbours then go by document id.
        new_scores = np.empty(len(scores))
        new_scores[by_id] = self._regularise(query.index.documents(docs.numbers[by_id]), scores[by_id])
        return new_scores

    def _regularise(self, docs: Documents, scores: Floats) -> Floats:
        means = _neighbour_means(docs.vectors, log_tf_unit_vectors(docs), scores, min(self.neighbours, self.top))
        return scores + self.weight * (means - scores)
