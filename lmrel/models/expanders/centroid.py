"""These feedback models add a centroid of the feedback to the query vector, after Rocchio (1971)."""

import math
from typing import ClassVar

import numpy as np

from lmrel.models import Feedback, Floats, Query, Scorer, parameter
from lmrel.models.expanders.expander import FeedbackModel
from lmrel.models.scorers.probabilistic import BM25, lucene_idf
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.unit_vectors import unit_vectors


class UnitLengthFeedback(FeedbackModel):
    """UnitLengthFeedback scales the query and the cut estimate to Euclidean length 1 before it mixes them."""

    needs_counts: ClassVar[bool] = False

    query_weight: float = parameter(0.5, "the query's weight when both vectors have length 1", at_least=0, at_most=1)

    def query_share(self, query: Query, cut_estimate: Floats) -> float:
        """Return the query's share of the total weight in query_weight·q/‖q‖ + (1 − query_weight)·c/‖c‖.

        The centroid c is `cut_estimate`, which sums to 1.
        """
        query_total = self.query_weight * query.length / math.hypot(*query.all_weights)
        centroid_total = (1 - self.query_weight) / math.hypot(*cut_estimate.tolist())
        return query_total / (query_total + centroid_total)


@with_shortcuts(Shortcut.SHARED_ESTIMATE)
class CentroidFeedback(UnitLengthFeedback):
    """Centroid feedback adds a weighted sum of the feedback documents to the query, after Rocchio (1971).

    estimate = Σ_d weight(d)·(d's tf·idf vector, scaled to length 1)
    weight(d) = rank^−rank_decay·exp(sharpness·(score − best)/|best|)

    The rank is the first stage's and the score is computed afresh, so the run's score scale does not matter. Judged
    documents all weigh the same. The query and the cut estimate are each scaled to length 1 before they are mixed,
    so a short query leaves more to the feedback.
    """

    docs: int = 30
    terms: int | None = 80
    scorer: Scorer = BM25(k1=1.2, b=0.6)
    rank_decay: float = parameter(0.5, "how fast a document's weight falls with its rank", at_least=0)
    sharpness: float = parameter(
        3.0, "how fast a document's weight falls with its score, relative to the best score", at_least=0
    )

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        if feedback.grades_are_weights:
            return feedback.grades
        if feedback.judged:
            return np.ones(len(feedback.relevant))
        scores = self.scorer.plan().scorer.score(query, feedback.relevant)
        best_score = float(scores.max())
        relative_gaps = (best_score - scores) / (abs(best_score) or 1.0)
        return np.asarray(np.exp(-self.rank_decay * np.log(feedback.ranks) - self.sharpness * relative_gaps))

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        weights = self.document_weights(query, feedback)
        docs = feedback.relevant
        return docs.vectors.per_term(unit_vectors(docs, docs.vectors.counts) * weights[docs.vectors.rows])


@with_shortcuts(Shortcut.SHARED_ESTIMATE)
class TextFeedback(UnitLengthFeedback):
    """TextFeedback is lmrel's own model for feedback from generated text.

    estimate = (1 + log x)·√idf, with x a term's count in all the texts together

    The query and the cut estimate are each scaled to length 1 before they are mixed, so the length of the texts
    does not change their share.
    """

    terms: int | None = 128
    scorer: Scorer = BM25(k1=1.2, b=0.75)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        vectors = feedback.relevant.vectors
        idf = lucene_idf(feedback.df, query.index.num_docs)
        return np.asarray((1 + np.log(vectors.per_term(vectors.counts))) * np.sqrt(idf))
