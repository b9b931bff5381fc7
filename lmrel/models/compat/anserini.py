"""These scorers reproduce Lucene's similarities and Anserini's query weights."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from lmrel.errors import LmrelError, counted, warn
from lmrel.index.kernels.tf_functions import (
    CLIPPED_LOG_RATIO,
    RATE,
    SATURATION,
    DocumentNorms,
    Formula,
    make_document_norms,
)
from lmrel.index.snapshot.forward_index import NORM_LENGTHS
from lmrel.models import Documents, Floats, Index, Plan, Query, Scorer, parameter
from lmrel.models.query import make_formula
from lmrel.models.ranker import CompiledScorer
from lmrel.models.scorers.probabilistic import length_norms, lucene_idf
from lmrel.models.shortcuts import Shortcut, supports, with_shortcuts

_IMPACT_UNIT = 1024.0  # This keeps tf/unit within the range for which the kernels' rounding of scores is made.


def _rounded_lengths(docs: Documents) -> Floats:
    """Return the documents' lengths as Lucene stores them, rounded to one byte."""
    return NORM_LENGTHS[docs.norms]


class LuceneScorer(CompiledScorer):
    """LuceneScorer warns when deleted documents make the scores differ from Lucene's."""

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if index.num_deleted:
            warn(
                f"{index.path} has {counted(index.num_deleted, 'deleted document')}. Lucene counts them in its "
                "statistics until a merge and lmrel does not, so scores differ a little from Anserini's"
            )


class AnseriniBM25(LuceneScorer):
    """AnseriniBM25 is BM25 (Robertson et al., 1995) as Lucene and Anserini compute it.

    score = Σ w(t)·idf·tf/(tf + k1·(1 − b + b·|d|/mean length))

    It differs from BM25() in that lengths are rounded, there is no factor k1 + 1, and N counts only the documents
    that have a term.
    """

    reads: ClassVar[frozenset[str]] = frozenset({"idf"})

    k1: float = parameter(0.9, "how slowly tf saturates", at_least=0)
    b: float = parameter(0.4, "how strongly a document's length is normalised", at_least=0, at_most=1)

    def formula(self, query: Query) -> Formula:
        idf = query.estimates.get("idf", lucene_idf(query.df, query.index.num_docs_with_terms))
        return make_formula(SATURATION, query, query.weights * idf)

    def document_norms(self, docs: Documents) -> DocumentNorms:
        mean_length = docs.index.num_tokens / docs.index.num_docs_with_terms
        return make_document_norms(length_norms(self.k1, self.b, _rounded_lengths(docs), mean_length))


class AnseriniQLD(LuceneScorer):
    """AnseriniQLD is query likelihood with Dirichlet smoothing (Zhai and Lafferty, 2001) as Lucene computes it.

    score = Σ w(t)·max(0, log(1 + tf/(mu·p)) + log(mu/(|d| + mu))) over the matching terms only

    Lengths are rounded, and p = (cf + 1)/(|C| + 1).
    """

    mu: float = parameter(1000.0, "how many tokens of the collection's model are added to each document", above=0)

    def formula(self, query: Query) -> Formula:
        background = (query.index.cf[query.terms] + 1) / (query.index.num_tokens + 1)
        return make_formula(CLIPPED_LOG_RATIO, query, query.weights, self.mu * background)

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return make_document_norms(np.log1p(_rounded_lengths(docs) / self.mu))


@with_shortcuts(Shortcut.REWRITTEN_QUERY)
class QuerySideBM25(Scorer):
    """Anserini's query-side BM25 weights the query as BM25 (Robertson et al., 1995) weights a document.

    w(t) = idf·c/(c + k1·(1 − b + b·|q|/mean length)), with c the term's count in the query

    The length |q| includes unknown terms. `scorer` then ranks with these weights, so under BM25 idf counts twice.
    """

    k1: float = parameter(0.9, "how slowly a term's count in the query saturates", at_least=0)
    b: float = parameter(0.4, "how much the query's length counts", at_least=0, at_most=1)
    scorer: Scorer = parameter(AnseriniBM25(), "the scorer that ranks with the weighted query")

    def plan(self) -> Plan:
        if supports(self, Shortcut.REWRITTEN_QUERY):
            return Plan(self.scorer, self, rewriter=self)
        return super().plan()

    def validate(self) -> None:
        if self.scorer.plan() != Plan(self.scorer, self.scorer):
            raise LmrelError(f"QuerySideBM25: {self.scorer!r} must be a plain scorer, such as AnseriniBM25()")

    def rewrite_query(self, query: Query) -> Query:
        index = query.index
        length = np.array(length_with_unknown_words(query))
        norm = length_norms(self.k1, self.b, length, index.num_tokens / index.num_docs_with_terms)
        idf = lucene_idf(query.df, index.num_docs_with_terms)
        return replace(query, weights=idf * query.weights / (np.abs(query.weights) + norm))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        return self.scorer.term_scores(self.rewrite_query(query), docs)

    def document_scores(self, query: Query, docs: Documents) -> Floats:
        return self.scorer.document_scores(self.rewrite_query(query), docs)


@with_shortcuts(Shortcut.KERNEL)
class Impact(CompiledScorer):
    """Impact is Pyserini's scorer for an impact index, which holds the learned weights of uniCOIL or SPLADE.

    score = Σ w(t)·tf, where the index holds a learned weight in place of tf

    Tokens that are unknown or have log(N/df) ≤ `min_idf` leave the query before feedback sees it, as in Pyserini.
    """

    needs_counts: ClassVar[bool] = False

    min_idf: float | None = parameter(0.0, "drop query tokens of this idf or less; None keeps all")

    def plan(self) -> Plan:
        if self.min_idf is None:
            return super().plan()
        return Plan(self.replace(min_idf=None), first_stage=self, rewriter=self)

    def rewrite_query(self, query: Query) -> Query:
        is_rare_enough = np.log(query.index.num_docs / query.df) > (self.min_idf or 0.0)
        if len(is_rare_enough) and not is_rare_enough.any():
            query.report(f"{self!r} dropped every query token as too common")
        return replace(query.subset(is_rare_enough), unknown={})

    def formula(self, query: Query) -> Formula:
        return make_formula(RATE, query, query.weights * _IMPACT_UNIT)

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return make_document_norms(np.full(len(docs), _IMPACT_UNIT))


def length_with_unknown_words(query: Query) -> float:
    """Return the query's length as Anserini measures it, which includes the words that the index lacks."""
    return query.length + sum(query.unknown.values())
