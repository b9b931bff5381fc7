"""Flags that several commands share."""

from collections.abc import Callable
from typing import Any, cast

import click
from click.core import ParameterSource

import lmrel
from lmrel.options import AnalyzerOptions, ExclusionsLike, QrelsLike, RankingOptions
from lmrel.options.declaring import Option, Unnamed, declared, filled, flag_of

Decorator = Callable[[Any], Any]
FILE = click.Path(readable=False)  # checked by the readers, which say more; the type gives completion
POSITIVE = click.IntRange(min=1)
_INPUTS = ["index", "topics", "run", "qrels", "stopwords", "residual", "folds"]
_INPUTS += [name for name, option in declared(RankingOptions).items() if option.names_a_file]


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def defaulting(flag: str, default: str, **settings: Any) -> Decorator:
    """A flag whose default gives way to what the data says."""

    def mark(context: click.Context, option: click.Parameter, value: str) -> str:
        return Unnamed(value) if context.get_parameter_source(str(option.name)) is ParameterSource.DEFAULT else value

    return click.option(flag, default=default, show_default=True, callback=mark, **settings)


class Command(click.Command):
    """As in Pyserini, the values of a flag that takes several run up to the next flag."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        lists = [flag for option in self.params if option.callback in _SEVERAL_PARSERS for flag in option.opts]
        spread, flag = list[str](), ""
        for word in args:
            flag = word if word.startswith("-") else flag
            spread += [flag, word] if flag in lists and flag not in (word, spread[-1] if spread else "") else [word]
        return super().parse_args(ctx, spread)


def _names(_context: object, _option: object, words: tuple[str, ...]) -> list[str] | None:
    return list(words) or None


def _weights(_context: object, _option: object, words: tuple[str, ...]) -> dict[str, float] | None:
    try:
        return {name: float(weight) for name, weight in (word.split("=") for word in words)} or None
    except ValueError:
        raise click.BadParameter("write each as NAME=WEIGHT, such as contents=1.0 title=2.") from None


def _numbers(_context: object, _option: object, words: tuple[str, ...]) -> list[float] | None:
    try:
        return [float(number) for word in words for number in word.split(",")] or None
    except ValueError:
        raise click.BadParameter("write numbers, such as 0.6 0.4.") from None


_SEVERAL: dict[object, tuple[Callable[..., Any], str]] = {
    list[str]: (_names, "NAME..."),
    list[float]: (_numbers, "NUMBER..."),
    dict[str, float]: (_weights, "NAME=WEIGHT..."),
}
_SEVERAL_PARSERS = [parse for parse, _ in _SEVERAL.values()]
runs = click.option("--runs", type=FILE, multiple=True, callback=_names, metavar="RUN...", help="The runs to fuse.")


def _flag(name: str, option: Option) -> Decorator:
    kinds: dict[type, Any] = {bool: bool, int: click.IntRange(min=option.least), float: click.FloatRange(0, 1)}
    kind = next((kinds[kind] for kind in kinds if option.takes(kind)), FILE if option.names_a_file else str)
    settings = {"is_flag": True} if kind is bool else {"type": click.Choice(option.choices) if option.choices else kind}
    names = flag_of(name), *option.aliases, name
    if option.written:
        parse, metavar = _SEVERAL[option.written]
        return click.option(*names, multiple=True, callback=parse, metavar=metavar, help=option.help)
    return click.option(*names, default=option.default, show_default=True, help=option.help, **cast(Any, settings))


def flags_of(*groups: Any) -> Decorator:
    return together(*(_flag(name, option) for group in groups for name, option in declared(group).items()))


index = together(
    click.option("--index", type=FILE, required=True, help="A Lucene index, a prebuilt one's name, or irds:ID."),
    click.option("--field", default="contents", show_default=True, help="The index's text field."),
)
topics = together(
    click.option("--topics", type=FILE, required=True, help="A topic file, what `expand` wrote, a name or irds:ID."),
    defaulting("--topic-field", "title", help="Of TREC topics, such as title+desc."),
    click.option(
        "--topics-format", type=click.Choice(["default", "kilt"]), help="Told from the file; for Pyserini's sake."
    ),
    click.option("--encoding", help="Of the topic file, such as gbk, where it is not Unicode."),
)


def _model_names(_context: object, _option: object, typed: str) -> list[str]:
    from lmrel.models.catalogue import ranker_kinds

    return [kind.__name__ for kind in ranker_kinds() if kind.__name__.lower().startswith(typed.lower())]


model = click.option(
    "--model",
    metavar="SPEC",
    shell_complete=_model_names,
    help="Such as best, bm25 or 'PRM(docs=20)'; see `lmrel models`.  [default: Regularised(CentroidFeedback()), "
    "which is BM25 with feedback; with --feedback-texts, TextFeedback(docs=3, terms=50)]",
)
run_format = defaulting(
    "--output-format",
    "trec",
    type=click.Choice(["trec", "msmarco", "kilt", "json", "jsonl", "parquet"]),
    help="Of the run. The last three are also told from the suffix of --output.",
)
output = together(
    click.option("--output", type=FILE, help="[default: standard output]"),
    click.option("--overwrite", is_flag=True, help="Allow the output to replace an input."),
)


def check_output(flags: dict[str, Any], *more_inputs: str | None) -> None:
    from lmrel.formats.text.output import refuse_overwrite

    inputs = [*(flags.get(name) for name in _INPUTS), *more_inputs]
    refuse_overwrite(flags["output"], inputs, overwrite=flags["overwrite"])


def inputs(flags: dict[str, Any], group: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """A verb's arguments, and its options. Quick checks first; opening the index, which may build a snapshot, last."""
    from lmrel.datasets.by_name import kilt_file, read_exclusions
    from lmrel.ranking.spelling import as_ranker

    check_output(flags)
    arguments, options = {}, filled(group, flags)
    readers: dict[str, Callable[[Any], Any]] = {"model": as_ranker, "run": lmrel.read_run}
    for name, read in readers.items():
        arguments[name] = None if flags.get(name) is None else read(flags[name])
    for name, option in declared(group).items():
        for kind, read in (QrelsLike, lmrel.read_qrels), (ExclusionsLike, read_exclusions):
            if option.takes(kind) and isinstance(options[name], str):
                options[name] = read(options[name])
    if flags.get("topics_format") == "kilt":
        flags["topics"] = kilt_file(flags["topics"])
    if "topics" in flags:
        arguments["topics"] = lmrel.read_topics(flags["topics"], flags["topic_field"], encoding=flags["encoding"])
    arguments["index"] = lmrel.Index.open(flags["index"], field=flags["field"], **filled(AnalyzerOptions, flags))
    return arguments, options
