"""`search`, `rerank` and `expand`."""

import json
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, whole_number
from lmrel.formats.query import WeightedQuery
from lmrel.formats.topics import as_topics
from lmrel.index.compiled import Floats
from lmrel.index.index import Index
from lmrel.models.catalogue import DEFAULT_MODEL
from lmrel.models.ranker import Ranker
from lmrel.provenance import FED_BACK, tag_for
from lmrel.ranking.job import Job
from lmrel.ranking.queries import to_weighted
from lmrel.ranking.spelling import as_ranker
from lmrel.ranking.topic import Topic


def search(
    index: Index,
    topics: Any,
    model: Ranker | str | None = None,
    *,
    hits: int = 1000,
    feedback_qrels: Any = None,
    judged_depth: int | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Rank the documents that hold a query term. Ties go by document id.

    A feedback model runs its first stage, estimates, and searches the whole index again. Feedback is
    pseudo unless `feedback_qrels` are given; `judged_depth` limits those to the first stage's top.
    """
    job = job_for(index, topics, model, None, feedback_qrels, judged_depth)
    return _joined(list(search_in_parts(job, hits, threads)))


def rerank(
    index: Index,
    topics: Any,
    run: Any,
    model: Ranker | str | None = None,
    *,
    depth: int | None = None,
    blend: float = 0.0,
    feedback_qrels: Any = None,
    judged_depth: int | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Score exactly the documents of a run, with feedback from its top. Ties keep the run's order.

    Documents below `depth` follow in their old order. `blend` is the weight at which the run's own
    scores are mixed back in, both sides scaled from 0 to 1 per topic.
    """
    if run is None:
        raise LmrelError("rerank needs a run; `search` makes one")
    job = job_for(index, topics, model, run, feedback_qrels, judged_depth)
    return _joined(list(rerank_in_parts(job, depth, blend, threads)))


def expand(
    index: Index,
    topics: Any,
    model: Ranker | str | None = None,
    *,
    run: Any = None,
    feedback_qrels: Any = None,
    judged_depth: int | None = None,
    threads: int | None = None,
) -> dict[str, WeightedQuery]:
    """Each topic's query after feedback, heaviest term first. The result is accepted as topics."""
    job = job_for(index, topics, model, run, feedback_qrels, judged_depth)

    def expanded(topic: Topic) -> WeightedQuery:
        if not topic.query:
            topic.query.report("no query term that the index knows, so nothing was expanded")
        return to_weighted(topic.expand(job.model), job.model)

    return {name: query for batch in job.batches("expanding", expanded, threads) for name, _, query in batch}


def job_for(
    index: Index,
    topics: Any,
    model: Ranker | str | None,
    run: Any,
    feedback_qrels: Any,
    judged_depth: int | None,
) -> Job:
    topics = as_topics(topics)
    if model is None:
        # Queries that `expand` wrote are ranked as their own model would, not expanded again.
        spelling, *others = {getattr(query, "model", None) for query in topics.values()} or {None}
        if others:
            raise LmrelError("the topics were expanded by different models, or only in part; name a model")
        model = as_ranker(spelling).without_feedback() if spelling else DEFAULT_MODEL
    return Job(index, topics, as_ranker(model), run, feedback_qrels, judged_depth)


def search_in_parts(job: Job, hits: int, threads: int | None) -> Iterator[pd.DataFrame]:
    hits = whole_number("hits", hits)
    for batch in job.batches("searching", lambda topic: topic.search(job.model, hits), threads):
        rankings = [ranking for _, _, ranking in batch]
        docs = np.concatenate([np.empty(0, np.int32), *(ranking.docs for ranking in rankings)])
        yield _frame(job, batch, job.index.doc_ids.texts(docs), [ranking.scores for ranking in rankings])


def rerank_in_parts(job: Job, depth: int | None, blend: float, threads: int | None) -> Iterator[pd.DataFrame]:
    assert job.run is not None
    depth, blend = checked_rerank_options(depth, blend)
    doc_ids = np.asarray(job.run["doc_id"], object)
    for batch in job.batches("re-ranking", lambda topic: topic.rerank(job.model, depth, blend), threads):
        rows = [job.rows[name].start + reranked.order for name, _, reranked in batch]
        scores = [reranked.scores for _, _, reranked in batch]
        yield _frame(job, batch, doc_ids[np.concatenate([np.empty(0, np.int64), *rows])], scores)


def checked_rerank_options(depth: int | None, blend: float) -> tuple[int | None, float]:
    if not isinstance(blend, Real) or not 0 <= float(blend) <= 1:
        raise LmrelError(f"blend must be a number from 0 to 1, not {blend!r}")
    return None if depth is None else whole_number("depth", depth), float(blend)


def tag_of(job: Job) -> str:
    return tag_for(repr(job.model), judged=any(task.judgments for task in job.tasks))


def _frame(job: Job, batch: Sequence[tuple[str, Topic, object]], doc_ids: Any, scores: list[Floats]) -> pd.DataFrame:
    sizes = [len(part) for part in scores]
    frame = pd.DataFrame(
        {
            "query_id": pd.Series([name for name, _, _ in batch], dtype=str).array.repeat(sizes),
            "doc_id": pd.Series(doc_ids, dtype=str),
            "score": np.concatenate([np.empty(0), *scores]),
            "rank": np.concatenate([np.empty(0, np.int64), *(np.arange(1, size + 1) for size in sizes)]),
        },
        copy=False,
    )
    frame.attrs["tag"] = tag_of(job)
    texts = job.index.doc_ids.texts
    if fed_back := {name: texts(np.array(sorted(topic.fed_back))) for name, topic, _ in batch if topic.fed_back}:
        frame.attrs[FED_BACK] = json.dumps(fed_back)
    return frame


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    if len(parts) == 1:
        return parts[0]
    run = pd.concat(parts, ignore_index=True)
    run.attrs = {"tag": parts[0].attrs["tag"]}
    if fed_back := {k: v for part in parts for k, v in json.loads(part.attrs.get(FED_BACK, "{}")).items()}:
        run.attrs[FED_BACK] = json.dumps(fed_back)
    return run
