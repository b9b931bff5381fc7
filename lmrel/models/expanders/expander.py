"""`Expander` and `FeedbackModel` are the base classes of the models that add terms to the query."""

import functools
import os
from abc import abstractmethod
from collections.abc import Hashable
from typing import ClassVar, cast, dataclass_transform

import numpy as np

from lmrel.errors import LmrelError
from lmrel.formats.stop_lists import read_stop_words
from lmrel.index.collection import Collection
from lmrel.index.kernels.basics import Mask
from lmrel.index.kernels.sorting import top_term_indices
from lmrel.index.memory_cache import cached_property
from lmrel.models import Documents, Feedback, Floats, Index, Ints, Plan, Query, Ranker, Scorer, parameter
from lmrel.models.document_table import modification_time
from lmrel.models.feedback import NO_EXPANSION_TERMS, NO_FEEDBACK, TermWeights, equal_weights
from lmrel.models.parameter_types import FileName, Words
from lmrel.models.ranker import FeedbackDepths
from lmrel.models.scorers.likelihood import QL
from lmrel.models.shortcuts import Shortcut, supports


@functools.cache
def _gives_document_weights(model_class: type) -> bool:
    """Say whether `document_weights` describes the class's estimate.

    Each of our models weighs its documents as that method says. A user's own estimate may weigh them in any way, unless
    the user has written that method too.
    """

    def is_users(method: str) -> bool:
        return not getattr(model_class, method).__module__.startswith("lmrel.")

    has_estimate = hasattr(model_class, "estimate")
    return is_users("document_weights") or not (is_users("expand_from") or (has_estimate and is_users("estimate")))


@dataclass_transform(frozen_default=True, kw_only_default=True)
class Expander(Ranker, kw_only=True):
    """An expander makes a new query from the query and its feedback, in any way, and ranks with `scorer`."""

    keyword_only: ClassVar[bool] = True

    docs: int = parameter(10, "how many top documents of the first stage are taken as relevant", at_least=1)
    terms: int | None = parameter(50, "how many expansion terms are kept; None keeps all", at_least=0)
    scorer: Scorer = parameter(QL(), "the scorer that ranks with the expanded query")
    first_stage: Ranker | None = parameter(
        None, "the model that finds the feedback documents in `search`; None uses the scorer"
    )
    max_df: float | None = parameter(
        None, "a term in more than this share of all documents is never added", above=0, at_most=1
    )
    stopwords: Words | FileName = parameter((), "words that are never added, or the name of a file of them")

    @abstractmethod
    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        """Return the expanded query. This is called only if some relevant document contains a term."""

    def validate(self) -> None:
        if any(self.scorer.plan().depths):
            raise LmrelError(f"{type(self).__name__}: the scorer {self.scorer!r} must not take feedback of its own")

    def plan(self) -> Plan:
        scorer_plan = self.scorer.plan()
        first_stage = self.first_stage or scorer_plan.first_stage
        first_plan = first_stage.plan()
        # The windows that a first stage such as SDM adds stay in the query, provided that the scorer can score them.
        keeps_windows = first_plan.scorer.scores_windows and scorer_plan.scorer.scores_windows
        return scorer_plan._replace(
            rewriter=scorer_plan.rewriter or (first_plan.rewriter if keeps_windows else None),
            first_stage=first_stage,
            estimator=self.expand,
            depths=FeedbackDepths(self.docs),
            document_weights=self.document_weights if _gives_document_weights(type(self)) else None,
        )

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        """Return how much each relevant document counts, on any scale."""
        return equal_weights(query, feedback)

    def expand(self, query: Query, feedback: Feedback) -> Query:
        """Return the expanded query. If there is no usable feedback, report that and return the query unchanged."""
        if len(feedback.terms):
            return self.expand_from(query, feedback)
        query.report(NO_FEEDBACK)
        return query

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if self.stopwords:
            self._stop_terms(index)

    def allowed(self, feedback: Feedback) -> Mask:
        """Say for each of `feedback.terms` whether it may be added to the query."""
        return self._passes_filters(feedback.relevant)

    def _passes_filters(self, docs: Documents) -> Mask:
        """Say for each of the documents' terms whether it passes `max_df` and `stopwords`."""
        index = docs.index
        terms = docs.vectors.terms
        allowed = np.ones(len(terms), np.bool_)
        if self.max_df is not None:
            allowed &= index.df[terms] / index.num_docs <= self.max_df
        if self.stopwords:
            allowed &= ~np.isin(terms, self._stop_terms(index))
        return allowed

    def _stop_terms(self, index: Collection) -> Ints:
        """Return the term numbers of the stop words, both as they are written and as they are analysed."""

        def look_up() -> Ints:
            words = (
                read_stop_words(self.stopwords)
                if isinstance(self.stopwords, str | os.PathLike)
                else list(self.stopwords)
            )
            analysed = [term for terms in index.analyze_words(words) for term in terms]
            return index.terms.numbers([*words, *analysed])

        return index.remember(("stop list", cast(Hashable, self.stopwords), modification_time(self.stopwords)), look_up)


