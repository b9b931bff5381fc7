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
    """A comparison is the result of `compare`. It prints as a table, and displays as one in a notebook.

    Every `to_` method takes `per_topic=True`, which adds each topic's values.

    Attributes:
        means: A DataFrame with a row for each run and a column for each measure.
        per_topic: A DataFrame with the same columns, and a row for each pair of a run and a topic.
        tests: A DataFrame with a row for each significance test.
    """

    def _tables(self, per_topic: bool) -> list[Table]:
        tables = [layouts.per_topic_table(self)] if per_topic else []
        tables.append(layouts.LAYOUTS[self.layout](self))
        return tables

    def to_text(self, *, per_topic: bool = False) -> str:
        """Return the table as plain text with aligned columns."""
        return "\n\n".join(table.to_text() for table in self._tables(per_topic))

    def to_markdown(self, *, per_topic: bool = False) -> str:
        """Return the table as Markdown."""
        return "\n\n".join(table.to_markdown() for table in self._tables(per_topic))

    def to_latex(
        self,
        *,
        per_topic: bool = False,
        caption: str | None = None,
        label: str | None = None,
        digits: int | None = None,
    ) -> str:
        """Return the table as LaTeX.

        Args:
            per_topic: Whether to add a table of each topic's values.
            caption: The caption, as plain text. The legend of the significance marks is added to it.
            label: The label by which the paper refers to the table.
            digits: The number of decimals, in place of the comparison's own.

        Returns:
            With a caption or a label, a whole `table` that is ready for `\\input` and needs the package booktabs.
            Without either, a bare `tabular`.
        """
        rounded = self if digits is None else replace(self, digits=check_whole_number("digits", digits))
        tables = rounded._tables(per_topic)
        if caption is None and label is None:
            return "\n\n".join(table.to_latex() for table in tables)
        floats = [table.to_latex_float(caption or "", label if table is tables[-1] else None) for table in tables]
        return "\n\n".join(floats)

    def to_html(self, *, per_topic: bool = False) -> str:
        """Return the table as a fragment of HTML."""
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
        """Return the rows of `to_frame` as CSV."""
        frame = self.to_frame(per_topic=per_topic)
        return to_csv(list(frame.columns), frame.itertuples(index=False))

    def to_json(self, *, per_topic: bool = False) -> str:
        """Return the means and the significance tests as JSON, in the format lmrel-comparison."""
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
    """Evaluate several runs, and test whether each differs significantly from a baseline.

    Means are over all judged topics, and the tests are paired by topic.

    Args:
        runs: A dict of runs by name, or a list of runs. Each is a DataFrame, a path, or
            {topic id: {document id: score}}.
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        measures: The names of the measures, as a list or as one string such as "AP P@10". The names of ir-measures,
            trec_eval, Pyserini and ranx all work. The default is AP, nDCG@10, P@10 and RR.
        baselines: The name of the run that the others are tested against, or up to four names. The default is the
            first run.

    Returns:
        A `Comparison`, which prints as a table, and can be written as LaTeX, Markdown, HTML, CSV or JSON.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> runs = {name: lmrel.search(index, topics, name) for name in ("BM25", "RM3")}
        >>> lmrel.compare(runs, "qrels.txt", "AP P@10")
        run       AP     P@10
        BM25  0.4158   0.4083
        RM3   0.6016†  0.5083†
        <BLANKLINE>
        † higher than BM25 (paired t-test, p < 0.05, two-sided, 12 topics)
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
