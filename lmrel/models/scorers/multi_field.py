"""Score one query in several fields, as Lucene's Boolean and disjunction-max queries do."""

from typing import ClassVar, NamedTuple, cast

import numpy as np

from lmrel.errors import LmrelError
from lmrel.models import Documents, Floats, Index, Query, Ranking, Scorer, parameter
from lmrel.models.document_table import FieldWeights
from lmrel.models.parameter_types import WeightByField
from lmrel.models.retrieval import retrieve
from lmrel.models.scorers.probabilistic import BM25
from lmrel.models.shortcuts import Shortcut, supports, with_shortcuts


class _FieldQuery(NamedTuple):
    """`query` is the query in one field's own index, and `words` are the texts of its terms."""

    weight: float
    query: Query
    words: list[str]


@with_shortcuts(Shortcut.DIRECT_SCORES, Shortcut.OWN_SEARCH)
class MultiField(Scorer):
    """MultiField combines several fields, as Lucene's Boolean and disjunction-max queries do.

    score = Σ weight·(the scorer's score in that field)

    Each field has its own statistics. With a `tiebreaker`, the field with the best weighted score counts in full,
    and the others count at that share.
    """

    needs_counts: ClassVar[bool] = False

    fields: WeightByField = parameter(FieldWeights({"contents": 1}), "each field's weight")
    scorer: Scorer = parameter(BM25(), "the scorer that scores each field")
    tiebreaker: float | None = parameter(
        None, "the weight of the fields other than the best one; None sums all fields", at_least=0, at_most=1
    )

    @property
    def _weight_by_field(self) -> dict[str, float]:
        return cast(FieldWeights, self.fields).values

    def validate(self) -> None:
        if not self._weight_by_field:
            raise LmrelError("MultiField: name at least one field")
        if self.scorer.plan().estimator or isinstance(self.scorer, MultiField):
            raise LmrelError(f"MultiField: {self.scorer!r} cannot score a single field; use BM25() or QL()")

    def needs_whole_collection(self) -> bool:
        return self.scorer.uses_positions() or super().needs_whole_collection()

    def prepare(self, index: Index) -> None:
        for field in self._weight_by_field:
            if index.parts.full_index_if_built:
                index.in_field(field).parts.full_index()
            self.scorer.prepare(index.in_field(field))

    def translates(self, index: Index, word: str) -> bool:
        return any(index.in_field(field).terms.numbers([word])[0] >= 0 for field in self._weight_by_field)

    def _field_queries(self, query: Query) -> list[_FieldQuery]:
        """Return the query in each field that contains at least one of its words."""
        return query.remember(self, lambda: self._make_field_queries(query))

    def _make_field_queries(self, query: Query) -> list[_FieldQuery]:
        term_weights = dict(zip(query.index.terms.texts(query.terms), query.weights.tolist(), strict=True))
        word_weights = {**query.unknown, **query.foreign, **term_weights}
        words = sorted(word_weights)
        rewriter = self.scorer.plan().rewriter
        field_queries = []
        for field, weight in self._weight_by_field.items():
            index = query.index.in_field(field)
            term_numbers = dict(zip(words, index.terms.numbers(words).tolist(), strict=True))
            known_words = [word for word in words if term_numbers[word] >= 0]
            field_query = Query(
                index,
                np.array([term_numbers[word] for word in known_words], np.int32),
                np.array([word_weights[word] for word in known_words], np.float64),
                unknown={word: word_weights[word] for word in words if term_numbers[word] < 0},
                topic_id=query.topic_id,
                text=query.text,
                tokens=query.tokens,
            )
            if rewriter:
                field_query = rewriter.rewrite_query(field_query)
            if field_query:
                field_queries.append(_FieldQuery(weight, field_query, index.terms.texts(field_query.terms)))
        return field_queries

    def _field_scores(self, query: Query, docs: Documents) -> Floats:
        """Return the unweighted scores as a fields × documents table."""
        scorer = self.scorer.plan().scorer
        fields = self._field_queries(query)
        scores = np.array([scorer.score(field.query, docs.in_field(field.query.index)) for field in fields])
        return scores.reshape(len(fields), len(docs))

    def _multipliers(self, scores: Floats, fields: list[_FieldQuery]) -> Floats:
        """Return the factor on each of the `_field_scores`: its field's weight, times the tiebreaker if it applies."""
        multipliers: Floats = np.array([field.weight for field in fields])[:, None] * np.ones(scores.shape)
        if self.tiebreaker is not None and fields:
            is_best = np.arange(len(fields))[:, None] == (multipliers * scores).argmax(axis=0)
            multipliers *= np.where(is_best, 1.0, self.tiebreaker)
        return multipliers

    def direct_scores(self, query: Query, docs: Documents) -> Floats:
        scores = self._field_scores(query, docs)
        weighted_scores = scores * self._multipliers(scores, self._field_queries(query))
        return sum(weighted_scores, np.zeros(len(docs)))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        return self._term_scores_over_fields(query, docs)

    def _term_scores_over_fields(self, query: Query, docs: Documents) -> Floats:
        words = [*query.index.terms.texts(query.terms), *query.foreign]
        columns = {word: column for column, word in enumerate(words)}
        scorer = self.scorer.plan().scorer
        fields = self._field_queries(query)
        multipliers = self._multipliers(self._field_scores(query, docs), fields)
        table = np.zeros((len(docs), len(columns)))
        for field, field_multipliers in zip(fields, multipliers, strict=True):
            field_table = scorer.term_scores(field.query, docs.in_field(field.query.index))
            table[:, [columns[word] for word in field.words]] += field_multipliers[:, None] * field_table
        return table

    def document_scores(self, query: Query, docs: Documents) -> Floats:
        # This must not call `term_scores`, or it would cancel whatever a subclass changes there.
        scores = self.direct_scores(query, docs)
        remainder = scores - self._term_scores_over_fields(query, docs).sum(axis=1)
        return np.where(np.abs(remainder) > 1e-12 * np.abs(scores), remainder, 0.0)  # A smaller one is only rounding.

    def own_search(self, query: Query, hits: int) -> Ranking:
        """Read deeper into each field's ranking until no other document can win (Fagin, Lotem and Naor, 2003)."""
        scorer = self.scorer.plan().scorer
        fields = self._field_queries(query)
        num_docs = query.index.num_docs
        # Stopping early needs a score of 0 for a document with no query term, which only the tf·idf kernels promise.
        depth = 2 * hits if "idf" in scorer.reads and supports(scorer, Shortcut.KERNEL) else num_docs
        while True:
            field_tops = [retrieve(scorer, [field.query], depth)[0] for field in fields]
            doc_numbers = np.unique(np.concatenate([np.empty(0, np.int32), *(top.docs for top in field_tops)]))
            docs = query.index.documents(doc_numbers)
            ranking = Ranking(docs.numbers, self.score(query, docs)).best(hits)
            if depth >= num_docs or all(len(top.docs) < depth for top in field_tops):
                return ranking
            # In each field, a document that was not retrieved scores no more than the last one that was, or than 0.
            bounds = np.array([[max(top.scores[-1], 0.0) if len(top.docs) == depth else 0.0] for top in field_tops])
            if ranking.scores[-1] > (bounds * self._multipliers(bounds, fields)).sum() * (1 + 1e-9):
                return ranking
            depth *= 4
