"""The documents that the ranking loop scores: the whole index, the documents of a given run, or none."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from lmrel.interfaces import name_option
from lmrel.models import Ints, Query, Ranking
from lmrel.models.ranker import score_each
from lmrel.models.retrieval import retrieve
from lmrel.operations.normalisation import scale_to_unit_range
from lmrel.parallel import taking_turns
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.sources.other_run import HYBRID_DEPTH, fuse_hybrid
from lmrel.ranking.sources.source import EMPTY_RANKING
from lmrel.ranking.topic import RunCandidates, StageCache, Topic

_NO_KNOWN_TERM = "the index has none of the query's terms"


class Candidates(ABC):
    """The two steps in which searching and re-ranking differ. The rescorers run between them."""

    @abstractmethod
    def score(
        self, topics: Sequence[Topic], queries: Sequence[Query], config: Configuration, cache: StageCache
    ) -> list[Ranking]:
        """Score each topic's candidates with its expanded query, and return them with the best first."""

    @abstractmethod
    def final_ranking(self, topic: Topic, ranking: Ranking, config: Configuration, cache: StageCache) -> Ranking:
        """Turn the scored and rescored candidates into the ranking that the user gets."""

    def prepare_to_score(  # noqa: B027
        self, topic: Topic, queries: Sequence[Query], config: Configuration, cache: StageCache
    ) -> None:
        """Do ahead whatever speeds up scoring one topic's candidates with all these queries. No score changes."""


class NoCandidates(Candidates):
    """Nothing is scored, because only the expanded queries are wanted."""

    def score(
        self, topics: Sequence[Topic], queries: Sequence[Query], config: Configuration, cache: StageCache
    ) -> list[Ranking]:
        return [EMPTY_RANKING] * len(topics)

    def final_ranking(self, topic: Topic, ranking: Ranking, config: Configuration, cache: StageCache) -> Ranking:
        if not topic.query:
            topic.query.report(f"{_NO_KNOWN_TERM}, so nothing was expanded")
        return ranking


class WholeIndex(Candidates):
    """The candidates are all documents that hold a query term, and the best `hits` are kept."""

    def search_depth(self, topic: Topic, config: Configuration) -> int:
        """Return the number of documents that the final ranking is chosen from."""
        return int(config.options["hits"]) + (len(topic.excluded_docs) if config.options["refill"] else 0)

    def score(
        self, topics: Sequence[Topic], queries: Sequence[Query], config: Configuration, cache: StageCache
    ) -> list[Ranking]:
        depths = [self.search_depth(topic, config) for topic in topics]
        depths += [rescorer.top for rescorer in config.plan.rescorers]
        rankings = iter(retrieve(config.plan.scorer, [query for query in queries if query], max(depths, default=0)))
        return [next(rankings) if query else EMPTY_RANKING for query in queries]

    def final_ranking(self, topic: Topic, ranking: Ranking, config: Configuration, cache: StageCache) -> Ranking:
        if not topic.query:
            topic.query.report(f"{_NO_KNOWN_TERM}, so nothing was retrieved")
        elif not len(ranking.docs) and topic.query.windows:
            topic.query.report("no document matches the query's phrases or windows, so nothing was retrieved")
        return _cut_to_hits(topic, ranking, config)


class HybridSearch(WholeIndex):
    """The whole index is searched, and the result is fused with the topic's run, which is usually a dense one."""

    def search_depth(self, topic: Topic, config: Configuration) -> int:
        return max(super().search_depth(topic, config), HYBRID_DEPTH)

    def final_ranking(self, topic: Topic, ranking: Ranking, config: Configuration, cache: StageCache) -> Ranking:
        if not len(topic.run.docs):
            topic.query.report("the hybrid run has no documents, so the result is the lexical search alone")
        if not topic.query:
            topic.query.report(f"{_NO_KNOWN_TERM}, so the result is the hybrid run alone")
        fused = fuse_hybrid(ranking, topic.run, config.options["hybrid_weight"])
        lexical_tail = ranking.docs[HYBRID_DEPTH:]
        return _cut_to_hits(topic, followed_by(fused, lexical_tail[~np.isin(lexical_tail, fused.docs)]), config)


