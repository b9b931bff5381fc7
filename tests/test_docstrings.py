"""What `help()` says of each public name is complete, and its examples run."""

import dataclasses
import doctest
import inspect
import re
import shlex

import pytest

import lmrel
from lmrel.cli.main import cli as commands
from lmrel.models.model import Model, description_of
from tests.support.manual import ROOT

PUBLIC = {name: getattr(lmrel, name) for name in lmrel.__all__ if name != "__version__"}
PUBLIC |= {"Index.open": lmrel.Index.open, "Index.build": lmrel.Index.build}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isroutine(value)]
MODELS = [name for name, value in PUBLIC.items() if inspect.isclass(value) and issubclass(value, Model)]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in value.__doc__]
SLOW = {"experiment", "check_model", "Index.build"}  # These draw a report or build an index.
# These follow no paper: they are Lucene's way to sum fields and Pyserini's way to sum learned weights.
WITHOUT_A_PAPER = {"MultiField", "Impact"}


@pytest.fixture
def sample_folder(sample, cli, tmp_path):
    cli("demo", "--copy", ".")
    (tmp_path / "my-index").symlink_to(sample.index.path)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_its_result(name):
    docstring, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    assert sorted(re.findall(r"^    \*?(\w+): ", docstring.split("\nReturns:")[0], re.M)) == sorted(
        signature.parameters
    )
    assert "\nReturns:" in docstring or signature.return_annotation is None


@pytest.mark.parametrize("name", MODELS)
def test_a_model_describes_its_parameters_and_names_its_source(name):
    model = PUBLIC[name]
    assert all(field.metadata["help"] in model.__doc__ for field in dataclasses.fields(model))
    if not inspect.isabstract(model) and name not in WITHOUT_A_PAPER:
        assert re.search(r"\b(19|20)\d\d\b|lmrel's own", description_of(model))


def test_a_models_help_defines_the_symbols_that_it_uses():
    assert "Pc is the term's probability in the collection" in " ".join(lmrel.Dirichlet.__doc__.split())
    assert "Pc is" not in " ".join(lmrel.BM25.__doc__.split())


def test_whatever_ranks_evaluates_tunes_or_diagnoses_has_an_example():
    others = ("plot_", "write_", "read_run", "parameter", "to_lucene_query")
    assert [name for name in FUNCTIONS if name not in WITH_EXAMPLES and not name.startswith(others)] == []


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW)) for n in WITH_EXAMPLES])
def test_a_docstrings_example_runs(name, sample_folder):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"lmrel": lmrel}, name, None, None)
    report = []
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example, out=report.append)
    assert result.attempted and not result.failed, "".join(report)


@pytest.mark.slow
def test_the_examples_in_the_commands_help_run(cli):
    cli("demo", "--copy", ".")
    examples = [
        line for command in commands.commands.values() for line in re.findall(r"Example:\n *(.*)", command.help)
    ]
    assert len(examples) >= 9
    for example in examples:
        assert cli(*shlex.split(example)[1:]).status == 0, example


def test_the_site_lists_every_public_name():
    listed = re.findall(r":: lmrel\.(\w+)(?:\(\))?$", (ROOT / "docs" / "site" / "python.rst").read_text(), re.M)
    assert sorted([*listed, "__version__"]) == sorted(lmrel.__all__)


def test_the_citation_names_this_version():
    assert f"\nversion: {lmrel.__version__}\n" in (ROOT / "CITATION.cff").read_text()
