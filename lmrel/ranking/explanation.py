"""`explain` splits one document's score into the shares of the query's terms."""

import math
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, list_examples, naming_topic
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.runs.reading import as_run
from lmrel.formats.topics import as_topics
from lmrel.index.index import Index
from lmrel.models import Documents, Query, Scorer
from lmrel.options import ExplainOptions, QueryLike, RunLike, TopicsLike, with_options
from lmrel.ranking.candidates import NoCandidates
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job
from lmrel.ranking.loop import rank_topics
from lmrel.ranking.model_parser import ModelLike
from lmrel.ranking.tasks import warn_of_notes
from lmrel.ranking.topic import StageCache, Topic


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
    """Show how much each term of the expanded query adds to the score of one document.

    The score is the one that `search` gives, or with a `run`, the one that `rerank` gives.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        query: A query's text, or a query from `expand`. If `run` or another source of feedback has several topics, say
            which one is meant by writing {topic id: query}.
        doc_id: The id of the document.
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.
        run: A run whose top documents are the feedback. Without one, the model searches for them.

    Returns:
        A DataFrame with the columns term, weight, tf, df and share. The shares sum to the score. There is a row for
        each term, and for each phrase, window or set of synonyms. The row "(document)" holds what belongs to no term,
        such as a prior. Each rescorer has a row for what it adds, such as "(lead)" or "(neighbours)".

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> lmrel.explain(index, "honey bee", "d135", "bm25").round(2)
            term  weight  tf  df  share
        0    bee     1.0   1   7   3.03
        1  honei     1.0   2   6   4.14
    """
    topics = as_topics({"1": query} if _is_one_query(query) else query)
    if len(topics) != 1:
        raise LmrelError(f"explain takes one query, not {len(topics)}")
    job = Job(index, topics, model, None if run is None else _rows_of_topic(run, *topics), options, will_rank=False)
    doc = job.index.require_doc_number(doc_id)
    topic = job.tasks[0].to_topic(job.index, job.config)
    if not topic.query:
        raise LmrelError("the query has no term that the index knows, so there is no score to explain")
    cache = StageCache()
    expanded = rank_topics([topic], job.config, NoCandidates(), cache)[0].expanded

    scorer = job.config.plan.scorer
    document = job.index.documents(np.array([doc]))
    with naming_topic(expanded.topic_id):
        table = _term_shares(scorer, expanded, document)
    score = float(scorer.score(expanded, document)[0])
    other_shares = {"(document)": float(scorer.document_scores(expanded, document)[0])}
    if not math.isclose(table["share"].sum() + other_shares["(document)"], score, rel_tol=1e-9, abs_tol=1e-9):
        other_shares["(document)"] = score - table["share"].sum()  # A subclass has overridden `score` itself.
    for name, new_score in _scores_after_each_rescorer(job, topic, doc, cache):
        other_shares[name] = other_shares.get(name, 0.0) + new_score - score
        score = new_score

    other_rows = [pd.DataFrame({"term": [name], "share": [share]}) for name, share in other_shares.items() if share]
    table = pd.concat([table, *other_rows], ignore_index=True)
    table.attrs = {"score": score, "model": repr(job.config.ranker)}
    warn_of_notes([(topic.query.topic_id, topic.query.notes)])
    return table


def _term_shares(scorer: Scorer, query: Query, document: Documents) -> pd.DataFrame:
    zeros = [0] * len(query.foreign)  # These words are not in the index, so their tf and df are 0.
    columns = {
        "term": [*query.index.terms.texts(query.terms), *query.foreign],
        "weight": [*query.weights, *query.foreign.values()],
        "tf": pd.array([*document.counts(query.terms)[0], *zeros], "Int64"),
        "df": pd.array([*query.df, *zeros], "Int64"),
        "share": np.asarray(scorer.term_scores(query, document), np.float64)[0],
    }
    table = pd.DataFrame(columns)
    if query.windows:
        window_columns = {
            "term": list(map(str, query.windows)),
            "weight": query.window_weights,
            "tf": pd.array(document.count_with(query.count_windows)[0], "Int64"),
            "df": pd.array(np.diff(query.count_windows(query.collection_finder).offsets), "Int64"),
            "share": scorer.window_scores(query, document)[0],
        }
        table = pd.concat([table, pd.DataFrame(window_columns)], ignore_index=True)
    return table.sort_values(["weight", "term"], ascending=[False, True])


def _scores_after_each_rescorer(job: Job, topic: Topic, doc: int, cache: StageCache) -> Iterator[tuple[str, float]]:
    """Yield each rescorer's name and the document's score after it, if the document is in the ranking at all."""
    rescorers = job.config.plan.rescorers
    for count, rescorer in enumerate(rescorers, 1):
        hits = job.index.num_docs  # A rescorer may lower the scores of all the documents below its top.
        config = Configuration(job.model, job.config.options | {"hits": hits}).with_stages(rescorers=rescorers[:count])
        ranking = rank_topics([topic], config, job.candidates, cache)[0].ranking
        for score in ranking.scores[ranking.docs == doc]:
            yield rescorer.share_name, float(score)


def _is_one_query(query: Any) -> bool:
    is_weights = isinstance(query, Mapping) and all(isinstance(value, Real) for value in query.values())
    return isinstance(query, str) or is_weights


def _rows_of_topic(run: Any, topic_id: str) -> pd.DataFrame:
    table = as_run(run)
    run_topic_ids = table["query_id"].unique()
    id_in_run = match_topic_ids([topic_id], run_topic_ids).get(topic_id)
    if id_in_run is None:
        raise LmrelError(
            f"the run has no topic {topic_id!r}, but {list_examples(run_topic_ids)}; give the query's topic id"
        )
    return table[table["query_id"] == id_in_run]
