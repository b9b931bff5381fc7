"""`make docs-picture`: photograph the top of one topic's diagnosis on the sample, for the README."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import lmrel
from lmrel.datasets.sample import SAMPLE

PICTURE = Path(__file__).parents[1] / "topic.png"
_PAGE = '<!doctype html><meta charset="utf-8"><body style="font: 14px sans-serif; margin: 12px">'
_QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    index = lmrel.Index.build(SAMPLE / "corpus.jsonl", Path(folder, "index"), store_raw=True)
    topics = lmrel.read_topics(SAMPLE / "topics.tsv")
    model = lmrel.RM3(docs=4, terms=7, scorer=lmrel.BM25())
    view = lmrel.diagnose(index, topics, "3", model, qrels=SAMPLE / "qrels.txt")

    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET_BROWSER)
    page = browser.new_page(viewport={"width": 1000, "height": 1200}, device_scale_factor=1.5)
    page.set_content(_PAGE + view.to_html())
    height = page.get_by_text("Documents that rose most").evaluate("title => title.offsetTop") - 4
    page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": 1000, "height": height})
