"""Define `lmrel adaptive-rerank`."""

from typing import Any

import click

import lmrel
from lmrel.cli import common
from lmrel.options import AdaptiveOptions, AnalyzerOptions


@click.command(cls=common.ListFlagCommand)
@common.combine(common.index_options, common.topic_options, common.judge_option(required=True))
@click.option(
    "--run", type=common.FILE, help="Take the first round from this run, instead of from the model's own search."
)
@common.combine(common.model_option, common.group_options(AdaptiveOptions, AnalyzerOptions), common.output_options)
def adaptive_rerank(**flags: Any) -> None:
    """Rank in rounds of feedback from a cross-encoder or a function of yours.

    The cross-encoder or the function is called the judge. In each round it scores the best documents that it has not
    seen. The feedback model, --model, then learns from its scores and searches the index again. The index must store
    the documents' text.
    """
    arguments, options = common.read_inputs(flags, AdaptiveOptions)
    lmrel.write_run(lmrel.adaptive_rerank(judge=flags["judge"], **arguments, **options), flags["output"])
