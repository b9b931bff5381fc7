"""These are the relevance models of Lavrenko and Croft (2001), and the parsimonious one of Meij et al. (2008)."""

from typing import Literal

import numpy as np

from lmrel.index.memory_cache import cached_property
from lmrel.models import Documents, Feedback, Floats, Query, parameter
from lmrel.models.expanders.expander import FeedbackModel
from lmrel.models.expanders.parsimony import parsimonious_models
from lmrel.models.scorers.likelihood import QL
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import MLE, Dirichlet, JelinekMercer, Smoothing


def relative_exp(logs: Floats) -> Floats:
    """Return exp(logs) up to a constant factor, without underflow."""
    with np.errstate(over="ignore"):  # A run's scores may span the whole range of floats.
        return np.exp(logs - float(logs.max()))


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class RM3(FeedbackModel):
    """RM3 is the relevance model of Lavrenko and Croft (2001, equation 10), interpolated with the query.

    estimate = Σ_d P(t|d)·P(q|d)

    By default P(q|d) is the query likelihood, whatever the scorer is, and the scores of a given run are not used. It is
    smoothed as `first_stage` is, even in `rerank`, or else as the scorer is, or else by Dirichlet().
    """

    doc_model: Smoothing = parameter(MLE(), "the language model P(t|d) of a feedback document")
    doc_weights: Literal["likelihood", "uniform", "rank", "softmax"] = parameter(
        "likelihood",
        "how feedback documents are weighted: by P(q|d), equally, by 1/rank, or by the softmax of their scores",
    )

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        document_models = self.doc_model.fitted(query).models(feedback.relevant)
        return document_models.weighted_sum(self.document_weights(query, feedback))

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        if feedback.grades_are_weights:
            return feedback.grades
        match self.doc_weights:
            case "likelihood":
                return relative_exp(self._log_likelihoods(query, feedback))
            case "uniform":
                return np.ones(len(feedback.ranks))
            case "rank":
                return 1 / feedback.ranks
            case "softmax":
                return relative_exp(feedback.scores)

    def _log_likelihoods(self, query: Query, feedback: Feedback) -> Floats:
        """Return log P(q|d) for each feedback document. The query's windows count, if it has any."""
        return self._query_likelihood.score(query, feedback.relevant)

    @cached_property
    def _query_likelihood(self) -> QL:
        """Return the scorer that gives P(q|d). It smooths as the first stage does, or else as the scorer does."""
        for ranker in self.plan().first_stage, self:
            if smoothing := ranker.plan().scorer.document_model():
                return QL(smoothing)
        return QL(Dirichlet())


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class RM4(FeedbackModel):
    """RM4 is the relevance model of Lavrenko and Croft (2001, equation 6), interpolated with the query.

    estimate = P(t)·Π_q Σ_d P(q|d)·P(d|t), where q runs over the query's tokens

    The parameter `evidence` is a departure from the paper. The product is raised to min(1, evidence/query length),
    because for a long query the estimate otherwise collapses onto rare words.
    """

    doc_model: Smoothing = parameter(JelinekMercer(0.5), "the language model P(t|d) of a feedback document")
    evidence: float | None = parameter(
        3.0, "a longer query counts as this many tokens; None follows the paper", above=0
    )

    def counts(self, docs: Documents) -> Floats:
        """Return the counts from which P(t|d) is estimated, one for each entry of `docs.vectors`."""
        return docs.vectors.counts

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        docs = feedback.relevant
        smoothing = self.doc_model.fitted(query)
        counts = self.counts(docs)
        models = smoothing.models(docs, counts)
        query_counts = docs.vectors.table(query.terms, counts)
        query_given_doc = smoothing.probabilities(docs, query_counts, smoothing.background(docs.index, query.terms))

        prior = models.weighted_sum(np.ones(len(docs)))  # This is P(t), up to a constant factor.
        nonzero = prior > 0
        log_product = np.zeros(len(prior))
        for weight, term_given_doc in zip(query.weights, query_given_doc.T, strict=True):
            joint = models.weighted_sum(term_given_doc)  # This is P(q, t), up to the same factor.
            nonzero &= joint > 0
            log_product[nonzero] += weight * np.log(joint[nonzero] / prior[nonzero])

        exponent = min(1.0, self.evidence / query.length) if self.evidence else 1.0
        estimate = np.zeros(len(prior))
        if nonzero.any():
            estimate[nonzero] = relative_exp(np.log(prior[nonzero]) + exponent * log_product[nonzero])
        return estimate


class RM1(RM3):
    """RM1 is the relevance model of Lavrenko and Croft (2001, equation 10): RM3 without the query mixed in.

    estimate = Σ_d P(t|d)·P(q|d)

    By default P(q|d) is the query likelihood, whatever the scorer is, and the scores of a given run are not used. It is
    smoothed as `first_stage` is, even in `rerank`, or else as the scorer is, or else by Dirichlet().
    """

    query_weight: float = parameter(0.0, "always 0; RM3 mixes the query in", at_least=0, at_most=0)


class RM2(RM4):
    """RM2 is the relevance model of Lavrenko and Croft (2001, equation 6): RM4 without the query mixed in.

    estimate = P(t)·Π_q Σ_d P(q|d)·P(d|t), with the product raised to min(1, evidence/query length) as in RM4
    """

    query_weight: float = parameter(0.0, "always 0; RM4 mixes the query in", at_least=0, at_most=0)


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class PRM(RM4):
    """PRM is the parsimonious relevance model of Meij et al. (2008), interpolated with the query.

    It is RM4 on documents that are stripped of what the collection explains. Each document's tf/|d| is replaced by
    max(0, tf/Z − Pc·(1 − gamma)/gamma), with Z such that these sum to 1. That is the fixed point of the paper's EM.
    """

    gamma: float = parameter(0.15, "the document's weight against the collection", above=0, at_most=1)
    iterations: int | None = parameter(None, "the number of EM steps; None solves for their fixed point", at_least=0)

    def counts(self, docs: Documents) -> Floats:
        return parsimonious_models(docs, self.gamma, self.iterations) * docs.lengths[docs.vectors.rows]
