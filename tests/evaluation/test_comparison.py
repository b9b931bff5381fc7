import csv
import io
import json

import ir_measures
import numpy as np
import pytest
from scipy import stats

import lmrel
from lmrel import LmrelError, LmrelWarning, compare
from lmrel.evaluation.significance import holm

TOPICS = [str(topic) for topic in range(20)]
QRELS = {topic: {"hit": 1} for topic in TOPICS}
HOSTILE = ["<script>alert(1)</script>", "=SUM(A1)", "50%&$x_1$", "\x1b[2Jred|*x*"]


def run_with(ranks, topics=TOPICS):
    """The one relevant document at these ranks, so that AP is 1/rank."""
    return {
        t: {**{f"miss{n}": -n for n in range(1, rank)}, "hit": -rank} for t, rank in zip(topics, ranks, strict=True)
    }


RANKS = {
    name: np.random.default_rng(seed).integers(1, most, 20)
    for seed, (name, most) in enumerate({"a": 12, "b": 9, "c": 3}.items())
}
RUNS = {name: run_with(ranks) for name, ranks in RANKS.items()}
A, B = 1 / RANKS["a"], 1 / RANKS["b"]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_p_values_are_scipys_paired_by_topic(alternative):
    shuffled = {"a": RUNS["a"], "b": dict(reversed(RUNS["b"].items()))}
    flips = np.random.default_rng(5).choice([-1, 1], (100_000, 20)) @ (B - A)
    tails = {"greater": (flips >= (B - A).sum()).mean(), "less": (flips <= (B - A).sum()).mean()}
    expected = {
        "t": stats.ttest_rel(B, A, alternative=alternative).pvalue,
        "wilcoxon": stats.wilcoxon((B - A).round(9), alternative=alternative).pvalue,
        "sign": stats.binomtest((B > A).sum(), (B != A).sum(), alternative=alternative).pvalue,
        "randomisation": tails.get(alternative, 2 * min(tails.values())),
    }
    for test, p in expected.items():
        found = compare(shuffled, QRELS, "AP", test=test, alternative=alternative).tests.p[0]
        assert found == pytest.approx(p, abs=0.02 if test in ("randomisation", "wilcoxon") else 1e-9), test


@pytest.mark.parametrize("test", ["t", "wilcoxon", "sign", "randomisation"])
def test_identical_runs_give_p_of_one(test):
    row = compare({"a": RUNS["a"], "same": RUNS["a"]}, QRELS, "AP", test=test).tests.iloc[0]
    assert (row.p, row.p_adjusted, row.significant, row.ties, row.ci_low, row.ci_high) == (1, 1, False, 20, 0, 0)


def test_intervals_wins_and_robustness():
    row = compare(RUNS, QRELS, "AP", alpha=0.1).tests.iloc[0]
    assert (row.ci_low, row.ci_high) == pytest.approx(tuple(stats.ttest_rel(B, A).confidence_interval(0.9)))
    assert (row.wins, row.ties, row.losses) == ((B > A).sum(), (B == A).sum(), (B < A).sum())
    assert row.robustness == np.sign(B - A).mean()


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    tests = compare(RUNS, QRELS, "AP").tests
    assert tests.p_adjusted.tolist() == pytest.approx(holm(tests.p.to_numpy()))
    assert compare(RUNS, QRELS, "AP", correction="none").tests.p_adjusted.equals(tests.p)


def test_meijs_layout_marks_the_best_and_both_baselines():
    comparison = compare(RUNS, QRELS, "AP", baselines=["a", "b"])
    best = f"{(1 / RANKS['c']).mean():.4f}"
    assert comparison.pairs == [("b", "a"), ("c", "a"), ("c", "b")]
    assert f"| c | **{best}**†‡ |" in comparison.to_markdown()
    assert rf"\textbf{{{best}}}" in comparison.to_latex()
    assert f"<b>{best}</b>" in comparison._repr_html_()
    assert f"| a | {A.mean():.4f} |" in comparison.to_markdown()


def test_lavrenkos_layout():
    lines = compare({"a": RUNS["a"], "b": RUNS["b"]}, QRELS, layout="detailed").to_text().splitlines()
    assert lines[0].split() == ["a", "b", "%", "change", "I/D", "sign", "Wilcoxon"]
    assert lines[2].split()[:4] == ["Relevant", "retrieved", "20", "20"]
    assert sum(line.startswith("Precision at") for line in lines) == 11 + 9
    cells = next(line for line in lines if line.startswith("Average")).split()[2:6]
    assert cells == [
        f"{A.mean():.4f}",
        f"{B.mean():.4f}",
        f"{100 * (B.mean() / A.mean() - 1):+.1f}",
        f"{(B > A).sum()}/{(B != A).sum()}",
    ]