class FeedbackModel(Expander):
    """A feedback model weights each term of the feedback documents, and mixes the best terms with the query.

    θ = query_weight·(normalised query) + (1 − query_weight)·(the estimate, cut to `terms` and normalised)
    """

    # If the class supports SHARED_ESTIMATE, the configurations of a sweep that differ only in these share an estimate.
    not_in_estimate: ClassVar[frozenset[str]] = frozenset({"terms", "query_weight", "max_df", "stopwords"})

    query_weight: float = parameter(0.5, "the weight of the original query in the expanded one", at_least=0, at_most=1)

    @abstractmethod
    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        """Return a weight for each candidate term. This is not called for a topic without feedback.

        Args:
            query: The `Query` as it was typed.
            feedback: The `Feedback`, which holds the documents and their terms.

        Returns:
            An array with a weight for each of `feedback.terms`, on any scale. Only positive weights are kept.
        """

    def query_length(self, query: Query) -> float:
        """Return the number by which the query's weights are divided to normalise them."""
        return query.length

    def query_share(self, query: Query, cut_estimate: Floats) -> float:
        """Return the original query's share of the expanded query. `cut_estimate` has the added weights."""
        return self.query_weight

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        estimate = feedback.cache.get(self._estimate_key)
        if estimate is None:
            estimate = TermWeights(feedback.terms, self._checked_estimate(self.estimate(query, feedback), feedback))
            feedback.cache[self._estimate_key] = estimate
        cut_key = self._estimate_key, self.terms, self.max_df, cast(Hashable, self.stopwords)
        if cut_key not in feedback.cache:
            feedback.cache[cut_key] = self._expansion_terms(estimate, feedback)
        terms, weights = feedback.cache[cut_key]
        if not len(terms):
            query.report(NO_EXPANSION_TERMS)
            return query
        share = self.query_share(query, weights)
        return query.scaled(share / self.query_length(query)).plus(terms, (1 - share) * weights)

    @cached_property
    def _estimate_key(self) -> tuple[object, ...]:
        """Return the estimate's cache key. Models with equal keys make the same estimate from the same feedback."""
        ignored = self.not_in_estimate if supports(self, Shortcut.SHARED_ESTIMATE) else frozenset()
        return type(self), *(value for name, value in self.parameters().items() if name not in ignored)

    def _checked_estimate(self, weights: Floats, feedback: Feedback) -> Floats:
        weights = np.asarray(weights, np.float64)
        if weights.shape != feedback.terms.shape or not np.isfinite(weights).all():
            raise LmrelError(f"{self!r}: estimate must give a finite number for each of feedback.terms")
        return weights

    def _expansion_terms(self, estimate: TermWeights, feedback: Feedback) -> TermWeights:
        """Return the best of the terms that pass the filters, with their weights normalised."""
        terms, weights = estimate
        if self.max_df is not None or self.stopwords:
            weights = weights * self.allowed(feedback)
        chosen = top_term_indices(weights, terms, self.terms)
        weights = weights[chosen]
        return TermWeights(terms[chosen], weights / weights.sum())
