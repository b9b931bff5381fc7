"""A user's model in commands, recipes, `help` and `check_model`, and what it can reach."""

import json
import pydoc
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import lmrel
from lmrel.models.model import registry
from lmrel.user_code.importing import imported
from tests.support.manual import ROOT
from tests.support.recipes import write_recipe

MODEL = '''
import lmrel
import own_helper

class Edited(lmrel.FeedbackModel):
    """Counts the terms."""

    power: float = lmrel.parameter(1.0, "the exponent", above=0)

    def estimate(self, query, feedback):
        import own_late_helper
        if query.text == "bee storm":
            raise KeyError("my mistake")
        return own_helper.weigh(feedback) ** self.power * feedback.df ** own_late_helper.RARITY
'''
HELPER = "def weigh(feedback):\n    return feedback.counts.sum(axis=0) + 0\n"


@pytest.fixture(autouse=True)
def forget_models(monkeypatch):
    lmrel.parse_model("bm25")  # This registers lmrel's own models.
    before = dict(registry)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    registry.clear()
    registry.update(before)


@pytest.fixture
def files(tmp_path, sample):
    (tmp_path / "code").mkdir()
    for name, text in {"own_model": MODEL, "own_helper": HELPER, "own_late_helper": "RARITY = -1.0"}.items():
        (tmp_path / "code" / f"{name}.py").write_text(text)
    recipe = write_recipe(sample, tmp_path)
    data = recipe.read_text().partition("published")[0].replace("[data]", 'imports = ["code/own_model.py"]\n[data]')
    recipe.write_text(f'{data}[systems]\nBM25 = "BM25()"\nOwn = "Regularised(Edited())"\n')
    return tmp_path / "code"


def test_a_file_or_a_module_can_be_imported(cli, files, sample, monkeypatch):
    flags = "search", "--index", "index", "--topics", "topics.tsv", "--model", "Edited(power=2)"
    refused = cli(*flags)
    assert refused.status == 2 and "--import FILE" in refused.err
    by_file = cli(*flags, "--import", "code/own_model.py")
    assert by_file.status == 0 and "Edited(power=2)" in by_file.out
    monkeypatch.syspath_prepend(files)
    assert cli(*flags, "--import", "own_helper", "--import", "own_model").out == by_file.out
    assert (
        "power=1: the exponent\n        takes a number above 0" in cli("models", "edited", "--import", "own_model").out
    )
    for name in "absent.py", "absent", "code/", "a b":
        done = cli(*flags, "--import", name)
        assert done.status == 2 and f"--import {name.rstrip('/')}: " in done.err


def test_an_exception_shows_the_users_traceback_and_the_topic(cli, files):
    Path("topics.tsv").write_text("1\tbee\nt9\tbee storm\n")
    done = cli(
        "search", "--index", "index", "--topics", "topics.tsv", "--model", "edited", "--import", "code/own_model.py"
    )
    assert done.status == 1
    assert re.fullmatch(
        r'Traceback.*\n  File ".*own_model.py", line 13, in estimate\n(.*\n){1,2}KeyError.*\nwhile ranking topic t9\n',
        done.err,
    )
    (files / "broken.py").write_text("x = (\n")
    assert 'broken.py", line 1' in cli("models", "--import", "code/broken.py").err


def test_a_recipe_runs_no_code_by_itself(cli, files):
    (files / "own_helper.py").write_text("open('ran', 'w')")
    done = cli("experiment", "recipe.toml")
    assert done.status == 2 and "line 3" in done.err and "add --import code/own_model.py" in done.err
    assert not Path("ran").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("own_model", "** self.power", "** -self.power"),
        ("own_helper", "+ 0", "+ 9"),
        ("own_late_helper", "-1.0", "+1.0"),
    ],
)
def test_a_run_is_reused_only_while_its_code_is_the_same(cli, files, name, old, new):
    def run():
        assert cli("experiment", "recipe.toml", "--import", "code/own_model.py", "--views", 0).status == 0
        return {path.name: (path.stat().st_mtime_ns, path.read_text()) for path in Path("recipe").glob("*.run")}

    first = run()
    manifest = Path("recipe/manifest.json").read_text()
    assert (run(), Path("recipe/manifest.json").read_text()) == (first, manifest)
    edited = files / f"{name}.py"
    edited.write_text(edited.read_text().replace(old, new))
    second = run()
    assert second["BM25.run"] == first["BM25.run"] and second["Own.run"][1] != first["Own.run"][1]
    systems = json.loads(Path("recipe/manifest.json").read_text())["collections"]["recipe"]["systems"]
    assert "code" not in systems["BM25"] and {path.name for path in files.glob("*.py")} <= systems["Own"]["code"].keys()
    assert Path("recipe/model-code", edited.name).read_text() == edited.read_text()


