"""Import the code that defines a user's models: files and modules that the user names, and installed packages."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from lmrel.errors import LmrelError
from lmrel.user_code.sources import record_loaded_modules, users_modules

ENTRY_POINT_GROUP = "lmrel.models"
_named_modules: list[str] = []  # These are the modules that --import has named.


def offered_models() -> dict[str, metadata.EntryPoint]:
    """Return the models that installed packages offer, by their names in lower case. Nothing is imported."""
    return {entry.name.lower(): entry for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def names_a_file(name: str) -> bool:
    return name.endswith(".py") or os.sep in name or "/" in name


def is_imported(file_or_module: str | Path) -> bool:
    if isinstance(file_or_module, str):
        return file_or_module in sys.modules
    return any(file_or_module.samefile(str(module.__file__)) for module in users_modules([file_or_module.stem]))


def find_function(name: str) -> Any:
    """Return the function, or other object, that the user's imported code has under a name such as "score".

    "judges:score" names the module too. Nothing is imported, and no library's function can be named.
    """
    module_name, _, attribute = name.replace(":", ".").rpartition(".")
    modules = [*users_modules(), *map(sys.modules.__getitem__, _named_modules)]
    values = [vars(module).get(attribute) for module in modules if module_name in ("", module.__name__)]
    found = {id(value): value for value in values if callable(value) or hasattr(value, "predict")}
    if len(found) > 1:
        raise LmrelError(f"several imported modules have a {attribute!r}; write MODULE:{attribute}")
    if not found:
        raise LmrelError(
            f"the judge {name[:80]!r} is no function of your imported code, which on the command line takes --import "
            "FILE. A cross-encoder's name has a slash, as in cross-encoder/ms-marco-MiniLM-L6-v2"
        )
    return next(iter(found.values()))


@contextmanager
def imported(names: Sequence[str]) -> Iterator[None]:
    """Import these files and modules for the length of a block, so that a later block reads them afresh."""
    modules_before, path_before = set(sys.modules), list(sys.path)
    try:
        for name in names:
            with _without_bytecode_files():
                if names_a_file(name):
                    _import_file(Path(name).expanduser())
                else:
                    _import_module(name)
                    _named_modules.append(name)
        record_loaded_modules()
        yield
    finally:
        sys.path[:] = path_before
        _named_modules.clear()
        for module in users_modules() if names else ():
            if module.__name__ not in modules_before:
                sys.modules.pop(module.__name__, None)


@contextmanager
def _without_bytecode_files() -> Iterator[None]:
    """Python trusts a .pyc file if its source has the same size and second, and so can miss a quick edit."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def _look_in(folder: Path) -> None:
    # The folder comes last, so that a user's file called numbers.py cannot take the place of Python's.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _import_module(name: str) -> None:
    if not all(part.isidentifier() for part in name.split(".")):
        raise LmrelError(f"--import {name}: give a Python file, such as model.py, or the name of a module")
    _look_in(Path.cwd())
    try:
        importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):  # The module exists, and something that it imports does not.
            raise
        raise LmrelError(f"--import {name}: there is no such module, installed or in this folder") from None


def _import_file(path: Path) -> None:
    """Import a file under its own name, with its folder on the path so that it can import the files beside it."""
    if not path.is_file() or path.suffix != ".py":
        raise LmrelError(f"--import {path}: there is no such Python file")
    path = path.resolve()
    if is_imported(path):
        return
    _look_in(path.parent)
    name = path.stem.replace(".", "_")
    while name in sys.modules or ((other := importlib.util.find_spec(name)) and other.origin != str(path)):
        name += "_"  # Another module has this name.
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
