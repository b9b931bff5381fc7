"""Query likelihood gives a second opinion on another model's top documents."""

from dataclasses import replace
from typing import ClassVar

from lmrel.index.memory_cache import cached_property
from lmrel.models import Documents, Floats, Query, parameter
from lmrel.models.query import LIKELIHOOD_FACTOR
from lmrel.models.rescorers.evidence import AddedEvidence
from lmrel.models.scorers.likelihood import QL
from lmrel.models.smoothing import Dirichlet, Smoothing


class LikelihoodMatch(AddedEvidence):
    """LikelihoodMatch adds the query likelihood (Zhai and Lafferty, 2001) to the scores of any model's top documents.

    evidence = Σ w(t)·log P(t|d)

    BM25 and query likelihood treat length and repetition differently, so their sum errs less on an unknown collection
    than either does. If feedback has left a second weight for each term, as BalancedFeedback does, that is w(t).
    """

    share_name: ClassVar[str] = "(likelihood)"

    smoothing: Smoothing = parameter(Dirichlet(), "the document model P(t|d)")

    def evidence(self, query: Query, docs: Documents) -> Floats:
        if LIKELIHOOD_FACTOR in query.estimates:
            query = replace(query, weights=query.weights * query.estimates[LIKELIHOOD_FACTOR])
        return self._scorer.score(query, docs)

    @cached_property
    def _scorer(self) -> QL:
        return QL(self.smoothing)