@pytest.mark.slow
def test_code_that_was_edited_after_loading_is_recorded_as_it_ran(cli, files):
    with imported(["code/own_model.py"]):
        (files / "own_helper.py").write_text(HELPER.replace("+ 0", "+ 9"))
        with pytest.warns(lmrel.LmrelWarning, match="own_helper.py changed after Python loaded it"):
            lmrel.experiment("recipe.toml", views=0)
    assert Path("recipe/model-code/own_helper.py").read_text() == HELPER
    before = Path("recipe/Own.run").read_text()
    assert cli("experiment", "recipe.toml", "--import", "code/own_model.py", "--views", 0).status == 0
    assert Path("recipe/Own.run").read_text() != before


@pytest.mark.slow
def test_a_model_from_a_notebook_is_run_every_time(cli, files):
    Path("recipe.toml").write_text(Path("recipe.toml").read_text().replace("imports =", "# "))
    means = []
    for weights in "feedback.df", "1 / feedback.df":
        cell = f"class Edited(lmrel.FeedbackModel):\n    def estimate(self, query, feedback): return {weights}"
        exec(cell, {"__name__": "cell", "lmrel": lmrel})  # noqa: S102
        with pytest.warns(lmrel.LmrelWarning, match="Edited was not defined in a file"):
            means.append(lmrel.experiment("recipe.toml", views=0)["recipe"].means.loc["Own"].iloc[0])
    assert means[0] != means[1]


def test_a_package_offers_models_through_an_entry_point(cli, files, monkeypatch):
    (files / "own-1.dist-info").mkdir()
    (files / "own-1.dist-info" / "METADATA").write_text("Name: own\nVersion: 1\n")
    (files / "own-1.dist-info" / "entry_points.txt").write_text(
        "[lmrel.models]\nEdited = own_model:Edited\nGone = gone:Gone\n"
    )
    monkeypatch.syspath_prepend(files)
    try:
        assert repr(lmrel.parse_model("Regularised(edited)")) == "Regularised(model=Edited())"
        listed = cli("models")
        assert "Counts the terms." in listed.out and "Gone could not be loaded" in listed.err
    finally:
        for name in "own_model", "own_helper":
            sys.modules.pop(name, None)


def test_a_users_class_keeps_a_name_that_lmrel_took_later():
    names = "SDM", "BalancedFeedback", "LikelihoodMatch", "RM3"
    users = [type(name, (lmrel.BM25,), {}) for name in names]
    assert [type(lmrel.parse_model(name)) for name in names] == [*users[:-1], lmrel.RM3]


def test_help_lists_the_parameters():
    class Plain(lmrel.RM3):
        power: float = 2.0

    for model in Plain, Plain(), lmrel.RM3:
        text = pydoc.render_doc(model, renderer=pydoc.plaintext)
        assert "docs=10: how many top documents" in text and "Lavrenko" in text
        assert ("power=2" in text) == (model is not lmrel.RM3)


def test_what_a_model_can_reach(sample):
    seen = {}

    class Looking(lmrel.FeedbackModel):
        def estimate(self, query, feedback):
            docs = feedback.relevant
            assert (
                isinstance(query, lmrel.Query)
                and isinstance(feedback, lmrel.Feedback)
                and isinstance(docs, lmrel.Documents)
            )
            seen.update(
                topic=(query.topic_id, query.text), ids=docs.ids, texts=docs[:1].texts(), grades=list(feedback.grades)
            )
            assert [len(tokens) for tokens in docs.tokens()] == list(docs.lengths)
            assert np.array_equal(docs.counts(docs.terms), feedback.counts)
            return feedback.df

    record = json.loads((sample.folder / "corpus.jsonl").read_text().splitlines()[0])
    lmrel.search(sample.index, {"t": "Bees"}, Looking(), feedback_qrels={"t": {record["id"]: 2}})
    assert seen == {"topic": ("t", "Bees"), "ids": [record["id"]], "texts": [record["contents"]], "grades": [2]}
    lmrel.search(sample.index, {"t": "Bees"}, Looking(), feedback_texts={"t": "Honey bees."})
    assert (seen["ids"], seen["texts"]) == (["text 1"], ["Honey bees."])