def test_the_views_agree():
    comparison = compare(RUNS, QRELS, [ir_measures.AP, "p@5", "ndcg_cut_10"])
    document, rows = (
        json.loads(comparison.to_json(per_topic=True)),
        list(csv.DictReader(io.StringIO(comparison.to_csv()))),
    )
    assert list(comparison.means) == ["AP", "P@5", "nDCG@10"]
    assert (
        document["means"]["b"]["AP"] == float(rows[1]["AP"]) == comparison.to_frame().AP[1] == pytest.approx(B.mean())
    )
    assert document["per_topic"]["b"]["3"]["AP"] == comparison.per_topic.AP["b", "3"] == B[3]


def test_hostile_names_stay_text():
    comparison = compare({name: run_with([1, 2, 3, 4], HOSTILE) for name in HOSTILE}, {t: {"hit": 1} for t in HOSTILE})
    views = {
        view: getattr(comparison, f"to_{view}")(per_topic=True) for view in ("text", "html", "csv", "latex", "markdown")
    }
    assert not any("\x1b" in view for view in views.values())
    assert "<script>" not in views["html"] + views["markdown"]
    assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(views["csv"])) for cell in row)
    assert r"50\%\&\$x\_1\$" in views["latex"]


def test_a_missing_topic_counts_as_zero_and_is_reported():
    qrels = {"q1": {"d": 1}, "q2": {"d": 1}}
    with pytest.warns(LmrelWarning, match="lacks 1 judged topic, counted as 0: q2"):
        assert lmrel.evaluate({"q1": {"d": 1.0}}, qrels, "AP NumRel") == {"AP": 0.5, "NumRel": 2}
    with pytest.raises(LmrelError, match="no topic in common"):
        lmrel.evaluate({"q3": {"d": 1.0}}, qrels)


def test_leading_zeros_negative_grades_and_close_scores():
    run = lmrel.formats.runs.reading.as_run({"051": {"junk": 2.0, "b": 1.0, "a": 0.5}}).assign(score=-85.0000001)
    assert lmrel.evaluate(run, {"51": {"junk": -2, "a": 1}}, "AP nDCG RR@10") == pytest.approx(
        {"AP": 1 / 3, "nDCG": 0.5, "RR@10": 1 / 3}
    )
    assert lmrel.evaluate(run, {"51": {"junk": -2}}, "AP nDCG Bpref") == {"AP": 0, "nDCG": 0, "Bpref": 0}


def test_one_measures_options_do_not_leak_into_another():
    run, qrels = {"1": {"x": 3.0, "a": 2.0, "b": 1.0}}, {"1": {"a": 1, "b": 2}}
    together = lmrel.evaluate(run, qrels, "nDCG(gains={1:1,2:9}) AP(judged_only=True) nDCG NumRet")
    assert together == {name: lmrel.evaluate(run, qrels, name)[name] for name in together}


@pytest.mark.parametrize(
    "measure", ["APP", "R", "P@0", "P@x", "AP(rel=0)", "AP(nonsense=1)", "NumRel(rel=2)", "", "(" * 999]
)
def test_a_wrong_measure_is_our_error(measure):
    with pytest.raises(LmrelError):
        lmrel.evaluate(RUNS["a"], QRELS, measure)


def test_the_residual_collection():
    run, qrels = {"1": {"a": 4, "b": 3, "c": 2, "d": 1}, "2": {"a": 1}}, {"1": {"a": 1, "b": 0, "d": 1}, "2": {"a": 1}}
    for residual in {"residual": {"1": {"a": 1, "b": 0}, "2": {"a": 1}}}, {"residual": run, "residual_depth": 2}:
        with pytest.warns(LmrelWarning, match="no relevant document in the residual: 2"):
            assert compare({"run": run}, qrels, "AP", **residual).means.AP["run"] == 0.5


def test_scoring_what_was_fed_back_is_warned_about(sample, tmp_path, recwarn):
    first = lmrel.search(*sample[:2], "bm25")
    run = lmrel.rerank(*sample[:2], first, "rm3", feedback_qrels=sample.qrels, judged_depth=3)
    lmrel.write_run(run, tmp_path / "fed.run")
    for given in run, tmp_path / "fed.run":
        recwarn.clear()
        compare([given, first], sample.qrels, residual=first, residual_depth=3)
        assert not [warning for warning in recwarn if "feedback" in str(warning.message)]
        with pytest.warns(LmrelWarning, match="feedback.*residual collection"):
            lmrel.evaluate(given, sample.qrels)
    with pytest.warns(LmrelWarning, match="given as feedback"):
        compare([run], sample.qrels, residual=first, residual_depth=1)


@pytest.mark.parametrize("layout", ["summary", "detailed", "tests"])
def test_a_legend_names_only_the_marks_in_the_table(layout):
    topics = [str(topic) for topic in range(12)]
    good, poor, qrels = run_with([1] * 12, topics), run_with([3, 4] * 6, topics), {t: {"hit": 1} for t in topics}
    for other, marked in (good, False), (poor, True):
        table, note = lmrel.compare({"a": good, "b": other}, qrels, "AP", layout=layout).to_text().split("\n\n")
        assert bool(set(table) & set("†*↓")) == bool(set(note) & set("†*↓")) == marked
