"""Define `lmrel fuse`, which combines several runs into one."""

from typing import Any

import click

import lmrel
from lmrel.cli import common
from lmrel.errors import warn
from lmrel.options import FusionOptions
from lmrel.options.declarations import resolve_options


@click.command(cls=common.ListFlagCommand)
@click.argument("files", metavar="[RUN]...", nargs=-1, type=common.FILE)
@common.combine(common.runs_option, common.group_options(FusionOptions))
@click.option(
    "--runtag", metavar="TAG", help="The name in the run's last column.  [default: the method and its options]"
)
@common.combine(common.output_options, common.run_format_option)
def fuse(files: tuple[str, ...], **flags: Any) -> None:
    """Fuse several runs into one, as `pyserini.fusion` does. No index is needed.

    \b
    Example:
      lmrel fuse --runs bm25.run rm3.run --method rrf --output fused.run
    """
    from lmrel.formats.runs.writing import run_format

    runs = [*files, *(flags["runs"] or ())]
    common.check_output(flags, *runs)
    output_format = run_format(flags["output"], flags["output_format"])
    if flags["runtag"] is not None and output_format not in ("trec", "parquet"):
        warn(f"--runtag has no effect, because the format {output_format} has no tag; trec and parquet have one")
    fused_run = lmrel.fuse(runs, **resolve_options(FusionOptions, flags))
    lmrel.write_run(fused_run, flags["output"], tag=flags["runtag"], format=flags["output_format"])
