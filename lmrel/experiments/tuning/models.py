"""`tune` chooses a model's parameters by grid search, with cross-validation over topics."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lmrel.adaptive.reranking import AdaptiveJob, Setting
from lmrel.errors import LmrelError, warn
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.measure_names import Measures
from lmrel.evaluation.residual import refuse_shared_judgments
from lmrel.experiments.tuning.adaptive import tune_adaptive_job
from lmrel.experiments.tuning.grid import grid_configurations
from lmrel.experiments.tuning.sweep import JudgedTask, Sweep
from lmrel.experiments.tuning.validation import CrossValidation, Tuning
from lmrel.formats.qrels import as_qrels
from lmrel.formats.topics import WeightedQuery
from lmrel.index.index import Index
from lmrel.interfaces import name_option
from lmrel.models import Ranking
from lmrel.options import (
    AdaptiveOptions,
    FoldsLike,
    JudgeOptions,
    QrelsLike,
    RunLike,
    ScoringJudgeLike,
    TopicsLike,
    TuneOptions,
    with_options,
)
from lmrel.options.declarations import declared_options, non_default_options
from lmrel.parallel import Executor, executor_for
from lmrel.ranking.analysis import to_weighted
from lmrel.ranking.candidates import Candidates
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job, refuse_rerank_options
from lmrel.ranking.loop import rank_topics
from lmrel.ranking.model_parser import ModelLike, as_ranker
from lmrel.ranking.run_table import run_table
from lmrel.ranking.tasks import Task, TopicResult, topic_result, warn_of_results

_TOPICS_PER_GROUP = 16


@with_options
def tune(
    index: Index,
    topics: TopicsLike,
    qrels: QrelsLike,
    model: ModelLike,
    grid: Mapping[str, object],
    *,
    run: RunLike | None = None,
    measure: Measures = "AP",
    folds: FoldsLike = 5,
    seed: int = 0,
    judge: ScoringJudgeLike | None = None,
    **options: Unpack[TuneOptions],
) -> Tuning:
    """Choose a model's parameters by cross-validation.

    The topics are split into folds. Each fold is ranked with the setting that has the highest mean on the other folds,
    or with the first such setting if several tie. No topic is therefore scored with a setting that it helped to choose.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        model: The model to tune, or its name. The parameters that are not in the grid keep their values.
        grid: A dict from each parameter's name to the values to try. A nested parameter has a dotted name, such as
            "scorer.k1". These options may be tuned too: hits, depth, blend, pseudo_weight, hybrid_weight, fields,
            dismax and dismax_tiebreaker.
        run: A run to re-rank. Without one, the model searches the whole index.
        measure: The measure to maximise.
        folds: The number of folds, lists of topic ids, or a JSON file of such lists.
        seed: The seed with which the topics are dealt into a number of folds.
        judge: A judge, as `adaptive_rerank` takes it. That function is then tuned, and the grid may also vary budget,
            rounds, judge_weight and search.

    Returns:
        A `Tuning`. Report its `run` and `score`, which are cross-validated.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> tuning = lmrel.tune(index, topics, "qrels.txt", "rm3", {"docs": [3, 10], "terms": [10, 50]}, folds=3)
        >>> round(tuning.score, 3), tuning.best
        (0.578, RM3())
    """
    if judge is not None:
        if unfit := set(non_default_options(TuneOptions, options)) - {"threads", *declared_options(AdaptiveOptions)}:
            raise LmrelError(f"{min(unfit)} cannot be used with a judge")
        evaluator = Evaluator(qrels, measure)
        adaptive_job = AdaptiveJob(index, topics, judge, Setting(as_ranker(model), options), run)
        return tune_adaptive_job(adaptive_job, grid, evaluator, folds, seed)
    if misplaced := non_default_options(JudgeOptions, options):
        raise LmrelError(f"{misplaced[0]} needs {name_option('judge')}")
    if run is None:
        refuse_rerank_options(options)
    job = Job(index, topics, model, run, options)
    with executor_for(options["threads"], options["scheduler"]) as executor:
        return tune_job(job, grid, Evaluator(qrels, measure), folds, seed, executor)


def tune_job(
    job: Job, grid: Mapping[str, Any], evaluator: Evaluator, folds: Any, seed: int, executor: Executor
) -> Tuning:
    """Evaluate every configuration on every judged topic, choose one for each fold, and make the held-out run."""
    if job.options["feedback_qrels"] is not None:
        refuse_shared_judgments(as_qrels(job.options["feedback_qrels"]), evaluator.qrels)
    points, configs = zip(*grid_configurations(job.config, grid, reranking=job.reranks), strict=True)
    validation = CrossValidation(list(job.topics), evaluator, folds, seed)
    for config in configs:
        job.prepare(config)
    _warn_if_docs_is_unused(job, grid, configs)

    judged_tasks = [JudgedTask(task, validation.qrels[task.id]) for task in job.tasks if task.id in validation.qrels]
    sweep = Sweep(job.index, configs, job.candidates)
    values = np.array(list(executor.map("tuning", sweep.evaluate, judged_tasks, _TOPICS_PER_GROUP)))

    point_by_topic = validation.choose_points(values)
    run, queries = rank_job(job, {topic_id: configs[point] for topic_id, point in point_by_topic.items()}, executor)
    return validation.report(points, [config.model for config in configs], values, run, queries)


def _warn_if_docs_is_unused(job: Job, grid: Mapping[str, Any], configs: Sequence[Configuration]) -> None:
    """Warn of a grid over the number of feedback documents, if the feedback is not the top of a ranking."""
    if job.options["feedback_texts"] is not None and not any(config.pseudo_weight for config in configs):
        source = "texts"
    elif job.options["feedback_qrels"] is not None and job.options["feedback_index"] is None:
        source = "judgments"
    else:
        return
    for name in grid:
        if name.split(".")[-1] == "docs" and "first_stage" not in name:
            warn(f"the grid's {name} has no effect, because all of a topic's feedback {source} are used")


def rank_job(
    job: Job, config_by_topic: Mapping[str, Configuration], executor: Executor
) -> tuple[pd.DataFrame, dict[str, WeightedQuery]]:
    """Rank each topic in its own configuration, and return the run and the expanded queries."""
    work = partial(_rank_group, job.index, job.candidates)
    items = [(task, config_by_topic[task.id]) for task in job.tasks]
    results, queries = [], {}
    for result, query in executor.map("ranking", work, items, _TOPICS_PER_GROUP):
        results.append(result)
        queries[result.topic_id] = query
    warn_of_results(results)
    return run_table(job, results), queries


def _rank_group(
    index: Index, candidates: Candidates, items: Sequence[tuple[Task, Configuration]]
) -> list[tuple[TopicResult[Ranking], WeightedQuery]]:
    results = []
    for task, config in items:
        topic = task.to_topic(index, config)
        trace = rank_topics([topic], config, candidates)[0]
        results.append((topic_result(topic, trace, trace.ranking), to_weighted(trace.expanded, config.ranker)))
    return results
