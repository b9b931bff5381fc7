"""Azzopardi and Roelleke (2007) write query likelihood with relevance as an explicit event.

There are two classes, relevant and non-relevant, and each has a language model P(t|class).
"""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from lmrel.errors import LmrelError
from lmrel.models import Documents, Feedback, Floats, Index, Plan, Query, Ranker, Scorer, parameter
from lmrel.models.document_table import values_by_doc_number
from lmrel.models.feedback import NO_FEEDBACK, equal_weights
from lmrel.models.parameter_types import FileName, ValueByDocument
from lmrel.models.ranker import FeedbackDepths, UpperBound
from lmrel.models.scorers.likelihood import Likelihood, weighted_log
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import JelinekMercer, Smoothing

RELEVANT = "relevant"
NONRELEVANT = "nonrelevant"


def class_model(query: Query, name: str) -> Floats:
    """Return P(t|class) for each query term. It is Pc unless feedback has replaced it."""
    return query.estimates.get(name, query.background)


class ClassModelScorer(Scorer, kw_only=True):
    """ClassModelScorer is the base of the scorers in which feedback adds no term, but estimates class models.

    P(t|class) = feedback_weight·(the class's pooled tf/length) + (1 − feedback_weight)·Pc
    """

    reads: ClassVar[frozenset[str]] = frozenset({RELEVANT, NONRELEVANT})

    docs: int = parameter(0, "how many top documents are taken as relevant, if there are no judgments", at_least=0)
    nonrelevant_docs: int = parameter(0, "how many bottom documents are taken as non-relevant", at_least=0)
    feedback_weight: float = parameter(0.5, "the feedback documents' share of a class model", at_least=0, below=1)
    first_stage: Ranker | None = parameter(
        None, "the model that finds the feedback documents in `search`; None uses this model"
    )

    @abstractmethod
    def classes(self) -> set[str]:
        """Return the names of the classes whose models this scorer uses, given its parameters."""

    def plan(self) -> Plan:
        scorer = self.replace(docs=0, nonrelevant_docs=0, first_stage=None)
        return Plan(
            scorer,
            self.first_stage or scorer,
            self.expand,
            FeedbackDepths(self.docs, self.nonrelevant_docs),
            document_weights=equal_weights,
        )

    def expand(self, query: Query, feedback: Feedback) -> Query:
        """Return the query with P(t|class) as an estimate for each class that has feedback documents."""
        estimates = {}
        for name, docs in (RELEVANT, feedback.relevant), (NONRELEVANT, feedback.nonrelevant):
            if not len(docs):
                continue
            if name in self.classes():
                pooled = docs.counts(query.terms).sum(axis=0) / docs.lengths.sum()
                estimates[name] = self.feedback_weight * pooled + (1 - self.feedback_weight) * query.background
            else:
                query.report(f"{self!r} has no use for {name} documents, so they changed nothing")
        if not estimates:
            query.report(NO_FEEDBACK)
            return query
        return query.with_estimates(**estimates)


@with_shortcuts(Shortcut.KERNEL)
class MicroQL(ClassModelScorer, Likelihood):
    """MicroQL is query likelihood summed over the relevance classes term by term (Azzopardi and Roelleke, 2007).

    P(q|d) = Π [doc_weight·tf/|d| + (1 − doc_weight)·P(t|the other class)]

    The document stands for one class, which `option` chooses. P(t|class) is Pc unless there is feedback.
    """

    option: Literal["positive", "negative"] = parameter(
        "positive", "the document stands for the relevant class, or for the non-relevant one"
    )
    doc_weight: float = parameter(0.6, "the weight of the document's own model", above=0, at_most=1)

    def classes(self) -> set[str]:
        return {NONRELEVANT if self.option == "positive" else RELEVANT}

    def document_model(self) -> Smoothing:
        return JelinekMercer(self.doc_weight)

    def background(self, query: Query) -> Floats:
        (other_class,) = self.classes()
        return class_model(query, other_class)


