"""Define the flags that several commands share, and read the inputs that those flags name."""

from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

import lmrel
from lmrel.options import AnalyzerOptions, ExclusionsLike, QrelsLike, RankingOptions
from lmrel.options.declarations import DefaultString, Option, declared_options, flag_name, resolve_options

Decorator = Callable[[Any], Any]
# This type only gives shell completion. lmrel's readers check the path, because their messages say more than click's.
FILE = click.Path(readable=False)
POSITIVE = click.IntRange(min=1)
# These flags name input files, which an output must not replace.
_INPUT_FLAGS = ["index", "topics", "run", "qrels", "stopwords", "residual", "folds", "checkpoint"]
_INPUT_FLAGS += [name for name, option in declared_options(RankingOptions).items() if option.names_a_file]


def combine(*decorators: Decorator) -> Decorator:
    """Combine decorators into one, as if they were written above a function in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def option_with_weak_default(flag: str, default: str, **settings: Any) -> Decorator:
    """Return a flag whose default gives way to what the data says, such as the suffix of the output file.

    The default arrives as an `DefaultString` string, so that it can be told from the same word typed by the user.
    """

    def mark_default(context: click.Context, option: click.Parameter, value: str) -> str:
        is_default = context.get_parameter_source(str(option.name)) is ParameterSource.DEFAULT
        return DefaultString(value) if is_default else value

    return click.option(flag, default=default, show_default=True, callback=mark_default, **settings)


class ListFlagCommand(click.Command):
    """This command lets a list flag take every word up to the next flag, as Pyserini's commands do.

    Click wants the flag before each value, so `--runs a b` is rewritten as `--runs a --runs b`.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        list_flags = [flag for option in self.params if option.callback in _LIST_PARSERS for flag in option.opts]
        rewritten: list[str] = []
        current_flag = ""
        for word in args:
            if word.startswith("-"):
                current_flag = word
            elif current_flag in list_flags and rewritten[-1] != current_flag:
                rewritten.append(current_flag)
            rewritten.append(word)
        return super().parse_args(ctx, rewritten)


def _parse_names(_context: object, _option: object, words: tuple[str, ...]) -> list[str] | None:
    return list(words) or None


def _parse_weights(_context: object, _option: object, words: tuple[str, ...]) -> dict[str, float] | None:
    try:
        return {name: float(weight) for name, weight in (word.split("=") for word in words)} or None
    except ValueError:
        raise click.BadParameter("write each as NAME=WEIGHT, such as contents=1.0 title=2.") from None


def _parse_numbers(_context: object, _option: object, words: tuple[str, ...]) -> list[float] | None:
    try:
        return [float(number) for word in words for number in word.split(",")] or None
    except ValueError:
        raise click.BadParameter("write numbers, such as 0.6 0.4.") from None


# Each type of list flag has a parser, and a placeholder that --help shows.
_LIST_TYPES: dict[object, tuple[Callable[..., Any], str]] = {
    list[str]: (_parse_names, "NAME..."),
    list[float]: (_parse_numbers, "NUMBER..."),
    dict[str, float]: (_parse_weights, "NAME=WEIGHT..."),
}
_LIST_PARSERS = [parse for parse, _ in _LIST_TYPES.values()]
runs_option = click.option(
    "--runs", type=FILE, multiple=True, callback=_parse_names, metavar="RUN...", help="The files of the runs to fuse."
)


def _click_type(option: Option) -> Any:
    """Return the click type for an option that takes a single value."""
    if option.choices:
        return click.Choice(option.choices)
    if option.takes(int):
        return click.IntRange(min=option.minimum)
    if option.takes(float):
        return click.FloatRange(0, 1)
    return FILE if option.names_a_file else str


def _click_option(name: str, option: Option) -> Decorator:
    """Return the command-line flag for one of the options that `lmrel.options` declares."""
    flag = flag_name(name)
    names = f"{flag}/--no-{flag[2:]}" if option.default is True else flag, *option.aliases, name
    if option.collection_type:
        parse, metavar = _LIST_TYPES[option.collection_type]
        return click.option(*names, multiple=True, callback=parse, metavar=metavar, help=option.help)
    settings: dict[str, Any] = {"is_flag": True} if option.takes(bool) else {"type": _click_type(option)}
    return click.option(*names, default=option.default, show_default=True, help=option.help, **settings)


def group_options(*groups: Any) -> Decorator:
    """Return a decorator that adds a flag for every option in these groups, such as `SearchOptions`."""
    return combine(
        *(_click_option(name, option) for group in groups for name, option in declared_options(group).items())
    )


