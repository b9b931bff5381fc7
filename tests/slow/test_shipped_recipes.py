"""Recipes that we can run give their committed tables. Those on licensed text run end to end on the sample."""

import json
import shutil
import subprocess
import tarfile
from pathlib import Path

import pytest

import lmrel
from lmrel.datasets import castorini
from lmrel.experiments.recipe import read_recipe

RUNS = Path(__file__).parents[2] / "runs"
RUNNABLE = sorted(path.parent.name for path in RUNS.glob("*/results.md"))
ONLY = {"claims": ["cacm", "medline", "csfcube"]}  # `make results` runs all twelve
PREBUILT = ["beir", "trec-dl"]
LICENSED = sorted({path.stem for path in RUNS.glob("*.toml")} - {*RUNNABLE, *PREBUILT})


PAPER = r"""\documentclass[twocolumn]{article}
\usepackage[margin=0.75in]{geometry}
\usepackage{booktabs,graphicx}
\begin{document}
Table~\ref{tab:short-paper} has the results.
\input{summary}
%s
\end{document}
"""


@pytest.fixture
def run_recipe(data, tmp_path, monkeypatch):
    for folder in "ir_datasets", "anserini-cacm":
        shutil.copytree(data / folder, tmp_path / folder, copy_function=shutil.copyfile)
        (tmp_path / folder).chmod(0o755)
    with tarfile.open(data / "anserini-cacm" / "cacm.tar.gz") as archive:
        archive.extractall(tmp_path / "anserini-cacm" / "html", filter="data")
    monkeypatch.setenv("IR_DATASETS_HOME", str(tmp_path / "ir_datasets"))
    monkeypatch.setenv("CACM", str(tmp_path / "anserini-cacm"))
    monkeypatch.setenv("LMREL_TEST_DATA", str(data))

    def run(name):
        lmrel.experiment(RUNS / f"{name}.toml", tmp_path / "out", views=50, only=ONLY.get(name, ()))
        return tmp_path / "out"

    return run


@pytest.mark.parametrize("name", sorted(set(RUNNABLE) - {"short-paper"}))
def test_the_committed_table_is_what_the_recipe_gives(name, run_recipe):
    found = (run_recipe(name) / "results.md").read_text().split("\n## ")
    committed = (RUNS / name / "results.md").read_text().split("\n## ")
    if name in ONLY:  # The summary at the top covers the collections that were run.
        found, committed = found[1:], [section for section in committed[1:] if section.split()[0] in ONLY[name]]
    assert [section.strip() for section in found] == [section.strip() for section in committed] != []


def test_a_short_paper_needs_no_glue(run_recipe):
    folder = run_recipe("short-paper")
    assert (folder / "results.md").read_text() == (RUNS / "short-paper" / "results.md").read_text()
    names = "sensitivity-RM3-query_weight", "gains-cacm-RM3-against-QL", "recall-precision-cranfield"
    figures = [
        rf"\begin{{figure}}\includegraphics{{figures/{name}}}\caption{{A figure}}\end{{figure}}" for name in names
    ]
    (folder / "paper.tex").write_text(PAPER % "\n".join(figures))
    for _ in range(2):  # The second pass resolves the reference.
        done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=folder, capture_output=True, input=b"")
        assert done.returncode == 0, done.stdout.decode(errors="replace")
    assert b"Overfull" not in done.stdout and b"undefined" not in done.stdout


@pytest.mark.parametrize("name", LICENSED)
def test_a_papers_recipe_on_stand_in_data(name, sample, tmp_path, monkeypatch):
    monkeypatch.setenv("TREC", str(tmp_path))
    recipe = read_recipe(RUNS / f"{name}.toml")
    assert "has not been run" in recipe.notes
    records = map(json.loads, (sample.folder / "corpus.jsonl").read_text().splitlines())
    contents = {
        "corpus": "".join(
            f"<DOC>\n<DOCNO> {r['id']} </DOCNO>\n<TEXT>\n{r['contents']}\n</TEXT>\n</DOC>\n" for r in records
        ),
        "topics": "".join(
            f"<top>\n<num> Number: {200 + int(topic)}\n<title> {text}\n<desc> {text}\n<con> 1. {text}\n</top>\n"
            for topic, text in sample.topics.items()
        ),
        "qrels": "".join(f"{200 + int(topic)} 0 {doc} {grade}\n" for topic, doc, grade in sample.qrels.to_numpy()),
        "stopwords": "the\nof\n",
    }
    for data in recipe.collections.values():
        for key in "index", *contents:
            if source := (vars(data) | data.options)[key]:
                path = Path(source.replace("${TREC}", str(tmp_path))) / ("docs" if key == "corpus" else "")
                path.parent.mkdir(exist_ok=True)
                if not path.exists():
                    path.symlink_to(sample.index.path) if key == "index" else path.write_text(contents[key])
    comparisons = lmrel.experiment(recipe.path, tmp_path / "out")
    assert len(comparisons) == len(recipe.collections)
    assert all((comparison.means.AP > 0.2).all() for comparison in comparisons.values())
    assert (tmp_path / "out" / "results.md").read_text().count("| published | ours |") == len(comparisons)


@pytest.mark.parametrize("name", PREBUILT)
def test_a_recipe_over_prebuilt_indexes_on_stand_ins(name, sample, tmp_path, monkeypatch):
    recipe, asked = read_recipe(RUNS / f"{name}.toml"), set()
    assert "has not been run" in recipe.notes
    found = {"topics": sample.folder / "topics.tsv", "qrels": sample.folder / "qrels.txt"}
    monkeypatch.setattr("lmrel.index.locating.fetch_index", lambda name: asked.add(name) or sample.index.path)
    monkeypatch.setattr(castorini, "look_up", lambda kind, name: castorini.NamedFile("", "TsvIntTopicReader"))
    monkeypatch.setattr(castorini, "fetch", lambda kind, name, url: found[kind])
    chosen = list(recipe.collections)[-2:]
    assert all((c.means["nDCG@10"] > 0.2).all() for c in lmrel.experiment(recipe.path, tmp_path, only=chosen).values())
    assert (tmp_path / "results.md").read_text().count("| published | ours |") == 2
    assert recipe.collections[chosen[0]].index in asked
