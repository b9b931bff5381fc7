"""BM25 and the binary independence model are the classical probabilistic scorers."""

from typing import ClassVar, Literal

import numpy as np

from lmrel.index.kernels.tf_functions import SATURATION, DocumentNorms, Formula, make_document_norms
from lmrel.models import Documents, Floats, Ints, Query, parameter
from lmrel.models.query import make_formula
from lmrel.models.ranker import CompiledScorer, UpperBound
from lmrel.models.shortcuts import Shortcut, with_shortcuts

TOGETHER = "together"  # A query's pairs of this name add their weight to each document that contains both terms.


def odds_of_absence(df: Ints, num_docs: int) -> Floats:
    """Return (N − df + 0.5)/(df + 0.5), the odds that a document lacks each term."""
    float_df = df.astype(np.float64)  # Otherwise each of the operations below would convert it again.
    return (num_docs + 0.5 - float_df) / (float_df + 0.5)


def lucene_idf(df: Ints, num_docs: int) -> Floats:
    """Return the idf of Lucene's BM25, log(1 + (N − df + 0.5)/(df + 0.5))."""
    return np.log1p(odds_of_absence(df, num_docs))


def length_norms(k1: float, b: float, lengths: Floats, mean_length: float) -> Floats:
    """Return the number that BM25 adds to tf in its denominator, for each length."""
    return k1 * (1 - b + b * lengths / mean_length)


@with_shortcuts(Shortcut.KERNEL, Shortcut.LINEAR)
class BM25(CompiledScorer):
    """BM25 is the Okapi weighting of Robertson et al. (1995), with exact document lengths.

    score = Σ w(t)·idf·tf·(k1 + 1)/(tf + k1·(1 − b + b·|d|/mean length))
    """

    reads: ClassVar[frozenset[str]] = frozenset({"idf"})

    k1: float = parameter(0.9, "how slowly tf saturates", at_least=0)
    b: float = parameter(0.4, "how strongly a document's length is normalised", at_least=0, at_most=1)
    idf: Literal["lucene", "robertson"] = parameter(
        "lucene", "Lucene's log(1 + x) or Robertson's log x, with x = (N − df + 0.5)/(df + 0.5)"
    )

    def formula(self, query: Query) -> Formula:
        odds = odds_of_absence(query.df, query.index.num_docs)
        idf = query.estimates.get("idf", np.log1p(odds) if self.idf == "lucene" else np.log(odds))
        return make_formula(SATURATION, query, query.weights * idf * (self.k1 + 1))

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return make_document_norms(length_norms(self.k1, self.b, docs.lengths, docs.index.mean_length))


@with_shortcuts(Shortcut.KERNEL, Shortcut.UPPER_BOUND)
class BIR(CompiledScorer):
    """BIR is the binary independence model of Robertson and Spärck Jones (1976).

    score = Σ log((N − df + 0.5)/(df + 0.5)) over the distinct query terms in d
    """

    reads: ClassVar[frozenset[str]] = frozenset({"idf", TOGETHER})

    def compiles(self, query: Query) -> bool:
        return not query.pairs.get(TOGETHER)

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        """Return the term scores, in which the weight of a pair is credited to its second term."""
        present = docs.counts(query.terms) > 0
        table = present * self.formula(query).weights
        for left, right, weight in zip(*query.pair_columns(TOGETHER), strict=True):
            table[:, right] += weight * (present[:, left] & present[:, right])
        return table

    def upper_bound(self, query: Query) -> UpperBound:
        """Bound the score by giving the rarer term of each pair the most that the pair could add."""
        formula = self.formula(query)
        left, right, pair_weights = query.pair_columns(TOGETHER)
        rarer = np.where(query.df[left] < query.df[right], left, right)
        max_weights = formula.weights + np.bincount(rarer, np.maximum(pair_weights, 0), len(query.terms))
        return UpperBound(formula._replace(weights=max_weights), (self,), self.document_norms)

    def formula(self, query: Query) -> Formula:
        if "idf" in query.estimates:
            return make_formula(SATURATION, query, binary_weights(query) * query.estimates["idf"])
        return make_formula(SATURATION, query, np.log(odds_of_absence(query.df, query.index.num_docs)))

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return make_document_norms(
            np.zeros(len(docs))
        )  # With a norm of 0, tf/(tf + norm) is 1 for any term that is present.


def binary_weights(query: Query) -> Floats:
    """Cap the query's weights at 1. A repeated term counts once, and one that feedback added keeps its lower weight."""
    return np.minimum(query.weights, 1.0)
