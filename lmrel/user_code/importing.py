"""Import the code that defines a user's models: files and modules that the user names, and installed packages."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from lmrel.errors import LmrelError
from lmrel.user_code.sources import users_modules

ENTRY_POINT_GROUP = "lmrel.models"


def offered_models() -> dict[str, metadata.EntryPoint]:
    """Return the models that installed packages offer, by their names in lower case. Nothing is imported."""
    return {entry.name.lower(): entry for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def names_a_file(name: str) -> bool:
    return name.endswith(".py") or os.sep in name or "/" in name


def is_imported(file_or_module: str | Path) -> bool:
    if isinstance(file_or_module, str):
        return file_or_module in sys.modules
    return any(file_or_module.samefile(str(module.__file__)) for module in users_modules([file_or_module.stem]))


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
        yield
    finally:
        sys.path[:] = path_before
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
