"""Plot how a measure depends on a model's parameters."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lmrel.errors import LmrelError, check_choice
from lmrel.evaluation.plots.style import add_legend, escape, line_style, prepare_axes
from lmrel.options import TuningLike

_MAX_LABELLED_CELLS = 150
_LEAST_RANGE = 0.1  # A scale spans at least this share of its highest value, so that tiny differences look tiny.
_LOG_SCALE_RATIO = 20


def plot_heat_map(tuning: TuningLike, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the measure over two tuned parameters. For one parameter, use `plot_sensitivity`.

    Each cell shows the best value over the settings of any other parameters.

    Args:
        tuning: The result of `tune`, or its `grid`.
        x: The parameter for the horizontal axis. The default is the grid's first.
        y: The parameter for the vertical axis. The default is the grid's second.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    grid = cast(pd.DataFrame, getattr(tuning, "grid", tuning))
    *parameters, measure = grid.columns
    x = check_choice("parameter", x or next(name for name in parameters if name != y), parameters)
    y = check_choice("parameter", y, parameters) if y else next((name for name in parameters if name != x), None)
    column_labels = grid[x].map(str)
    row_labels = grid[y].map(str) if y else pd.Series("", grid.index)  # A grid of one parameter has a single row.
    table = grid[measure].groupby([row_labels, column_labels]).max().unstack()
    # Grouping sorted the labels as text, so put them back in the grid's order.
    table = table.reindex(index=row_labels.unique(), columns=column_labels.unique())

    ax = prepare_axes(ax, 4.0 if y else 1.8)
    values = table.to_numpy()
    lowest = min(values.min(), values.max() - _LEAST_RANGE * abs(values.max()))
    image = ax.imshow(values, origin="lower", aspect="auto", cmap="viridis", vmin=lowest)
    if values.size <= _MAX_LABELLED_CELLS:
        for (row, column), value in np.ndenumerate(values):
            is_light_cell = value > lowest + 0.6 * (values.max() - lowest)
            ax.annotate(
                f"{value:.3f}",
                (column, row),
                ha="center",
                va="center",
                weight="bold" if value == values.max() else None,
                color="black" if is_light_cell else "white",
                size=8 if len(table.columns) < 11 else 6,
            )
    ax.set_xticks(range(len(table.columns)), map(escape, table.columns))
    ax.set_yticks(range(len(table.index)), map(escape, table.index))
    ax.set(xlabel=escape(x), ylabel=escape(y or ""))
    ax.figure.colorbar(image, ax=ax, label=escape(measure))
    return ax


def plot_sensitivity(
    tunings: TuningLike | Mapping[str, TuningLike],
    parameter: str | None = None,
    baselines: float | Mapping[str, float] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot the measure against one tuned parameter, with a line for each collection.

    At each point, any other parameters have their best values.

    Args:
        tunings: The result of `tune`, or a dict from each collection's name to such a result.
        parameter: The parameter for the horizontal axis. The default is the grid's first.
        baselines: The baseline's value of the measure, or a dict from each collection's name to that value. It is drawn
            as a thin level line.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    by_name = dict(tunings) if isinstance(tunings, Mapping) else {"": tunings}
    grids = {name: cast(pd.DataFrame, getattr(tuning, "grid", tuning)) for name, tuning in by_name.items()}
    if not grids:
        raise LmrelError("there is no tuning to plot")
    first_grid = next(iter(grids.values()))
    parameter = parameter or first_grid.columns[0]
    measure = first_grid.columns[-1]
    curves = {}
    for name, grid in grids.items():
        check_choice("parameter", parameter, grid.columns[:-1])
        if grid.columns[-1] != measure:
            raise LmrelError(f"{name} was tuned on {grid.columns[-1]}, and the first on {measure}")
        curves[name] = grid[measure].groupby(grid[parameter].map(str), sort=False).max()
    if isinstance(baselines, Mapping):
        levels = {check_choice("collection", name, grids): level for name, level in baselines.items()}
    else:
        levels = {} if baselines is None else dict.fromkeys(grids, baselines)

    ax = prepare_axes(ax)
    places = _place_values(ax, list(dict.fromkeys(value for curve in curves.values() for value in curve.index)))
    lines: dict[str, Any] = {}
    for number, (name, curve) in enumerate(curves.items()):
        ordered = curve.rename(places).sort_index()
        (lines[name or "the model"],) = ax.plot(ordered.index, ordered, **line_style(number))
        if name in levels:
            # The level ends in its line's marker, by which it is known in grey too.
            style = line_style(number)
            style.update(linestyle="-", linewidth=0.5, markerfacecolor="none")
            ax.plot([min(places.values()), max(places.values())], [levels[name]] * 2, **style)
    if levels:
        lines["baseline"] = Line2D([], [], color="grey", linewidth=0.5, marker="o", markersize=3.5, fillstyle="none")
    if len(lines) > 1:
        add_legend(
            ax,
            lines.values(),
            lines,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=min(len(lines), 4),
            columnspacing=0.8,
            handletextpad=0.3,
        )
    low, high = ax.get_ylim()
    margin = max(0.0, _LEAST_RANGE * abs(high) - (high - low)) / 2
    ax.set(xlabel=escape(parameter), ylabel=escape(measure), ylim=(low - margin, high + margin))
    return ax


def _place_values(ax: Axes, values: list[str]) -> dict[str, float]:
    """Label the x axis with a parameter's values, and return their places. Words are evenly spaced."""
    try:
        places = [float(value) for value in values]
    except ValueError:
        places = list(map(float, range(len(values))))
    if min(places) > 0 and max(places) / min(places) >= _LOG_SCALE_RATIO:
        ax.set_xscale("log")
        ax.minorticks_off()
    ax.set_xticks(places, [escape(value.removesuffix(".0")) for value in values])
    return dict(zip(values, places, strict=True))
