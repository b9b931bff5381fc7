"""Score regularisation (Diaz, 2005): similar documents should have similar scores."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from lmrel.index.documents import Vectors
from lmrel.index.kernels.basics import unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.gathering import by_column
from lmrel.index.stack import Stack, in_parts, spans
from lmrel.models import Documents, Floats, Index, Ints, Query, Ranker, Ranking, parameter
from lmrel.models.ranker import Rescorer
from lmrel.models.scorers.probabilistic import BM25
from lmrel.models.unit_vectors import damped_unit_vectors


@helper
def _dot_products(offsets: Ints, rows: Ints, values: Floats, documents: int) -> Floats:
    """Between every two documents, from their postings. Only the part below the diagonal is filled."""
    products, column = np.zeros((documents, documents)), np.zeros(documents)
    for term in range(len(offsets) - 1):
        start, end = offsets[term], offsets[term + 1]
        # For a common term a whole row, which the processor adds several cells at a time, beats its holders.
        is_common = 6 * (end - start) > documents
        for at in range(start, end):
            row, value = unsigned(rows[at]), values[at]
            if is_common:
                for other in range(row):
                    products[row, other] += value * column[other]
                column[row] = value
            else:
                for before in range(unsigned(start), unsigned(at)):
                    products[row, unsigned(rows[before])] += value * values[before]
        if is_common:
            column[:] = 0.0
    return products


@helper
def _neighbours_mean(products: Floats, scores: Floats, neighbours: int) -> Floats:
    """The mean score of each document's nearest, weighted by similarity; its own if none is similar."""
    means = scores.copy()
    nearest, their_scores = np.empty(neighbours), np.zeros(neighbours)
    for doc in range(len(scores)):
        nearest[:] = 0.0
        for other in range(len(scores)):
            similarity, place = products[max(doc, other), min(doc, other)], neighbours - 1
            if similarity > nearest[place]:
                while place and nearest[place - 1] < similarity:
                    nearest[place], their_scores[place] = nearest[place - 1], their_scores[place - 1]
                    place -= 1
                nearest[place], their_scores[place] = similarity, scores[other]
        pull = total = 0.0
        for place in range(neighbours):
            pull += nearest[place] * (their_scores[place] - scores[doc])
            total += nearest[place]
        if total:
            means[doc] += pull / total
    return means


@kernel
def _means(
    vectors: Vectors, values: Floats, starts: Ints, term_starts: Ints, scores: Floats, neighbours: int
) -> Floats:
    """`_neighbours_mean` within each topic."""
    means = np.empty(len(scores))
    for i in range(len(starts) - 1):
        a, b = starts[i], starts[i + 1]
        postings = by_column(vectors.offsets[a : b + 1], vectors.columns, values, term_starts[i], term_starts[i + 1])
        for at, mean in enumerate(_neighbours_mean(_dot_products(*postings, b - a), scores[a:b], neighbours)):
            means[a + at] = mean
    return means


class Regularised(Rescorer):
    """Any model, after which each top document takes part of its score from its nearest neighbours there.

    It takes one step, where Diaz optimises. Similarity is the cosine of (1 + log tf)·idf vectors.
    """

    needs_counts: ClassVar[bool] = False
    share_name: ClassVar[str] = "(neighbours)"

    model: Ranker = parameter(BM25(), "the model whose scores are smoothed")
    neighbours: int = parameter(5, "nearest documents that each one listens to", at_least=1)
    weight: float = parameter(0.3, "the neighbours' share of a score", at_least=0, at_most=1)

    def rescore(self, query: Query, best: Ranking) -> Floats:
        by_id = np.argsort(best.docs)  # which settles ties between neighbours
        scores = best.scores.copy()
        scores[by_id] = self._smoothed(query.index.documents(best.docs[by_id]), scores[by_id])
        return scores

    def rescore_all(self, queries: Sequence[Query], best: Sequence[Ranking]) -> list[Floats]:
        if len(best) < 2 or type(self).rescore is not Regularised.rescore:
            return super().rescore_all(queries, best)
        index = queries[0].index
        parts = in_parts(index, [len(own.docs) for own in best])
        return [scores for part in parts for scores in self._rescore_stack(index, best[part])]

    def _rescore_stack(self, index: Index, best: Sequence[Ranking]) -> list[Floats]:
        by_id = [own.docs.argsort() for own in best]
        docs = Stack(index, [own.docs[order] for own, order in zip(best, by_id, strict=True)])
        places = np.concatenate([order + own.start for order, own in zip(by_id, spans(docs.starts), strict=True)])
        scores = np.concatenate([own.scores for own in best])
        scores[places] = self._smoothed(docs, scores[places])
        return [scores[own] for own in spans(docs.starts)]

    def _smoothed(self, docs: Documents, scores: Floats) -> Floats:
        values, neighbours = damped_unit_vectors(docs), min(self.neighbours, self.top)
        means = _means(docs.vectors, values, docs.starts, docs.term_starts, scores, neighbours)
        return scores + self.weight * (means - scores)