@with_shortcuts(Shortcut.UPPER_BOUND, Shortcut.DIRECT_SCORES)
class MacroQL(ClassModelScorer):
    """MacroQL sums the whole query's likelihood over the relevance classes (Azzopardi and Roelleke, 2007).

    P(q|d) = P(r|d)·P(q|d, relevant) + (1 − P(r|d))·P(q|d, non-relevant)
    P(q|d, relevant) = Π [alpha·tf/|d| + (1 − alpha)·P(t|relevant)]
    P(q|d, non-relevant) = Π [beta·tf/|d| + (1 − beta)·P(t|non-relevant)]

    P(t|class) is Pc unless there is feedback.
    """

    relevance: float | ValueByDocument | FileName = parameter(
        1.0,
        "P(r|d), as one number (1 is optimistic, 0 pessimistic), a table by document id, or a file",
        at_least=0,
        at_most=1,
    )
    alpha: float = parameter(0.6, "the document's share under relevance", above=0, at_most=1)
    beta: float = parameter(0.6, "the document's share under non-relevance", above=0, at_most=1)

    def classes(self) -> set[str]:
        if self.relevance == 1:
            return {RELEVANT}
        if self.relevance == 0:
            return {NONRELEVANT}
        return {RELEVANT, NONRELEVANT}

    def needs_whole_collection(self) -> bool:
        return not isinstance(self.relevance, float) or super().needs_whole_collection()

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if not isinstance(self.relevance, float) and values_by_doc_number(index, self.relevance).max() > 1:
            raise LmrelError("MacroQL: relevance is a probability, so its table must hold numbers from 0 to 1")

    def _log_probabilities(self, query: Query, docs: Documents) -> tuple[Floats, Floats]:
        """Return w·log P(t|d, class) as classes × documents × terms, and log P(q, class|d) as classes × documents."""
        counts = docs.counts(query.terms)
        if isinstance(self.relevance, float):
            priors = np.full(len(docs), self.relevance)
        else:
            priors = docs.select_values(values_by_doc_number(docs.index, self.relevance))
        term_logs = np.array(
            [
                weighted_log(query.weights, JelinekMercer(share).probabilities(docs, counts, class_model(query, name)))
                for name, share in ((RELEVANT, self.alpha), (NONRELEVANT, self.beta))
            ]
        )
        with np.errstate(divide="ignore"):
            return term_logs, np.log([priors, 1 - priors]) + term_logs.sum(axis=2)

    def upper_bound(self, query: Query) -> UpperBound | None:
        """Bound the score by a Jelinek-Mercer likelihood in which each term is at least as likely as in either class.

        It takes the larger of the document's shares, and for each term the larger of the two classes' contributions.
        """
        shares = {name: self.alpha if name == RELEVANT else self.beta for name in self.classes()}
        smoothing = JelinekMercer(max(shares.values()))
        from_classes = np.array([(1 - share) * class_model(query, name) for name, share in shares.items()])
        if not smoothing.smooths() or (query.weights < 0).any() or (from_classes <= 0).any():
            return None
        formula = smoothing.likelihood_formula(query, from_classes.max(axis=0) / (1 - smoothing.doc_weight))
        return UpperBound(formula, smoothing, smoothing.likelihood_norms)

    def direct_scores(self, query: Query, docs: Documents) -> Floats:
        _, log_joint = self._log_probabilities(query, docs)
        return np.asarray(np.logaddexp(log_joint[0], log_joint[1]))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        return self._expected_log_probabilities(query, docs)

    def _expected_log_probabilities(self, query: Query, docs: Documents) -> Floats:
        """Return each term's weighted log probability, averaged over the classes with the weights P(class|q, d)."""
        term_logs, log_joint = self._log_probabilities(query, docs)
        posteriors = np.exp(log_joint - np.logaddexp(log_joint[0], log_joint[1]))
        return np.asarray((posteriors[:, :, None] * term_logs).sum(axis=0))

    def document_scores(self, query: Query, docs: Documents) -> Floats:
        # This must not call `term_scores`, or it would cancel whatever a subclass changes there.
        return np.asarray(self.direct_scores(query, docs) - self._expected_log_probabilities(query, docs).sum(axis=1))
