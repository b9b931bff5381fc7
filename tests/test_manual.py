import gzip
import json
import re
import shlex

import matplotlib
import pytest

import lmrel
from lmrel.cli.main import cli
from tests.support.manual import PAGES, ROOT, run_examples, run_shell


def as_case(page):
    """Every command in a shell example starts Python, so of the pages with those only the README counts as quick."""
    is_slow = "```sh" in page.read_text("utf-8") and page.stem != "README"
    return pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize(
    "page", [as_case(page) for page in PAGES if re.search("```(sh|python)", page.read_text("utf-8"))]
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    run_examples(page)


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\(([\w./-]*)(?:#([\w-]+))?\)", re.sub(r"`[^`]*`", "", page.read_text("utf-8"))
        ):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_public_name_and_command_is_in_the_manual():
    manual = " ".join(page.read_text("utf-8") for page in PAGES)
    names = [*lmrel.__all__, *cli.commands]
    assert [name for name in names if not re.search(rf"`(lmrel\.)?{name}\b", manual)] == ["__version__"]


def test_the_manuals_spellings_show_the_real_defaults():
    page = next(page for page in PAGES if page.name == "models.md").read_text("utf-8")
    formulas = page[page.index("## Smoothing") : page.index("## Effectiveness")]
    # A model is introduced at the start of a paragraph or of a table's row.
    spellings = re.findall(r"\n(?:\| |\n)`(\w+\((?:\w+=[^`]*)?\))`", formulas)
    assert len(spellings) > 30
    assert [s for s in spellings if lmrel.parse_model(s) != lmrel.parse_model(s.partition("(")[0])] == []


@pytest.mark.slow
def test_the_beir_example_gives_the_published_row(data, cli, tmp_path):
    (tmp_path / "scifact").mkdir()
    for name in "corpus.jsonl.gz", "queries.jsonl", "qrels":
        (tmp_path / "scifact" / name.removesuffix(".gz")).symlink_to(data / "beir-scifact" / name)
    page = next(page for page in PAGES if page.name == "experiments.md").read_text("utf-8")
    commands = re.search(r"## A BEIR row.*?```console\n(.*?)```", page, re.DOTALL)[1].splitlines()
    outcomes = [cli(*shlex.split(command)[1:]) for command in commands]
    assert [outcome.status for outcome in outcomes] == [0] * 4
    assert re.search(r"rm3\S*\s+0\.6457\s+0\.9147", outcomes[-1].out)


@pytest.mark.slow
def test_the_trec_page_on_stand_in_disks(sample, tmp_path, monkeypatch):
    records = map(json.loads, (sample.folder / "corpus.jsonl").read_text().splitlines())
    documents = [f"<DOC>\n<DOCNO> {r['id']} </DOCNO>\n<TEXT>\n{r['contents']}\n</TEXT>\n</DOC>\n" for r in records]
    topics = (f"<top>\n<num> Number: {topic}\n<title> {text}\n</top>\n" for topic, text in sample.topics.items())
    files = {
        "disks4-5/ft/ft911_1": "".join(documents[:100]).encode(),
        "disks4-5/latimes/la010189.gz": gzip.compress("".join(documents[100:]).encode()),
        "disks4-5/cr/cr93e1": b"<DOC>\n<DOCNO> CR93E-1 </DOCNO>\n<TEXT>\nSkip this.\n</TEXT>\n</DOC>\n",
        "topics.robust04.txt": "".join(topics).encode(),
        "qrels.robust04.txt": (sample.folder / "qrels.txt").read_bytes(),
    }
    for name, content in files.items():
        (tmp_path / "trec" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "trec" / name).write_bytes(content)
    (tmp_path / "runs").symlink_to(ROOT / "runs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TREC", str(tmp_path / "trec"))
    page = (ROOT / "docs" / "trec.md").read_text("utf-8")
    indexed, *experiments = map(run_shell, re.findall(r"```console\n(.*?)```", page, re.DOTALL))
    assert f"{len(documents)} documents" in indexed
    assert [bool(re.search(r"published +ours +difference", printed)) for printed in experiments] == [True, True]
    results = re.findall(r"^\| `(meij/.*?)`", page, re.MULTILINE)
    assert results and [name for name in results if not (tmp_path / name).exists()] == []


def test_the_examples_of_your_own_model_are_short():
    page = (ROOT / "docs" / "own-model.md").read_text("utf-8")
    models = [code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "\nclass " in code]
    assert len(models) == 3 and max(code.count("\n") for code in models) < 30
