"""Run the experiment that a recipe describes, and write its runs, tables, figures, manifest and report."""

import json
import platform
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

from lmrel.errors import LmrelError, gather_warnings, suggest_choices
from lmrel.evaluation.comparison import Comparison
from lmrel.evaluation.summary import Summary, summarise
from lmrel.experiments.inputs import CollectionInputs, library_versions
from lmrel.experiments.model_code import save_copies
from lmrel.experiments.recipe import Recipe, read_recipe, safe_file_name
from lmrel.experiments.recipe_judge import find_judge
from lmrel.experiments.recipe_warnings import RecipeWarnings
from lmrel.experiments.results import TABLE_FORMATS, CollectionResults
from lmrel.experiments.system_tables import AdaptiveSystem, System
from lmrel.experiments.systems import SystemResult, input_files, run_system
from lmrel.experiments.timing import load_or_measure_times
from lmrel.formats.text.output import write_text
from lmrel.interfaces import advice_for, name_option
from lmrel.lucene.runtime import find_anserini_jar, find_java
from lmrel.options import Options, PathLike, RecipeOptions, with_options
from lmrel.parallel import Executor, executor_for
from lmrel.version import __version__

MANIFEST_VERSION = 1
_MARKER_FILE = ".lmrel-experiment"  # This empty file marks a folder as an experiment's output.


@with_options
def experiment(
    recipe: PathLike,
    output: PathLike | None = None,
    *,
    only: str | Sequence[str] = (),
    **options: Unpack[RecipeOptions],
) -> dict[str, Comparison]:
    """Run the experiment that a recipe describes, and write its runs, tables, figures and report to a folder.

    A recipe is a TOML file that names the data, the systems and the measures. A system is not run again if its inputs,
    its settings and its code have not changed, so an interrupted experiment resumes.

    Args:
        recipe: The path of the recipe.
        output: The folder for the results. The default is the recipe's path without its suffix.
        only: The names of the collections to run. The default is all of them.

    Returns:
        A dict from each collection's name to its `Comparison`. A recipe without [collections] has one collection, which
        is named after the recipe's file.

    Examples:
        >>> with open("trial.toml", "w") as recipe:
        ...     print('data = { index = "my-index", topics = "topics.tsv", qrels = "qrels.txt" }', file=recipe)
        ...     print('systems = { BM25 = "BM25()", RM3 = "RM3(docs=5)" }', file=recipe)
        >>> lmrel.experiment("trial.toml", views=0)["trial"].means["AP"].round(3).to_dict()
        {'BM25': 0.416, 'RM3': 0.552}
    """
    _, results = run_recipe(read_recipe(recipe), output, {"only": only, **options})
    return {result.name or Path(recipe).stem: result.comparison for result in results}


def run_recipe(recipe: Recipe, output: PathLike | None, options: Options) -> tuple[Path, list[CollectionResults]]:
    """Run a checked recipe, and return the output folder and each collection's results.

    `options` holds `only` and the `RecipeOptions`.
    """
    folder = recipe.path.with_suffix("") if output is None else Path(output).expanduser()
    names = _select_collections(recipe, options["only"])
    # Every file of every collection is looked up first, so that a missing one is reported before any work is done.
    collections = {name: _read_inputs(recipe, name) for name in names}
    _prepare_folder(folder, options["overwrite"])
    results = []
    with executor_for(options["threads"], options["scheduler"]) as executor:
        for name, inputs in collections.items():
            results.append(_run_collection(name, inputs, folder / safe_file_name(name) if name else folder, executor))
    from lmrel.experiments import (  # Matplotlib is slow to import, and a faulty recipe should not wait for it.
        figures,
        report,
    )

    for result in results:
        for system in result.systems.values():
            save_copies(system.code.values(), folder)
    manifest = _build_manifest(recipe, results)
    write_text(folder / "manifest.json", json.dumps(manifest, indent=1) + "\n")
    summary = summarise({result.name or recipe.path.stem: result.comparison for result in results})
    _write_summary(summary, recipe, folder)
    write_text(folder / "results.md", report.render_markdown(recipe, results, summary))
    with gather_warnings():  # Making the tables has already given every warning that would be given here.
        figures.save_as_pdf(results, folder / "figures")
        write_text(folder / "report.html", report.render_html(recipe, results, summary, manifest["versions"], options))
    return folder, results


