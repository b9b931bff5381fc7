"""Plot runs, and how they differ topic by topic."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lmrel.errors import LmrelError, check_choice
from lmrel.evaluation.comparison import Comparison, compare, name_runs
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.layouts import RECALL_LEVELS
from lmrel.evaluation.plots.style import (
    GAIN_COLOUR,
    LOSS_COLOUR,
    add_legend,
    escape,
    font_families,
    line_style,
    prepare_axes,
)
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.runs.reading import as_run
from lmrel.formats.text.table import shorten
from lmrel.options import QrelsLike, RunsLike

_TOPIC_LABELS_PER_INCH = 7.2
_LABELS_PER_EXTREME = 3


def plot_recall_precision(runs: RunsLike, qrels: QrelsLike, *, ax: Axes | None = None) -> Axes:
    """Plot interpolated precision at the eleven standard recall levels, with a curve for each run.

    Args:
        runs: A dict of runs by name, or a list of runs.
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    means = compare(runs, qrels, list(RECALL_LEVELS)).means
    ax = prepare_axes(ax)
    curves = []
    for position, precisions in enumerate(means.to_numpy()):
        curves += ax.plot(list(RECALL_LEVELS.values()), precisions, **line_style(position))
    add_legend(ax, curves, means.index)
    ax.set(xlabel="recall", ylabel="interpolated precision", xlim=(-0.01, 1.01), ylim=(0, None))
    ax.grid(alpha=0.25)
    return ax


def plot_gain_loss(
    comparison: Comparison,
    run: str | None = None,
    baseline: str | None = None,
    measure: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot each topic's change from a baseline to a run, sorted from the largest gain to the largest loss.

    The topics with the largest gains and losses are named.

    Args:
        comparison: The result of `compare`.
        run: The name of the run. The default is the last one.
        baseline: The name of the baseline. The default is the comparison's first baseline.
        measure: The name of the measure. The default is the first one.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    run_names = comparison.means.index
    measure_names = comparison.means.columns
    run = check_choice("run", run or run_names[-1], run_names)
    baseline = check_choice("run", baseline or comparison.baselines[0], run_names)
    values = comparison.per_topic[check_choice("measure", measure or measure_names[0], measure_names)]
    change = (values[run] - values[baseline]).round(12).sort_values(ascending=False)

    ax = prepare_axes(ax)
    positions = range(len(change))
    has_labels = len(change) <= _TOPIC_LABELS_PER_INCH * ax.figure.bbox.width / ax.figure.dpi
    ax.bar(positions, change, width=0.8 if has_labels else 1.0, color=np.where(change > 0, GAIN_COLOUR, LOSS_COLOUR))
    ax.axhline(0, color="black", linewidth=0.6)
    if has_labels:
        ax.set_xticks(positions, map(escape, change.index), rotation=90, size=8)
    else:
        ax.set_xticks([], [])
    ax.set(
        xlabel=f"topics: {(change > 0).sum()} better, {(change == 0).sum()} the same, {(change < 0).sum()} worse",
        ylabel=escape(f"change in {values.name}"),
        title=escape(f"{run} against {baseline}"),
    )
    ax.margins(x=0.01, y=0.15)
    # The bars fall from left to right, so these two corners are empty.
    corners = {
        "gains": (change[change > 0], 0.99, "right", "top"),
        "losses": (change[change < 0][::-1], 0.01, "left", "bottom"),
    }
    for kind, (extremes, place, horizontal, vertical) in corners.items():
        if len(extremes):
            topics = ", ".join(shorten(str(topic), 12) for topic in extremes.index[:_LABELS_PER_EXTREME])
            label = escape(f"largest {kind}: {topics}")
            ax.text(
                place,
                place,
                label,
                transform=ax.transAxes,
                ha=horizontal,
                va=vertical,
                size="small",
                family=font_families([label]),
            )
    return ax


def plot_predictor(table: pd.DataFrame, x: str = "clarity", y: str = "gain", *, ax: Axes | None = None) -> Axes:
    """Plot one column of the table from `diagnose_all` against another, with a point for each topic.

    The topics with the highest and the lowest `y` are named.

    Args:
        table: The result of `diagnose_all`.
        x: The column for the horizontal axis.
        y: The column for the vertical axis.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    x = check_choice("column", x, table.columns)
    y = check_choice("column", y, table.columns)
    complete_rows = table.dropna(subset=[x, y])
    x_values = complete_rows[x]
    y_values = complete_rows[y]
    if y_values.empty:
        raise LmrelError(f"no topic has both {x} and {y}; the measure and the feedback's precision need qrels")

    ax = prepare_axes(ax)
    ax.scatter(x_values, y_values, s=16, c=np.where(y_values < 0, LOSS_COLOUR, GAIN_COLOUR), alpha=0.7, linewidths=0)
    extreme_topics = [*y_values.nlargest(_LABELS_PER_EXTREME).index, *y_values.nsmallest(_LABELS_PER_EXTREME).index]
    for topic_id in dict.fromkeys(extreme_topics):
        point = (x_values[topic_id], y_values[topic_id])
        ax.annotate(escape(topic_id), point, xytext=(3, 2), textcoords="offset points", size=8)
    if y_values.min() < 0 < y_values.max():
        ax.axhline(0, color="grey", linewidth=0.6)

    title = f"{len(y_values)} topics"
    if x_values.nunique() > 1 and y_values.nunique() > 1:
        title += f": Pearson's r {x_values.corr(y_values):.2f}, Kendall's τ {x_values.corr(y_values, 'kendall'):.2f}"
    measure = table.attrs.get("measure") or "the measure"
    axis_labels = {"before": f"{measure} before", "after": f"{measure} after", "gain": f"gain in {measure}"}
    ax.set(xlabel=escape(axis_labels.get(x, x)), ylabel=escape(axis_labels.get(y, y)), title=title)
    return ax


def plot_recall_effort(runs: RunsLike, qrels: QrelsLike, *, ax: Axes | None = None) -> Axes:
    """Plot mean recall against the number of documents that were read for each topic.

    Args:
        runs: A dict of runs by name, or a list of runs. They may be results of `review`, or ordinary runs.
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    relevant_by_topic = {
        topic_id: [doc_id for doc_id, grade in grades.items() if grade > 0]
        for topic_id, grades in Evaluator(qrels).grades.items()
    }
    runs_by_name = name_runs(runs)
    ax = prepare_axes(ax)
    curves = []
    for name, source in runs_by_name.items():
        run = as_run(source)
        topic_id_map = match_topic_ids(run["query_id"].unique(), relevant_by_topic)
        if not topic_id_map:
            raise LmrelError(f"{name} and the judgments have no topic in common")
        recall_gained_at_rank = np.zeros(run["rank"].max() + 1)
        for topic_id, rows in run[run["query_id"].isin(topic_id_map)].groupby("query_id"):
            relevant_ids = relevant_by_topic[topic_id_map[str(topic_id)]]
            relevant_ranks = rows["rank"][rows["doc_id"].isin(relevant_ids)]
            recall_gained_at_rank[relevant_ranks] += 1 / max(1, len(relevant_ids))
        curves += ax.plot(recall_gained_at_rank.cumsum() / len(relevant_by_topic))
    add_legend(ax, curves, runs_by_name, loc="lower right")
    ax.set(xlabel="documents read for each topic", ylabel="recall", xlim=(0, None), ylim=(0, 1.02))
    ax.grid(alpha=0.25)
    return ax
