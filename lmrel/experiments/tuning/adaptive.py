"""Cross-validate adaptive re-ranking. The settings share the judge's scores, so no pair is judged twice."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lmrel.adaptive.reranking import AdaptiveJob, Setting
from lmrel.diagnosis.evaluators import RankingEvaluator
from lmrel.evaluation.evaluator import Evaluator
from lmrel.experiments.tuning.grid import GridPoint, grid_points
from lmrel.experiments.tuning.validation import CrossValidation, Tuning
from lmrel.options import AdaptiveOptions, RoundsOptions
from lmrel.options.declarations import declared_options, resolve_options
from lmrel.parallel import Executor
from lmrel.ranking.tasks import Task


def grid_settings(base: Setting, grid: Mapping[str, Any]) -> list[tuple[GridPoint, Setting]]:
    """Return each point of the grid with its setting. A name is an option of the rounds, or a model's parameter."""
    option_names = {*declared_options(RoundsOptions), "hits"}
    settings = []
    for point in grid_points(grid):
        model = base.model.replace({name: value for name, value in point.items() if name not in option_names})
        options = {**base.options, **{name: value for name, value in point.items() if name in option_names}}
        settings.append((point, Setting(model, resolve_options(AdaptiveOptions, options))))
    return settings


def tune_adaptive_job(job: AdaptiveJob, grid: Mapping[str, Any], evaluator: Evaluator, folds: Any, seed: int) -> Tuning:
    points, settings = zip(*grid_settings(job.setting, grid), strict=True)
    validation = CrossValidation(list(job.topics), evaluator, folds, seed)
    for setting in settings:
        job.prepare(setting)

    def evaluate_group(tasks: Sequence[Task]) -> list[list[float]]:
        (task,) = tasks
        evaluate = RankingEvaluator(job.job.index, task, validation.qrels[task.id])
        return [[evaluate(job.adapt(task, setting).ranking) for setting in settings]]

    judged_tasks = [task for task in job.job.tasks if task.id in validation.qrels]
    values = np.array(list(Executor(threads=1).map("tuning", evaluate_group, judged_tasks)))
    run, queries = job.rank({topic_id: settings[point] for topic_id, point in validation.choose_points(values).items()})
    return validation.report(points, [setting.model for setting in settings], values, run, queries)
