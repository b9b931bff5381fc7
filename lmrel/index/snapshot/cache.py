"""The cache folder. A snapshot is a folder of parts, each built under the snapshot's lock and published by rename."""

import contextlib
import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout
from numpy.typing import NDArray
from platformdirs import user_cache_path

from lmrel.errors import LmrelError
from lmrel.index.snapshot import array_files

FORMAT_VERSION = 3
SUMMARY, WHOLE, TOKENS, RUN, WORDS = "summary", "whole", "tokens", "run", "words"
LEADS, LATENT = "leads", "latent"
# Only what matches is ever deleted, since LMREL_CACHE may name a folder with other things in it.
_ENTRY = re.compile(r"(?:snapshot-(?P<version>\d+)|index)-[0-9a-f]{24}(\.partial)?")


class Entry(NamedTuple):
    folder: Path
    source: str
    field: str
    size: int


def cache_folder() -> Path:
    return Path(os.environ.get("LMREL_CACHE") or user_cache_path("lmrel")).expanduser().absolute()


def lock(folder: Path, timeout: float = -1) -> FileLock:
    return FileLock(folder.with_suffix(".lock"), timeout=timeout)


def load_or_build(folder: Path, build: Callable[[Path], None]) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    try:
        if loaded := array_files.load(folder):
            return loaded
        folder.parents[1].mkdir(parents=True, exist_ok=True)
        with lock(folder.parent):
            if loaded := array_files.load(folder):
                return loaded
            partial = folder.with_suffix(".partial")
            _remove_unfinished(folder.parent)
            try:
                partial.mkdir(parents=True)
                build(partial)
                shutil.rmtree(folder, ignore_errors=True)
                partial.rename(folder)
            finally:
                _remove_unfinished(folder.parent)
            if loaded := array_files.load(folder):
                return loaded
            raise OSError("it was damaged as it was written")
    except OSError as error:
        raise LmrelError(
            f"{folder.parents[1]}: cannot keep a snapshot there: {error.strerror or error}. "
            "LMREL_CACHE chooses another folder"
        ) from None


def _remove_unfinished(snapshot: Path) -> None:
    """Under its lock, when an unfinished part can only be from a failed or killed process."""
    for folder in snapshot.glob("*.partial"):
        shutil.rmtree(folder, ignore_errors=True)
    with contextlib.suppress(OSError):
        snapshot.rmdir()  # if nothing is left


def remove_outdated(source: str, field: str, current: Path) -> None:
    """Snapshots in older formats or of this field as it once was, and what killed processes left."""
    for entry in entries():
        name = _ENTRY.fullmatch(entry.folder.name)
        if entry.folder == current or not name or int(name["version"] or FORMAT_VERSION + 1) > FORMAT_VERSION:
            continue
        if int(name["version"]) < FORMAT_VERSION or (entry.source, entry.field) == (source, field):
            remove(entry.folder)
        elif any(entry.folder.glob("*.partial")):
            with contextlib.suppress(Timeout, OSError), lock(entry.folder, timeout=0):
                _remove_unfinished(entry.folder)


def parts_by_use(snapshot: Path, kind: str) -> list[Path]:
    """The finished ones, the one used last first."""
    times = {}
    for folder in snapshot.glob(f"{kind}-{'?' * 24}"):
        with contextlib.suppress(FileNotFoundError):
            times[folder] = folder.stat().st_mtime_ns
    return sorted(times, key=times.__getitem__, reverse=True)


def size_of(folder: Path) -> int:
    size = 0
    with contextlib.suppress(FileNotFoundError):  # a build is under way
        for path in folder.rglob("*"):
            size += path.stat().st_size
    return size


def free_space(place: Path) -> int:
    return shutil.disk_usage(next(folder for folder in (place, *place.parents) if folder.exists())).free


def require_space(folder: Path, size: int) -> None:
    free = free_space(folder)
    if free < size:
        raise LmrelError(
            f"{cache_folder()}: the snapshot needs up to {size / 1e6:,.0f} MB and {free / 1e6:,.0f} MB are "
            "free. Make room (`lmrel cache clear`), or set LMREL_CACHE to a folder on a larger disk"
        )


def entries() -> list[Entry]:
    found = []
    for folder in sorted(cache_folder().glob("*-*")):
        if _ENTRY.fullmatch(folder.name):
            facts = array_files.read_facts(folder / SUMMARY) or array_files.read_facts(
                folder
            )  # the latter up to format 2
            unnamed = "(a dataset's or recipe's index)" if folder.name.startswith("index") else "(unfinished)"
            found.append(Entry(folder, facts.get("index", unnamed), facts.get("field", ""), size_of(folder)))
    return found


def remove(folder: Path) -> bool:
    """False if it is being built."""
    try:
        with lock(folder, timeout=0):
            shutil.rmtree(folder, ignore_errors=True)
    except Timeout:
        return False
    return not folder.exists()


def parts_of(entry: Entry) -> list[tuple[str, int]]:
    """What each part is for, and its size."""
    names = {SUMMARY: "terms", WHOLE: "all documents", TOKENS: "word order", WORDS: "a word list"}
    names |= {LEADS: "leads", LATENT: "a latent space"}
    parts = []
    for folder in sorted(filter(Path.is_dir, entry.folder.glob("*")), key=lambda p: (p.name.startswith(RUN), p.name)):
        run = f"a run's {array_files.read_facts(folder).get('documents', 0):,} documents"
        parts.append(("unfinished" if folder.suffix else names.get(folder.name.split("-")[0], run), size_of(folder)))
    is_current = entry.folder.name.startswith(f"snapshot-{FORMAT_VERSION}-")
    return parts if is_current else [("Lucene index" if entry.folder.name[0] == "i" else "another format", entry.size)]
