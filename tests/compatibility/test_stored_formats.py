"""Files as version 0.1 wrote them. Never regenerate them: add a folder for a new format version."""

import json
import shutil
from pathlib import Path

import pytest

import lmrel

STORED = Path(__file__).parent / "stored-0.1"


def assert_same(run, path):
    stored = lmrel.read_run(path)
    assert run.doc_id.equals(stored.doc_id)
    assert run.score.tolist() == pytest.approx(stored.score.tolist(), rel=1e-6, abs=1e-6)


def test_an_index_with_its_analyzer():
    index = lmrel.Index.open(STORED / "index")
    assert index.analyze("the busy bees") == ["the", "bees"]
    assert index.document("a") == {"bees": 2, "make": 1, "honey": 1, "and": 1, "wax": 1}


@pytest.mark.parametrize("system", ["PRM", "Tree", "Macro", "default"])
def test_expanded_queries_and_runs(system):
    index, path = lmrel.Index.open(STORED / "index"), STORED / "results" / f"{system}.run"
    assert_same(lmrel.search(index, lmrel.read_topics(path.with_suffix(".queries.jsonl"))), path)
    assert_same(lmrel.search(index, STORED / "topics.tsv", lmrel.read_run(path).attrs["tag"]), path)


def test_a_recipe_and_its_manifest(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "copy")
    manifest = json.loads((folder / "results" / "manifest.json").read_text())
    means = lmrel.experiment(folder / "recipe.toml", folder / "results")["recipe"].means
    for system, stored in json.loads((STORED / "results" / "table.json").read_text())["means"].items():
        assert means.loc[system].to_dict() == pytest.approx(stored)
        assert lmrel.parse_model(manifest["collections"]["recipe"]["systems"][system]["model"])


def test_a_query_with_windows():
    query = lmrel.read_topics(STORED.with_name("stored-0.2") / "windows.queries.jsonl")["1"]
    assert query == {"bees": 0.85, "make": 0.85}
    assert query.windows == {"#1(bees make)": 0.2, "#uw8(bees make)": 0.1}
    assert query.model == "SDM()"


def test_a_judges_scores(tmp_path):
    checkpoint = shutil.copy(STORED.with_name("stored-0.2") / "scores.jsonl", tmp_path)
    index, start = lmrel.Index.open(STORED / "index"), {"1": {"a": 1.0}}
    run = lmrel.adaptive_rerank(index, "honey", lambda doc_ids: [], run=start, search=False, checkpoint=checkpoint)
    assert run.judge_score.tolist() == [2.5]
