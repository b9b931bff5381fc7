import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

import lmrel
from lmrel import LmrelError
from lmrel.experiments import systems
from lmrel.experiments.recipe import read_recipe
from tests.support.recipes import RECIPE, contents, write_recipe


@pytest.fixture
def recipe(sample, tmp_path):
    return write_recipe(sample, tmp_path)


@pytest.fixture
def ranked(monkeypatch):
    """The models that were really run."""
    models, rank = [], systems._rank
    monkeypatch.setattr(systems, "_rank", lambda system, *rest: models.append(system.model) or rank(system, *rest))
    return models


def test_a_recipe_gives_runs_tables_and_a_manifest(cli, recipe, sample):
    outcome = cli("experiment", recipe)
    folder, first = recipe.with_suffix(""), lmrel.search(*sample[:2], "bm25")
    assert outcome.status == 0
    assert f"{lmrel.evaluate(first, sample.qrels)['AP'] - 0.25:+.4f}" in outcome.out
    assert lmrel.read_run(folder / "PRM.run").doc_id.equals(lmrel.rerank(*sample[:2], first, "PRM(docs=3)").doc_id)
    assert {"table.tex", "table.csv", "tests.csv", "results.md", "report.html"} <= set(contents(folder))
    manifest = json.loads((folder / "manifest.json").read_text())
    collection = manifest["collections"]["recipe"]
    assert (manifest["version"], manifest["versions"]["lmrel"]) == (1, lmrel.__version__)
    assert collection["inputs"]["qrels.txt"] == hashlib.sha256((sample.folder / "qrels.txt").read_bytes()).hexdigest()
    assert collection["systems"]["BM25"]["model"] == "BM25(k1=0.9, b=0.4, idf='lucene')"
    assert len(collection["systems"]["RM3 tuned"]["tuning"]["folds"]) == 3


