"""Compare several runs on the same qrels, with significance tests, and show the result in any output format."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from lmrel.errors import LmrelError, check_choice, check_whole_number
from lmrel.evaluation import layouts
from lmrel.evaluation.comparison_data import ComparisonData
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.measure_names import Measures
from lmrel.evaluation.residual import residual_qrels, residual_run, seen_documents
from lmrel.evaluation.unused_options import warn_of_unused_options
from lmrel.formats.qrels import as_qrels
from lmrel.formats.runs.reading import as_run
from lmrel.formats.text.table import Table, to_csv
from lmrel.interfaces import name_option
from lmrel.options import ComparisonOptions, Options, QrelsLike, RunsLike, with_options


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparisonData):
    """A comparison holds the result of `compare`, and prints as a table.

    `means` has a row for each run and a column for each measure. `per_topic` has the same columns, and a row for each
    (run, topic). `tests` has a row for each significance test. Pass `per_topic=True` to any of the `to_` methods to
    include each topic's values.
    """

    def _tables(self, per_topic: bool) -> list[Table]:
        tables = [layouts.per_topic_table(self)] if per_topic else []
        tables.append(layouts.LAYOUTS[self.layout](self))
        return tables

    def to_text(self, *, per_topic: bool = False) -> str:
        return "\n\n".join(table.to_text() for table in self._tables(per_topic))

    def to_markdown(self, *, per_topic: bool = False) -> str:
        return "\n\n".join(table.to_markdown() for table in self._tables(per_topic))

    def to_latex(
        self,
        *,
        per_topic: bool = False,
        caption: str | None = None,
        label: str | None = None,
        digits: int | None = None,
    ) -> str:
        """Return a bare `tabular`, or with a `caption` or a `label`, a `table` that is ready for `\\input`.

        That needs the package booktabs. Its caption is plain text, to which the legend of the marks is added.
        """
        rounded = self if digits is None else replace(self, digits=check_whole_number("digits", digits))
        tables = rounded._tables(per_topic)
        if caption is None and label is None:
            return "\n\n".join(table.to_latex() for table in tables)
        floats = [table.to_latex_float(caption or "", label if table is tables[-1] else None) for table in tables]
        return "\n\n".join(floats)

    def to_html(self, *, per_topic: bool = False) -> str:
        return "\n".join(table.to_html() for table in self._tables(per_topic))

    def to_frame(self, *, per_topic: bool = False) -> pd.DataFrame:
        """Return the means as a flat DataFrame, or the significance tests if the layout is "tests".

        With `per_topic`, return each topic's rows and then the means, whose query_id is "all", in any layout.
        """
        if not per_topic:
            if self.layout == "tests":
                return self.tests.copy()
            times = {"milliseconds": self.means.index.map(self.milliseconds)} if self.milliseconds else {}
            return self.means.assign(**times).reset_index()
        means = self.means.reset_index().assign(query_id="all")
        return pd.concat([self.per_topic.reset_index(), means], ignore_index=True)

    def to_csv(self, *, per_topic: bool = False) -> str:
        frame = self.to_frame(per_topic=per_topic)
        return to_csv(list(frame.columns), frame.itertuples(index=False))

    def to_json(self, *, per_topic: bool = False) -> str:
        tests = self.tests.astype(object).where(self.tests.notna(), None)  # JSON has null, but no NaN.
        content = {
            "format": "lmrel-comparison",
            "version": 1,
            "topics": len(self.topics),
            "means": self.means.to_dict("index"),
            "test": self.test,
            "alternative": self.alternative,
            "correction": self.correction,
            "alpha": self.alpha,
            "tests": tests.to_dict("records"),
        }
        if self.test == "tost":
            content["margin"] = self.margin
        if self.milliseconds:
            content["milliseconds"] = dict(self.milliseconds)
        if per_topic:
            content["per_topic"] = {run: self.per_topic.xs(run).T.to_dict() for run in self.means.index}
        return json.dumps(content, indent=1)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()


@with_options
def compare(
    runs: RunsLike,
    qrels: QrelsLike,
    measures: Measures = None,
    *,
    baselines: str | Sequence[str] | None = None,
    **options: Unpack[ComparisonOptions],
) -> Comparison:
    """Evaluate the runs over all judged topics, and test each against the baselines with a test paired by topic.

    `baselines` names one or more of the runs. By default the first run is the baseline.

    `residual` evaluates on the residual collection: it removes the documents that a user has seen from the runs and
    from the qrels. Give it the judgments that were fed back, or give it the first-stage run and say with
    `residual_depth` how many of its top documents the user saw.
    """
    runs_by_name = name_runs(runs)
    baseline_names = resolve_baselines(list(runs_by_name), baselines, options["alpha"])
    check_equivalence_options(options)
    warn_of_unused_options(options, baseline_names if baselines else None, len(runs_by_name))
    full_qrels = as_qrels(qrels, subtopics=True)
    if measures is None and options["layout"] == "detailed":
        measures = layouts.DETAILED_MEASURES

    residual = options["residual"]
    if residual is None:
        evaluator = Evaluator(full_qrels, measures)
        values_by_run = evaluator.per_topic(runs_by_name.items())
    else:
        seen = seen_documents(residual, options["residual_depth"])
        evaluator = Evaluator(residual_qrels(full_qrels, seen), measures)
        values_by_run = evaluator.per_topic(
            (name, residual_run(as_run(run), seen, full_qrels, evaluator.qrels)) for name, run in runs_by_name.items()
        )

    means = [evaluator.aggregate(values) for values in values_by_run.values()]
    return Comparison(
        means=pd.DataFrame(means, index=pd.Index(list(values_by_run), name="run")),
        per_topic=pd.concat(values_by_run, names=["run"]),
        baselines=baseline_names,
        test=options["test"],
        alternative=options["alternative"],
        correction=options["correction"],
        alpha=options["alpha"],
        layout=options["layout"],
        margin=options["margin"],
        digits=options["digits"],
    )


def check_equivalence_options(options: Options) -> None:
    if options["test"] != "tost":
        if options["margin"] is not None:
            raise LmrelError(f"margin is for the equivalence test, {name_option('test', 'tost')}")
    elif not options["margin"]:
        raise LmrelError(
            f"the equivalence test needs the largest difference that does not matter, as in "
            f"{name_option('margin', 0.01)}"
        )
    elif options["alternative"] != "two-sided" or options["alpha"] >= 0.5:
        raise LmrelError("the equivalence test takes no other alternative than two-sided, and an alpha below 0.5")


def resolve_baselines(run_names: Sequence[str], baselines: str | Sequence[str] | None, alpha: float) -> list[str]:
    """Check the baselines and the significance level, and return the baselines' names without repeats.

    If no baseline is named, the first run is the baseline.
    """
    if isinstance(baselines, str):
        baselines = [baselines]
    baseline_names = list(dict.fromkeys(baselines or run_names[:1]))
    if len(baseline_names) > len(layouts.BASELINE_MARKS):
        raise LmrelError(f"a table has marks for at most {len(layouts.BASELINE_MARKS)} baselines")
    if not 0 < alpha < 1:
        raise LmrelError(f"alpha must be between 0 and 1, not {alpha}")
    return [check_choice("run", name, run_names) for name in baseline_names]


def name_runs(runs: Mapping[str, Any] | Iterable[Any]) -> dict[str, Any]:
    """Return the runs by name, given a mapping of runs, a list of runs or a single run."""
    if isinstance(runs, Mapping):
        runs_by_name = {str(name): run for name, run in runs.items()}
    elif isinstance(runs, pd.DataFrame | str | os.PathLike):
        runs_by_name = _with_default_names([runs])
    else:
        runs_by_name = _with_default_names(list(runs))
    if not runs_by_name:
        raise LmrelError("there is no run to compare")
    return runs_by_name


def _with_default_names(runs: Sequence[Any]) -> dict[str, Any]:
    """Name a DataFrame by its tag, and a file by its file name, or by its whole path if the names clash.

    A name that is still taken gets the run's position in the list, as in "bm25 (2)".
    """
    paths = [os.fspath(run) if isinstance(run, str | os.PathLike) else None for run in runs]
    short_names = [
        Path(path).name if path else getattr(run, "attrs", {}).get("tag", "run")
        for path, run in zip(paths, runs, strict=True)
    ]
    name_counts = Counter(short_names)
    runs_by_name: dict[str, Any] = {}
    for position, (name, path, run) in enumerate(zip(short_names, paths, runs, strict=True), 1):
        if path and name_counts[name] > 1:
            name = path
        if name in runs_by_name:
            name = f"{name} ({position})"
        runs_by_name[name] = run
    return runs_by_name
