"""Marks for gains and losses, the equivalence test, the table over collections, and the sensitivity plot."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.stats.weightstats import ttost_paired

import lmrel
from lmrel import LmrelError, compare, summarise
from tests.evaluation.test_comparison import HOSTILE, QRELS, RUNS, A, B, run_with
from tests.support.html import Parsed

LADDER = {"low": run_with([8, 9] * 10), "high": run_with([1] * 20), "middle": run_with([2, 3] * 10)}


def cell_of(table, run):
    return next(line for line in table.to_text().splitlines() if line.startswith(run)).split()[1]


def test_a_loss_has_another_mark_than_a_gain():
    comparison = compare(LADDER, QRELS, "AP", baselines=["low", "high"])
    assert cell_of(comparison, "middle") == "0.4167†⇓"
    assert "† higher than low" in comparison.to_text() and "⇓ lower than high" in comparison.to_text()
    assert r"\dag{}" in comparison.to_latex() and r"\Downarrow" in comparison.to_latex()


@pytest.mark.parametrize("layout", ["detailed", "tests"])
def test_so_has_the_p_value_of_a_loss(layout):
    for baseline, mark, other_mark in ("low", "*", "↓"), ("high", "↓", "*"):
        runs = {name: LADDER[name] for name in (baseline, "middle")}
        text = compare(runs, QRELS, "AP", layout=layout).to_text()
        assert mark in text and other_mark not in text


def test_the_sign_test_marks_the_direction_of_most_topics_and_not_of_the_mean():
    runs = {"a": run_with([10] * 19 + [1]), "b": run_with([9] * 19 + [50])}
    comparison = compare(runs, QRELS, "AP", test="sign")
    assert comparison.tests.difference[0] < 0 and cell_of(comparison, "b").endswith("†")


@pytest.mark.parametrize("margin", [0.01, 0.1, 0.3])
def test_the_equivalence_test_is_statsmodels(margin):
    comparison = compare({"a": RUNS["a"], "b": RUNS["b"]}, QRELS, "AP", test="tost", margin=margin)
    expected, *_ = ttost_paired(B, A, -margin, margin)
    row = comparison.tests.iloc[0]
    assert row.p == pytest.approx(expected, rel=1e-6)
    # The interval is the one that goes with the test: it lies within the margin just when the test succeeds.
    assert row.significant == (-margin < row.ci_low and row.ci_high < margin) == (margin == 0.3)
    assert cell_of(comparison, "b").endswith("≈") == row.significant
    assert json.loads(comparison.to_json())["margin"] == margin


def test_identical_runs_are_equivalent():
    assert compare({"a": RUNS["a"], "b": RUNS["a"]}, QRELS, "AP", test="tost", margin=0.001).tests.significant[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "tost"}, "largest difference"),
        ({"margin": 0.1}, "is for the equivalence test"),
        ({"test": "tost", "margin": 0.1, "alternative": "less"}, "two-sided"),
        ({"test": "tost", "margin": -0.1}, "margin"),
    ],
)
def test_a_wrong_use_of_the_margin(options, message):
    with pytest.raises(LmrelError, match=message):
        compare(RUNS, QRELS, **options)


def test_a_caption_makes_a_whole_table_and_stays_text():
    comparison = compare(LADDER, QRELS, "AP")
    assert "toprule" not in comparison.to_latex() and r"\begin{table}" not in comparison.to_latex()
    table = comparison.to_latex(caption=r"50% of $x_1$ \input{a}", label="tab:main", digits=2)
    assert r"\toprule" in table and r"\label{tab:main}" in table and "0.42" in table and "0.4167" not in table
    assert r"50\% of \$x\_1\$" in table and r"\input" not in table
    assert table.index(r"\caption") < table.index("higher than low") < table.index(r"\label")
    with pytest.raises(LmrelError, match="label"):
        comparison.to_latex(label=r"a}\input{b")


def test_a_summary_has_each_collection_and_their_mean():
    other = {name: RUNS[key] for name, key in zip(reversed(LADDER), "abc", strict=True)}
    comparisons = {"one": compare(LADDER, QRELS, "AP P@1"), "two": compare(other, QRELS, "AP P@1", baselines="low")}
    summary = summarise(comparisons)
    frame = summary.to_frame().set_index(["measure", "run"])
    assert frame.loc["AP", "middle"].tolist() == pytest.approx([5 / 12, A.mean(), (5 / 12 + A.mean()) / 2])
    assert json.loads(summary.to_json())["mean"]["middle"]["AP"] == pytest.approx(frame["mean"]["AP", "middle"])
    assert summary.to_csv().splitlines()[0] == "measure,run,one,two,mean"
    row = next(line for line in summary.to_text().splitlines() if "middle" in line).split()
    assert row[1:3] == [cell_of(comparison, "middle") for comparison in comparisons.values()]


def test_a_summary_refuses_unlike_comparisons():
    first = compare(RUNS, QRELS, "AP")
    for kind, other in {
        "runs": compare(LADDER, QRELS, "AP"),
        "measures": compare(RUNS, QRELS, "P@1"),
        "baselines": compare(RUNS, QRELS, "AP", baselines="b"),
        "tests": compare(RUNS, QRELS, "AP", test="sign"),
    }.items():
        with pytest.raises(LmrelError, match=f"the {kind} of two"):
            summarise({"one": first, "two": other})
    with pytest.raises(LmrelError, match="takes a dict"):
        summarise([first])


def test_names_in_a_summary_stay_text():
    comparison = compare(dict(zip(HOSTILE, LADDER.values(), strict=False)), QRELS, "AP")
    summary = summarise(dict.fromkeys(HOSTILE, comparison))
    page = Parsed(summary.to_html())
    assert "script" not in page.tags and HOSTILE[0] in page.texts
    assert "\x1b" not in summary.to_text() and "50%&" not in summary.to_latex() and ",=SUM" not in summary.to_csv()


def test_the_sensitivity_plot_has_a_line_and_a_level_for_each_collection():
    grid = pd.DataFrame({"mu": [10, 10, 1000, 1000], "docs": [5, 9, 5, 9], "AP": [0.300, 0.301, 0.303, 0.302]})
    tunings = {"$a$": grid, "b": grid.assign(AP=grid.AP + 0.001)}
    ax = lmrel.plot_sensitivity(tunings, "mu", {"$a$": 0.299, "b": 0.298}, ax=Figure().subplots())
    heights = [line.get_ydata() for line in ax.lines]
    assert np.allclose(heights, [[0.301, 0.303], [0.299, 0.299], [0.302, 0.304], [0.298, 0.298]])
    assert np.ptp(ax.get_ylim()) > 0.03  # A difference of 0.003 must not fill the plot.
    assert ax.get_legend().texts[0].get_text() == r"\$a\$"
    with pytest.raises(LmrelError, match="parameter"):
        lmrel.plot_sensitivity(grid, "gamma")


def test_the_plot_of_gains_names_its_extreme_topics():
    ax = lmrel.plot_gain_loss(compare(RUNS, QRELS, "AP"), "b", "a", ax=Figure().subplots())
    named = {word.strip(",") for text in ax.texts for word in text.get_text().split()}
    changes = B - A
    assert any(str(topic) in named for topic in np.flatnonzero(changes == changes.max()))
    assert any(str(topic) in named for topic in np.flatnonzero(changes == changes.min()))


def test_the_legend_names_a_baseline_that_no_run_differs_from():
    qrels = {str(topic): {"hit": 1} for topic in range(8)}
    high = {topic: {"hit": 2.0, "miss": 1.0} for topic in qrels}
    low = {topic: {"hit": 1.0, "miss": 2.0} for topic in qrels}
    comparison = lmrel.compare(
        {"low": low, "high": high}, qrels, "AP", baselines=["low", "high"], alternative="greater"
    )
    assert "† higher than low; no significant difference from high" in comparison.to_text()
