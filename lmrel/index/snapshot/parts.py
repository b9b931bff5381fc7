"""Decide which parts of the snapshot a job gets.

A job gets the full index if that exists or is worth building, and otherwise partial forward indexes.
"""

import time
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

from lmrel.errors import LmrelError
from lmrel.index.kernels.packed import PackedLists
from lmrel.index.positions.positional_index import PositionalIndex
from lmrel.index.snapshot import array_files, cache, leads, partial_forward_index, positions
from lmrel.index.snapshot.full_index import BYTES_PER_POSTING, FullIndex, build_full_index, space_to_build
from lmrel.index.snapshot.lexicon import Lexicon
from lmrel.index.snapshot.partial_forward_index import PartialForwardIndex
from lmrel.interfaces import name_option
from lmrel.progress import announce

SMALL_INDEX_POSTINGS = 10_000_000  # With so few postings, the full index is built in a few seconds.
_MAX_PARTIAL_SHARE = 1 / 3  # Reading more than this share of the documents takes longer than reading them all.
_SECONDS_PER_POSTING = 150e-9  # Building the full index takes about this long.


class SnapshotParts:
    """This object loads or builds a snapshot's parts on demand. Every copy of one open index shares it."""

    def __init__(self, lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        self._full_index_folder = lexicon.snapshot / cache.FULL_INDEX
        self._full_index: FullIndex | None = None
        self._damaged: int | None = None  # This is when the full index that was found damaged had been sealed.
        self._seconds_on_partial_indexes = 0.0

    @property
    def full_index_if_built(self) -> FullIndex | None:
        """Return the full index if any process has built it, and otherwise None."""
        # Checking a part takes time, so a damaged one is not tried again until it has been built again.
        if self._full_index is None and (sealed_at := array_files.sealed_at(self._full_index_folder)) != self._damaged:
            if loaded := cache.load(self._full_index_folder):
                self._full_index = FullIndex.from_arrays(loaded[0])
            else:
                self._damaged = sealed_at
        return self._full_index

    def full_index(self, needed_by: str = "") -> FullIndex:
        """Return the full index, and build it if necessary.

        `needed_by` names a model that the user would not expect to need it, so that the build is announced.
        """
        if self._full_index is None:
            arrays, _ = cache.load_or_build(self._full_index_folder, partial(self._build_full_index, needed_by))
            self._full_index = FullIndex.from_arrays(arrays)
        return self._full_index

    def _build_full_index(self, needed_by: str, folder: Path) -> None:
        num_postings = self.lexicon.statistics["postings"]
        if needed_by or num_postings > SMALL_INDEX_POSTINGS:
            megabytes = max(1, BYTES_PER_POSTING * num_postings / 1e6)
            announce(
                f"{needed_by or 'this job'} needs the whole collection, so {self.lexicon.commit.parent} is read once "
                f"into about {megabytes:,.0f} MB of {self._full_index_folder.parents[1]}"
            )
        build_full_index(self.lexicon, folder)
        for kind in cache.PARTIAL_FORWARD_INDEX, cache.PARTIAL_LEADS:
            cache.discard(cache.parts_by_last_use(self.lexicon.snapshot, kind))

    def partial_index(self, ids: Sequence[str]) -> PartialForwardIndex | None:
        """Return a partial forward index that covers these ids, or None if the full index should be built instead.

        That is so if the documents are many, or once partial indexes have taken as long as the full index would,
        provided that the disk has room for it.
        """
        if cached := partial_forward_index.find_cached(self.lexicon, ids):
            return cached
        distinct_ids = list(set(ids))
        statistics = self.lexicon.statistics
        is_large = len(distinct_ids) > _MAX_PARTIAL_SHARE * statistics["documents"]
        has_taken_too_long = self._seconds_on_partial_indexes > _SECONDS_PER_POSTING * statistics["postings"]
        prefers_full_index = is_large or has_taken_too_long
        if prefers_full_index and cache.free_space(self._full_index_folder) > space_to_build(self.lexicon):
            return None
        start = time.monotonic()
        built = partial_forward_index.load_or_build(self.lexicon, distinct_ids)
        self._seconds_on_partial_indexes += time.monotonic() - start
        return built

    @property
    def has_positions(self) -> bool:
        return bool(self.lexicon.statistics["has_positions"])

    def require_positions(self, needed_by: str) -> None:
        """Raise an error that says how to get positions, unless the index has them."""
        if not self.has_positions:
            raise LmrelError(
                f"{self.lexicon.commit.parent} has no term positions, which {needed_by} needs; index it again with "
                f"{name_option('store_positions', True)} (in Pyserini, --storePositions)"
            )

    @cached_property
    def positions(self) -> PositionalIndex:
        """Return the positions of the whole collection. They and the full index are built if necessary."""
        return positions.load_or_build_whole(self.lexicon, self.full_index().postings)

    @cached_property
    def leads(self) -> PackedLists:
        """Return the vectors of all the documents' leads, by document number. The index must have positions."""
        return leads.load_or_build(self.lexicon)
