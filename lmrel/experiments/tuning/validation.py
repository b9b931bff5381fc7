"""Cross-validation: choose a point of the grid on some topics, test it on the rest, and report the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import ir_measures
import numpy as np
import pandas as pd

from lmrel.diagnosis.evaluators import TopicQrels
from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.extra_measures import aggregate
from lmrel.evaluation.layouts import format_value
from lmrel.experiments.tuning.folds import make_folds
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.text.table import Table
from lmrel.formats.topics import WeightedQuery
from lmrel.index.kernels.basics import Floats, Mask
from lmrel.models.model import format_parameter


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """A tuning is the result of `tune` or `tune_fusion`. It prints as a table of its folds.

    Attributes:
        run: The cross-validated run, in which each topic is ranked with the setting that the other folds chose. A topic
            without judgments gets the best setting overall.
        score: The mean of the measure for that run. As in `evaluate`, a count such as num_rel_ret is summed instead.
        folds: A DataFrame with each fold's topics, the setting that was chosen for it, and its training and test means.
        grid: A DataFrame with each setting and its mean over all topics.
        per_topic: A DataFrame with a row for each topic, and a column for each row of `grid`.
        best: The model with the highest mean over all topics, or for a fusion the options of `fuse`. Use it on new
            topics, but do not report its score, because the same topics chose it. A tuned option such as `blend` is no
            part of a model, so read its best value from `grid`.
        queries: The expanded queries of the cross-validated run.
    """

    run: pd.DataFrame
    score: float
    folds: pd.DataFrame
    grid: pd.DataFrame
    per_topic: pd.DataFrame
    best: Any
    queries: dict[str, WeightedQuery]

    def _table(self) -> Table:
        *parameters, measure = self.grid.columns
        rows = [
            [
                str(number),
                str(len(fold["topics"])),
                *(format_parameter(chosen_value(fold, name)) for name in parameters),
                format_value(measure, fold["train"]),
                format_value(measure, fold["test"]),
            ]
            for number, fold in self.folds.to_dict("index").items()
        ]
        best = self.grid.to_dict("records")[int(self.grid[measure].argmax())]
        note = (
            f"held-out {measure} {format_value(measure, self.score)}. "
            f"Best of {counted(len(self.grid), 'setting')} on all topics: "
            f"{', '.join(f'{name}={format_parameter(best[name])}' for name in parameters)} "
            f"({format_value(measure, best[measure])})"
        )
        return Table(["fold", "topics", *parameters, "train", "test"], rows, note)

    def __repr__(self) -> str:
        return self._table().to_text()

    def _repr_html_(self) -> str:
        return self._table().to_html()


def chosen_value(fold: Mapping[Any, Any], parameter: str) -> Any:
    """Return the value that a row of `Tuning.folds` has for a parameter of the grid.

    The column "model" holds the whole chosen model, so a rescorer's parameter of that name is read from it.
    """
    return fold["model"].model if parameter == "model" else fold[parameter]


class CrossValidation:
    """The folds of those topics that are judged. `qrels` has the judgments of each of them.

    The methods take `values`, which has a row for each topic of `qrels` and a column for each point of the grid.
    """

    def __init__(self, topic_ids: Sequence[str], evaluator: Evaluator, folds: Any, seed: int) -> None:
        if len(evaluator.measures) != 1:
            raise LmrelError(f"tuning maximises one measure, not {list_examples(evaluator.measure_names)}")
        self._topic_ids = topic_ids
        self._measure = evaluator.measures[0]
        self._measure_name = evaluator.measure_names[0]
        id_in_qrels = match_topic_ids(topic_ids, evaluator.topics)
        if not id_in_qrels:
            raise LmrelError(
                f"the topics and the judgments ({list_examples(evaluator.topics)}) have no topic in common"
            )
        if missing := sorted(set(evaluator.topics) - set(id_in_qrels.values())):
            warn(
                f"tuning leaves out {counted(len(missing), 'judged topic')} that it was not given: "
                f"{list_examples(missing)}"
            )
        self.qrels = {}
        for topic_id, qrels_id in id_in_qrels.items():
            grades = evaluator.grades[qrels_id]
            self.qrels[topic_id] = TopicQrels(
                grades, grades_to_evaluate=grades, subtopics=evaluator.subtopics[qrels_id], measure=self._measure
            )
        self._folds = make_folds(list(self.qrels), folds, seed)
        if seed and not isinstance(folds, Integral):
            warn("seed has no effect, because it only deals topics into random folds, and the folds were given")

    def choose_points(self, values: Floats) -> dict[str, int]:
        """Return, for each topic, the point of the grid that is best on the other folds.

        A topic without judgments is in no fold and cannot leak into the choice, so it gets the best point of all.
        """
        point_by_topic = dict.fromkeys(self._topic_ids, self._best_point(values))
        for fold in self._folds:
            point_by_topic |= dict.fromkeys(fold, self._best_point(values[~self._is_in(fold)]))
        return point_by_topic

    def report(
        self,
        points: Sequence[Mapping[str, Any]],
        models: Sequence[Any],
        values: Floats,
        run: pd.DataFrame,
        queries: dict[str, WeightedQuery],
    ) -> Tuning:
        """Gather the result. `models` has the model of each point, and `run` was made with the chosen points."""
        point_by_topic = self.choose_points(values)
        fold_rows = []
        held_out_values: list[float] = []
        for fold in self._folds:
            is_held_out = self._is_in(fold)
            point = point_by_topic[fold[0]]
            held_out_values += values[is_held_out, point].tolist()
            means = {
                "train": aggregate(self._measure, values[~is_held_out, point].tolist()),
                "test": aggregate(self._measure, values[is_held_out, point].tolist()),
            }
            fold_rows.append({"topics": fold, **points[point], "model": models[point], **means})
        run.attrs["tag"] = f"tuned:{run.attrs['tag']}"
        return Tuning(
            run=run,
            score=float(aggregate(self._measure, held_out_values)),
            folds=_to_frame(fold_rows).set_axis(pd.RangeIndex(1, len(fold_rows) + 1, name="fold")),
            grid=_to_frame(points).assign(**{self._measure_name: self._grid_scores(values)}),
            per_topic=pd.DataFrame(values, pd.Index(list(self.qrels), name="query_id")),
            best=models[self._best_point(values)],
            queries=queries,
        )

    def _is_in(self, fold: Sequence[str]) -> Mask:
        members = set(fold)
        return np.array([topic_id in members for topic_id in self.qrels])

    def _grid_scores(self, values: Floats) -> list[float]:
        return [aggregate(self._measure, column.tolist()) for column in values.T]

    def _best_point(self, values: Floats) -> int:
        """Return the point with the highest score. A mean and a sum agree on it, and NumPy finds those quickly."""
        if type(self._measure.aggregator()) in (ir_measures.MeanAgg, ir_measures.SumAgg):
            return int(values.mean(axis=0).argmax())
        return int(np.argmax(self._grid_scores(values)))


def _to_frame(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the rows as a DataFrame. A column of numbers and None keeps its None, which pandas would make NaN."""
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    return pd.DataFrame(
        {name: pd.Series(values, dtype=object if None in values else None) for name, values in columns.items()}
    )
