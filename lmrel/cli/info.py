"""Define `lmrel models`, which describes the models, and `lmrel doctor`, which checks the installation."""

import dataclasses
import os
import sys

import click

import lmrel
from lmrel.cli import common
from lmrel.errors import LmrelError
from lmrel.version import __version__


@click.command()
@click.argument("name", required=False)
@common.import_option
def models(name: str | None) -> None:
    """List the models with their defaults, or explain the model NAME and each of its parameters."""
    if name:
        _describe_model(name)
    else:
        _list_models()


def _describe_model(name: str) -> None:
    """Print a model with all its parameters, then its docstring, then each parameter's default and allowed values."""
    model = lmrel.parse_model(name)
    click.echo(f"{model.spelling(full=True)}\n\n{model.__doc__}")


def _list_models() -> None:
    """Print every model with its defaults and the first paragraph of its docstring."""
    from lmrel.models.catalogue import BEST_MODEL, DEFAULT_MODEL
    from lmrel.models.model import concrete_models, description_of, format_parameter
    from lmrel.models.ranker import Ranker, Scorer
    from lmrel.models.rescorers.rescorer import Rescorer
    from lmrel.ranking.model_parser import load_offered_models

    load_offered_models()
    # Each model is listed once, under the first heading whose base class it has.
    unlisted = sorted(concrete_models(), key=lambda model_class: model_class.__name__)
    for title, base in (
        ("Scorers", Scorer),
        ("Rescorers", Rescorer),
        ("Feedback models", Ranker),
        ("Smoothing methods", object),
    ):
        click.secho(title, bold=True)
        section = [model_class for model_class in unlisted if issubclass(model_class, base)]
        for model_class in section:
            unlisted.remove(model_class)
            defaults = ", ".join(
                f"{field.name}={format_parameter(field.default)}" for field in dataclasses.fields(model_class)
            )
            first_paragraph = description_of(model_class).split("\n\n")[0]
            click.echo(click.wrap_text(f"{model_class.__name__}({defaults})", 100, "  ", "    "))
            click.echo(click.wrap_text(first_paragraph, 100, "      ", "      "))
        click.echo()
    click.echo(f"The default is {DEFAULT_MODEL!r}, and `best` is {BEST_MODEL!r}.")
    click.echo("`lmrel models NAME` describes each parameter.")


@click.command()
def doctor() -> int:
    """Check the installation: show which Java, Anserini jar and cache lmrel uses, and try them."""
    from lmrel.index.snapshot.cache import cache_folder, entries
    from lmrel.lucene.analyzer import Analyzer
    from lmrel.lucene.runtime import find_anserini_jar, find_java

    def check_java() -> str:
        java = find_java()
        return f"{java.path} (Java {java.version}, from {java.source})"

    def check_cache() -> str:
        folder = cache_folder()
        nearest_existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not (nearest_existing.is_dir() and os.access(nearest_existing, os.W_OK)):
            raise LmrelError(f"{folder} cannot be written; LMREL_CACHE chooses another folder")
        return f"{folder} (snapshots: {len(entries())})"

    def check_analyzer() -> str:
        return f"'relevance models' becomes {Analyzer()(['relevance models'])[0]}"

    click.echo(f"lmrel     {__version__}, on Python {sys.version.split()[0]}")
    status = 0
    checks = {"java": check_java, "jar": find_anserini_jar, "cache": check_cache, "analyzer": check_analyzer}
    for name, check in checks.items():
        try:
            click.echo(f"{name:9} {check()}")
        except (LmrelError, OSError) as error:
            click.echo(f"{name:9} FAILED: {error}")
            status = 2
    return status
