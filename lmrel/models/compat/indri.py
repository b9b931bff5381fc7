"""Indri's relevance model differs from the published one in how it weights the feedback documents."""

from lmrel.models import Feedback, Floats, Query
from lmrel.models.expanders.relevance_models import RM3
from lmrel.models.shortcuts import Shortcut, with_shortcuts


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class IndriRM3(RM3):
    """IndriRM3 is RM3, the interpolated relevance model of Lavrenko and Croft (2001), as Indri computes it.

    estimate = Σ_d P(t|d)·P(q|d)^(1/|q|)

    Indri weights a document by the exponential of its own score, which is a mean over the query's tokens. The weights
    are therefore more even than RM3's, and the more so the longer the query is.
    """

    def _log_likelihoods(self, query: Query, feedback: Feedback) -> Floats:
        return super()._log_likelihoods(query, feedback) / query.length
