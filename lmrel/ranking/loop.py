"""The ranking loop: first stage, feedback, estimate, scoring and rescoring.

`search`, `rerank`, `expand`, `explain`, `tune`, `diagnose` and `review` all call `rank_topics`. They differ only in the
candidates that they give it, and in what they keep of its result.
"""

from collections.abc import Sequence

from lmrel.errors import naming_topic
from lmrel.models import Index, Plan, Query, Ranking
from lmrel.parallel import stop_if_abandoned, taking_turns
from lmrel.ranking.candidates import Candidates, WholeIndex
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.sources.remapping import interpolate_queries, remap_query
from lmrel.ranking.sources.source import EMPTY_RANKING, Source
from lmrel.ranking.topic import FeedbackSet, StageCache, Topic, TopicTrace


def rank_topics(
    topics: Sequence[Topic], config: Configuration, candidates: Candidates, cache: StageCache | None = None
) -> list[TopicTrace]:
    """Take the topics through the stages of a model, and return what each stage gave for each topic.

    `candidates` says which documents are scored: the whole index, the documents of a given run, or none at all.
    Calls that are given one `cache` share their first stages and their feedback, as the configurations of a sweep do.
    """
    stop_if_abandoned()
    plan = config.plan
    cache = cache or StageCache()

    # Nothing is searched for a source that holds a given run, as in `rerank`.
    first_stages = _run_first_stages(topics, config, cache)

    feedback, expanded = [], []
    with taking_turns(range(len(topics))) as in_turn:
        for i in in_turn:
            query = query_as_seen(topics[i].query, plan, cache)
            feedback.append(_collect_feedback(topics[i], first_stages[i], config, cache))
            expanded.append(_estimate_query(query, feedback[i], config))

    rankings = candidates.score(topics, expanded, config, cache)
    rankings = [_rescore(query, ranking, plan) for query, ranking in zip(expanded, rankings, strict=True)]

    return [
        TopicTrace(feedback[i], expanded[i], candidates.final_ranking(topic, rankings[i], config, cache))
        for i, topic in enumerate(topics)
    ]


def _run_first_stages(topics: Sequence[Topic], config: Configuration, cache: StageCache) -> list[dict[Source, Ranking]]:
    """Return, for each topic, the first stage of each source of feedback that it uses.

    A source that holds its own run or texts needs no search, and gets an empty ranking. In `rerank`, that is the usual
    case. The first stage is a model too, so `rank_topics` runs it, for all queries that search one index to one depth.
    """
    plan = config.plan
    if plan.estimator is None:
        return [{}] * len(topics)
    first_stages: list[dict[Source, Ranking]] = []
    searches: dict[tuple[Index, int], list[tuple[Query, dict[Source, Ranking], Source]]] = {}
    for topic in topics:
        ranking_by_source = {}
        for source in _sources_in_use(topic, config, cache):
            ranking_by_source[source] = EMPTY_RANKING
            if depth := source.search_depth(plan.depths):
                query = source.query_for_feedback(topic.query)
                searches.setdefault((query.index, depth), []).append((query, ranking_by_source, source))
        first_stages.append(ranking_by_source)

    for (_, depth), group in searches.items():
        queries = [query for query, _, _ in group if query and cache.first_stage_depth(query, plan.first_stage) < depth]
        if queries:
            first_config = Configuration(plan.first_stage, {"hits": depth})
            traces = rank_topics([Topic(query) for query in queries], first_config, WholeIndex())
            for query, trace in zip(queries, traces, strict=True):
                cache.first_stages[query, plan.first_stage] = depth, trace.ranking
        for query, ranking_by_source, source in group:
            if query:
                ranking_by_source[source] = cache.first_stages[query, plan.first_stage][1].head(depth)
    return first_stages


def _sources_in_use(topic: Topic, config: Configuration, cache: StageCache) -> Sequence[Source]:
    """Return the topic's sources that have a share in the estimate. The primary source is always listed last."""
    if not query_as_seen(topic.query, config.plan, cache):
        return ()
    if config.pseudo_weight == 0:
        return topic.sources[:1]
    if config.pseudo_weight == 1:
        return topic.sources[-1:]
    return topic.sources


def query_as_seen(query: Query, plan: Plan, cache: StageCache) -> Query:
    """Return the query as feedback and scoring see it. Most models take it as it was typed."""
    if query.as_words is not None and not plan.scorer.scores_windows:
        query.report(
            f"{type(plan.scorer).__name__} cannot score phrases, windows or synonyms, so their operators were ignored "
            "and their words scored one by one; QL() and SDM() can"
        )
        query = query.as_words
    if plan.rewriter is None:
        return query
    if (query, plan.rewriter) not in cache.rewritten_queries:
        cache.rewritten_queries[query, plan.rewriter] = plan.rewriter.rewrite_query(query)
    return cache.rewritten_queries[query, plan.rewriter]


def _collect_feedback(
    topic: Topic, ranking_by_source: dict[Source, Ranking], config: Configuration, cache: StageCache
) -> list[FeedbackSet]:
    """Ask each source for its feedback. A source that has none is left out."""
    plan = config.plan
    feedback_sets = []
    for source, first_stage in ranking_by_source.items():
        query = query_as_seen(source.query_for_feedback(topic.query), plan, cache)
        first_stage_model = plan.first_stage if source.search_depth(plan.depths) else None
        key = source, query, first_stage_model, plan.depths
        if key not in cache.feedback:
            cache.feedback[key] = source.feedback(query, first_stage, config)
        if feedback := cache.feedback[key]:
            feedback_sets.append(FeedbackSet(query, feedback, source.texts))
    return feedback_sets


def _estimate_query(query: Query, feedback_sets: Sequence[FeedbackSet], config: Configuration) -> Query:
    """Return the expanded query, or `query` itself if there was nothing to learn.

    The model makes one estimate from each set of feedback. Each is interpolated with those after it, which get the
    share `pseudo_weight`.
    """
    estimator = config.plan.estimator
    expanded = query
    if estimator is None:
        return expanded
    for source_query, feedback, _ in reversed(feedback_sets):
        with naming_topic(query.topic_id):
            estimate = estimator(source_query, feedback)
        if estimate is source_query:
            continue
        if source_query is not query:  # The feedback came from another index, which numbers its terms differently.
            estimate = remap_query(estimate, query.index)
            if not estimate:
                continue
        expanded = estimate if expanded is query else interpolate_queries(estimate, expanded, config.pseudo_weight)
    return expanded


def _rescore(query: Query, ranking: Ranking, plan: Plan) -> Ranking:
    with naming_topic(query.topic_id):
        for rescorer in plan.rescorers if len(ranking.docs) else ():
            ranking = rescorer.revise(query, ranking)
    return ranking
