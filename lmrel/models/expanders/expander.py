"""What the models that add terms to the query have in common."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from lmrel.errors import LmrelError
from lmrel.formats.stop_lists import read_words
from lmrel.index.collection import Collection
from lmrel.index.kernels.basics import Mask
from lmrel.index.kernels.sorting import best
from lmrel.index.memo import kept
from lmrel.models import Documents, Feedback, Floats, Index, Ints, Plan, Query, Ranker, Scorer, parameter
from lmrel.models.document_table import version_of
from lmrel.models.feedback import NO_FEEDBACK
from lmrel.models.ranker import Depths
from lmrel.models.scorers.likelihood import QL


class Expander(Ranker):
    keyword_only: ClassVar[bool] = True

    docs: int = parameter(10, "documents for pseudo feedback", at_least=1)
    terms: int | None = parameter(50, "expansion terms to keep; None keeps all", at_least=0)
    scorer: Scorer = parameter(QL(), "what ranks with the expanded query")
    first_stage: Ranker | None = parameter(None, "what finds the feedback documents in `search`; None is the scorer")
    max_df: float | None = parameter(None, "skip terms held by more than this share of documents", above=0, at_most=1)
    stopwords: tuple[str, ...] | str = parameter((), "words never to add, or the name of a file of them")

    @abstractmethod
    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        """Called only when there is a relevant document."""

    def validate(self) -> None:
        if any(self.scorer.plan().depths):
            raise LmrelError(f"{type(self).__name__}: the scorer {self.scorer!r} must not take feedback of its own")

    def plan(self) -> Plan:
        own = self.scorer.plan()
        return own._replace(
            first_stage=self.first_stage or own.first_stage,
            estimator=self.expand,
            depths=Depths(self.docs),
            document_weights=self.document_weights,
        )

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        """How much each relevant document counts, on any scale."""
        return np.ones(len(feedback.relevant))

    def expand(self, query: Query, feedback: Feedback) -> Query:
        if len(feedback.terms):
            return self.expand_from(query, feedback)
        query.report(NO_FEEDBACK)
        return query

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if self.stopwords:
            self._stopped_terms(index)

    def allowed(self, feedback: Feedback) -> Mask:
        """Which candidates pass the filters."""
        return self.passes(feedback.relevant)

    def passes(self, docs: Documents) -> Mask:
        index, terms = docs.index, docs.vectors.terms
        allowed = np.ones(len(terms), np.bool_)
        if self.max_df is not None:
            allowed &= index.df[terms] / index.num_docs <= self.max_df
        if self.stopwords:
            allowed &= ~np.isin(terms, self._stopped_terms(index))
        return allowed

    def _stopped_terms(self, index: Collection) -> Ints:
        def look_up() -> Ints:
            words = read_words(self.stopwords) if isinstance(self.stopwords, str) else self.stopwords
            return index.terms.numbers([*words, *(term for terms in index.analyze_words(words) for term in terms)])

        return index.remember(("stop list", self.stopwords, version_of(self.stopwords)), look_up)


class FeedbackModel(Expander):
    """θ = query_weight·(normalised query) + (1 − query_weight)·(the estimate, cut to `terms` and normalised)."""

    # Settings of a sweep that differ in these parameters alone share an estimate.
    not_in_estimate: ClassVar[frozenset[str]] = frozenset()

    query_weight: float = parameter(0.5, "the original query's share", at_least=0, at_most=1)

    @abstractmethod
    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        """A weight for each of `feedback.terms`, on any scale. Only positive ones are kept."""

    def query_length(self, query: Query) -> float:
        return query.length

    def query_share(self, query: Query, cut_estimate: Floats) -> float:
        return self.query_weight

    @kept
    def _estimate_key(self) -> tuple[object, ...]:
        return type(self), *(value for name, value in self.parameters().items() if name not in self.not_in_estimate)

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        key = self._estimate_key

        def cut() -> tuple[Ints, Floats]:
            estimate = feedback.remember(key, lambda: self._checked_estimate(self.estimate(query, feedback), feedback))
            estimate = self._filtered_estimate(estimate, feedback)
            kept = best(estimate, feedback.terms, self.terms)
            return feedback.terms[kept], estimate[kept] / estimate[kept].sum()

        terms, weights = feedback.remember((key, self.terms, self.max_df, self.stopwords), cut)
        if not len(terms):
            query.report("feedback gave no term, so the query was kept as it is")
            return query
        return self._mixed_with_query(query, terms, weights)

    def _mixed_with_query(self, query: Query, terms: Ints, weights: Floats) -> Query:
        share = self.query_share(query, weights)
        return query.scaled(share / self.query_length(query)).plus(terms, (1 - share) * weights)

    def _filtered_estimate(self, estimate: Floats, feedback: Feedback) -> Floats:
        return estimate * self.allowed(feedback) if self.max_df is not None or self.stopwords else estimate

    def _checked_estimate(self, estimate: Floats, feedback: Feedback) -> Floats:
        estimate = np.asarray(estimate, np.float64)
        if estimate.shape != feedback.terms.shape or not np.isfinite(estimate).all():
            raise LmrelError(f"{self!r}: estimate must give a finite number for each of feedback.terms")
        return estimate


class UncutEstimate(FeedbackModel):
    """A feedback model whose estimate does not look at how it will be cut and mixed."""

    not_in_estimate: ClassVar[frozenset[str]] = frozenset({"terms", "query_weight", "max_df", "stopwords"})
