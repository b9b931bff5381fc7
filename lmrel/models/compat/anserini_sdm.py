"""Anserini's `-sdm` scores neighbouring query words with Lucene's span queries."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.basics import SparseLists, unsigned
from lmrel.index.kernels.compiling import kernel
from lmrel.index.kernels.tf_functions import DocumentNorms, Formula
from lmrel.index.positions.windows import WindowFinder, as_postings, join_in_order, sum_by_document
from lmrel.models import Documents, Floats, Ints, Plan, Query, parameter
from lmrel.models.compat.anserini import AnseriniBM25, AnseriniQLD
from lmrel.models.query import ADJACENT
from lmrel.models.ranker import CompiledScorer, PositionalFeatures
from lmrel.models.scorers.dependence import NO_WORD_ORDER
from lmrel.models.shortcuts import Shortcut, supports, with_shortcuts

# Anserini allows a slop of 1 in order and of 8 in any order. In Lucene's positions, those are these distances.
_ORDERED_DISTANCE = 2
_UNORDERED_DISTANCE = 9


@kernel
def _unordered_matches(first: Ints, second: Ints) -> tuple[Ints, Floats]:
    """Return an occurrence and a value for each match of Lucene's unordered span query on two terms' occurrences."""
    matches = np.empty(len(first) + len(second), np.int64)
    distances = np.empty(len(first) + len(second), np.int64)
    i = j = size = 0
    while i < len(first) and j < len(second):
        left, right = first[unsigned(i)], second[unsigned(j)]
        matches[unsigned(size)], distances[unsigned(size)] = left, abs(left - right)
        size += abs(left - right) <= _UNORDERED_DISTANCE
        i += left <= right
        j += left > right
    values = np.empty(size)
    for match in range(size):
        values[match] = 1 / (2 + distances[match])
    return matches[:size], values


def _count_pairs(pairs: list[tuple[int, int]], finder: WindowFinder) -> SparseLists:
    """Return the postings of each pair's ordered and unordered matches, once for each of its distinct terms."""
    lists = []
    reach = finder.index.reach_of(_UNORDERED_DISTANCE)
    for pair in pairs:
        first, second = map(finder.index.with_lucene_positions, finder.occurrences_near(*pair, reach))
        starts, ends = join_in_order(first, first, second, second, _ORDERED_DISTANCE)
        ordered = sum_by_document(starts, 1 / (ends - starts))
        unordered = sum_by_document(*_unordered_matches(first, second))
        lists += [ordered, unordered] * len(set(pair))
    return as_postings(lists)


@with_shortcuts(Shortcut.KERNEL)
class AnseriniSDM(CompiledScorer):
    """AnseriniSDM is Anserini's `-sdm`, which is not the model of Metzler and Croft (2005) that `SDM` is.

    score = term_weight·Σ s(t, tf) + Σ over neighbouring tokens, Σ over their distinct terms t, of
            ordered_weight·s(t, ordered count) + unordered_weight·s(t, unordered count)

    Here s(t, f) is the `scorer`'s score for the term t at the count f, so a pair has no statistics of its own. An
    ordered match at a distance of 1 or 2 counts 1/distance, and an unordered one up to 9 counts 1/(2 + distance).
    Removed stop words leave a gap in documents, but not in the query. A query of one token is the bare term.
    """

    needs_positions: ClassVar[bool] = True
    reads: ClassVar[frozenset[str]] = frozenset({ADJACENT})

    scorer: AnseriniBM25 | AnseriniQLD = parameter(AnseriniBM25(), "the scorer that turns a count into a term's score")
    term_weight: float = parameter(0.85, "the weight of the single terms", above=0)
    ordered_weight: float = parameter(0.1, "the weight of the ordered matches", at_least=0)
    unordered_weight: float = parameter(0.05, "the weight of the unordered matches", at_least=0)

    def validate(self) -> None:
        if not supports(self.scorer, Shortcut.KERNEL):
            raise LmrelError(f"AnseriniSDM scores pairs by Lucene's formulas, which {self.scorer!r} overrides")

    def plan(self) -> Plan:
        return Plan(self, first_stage=self, rewriter=self)

    def rewrite_query(self, query: Query) -> Query:
        """Weight the terms, and pair the tokens. A pair's weight is its count, which the two pair weights multiply."""
        if not query.tokens and len(query.terms) > 1 and ADJACENT not in query.pairs:
            query.report(NO_WORD_ORDER)
        if len(query.tokens) < 2:
            return query
        return replace(query.scaled(self.term_weight), pairs={ADJACENT: query.adjacent_pairs()})

    def formula(self, query: Query) -> Formula:
        return self.scorer.formula(query)

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return self.scorer.document_norms(docs)

    def positional_features(self, query: Query) -> PositionalFeatures | None:
        pairs = query.pairs.get(ADJACENT)
        if not pairs:
            return None
        terms, weights = [], []
        for left, right, weight in pairs:
            for term in dict.fromkeys([left, right]):
                terms += [term, term]
                weights += [weight * self.ordered_weight, weight * self.unordered_weight]
        formula = self.scorer.formula(Query(query.index, np.array(terms, np.int32), np.array(weights)))
        return PositionalFeatures(formula, partial(_count_pairs, [(left, right) for left, right, _ in pairs]))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        """Return each term's own score, plus its scores in the pairs."""
        table = super().term_scores(query, docs)
        if features := self.positional_features(query):
            pair_scores = features.score_table(docs, self.document_norms(docs))
            for column, scores in zip(query.terms.searchsorted(features.formula.terms), pair_scores.T, strict=True):
                table[:, column] += scores
        return table
