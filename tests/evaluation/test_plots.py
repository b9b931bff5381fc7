import pandas as pd
import pytest
from matplotlib.figure import Figure

import lmrel
from tests.evaluation.test_comparison import HOSTILE, QRELS, RUNS, A, B


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def test_recall_precision(ax):
    assert lmrel.plot_recall_precision({"_a $\\x$": RUNS["a"], "b": RUNS["b"]}, QRELS, ax=ax) is ax
    assert ax.lines[1].get_ydata() == pytest.approx([B.mean()] * 11)
    assert len(ax.get_legend().get_texts()) == 2


def test_gain_loss(ax):
    lmrel.plot_gain_loss(lmrel.compare(RUNS, QRELS), "b", ax=ax)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(sorted(B - A, reverse=True))


def test_heat_map_takes_other_parameters_at_their_best(ax):
    grid = pd.DataFrame({"x": [5, 5, 10, 10], "other": [1, 2, 1, 2], "y": [None] * 4, "AP": [0.1, 0.3, 0.4, 0.2]})
    lmrel.plot_heat_map(grid, "x", "y", ax=ax)
    assert ax.images[0].get_array().tolist() == [[0.3, 0.4]]


def test_top_terms(ax):
    lmrel.plot_top_terms({"light": 0.1, "$\\broken{$": 0.5, HOSTILE[0]: 0.4}, 2, ax=ax)
    assert labels(ax) == ["\\$\\broken{\\$", HOSTILE[0]]


def test_term_changes(ax):
    lmrel.plot_term_changes({"same": 0.5, "new": 0.5}, {"same": 0.5, "old": 0.3}, ax=ax)
    assert dict(zip(labels(ax), (bar.get_width() for bar in ax.patches), strict=True)) == {"new": 0.5, "old": -0.3}