index_options = combine(
    click.option(
        "--index",
        type=FILE,
        required=True,
        help="The folder of a Lucene index, the name of a prebuilt one, or irds:ID.",
    ),
    click.option("--field", default="contents", show_default=True, help="The field of the index that holds the text."),
)
topic_options = combine(
    click.option(
        "--topics",
        type=FILE,
        required=True,
        help="A file of topics or expanded queries, Pyserini's name for topics, or irds:ID.",
    ),
    option_with_weak_default(
        "--topic-field", "title", help="The field of the topics that is the query, or several, as in title+desc."
    ),
    click.option(
        "--topics-format",
        type=click.Choice(["default", "kilt"]),
        help="This is accepted for Pyserini's sake. lmrel recognises the format itself.",
    ),
    click.option("--encoding", help="The encoding of the topic file, such as gbk, if it is not Unicode."),
)


def _complete_model_name(_context: object, _option: object, prefix: str) -> list[str]:
    """Return the names of the models that start with the prefix, for shell completion."""
    from lmrel.models.catalogue import ranker_classes

    return [kind.__name__ for kind in ranker_classes() if kind.__name__.lower().startswith(prefix.lower())]


def _import_users_code(context: click.Context, _option: object, names: tuple[str, ...]) -> None:
    if names and not context.resilient_parsing:  # Shell completion must not run the user's code.
        from lmrel.user_code.importing import imported

        context.with_resource(imported(names))


import_option = click.option(
    "--import",
    "imports",
    metavar="FILE_OR_MODULE",
    multiple=True,
    expose_value=False,
    callback=_import_users_code,
    help="Run this Python code first, so that you can name its models. The flag may be repeated.",
)
_model_spelling_option = click.option(
    "--model",
    metavar="MODEL",
    shell_complete=_complete_model_name,
    help="The model, such as best, bm25 or 'PRM(docs=20)'. `lmrel models` lists them all. "
    "The default is Regularised(CentroidFeedback()), "
    "which is BM25 with feedback.",
)
model_option = combine(_model_spelling_option, import_option)


def judge_option(*, required: bool) -> Decorator:
    help = "A cross-encoder's name or folder, such as cross-encoder/ms-marco-MiniLM-L6-v2, or a function from --import."
    return click.option("--judge", metavar="NAME", required=required, help=help)


run_format_option = option_with_weak_default(
    "--output-format",
    "trec",
    type=click.Choice(["trec", "msmarco", "kilt", "json", "jsonl", "parquet"]),
    help="The format of the run. An --output that ends in .json, .jsonl or .parquet chooses it too.",
)
output_options = combine(
    click.option("--output", type=FILE, help="The file to write.  [default: standard output]"),
    click.option("--overwrite", is_flag=True, help="Allow the output to replace an input."),
)


def check_output(flags: dict[str, Any], *more_inputs: str | None) -> None:
    """Raise an error if --output would replace one of the command's input files, unless --overwrite allows it."""
    from lmrel.formats.text.output import refuse_overwrite

    input_paths = [*(flags.get(name) for name in _INPUT_FLAGS), *more_inputs]
    refuse_overwrite(flags["output"], input_paths, overwrite=flags["overwrite"])


def read_inputs(
    flags: dict[str, Any], group: Any, read_run: Callable[[str], object] | None = None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Read the inputs that the flags name, for a function such as `lmrel.search`.

    Return two dicts: the function's arguments (model, run, topics and index), and the options of the group. The quick
    checks come first. The index is opened last, because that may have to build a snapshot.
    """
    from lmrel.datasets.by_name import locate_kilt_topics, read_exclusions
    from lmrel.ranking.model_parser import as_ranker

    check_output(flags)
    options = resolve_options(group, flags)
    arguments: dict[str, Any] = {
        "model": None if flags.get("model") is None else as_ranker(flags["model"]),
        "run": None if flags.get("run") is None else (read_run or lmrel.read_run)(flags["run"]),
    }
    for name, option in declared_options(group).items():
        if not isinstance(options[name], str):
            continue
        if option.takes(QrelsLike):
            options[name] = lmrel.read_qrels(options[name])
        elif option.takes(ExclusionsLike):
            options[name] = read_exclusions(options[name])
    if flags.get("topics_format") == "kilt":
        flags["topics"] = locate_kilt_topics(flags["topics"])
    if "topics" in flags:
        arguments["topics"] = lmrel.read_topics(flags["topics"], flags["topic_field"], encoding=flags["encoding"])
    arguments["index"] = lmrel.Index.open(
        flags["index"], field=flags["field"], **resolve_options(AnalyzerOptions, flags)
    )
    return arguments, options
