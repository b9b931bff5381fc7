"""The base classes of all ranking models, and the plan in which each states its stages."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from lmrel.errors import LmrelError, naming_topic
from lmrel.index.documents import Documents, score_together
from lmrel.index.index import Index
from lmrel.index.kernels import tf_functions
from lmrel.index.kernels.basics import Floats, Ints, SparseLists
from lmrel.index.kernels.sorting import Ranking
from lmrel.index.kernels.tf_functions import DocumentNorms, Formula
from lmrel.index.positions.windows import WindowFinder
from lmrel.models.feedback import Feedback
from lmrel.models.model import Model
from lmrel.models.query import Query
from lmrel.models.shortcuts import Shortcut, supports, with_shortcuts
from lmrel.models.smoothing import Smoothing
from lmrel.parallel import taking_turns

FIRST_STAGE_DEPTH = 1000  # In `search`, "the bottom of the first stage" is the end of this many documents.
_CELLS_PER_BATCH = 1 << 17  # This limits the size of one documents × terms table.
_NO_DOCUMENTS = np.empty(0, np.int32)


class FeedbackDepths(NamedTuple):
    """How many documents pseudo feedback takes from the top and from the bottom of the first stage.

    A model that fixes `first_stage_hits` may get the same document from both ends, as in Anserini's Rocchio.
    """

    top: int
    bottom: int = 0
    first_stage_hits: int = 0

    @property
    def first_stage_depth(self) -> int:
        """The number of documents that the first stage must retrieve."""
        return self.first_stage_hits or max(self.top, FIRST_STAGE_DEPTH if self.bottom else 0)


class UpperBound(NamedTuple):
    """A formula that the search kernel can compute, and that no document's score exceeds, unless it is `exempt`.

    The index caches the result of `document_norms` for the whole collection under `key`.
    """

    formula: Formula
    key: Hashable
    document_norms: Callable[[Documents], DocumentNorms]
    exempt: Ints = _NO_DOCUMENTS


class PositionalFeatures(NamedTuple):
    """Matches of several words, such as phrases, that a kernel scores as if they were more terms.

    `formula` has a term for each feature and no document score, and `find` returns the features' postings.
    """

    formula: Formula
    find: Callable[[WindowFinder], SparseLists]

    def score_table(self, docs: Documents, doc_norms: DocumentNorms) -> Floats:
        """Return what each feature adds to each document's score."""
        return tf_functions.term_score_table(self.formula, docs.count_with(self.find), doc_norms.norms)


class QueryRewriter(Protocol):
    """A model that changes the typed query before feedback and scoring see it."""

    def rewrite_query(self, query: Query) -> Query: ...


class RescoringStage(Protocol):
    """This is what a plan needs of a `Rescorer`."""

    share_name: ClassVar[str]

    @property
    def top(self) -> int: ...

    def revise(self, query: Query, ranking: Ranking) -> Ranking: ...

    def replace(self, /, *, model: "Ranker") -> "Ranker": ...


class Plan(NamedTuple):
    """The stages of a model. `lmrel.ranking.loop` runs them in this order:

    - `rewriter`, if there is one, changes the typed query.
    - `first_stage` retrieves the documents for pseudo feedback, and `depths` says how many are taken.
    - `estimator` returns the expanded query, given the query and the feedback. A model without feedback has none.
    - `scorer` scores the candidate documents with the expanded query.
    - Each of the `rescorers` revises the scores of the top documents.

    `document_weights` is no stage. It tells `diagnose` how the estimator weighs the feedback documents, if known.
    """

    scorer: "Scorer"
    first_stage: "Ranker"
    estimator: Callable[[Query, Feedback], Query] | None = None
    depths: FeedbackDepths = FeedbackDepths(0)
    rescorers: tuple[RescoringStage, ...] = ()
    rewriter: QueryRewriter | None = None
    document_weights: Callable[[Query, Feedback], Floats] | None = None


