"""Every job needs this part of the snapshot: the terms with their df and cf, and the collection statistics."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.basics import Ints
from lmrel.index.snapshot import array_files, cache
from lmrel.index.snapshot.mapping import map_array
from lmrel.index.snapshot.strings import StringTable
from lmrel.lucene import export


def snapshot_folder(commit: Path, field: str) -> Path:
    """Return the folder in the cache for the snapshot of one field. `commit` is Lucene's segments_N file."""
    try:
        return _folder_for(commit.read_bytes(), field)
    except OSError as error:
        raise LmrelError(f"{commit}: cannot be read: {error.strerror}") from None


def _folder_for(commit_content: bytes, field: str) -> Path:
    key = hashlib.sha256(commit_content + field.encode(errors="replace")).hexdigest()[:24]
    return cache.cache_folder() / f"snapshot-{cache.FORMAT_VERSION}-{key}"


class Lexicon:
    """A lexicon describes one field of one Lucene commit. It is built if the cache lacks it.

    `snapshot` is the folder of all the parts, and `folder` is the lexicon's own. `statistics` holds the collection
    statistics, such as the numbers of "documents", "terms", "postings" and "tokens"; `_build` lists them all.
    """

    def __init__(self, commit: Path, field: str, snapshot: Path) -> None:
        self.commit = commit
        self.field = field
        self.snapshot = snapshot
        self.folder = snapshot / cache.LEXICON
        arrays, metadata = cache.load_or_build(self.folder, self._build)
        self._arrays = arrays
        self.statistics = metadata

    @cached_property
    def terms(self) -> StringTable:
        return StringTable(self._arrays["term_bytes"], array_files.as_int64(self._arrays["term_offsets"]))

    @cached_property
    def df(self) -> Ints:
        return array_files.as_int64(self._arrays["df"])

    @cached_property
    def cf(self) -> Ints:
        return array_files.as_int64(self._arrays["cf"])

    @property
    def first_id(self) -> str:
        """Return the first document id, to show in messages. The "mark" files hold a regular sample of the ids."""
        return StringTable.from_arrays("mark", self._arrays).texts(np.zeros(1, np.int32))[0]

    def export(self, command: str, folder: Path, *arguments: object, doing: str) -> Mapping[str, list[str]]:
        """Run one of Java's export commands, which writes files into the folder, and return what it reports."""
        with self.reading_lucene():
            return export.export(command, self.commit, self.field, folder, *arguments, doing=doing)

    @contextmanager
    def reading_lucene(self) -> Iterator[None]:
        """Refuse what this block reads from Lucene, unless the index is unchanged both before and after it.

        Parts and stored fields are read at different times, but must all come from one commit.
        """
        self.check_unchanged()
        try:
            yield
        except LmrelError:
            self.check_unchanged()  # If the index changed meanwhile, that is the cause.
            raise
        self.check_unchanged()

    def check_unchanged(self) -> None:
        """Raise an error if the index's folder does not hold the commit that was opened."""
        self.snapshot_of(self.field)

    def snapshot_of(self, field: str) -> Path:
        """Return the folder for the snapshot of any field of this commit, provided that the index is unchanged."""
        index = self.commit.parent
        try:
            content = self.commit.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            content = b""
        except OSError as error:
            raise LmrelError(f"{self.commit}: cannot be read: {error.strerror}") from None
        if _folder_for(content, self.field).name != self.snapshot.name or export.latest_commit(index) != self.commit:
            raise LmrelError(f"{index}: {export.INDEX_CHANGED_MESSAGE}")
        return _folder_for(content, field)

    def _build(self, folder: Path) -> None:
        self.check_unchanged()  # Otherwise the snapshot of the index that replaced this one would count as outdated.
        cache.remove_outdated(str(self.commit.parent), self.field, self.snapshot)
        report = self.export("summary", folder, doing="reading the index's terms")
        df = map_array(folder / "df", np.int64)
        cf = map_array(folder / "cf", np.int64)
        if not len(df):
            raise LmrelError(f"{self.commit.parent}: no live document has a term in the field {self.field!r}")
        statistics: dict[str, Any] = {
            "index": str(self.commit.parent),
            "field": self.field,
            "norms": report["norms"][0],
            "terms": len(df),
            "postings": int(df.sum()),
            "tokens": int(cf.sum()),
            "repeated": report["repeated"],
        }
        for key in ("documents", "documents_with_terms", "deleted", "left_out"):
            statistics[key] = int(report[key][0])
        for key in ("plain_ids", "has_positions"):
            statistics[key] = report[key] == ["true"]
        del df, cf  # Their files are about to be rewritten, and so must not be mapped.
        file_types = {"term_bytes": "uint8", "mark_bytes": "uint8", "mark_offsets": "int64"}
        for name in ("term_offsets", "df", "cf"):
            file_types[name] = array_files.shrink_to_32_bits(folder / name)
        array_files.seal(folder, file_types, statistics)
