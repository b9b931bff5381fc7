"""Define `lmrel demo`, which runs a small experiment on the sample collection that ships with lmrel."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click

from lmrel.datasets.sample import SAMPLE
from lmrel.errors import LmrelError

_SAMPLE_FILES = ("corpus.jsonl", "topics.tsv", "qrels.txt")
_TERMS_SHOWN = 10
_COMPILE_SEARCH_SCRIPT = "from lmrel.index.kernels.searching import compile_ahead; compile_ahead()"
_EQUIVALENT_COMMANDS = """\
lmrel index --input corpus.jsonl --index my-index --store-positions --store-raw
lmrel search --index my-index --topics topics.tsv --model bm25 --output bm25.run
lmrel rerank --index my-index --topics topics.tsv --run bm25.run --model 'PRM(docs=5)' --output prm.run
lmrel evaluate --qrels qrels.txt bm25.run prm.run
lmrel diagnose --index my-index --topics topics.tsv --qrels qrels.txt --run bm25.run --topic 1"""


@click.command()
@click.option(
    "--copy",
    type=click.Path(path_type=Path),
    help="Run nothing, and copy the sample's corpus, topics and judgments to this folder.",
)
def demo(copy: Path | None) -> None:
    """Run a small experiment on the sample collection that comes with lmrel."""
    if copy:
        _copy_sample(copy)
        return
    click.echo(
        "The sample is model-written and model-labelled. Its scores show how lmrel works, not which model is best."
    )
    click.echo("Indexing it with Lucene. The first run also compiles lmrel's fast code, which takes a while.\n")
    # A second process compiles the search kernels, while this one indexes and compiles those for re-ranking.
    with subprocess.Popen([sys.executable, "-c", _COMPILE_SEARCH_SCRIPT], stderr=subprocess.DEVNULL) as compiler:
        try:
            _run_demo(compiler.wait)
        finally:
            compiler.kill()


def _run_demo(wait_for_search_kernels: Callable[[], object]) -> None:
    """Index the sample in a temporary folder, rank it with several models, and print the results."""
    import lmrel
    from lmrel.formats.text.table import Table
    from lmrel.index.snapshot import cache
    from lmrel.lucene import server
    from lmrel.progress import progress

    topics = lmrel.read_topics(SAMPLE / "topics.tsv")
    topic_id = next(iter(topics))
    models = [lmrel.RM3(docs=5), lmrel.PRM(docs=5), lmrel.BIRFeedback(docs=5)]
    expansion_models = models[:2]
    with tempfile.TemporaryDirectory() as folder:
        index = lmrel.Index.build(SAMPLE / "corpus.jsonl", Path(folder, "index"), store_raw=True)
        try:
            # These tiny jobs compile the re-ranking kernels, while the other process compiles those for searching.
            for model in None, *models:
                lmrel.rerank(index, topics, {topic: {"d001": 2.0, "d002": 1.0} for topic in topics}, model, threads=1)
            with progress("compiling, once for this installation", "", ticking=True):
                wait_for_search_kernels()
            bm25_run = lmrel.search(index, topics, lmrel.BM25())
            runs = {"BM25()": bm25_run}
            for model in models:
                runs[repr(model)] = lmrel.rerank(index, topics, bm25_run, model)
            runs["the default"] = lmrel.rerank(index, topics, bm25_run)
            expanded_queries = [
                lmrel.expand(index, topics, model, run=bm25_run)[topic_id] for model in expansion_models
            ]
            # Index terms are stems, so each is shown as a word from the text, which is read while the index exists.
            words_by_term = [query.read_words(query) or {} for query in expanded_queries]
        finally:
            server.release_index(index.path)  # Windows cannot delete the folder while Java has its files open.
            cache.remove(index.snapshot)
    click.echo(
        f"BM25 searched {index.num_docs} documents for {len(topics)} topics, and four models re-ranked its run.\n"
    )
    click.echo(lmrel.compare(runs, SAMPLE / "qrels.txt"))
    click.echo(f"\nTwo of the models expanded the query {topics[topic_id]!r} to these terms and weights:\n")
    columns = [
        [f"{weight:.3f} {words.get(term, term)}" for term, weight in query.items()][:_TERMS_SHOWN]
        for query, words in zip(expanded_queries, words_by_term, strict=True)
    ]
    header = [repr(model) for model in expansion_models]
    rows = list(zip(*columns, strict=True))
    click.echo(Table(header, rows, labels=2).to_text())
    click.echo("\nThese commands do the same on your own files, or on those that `lmrel demo --copy .` writes:\n")
    click.echo("\n".join(f"  {line}" for line in _EQUIVALENT_COMMANDS.splitlines()))


def _copy_sample(folder: Path) -> None:
    """Copy the sample's files to the folder, unless that would replace a file with other content."""
    for name in _SAMPLE_FILES:
        if (folder / name).exists() and (folder / name).read_bytes() != (SAMPLE / name).read_bytes():
            raise LmrelError(f"{folder / name} exists already; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in _SAMPLE_FILES:
        shutil.copyfile(SAMPLE / name, folder / name)
    click.echo(f"{folder}: {', '.join(_SAMPLE_FILES)}")
