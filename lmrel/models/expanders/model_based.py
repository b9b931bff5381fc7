"""Zhai and Lafferty (2001) give two ways to estimate a language model from feedback documents."""

import numpy as np

from lmrel.errors import LmrelError
from lmrel.models import Feedback, Floats, Query, parameter
from lmrel.models.expanders.expander import FeedbackModel
from lmrel.models.expanders.parsimony import em_fixed_point
from lmrel.models.expanders.relevance_models import relative_exp
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import Dirichlet, Smoothing


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class MixtureFeedback(FeedbackModel):
    """MixtureFeedback is the mixture model feedback of Zhai and Lafferty (2001).

    The estimate is the topic model θ for which (1 − noise)·θ + noise·Pc best explains the pooled feedback documents.
    """

    noise: float = parameter(0.5, "the collection's share of the feedback documents", at_least=0, below=1)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        vectors = feedback.relevant.vectors
        pooled_counts = vectors.per_term(vectors.counts)
        offsets = np.array([0, len(pooled_counts)])  # The pooled counts are treated as a single document.
        return em_fixed_point(offsets, pooled_counts, feedback.background, 1 - self.noise)


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class DivergenceFeedback(FeedbackModel):
    """DivergenceFeedback is the divergence minimisation feedback of Zhai and Lafferty (2001).

    estimate = exp((mean_d log P(t|d) − noise·log Pc)/(1 − noise))
    """

    noise: float = parameter(
        0.7, "how far the estimate is pushed away from the collection's model", at_least=0, below=1
    )
    doc_model: Smoothing = parameter(Dirichlet(), "the language model P(t|d) of a feedback document")

    def validate(self) -> None:
        super().validate()
        if not self.doc_model.smooths():
            raise LmrelError(f"DivergenceFeedback takes logs of P(t|d), so {self.doc_model!r} must be smoothed")

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        mean_log = self.doc_model.fitted(query).models(feedback.relevant).mean_log()
        return relative_exp((mean_log - self.noise * np.log(feedback.background)) / (1 - self.noise))
