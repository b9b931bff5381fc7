"""Define `lmrel evaluate`, which compares runs in a table or stands in for trec_eval."""

from pathlib import Path
from typing import Any

import click

import lmrel
from lmrel.cli import common
from lmrel.errors import LmrelError, list_examples, warn
from lmrel.options import ComparisonOptions
from lmrel.options.declarations import DefaultString, non_default_options, resolve_options

_FORMATS = ("text", "json", "csv", "markdown", "latex")


class _QrelsMayComeFirst(click.Command):
    """This command also accepts trec_eval's order of arguments, QRELS RUN, in place of --qrels.

    If --qrels is absent and there are several files, the first becomes the default of --qrels. It also stays among the
    runs, so `evaluate` has to drop it.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        parsed = self.make_parser(ctx).parse_args(list(args))[0]
        has_qrels_flag = isinstance(parsed.get("qrels"), str)
        files = parsed.get("runs")
        if not has_qrels_flag and isinstance(files, tuple) and len(files) > 1:
            ctx.default_map = {"qrels": files[0]}
        return super().parse_args(ctx, args)


@click.command(cls=_QrelsMayComeFirst)
@click.argument("runs", metavar="[QRELS] RUN...", type=common.FILE, nargs=-1, required=True)
@click.option(
    "--qrels",
    type=common.FILE,
    required=True,
    help="The relevance judgments. They may also stand before the runs, without this flag.",
)
@click.option(
    "--measures",
    "-m",
    "measures",
    multiple=True,
    help='The measures, by their names in ir-measures or trec_eval.  [default: "AP nDCG@10 P@10 RR"]',
)
@click.option("--per-topic", "-q", "per_topic", is_flag=True, help="Print each topic's values too.")
@click.option(
    "-c", "complete", is_flag=True, help="Count a judged topic that a run lacks as 0. lmrel's own tables always do."
)
@click.option("-l", "level", type=common.POSITIVE, default=1, help="The lowest grade that is relevant.")
@click.option("-M", "depth", type=common.POSITIVE, help="Evaluate only the top N documents of each topic.")
@click.option(
    "-remove-unjudged",
    "--remove-unjudged",
    "remove_unjudged",
    is_flag=True,
    help="Remove the unjudged documents from each run before it is cut or evaluated.",
)
@common.option_with_weak_default("--format", "text", type=click.Choice(_FORMATS), help="The format of the table.")
@click.option(
    "--baseline",
    "baselines",
    multiple=True,
    help="A run to test the others against. The flag may be repeated.  [default: the first run]",
)
@click.option("--caption", help="With --format latex: write a booktabs table with this caption, ready for \\input.")
@click.option("--label", help="With --format latex: write such a table with this label.")
@common.combine(common.group_options(ComparisonOptions), common.output_options)
def evaluate(runs: tuple[str, ...], baselines: tuple[str, ...], **flags: Any) -> None:
    """Evaluate runs, and test whether they differ significantly.

    If you give the judgments first and then one run, as you would to trec_eval, the output has trec_eval's format.

    \b
    Example:
      lmrel evaluate --qrels qrels.txt --measures 'AP P@10' bm25.run rm3.run
    """
    from lmrel.evaluation import trec_eval
    from lmrel.evaluation.unused_options import chosen_test_options
    from lmrel.formats.text.output import write_text

    qrels_came_first = bool(click.get_current_context().default_map)
    if qrels_came_first:
        runs = runs[1:]
    common.check_output(flags, *runs)
    for_latex = {name: flags[name] for name in ("caption", "label") if flags[name] is not None}
    if for_latex and flags["format"] != "latex":
        raise LmrelError(f"--{min(for_latex)} needs --format latex")
    qrels = lmrel.read_qrels(flags["qrels"])
    options = resolve_options(ComparisonOptions, flags)

    def read_run(path: str) -> Any:
        run = lmrel.read_run(path)
        return trec_eval.without_unjudged(run, qrels) if flags["remove_unjudged"] else run

    format_was_chosen = not isinstance(flags["format"], DefaultString)
    wants_table = baselines or non_default_options(ComparisonOptions, options) or format_was_chosen
    if qrels_came_first and len(runs) == 1 and not wants_table:
        settings = {name: flags[name] for name in ("level", "depth", "complete")}
        lines = trec_eval.output_lines(read_run(runs[0]), qrels, flags["measures"], each=flags["per_topic"], **settings)
        write_text(flags["output"], "".join(f"{line}\n" for line in lines))
        return

    file_names_are_distinct = len({Path(path).name for path in runs}) == len(runs)

    def run_name(path: str) -> str:
        return Path(path).name if file_names_are_distinct else path

    # `compare` reads the files itself, unless the runs have to be filtered first.
    runs_to_compare: Any = runs
    if flags["remove_unjudged"] or flags["depth"]:
        full_runs = {run_name(path): read_run(path) for path in runs}
        runs_to_compare = {name: run[run["rank"] <= (flags["depth"] or len(run))] for name, run in full_runs.items()}
    baseline_names = [run_name(path) for path in baselines]
    comparison = lmrel.compare(runs_to_compare, qrels, _choose_measures(flags), baselines=baseline_names, **options)
    csv_lacks_tests = flags["format"] == "csv" and (options["layout"] != "tests" or flags["per_topic"])
    if (
        csv_lacks_tests
        and len(runs) > 1
        and (baselines or chosen_test_options(options) or options["layout"] == "tests")
    ):
        warn("this CSV holds no significance tests; for those, use --layout tests without --per-topic")
    render = getattr(comparison, f"to_{flags['format']}")
    write_text(flags["output"], render(per_topic=flags["per_topic"], **for_latex) + "\n")


def _choose_measures(flags: dict[str, Any]) -> Any:
    """Return the measures for `compare`, with -l as their lowest relevant grade. None asks for its defaults."""
    if flags["level"] == 1:
        return flags["measures"] or None

    from lmrel.evaluation import layouts, measure_names, trec_eval

    default = layouts.DETAILED_MEASURES if flags["layout"] == "detailed" else None
    measures = measure_names.parse_measures(flags["measures"] or default)
    if not any(measure_names.with_relevance_level(measure, flags["level"]) is not None for measure in measures):
        warn(f"-l has no effect on {list_examples(measures)}, for which there is no lowest relevant grade")
    return trec_eval.apply_relevance_level(measures, flags["level"])
