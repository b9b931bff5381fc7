"""The commands `lmrel search`, `rerank`, `expand` and `explain`."""

import os
from functools import partial
from typing import Any

import click

import lmrel
from lmrel.cli import common, pyserini_flags
from lmrel.options import AnalyzerOptions, ExpandOptions, ExplainOptions, RankingOptions, RerankOptions, SearchOptions


def _write_run(flags: dict[str, Any]) -> None:
    """Search or re-rank, and write the run a batch of topics at a time."""
    from lmrel.lucene.server import warm_up

    warm_up()
    pyserini_flags.translate(flags)
    from lmrel.formats.runs.spool import spool_run
    from lmrel.formats.runs.writing import write_kilt, write_run_parts
    from lmrel.ranking.job import Job
    from lmrel.ranking.run_table import run_table
    from lmrel.ranking.verbs import rank_in_batches

    arguments, options = common.read_inputs(flags, RankingOptions, partial(spool_run, threads=flags["threads"]))
    job = Job(**arguments, options=options)
    records = _kilt_records(flags, arguments["topics"]) if flags["output_format"] == "kilt" else None
    del arguments  # The job keeps the run's document numbers, and no longer needs their ids.
    parts = (run_table(job, batch) for batch in rank_in_batches(job))
    if records is None:
        write_run_parts(parts, flags["output"], tag=job.tag, format=flags["output_format"])
    else:
        write_kilt(parts, flags["output"], records)


def _kilt_records(flags: dict[str, Any], topics: dict[str, Any]) -> dict[str, Any]:
    """Return each topic's KILT record: the one in its file if that is JSON and can be read again, or else a new one."""
    from lmrel.formats.syntax.json_values import is_json, json_records
    from lmrel.formats.text.source import open_text

    records = {topic: {"id": topic, "input": text} for topic, text in topics.items()}
    if os.path.isfile(flags["topics"]):
        with open_text(flags["topics"], flags["encoding"], parquet=True) as source:
            for record in json_records(source.pieces, source.name) if is_json(source) else ():
                if isinstance(record.value, dict) and str(record.value.get("id")) in records:
                    records[str(record.value["id"])] = record.value
    return records


@click.command(cls=common.ListFlagCommand)
@common.combine(common.index_options, common.topic_options, common.model_option)
@common.combine(common.group_options(SearchOptions, AnalyzerOptions), common.output_options, common.run_format_option)
@pyserini_flags.options
def search(**flags: Any) -> None:
    """Search the whole index for each topic, and write the run.

    \b
    Example:
      lmrel search --index my-index --topics topics.tsv --model bm25 --output bm25.run
    """
    _write_run(flags)


@click.command(cls=common.ListFlagCommand)
@common.combine(common.index_options, common.topic_options)
@click.option("--run", type=common.FILE, required=True, help="The run to re-rank.")
@common.combine(
    common.model_option,
    common.group_options(RerankOptions, AnalyzerOptions),
    common.output_options,
    common.run_format_option,
)
@pyserini_flags.options
def rerank(**flags: Any) -> None:
    """Score the documents of a run again, and write them in their new order.

    A feedback model learns from the top documents of the run, which may come from any system.

    \b
    Example:
      lmrel rerank --index my-index --topics topics.tsv --run bm25.run --model rm3 --output rm3.run
    """
    _write_run(flags)


_feedback_run = click.option(
    "--run",
    type=common.FILE,
    help="Take the feedback documents from the top of this run, instead of searching for them.",
)


@click.command(cls=common.ListFlagCommand)
@common.combine(common.index_options, common.topic_options, _feedback_run, common.model_option)
@common.combine(common.group_options(ExpandOptions, AnalyzerOptions), common.output_options)
@pyserini_flags.options
def expand(**flags: Any) -> None:
    """Write each topic's query as feedback expands it.

    The output has a line of JSON for each topic. Other commands accept it as --topics.

    \b
    Example:
      lmrel expand --index my-index --topics topics.tsv --model rm3 --output queries.jsonl
    """
    pyserini_flags.translate(flags)
    arguments, options = common.read_inputs(flags, ExpandOptions)
    lmrel.write_queries(lmrel.expand(**arguments, **options), flags["output"])


@click.command(cls=common.ListFlagCommand)
@common.index_options
@click.option("--query", required=True, help="The query's text.")
@click.option("--doc", required=True, help="The document's id.")
@common.combine(common.model_option, _feedback_run)
@click.option(
    "--topic",
    default="1",
    metavar="ID",
    help="The topic id under which --run, or another source of feedback, lists this query.",
)
@common.combine(common.group_options(ExplainOptions, AnalyzerOptions), common.output_options)
def explain(**flags: Any) -> None:
    """Show how much each query term adds to the score of one document.

    \b
    Example:
      lmrel explain --index my-index --query 'honey bee' --doc d135 --model rm3
    """
    import pandas as pd

    from lmrel.formats.text.output import write_text
    from lmrel.formats.text.table import Table

    arguments, options = common.read_inputs(flags, ExplainOptions)
    shares = lmrel.explain(query={flags["topic"]: flags["query"]}, doc_id=flags["doc"], **arguments, **options)
    styles = {"term": "", "weight": ".4f", "tf": "", "df": "", "share": ".6f"}
    rows = [
        ["" if pd.isna(row[column]) else format(row[column], style) for column, style in styles.items()]
        for row in shares.to_dict("records")
    ]
    total = ["score", "", "", "", f"{shares.attrs['score']:.6f}"]
    write_text(flags["output"], Table(list(styles), [*rows, total], shares.attrs["model"]).to_text() + "\n")
