"""A recipe is the TOML file that describes an experiment. This module reads and checks it before any work is done."""

import re
import shlex
import tomllib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lmrel.errors import LmrelError, check_whole_number, printable, suggest_choices
from lmrel.evaluation.comparison import check_equivalence_options, resolve_baselines
from lmrel.evaluation.layouts import DETAILED_MEASURES
from lmrel.evaluation.measure_names import parse_measures
from lmrel.experiments.schema import RecipeKeyError, errors_at_key, read_section
from lmrel.experiments.system_tables import AnySystem, read_system_entry
from lmrel.formats.text.limits import MAX_NESTING
from lmrel.formats.text.source import read_text
from lmrel.formats.topics.fields import TITLE_FIELD
from lmrel.interfaces import in_words_of_interface
from lmrel.lucene.analyzer import Analyzer
from lmrel.options import AnalyzerOptions, ComparisonOptions, PathLike
from lmrel.user_code.importing import is_imported, names_a_file

FORMAT_VERSION = 1
_MAX_LENGTH = 1_000_000
_TOPIC_RANGES = re.compile(r"\d{1,18}(-\d{1,18})?([ ,]+\d{1,18}(-\d{1,18})?)*")

# When a line is not valid TOML, the first of these patterns that it matches chooses the advice.
_COMMON_MISTAKES = {
    r"\\": "write a path with / or between single quotes",
    "[\u2018\u2019\u201c\u201d]": "use straight quotes",
    r"=\s*(True|False)": "write true and false in lower case",
    r"=\s*\d+,\d": "use a decimal point",
    r"""^[^"'=]*[^\w\s.="'-][^"'=]*=""": "put such a name in quotes",
}


@dataclass(frozen=True)
class CollectionSpec:
    """This class describes one collection: the table [data], or an entry of [collections] on top of it.

    `published` holds figures from the literature, by system and measure. `options` holds the analyzer's options.
    """

    topics: str | list[str]
    qrels: str | list[str]
    published: dict[str, dict[str, float]] = field(default_factory=dict)
    index: str | None = None
    corpus: str | None = None
    collection: str | None = None
    topic_field: str = TITLE_FIELD
    encoding: str | None = None
    topic_ids: str | None = None
    qrels_in_index: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    store_positions: bool = False
    fields: list[str] | None = None
    field: str = "contents"


@dataclass(frozen=True)
class CrossValidation:
    """This class holds the table [tuning]. `folds` is a number of folds, a file, or lists of topic ids."""

    measure: str = "AP"
    folds: int | str | list[list[str | int]] = 5
    seed: int = 0


@dataclass(frozen=True)
class Evaluation:
    """This class holds the table [evaluation]. `options` holds the options of `compare`."""

    measures: str | list[str] | None = None
    baselines: str | list[str] | None = None
    timing: bool = False
    options: dict[str, Any] = field(default_factory=dict)

    def measure_names(self) -> list[str]:
        """Return the standard names of the recipe's measures, or else of the layout's default measures."""
        default = DETAILED_MEASURES if self.options["layout"] == "detailed" else None
        return [str(measure) for measure in parse_measures(default if self.measures is None else self.measures)]


@dataclass(frozen=True)
class _TopLevel:
    """This class holds a recipe's top-level keys, before the tables under them are checked."""

    systems: dict[str, Any]
    version: int = FORMAT_VERSION
    title: str = ""
    notes: str = ""
    imports: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    collections: dict[str, dict[str, Any]] = field(default_factory=dict)
    tuning: dict[str, Any] = field(default_factory=dict)
    evaluation: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Recipe:
    """This class holds a checked recipe. A recipe without [collections] has one collection, whose name is ""."""

    path: Path
    text: str
    title: str
    notes: str
    collections: dict[str, CollectionSpec]
    systems: dict[str, AnySystem]
    tuning: CrossValidation
    evaluation: Evaluation


def safe_file_name(name: str) -> str:
    """Turn the name of a system or a collection into a safe file name."""
    return re.sub(r"[^\w+=,.()-]+", "-", name).strip(".-")[:80] or "unnamed"


def read_recipe(path: PathLike) -> Recipe:
    """Read and check a recipe. An error names the file and, where it can, the line and the key."""
    text = read_text(path)
    try:
        top_level = read_section(_TopLevel, _parse_toml(text), ())
        return _build_recipe(Path(path).expanduser(), text, top_level)
    except RecipeKeyError as error:
        line_number = _find_line(error.key, text)
        location = path if line_number is None else f"{path}, line {line_number}"
        raise LmrelError(f"{location}: {error}") from None


def _parse_toml(text: str) -> dict[str, Any]:
    """Parse a recipe's text, unless it is too long, too deeply nested or written for another version of the format."""
    if len(text) > _MAX_LENGTH:
        raise RecipeKeyError((), f"a recipe has a limit of {_MAX_LENGTH:,} characters")
    too_deep = RecipeKeyError((), f"it is nested past the limit of {MAX_NESTING} levels")
    # This finds a dotted key, such as a.b.c, that has too many parts.
    if re.search(rf"^[ \t\[]*(?:[^.\n=]{{1,200}}\.){{{MAX_NESTING}}}", text, re.MULTILINE):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        raise RecipeKeyError((), f"not valid TOML: {error}{_quote_invalid_line(str(error), text)}") from None
    except RecursionError:
        raise too_deep from None
    version = table.get("version")
    if isinstance(version, int) and version != FORMAT_VERSION:
        raise RecipeKeyError(
            ("version",), f"this lmrel reads version {FORMAT_VERSION}; a newer one needs a newer lmrel"
        )
    return table


