"""Compare the systems' runs on one collection, and make the tables of results."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lmrel.evaluation import layouts
from lmrel.evaluation.comparison import Comparison, compare
from lmrel.evaluation.measure_names import parse_measures
from lmrel.evaluation.residual import residual_qrels, residual_run, seen_documents
from lmrel.experiments.inputs import CollectionInputs
from lmrel.experiments.systems import SystemResult
from lmrel.formats.text.output import write_text
from lmrel.formats.text.table import Table

# The table is written once for each suffix. The format names a method of Comparison, such as `to_markdown`.
TABLE_FORMATS = {"txt": "text", "md": "markdown", "tex": "latex", "csv": "csv", "json": "json"}


@dataclass
class CollectionResults:
    """This class holds every system's run on the collection called `name`. Its files are written to `folder`."""

    name: str
    inputs: CollectionInputs
    systems: dict[str, SystemResult]
    folder: Path
    milliseconds: dict[str, float] = field(default_factory=dict)

    @cached_property
    def residual_options(self) -> dict[str, Any]:
        """Return the options for evaluating on the residual collection, or none if the recipe does not ask for it.

        The recipe's `residual` names a system or a file. Here it becomes that system's run or that file's path.
        """
        options = self.inputs.recipe.evaluation.options
        source = options["residual"]
        if not source:
            return {}
        residual = self.systems[source].run if source in self.systems else self.inputs.resolve_file(source)
        return {"residual": residual, "residual_depth": options["residual_depth"]}

    @cached_property
    def seen_documents(self) -> pd.DataFrame | None:
        """Return the documents that residual evaluation leaves out, or None if the whole collection is evaluated."""
        if not self.residual_options:
            return None
        return seen_documents(self.residual_options["residual"], self.residual_options["residual_depth"])

    @cached_property
    def runs_and_qrels(self) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
        """Return the runs and the qrels as they are evaluated: on the residual collection, if one is asked for."""
        runs = {name: output.run for name, output in self.systems.items()}
        seen, all_qrels = self.seen_documents, self.inputs.qrels
        if seen is None:
            return runs, all_qrels
        qrels = residual_qrels(all_qrels, seen)
        return {name: residual_run(run, seen, all_qrels, qrels) for name, run in runs.items()}, qrels

    @cached_property
    def analysed_pairs(self) -> list[tuple[str, str]]:
        """Return the (system, baseline) pairs that are compared topic by topic. A lone system stands against itself."""
        pairs = [
            (name, baseline) for baseline in self.comparison.baselines for name in self.systems if name != baseline
        ]
        return pairs or [(name, name) for name in self.systems]

    @property
    def measure(self) -> Any:
        """Return the measure for the per-topic analysis: AP if it is among the measures, and otherwise the first."""
        measures = parse_measures(self.inputs.recipe.evaluation.measures or list(self.comparison.means.columns))
        return next((measure for measure in measures if str(measure) == "AP"), measures[0])

    @cached_property
    def comparison(self) -> Comparison:
        runs = {name: output.run for name, output in self.systems.items()}
        evaluation = self.inputs.recipe.evaluation
        options: dict[str, Any] = evaluation.options | {"residual": None} | self.residual_options
        comparison = compare(runs, self.inputs.qrels, evaluation.measures, baselines=evaluation.baselines, **options)
        return replace(comparison, milliseconds=self.milliseconds)

    def tables(self) -> list[Table]:
        """Return the comparison's table. If the recipe has published figures, a second table sets ours beside them."""
        tables = [layouts.LAYOUTS[self.comparison.layout](self.comparison)]
        rows = []
        for system, figures in self.inputs.data.published.items():
            for measure, published in figures.items():
                ours = self.comparison.means[measure][system]
                difference = _format_difference(measure, ours - published)
                rows.append(
                    [
                        system,
                        measure,
                        layouts.format_value(measure, published),
                        layouts.format_value(measure, ours),
                        difference,
                    ]
                )
        if rows:
            tables.append(Table(["system", "measure", "published", "ours", "difference"], rows, labels=2))
        return tables

    def write_tables(self) -> None:
        """Write the comparison in every format, the per-topic values and the significance tests."""
        for suffix, table_format in TABLE_FORMATS.items():
            write_text(self.folder / f"table.{suffix}", getattr(self.comparison, f"to_{table_format}")() + "\n")
        write_text(self.folder / "per-topic.csv", self.comparison.to_csv(per_topic=True) + "\n")
        write_text(self.folder / "tests.csv", replace(self.comparison, layout="tests").to_csv() + "\n")


def _format_difference(measure: str, difference: float) -> str:
    """Format a difference with its sign, unless it rounds to zero."""
    magnitude = layouts.format_value(measure, abs(difference))
    if float(magnitude) == 0:
        return magnitude
    return ("+" if difference > 0 else "-") + magnitude
