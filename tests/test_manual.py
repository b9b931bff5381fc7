import re
import shlex

import matplotlib
import pytest

import lmrel
from lmrel.cli.main import cli
from tests.support.manual import PAGES, ROOT, run_examples


def as_case(page):
    """Every command in a shell example starts Python, so of the pages with those only the README counts as quick."""
    is_slow = "```sh" in page.read_text("utf-8") and page.stem != "README"
    return pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize("page", [as_case(page) for page in PAGES if "```" in page.read_text("utf-8")])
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
    assert [name for name in [*lmrel.__all__, *cli.commands] if not re.search(rf"`{name}\b", manual)] == ["__version__"]


def test_the_manuals_spellings_show_the_real_defaults():
    page = next(page for page in PAGES if page.name == "models.md").read_text("utf-8")
    formulas = page[page.index("## Smoothing") : page.index("## Effectiveness")]
    spellings = re.findall(r"^(?:\| |- )?`(\w+\((?:\w+=[^`]*)?\))`", formulas, re.MULTILINE)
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


def test_the_examples_of_your_own_model_are_short():
    page = (ROOT / "docs" / "own-model.md").read_text("utf-8")
    models = [code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "\nclass " in code]
    assert len(models) == 3 and max(code.count("\n") for code in models) < 30