class Ranker(Model):
    """A model that `search` and `rerank` take: a scorer, a feedback model or a rescorer."""

    described_as: ClassVar[str] = "a ranking model such as BM25() or RM3()"
    needs_counts: ClassVar[bool] = True  # Such a model cannot work on the learned weights of an impact index.
    needs_positions: ClassVar[bool] = False  # Such a model reads its documents' `tokens` or `positions`.

    @abstractmethod
    def plan(self) -> Plan: ...

    def without_feedback(self) -> "Ranker":
        """Return the model that ranks a query which this model has already expanded."""
        model: Ranker = self.plan().scorer
        for rescorer in self.plan().rescorers:
            model = rescorer.replace(model=model)
        return model

    def uses_positions(self) -> bool:
        """Say whether this model or one of its parts needs positions."""
        parts = (value for value in self.parameters().values() if isinstance(value, Ranker))
        return self.needs_positions or any(part.uses_positions() for part in parts)

    def prepare(self, index: Index) -> None:
        """Check the index, and do whatever needs Java or a file. This is called once, before any topic is ranked."""
        if self.needs_counts and index.is_impact:
            raise LmrelError(
                f"{type(self).__name__} needs term counts, and {index.path} is an impact index, of learned weights. "
                "Use Impact() (--impact), alone or as the scorer of AnseriniRM3 or AnseriniRocchio"
            )
        if self.needs_positions:
            index.parts.require_positions(type(self).__name__)
            if index.parts.full_index_if_built:
                index.load_positions(())
        for value in self.parameters().values():
            if isinstance(value, Ranker):
                value.prepare(index)


