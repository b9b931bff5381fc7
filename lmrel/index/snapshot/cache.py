"""Manage the cache folder, which holds the snapshots and the indexes that lmrel builds for datasets and recipes.

A snapshot is a folder of parts. Each part is built under the snapshot's lock, and published by renaming its folder.
"""

import contextlib
import errno
import os
import re
import secrets
import shutil
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout
from numpy.typing import NDArray

from lmrel.datasets.caches import cache_folder as cache_folder
from lmrel.errors import LmrelError
from lmrel.index.snapshot import array_files
from lmrel.lucene import server
from lmrel.lucene.process import TOO_MANY_OPEN_FILES

FORMAT_VERSION = 4
MAX_CACHED = 16  # A snapshot keeps at most this many partial parts of each kind.
_MIN_CACHED = 4  # This many stay whatever their size, because one job may use them all.

# A part's folder has one of these names. Where there can be several of a kind, a hyphen and a key follow.
LEXICON = "summary"
FULL_INDEX = "whole"
PARTIAL_FORWARD_INDEX = "run"
POSITIONS = "positions"
PARTIAL_POSITIONS = "runpositions"
RELEASED_TOKENS = "tokens"  # Version 0.1 kept the order of words in this part, which POSITIONS replaces.
WORDS = "words"
LEADS = "leads"
PARTIAL_LEADS = "runleads"
LATENT = "latent"

_PART_DESCRIPTIONS = {
    LEXICON: "terms",
    FULL_INDEX: "all documents",
    POSITIONS: "positions",
    PARTIAL_POSITIONS: "a run's positions",
    RELEASED_TOKENS: "word order, no longer used",
    WORDS: "a word list",
    LEADS: "leads",
    PARTIAL_LEADS: "a run's leads",
    LATENT: "a latent space",
}

# Only folders with such a name are ever deleted, since LMREL_CACHE may name a folder with other things in it.
_ENTRY_NAME = re.compile(r"(?:snapshot-(?P<version>\d+)|index)-[0-9a-f]{24}(\.partial)?")


class CacheEntry(NamedTuple):
    """An entry is a snapshot or an index in the cache. `source` is a snapshot's Lucene index. `size` is in bytes."""

    folder: Path
    source: str
    field: str
    size: int


class CheckedPart(NamedTuple):
    """This is what `verify` found out about one part of a snapshot, and what it did."""

    description: str
    is_damaged: bool
    was_removed: bool


def lock(folder: Path, timeout: float = -1) -> FileLock:
    """Return the lock of a snapshot or an index. By default, acquiring it waits for as long as it takes."""
    return FileLock(folder.with_suffix(".lock"), timeout=timeout)


@contextlib.contextmanager
def _explaining_errors(part: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.EMFILE, errno.ENFILE):
            raise LmrelError(f"cannot open a snapshot: {TOO_MANY_OPEN_FILES}") from None
        raise LmrelError(
            f"{part.parents[1]}: cannot keep a snapshot there: {error.strerror or error}. "
            "LMREL_CACHE chooses another folder"
        ) from None


def load(folder: Path) -> tuple[dict[str, NDArray[Any]], dict[str, Any]] | None:
    """Return the arrays and the metadata of the part in this folder, or None if it is missing or damaged."""
    with _explaining_errors(folder):
        return array_files.load(folder)


def load_or_build(folder: Path, build: Callable[[Path], None]) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """Return the arrays and the metadata of the part in this folder, and build it if it is missing or damaged.

    `build` is given an empty folder, which it must fill and then seal with `array_files.seal`. It must keep no array
    that maps a file there.
    """
    with _explaining_errors(folder):
        if loaded := array_files.load(folder):
            return loaded
        folder.parents[1].mkdir(parents=True, exist_ok=True)
        with lock(folder.parent):
            if loaded := array_files.load(folder):  # Another process may have built it meanwhile.
                return loaded
            unfinished = folder.with_suffix(f".{secrets.token_hex(4)}.partial")
            _remove_unfinished(folder.parent)
            try:
                unfinished.mkdir(parents=True)
                build(unfinished)
                array_files.publish(unfinished, folder)
            except BaseException as error:
                traceback.clear_frames(error.__traceback__)  # The frames of the failed build still map its files.
                raise
            finally:
                _remove_unfinished(folder.parent)
            if loaded := array_files.load(folder):
                return loaded
            raise OSError("it was damaged as it was written")


def discard(parts: Sequence[Path]) -> bool:
    """Delete these parts, and tell whether that succeeded. Files that are mapped go once they are released."""
    return array_files.discard(parts, cache_folder())


def _unusable_parts(snapshot: Path) -> list[Path]:
    return [part for part in snapshot.glob("*") if part.suffix == ".partial" or not array_files.is_sealed(part)]


def _remove_unfinished(snapshot: Path) -> None:
    """Delete a snapshot's unfinished parts, and what is left of discarded ones.

    The caller must hold the snapshot's lock, so that an unfinished part can only come from a failed or killed process.
    """
    discard(_unusable_parts(snapshot))
    with contextlib.suppress(OSError):
        snapshot.rmdir()  # This succeeds only if nothing is left.


