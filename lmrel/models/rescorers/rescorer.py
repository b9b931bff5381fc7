"""`Rescorer` is the base of the models that revise the top of another model's ranking."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from lmrel.errors import LmrelError
from lmrel.models import Documents, Floats, Plan, Query, Ranker, Ranking, parameter
from lmrel.models.scorers.probabilistic import BM25

_ROUNDING = 1e-9  # Relative to its size, rounding moves a score by far less than this.


class Rescorer(Ranker):
    """A rescorer runs another model, and then gives new scores to its `top` documents.

    A subclass implements `rescore`. The documents below the top stay below it, in their order.
    """

    share_name: ClassVar[str] = "(rescoring)"  # This names the rescorer's row in the table of `explain`.

    model: Ranker = parameter(BM25(), "the model whose scores are revised")
    top: int = parameter(100, "how many of the best documents take part", at_least=1, at_most=10_000)

    @abstractmethod
    def rescore(self, query: Query, docs: Documents, scores: Floats) -> Floats:
        """Return new scores for the top documents.

        Args:
            query: The `Query`, after any expansion.
            docs: The top `Documents`, the best first.
            scores: Their scores so far.

        Returns:
            An array with a new score for each document, on any scale.
        """

    def plan(self) -> Plan:
        plan = self.model.plan()
        return plan._replace(rescorers=(*plan.rescorers, self))

    def revise(self, query: Query, ranking: Ranking) -> Ranking:
        """Return a ranking that is not empty with its top rescored, and sorted again."""
        # A re-ranking leaves ties in the given run's order, and a search puts them in the order of their ids. A sum of
        # floats depends on its order, so `rescore` sees the second order in both, and gives the same bits.
        top = ranking.head(self.top).best(self.top)
        lowest_before = float(top.scores[-1])
        new_scores = np.asarray(self.rescore(query, query.index.documents(top.docs), top.scores), np.float64)
        if new_scores.shape != top.docs.shape or not np.isfinite(new_scores).all():
            raise LmrelError(f"{self!r}: rescore must give a finite number for each of the {len(top.docs)} documents")
        other_scores = ranking.scores[self.top :]
        # If the top's scores have fallen, as on a new scale, the others fall as far, so that they do not overtake it.
        fall = lowest_before - float(new_scores.min())
        if fall > _ROUNDING * abs(lowest_before):
            other_scores = other_scores - fall
        docs = np.concatenate([top.docs, ranking.docs[self.top :]])
        return Ranking(docs, np.concatenate([new_scores, other_scores])).best(len(docs))