def _write_summary(summary: Summary, recipe: Recipe, folder: Path) -> None:
    label = "tab:" + re.sub(r"[^A-Za-z0-9]+", "-", recipe.path.stem)
    for suffix, table_format in (TABLE_FORMATS | {"html": "html"}).items():
        settings = {"caption": recipe.title, "label": label} if table_format == "latex" else {}
        write_text(folder / f"summary.{suffix}", getattr(summary, f"to_{table_format}")(**settings) + "\n")


def _read_inputs(recipe: Recipe, name: str) -> CollectionInputs:
    with advice_for("recipe"), RecipeWarnings(name or recipe.path.stem) as warnings, warnings.of_system(None):
        inputs = CollectionInputs(recipe, recipe.collections[name])
        for system in recipe.systems.values():
            input_files(system, inputs)
            if isinstance(system, AdaptiveSystem):
                find_judge(system.judge, recipe)
        residual = recipe.evaluation.options["residual"]
        if residual and residual not in recipe.systems:
            inputs.resolve_file(residual)
    return inputs


def _run_collection(name: str, inputs: CollectionInputs, folder: Path, executor: Executor) -> CollectionResults:
    """Make each system's run on one collection, and write the collection's tables."""
    systems = inputs.recipe.systems
    with advice_for("recipe"), RecipeWarnings(name or inputs.recipe.path.stem) as warnings:
        with warnings.of_system(None):
            _ = inputs.fingerprints  # This opens or builds the index.
        # A model that does not fit the index is refused before the systems in front of it are run.
        for system_name, system in systems.items():
            if isinstance(system, System) and system.ranks:
                with warnings.of_system(system_name):
                    system.configuration().ranker.prepare(inputs.index)
        outputs: dict[str, SystemResult] = {}
        for system_name, system in systems.items():
            with warnings.of_system(system_name):
                outputs[system_name] = run_system(system_name, system, inputs, outputs, folder, executor)
        result = CollectionResults(name, inputs, outputs, folder)
        if inputs.recipe.evaluation.timing:
            result.milliseconds = load_or_measure_times(result)
        with warnings.of_system(None):
            result.write_tables()
    return result


def _select_collections(recipe: Recipe, only: str | Sequence[str]) -> list[str]:
    """Return the names of the collections to run, in the recipe's order. An empty list selects them all."""
    requested = [only] if isinstance(only, str) else list(only)
    for name in requested:
        if name not in recipe.collections:
            advice = suggest_choices(name, [known for known in recipe.collections if known])
            raise LmrelError(f"{recipe.path} has no collection {name!r}; {advice}")
    return [name for name in recipe.collections if name in requested or not requested]


def _prepare_folder(folder: Path, overwrite: bool) -> None:
    """Create the output folder, and mark it as an experiment's.

    Without `overwrite`, an unmarked folder that holds anything but results.md is refused, so that a user's own runs
    and tables are never replaced.
    """
    if folder.exists() and not folder.is_dir():
        raise LmrelError(
            f"{folder}: the results need a folder, and this is a file; name one with {name_option('output')}"
        )
    file_names = {path.name for path in folder.iterdir()} if folder.exists() else set()
    if file_names - {"results.md"} and _MARKER_FILE not in file_names and not overwrite:
        raise LmrelError(
            f"{folder}: the folder is in use; name another with {name_option('output')}, or pass "
            f"{name_option('overwrite', True)}"
        )
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER_FILE).touch()


def _build_manifest(recipe: Recipe, results: Sequence[CollectionResults]) -> dict[str, Any]:
    """Record what is needed to reproduce the experiment: versions, the recipe, checksums and the systems' settings."""
    versions = {
        "lmrel": __version__,
        "python": platform.python_version(),
        "java": str(find_java().version),
        "anserini": find_anserini_jar().name,
    }
    versions |= library_versions()
    collections = {
        result.name or recipe.path.stem: {
            "documents": result.inputs.index.num_docs,
            "tokens": result.inputs.index.num_tokens,
            "analyzer": repr(result.inputs.index.analyzer),
            "inputs": result.inputs.checksums,
            "contents": result.inputs.fingerprints,
            "systems": {name: output.record for name, output in result.systems.items()},
        }
        for result in results
    }
    return {
        "format": "lmrel-manifest",
        "version": MANIFEST_VERSION,
        "versions": versions,
        "recipe": recipe.text,
        "collections": collections,
    }
