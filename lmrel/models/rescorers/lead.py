"""A document's lead is its opening words, where its title and first sentence say what it is about."""

from typing import ClassVar

import numpy as np

from lmrel.errors import warn
from lmrel.index.kernels.scoring import score_from_vectors
from lmrel.index.kernels.tf_functions import RATE, make_document_norms
from lmrel.index.snapshot.leads import LEAD_LENGTH
from lmrel.interfaces import name_option
from lmrel.models import Documents, Floats, Index, Query, parameter
from lmrel.models.query import make_formula
from lmrel.models.rescorers.evidence import AddedEvidence
from lmrel.models.scorers.probabilistic import lucene_idf


class LeadMatch(AddedEvidence):
    """LeadMatch is lmrel's own rescorer that rewards query terms in a document's lead, which is its first 32 words.

    evidence = Σ w(t)·idf·(1 − first position/32)

    An index without positions gives no evidence. In a collection of short passages a lead is most of a document and
    says little, so the weight is multiplied by 1 − min_length/(the mean length), or by 0 if that is negative.
    """

    share_name: ClassVar[str] = "(lead)"

    min_length: float = parameter(0.0, "the mean document length at which the weight has faded to 0", at_least=0)

    def weight_on(self, index: Index) -> float:
        return self.weight * max(0.0, 1 - self.min_length / index.mean_length)

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if index.parts.has_positions:
            index.load_leads()
        else:
            warn(
                f"{index.path} has no term positions, so documents' leads were not used. "
                f"They would be if it were indexed with {name_option('store_positions', True)} (in Pyserini, "
                f"--storePositions)"
            )

    def evidence(self, query: Query, docs: Documents) -> Floats:
        if not query.index.parts.has_positions:
            return np.zeros(len(docs))
        leads, rows = query.index.find_leads(docs.numbers)
        # The leads are term vectors that hold 32 − first position in place of tf, so tf/32 is the factor wanted.
        formula = make_formula(RATE, query, query.weights * lucene_idf(query.df, query.index.num_docs))
        return score_from_vectors(formula, leads, rows, make_document_norms(np.full(len(docs), float(LEAD_LENGTH))))
