"""Plot the terms of expanded queries, and of a document's language model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from lmrel.errors import LmrelError
from lmrel.evaluation.plots.style import GAIN_COLOUR, LOSS_COLOUR, add_legend, escape, font_families, prepare_axes
from lmrel.interfaces import name_option


def _term_weights(query: Mapping[str, float]) -> "pd.Series[float]":
    if any(isinstance(weight, Mapping) for weight in query.values()):
        raise LmrelError("give one topic's query, such as expand(...)['1']")
    return pd.Series(dict(query), dtype=float).sort_index()


def _plot_term_bars(values: "pd.Series[float]", ax: Axes | None, *queries: Mapping[str, float]) -> Axes:
    """Draw a horizontal bar for each term in `values`, labelled with its unstemmed word where that is known.

    A query that comes straight from `expand` can look up the words behind its terms. The earlier query wins if two of
    them disagree.
    """
    word_by_term: dict[str, str] = {}
    text_is_missing = False
    for query in reversed(queries):
        if hasattr(query, "read_words"):
            words = query.read_words(set(values.index))
            if words is None:
                text_is_missing = True
            else:
                word_by_term |= words
    labels = [escape(word_by_term.get(term, term)) for term in values.index]

    ax = prepare_axes(ax, 1.2 + 0.22 * len(values))
    ax.barh(range(len(values)), values, color=np.where(values > 0, GAIN_COLOUR, LOSS_COLOUR))
    ax.set_yticks(range(len(values)), labels, family=font_families(labels))
    ax.set_ylabel(
        f"stems: index with {name_option('store_raw', True)} for words" if text_is_missing else "", size="small"
    )
    ax.set_ylim(max(len(values), 1) - 0.4, -0.6)  # The limits are reversed to put the first term at the top.
    return ax


def _model_label(query: Mapping[str, float], default: str) -> str:
    return escape(getattr(query, "model", None) or default)


def plot_top_terms(query: Mapping[str, float], terms: int = 15, *, ax: Axes | None = None) -> Axes:
    """Plot the terms that have the highest weights in an expanded query.

    Args:
        query: One topic's query from `expand`.
        terms: The number of terms to show.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    ax = _plot_term_bars(_term_weights(query).nlargest(terms), ax, query)
    ax.set(xlabel="weight", title=_model_label(query, ""))
    return ax


def plot_term_changes(
    query: Mapping[str, float], baseline: Mapping[str, float], terms: int = 10, *, ax: Axes | None = None
) -> Axes:
    """Plot the terms whose weights differ most between two expanded queries.

    Args:
        query: One topic's query from `expand`.
        baseline: The query to compare it with, such as the same topic's from another model.
        terms: The number of rising terms to show, and also of falling ones.
        ax: The Matplotlib axes to draw on. Without them, a new figure is made.

    Returns:
        The Matplotlib axes. Save the plot with `ax.figure.savefig(path)`.
    """
    change = _term_weights(query).sub(_term_weights(baseline), fill_value=0)
    gains = change[change > 0].nlargest(terms)
    losses = change[change < 0].nsmallest(terms)
    ax = _plot_term_bars(pd.concat([gains, losses[::-1]]), ax, query, baseline)
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set(xlabel="change in weight", title=f"{_model_label(query, 'this')} against {_model_label(baseline, 'that')}")
    return ax


def plot_probabilities(table: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Plot a words × models table. Each word's points are joined, and darken from the first model to the last."""
    ax = prepare_axes(ax, 1.4 + 0.22 * len(table))
    rows = range(len(table))
    ax.hlines(rows, table.min(axis=1), table.max(axis=1), color="grey", linewidth=0.6, zorder=1)
    shades = colormaps["Blues"](np.linspace(0.35, 1, len(table.columns)))
    points = []
    for number, (_, values) in enumerate(table.items()):
        is_end = number in (0, len(table.columns) - 1)
        colour = LOSS_COLOUR if number == 0 else shades[number]
        points.append(
            ax.scatter(values, rows, s=34 if is_end else 12, color=colour, marker="x" if number == 0 else "o")
        )
    labels = list(map(escape, table.index))
    ax.set_yticks(rows, labels, family=font_families(labels))
    ax.set(xlabel="P(t|d)", title=escape(title), ylim=(max(len(table), 1) - 0.4, -0.6))
    add_legend(ax, points, table.columns, loc="lower right")
    return ax