@pytest.mark.slow
def test_interrupted_it_resumes_to_the_same_bytes(recipe, tmp_path, monkeypatch, ranked):
    lmrel.experiment(recipe, tmp_path / "whole", threads=1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(systems, "tune_job", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        lmrel.experiment(recipe, tmp_path / "resumed")
    ranked.clear()
    lmrel.experiment(recipe, tmp_path / "resumed", threads=3)
    assert ranked == ["RM3()"]
    assert contents(tmp_path / "resumed") == contents(tmp_path / "whole")


@pytest.mark.slow
def test_only_what_a_change_touches_is_run_again(recipe, ranked):
    def rerun():
        ranked.clear()
        lmrel.experiment(recipe)
        return ranked

    assert len(rerun()) == 3
    recipe.write_text(recipe.read_text().replace('"BM25()"', '"BM25(k1=2)"'))
    assert rerun() == ["BM25(k1=2)", "PRM(docs=3)"]
    (recipe.with_suffix("") / "PRM.run").write_text("1 Q0 d001 1 1 cut\n")
    assert rerun() == ["PRM(docs=3)"]
    (recipe.parent / "topics.tsv").write_text((recipe.parent / "topics.tsv").read_text().replace("decline", "mites"))
    assert len(rerun()) == 3


def test_judged_feedback_on_the_residual_and_a_run_from_a_file(recipe, sample):
    lmrel.write_run(lmrel.search(*sample[:2], "ql"), recipe.parent / "ql.run")
    text = recipe.read_text().split("[systems]")[0].replace("published.BM25.AP = 0.25", 'topic_ids = "1-4, 7"')
    recipe.write_text(
        f'{text}[systems]\nQL.run = "ql.run"\n'
        'fed = { model = "rm3", run = "ql.run", feedback_qrels = true, judged_depth = 3 }\n'
        '[evaluation]\nresidual = "QL"\nresidual_depth = 3\n'
    )
    comparison = lmrel.experiment(recipe)["recipe"]
    assert comparison.topics == ["1", "2", "3", "4", "7"]
    qrels, first = sample.qrels[sample.qrels.query_id.isin(comparison.topics)], recipe.parent / "ql.run"
    fed = lmrel.rerank(*sample[:2], first, "rm3", feedback_qrels=qrels, judged_depth=3)
    assert comparison.means.AP["fed"] == lmrel.compare([fed], qrels, residual=first, residual_depth=3).means.AP.iloc[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("topics =", "topcis =", r"line 5: data.topcis: .* did you mean topics"),
        ("[tuning]", "[tunning]", "did you mean tuning"),
        ("folds = 3", "folds = 2.5", "line 18: tuning.folds: must be"),
        ("PRM(docs=3)", "PRM(dcs=3)", "line 11: systems.PRM: .*did you mean docs"),
        ("scorer.smoothing.mu", "scorer.smothing.mu", "did you mean smoothing"),
        ('run = "BM25"', 'run = "RM3 tuned"', "must come before"),
        ('run = "BM25"', 'run = "absent.run"', "there is no .*absent.run"),
        ("published.BM25", "published.BM2", "no such system"),
        ('"AP P@5"', '"AP PP@5"', "no measure 'PP@5'"),
        ("qrels.txt", "${UNSET_FOLDER}/qrels.txt", "set the environment variable UNSET_FOLDER"),
        ("[data]", "[data", "not valid TOML.*line 3"),
        ("qrels.txt", r"C:\Users\qrels.txt", "not valid TOML.*Users.*single quotes"),
        ("qrels.txt", r"data\test.txt", r"there is no .*data\\test.txt; .*single quotes"),
        ("version = 1", "version = \u201c1\u201d", "straight quotes"),
        ("version = 1", "version = 2", "newer lmrel"),
        ("version = 1", "a = " + "[" * 10_000, "limit of 100 levels"),
        ("version = 1", "a." * 100_000 + "a = 1", "limit of 100 levels"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_recipe_is_caught_before_any_work(recipe, old, new, message):
    recipe.write_text(recipe.read_text().replace(old, new))
    with pytest.raises(LmrelError, match=message):
        lmrel.experiment(recipe)
    assert not recipe.with_suffix("").exists()


def test_a_folder_in_use_is_refused(recipe):
    with pytest.raises(LmrelError, match="in use"):
        lmrel.experiment(recipe, recipe.parent)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_recipes_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "recipe.toml").write_text(RECIPE.replace("A trial", "Café"), encoding, newline="\r\n")
    assert read_recipe(tmp_path / "recipe.toml").title == "Café"


@given(st.text(min_size=1), st.builds(lmrel.RM3, docs=st.integers(1, 99), query_weight=st.floats(0.01, 1)))
def test_names_and_models_come_back_as_written(shared, name, model):
    quoted = "".join(f"\\U{ord(letter):08x}" for letter in name)
    (path := shared / "written.toml").write_text(
        f'data = {{ index = "i", topics = "t", qrels = "q" }}\nsystems."{quoted}" = "{model!r}"'
    )
    assert {name: system.configuration().model for name, system in read_recipe(path).systems.items()} == {name: model}


values = st.sampled_from(
    ["1", "-1", "1e999", "nan", "true", '""', '"x"', "[]", "[[]]", "{}", "{a=[1]}", "2001-01-01", '["x", 1]']
)


@settings(max_examples=300)
@given(st.integers(0, len(RECIPE.splitlines()) - 1), values.map(str.encode) | st.binary())
def test_any_bytes_give_a_recipe_or_our_error(shared, line, value):
    lines = RECIPE.encode().splitlines()
    lines[line] = lines[line].partition(b"=")[0] + b"= " + value
    (path := shared / "mangled.toml").write_bytes(b"\n".join(lines))
    try:
        assert read_recipe(path).systems
    except LmrelError as error:
        assert "mangled.toml" in str(error)


@pytest.mark.slow
def test_ir_datasets_ids_work_in_commands_and_recipes(data, tmp_path, monkeypatch):
    def cli(*arguments):
        """In a process of its own, since ir_datasets fixes its folder when it is imported."""
        return subprocess.run([sys.executable, "-m", "lmrel", *arguments], capture_output=True, text=True, cwd=tmp_path)

    monkeypatch.setenv(
        "IR_DATASETS_HOME", str(shutil.copytree(data / "ir_datasets", tmp_path / "irds", copy_function=shutil.copyfile))
    )
    cli("search", "--index", "irds:cranfield", "--topics", "irds:cranfield", "--model", "bm25", "--output", "bm25.run")
    means = json.loads(cli("evaluate", "--qrels", "cranfield", "bm25.run", "--format", "json").stdout)["means"]
    assert (
        f"| BM25 | {means['bm25.run']['AP']:.4f} |"
        in (Path(__file__).parents[2] / "runs/cranfield/results.md").read_text()
    )
    assert "no dataset 'nothing'" in cli("evaluate", "--qrels", "irds:nothing", "bm25.run").stderr


@pytest.mark.slow
def test_29_collections_run_within_256_open_files(recipe):
    systems = '[systems]\nBM25 = "bm25"\nbest = "best"\n'
    collections = "".join(f"[collections.c{number}]\n" for number in range(29))
    recipe.write_text(recipe.read_text().partition("[systems]")[0] + systems + collections)
    command = ["bash", "-c", 'ulimit -n 256 && exec "$@"', "-", sys.executable, "-m", "lmrel", "experiment", recipe]
    done = subprocess.run([*command, "--views", "0"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(list(recipe.with_suffix("").glob("c*/best.run"))) == 29


@pytest.mark.slow
def test_times_are_a_column_and_a_second_call_gives_the_same_bytes(recipe):
    recipe.write_text(recipe.read_text() + "timing = true\n")
    (comparison,) = lmrel.experiment(recipe).values()
    assert list(comparison.milliseconds) == ["BM25", "PRM", "RM3 tuned"] and min(comparison.milliseconds.values()) > 0
    first = contents(recipe.with_suffix(""))
    assert all(b"ms a query" in first[name] for name in ("table.txt", "summary.tex", "report.html"))
    assert first["figures/sensitivity-RM3-tuned-docs.pdf"].startswith(b"%PDF")
    lmrel.experiment(recipe)
    assert contents(recipe.with_suffix("")) == first
