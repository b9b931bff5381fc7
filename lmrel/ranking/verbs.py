"""`search`, `rerank` and `expand`. Each prepares a job, runs the ranking loop on its topics, and shapes the result.

docs/architecture.md lists the files that a `rerank` passes through.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Unpack

import pandas as pd

from lmrel.errors import LmrelError
from lmrel.formats.topics import WeightedQuery
from lmrel.formats.topics.weighted import ExpandedQueries
from lmrel.index.index import Index
from lmrel.models import Ranking
from lmrel.models.shortcuts import Shortcut, supports
from lmrel.options import ExpandOptions, RerankOptions, RunLike, SearchOptions, TopicsLike, with_options
from lmrel.parallel import Executor, taking_turns
from lmrel.ranking.analysis import to_weighted
from lmrel.ranking.candidates import NoCandidates
from lmrel.ranking.feedback_documents import FeedbackDocuments, read_surface_forms
from lmrel.ranking.job import Job
from lmrel.ranking.loop import rank_topics
from lmrel.ranking.model_parser import ModelLike
from lmrel.ranking.run_table import run_table
from lmrel.ranking.tasks import Task, TopicResult, topic_result, warn_of_notes, warn_of_results
from lmrel.ranking.topic import Topic

_TOPICS_PER_BATCH = 500
_TOPICS_PER_GROUP = 12
_DOCUMENTS_PER_GROUP = 20_000_000


@with_options
def search(index: Index, topics: TopicsLike, model: ModelLike = None, **options: Unpack[SearchOptions]) -> pd.DataFrame:
    """Search the whole index for each topic, and return the best documents as a run.

    A document is ranked if it holds a term of the query. With a feedback model there are two searches. The first one
    finds the feedback documents, from which the model expands the query, and the second one uses the expanded query.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.

    Returns:
        A run, which is a DataFrame with the columns query_id, doc_id, score and rank. Ranks count from 1, and tied
        documents are in the order of their ids. `run.attrs["tag"]` names the model.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> lmrel.search(index, "honey bee decline", lmrel.RM3(docs=5), hits=3).round(2)
          query_id doc_id  score  rank
        0        1   d135  -6.19     1
        1        1   d005  -6.38     2
        2        1   d132  -6.45     3
    """
    return _make_run(Job(index, topics, model, None, options))


@with_options
def rerank(
    index: Index, topics: TopicsLike, run: RunLike, model: ModelLike = None, **options: Unpack[RerankOptions]
) -> pd.DataFrame:
    """Score the documents of a run again, and return them in their new order.

    A feedback model learns from the top documents of the run. No document is added or removed, unless an option asks
    for that. Documents below `depth`, and those that the index lacks, are not scored. They follow the others in their
    old order, each with a score 1 lower than the one before.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        run: The run to re-rank, from any system, as a DataFrame, a path, or {topic id: {document id: score}}.
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.

    Returns:
        A run, which is a DataFrame with the columns query_id, doc_id, score and rank. Ranks count from 1, and tied
        documents keep the order that they had. `run.attrs["tag"]` names the model.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> bm25 = lmrel.search(index, topics, "bm25")
        >>> lmrel.rerank(index, topics, bm25, lmrel.PRM(docs=5)).head(3).round(2)
          query_id doc_id  score  rank
        0        1   d135  -6.14     1
        1        1   d005  -6.49     2
        2        1   d132  -6.50     3
    """
    if run is None:
        raise LmrelError("rerank needs a run; `search` makes one")
    return _make_run(Job(index, topics, model, run, options))


@with_options
def expand(
    index: Index,
    topics: TopicsLike,
    model: ModelLike = None,
    *,
    run: RunLike | None = None,
    **options: Unpack[ExpandOptions],
) -> dict[str, WeightedQuery]:
    """Return each topic's query as feedback expands it, without ranking any document with it.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.
        run: A run whose top documents are the feedback. Without one, the model searches for them.

    Returns:
        A dict from topic ids to `WeightedQuery` objects, which map index terms to weights, the heaviest first. You can
        give it to `search` or `rerank` as the topics. Unless you name a model there, the queries are scored as their
        own model would score them, and are not expanded again.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> query = lmrel.expand(index, "honey bee", lmrel.RM3(docs=5, terms=4))["1"]
        >>> {term: round(weight, 2) for term, weight in query.items()}
        {'honei': 0.43, 'bee': 0.42, 'declin': 0.08, 'flower': 0.07}
    """
    job = Job(index, topics, model, run, options, will_rank=False)
    executor = Executor(job.options["threads"])
    results = list(executor.map("expanding", partial(_expand_group, job), job.tasks, _largest_group(job)))
    warn_of_results(results)
    return ExpandedQueries({result.topic_id: result.value for result in results})


def _make_run(job: Job) -> pd.DataFrame:
    results = []
    for batch in rank_in_batches(job):
        results += batch
    return run_table(job, results)


def rank_in_batches(job: Job) -> Iterator[list[TopicResult[Ranking]]]:
    """Yield the rankings of a few hundred topics at a time, so that writing them out takes little memory."""
    description = "re-ranking" if job.reranks else "searching"
    executor = Executor(job.options["threads"])
    batch: list[TopicResult[Ranking]] = []
    notes = []
    for result in executor.map(description, partial(_rank_group, job), job.tasks, _largest_group(job)):
        if len(batch) == _TOPICS_PER_BATCH:
            yield batch
            batch = []
            job.index.unmap_pages()
        batch.append(result)
        if result.notes:
            notes.append((result.topic_id, result.notes))
    yield batch
    warn_of_notes(notes)


def _topics_of(job: Job, tasks: Sequence[Task]) -> list[Topic]:
    with taking_turns(tasks) as in_turn:
        return [task.to_topic(job.index, job.config) for task in in_turn]


def _rank_group(job: Job, tasks: Sequence[Task]) -> list[TopicResult[Ranking]]:
    topics = _topics_of(job, tasks)
    traces = rank_topics(topics, job.config, job.candidates)
    return [topic_result(topic, trace, trace.ranking) for topic, trace in zip(topics, traces, strict=True)]


def _expand_group(job: Job, tasks: Sequence[Task]) -> list[TopicResult[WeightedQuery]]:
    topics = _topics_of(job, tasks)
    results = []
    for topic, trace in zip(topics, rank_topics(topics, job.config, NoCandidates()), strict=True):
        query = to_weighted(trace.expanded, job.config.ranker)
        documents = [FeedbackDocuments.of(feedback_set) for feedback_set in trace.feedback]
        query.read_words = partial(read_surface_forms, job.index, topic.query.text, documents)
        results.append(topic_result(topic, trace, query))
    return results


def _largest_group(job: Job) -> int:
    """Return the number of topics that a thread may take at once.

    A kernel searches for a whole group in one call, which is faster. Ctrl-C is heard only between groups, so they are
    smaller for a large index, and hold one topic for a scorer without a kernel.
    """
    if not supports(job.config.plan.scorer, Shortcut.KERNEL):
        return 1
    return max(1, min(_TOPICS_PER_GROUP, _DOCUMENTS_PER_GROUP // job.index.num_docs))
