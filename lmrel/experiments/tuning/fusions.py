"""`tune_fusion` chooses the options of `fuse` by grid search, with cross-validation over topics."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from lmrel.diagnosis.evaluators import ResultListEvaluator
from lmrel.errors import LmrelError, suggest_choices
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.measure_names import Measures
from lmrel.experiments.tuning.grid import GridPoint, grid_points
from lmrel.experiments.tuning.validation import CrossValidation, Tuning
from lmrel.operations.fusion import Fusion, describe_fusion, resolve_fusion_options, warn_of_unused_options
from lmrel.options import FoldsLike, FusionOptions, Options, QrelsLike, RunsLike, with_options
from lmrel.options.declarations import declared_options
from lmrel.progress import progress
from lmrel.ranking.tasks import ResultList


def grid_fusions(base: Options, grid: Mapping[str, Any], num_runs: int) -> list[tuple[GridPoint, dict[str, Any]]]:
    """Return each point of the grid with all the options of its fusion, checked."""
    points = grid_points(grid)
    tunable = declared_options(FusionOptions).keys() - {"resort"}
    for name in grid.keys() - tunable:
        raise LmrelError(f"a fusion has no {name!r} to tune; {suggest_choices(name, sorted(tunable))}")
    return [(point, resolve_fusion_options({**base, **point}, num_runs)) for point in points]


@with_options
def tune_fusion(
    runs: RunsLike,
    qrels: QrelsLike,
    grid: Mapping[str, object],
    *,
    measure: Measures = "AP",
    folds: FoldsLike = 5,
    seed: int = 0,
    **options: Unpack[FusionOptions],
) -> Tuning:
    """Choose the options of `fuse` by cross-validation, as `tune` does for a model. No index is needed.

    Args:
        runs: The runs to fuse, as `fuse` takes them.
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        grid: A dict from the name of an option of `fuse` to the values to try.
        measure: The measure to maximise.
        folds: The number of folds, lists of topic ids, or a JSON file of such lists.
        seed: The seed with which the topics are dealt into a number of folds.

    Returns:
        A `Tuning`. Report its `run` and `score`, which are cross-validated.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> runs = {name: lmrel.search(index, topics, name) for name in ("BM25", "RM3")}
        >>> tuning = lmrel.tune_fusion(runs, "qrels.txt", {"weights": [(2, 1), (1, 2)]}, folds=3)
        >>> round(tuning.score, 3)
        0.596
    """
    fusion = Fusion(runs, resort=options["resort"])
    evaluator = Evaluator(qrels, measure)
    points, all_options = zip(*grid_fusions(options, grid, len(fusion.run_names)), strict=True)
    warn_of_unused_options(options, all_options, tuned=grid)
    validation = CrossValidation(fusion.topics, evaluator, folds, seed)
    rows = []
    with progress("tuning", "topics", len(validation.qrels)) as bar:
        for topic_id, topic_qrels in validation.qrels.items():
            evaluate = ResultListEvaluator(topic_id, topic_qrels)
            rows.append([evaluate(ResultList(*fusion.fuse_topic(topic_id, each))) for each in all_options])
            bar.update()
    values = np.array(rows)
    options_by_topic = {topic_id: all_options[point] for topic_id, point in validation.choose_points(values).items()}
    run = fusion.fuse_topics(options_by_topic, describe_fusion(all_options[0], tuned=grid))
    return validation.report(points, all_options, values, run, queries={})
