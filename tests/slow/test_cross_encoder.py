"""A real cross-encoder as the judge of adaptive re-ranking."""

import importlib.util
import shutil

import pytest

import lmrel
from tests.support.manual import ROOT

if not importlib.util.find_spec("sentence_transformers"):
    pytest.skip("needs sentence-transformers: `make test-pyserini`", allow_module_level=True)

import nbformat
from nbclient import NotebookClient
from sentence_transformers import CrossEncoder

NAME = "cross-encoder/ms-marco-MiniLM-L6-v2"


def test_the_object_and_the_commands_name_give_the_encoders_scores(sample, cli):
    encoder, topics = CrossEncoder(NAME), dict(list(sample.topics.items())[:3])
    run = lmrel.adaptive_rerank(sample.index, topics, encoder, budget=10)
    judged = run.dropna()
    pairs = [(topics[row.query_id], sample.index.text(row.doc_id)) for row in judged.itertuples()]
    assert len(pairs) == 30 and judged.judge_score.tolist() == pytest.approx(encoder.predict(pairs).tolist(), abs=1e-3)
    lmrel.write_topics(topics, "topics.tsv")
    flags = "--index", sample.index.path, "--topics", "topics.tsv", "--judge", NAME, "--budget", 10, "--output", "run"
    assert cli("adaptive-rerank", *flags).status == 0
    assert lmrel.read_run("run").doc_id.tolist() == run.doc_id.tolist()


def test_the_notebook(data, tmp_path, monkeypatch):
    shutil.copytree(data / "ir_datasets", tmp_path / "irds", copy_function=shutil.copyfile)
    monkeypatch.setenv("IR_DATASETS_HOME", str(tmp_path / "irds"))
    notebook = nbformat.read(ROOT / "notebooks" / "5-feedback-from-a-cross-encoder.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell('assert runs["rounds"]["round"].count() == budget * len(topics)'))
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    assert notebook.cells[-1].execution_count == sum(cell.cell_type == "code" for cell in notebook.cells)
