"""`diagnose_all` makes a row for each topic, and `correlate` says how well each predictor foretells the outcome."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from scipy import stats

from lmrel.diagnosis import predictors
from lmrel.diagnosis.evaluators import TopicQrels
from lmrel.diagnosis.ranked_topic import RankedTopic, qrels_by_topic
from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.evaluation.measure_names import Measures
from lmrel.index.index import Index
from lmrel.options import DiagnosisOptions, QrelsLike, RunLike, TopicsLike, with_options
from lmrel.parallel import Executor
from lmrel.ranking.feedback_documents import FeedbackDocuments
from lmrel.ranking.job import Job, refuse_rerank_options
from lmrel.ranking.model_parser import ModelLike
from lmrel.ranking.tasks import Task, TopicResult, warn_of_results

_OUTCOME_COLUMNS = ("before", "after", "gain")
_PREDICTOR_COLUMNS = ("feedback_precision", "drift", *predictors.NAMES)


@with_options
def diagnose_all(
    index: Index,
    topics: TopicsLike,
    model: ModelLike = None,
    *,
    run: RunLike | None = None,
    qrels: QrelsLike | None = None,
    measure: Measures = "AP",
    **options: Unpack[DiagnosisOptions],
) -> pd.DataFrame:
    """Return a table of what feedback gained on each topic, beside the quantities that may explain the gain.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.
        run: A run to re-rank. Without one, the model searches the whole index.
        qrels: The relevance judgments. Without them nothing is measured, and the rest is still shown.
        measure: The measure that is reported before and after feedback.

    Returns:
        A DataFrame with a row for each topic. `before` is the measure for the `run`, or else for the model's first
        stage, `after` is the measure after feedback, and `gain` is their difference. `feedback_precision` is the
        relevant share of the feedback documents, and `drift` is how far the query moved. `clarity`, `wig`, `nqc` and
        `uef` are query performance predictors.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> table = lmrel.diagnose_all(index, topics, "RM3(docs=5)", qrels="qrels.txt")
        >>> table["gain"].nsmallest(2).round(3).to_dict()
        {'1': 0.032, '7': 0.043}
    """
    if run is None:
        refuse_rerank_options(options)
    job = Job(index, topics, model, run, options)
    topic_ids = list(job.topics)
    judged = qrels_by_topic(topic_ids, qrels, measure, options)
    if judged and (unjudged := [topic_id for topic_id in topic_ids if topic_id not in judged]):
        warn(f"the judgments lack {counted(len(unjudged), 'topic')}, which get no measure: {list_examples(unjudged)}")
    if index.is_impact:
        warn("the predictors need term counts, which an impact index lacks, so they are NaN")
    results = list(Executor(options["threads"]).map("diagnosing", partial(_diagnose_group, job, judged), job.tasks))
    warn_of_results(results)
    rows = [result.value for result in results]
    table = pd.DataFrame(rows, pd.Index(topic_ids, name="query_id"), [*_OUTCOME_COLUMNS, *_PREDICTOR_COLUMNS], float)
    measure_name = next((str(topic_qrels.measure) for topic_qrels in judged.values()), "")
    table.attrs = {"model": repr(job.config.ranker), "measure": measure_name}
    return table


def _diagnose_group(
    job: Job, judged: Mapping[str, TopicQrels], tasks: Sequence[Task]
) -> list[TopicResult[Sequence[float]]]:
    results = []
    for task in tasks:
        ranked = RankedTopic(job, task, job.config, judged.get(task.id, TopicQrels()))
        results.append(TopicResult(task.id, _row(ranked), ranked.topic.query.notes))
    return results


def _row(ranked: RankedTopic) -> Sequence[float]:
    before = ranked.evaluator(ranked.before) if ranked.evaluator else math.nan
    after = ranked.evaluator(ranked.after) if ranked.evaluator else math.nan
    query = ranked.topic.query.as_words or ranked.topic.query  # The predictors are defined for bags of words.
    known_docs = ranked.before.docs[ranked.before.docs >= 0]
    top = ranked.index.documents(known_docs[: 0 if ranked.index.is_impact else predictors.DEPTH])
    drift = predictors.drift(query, ranked.expanded)
    return before, after, after - before, _feedback_precision(ranked), drift, *predictors.predictions(query, top)


def _feedback_precision(ranked: RankedTopic) -> float:
    """Return the share of the feedback documents that are relevant. Only documents of the searched index count."""
    doc_ids = []
    for feedback_set in filter(ranked.is_from_searched_index, ranked.feedback_sets):
        doc_ids += FeedbackDocuments.of(feedback_set).names()
    if not doc_ids or not ranked.qrels.grades:
        return math.nan
    return sum(ranked.qrels.is_relevant(ranked.id_in_qrels(doc_id)) for doc_id in doc_ids) / len(doc_ids)


def correlate(table: pd.DataFrame) -> pd.DataFrame:
    """Say how well each predictor foretells a topic's measure before feedback, its measure after, and its gain.

    Args:
        table: The result of `diagnose_all`. Any numeric column that you have added counts as one more predictor.

    Returns:
        A DataFrame with a row for each predictor. Under each of `before`, `after` and `gain` it has two columns,
        `pearson` for Pearson's r and `kendall` for Kendall's τ.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> table = lmrel.diagnose_all(index, topics, "RM3(docs=5)", qrels="qrels.txt")
        >>> lmrel.correlate(table).loc["clarity", "gain"].round(2).to_dict()
        {'pearson': 0.41, 'kendall': 0.3}
    """
    if not isinstance(table, pd.DataFrame) or not set(_OUTCOME_COLUMNS) <= set(table.columns):
        raise LmrelError("correlate takes the table from diagnose_all")
    if table["gain"].isna().all():
        raise LmrelError("the table has no measure to correlate with; give diagnose_all the qrels")
    names = [name for name in table.select_dtypes("number").columns if name not in _OUTCOME_COLUMNS]

    def correlation(predictor: str, outcome: str, method: str) -> float:
        x, y = table[[predictor, outcome]].dropna().to_numpy(float).T
        if len(x) < 2 or not np.ptp(x) or not np.ptp(y):
            return math.nan
        return float((stats.pearsonr(x, y) if method == "pearson" else stats.kendalltau(x, y)).statistic)

    columns = {
        (outcome, method): [correlation(name, outcome, method) for name in names]
        for outcome in _OUTCOME_COLUMNS
        for method in ("pearson", "kendall")
    }
    return pd.DataFrame(columns, names)
