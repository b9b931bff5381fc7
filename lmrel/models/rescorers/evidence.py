"""`AddedEvidence` is the base of the rescorers that add one more feature to any model's scores."""

import math
from abc import abstractmethod

import numpy as np

from lmrel.models import Documents, Floats, Index, Query, Ranker, parameter
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.models.scorers.probabilistic import BM25

# This is relative to the size of the evidence. A smaller spread may be mere rounding, which must not be magnified.
_MIN_SPREAD = 1e-3


def _standard_deviation(values: Floats) -> float:
    """Return exactly what `values.std()` does. That spends most of its time on checks, when the values are few."""
    deviations = values - np.add.reduce(values) / len(values)
    return math.sqrt(np.add.reduce(deviations * deviations) / len(values))


class AddedEvidence(Rescorer):
    """AddedEvidence adds a feature, its `evidence`, to the scores of the top documents.

    The evidence is scaled to `weight` times the scores' standard deviation, so the scale of the scores does not
    matter. Its minimum is subtracted first, so that no top document falls behind the documents that are not rescored.
    """

    model: Ranker = parameter(BM25(), "the model whose scores are added to")
    top: int = 200
    weight: float = parameter(
        0.5, "the standard deviation of the added evidence, as a share of that of the scores", at_least=0
    )

    @abstractmethod
    def evidence(self, query: Query, docs: Documents) -> Floats:
        """Return the feature's value for each document, on any scale."""

    def weight_on(self, index: Index) -> float:
        """Return the weight that the evidence has in this collection."""
        return self.weight

    def rescore(self, query: Query, docs: Documents, scores: Floats) -> Floats:
        if len(docs) < 2:
            return scores
        values = self.evidence(query, docs)
        lowest = float(values.min())
        highest = float(values.max())
        spread = max(_standard_deviation(values), _MIN_SPREAD * max(highest, -lowest)) or 1.0
        return scores + (values - lowest) * (self.weight_on(query.index) * _standard_deviation(scores) / spread)
