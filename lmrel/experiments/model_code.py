"""Record the code of a user's models with their runs, and tell whether a stored run was made by the same code."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from lmrel.errors import list_examples, warn
from lmrel.experiments.inputs import digest
from lmrel.formats.text.output import write_bytes
from lmrel.models.model import Model
from lmrel.user_code.sources import SourceFile, find_source, is_built_in, loaded_sources, source_of_class

FOLDER = "model-code"


def _classes_in(model: Model) -> Iterator[type]:
    yield from type(model).__mro__
    for value in model.parameters().values():
        if isinstance(value, Model):
            yield from _classes_in(value)


@cache
def _installed_packages() -> str:
    """Return a fingerprint of all installed packages. A package's RECORD holds the checksums of its files."""
    return digest(
        sorted({f"{each.name} {each.version} {each.read_text('RECORD')}" for each in metadata.distributions()})
    )


class ModelCode:
    """The user's code behind some models, and behind functions such as a judge. lmrel's own models have none."""

    def __init__(self, models: Iterable[Model], functions: Iterable[object] = ()) -> None:
        classes = {kind for model in models for kind in _classes_in(model) if issubclass(kind, Model)}
        self._classes = sorted((kind for kind in classes if not is_built_in(kind)), key=lambda kind: kind.__name__)
        self._classes_without_file = [kind for kind in self._classes if source_of_class(kind) is None]
        self._packages = {
            str(getattr(each, "__module__", "")).partition(".")[0] for each in [*self._classes, *functions]
        }

    def fingerprint(self) -> list[object]:
        """Return the checksum of each class's own file, and a fingerprint of the packages that its code could call."""
        files = [(kind.__qualname__, source.checksum) for kind in self._classes if (source := source_of_class(kind))]
        return [files, _installed_packages() if self._packages else None]

    def sources(self) -> dict[str, SourceFile]:
        """Return the source of all the user's code that is loaded. After a run, that includes what it imported."""
        if not self._packages:
            return {}
        sources = loaded_sources(self._classes, self._packages)
        for kind in self._classes_without_file:
            with suppress(OSError, TypeError):  # Python keeps the text of such a class only in some shells.
                name = f"{kind.__name__}.py"
                sources.setdefault(name, SourceFile(name, Path(name), inspect.getsource(kind).encode()))
        return sources

    def unchanged_sources(self, checksums: Mapping[str, str]) -> dict[str, SourceFile] | None:
        """Return the source files that have these checksums, or None if any of the code may have changed."""
        if self._classes_without_file:
            return None
        loaded = self.sources()
        found = {name: loaded.get(name) or find_source(name) for name in checksums}
        sources = {name: source for name, source in found.items() if source and source.checksum == checksums[name]}
        return sources if len(sources) == len(checksums) else None

    def warn_of_gaps(self) -> None:
        """Warn if the record of the code is not complete, or is not what the user's files now hold."""
        if names := [kind.__name__ for kind in self._classes_without_file]:
            warn(
                f"{list_examples(names)} was not defined in a file, so its run is never reused, and the results hold "
                f"no "
                "complete copy of its code"
            )
        loaded = loaded_sources(self._classes, self._packages) if self._packages else {}
        if edited := [name for name, source in loaded.items() if source.was_edited]:
            warn(
                f"{list_examples(edited)} changed after Python loaded it, so these results are the earlier code's; "
                "restart Python to run the new code"
            )


def save_copies(sources: Iterable[SourceFile], results_folder: Path) -> None:
    for source in sources:
        write_bytes(results_folder / FOLDER / source.name, source.content)
