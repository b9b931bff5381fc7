"""Define `lmrel index`, which builds an index."""

from typing import Any

import click

import lmrel
from lmrel.cli import common
from lmrel.errors import counted
from lmrel.options import IndexingOptions


@click.command(cls=common.ListFlagCommand)
@click.option(
    "--input",
    type=common.FILE,
    required=True,
    help="A corpus file or folder: JSONL, a table, Parquet, TREC SGML or text files. "
    "To say which fields hold the id and the text, write FILE::id=KEY,text=KEY+KEY.",
)
@click.option("--index", type=common.FILE, required=True, help="The folder to write the index to.")
@common.group_options(IndexingOptions)
def index(**flags: Any) -> None:
    """Build a Lucene index of a corpus with Anserini. Pyserini can use that index too.

    \b
    Example:
      lmrel index --input corpus.jsonl --index my-index --store-positions --store-raw
    """
    new_index = lmrel.Index.build(**flags)
    sizes = [(new_index.num_docs, "document"), (new_index.num_terms, "term"), (new_index.num_tokens, "token")]
    click.echo(f"{flags['index']}: {', '.join(counted(count, noun) for count, noun in sizes)}")
