"""Put the comparisons of several collections into one table, as a paper prints them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, check_whole_number, list_examples
from lmrel.evaluation import layouts
from lmrel.evaluation.comparison import Comparison
from lmrel.formats.text.table import Cell, Table, to_csv


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A summary has a row for each measure and run, a column for each collection, and one for the mean."""

    comparisons: Mapping[str, Comparison]

    @property
    def _first(self) -> Comparison:
        return next(iter(self.comparisons.values()))

    def _mean_over_collections(self) -> pd.DataFrame:
        means = [comparison.means.reindex_like(self._first.means) for comparison in self.comparisons.values()]
        return pd.DataFrame(np.mean(means, axis=0), self._first.means.index, self._first.means.columns)

    def _milliseconds(self) -> dict[str, float]:
        """Return the mean time of each run that was timed on every collection."""
        times = [comparison.milliseconds for comparison in self.comparisons.values()]
        timed = [run for run in self._first.milliseconds if all(run in each for each in times)]
        return {run: float(np.mean([each[run] for each in times])) for run in timed}

    def _table(self, digits: int | None = None) -> Table:
        first = self._first
        digits = first.digits if digits is None else check_whole_number("digits", digits)
        comparisons = [
            each if each.digits == digits else replace(each, digits=digits) for each in self.comparisons.values()
        ]
        has_mean = len(comparisons) > 1
        means, times = self._mean_over_collections(), self._milliseconds()
        rows: list[list[Cell | str]] = []
        for measure in means.columns:
            columns = [layouts.mean_cells(comparison, measure) for comparison in comparisons]
            if has_mean:
                columns.append(layouts.cells_with_best(means[measure].to_dict(), measure, digits))
            for run in means.index:
                rows.append([measure if run == means.index[0] else "", run, *(column[run] for column in columns)])
                if times:  # A time belongs to no measure, so it stands only in the first block.
                    rows[-1].append(layouts.format_time(times.get(run)) if measure == means.columns[0] else "")
        header = ["measure", "run", *self.comparisons, *["mean"] * has_mean, *[layouts.TIME_COLUMN] * bool(times)]
        note = ""
        if first.pairs:
            scope = " on each collection; the mean is not tested" if has_mean else ""
            note = f"{layouts.marks_legend(first, rows)} ({layouts.describe_test_settings(first)}{scope})"
        return Table(header, rows, note, labels=2, rules=range(len(means), len(rows), len(means)))

    def to_text(self) -> str:
        return self._table().to_text()

    def to_markdown(self) -> str:
        return self._table().to_markdown()

    def to_html(self) -> str:
        return self._table().to_html()

    def to_latex(self, *, caption: str = "", label: str | None = None, digits: int | None = None) -> str:
        """Return a `table` that is ready for `\\input`, and needs the package booktabs.

        The caption is plain text, to which the legend of the marks is added.
        """
        return self._table(digits).to_latex_float(caption, label)

    def to_frame(self) -> pd.DataFrame:
        """Return the means in full precision. Each comparison's `tests` has its significance tests."""
        means, times = self._mean_over_collections(), self._milliseconds()
        tables = [*(comparison.means for comparison in self.comparisons.values()), means]
        rows = [
            [measure, run, *(table[measure][run] for table in tables), *([times.get(run, np.nan)] if times else [])]
            for measure in means.columns
            for run in means.index
        ]
        return pd.DataFrame(
            rows, columns=["measure", "run", *self.comparisons, "mean", *["milliseconds"] * bool(times)]
        )

    def to_csv(self) -> str:
        frame = self.to_frame()
        return to_csv(list(frame.columns), frame.astype(object).where(frame.notna(), "").itertuples(index=False))

    def to_json(self) -> str:
        content = {
            "format": "lmrel-summary",
            "version": 1,
            "mean": self._mean_over_collections().to_dict("index"),
            "collections": {name: json.loads(comparison.to_json()) for name, comparison in self.comparisons.items()},
        }
        return json.dumps(content, indent=1)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()


def summarise(comparisons: Mapping[str, Comparison]) -> Summary:
    """Put the comparisons of several collections into one table, with a column for their mean.

    Args:
        comparisons: A dict from each collection's name to its result from `compare`, as `experiment` returns it. The
            comparisons must have the same runs, measures, baselines and test.

    Returns:
        A table that prints, and has the same `to_` methods as a `Comparison`.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> runs = {name: lmrel.search(index, topics, name) for name in ("BM25", "RM3")}
        >>> by_collection = {"sample": lmrel.compare(runs, "qrels.txt", "AP")}
        >>> lmrel.summarise(by_collection).to_frame().round(3)
          measure   run  sample   mean
        0      AP  BM25   0.416  0.416
        1      AP   RM3   0.602  0.602
    """
    is_mapping = isinstance(comparisons, Mapping) and all(isinstance(each, Comparison) for each in comparisons.values())
    if not is_mapping or not comparisons:
        raise LmrelError("summarise takes a dict from each collection's name to its result from `compare`")

    def settings(comparison: Comparison) -> dict[str, list[str]]:
        return {
            "runs": sorted(comparison.means.index),
            "measures": sorted(comparison.means.columns),
            "baselines": list(comparison.baselines),
            "tests": [layouts.describe_test_settings(comparison)],
        }

    (first_name, first), *others = comparisons.items()
    for name, comparison in others:
        for kind, values in settings(comparison).items():
            if values != settings(first)[kind]:
                raise LmrelError(
                    f"the {kind} of {name} ({list_examples(values)}) are not those of {first_name} "
                    f"({list_examples(settings(first)[kind])})"
                )
    return Summary({str(name): comparison for name, comparison in comparisons.items()})
