"""Define `lmrel tune`, which cross-validates parameters, and `lmrel experiment`, which runs a recipe."""

import re
from typing import Any

import click

import lmrel
from lmrel.cli import common, pyserini_flags
from lmrel.errors import LmrelError, printable
from lmrel.options import AnalyzerOptions, FusionOptions, RecipeOptions, TuneOptions
from lmrel.options.declarations import resolve_options


def _parse_grid(axes: tuple[str, ...]) -> dict[str, Any]:
    """Parse the values of --grid. For example, "docs=5,10" and "docs=[5,10]" both give {"docs": [5, 10]}."""
    from lmrel.ranking.model_parser import parse_value

    grid = {}
    for axis in axes:
        match = re.fullmatch(r"\s*([\w.]+)\s*=(.+)", axis)
        if not match:
            raise LmrelError(f"write --grid as NAME=VALUE,VALUE,..., such as docs=5,10; not {axis[:80]!r}")
        name = match[1]
        if name in grid:
            raise LmrelError(f"--grid gives {name} twice")
        values = match[2].strip().removeprefix("[").removesuffix("]")
        grid[name] = parse_value(f"[{values}]")
    return grid


_cross_validation_options = common.combine(
    click.option("--qrels", type=common.FILE, required=True, help="The relevance judgments."),
    click.option(
        "--grid",
        metavar="NAME=V,V",
        multiple=True,
        required=True,
        help="A parameter and the values to try, such as scorer.k1=0.9,1.2. Repeat the flag for each parameter.",
    ),
    click.option("--measure", default="AP", show_default=True, help="The measure to maximise."),
    click.option(
        "--folds",
        metavar="N|FILE",
        default="5",
        show_default=True,
        help="The number of folds, or a JSON file with a list of topic ids for each fold.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(min=0),
        default=0,
        show_default=True,
        help="The seed with which the topics are dealt into folds.",
    ),
    click.option("--grid-output", type=common.FILE, help="Write every setting's mean to this CSV file."),
)


def _read_cross_validation_flags(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments that `tune` and `tune_fusion` share, and check that --grid-output replaces no other file."""
    common.check_output(flags | {"output": flags["grid_output"]}, flags["output"], *flags.get("runs", ()))
    return {
        "grid": _parse_grid(flags["grid"]),
        "qrels": lmrel.read_qrels(flags["qrels"]),
        "folds": int(flags["folds"]) if flags["folds"].isdecimal() else flags["folds"],
        "measure": flags["measure"],
        "seed": flags["seed"],
    }


def _write_tuning(result: "lmrel.Tuning", flags: dict[str, Any]) -> None:
    """Write the held-out run and, if it was asked for, the grid's CSV file. Then print the table of folds."""
    from lmrel.formats.text.output import write_text
    from lmrel.formats.text.table import to_csv
    from lmrel.models.model import format_parameter

    lmrel.write_run(result.run, flags["output"])
    if flags["grid_output"]:
        rows = (map(format_parameter, row) for row in result.grid.itertuples(index=False))
        write_text(flags["grid_output"], to_csv(list(result.grid.columns), map(list, rows)) + "\n")
    run_went_to_stdout = flags["output"] in (None, "-")
    click.echo(result, err=run_went_to_stdout)


@click.command(cls=common.ListFlagCommand)
@common.combine(
    common.runs_option, _cross_validation_options, common.group_options(FusionOptions), common.output_options
)
def _tune_fusion(**flags: Any) -> None:
    """Choose the options of `fuse` by cross-validation, as in --grid 'weights=(1,1),(2,1)'."""
    common.check_output(flags, *flags["runs"])
    cross_validation = _read_cross_validation_flags(flags)
    _write_tuning(lmrel.tune_fusion(flags["runs"], **cross_validation, **resolve_options(FusionOptions, flags)), flags)


class _TuneCommand(common.ListFlagCommand):
    """This command hands over to `_tune_fusion`, which has different flags, when --runs is given."""

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        if any(word.partition("=")[0] == "--runs" for word in args):
            return _tune_fusion.make_context(info_name, args, parent, **extra)
        return super().make_context(info_name, args, parent, **extra)


@click.command(cls=_TuneCommand)
@common.combine(common.index_options, common.topic_options, common.model_option, _cross_validation_options)
@click.option("--run", type=common.FILE, help="Re-rank this run, instead of searching the index.")
@common.combine(common.judge_option(required=False), common.group_options(TuneOptions, AnalyzerOptions))
@common.combine(common.output_options, pyserini_flags.options)
def tune(**flags: Any) -> None:
    """Choose a model's parameters by cross-validation, and write the cross-validated run.

    The table of folds goes to standard output if the run has an --output, and otherwise to standard error.

    With --judge it tunes `adaptive-rerank`. With --runs in place of an index it tunes a fusion, whose flags are listed
    by `lmrel tune --runs A B --help`.

    \b
    Example:
      lmrel tune --index my-index --topics topics.tsv --qrels qrels.txt --model rm3 --grid docs=3,10
    """
    pyserini_flags.translate(flags)
    cross_validation = _read_cross_validation_flags(flags)
    arguments, options = common.read_inputs(flags, TuneOptions)
    _write_tuning(lmrel.tune(judge=flags["judge"], **cross_validation, **arguments, **options), flags)


@click.command()
@click.argument("recipe", type=common.FILE)
@click.option("--output", type=common.FILE, help="The folder for the results.  [default: RECIPE without its suffix]")
@click.option(
    "--only", metavar="NAME", multiple=True, help="Run only this collection of the recipe. The flag may be repeated."
)
@common.combine(common.import_option, common.group_options(RecipeOptions))
def experiment(recipe: str, **flags: Any) -> None:
    """Run the experiment that a recipe describes.

    RECIPE is a TOML file that names the data, the systems and the measures. The results folder gets the runs, the
    tables, the figures, an HTML report, and a manifest that records how they were made.
    """
    from lmrel.experiments.recipe import read_recipe
    from lmrel.experiments.runner import run_recipe

    folder, results = run_recipe(read_recipe(recipe), flags["output"], flags)
    for result in results:
        if result.name:
            click.secho(printable(result.name), bold=True)
        for table in result.tables():
            click.echo(table.to_text() + "\n")
    if len(results) > 1:
        click.secho("all collections", bold=True)
        click.echo((folder / "summary.txt").read_text("utf-8"))
    click.echo(f"The report is {folder / 'report.html'}", err=True)