def _quote_invalid_line(message: str, text: str) -> str:
    """Quote the line that the TOML parser's message points to, with advice if it has a common mistake."""
    match = re.search(r"at line (\d+)", message)
    if not match:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip()[:200]
    for pattern, advice in _COMMON_MISTAKES.items():
        if re.search(pattern, line):
            return f": {line!r}; {advice}"
    return f": {line!r}"


def _find_line(key: tuple[str, ...], text: str) -> int | None:
    """Return the number of the line that sets a key, or None if no part of the key can be found.

    The TOML parser keeps no positions, so each part of the key is searched for from the line of the part before it.
    """
    line_start = None
    for part in key:
        pattern = re.compile(rf"^[^#\n]*?(?<![\w-]){re.escape(part)}[\"']?\s*[=.\]]", re.MULTILINE)
        if match := pattern.search(text, line_start or 0):
            line_start = match.start()
    return None if line_start is None else text.count("\n", 0, line_start) + 1


def _build_recipe(path: Path, text: str, top_level: _TopLevel) -> Recipe:
    if not top_level.systems:
        raise RecipeKeyError(("systems",), 'name at least one system, as in BM25 = "BM25()"')
    _check_imports(path, top_level.imports)
    system_names = list(top_level.systems)
    systems = {name: read_system_entry(name, table, system_names) for name, table in top_level.systems.items()}
    tuning = _read_tuning(top_level.tuning)
    evaluation = read_section(Evaluation, top_level.evaluation, ("evaluation",), ComparisonOptions)
    with errors_at_key("evaluation"):
        resolve_baselines(system_names, evaluation.baselines, evaluation.options["alpha"])
        check_equivalence_options(evaluation.options)
        measures = evaluation.measure_names()
        if evaluation.options["residual"] in systems and evaluation.options["residual_depth"] is None:
            raise LmrelError("residual names a system, so residual_depth must say how much of it was seen")
    # [data] is first checked alone, so that a mistake in it is not blamed on a collection that inherits it.
    read_section(CollectionSpec, {"topics": "", "qrels": ""} | top_level.data, ("data",), AnalyzerOptions)
    collections = {}
    for name, table in (top_level.collections or {"": {}}).items():
        key = ("collections", name) if name else ("data",)
        collections[name] = _read_collection(top_level.data | table, key, system_names, measures)
    _check_file_names("systems", system_names)
    _check_file_names("collections", list(collections))
    title = top_level.title or path.stem
    return Recipe(path, text, title, top_level.notes.strip(), collections, systems, tuning, evaluation)


def _check_imports(recipe_path: Path, names: list[str]) -> None:
    """Check that the user has imported the code that the recipe needs. A recipe is data, and never runs code itself."""
    missing = []
    for name in names:
        code = recipe_path.parent / name if names_a_file(name) else name
        if isinstance(code, Path) and not code.is_file():
            raise RecipeKeyError(("imports",), f"there is no {printable(str(code))}")
        if not is_imported(code):
            missing.append(shlex.quote(str(code)))
    if missing:
        flags = " ".join(f"--import {name}" for name in missing)
        advice = in_words_of_interface(python="import it first", command=f"add {flags}")
        raise RecipeKeyError(
            ("imports",), f"the recipe needs {', '.join(missing)}, which is code; if you trust it, {advice}"
        )


def _read_tuning(table: dict[str, Any]) -> CrossValidation:
    tuning = read_section(CrossValidation, table, ("tuning",))
    with errors_at_key("tuning"):
        if len(parse_measures(tuning.measure)) != 1:
            raise LmrelError("tuning maximises one measure")
        check_whole_number("seed", tuning.seed, 0)
        if isinstance(tuning.folds, int):
            check_whole_number("folds", tuning.folds, 2)
    return tuning


def _check_file_names(key: str, names: list[str]) -> None:
    """Refuse names that would share a file, even if only on a file system that ignores letter case."""
    if len({safe_file_name(name).lower() for name in names}) < len(names):
        raise RecipeKeyError((key,), "two names differ only in letter case or punctuation, and would share a file")


def _read_collection(
    table: dict[str, Any], key: tuple[str, ...], systems: list[str], measures: list[str]
) -> CollectionSpec:
    """Check one collection's table, and give the measures of its published figures their standard names."""
    data = read_section(CollectionSpec, table, key, AnalyzerOptions)
    with errors_at_key(*key):
        if (data.index is None) == (data.corpus is None):
            raise LmrelError("give either index or corpus")
        if data.index is not None and (data.collection or data.store_positions or data.fields):
            raise LmrelError("collection, fields and store_positions are for indexing a corpus")
        if not (data.topics and data.qrels):
            raise LmrelError("topics and qrels must not be empty")
        if data.topic_ids is not None and not _TOPIC_RANGES.fullmatch(data.topic_ids):
            raise LmrelError('topic_ids must be numbers and ranges, as in "301-450, 601"')
        # This only checks the analyzer's options. The stop list is a file, which is read later.
        Analyzer.from_options(data.options | {"stopwords": None})
    published = {}
    for system, figures in data.published.items():
        with errors_at_key(*key, "published", system):
            if system not in systems:
                raise LmrelError(f"there is no such system; {suggest_choices(system, systems)}")
            published[system] = {str(parse_measures(name)[0]): value for name, value in figures.items()}
            if unknown := published[system].keys() - set(measures):
                raise LmrelError(f"{min(unknown)} is not among the measures of [evaluation]")
    return replace(data, published=published)
