"""Terrier expands queries by divergence from randomness (Amati, 2003)."""

from abc import abstractmethod

import numpy as np

from lmrel.index.kernels.sorting import top_term_indices
from lmrel.models import Feedback, Floats, Query, Scorer
from lmrel.models.expanders.expander import Expander
from lmrel.models.feedback import NO_EXPANSION_TERMS
from lmrel.models.scorers.probabilistic import BM25


class DivergenceExpansion(Expander):
    """DivergenceExpansion is the base of Terrier's expansion models, which differ only in how they score a term.

    w(t) = c/max c + score/Z

    Here c is the term's count in the query, and Z is the highest score that the top term could have. Only the best
    terms get the second part, and the query's own terms may be among them. A new term must occur in two feedback
    documents, if there are two. With terms=0 no term is added, and each of the query's own gets the second part.
    """

    docs: int = 3
    terms: int | None = 10
    scorer: Scorer = BM25()

    @abstractmethod
    def information(self, feedback_tf: Floats, cf: Floats, feedback: Feedback) -> Floats:
        """Return the scores of terms that occur `feedback_tf` times in all the feedback, and `cf` in the collection."""

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        vectors = feedback.relevant.vectors
        feedback_tf = vectors.per_term(vectors.counts)
        feedback_df = vectors.per_term(np.ones(len(vectors.counts)))
        eligible = (feedback_df >= min(2, len(feedback.relevant))) & self.allowed(feedback)
        scores = self.information(feedback_tf, query.index.cf[vectors.terms].astype(float), feedback)
        scores *= eligible | np.isin(vectors.terms, query.terms)
        limit = None if self.terms is None else max(self.terms, len(query.terms) + len(query.unknown))
        chosen = top_term_indices(scores, vectors.terms, limit)

        # Z is the score that the top term would have if it occurred nowhere but in the feedback.
        top_term_tf = feedback_tf[chosen[:1]]
        normaliser = self.information(top_term_tf, top_term_tf, feedback)
        max_query_weight = max(map(abs, [*query.all_weights, *query.unknown.values()]))
        if not len(chosen) or normaliser[0] <= 0:
            query.report(NO_EXPANSION_TERMS)
            return query
        if self.terms == 0:  # Terrier calls this conservative expansion. Z still comes from the top term of all.
            chosen = np.flatnonzero(np.isin(vectors.terms, query.terms))
        return query.scaled(1 / max_query_weight).plus(vectors.terms[chosen], scores[chosen] / normaliser[0])


class Bo1(DivergenceExpansion):
    """Bo1 is Terrier's query expansion with Bose-Einstein statistics (Amati, 2003).

    term score = x·log₂((1 + f)/f) + log₂(1 + f), with x the term's count in the feedback and f = cf/N
    """

    def information(self, feedback_tf: Floats, cf: Floats, feedback: Feedback) -> Floats:
        f = cf / feedback.relevant.index.num_docs
        return feedback_tf * np.log2((1 + f) / f) + np.log2(1 + f)


class KLExpansion(DivergenceExpansion):
    """KLExpansion is Terrier's query expansion by KL divergence (Amati, 2003).

    term score = max(0, p·log₂(p/Pc)), with p the term's share of the feedback documents' tokens
    """

    def information(self, feedback_tf: Floats, cf: Floats, feedback: Feedback) -> Floats:
        p = feedback_tf / float(feedback.relevant.vectors.counts.sum())
        return np.maximum(0, p * np.log2(p * feedback.relevant.index.num_tokens / cf))