def remove_outdated(source: str, field: str, current: Path) -> None:
    """Delete snapshots in older formats, earlier snapshots of this index's field, and what killed processes left."""
    for entry in entries():
        name = _ENTRY_NAME.fullmatch(entry.folder.name)
        if entry.folder == current or not name or not name["version"]:  # An index has no version.
            continue
        version = int(name["version"])
        if version > FORMAT_VERSION:
            continue
        if version < FORMAT_VERSION or (entry.source, entry.field) == (source, field):
            remove(entry.folder)
        elif _unusable_parts(entry.folder):
            with contextlib.suppress(Timeout, OSError), lock(entry.folder, timeout=0):
                _remove_unfinished(entry.folder)


def parts_by_last_use(snapshot: Path, kind: str) -> list[Path]:
    """Return the folders of a snapshot's finished parts of one kind, the most recently used first."""
    times = {}
    for folder in snapshot.glob(f"{kind}-{'?' * 24}"):
        with contextlib.suppress(FileNotFoundError):
            if array_files.is_sealed(folder):
                times[folder] = folder.stat().st_mtime_ns
    return sorted(times, key=times.__getitem__, reverse=True)


def mark_as_used(part: Path) -> None:
    with contextlib.suppress(OSError):
        # The file system's own clock ticks every few milliseconds, so it could tie with a part just built.
        now = time.time_ns()
        os.utime(part, ns=(now, now))


def evict_least_recent(snapshot: Path, kind: str, max_size: int) -> None:
    """Make room for a new part of one kind. The most recently used stay, up to `max_size` bytes in all."""
    total_size = 0
    for count, folder in enumerate(parts_by_last_use(snapshot, kind), start=2):  # The new one counts as the first.
        total_size += folder_size(folder)
        if count > MAX_CACHED or (count > _MIN_CACHED and total_size > max_size):
            discard([folder])


def folder_size(folder: Path) -> int:
    size = 0
    with contextlib.suppress(FileNotFoundError):  # Files can vanish while a build is under way.
        for path in folder.rglob("*"):
            size += path.stat().st_size
    return size


def free_space(path: Path) -> int:
    """Return the free bytes on the disk of a path, which need not exist yet."""
    existing = next(folder for folder in (path, *path.parents) if folder.exists())
    return shutil.disk_usage(existing).free


def require_space(folder: Path, size: int) -> None:
    free = free_space(folder)
    if free < size:
        raise LmrelError(
            f"{cache_folder()}: the snapshot needs up to {size / 1e6:,.0f} MB and {free / 1e6:,.0f} MB are "
            "free. Make room (`lmrel cache clear`), or set LMREL_CACHE to a folder on a larger disk"
        )


def entries() -> list[CacheEntry]:
    """List the snapshots and the indexes in the cache."""
    cache_entries = []
    for folder in sorted(cache_folder().glob("*-*")):
        if _ENTRY_NAME.fullmatch(folder.name):
            # Formats 1 and 2 have their manifest in the snapshot's own folder.
            metadata = array_files.read_metadata(folder / LEXICON) or array_files.read_metadata(folder)
            unnamed = "(a dataset's or recipe's index)" if folder.name.startswith("index") else "(unfinished)"
            source = metadata.get("index", unnamed)
            cache_entries.append(CacheEntry(folder, source, metadata.get("field", ""), folder_size(folder)))
    return cache_entries


def remove(folder: Path) -> bool:
    """Delete a snapshot or an index, and tell whether that succeeded. One that is being built is left alone.

    An open index keeps working, and the files that it maps are deleted when it is released.
    """
    try:
        with lock(folder, timeout=0):
            server.release_index(folder)
            return discard([*(part for part in folder.glob("*") if part.is_dir() and not part.is_symlink()), folder])
    except Timeout:
        return False


def verify(entry: CacheEntry) -> list[CheckedPart]:
    """Read every file of a snapshot against its checksum, and delete the damaged parts.

    This waits for a build that is under way. A Lucene index, or a snapshot in another format, has no parts to check.
    """
    if not entry.folder.name.startswith(f"snapshot-{FORMAT_VERSION}-"):
        return []
    checked = []
    with lock(entry.folder):
        for part in sorted(set(entry.folder.glob("*")).difference(_unusable_parts(entry.folder))):
            description = _describe_part(part)
            try:
                is_damaged = array_files.load(part, check_all=True) is None
            except OSError as error:
                if error.errno != errno.EIO:  # This is how a disk reports a bad sector.
                    raise
                is_damaged = True
            checked.append(CheckedPart(description, is_damaged, was_removed=is_damaged and discard([part])))
        _remove_unfinished(entry.folder)
    return checked


def describe_parts(entry: CacheEntry) -> list[tuple[str, int]]:
    """Return a description of each part of a cache entry, and its size in bytes."""
    if not entry.folder.name.startswith(f"snapshot-{FORMAT_VERSION}-"):
        return [("Lucene index" if entry.folder.name.startswith("index") else "another format", entry.size)]
    folders = [path for path in entry.folder.glob("*") if path.is_dir()]
    folders.sort(key=lambda folder: (folder.name.startswith(PARTIAL_FORWARD_INDEX), folder.name))
    return [(_describe_part(folder), folder_size(folder)) for folder in folders]


def _describe_part(folder: Path) -> str:
    if folder.suffix:
        return "unfinished"
    if not array_files.is_sealed(folder):
        return "to be deleted"
    kind = folder.name.split("-")[0]
    if kind in _PART_DESCRIPTIONS:
        return _PART_DESCRIPTIONS[kind]
    num_docs = array_files.read_metadata(folder).get("documents", 0)
    return f"a run's {num_docs:,} documents"
