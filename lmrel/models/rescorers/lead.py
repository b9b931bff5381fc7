"""Query terms in a document's lead, where its title and first sentence say what it is about."""

from typing import ClassVar

import numpy as np

from lmrel.errors import warn
from lmrel.index.kernels.curves import RATE, factors_of
from lmrel.index.kernels.scoring import from_vectors
from lmrel.index.snapshot.leads import POSITIONS
from lmrel.models import Documents, Floats, Index, Query
from lmrel.models.query import formula_of
from lmrel.models.rescorers.evidence import AddedEvidence
from lmrel.models.scorers.probabilistic import lucene_idf


class LeadMatch(AddedEvidence):
    """Any model, after which each top document gains for the query terms among its first 32 words.

    The evidence is Σ w(t)·idf·(1 − first position/32). An index without positions gives none.
    """

    share_name: ClassVar[str] = "(lead)"

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if index.parts.leads is None:
            warn(
                f"{index.path} has no term positions, so documents' leads were not used. "
                "They would be if it were indexed with --storePositions"
            )

    def evidence(self, query: Query, docs: Documents) -> Floats:
        if (leads := query.index.parts.leads) is None:
            return np.zeros(len(docs))
        formula = formula_of(RATE, query, query.weights * lucene_idf(query.df, query.index.num_docs))
        return from_vectors(formula, leads, docs.numbers, factors_of(np.full(len(docs), float(POSITIONS))))
