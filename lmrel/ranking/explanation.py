"""`explain`: one document's score, term by term."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, some
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.runs.reading import as_run
from lmrel.formats.topics import as_topics
from lmrel.index.index import Index
from lmrel.options import ExplainOptions, QueryLike, RunLike, TopicsLike, with_options
from lmrel.ranking.job import Job, warn_of
from lmrel.ranking.spelling import ModelLike


@with_options
def explain(
    index: Index,
    query: QueryLike | TopicsLike,
    doc_id: str,
    model: ModelLike = None,
    *,
    run: RunLike | None = None,
    **options: Unpack[ExplainOptions],
) -> pd.DataFrame:
    """A row per term of the expanded query: term, weight, tf, df and share. The shares sum to the score.

    `query` is a text, a query from `expand`, or `{topic id: either}` to pick that topic from `run` or
    other feedback. The score is `search`'s, or with `run`, `rerank`'s. A row "(document)" holds what
    belongs to no term, and rows "(lead)", "(latent)" and "(neighbours)" what those rescorers add.
    """
    topics = as_topics({"1": query} if _is_one_query(query) else query)
    if len(topics) != 1:
        raise LmrelError(f"explain takes one query, not {len(topics)}")
    job = Job(index, topics, model, None if run is None else _rows_of(run, *topics), options, ranks=False)
    index = job.index
    number, scorer = index.number_of(doc_id), job.setting.plan.scorer
    topic = job.tasks[0].topic(index, job.setting)
    if not topic.query:
        raise LmrelError("the query has no term that the index knows, so there is no score to explain")
    expanded, docs = topic.expand(job.setting.plan), index.documents(np.array([number]))
    foreign = [0] * len(expanded.foreign)
    table = pd.DataFrame(
        {
            "term": [*index.terms.texts(expanded.terms), *expanded.foreign],
            "weight": [*expanded.weights, *expanded.foreign.values()],
            "tf": pd.array([*docs.counts(expanded.terms)[0], *foreign], "Int64"),
            "df": pd.array([*expanded.df, *foreign], "Int64"),
            "share": np.asarray(scorer.term_scores(expanded, docs), np.float64)[0],
        }
    ).sort_values(["weight", "term"], ascending=[False, True])
    score, rescorers = float(scorer.score(expanded, docs)[0]), job.setting.plan.rescorers
    rest = {"(document)": float(scorer.document_scores(expanded, docs)[0])}
    for done, rescorer in enumerate(rescorers, 1):
        ranking, before = topic.rescored(job.setting.planning(rescorers=rescorers[:done])), score
        score = float(next(iter(ranking.scores[ranking.docs == number]), before))
        rest[rescorer.share_name] = rest.get(rescorer.share_name, 0.0) + score - before
    others = [pd.DataFrame({"term": [name], "share": [share]}) for name, share in rest.items() if share]
    table = pd.concat([table, *others], ignore_index=True)
    table.attrs = {"score": score, "model": repr(job.setting.ranker)}
    warn_of({job.tasks[0].id: topic.query.notes})
    return table


def _is_one_query(query: Any) -> bool:
    is_weights = isinstance(query, Mapping) and all(isinstance(value, Real) for value in query.values())
    return isinstance(query, str) or is_weights


def _rows_of(run: Any, topic: str) -> pd.DataFrame:
    table = as_run(run)
    ranked = table["query_id"].unique()
    partner = match_topic_ids([topic], ranked).get(topic)
    if partner is None:
        raise LmrelError(f"the run has no topic {topic!r}, but {some(ranked)}; give the query's topic id")
    return table[table["query_id"] == partner]
