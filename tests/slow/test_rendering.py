"""The report in a real browser, the tables in real LaTeX, and the notebooks in a real kernel."""

import json
import shutil
import subprocess
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from playwright.sync_api import sync_playwright

import lmrel
from tests.evaluation.test_comparison import HOSTILE, run_with
from tests.support.corpora import HOSTILE_TEXTS
from tests.support.recipes import write_recipe

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("[!45]*.ipynb"))  # the other two need torch
QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_can_be_used(sample, tmp_path, width):
    recipe = write_recipe(sample, tmp_path)
    topics = tmp_path / "topics.tsv"
    topics.write_text(topics.read_text().replace("decline", "decline <script>document.title='hacked'</script>"))
    values = lmrel.experiment(recipe)["recipe"].per_topic.AP
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
        page, problems = browser.new_page(viewport={"width": width, "height": 800}), []
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url.endswith("report.html") or problems.append(request.url))
        page.goto((tmp_path / "recipe" / "report.html").as_uri())
        assert page.title() == "A trial"
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        page.select_option("select", "RM3 tuned")
        page.click("text=Tests and intervals")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.click(".system:visible >> text=change in AP")
        rows = page.locator(".topics tbody tr:visible")
        assert rows.first.locator("b").inner_text() == (values["RM3 tuned"] - values["BM25"]).idxmin()
        page.fill("input", "honey bee")
        assert rows.count() == 1
        assert "<script>" in rows.inner_text()
        assert rows.locator(".term").count() == 15
        rows.locator("button").click()
        view = page.locator("dialog .lmrel-view")
        assert f"AP {values['BM25', '1']:.4f} → {values['RM3 tuned', '1']:.4f}" in view.inner_text()
        assert "<script>" in view.inner_text() and view.locator("mark.typed", has_text="honey").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.keyboard.press("Escape")
        page.select_option("select", "PRM")
        rows.locator("td").last.click()
        page.wait_for_selector("dialog >> text=PRM(docs=3)")
        page.click("text=Close")
        assert not view.is_visible() and page.title() == "A trial"
        assert problems == []


def test_a_view_in_the_report_shows_any_text_as_text(tmp_path):
    (tmp_path / "corpus.jsonl").write_text(
        "\n".join(json.dumps({"id": k, "contents": v}) for k, v in HOSTILE_TEXTS.items())
    )
    (tmp_path / "topics.tsv").write_text("</script>\tmoth $x$\n")
    (tmp_path / "qrels.txt").write_text("</script> 0 <u> 1\n")
    data = 'corpus = "corpus.jsonl"\ntopics = "topics.tsv"\nqrels = "qrels.txt"'
    (tmp_path / "r.toml").write_text(f'version = 1\n[data]\n{data}\n[systems]\nBM25 = "bm25"\nRM3 = "rm3"\n')
    lmrel.experiment(tmp_path / "r.toml")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
        page = browser.new_page()
        page.goto((tmp_path / "r" / "report.html").as_uri())
        page.click(".opens")
        assert HOSTILE_TEXTS["<u>"] in page.inner_text("dialog .lmrel-view")
        assert page.locator("dialog :is(script, img, u)").count() == 0
        for text, direction in ("שלום", "rtl"), ("飞蛾扑火", "ltr"):
            cell = page.locator("td.snippet", has_text=text).first
            assert cell.evaluate("cell => getComputedStyle(cell).direction") == direction


@pytest.mark.parametrize("layout", ["summary", "detailed", "tests"])
def test_the_latex_table_compiles(tmp_path, layout):
    topics = [*HOSTILE, "[x]", "*", "a\\b{~^#"]
    runs = {name: run_with([rank] * len(topics), topics) for rank, name in enumerate(reversed(topics), 1)}
    comparison = lmrel.compare(runs, {t: {"hit": 1} for t in topics}, baselines=topics[:4], layout=layout)
    tables = [
        comparison.to_latex(per_topic=True),
        comparison.to_latex(caption=" ".join(topics), label="tab:a"),
        lmrel.summarise(dict.fromkeys(topics, comparison)).to_latex(caption=" ".join(topics)),
    ]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n".join([start, *tables, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout.decode(errors="replace")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_gives_its_committed_tables(path, data, tmp_path, monkeypatch):
    def results(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return [output["data"]["text/html"] for output in outputs if "text/html" in output.get("data", {})]

    shutil.copytree(data / "ir_datasets", tmp_path / "irds", copy_function=shutil.copyfile)
    monkeypatch.setenv("IR_DATASETS_HOME", str(tmp_path / "irds"))
    notebook = nbformat.read(path, as_version=4)
    committed = results(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert results(notebook) == committed != []


def test_the_report_compares_with_any_baseline_and_has_a_dark_theme(sample, tmp_path):
    recipe = write_recipe(sample, tmp_path)
    recipe.write_text(recipe.read_text() + 'baselines = ["BM25", "PRM"]\n')
    values = lmrel.experiment(recipe)["recipe"].per_topic.AP
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_BROWSER)
        page = browser.new_page(color_scheme="dark")
        page.goto((tmp_path / "recipe" / "report.html").as_uri())
        assert page.evaluate("getComputedStyle(document.body).color") == "rgb(228, 228, 228)"
        page.locator("select").first.select_option("RM3 tuned")
        page.locator("select").last.select_option("PRM")
        page.fill("input", "honey bee")
        page.locator(".topics tbody tr:visible button").click()
        expected = f"AP {values['PRM', '1']:.4f} → {values['RM3 tuned', '1']:.4f}"
        assert expected in page.locator("dialog .lmrel-view").inner_text()
