"""Adaptive re-ranking with judges that the tests can see into."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyterrier as pt
import pytest

import lmrel
from lmrel.integrations.pyterrier import AdaptiveReranker, Retriever
from tests.support.recipes import write_recipe


def by_length(query, texts):
    return [len(text) % 17 + len(query) for text in texts]


class Spy:
    def __init__(self, fail_at=None, answer=None):
        self.batches, self.fail_at, self.answer = [], fail_at, answer

    def __call__(self, query, texts, *, query_id, doc_ids):
        if len(self.batches) == self.fail_at:
            return self.answer(texts)
        self.batches.append([(query_id, doc_id) for doc_id in doc_ids])
        return by_length(query, texts)

    @property
    def pairs(self):
        return [pair for batch in self.batches for pair in batch]


@pytest.mark.parametrize("model", [None, "rm3", "best", "birfeedback", "AnseriniRocchio(gamma=0.15)", "lce"])
def test_the_budget_is_spent_in_rounds_and_no_pair_is_judged_twice(sample, model):
    spy = Spy()
    run = lmrel.adaptive_rerank(sample.index, sample.topics, spy, model, budget=11, rounds=3)
    assert [len(batch) for batch in spy.batches] == [4, 4, 3] * len(sample.topics)
    judged = run.dropna()
    assert sorted(zip(judged.query_id, judged.doc_id, strict=True)) == sorted(spy.pairs)
    row = judged.iloc[5]
    assert [row.judge_score] == by_length(sample.topics[row.query_id], [sample.index.text(row.doc_id)])
    assert (row.query_id, row.doc_id) in spy.batches[3 * list(sample.topics).index(row.query_id) + row["round"] - 1]
    assert len(run) > len(judged) and (run.groupby("query_id").score.diff().dropna() <= 0).all()


def test_one_round_without_a_search_is_plain_reranking(sample):
    first = lmrel.search(sample.index, sample.topics, "ql")
    run = lmrel.adaptive_rerank(
        sample.index, sample.topics, by_length, run=first, budget=7, rounds=1, search=False, judge_weight=1
    )
    for topic, rows in first.groupby("query_id"):
        ids = rows.doc_id.tolist()
        top = sorted(ids[:7], key=lambda doc_id: -by_length("", [sample.index.text(doc_id)])[0])
        assert run.doc_id[run.query_id == topic].tolist() == top + ids[7:]


def test_the_blend_follows_the_formula(sample):
    start = lmrel.search(sample.index, "honey bee", "bm25")
    run = lmrel.adaptive_rerank(
        sample.index, "honey bee", by_length, run=start, budget=8, search=False, judge_weight=0.6
    )
    run = run.set_index("doc_id").loc[start.doc_id]
    lexical, judge = start.score.to_numpy(), run.judge_score.to_numpy()[:8]
    lexical, judge = (lexical - lexical[:8].mean()) / lexical[:8].std(), (judge - judge.mean()) / judge.std()
    slope = max(np.polyfit(lexical[:8], judge, 1)[0], 0)
    assert run.score.tolist() == pytest.approx(0.6 * np.append(judge, slope * lexical[8:]) + 0.4 * lexical)


def test_the_scale_of_the_judge_and_the_depth_do_not_matter(sample):
    run = lmrel.adaptive_rerank(sample.index, sample.topics, by_length, budget=10)
    scaled = lmrel.adaptive_rerank(
        sample.index, sample.topics, lambda q, t: np.array(by_length(q, t)) * 2.0**900, budget=10, hits=5
    )
    assert scaled.doc_id.tolist() == run.doc_id[run["rank"] <= 5].tolist()
    constant = lmrel.adaptive_rerank(sample.index, sample.topics, lambda query, texts: [0] * len(texts), budget=10)
    assert np.isfinite(constant.score).all()


def test_a_good_judge_finds_what_the_start_missed(sample):
    relevant = set(sample.qrels.query("relevance > 0")[["query_id", "doc_id"]].itertuples(index=False, name=None))

    def oracle(query_id, doc_ids):
        return [(query_id, doc_id) in relevant for doc_id in doc_ids]

    start = lmrel.search(sample.index, sample.topics, "bm25", hits=20)
    plain, rounds = (
        lmrel.evaluate(
            lmrel.adaptive_rerank(
                sample.index, sample.topics, oracle, run=start, budget=20, judge_weight=0.8, search=search
            ),
            sample.qrels,
            "R@20",
        )
        for search in (False, True)
    )
    assert rounds["R@20"] > plain["R@20"]


def test_a_users_model_gets_the_grades(sample):
    seen = []

    class Graded(lmrel.FeedbackModel):
        def estimate(self, query, feedback):
            seen.append((feedback.relevant.ids, feedback.grades))
            return feedback.grades @ feedback.counts

    run = lmrel.adaptive_rerank(
        sample.index, "honey bee", by_length, Graded(docs=3), budget=8, rounds=2, judge_weight=1
    )
    ids, grades = seen[-1]
    assert ids == run.doc_id[:3].tolist() and grades[0] == 1 and (np.diff(grades) <= 0).all() and grades[-1] > 0


def test_excluded_and_unknown_documents_are_not_judged(sample):
    best = lmrel.search(sample.index, "honey bee", "bm25").doc_id.tolist()
    start = {"1": {"absent": 9.0} | {doc_id: -float(rank) for rank, doc_id in enumerate(best[:5])}}
    spy = Spy()
    run = lmrel.adaptive_rerank(sample.index, "honey bee", spy, run=start, exclude={"1": best[:1]}, search=False)
    assert spy.pairs == [("1", doc_id) for doc_id in best[1:5]]
    assert run.doc_id.tolist()[4:] == ["absent"]
    assert lmrel.adaptive_rerank(sample.index, "zzqx", spy).empty


def fail(texts):
    raise ConnectionError("no answer")


@pytest.mark.parametrize(
    ("answer", "message", "kept"),
    [
        (fail, "failed: ConnectionError: no answer", 0),
        (lambda texts: [float("nan"), 1.0], "finite scores, and gave nan for d", 1),
        (lambda texts: [1.0], "gave 1 score for 2 documents", 0),
        (lambda texts: ["yes", "no"], "must return a number for each", 0),
        (lambda texts: None, "must return a number for each", 0),
        (lambda texts: np.ones((2, 2)), "must return a number for each", 0),
    ],
)
def test_a_judge_that_fails_loses_nothing(sample, answer, message, kept):
    first = Spy(fail_at=7, answer=answer)
    with pytest.raises(lmrel.LmrelError, match=f"topic 2: the judge Spy .*{message}") as failed:
        lmrel.adaptive_rerank(sample.index, sample.topics, first, budget=10)
    assert len(failed.value.judgments) == 14 + kept
    second, saved = Spy(), re.search(r"checkpoint='(.*)'", failed.value.__notes__[-1])[1]
    resumed = lmrel.adaptive_rerank(sample.index, sample.topics, second, budget=10, checkpoint=saved)
    assert len(second.pairs) == 120 - 14 - kept and not set(first.pairs) & set(second.pairs)
    if not kept:
        assert resumed.equals(lmrel.adaptive_rerank(sample.index, sample.topics, by_length, budget=10))


def test_later_calls_and_tune_reuse_the_checkpoint(sample, tmp_path):
    spy, options = Spy(), {"budget": 10, "checkpoint": tmp_path / "scores.jsonl"}
    run = lmrel.adaptive_rerank(sample.index, sample.topics, spy, **options)
    tuned = lmrel.tune(
        *sample[:3], None, {"judge_weight": [0.0, 0.55], "rounds": [1, 5]}, judge=spy, folds=2, **options
    )
    assert len(set(spy.pairs)) == len(spy.pairs) > 120
    assert tuned.grid.AP.iloc[-1] == pytest.approx(lmrel.evaluate(run, sample.qrels, "AP")["AP"])
    assert tuned.score == pytest.approx(lmrel.evaluate(tuned.run, sample.qrels, "AP")["AP"])
    with pytest.warns(lmrel.LmrelWarning, match="holds scores from Spy"):
        assert lmrel.adaptive_rerank(sample.index, sample.topics, lambda query, texts: fail(texts), **options).equals(
            run
        )
    with pytest.raises(lmrel.LmrelError, match="budget needs judge"):
        lmrel.tune(*sample[:3], "rm3", {"docs": [1]}, budget=5)


def test_other_kinds_of_judge_and_the_pyterrier_stage(sample):
    class Encoder:
        def predict(self, pairs):
            return np.array([by_length(query, [text]) for query, text in pairs], np.float32)

    transformer = pt.apply.doc_score(lambda row: by_length(row["query"], [row["text"]])[0])
    start = lmrel.search(sample.index, sample.topics, "bm25")
    adapt = lambda judge: lmrel.adaptive_rerank(sample.index, sample.topics, judge, run=start, budget=10)  # noqa: E731
    expected = adapt(by_length)
    assert adapt(Encoder()).equals(expected) and adapt(transformer).equals(expected)
    queries = pd.DataFrame(sample.topics.items(), columns=["qid", "query"])
    results = (Retriever(sample.index, "bm25") >> AdaptiveReranker(sample.index, transformer, budget=10))(queries)
    assert results.docno.tolist() == expected.doc_id.tolist() and results["round"].count() == 120


def test_what_cannot_be_judged_is_refused(sample, generated):
    for index, topics, judge, message in [
        (generated, "w1", by_length, "does not store its documents' text.*store_raw"),
        (sample.index, {"1": {"bee": 1.0}}, by_length, "needs the query's text"),
        (sample.index, "bee", len, "must take a query and a list of texts"),
        (sample.index, "bee", 3, "must be a function"),
        (sample.index, "bee", "os:system", "no function of your imported code"),
    ]:
        with pytest.raises(lmrel.LmrelError, match=message):
            lmrel.adaptive_rerank(index, topics, judge)
    with pytest.raises(lmrel.LmrelError, match="no document 'absent'"):
        sample.index.text("absent")


JUDGE = """
def logged(query, texts):
    with open("calls", "a") as log:
        log.write("x" * len(texts))
    return [len(text) % 17 + len(query) for text in texts]
