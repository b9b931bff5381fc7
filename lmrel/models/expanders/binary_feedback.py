"""Relevance weighting replaces idf in the binary independence model (Robertson and Spärck Jones, 1976).

In the usual notation, a term occurs in r of the R relevant documents, and in df of all N documents.
"""

from typing import Literal

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.sorting import top_term_indices
from lmrel.models import Documents, Feedback, Floats, Ints, Query, Scorer, parameter
from lmrel.models.expanders.expander import Expander
from lmrel.models.scorers.probabilistic import BM25


def log_odds(df: Floats, num_docs: Floats | int) -> Floats:
    """Return the log odds that a document contains a term: log(p/(1 − p)), with p = (df + 0.5)/(num_docs + 1)."""
    return np.log((df + 0.5) / (num_docs - df + 0.5))


def log_odds_in_other_docs(terms: Ints, relevant_df: Floats, relevant: Documents) -> Floats:
    """Return each term's `log_odds` in the N − R documents that are not relevant, of which df − r contain it.

    The count is clipped, because feedback texts from outside the index can put it out of range.
    """
    num_others = max(0, relevant.index.num_docs - len(relevant))
    return log_odds(np.clip(relevant.index.df[terms] - relevant_df, 0, num_others), num_others)


class BIRFeedback(Expander):
    """Binary independence feedback reweights the query and adds terms (Robertson and Spärck Jones, 1976).

    Each term's idf becomes its relevance weight, log(p(1 − q)/(q(1 − p))), where p is the probability that a
    relevant document contains the term, and q that a non-relevant one does. The best new terms are added.
    """

    terms: int | None = 20
    scorer: Scorer = BM25()
    new_term_weight: float = parameter(0.2, "the weight w(t) of an added term", at_least=0)
    nonrelevant: Literal["collection", "judged"] = parameter(
        "collection", "estimate q from all other documents, or from those judged non-relevant"
    )

    def validate(self) -> None:
        super().validate()
        if "idf" not in self.scorer.reads:
            raise LmrelError(f"{type(self).__name__}: {self.scorer!r} has no idf to replace; use BM25() or BIR()")

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        if self.nonrelevant == "judged" and not len(feedback.nonrelevant):
            query.report("no document is judged non-relevant, so q is 0.5 for every term")
        vectors = feedback.relevant.vectors
        relevant_df = vectors.per_term(np.ones(len(vectors.counts)))
        offer_weights = relevant_df * self._relevance_weights(feedback.terms, relevant_df, feedback)
        offer_weights *= self.allowed(feedback) & ~np.isin(feedback.terms, query.terms)
        new_terms = feedback.terms[top_term_indices(offer_weights, feedback.terms, self.terms)]
        expanded = query.plus(new_terms, np.full(len(new_terms), self.new_term_weight))
        relevant_df = (feedback.relevant.counts(expanded.terms) > 0).sum(axis=0, dtype=np.float64)
        return expanded.with_estimates(idf=self._relevance_weights(expanded.terms, relevant_df, feedback))

    def _relevance_weights(self, terms: Ints, relevant_df: Floats, feedback: Feedback) -> Floats:
        """Return log(p(1 − q)/(q(1 − p))) for terms that occur in `relevant_df` of the relevant documents."""
        relevant_odds = log_odds(relevant_df, len(feedback.relevant))
        if self.nonrelevant == "judged":
            vectors = feedback.nonrelevant.vectors
            nonrelevant_df = vectors.values_for_terms(terms, vectors.per_term(np.ones(len(vectors.counts))))
            return relevant_odds - log_odds(nonrelevant_df, len(feedback.nonrelevant))
        return relevant_odds - log_odds_in_other_docs(terms, relevant_df, feedback.relevant)