def test_a_rescorer_may_use_another_scale(sample):
    class Reversed(lmrel.Rescorer):
        def rescore(self, query, docs, scores):
            return np.arange(len(docs)) - 100.0

    before, after = (lmrel.search(sample.index, "bee", model) for model in ("bm25", Reversed(top=3)))
    assert after.doc_id.tolist() == [*before.doc_id[2::-1], *before.doc_id[3:]]
    assert after.score[:3].tolist() == [-98, -99, -100]
    assert lmrel.explain(sample.index, "bee", after.doc_id[4], Reversed(top=3)).share.sum() == pytest.approx(
        after.score[4]
    )


def faulty_models():
    calls = []

    class Counting(lmrel.FeedbackModel):
        def estimate(self, query, feedback):
            calls.append(query)
            return feedback.df ** (1 / len(calls))

    class ByThread(lmrel.FeedbackModel):
        def estimate(self, query, feedback):
            return feedback.df ** (1.0 if threading.current_thread() is threading.main_thread() else -1.0)

    class ByBatch(lmrel.Scorer):
        def term_scores(self, query, docs):
            return docs.counts(query.terms) / docs.lengths.mean()

    class NeedsTwo(lmrel.FeedbackModel):
        def estimate(self, query, feedback):
            return feedback.counts[1] + 1

    class RM3(lmrel.RM3):
        pass

    return {
        Counting: "order of topics",
        ByThread: "threads change nothing",
        ByBatch: "search agrees with rerank(?s:.*)explain sums",
        NeedsTwo: "raised IndexError.*single document",
        RM3: "a name that no other model has",
    }


@pytest.mark.slow
def test_check_model_passes_ours_and_names_each_fault():
    for model in "rm3", "default", "best", "sdm", "PositionalRM()", "MacroQL(0.3, docs=3)", "Translation()":
        lmrel.check_model(model)
    for model, message in faulty_models().items():
        with pytest.raises(lmrel.LmrelError, match=message):
            lmrel.check_model(model)


CALLS = """
from pathlib import Path
import lmrel

class Own(lmrel.FeedbackModel):
    power: float = lmrel.parameter(1.0, "the exponent")
    def estimate(self, query: lmrel.Query, feedback: lmrel.Feedback) -> Any: ...

lmrel.BM25(1.2, 0.75)
lmrel.RM3(docs=5, stopwords=["a", "b"], scorer=lmrel.parse_model("bm25"))
lmrel.RM3(stopwords=Path("stop.txt"))
lmrel.QL(lmrel.Dirichlet(500), prior={"d1": 0.5})
lmrel.MacroQL({"d1": 0.5}, docs=3)
lmrel.MultiField({"contents": 1.0})
lmrel.Translation(Path("dictionary.tsv"))
lmrel.Regularised(Own(power=2, docs=3), 50)
lmrel.search(index, {"1": "bee"}, lmrel.parse_model("rm3"), hits=3)
lmrel.RM3(5, 10)  # refused
lmrel.GistFeedback(5)  # refused
lmrel.AnseriniBM25PRF(5)  # refused
lmrel.MicroQL("positive", 0.5, 3)  # refused
Own(2.0)  # refused
Own(power="2")  # refused
lmrel.QL(mu=500)  # refused
lmrel.search(index, {"1": "bee"}, lmrel.Dirichlet())  # refused
"""


@pytest.mark.slow
def test_mypy_refuses_just_the_calls_that_fail(sample, tmp_path):
    source = "from typing import Any\nindex: Any\n" + CALLS
    (tmp_path / "calls.py").write_text(source)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "calls.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    lines = dict(enumerate(source.splitlines(), 1))
    refused = {number for number, line in lines.items() if line.endswith("# refused")}
    assert {int(number) for number in re.findall(r"calls.py:(\d+): error", report)} == refused, report

    names = {"__name__": "calls", "index": sample.index}
    exec(source[: source.index("lmrel.RM3(5, 10)")], names)  # noqa: S102
    for number in refused:
        with pytest.raises((TypeError, lmrel.LmrelError)):
            exec(lines[number], names)  # noqa: S102
