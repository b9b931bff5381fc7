"""These scorers rank by the likelihood of the query, or of the document."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from lmrel.index.kernels.tf_functions import RATE, DocumentNorms, Formula, make_document_norms
from lmrel.models import Documents, Floats, Index, Plan, Query, parameter
from lmrel.models.document_table import values_by_doc_number
from lmrel.models.parameter_types import FileName, ValueByDocument
from lmrel.models.query import make_formula
from lmrel.models.ranker import CompiledScorer, PositionalFeatures
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import Dirichlet, Smoothing

LOG_ZERO = -1e6  # This stands for log 0. It is finite, and below the log-likelihood of any real query.
_UNSEEN_WINDOW_COUNT = 0.5  # As in Indri, a window that occurs nowhere has this count in the collection.


def weighted_log(weights: Floats | float, probabilities: Floats) -> Floats:
    """Return w·log p. Where p = 0 the result is LOG_ZERO however small w is, so that such documents rank last."""
    is_positive = probabilities > 0
    return np.where(is_positive, weights * np.log(np.where(is_positive, probabilities, 1.0)), LOG_ZERO)


@with_shortcuts(Shortcut.KERNEL)
class Likelihood(CompiledScorer):
    """Likelihood is the base of the scorers that compute Σ w(t)·log P(t|d).

    Query terms that the document lacks count too, and nothing is clipped, unlike in Lucene's LMSimilarity.
    """

    @abstractmethod
    def document_model(self) -> Smoothing: ...

    def background(self, query: Query) -> Floats:
        """Return each query term's probability in the model with which documents are smoothed."""
        return self.document_model().background(query.index, query.terms)

    def log_priors(self, docs: Documents) -> Floats:
        return np.zeros(len(docs))

    def fitted(self, query: Query) -> CompiledScorer:
        smoothing = self.document_model()
        fitted = smoothing.fitted(query)
        return self if fitted is smoothing else self.replace(smoothing=fitted)

    def compiles(self, query: Query) -> bool:
        return self.document_model().compiles()

    def formula(self, query: Query) -> Formula:
        formula = self.document_model().likelihood_formula(query, self.background(query))
        if not query.windows:
            return formula
        # Every document gets the score of lacking all the windows. `positional_features` add the rest.
        of_windows = self._window_formula(query)
        return formula._replace(
            base_weight=formula.base_weight + of_windows.base_weight, offset=formula.offset + of_windows.offset
        )

    def positional_features(self, query: Query) -> PositionalFeatures | None:
        if not query.windows:
            return None
        return PositionalFeatures(
            self._window_formula(query)._replace(base_weight=0.0, offset=0.0), query.count_windows
        )

    def _window_formula(self, query: Query) -> Formula:
        """Return the formula that scores each window as one more term. Its term numbers mean nothing."""

        def make() -> Formula:
            windows_as_terms = Query(query.index, np.zeros(len(query.windows), np.int32), query.window_weights)
            return self.document_model().likelihood_formula(windows_as_terms, self._window_background(query))

        return query.remember((PositionalFeatures, self), make)

    def _window_background(self, query: Query) -> Floats:
        return self.document_model().window_background(query.index, np.maximum(query.window_cf, _UNSEEN_WINDOW_COUNT))

    def window_scores(self, query: Query, docs: Documents) -> Floats:
        if not query.windows:
            return super().window_scores(query, docs)
        smoothing = self.document_model().fitted(query)
        counts = docs.count_with(query.count_windows)
        return weighted_log(query.window_weights, smoothing.probabilities(docs, counts, self._window_background(query)))

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return self.document_model().likelihood_norms(docs, self.log_priors(docs))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        smoothing = self.document_model().fitted(query)
        probabilities = smoothing.probabilities(docs, docs.counts(query.terms), self.background(query))
        return weighted_log(query.weights, probabilities)

    def document_scores(self, query: Query, docs: Documents) -> Floats:
        return self.log_priors(docs)


@with_shortcuts(Shortcut.KERNEL, Shortcut.LINEAR)
class QL(Likelihood):
    """Query likelihood is the probability of the query under a smoothed document model (Zhai and Lafferty, 2001).

    score = Σ w(t)·log P(t|d) + log prior(d)

    A phrase, a window or a set of synonyms in the query counts as one more term t, as in Indri.
    """

    scores_windows: ClassVar[bool] = True

    smoothing: Smoothing = parameter(Dirichlet(), "the document model P(t|d)")
    prior: Literal["length"] | ValueByDocument | FileName | None = parameter(
        None, "the prior of a document: 'length' for |d|/|C|, a table by document id, or a file of ids and values"
    )

    def document_model(self) -> Smoothing:
        return self.smoothing

    def log_priors(self, docs: Documents) -> Floats:
        if self.prior is None:
            return np.zeros(len(docs))
        if self.prior == "length":
            return np.log(docs.lengths / docs.index.num_tokens)
        return weighted_log(1.0, docs.select_values(values_by_doc_number(docs.index, self.prior)))

    def needs_whole_collection(self) -> bool:
        return self.prior not in (None, "length") or super().needs_whole_collection()

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        self.log_priors(index.documents(np.arange(0)))  # This reads and checks a table of priors.


@with_shortcuts(Shortcut.KERNEL)
class KL(Likelihood):
    """KL ranks by the KL divergence of the query model from the document's (Lafferty and Zhai, 2001).

    score = −KL(θ‖P(·|d)) = Σ θ·log(P(t|d)/θ), with θ the normalised query

    It ranks documents in the same order as QL.
    """

    smoothing: Smoothing = parameter(Dirichlet(), "the document model P(t|d)")

    def document_model(self) -> Smoothing:
        return self.smoothing

    def formula(self, query: Query) -> Formula:
        formula = super().formula(query.scaled(1 / query.length))
        return formula._replace(offset=formula.offset + float(_entropy_terms(query).sum()))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        return super().term_scores(query, docs) / query.length + _entropy_terms(query)


def _entropy_terms(query: Query) -> Floats:
    """Return −θ·log θ for each term, which is its part of the query model's entropy."""
    theta = query.weights / query.length
    return -theta * np.log(np.abs(theta))


@with_shortcuts(Shortcut.KERNEL)
class DocLikelihood(CompiledScorer):
    """Document likelihood ranks by the odds P(d|R)/P(d|collection) (Lavrenko and Croft, 2001, equation 1).

    score = Σ over d's tokens of log(P(t|R)/Pc), with P(t|R) = model_weight·θ + (1 − model_weight)·Pc

    Here θ is the normalised query. Every token adds log(1 − model_weight), and the terms of θ add the rest.
    """

    model_weight: float = parameter(0.6, "the share of the query's model in P(t|R)", above=0, below=1)
    per_token: bool = parameter(False, "divide by the document's length")

    def formula(self, query: Query) -> Formula:
        theta = np.maximum(query.weights, 0) / query.length
        odds = self.model_weight * theta / ((1 - self.model_weight) * query.background)
        return make_formula(RATE, query, np.log1p(odds), base_weight=np.log1p(-self.model_weight))

    def document_norms(self, docs: Documents) -> DocumentNorms:
        ones = np.ones(len(docs))
        if self.per_token:
            return make_document_norms(docs.lengths, ones)
        return make_document_norms(ones, docs.lengths)

    def plan(self) -> Plan:
        return Plan(self, first_stage=QL())
