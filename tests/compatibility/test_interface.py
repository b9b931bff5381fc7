"""What a release offered stays. `interface.txt` may gain lines, and never lose or change one."""

import dataclasses
import inspect
from pathlib import Path

import click

import lmrel
from lmrel.cli.main import cli
from lmrel.integrations import pyterrier
from lmrel.models.model import Model

VIEWS = "to_text to_markdown to_latex to_html to_csv to_json to_frame"
METHODS = {
    "Index": "open build analyze document stored_fields text",
    "Comparison": VIEWS,
    "Diagnosis": "to_text to_html",
    "Searcher": "__init__ search batch_search get_feedback_terms doc",
    "WeightedQuery": "__init__ to_frame beside",
    "Scorer": "term_scores document_scores replace spelling",
    "FeedbackModel": "estimate document_weights",
    "Rescorer": "rescore",
    "Documents": "counts texts tokens positions",
    "Dirichlet": "mu_for",
    "TwoPoisson": "fit",
    "TreeDependence": "total_dependence",
    "Retriever": "__init__",
    "Reranker": "__init__",
    "AdaptiveReranker": "__init__",
}


def parameters(name, function):
    """A line for each, so that a new one only adds a line."""
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "required" if parameter.default is parameter.empty else f"= {parameter.default!r}"
        yield f"{name}({parameter.name}) {position} {default}"


def interface():
    for module in lmrel, pyterrier:
        for name in module.__all__:
            value = getattr(module, name)
            is_model = inspect.isclass(value) and issubclass(value, Model)
            yield from parameters(name, value) if is_model or inspect.isfunction(value) else [name]
            for method in METHODS.get(name, "").split():
                yield from parameters(f"{name}.{method}", getattr(value, method))
    yield from (f"Tuning.{field.name}" for field in dataclasses.fields(lmrel.Tuning))
    for name, command in cli.commands.items():
        for option in command.params:
            plain_default = option.default if type(option.default) in (str, int, float) else None
            for flag in option.opts:
                yield (
                    f"lmrel {name} {flag}"
                    + " required" * option.required
                    + f" = {plain_default}" * (plain_default is not None)
                )
            if isinstance(option.type, click.Choice):
                yield from (f"lmrel {name} {option.opts[0]} {choice}" for choice in option.type.choices)


def test_the_interface_is_the_pinned_one():
    pinned, offered = set(Path(__file__).with_name("interface.txt").read_text().splitlines()), set(interface())
    assert pinned - offered == set(), "this would break programs written against a release"
    assert offered - pinned == set(), "add these lines to interface.txt, if they are to be supported for ever"