"""


@pytest.mark.slow
def test_the_command_and_a_recipe(cli, sample, tmp_path):
    recipe = write_recipe(sample, tmp_path)
    Path("logging_judge.py").write_text(JUDGE)
    flags = [
        "--index",
        "index",
        "--topics",
        "topics.tsv",
        "--import",
        "logging_judge.py",
        "--judge",
        "logged",
        "--budget",
        "10",
    ]
    assert cli("adaptive-rerank", *flags, "--output", "rounds.run").status == 0
    expected = lmrel.adaptive_rerank(sample.index, sample.topics, by_length, budget=10)
    assert lmrel.read_run("rounds.run").doc_id.equals(expected.doc_id)
    assert cli("tune", *flags, "--no-search", "--qrels", "qrels.txt", "--grid", "judge_weight=0.2,1").status == 0

    systems = (
        'A = { judge = "logged", budget = 10 }\nB = { judge = "logged", budget = 10, grid = { hits = [9, 99] } }\n'
    )
    recipe.write_text(recipe.read_text().partition("published")[0] + f"[systems]\n{systems}")
    assert "--import FILE" in cli("experiment", recipe).err
    Path("calls").unlink()
    for _ in range(2):
        assert cli("experiment", recipe, "--import", "logging_judge.py").status == 0
    assert len(Path("calls").read_text()) == 120
    assert Path("recipe/A.run").read_text() == Path("rounds.run").read_text()
    Path("logging_judge.py").write_text(JUDGE.replace("% 17", "% 19"))
    assert cli("experiment", recipe, "--import", "logging_judge.py").status == 0
    assert len(Path("calls").read_text()) == 240
    record = json.loads(Path("recipe/manifest.json").read_text())["collections"]["recipe"]["systems"]["A"]
    assert record["judge"] == "logged" and "logging_judge.py" in record["code"]


def test_scores_from_an_edited_judge_are_reported(sample, cli, tmp_path):
    flags = "--index", sample.index.path, "--topics", sample.folder / "topics.tsv", "--budget", 2, "--rounds", 1
    command = "adaptive-rerank", *flags, "--judge", "by_size", "--import", "sizes.py", "--checkpoint", "scores.jsonl"
    outcomes = []
    for sign in "+", "+", "-":
        (tmp_path / "sizes.py").write_text(f"def by_size(query, texts): return [{sign}len(t) for t in texts]\n")
        outcomes.append(cli(*command))
    assert [outcome.status for outcome in outcomes] == [0, 0, 0]
    assert ["the code of by_size has changed" in outcome.err for outcome in outcomes] == [False, False, True]