def _cut_to_hits(topic: Topic, ranking: Ranking, config: Configuration) -> Ranking:
    """Keep the best `hits` documents. As in Pyserini, the excluded ones count among them, unless `refill` is on."""
    hits = config.options["hits"]
    if len(topic.excluded_docs):
        is_excluded = np.isin(ranking.docs, topic.excluded_docs)
        if config.options["refill"]:
            ranking = Ranking(ranking.docs[~is_excluded], ranking.scores[~is_excluded])
        elif len(ranking.docs) >= hits and 2 * is_excluded[:hits].sum() > hits:
            topic.query.report(
                "most of the hits were excluded, and none were retrieved in their place; "
                f"to get a full ranking, add {name_option('refill', True)}"
            )
    return ranking.head(hits)


def followed_by(ranking: Ranking, docs: Ints) -> Ranking:
    """Append documents that have no comparable score. Each gets a score 1 lower than the one before it."""
    if not len(docs):
        return ranking
    lowest = ranking.scores[-1] if len(ranking.docs) else 0.0
    return Ranking(np.append(ranking.docs, docs), np.append(ranking.scores, lowest - np.arange(1, len(docs) + 1)))


class RunDocuments(Candidates):
    """The candidates are the top `depth` documents of the topic's run. Ties keep the run's order."""

    def score(
        self, topics: Sequence[Topic], queries: Sequence[Query], config: Configuration, cache: StageCache
    ) -> list[Ranking]:
        scored = [i for i, topic in enumerate(topics) if topic.query]
        with taking_turns(scored) as in_turn:
            documents = [_run_candidates(topics[i], config, cache).documents for i in in_turn]
        scores = score_each(config.plan.scorer, [queries[i] for i in scored], documents)
        rankings = [EMPTY_RANKING] * len(topics)
        with taking_turns(list(zip(scored, documents, scores, strict=True))) as results:
            for i, docs, topic_scores in results:
                rankings[i] = Ranking(docs.numbers, topic_scores).sorted()
        return rankings

    def final_ranking(self, topic: Topic, ranking: Ranking, config: Configuration, cache: StageCache) -> Ranking:
        if not topic.query:
            topic.query.report(f"{_NO_KNOWN_TERM}, so the run's order was kept")
            return Ranking(topic.run.docs, np.minimum.accumulate(topic.run.scores))
        candidates = _run_candidates(topic, config, cache)
        blend = float(config.options["blend"])
        if len(ranking.docs) and (blend or config.plan.rescorers):
            # Sorting starts from the run's order again, because the rescorers broke ties by document id.
            scores = np.empty(len(ranking.docs))
            scores[candidates.lookup.indices_of(ranking.docs)] = ranking.scores
            if blend:
                scores = (1 - blend) * scale_to_unit_range(scores) + blend * scale_to_unit_range(candidates.run_scores)
            ranking = Ranking(candidates.documents.numbers, scores).sorted()
        return followed_by(ranking, candidates.unscored_docs)

    def prepare_to_score(
        self, topic: Topic, queries: Sequence[Query], config: Configuration, cache: StageCache
    ) -> None:
        """Invert the documents' term vectors for the terms of these queries, which pays from three queries on."""
        if topic.query and len(queries) > 2:
            terms = np.unique(np.concatenate([query.terms for query in queries]))
            _run_candidates(topic, config, cache).documents.precompute_postings(terms)


def _run_candidates(topic: Topic, config: Configuration, cache: StageCache) -> RunCandidates:
    """Split the topic's run into the documents to score and the rest."""
    depth = config.options["depth"]
    key = topic.query.topic_id, depth
    if key not in cache.run_candidates:
        docs, scores = topic.run
        is_scored = docs >= 0
        if depth is not None:
            is_scored[depth:] = False
        documents = topic.query.index.documents(docs[is_scored])
        cache.run_candidates[key] = RunCandidates(documents, scores[is_scored], docs[~is_scored])
    return cache.run_candidates[key]
