"""Define `lmrel diagnose`, which prints the diagnosis of one topic or a table of all the topics."""

from typing import Any

import click

import lmrel
from lmrel.cli import common, pyserini_flags
from lmrel.errors import LmrelError
from lmrel.options import AnalyzerOptions, DiagnosisOptions


@click.command(cls=common.ListFlagCommand)
@common.combine(common.index_options, common.topic_options, common.model_option)
@click.option("--topic", metavar="ID", help="The topic to look into. Without it, you get a table of all topics.")
@click.option("--against", metavar="MODEL", help="A second model to compare the first with. This needs --topic.")
@click.option("--run", type=common.FILE, help="Re-rank this run, instead of searching the index.")
@click.option("--qrels", type=common.FILE, help="The relevance judgments. Without them nothing is measured.")
@click.option("--measure", default="AP", show_default=True, help="The measure to report before and after feedback.")
@click.option(
    "--terms",
    type=click.IntRange(min=0),
    default=100,
    show_default=True,
    help="Run the query again without each of its N heaviest terms, to show what each does.",
)
@click.option(
    "--format",
    type=click.Choice(["text", "html", "csv"]),
    help="html is for one topic, and csv for all topics. The default follows the suffix of --output, or is text.",
)
@common.combine(common.group_options(DiagnosisOptions, AnalyzerOptions), common.output_options, pyserini_flags.options)
def diagnose(**flags: Any) -> None:
    """Show why feedback helped or hurt a topic.

    With --topic, it shows the feedback documents, the terms that were added and the documents that moved. Without it,
    it prints each topic's gain beside several query performance predictors.

    \b
    Example:
      lmrel diagnose --index my-index --topics topics.tsv --qrels qrels.txt --run bm25.run --topic 3
    """
    from lmrel.formats.text.output import write_text

    pyserini_flags.translate(flags)
    topic_id = flags["topic"]
    output_format = _choose_format(flags)
    if flags["against"] and topic_id is None:
        raise LmrelError("--against compares two models on one topic; name it with --topic")
    qrels = flags["qrels"] and lmrel.read_qrels(flags["qrels"])
    arguments, options = common.read_inputs(flags, DiagnosisOptions)
    arguments |= {"qrels": qrels, "measure": flags["measure"]}
    if topic_id is None:
        text = _format_all_topics(lmrel.diagnose_all(**arguments, **options), output_format)
    else:
        diagnosis = lmrel.diagnose(
            topic=topic_id, terms=flags["terms"], against=flags["against"], **arguments, **options
        )
        if output_format == "html":
            text = f'<!doctype html>\n<meta charset="utf-8">\n{diagnosis.to_html()}'
        else:
            text = diagnosis.to_text()
    write_text(flags["output"], text + "\n")


def _choose_format(flags: dict[str, Any]) -> str:
    """Return "text", "html" or "csv", as --format says, or else as the suffix of --output does."""
    suffix = str(flags["output"]).rpartition(".")[2].lower()
    output_format: str = flags["format"] or (suffix if suffix in ("html", "csv") else "text")
    unsupported_format = "html" if flags["topic"] is None else "csv"
    if output_format == unsupported_format:
        raise LmrelError("html is for one topic's view (--topic), and csv for the table of all topics")
    return output_format


def _format_all_topics(frame: Any, output_format: str) -> str:
    """Format the DataFrame from `diagnose_all` as CSV or as text.

    If the topics were measured, the text also has a table of the predictors' correlations with the outcomes.
    """
    from lmrel.formats.text.table import Table, to_csv

    if output_format == "csv":
        with_blanks = frame.astype(object).where(frame.notna(), "")
        return to_csv([frame.index.name, *frame.columns], with_blanks.itertuples())

    per_topic = frame.dropna(axis=1, how="all")
    caption = " with ".join(filter(None, [frame.attrs["measure"], frame.attrs["model"]]))
    if "gain" in per_topic:
        caption += _describe_extremes(per_topic["gain"])
    tables = [Table(["topic", *per_topic.columns], _format_rows(per_topic, digits=4), caption)]
    if "gain" in per_topic:
        correlations = lmrel.correlate(frame).dropna(how="all")
        header = ["correlation"]
        for outcome, method in map(tuple, correlations.columns):
            symbol = "r" if method == "pearson" else "τ"
            header.append(f"{outcome} {symbol}")
        tables.append(Table(header, _format_rows(correlations, digits=2), "r is Pearson's, and τ Kendall's"))
    return "\n\n".join(table.to_text() for table in tables)


def _describe_extremes(gains: Any) -> str:
    """Name the topics that lost and gained most, which are hard to find in a long table."""
    text = ""
    for verb, extremes in ("lost", gains[gains < 0].nsmallest(3)), ("gained", gains[gains > 0].nlargest(3)):
        if len(extremes):
            text += f". These topics {verb} most: " + ", ".join(f"{t} ({gain:+.4f})" for t, gain in extremes.items())
    return text


def _format_rows(frame: Any, digits: int) -> list[list[str]]:
    """Return each row's label followed by its formatted values, with a dash for a missing value."""
    return [
        [label, *(f"{value:.{digits}f}".replace("nan", "–") for value in values)]
        for label, *values in frame.itertuples()
    ]
