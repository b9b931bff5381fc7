"""Save a recipe's figures as PDF files that fit one column of a paper."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lmrel.evaluation.evaluator import evaluate
from lmrel.evaluation.plots.runs import plot_gain_loss, plot_recall_precision
from lmrel.evaluation.plots.style import escape
from lmrel.evaluation.plots.tuning import plot_sensitivity
from lmrel.experiments.recipe import safe_file_name
from lmrel.experiments.results import CollectionResults
from lmrel.formats.text.output import write_bytes

Plot = Callable[..., object]  # It draws on the axes that it is given as `ax`.
_CREATOR = "lmrel recipe"
_COLUMN_INCHES = (3.3, 2.3)  # The columns of ACM's and IEEE's formats are a little wider.
# Publishers refuse Matplotlib's usual Type 3 fonts, so the fonts are embedded as TrueType.
_PAPER_STYLE: dict[Any, Any] = {"font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7, "pdf.fonttype": 42}


def sensitivity_plots(results: Sequence[CollectionResults]) -> dict[tuple[str, str], Plot]:
    """Return a plot for each tuned system and each of its parameters, with the first baseline's level."""
    plots: dict[tuple[str, str], Plot] = {}
    for system, output in results[0].systems.items():
        if tuning := output.record.get("tuning"):
            grids = {result.name: pd.DataFrame(result.systems[system].record["tuning"]["grid"]) for result in results}
            levels = {result.name: _baseline_level(result) for result in results}
            for parameter in tuning["folds"][0]["choice"]:
                if len(set(tuning["grid"][parameter])) > 1:
                    plots[system, parameter] = partial(
                        _plot_against, results[0].comparison.baselines[0], grids, parameter, levels
                    )
    return plots


def _plot_against(baseline: str, *arguments: Any, ax: Axes) -> None:
    """Draw `plot_sensitivity`, and name the baseline in the last entry of its legend."""
    if legend := plot_sensitivity(*arguments, ax=ax).get_legend():
        legend.get_texts()[-1].set_text(f"{escape(baseline)} (level)")


def _baseline_level(result: CollectionResults) -> float:
    """Return the baseline's value of the measure that was tuned, which the tables may not have."""
    measure = result.inputs.recipe.tuning.measure
    baseline = result.comparison.baselines[0]
    if measure in result.comparison.means and not result.residual_options:
        return float(result.comparison.means[measure][baseline])
    (value,) = evaluate(result.systems[baseline].run, result.inputs.qrels, measure).values()
    return value


def _named_plots(results: Sequence[CollectionResults]) -> Iterator[tuple[list[str], Plot]]:
    for (system, parameter), plot in sensitivity_plots(results).items():
        yield ["sensitivity", system, parameter], plot
    for result in results:
        yield ["recall-precision", result.name], partial(plot_recall_precision, *result.runs_and_qrels)
        for system, baseline in result.comparison.pairs:
            plot = partial(plot_gain_loss, result.comparison, system, baseline, str(result.measure))
            yield ["gains", result.name, system, "against", baseline], plot


def save_as_pdf(results: Sequence[CollectionResults], folder: Path) -> None:
    """Write every figure, and remove any that an earlier call wrote for a system or a baseline that is now gone."""
    outdated = {path for path in folder.glob("*.pdf") if f"/Creator ({_CREATOR})".encode() in path.read_bytes()}
    for words, plot in _named_plots(results):
        pdf = io.BytesIO()
        with matplotlib.rc_context(_PAPER_STYLE):
            figure = Figure(_COLUMN_INCHES, layout="constrained")
            plot(ax=figure.subplots())
            # Without a date, the same figure always gives the same bytes.
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Creator": _CREATOR, "Producer": None})
        name = "-".join(safe_file_name(word) for word in words if word)
        write_bytes(folder / f"{name}.pdf", pdf.getvalue())
        outdated.discard(folder / f"{name}.pdf")
    for path in outdated:
        path.unlink(missing_ok=True)
