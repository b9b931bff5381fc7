"""Rescorers that add one more piece of evidence to any model's scores."""

from abc import abstractmethod

from lmrel.models import Documents, Floats, Query, Ranker, Ranking, parameter
from lmrel.models.ranker import Rescorer
from lmrel.models.scorers.probabilistic import BM25

_LEAST_SPREAD = 1e-3  # of the evidence's size; a smaller one may be mere rounding, which must not be magnified


class AddedEvidence(Rescorer):
    """The evidence is scaled to the scores' standard deviation, so their scale does not matter.

    It is counted from its least, so that no top document falls behind the rest.
    """

    model: Ranker = parameter(BM25(), "the model whose scores are added to")
    top: int = 200
    weight: float = parameter(0.5, "the evidence's standard deviation, as a share of the scores'", at_least=0)

    @abstractmethod
    def evidence(self, query: Query, docs: Documents) -> Floats: ...

    def rescore(self, query: Query, best: Ranking) -> Floats:
        if len(best.docs) < 2:
            return best.scores
        values = self.evidence(query, query.index.documents(best.docs))
        least, most = float(values.min()), float(values.max())
        spread = max(float(values.std()), _LEAST_SPREAD * max(most, -least)) or 1.0
        return best.scores + (values - least) * (self.weight * float(best.scores.std()) / spread)
