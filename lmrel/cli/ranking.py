"""`lmrel search`, `rerank`, `expand` and `explain`."""

from typing import Any

import click

from lmrel.cli import options, pyserini_flags

_run_format = click.option(
    "--output-format",
    type=click.Choice(["trec", "msmarco"]),
    default="trec",
    show_default=True,
    help="Of the run.",
)


def _inputs(flags: dict[str, Any]) -> dict[str, Any]:
    """Quick checks first; opening the index, which may build a snapshot, last."""
    from lmrel.formats.runs import read_run
    from lmrel.ranking.spelling import as_ranker
    from lmrel.sources import read_qrels, read_topics

    options.check_output(flags)
    inputs = {
        "model": None if flags["model"] is None else as_ranker(flags["model"]),
        "judged_depth": flags["judged_depth"],
        "feedback_qrels": None if flags["feedback_qrels"] is None else read_qrels(flags["feedback_qrels"]),
        "run": None if flags.get("run") is None else read_run(flags["run"]),
    }
    if "topics" in flags:
        inputs["topics"] = read_topics(flags["topics"], flags["topic_field"])
    return inputs | {"index": options.open_index(flags)}


def _write_run(flags: dict[str, Any], **verb_options: Any) -> None:
    from lmrel.lucene.server import warm_up

    warm_up()
    from lmrel.formats.runs import write_run_parts
    from lmrel.ranking.topic import Setting
    from lmrel.ranking.verbs import job_for, rank_in_parts, tag_of

    job = job_for(**_inputs(flags))
    job.forget_known_ids()
    parts = rank_in_parts(job, Setting(job.model, **verb_options), flags["threads"])
    write_run_parts(parts, flags["output"], tag=tag_of(job), format=flags["output_format"])


@click.command()
@options.together(options.index, options.topics, options.model)
@options.hits
@options.together(options.feedback, options.analyzer, options.threads, options.output, _run_format)
@pyserini_flags.options
def search(**flags: Any) -> None:
    """Rank the whole index for each topic."""
    flags["model"] = pyserini_flags.model_for(flags)
    _write_run(flags, hits=flags["hits"])


@click.command()
@options.together(options.index, options.topics)
@click.option("--run", type=options.FILE, required=True, help="The run to re-rank.")
@options.model
@options.depth_and_blend
@options.together(options.feedback, options.analyzer, options.threads, options.output, _run_format)
def rerank(**flags: Any) -> None:
    """Score the documents of a run again."""
    _write_run(flags, depth=flags["depth"], blend=flags["blend"])


_feedback_run = click.option("--run", type=options.FILE, help="Take feedback from this run, not from a first stage.")


@click.command()
@options.together(options.index, options.topics, _feedback_run, options.model)
@options.together(options.feedback, options.analyzer, options.threads, options.output)
def expand(**flags: Any) -> None:
    """Write each topic's expanded query as JSONL, which --topics accepts."""
    from lmrel.formats.query import write_queries
    from lmrel.ranking import verbs

    write_queries(verbs.expand(**_inputs(flags), threads=flags["threads"]), flags["output"])


@click.command()
@options.index
@click.option("--query", required=True, help="The query's text.")
@click.option("--doc", required=True, help="The document's id.")
@options.together(options.model, _feedback_run)
@click.option("--topic", default="1", metavar="ID", help="The query's id in --run and --feedback-qrels.")
@options.together(options.feedback, options.analyzer, options.output)
def explain(**flags: Any) -> None:
    """Show each term's share of one document's score."""
    import pandas as pd

    from lmrel.evaluation.table import Table
    from lmrel.formats.output import write_text
    from lmrel.ranking import explanation

    shares = explanation.explain(query={flags["topic"]: flags["query"]}, doc_id=flags["doc"], **_inputs(flags))
    styles = {"term": "", "weight": ".4f", "tf": "", "df": "", "share": ".6f"}
    rows = [
        ["" if pd.isna(row[column]) else format(row[column], style) for column, style in styles.items()]
        for row in shares.to_dict("records")
    ]
    total = ["score", "", "", "", f"{shares.attrs['score']:.6f}"]
    write_text(flags["output"], Table(list(styles), [*rows, total], shares.attrs["model"]).to_text() + "\n")


COMMANDS = [search, rerank, expand, explain]