class Scorer(Ranker):
    """A scoring function. A document's score is the sum of its `term_scores` and its `document_scores`.

    A subclass implements `term_scores`. It is given the documents in batches of any size, so a document's score must
    not depend on the others in its batch.
    """

    described_as: ClassVar[str] = "a scorer such as QL() or BM25()"
    reads: ClassVar[frozenset[str]] = frozenset()  # These name the query's estimates and pairs that the scorer uses.
    scores_windows: ClassVar[bool] = False  # A scorer that has no `window_scores` is given the windows' words instead.

    @abstractmethod
    def term_scores(self, query: Query, docs: Documents) -> Floats:
        """Return each query term's part of each document's score.

        Args:
            query: The `Query`, after any expansion.
            docs: The `Documents` to score.

        Returns:
            An array with a row for each document and a column for each of `query.terms`.
        """

    def document_scores(self, query: Query, docs: Documents) -> Floats:
        """Return the part of each document's score that belongs to no query term, such as a prior."""
        return np.zeros(len(docs))

    def window_scores(self, query: Query, docs: Documents) -> Floats:
        """Return each of the query's windows' part of each document's score, as a documents × windows table."""
        return np.zeros((len(docs), len(query.windows)))

    def matching_terms(self, query: Query) -> Ints:
        """Return the terms of which a document must hold at least one for `search` to rank it."""
        return query.terms

    def translates(self, index: Index, word: str) -> bool:
        """Say whether the scorer can use a query word that the index lacks."""
        return False

    def document_model(self) -> Smoothing | None:
        """Return the scorer's P(t|d), if it is a language model."""
        return None

    def plan(self) -> Plan:
        return Plan(scorer=self, first_stage=self)

    def score(self, query: Query, docs: Documents) -> Floats:
        """Return the score of each document."""
        if compiled := kernel_for(self, query):
            return _with_positional_features(compiled, query, docs, docs.score(*_kernel_inputs(compiled, query, docs)))
        score_batch = self.direct_scores if supports(self, Shortcut.DIRECT_SCORES) else self._sum_of_parts
        batch_size = max(16, _CELLS_PER_BATCH // max(1, len(self.matching_terms(query)) + len(query.windows)))
        batches = [docs[start : start + batch_size] for start in range(0, len(docs), batch_size)]
        with naming_topic(query.topic_id):
            scores = np.concatenate([np.zeros(0), *(score_batch(query, batch) for batch in batches)])
            if not np.isfinite(scores).all():
                raise LmrelError(f"{self!r} gave a score that is not finite")
        return scores

    def _sum_of_parts(self, query: Query, docs: Documents) -> Floats:
        table = np.asarray(self.term_scores(query, docs), np.float64)
        shape = len(docs), len(query.terms) + len(query.foreign)
        if table.shape != shape:
            raise LmrelError(f"{self!r}: term_scores must be documents × terms, {shape}, not {table.shape}")
        # The columns are added one by one, so that the last bits of a score do not depend on the size of its batch.
        return sum([*table.T, *self.window_scores(query, docs).T], self.document_scores(query, docs))

    # Each of the next three methods is called only on a class that declares the shortcut of the same name.

    def direct_scores(self, query: Query, docs: Documents) -> Floats:
        """Return the scores without making the table of term scores."""
        raise NotImplementedError

    def upper_bound(self, query: Query) -> UpperBound | None:
        """Return a bound on the scores, or None if there is none for this query."""
        raise NotImplementedError

    def own_search(self, query: Query, hits: int) -> Ranking:
        """Return the best `hits` documents of the whole index."""
        raise NotImplementedError


@with_shortcuts(Shortcut.KERNEL)
class CompiledScorer(Scorer):
    """A scorer that is a sum over the matching query terms of one of the tf functions that the kernels know."""

    @abstractmethod
    def formula(self, query: Query) -> Formula:
        """Return the query's side of the sum: the tf function, and each term's weight and constants."""

    @abstractmethod
    def document_norms(self, docs: Documents) -> DocumentNorms:
        """Return the documents' side of the sum, such as their length norms."""

    def positional_features(self, query: Query) -> PositionalFeatures | None:
        """Return what the positions of the query's words add to the formula's scores, if anything."""
        return None

    def compiles(self, query: Query) -> bool:
        """Say whether `formula` can express the scores of this query."""
        return True

    def fitted(self, query: Query) -> "CompiledScorer":
        """Return this scorer with a value for each parameter that is fitted to the query, such as noise="auto"."""
        return self

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        return tf_functions.term_score_table(
            self.formula(query), docs.counts(query.terms), self.document_norms(docs).norms
        )

    def document_scores(self, query: Query, docs: Documents) -> Floats:
        formula = self.formula(query)
        norms = self.document_norms(docs)
        return formula.base_weight * norms.bases + norms.priors + formula.offset


def kernel_for(scorer: Scorer, query: Query) -> CompiledScorer | None:
    """Choose between the kernels and the general code, for scoring and for searching alike.

    Return the scorer, fitted to the query, if the kernels can compute its scores, and otherwise None.
    """
    if isinstance(scorer, CompiledScorer) and supports(scorer, Shortcut.KERNEL) and scorer.compiles(query):
        return scorer.fitted(query)
    return None


def formula_for(scorer: CompiledScorer, query: Query) -> Formula:
    """Return the scorer's formula. The query remembers it, since feedback often uses the first stage's again."""
    return query.remember((Formula, scorer), lambda: scorer.formula(query))


def _kernel_inputs(scorer: CompiledScorer, query: Query, docs: Documents) -> tuple[Formula, DocumentNorms]:
    """Return the query's side and the documents' side of the scores. Both are remembered."""
    return formula_for(scorer, query), docs.remember(scorer, lambda: scorer.document_norms(docs))


def _with_positional_features(scorer: CompiledScorer, query: Query, docs: Documents, scores: Floats) -> Floats:
    if features := scorer.positional_features(query):
        scores += features.score_table(docs, _kernel_inputs(scorer, query, docs)[1]).sum(axis=1)
    return scores


def score_each(scorer: Scorer, queries: Sequence[Query], documents: Sequence[Documents]) -> list[Floats]:
    """Return what `scorer.score` does for each query and its documents. The kernels take all the queries at once."""
    kernels, inputs = {}, {}
    with taking_turns(range(len(queries))) as in_turn:
        for i in in_turn:
            if compiled := kernel_for(scorer, queries[i]):
                kernels[i] = compiled
                inputs[i] = _kernel_inputs(compiled, queries[i], documents[i])
    sums = dict(zip(inputs, score_together([documents[i] for i in inputs], list(inputs.values())), strict=True))
    return [
        _with_positional_features(kernels[i], query, docs, sums[i]) if i in sums else scorer.score(query, docs)
        for i, (query, docs) in enumerate(zip(queries, documents, strict=True))
    ]
