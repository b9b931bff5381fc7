"""Estimates that are a weighted sum over the documents, which many topics can share one pass of."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from lmrel.index.stack import Stack, in_parts
from lmrel.models import Feedback, Floats, Ints, Plan, Query
from lmrel.models.expanders.expander import FeedbackModel
from lmrel.parallel import in_turn


class DocumentSum(FeedbackModel):
    """The feedback that `_weights_for` and `_summed` get is one topic's, or holds a `Stack`. The bits are the same."""

    @abstractmethod
    def _weights_for(self, queries: Sequence[Query], feedback: Feedback) -> Floats:
        """`document_weights`, with a query for each topic."""

    @abstractmethod
    def _summed(self, feedback: Feedback, weights: Floats) -> Floats: ...

    def _fitted(self, query: Query) -> "DocumentSum":
        """With what depends on the query settled."""
        return self

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        return self._weights_for([query], feedback)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        return self._fitted(query)._summed(feedback, self.document_weights(query, feedback))

    def plan(self) -> Plan:
        is_ours = type(self).__module__.startswith("lmrel.")  # a user's subclass may override any step for one topic
        return super().plan()._replace(group_estimator=self._expand_all if is_ours else None)

    def _expand_all(self, queries: Sequence[Query], feedbacks: Sequence[Feedback]) -> Sequence[Query | None]:
        if any(self._fitted(query) is not self for query in queries):
            return [None] * len(queries)
        parts = in_parts(queries[0].index, [len(own.relevant) for own in feedbacks])
        return [query for part in parts for query in self._expand_stack(queries[part], feedbacks[part])]

    def _expand_stack(self, queries: Sequence[Query], feedbacks: Sequence[Feedback]) -> list[Query | None]:
        docs = Stack(queries[0].index, [own.relevant.numbers for own in feedbacks])
        scores, ranks = np.concatenate([f.scores for f in feedbacks]), np.concatenate([f.ranks for f in feedbacks])
        feedback = Feedback(docs, docs[:0], scores, ranks, judged=False)
        estimate = self._filtered_estimate(
            self._checked_estimate(self._summed(feedback, self._weights_for(queries, feedback)), feedback), feedback
        )

        def mixed(query: Query, terms: Ints, values: Floats) -> Query | None:
            return self._mixed_with_query(query, terms, values / values.sum()) if len(terms) else None

        cuts = docs.best_terms(estimate, self.terms)
        return in_turn(lambda own: mixed(own[0], *own[1]), zip(queries, cuts, strict=True))
