"""Latent concept expansion is the relevance model of the Markov random field, of which SDM is the ranking function."""

import numpy as np

from lmrel.models import Feedback, Floats, Query, Scorer, parameter
from lmrel.models.expanders.relevance_models import RM3, relative_exp
from lmrel.models.scorers.dependence import SDM
from lmrel.models.shortcuts import Shortcut, with_shortcuts


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class LCE(RM3):
    """LCE is the latent concept expansion of Metzler and Croft (2007), with single words as the concepts.

    estimate = Σ_d exp(SDM score of d)·P(t|d)^doc_exponent/Pc(t)^background_exponent

    The best terms join SDM's terms, phrases and windows as a fourth group, with the share 1 − query_weight.
    """

    scorer: Scorer = SDM()
    doc_exponent: float = parameter(1.0, "how much a term's probability in a document counts", above=0, at_most=10)
    background_exponent: float = parameter(
        0.1, "how much a term's rarity in the collection counts", at_least=0, at_most=10
    )

    def _log_likelihoods(self, query: Query, feedback: Feedback) -> Floats:
        """Return SDM's own scores, which are means over the query's tokens."""
        return super()._log_likelihoods(query, feedback) / query.length

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        probabilities = self.doc_model.fitted(query).of_terms(feedback.relevant, feedback.terms)
        in_documents = (self.document_weights(query, feedback)[:, None] * probabilities**self.doc_exponent).sum(axis=0)
        return np.asarray(in_documents * relative_exp(-self.background_exponent * np.log(feedback.background)))
