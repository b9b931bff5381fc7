"""Record the source of a user's models, so that a result is never credited to other code than that which made it.

Nobody can tell from outside which helpers a model calls. Every loaded module that is the user's therefore counts as the
model's code. A module is the user's unless it is part of Python, of lmrel or of an installed package. The installed
package that defines the model counts too.
"""

import hashlib
import inspect
import os
import site
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import NamedTuple
from weakref import WeakKeyDictionary

_LMREL_FOLDER = Path(__file__).resolve().parents[1]


class SourceFile(NamedTuple):
    """`name` is the file's path as Python imports it, such as "helpers/text.py". `content` is what was loaded."""

    name: str
    path: Path
    content: bytes

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def was_edited(self) -> bool:
        """Say whether the file no longer holds the code that is running."""
        current = _read(self.name, self.path)
        return current is None or current.content != self.content


_class_sources: WeakKeyDictionary[type, SourceFile | None] = WeakKeyDictionary()
# Reloading a module gives it a new spec, so the spec tells whether the recorded source is still the loaded one.
_module_sources: WeakKeyDictionary[ModuleType, tuple[object, SourceFile | None]] = WeakKeyDictionary()


def is_built_in(model_class: type) -> bool:
    return model_class.__module__.startswith("lmrel.")


@cache
def is_users_file(file_name: str) -> bool:
    path = Path(file_name).resolve()
    if any(map(path.is_relative_to, _library_folders())):
        return False
    # Packages can be installed into any folder on the path, as with `pip install --target` or on a shared cluster.
    roots = (root for root in (Path(entry).resolve() for entry in sys.path) if path.is_relative_to(root))
    return not any(path.relative_to(root).as_posix() in _files_installed_in(root) for root in roots)


@cache
def _files_installed_in(folder: Path) -> frozenset[str]:
    records = (record.read_text("utf-8", "replace") for record in folder.glob("*.dist-info/RECORD"))
    return frozenset(line.partition(",")[0] for record in records for line in record.splitlines())


@cache
def _library_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib", "scripts")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), os.path.join(sys.base_prefix, "DLLs")]
    return [_LMREL_FOLDER, *(Path(folder).resolve() for folder in folders)]


def _read(name: str, path: Path) -> SourceFile | None:
    try:
        return SourceFile(name, path, path.read_bytes())
    except OSError:
        return None


def _import_name(module_name: str, path: Path) -> str:
    """Return a module's path below the folder that it is imported from."""
    packages = module_name.split(".")
    return str(PurePosixPath(*(packages if path.stem == "__init__" else packages[:-1]), path.name))


def users_modules(installed_packages: Iterable[str] = ()) -> list[ModuleType]:
    """Return the loaded modules that are the user's, or that belong to one of these top-level packages."""
    packages = set(installed_packages) - sys.stdlib_module_names  # A class that type() made says that it is from `abc`.
    modules = []
    for name, module in list(sys.modules.items()):
        # A lazy module would start importing if it were asked for an attribute in the usual way.
        file_name = object.__getattribute__(module, "__dict__").get("__file__") if inspect.ismodule(module) else None
        is_wanted = isinstance(file_name, str) and (is_users_file(file_name) or name.partition(".")[0] in packages)
        if is_wanted and os.path.isfile(str(file_name)):
            modules.append(module)
    return modules


def _source_of(module: ModuleType) -> SourceFile | None:
    """Return a module's source as it was when lmrel first saw the module, which is usually as it was loaded."""
    if module not in _module_sources or _module_sources[module][0] is not module.__spec__:
        path = Path(str(module.__file__)).resolve()
        _module_sources[module] = module.__spec__, _read(_import_name(module.__name__, path), path)
    return _module_sources[module][1]


def record_definition(model_class: type) -> None:
    """Read the source of a user's class that is being defined, and that of the modules which it may have imported."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != model_class.__module__:
        frame = frame.f_back
    source = None
    # A notebook's cell may have a temporary file, but it is not the file of its module.
    if frame and frame.f_code.co_filename == frame.f_globals.get("__file__"):
        path = Path(frame.f_code.co_filename).resolve()
        source = _read(_import_name(model_class.__module__, path), path)
    _class_sources[model_class] = source
    record_loaded_modules([model_class.__module__.partition(".")[0]])


def record_loaded_modules(installed_packages: Iterable[str] = ()) -> None:
    for module in users_modules(installed_packages):
        _source_of(module)


def source_of_class(model_class: type) -> SourceFile | None:
    """Return the file that defined a user's class, or None if it was defined in a notebook or at the prompt."""
    return _class_sources.get(model_class)


def packages_with_models() -> set[str]:
    """Return the top-level packages and modules in which a user's model classes were defined."""
    return {model_class.__module__.partition(".")[0] for model_class in list(_class_sources)}


def defines_a_model(file_name: str) -> bool:
    return any(source and source.path == Path(file_name).resolve() for source in list(_class_sources.values()))


def loaded_sources(model_classes: Iterable[type], installed_packages: Iterable[str]) -> dict[str, SourceFile]:
    """Return, by name, the source of these classes of a user's, and of all the `users_modules`."""
    sources = [*map(_source_of, users_modules(installed_packages)), *map(source_of_class, model_classes)]
    return dict(sorted({source.name: source for source in sources if source}.items()))


def find_source(name: str) -> SourceFile | None:
    """Return the file that importing this name would load, without loading it."""
    return next(filter(None, (_read(name, Path(folder, name).resolve()) for folder in sys.path)), None)
