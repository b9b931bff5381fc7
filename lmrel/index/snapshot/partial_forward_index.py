"""A partial forward index holds the documents of one run, so that re-ranking need not read the whole collection.

Its documents and terms have the same numbers as in the full index.
"""

import hashlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.basics import Ints, SparseLists
from lmrel.index.kernels.packed import PackedLists
from lmrel.index.snapshot import array_files, cache, inversion, leads, packed_files
from lmrel.index.snapshot.array_files import map_zeros
from lmrel.index.snapshot.forward_index import FILE_TYPES, ForwardIndex, correct_norms
from lmrel.index.snapshot.lexicon import Lexicon
from lmrel.index.snapshot.mapping import map_array
from lmrel.index.snapshot.strings import StringTable, write_strings

_IDS_TRIED_FIRST = 64


class PartialForwardIndex:
    """`forward_index` has a row for each id that was asked for, whether or not the collection has that document.

    `numbers` holds each row's document number, or -1 if the collection lacks it.
    """

    def __init__(self, folder: Path, arrays: dict[str, Ints]) -> None:
        self.folder = folder
        self.forward_index = ForwardIndex.from_arrays(arrays)
        self.numbers = arrays["numbers"]
        # The numbers ascend apart from the -1s, so their running maximum can be searched by bisection.
        self._running_max = np.maximum.accumulate(self.numbers)
        self._leads: tuple[PackedLists, Ints] | None = None

    def leads(self, lexicon: Lexicon) -> tuple[PackedLists, Ints]:
        """Return the leads of these documents, which are read on first use, and their ascending document numbers."""
        if self._leads is None:
            numbers = self.numbers[self.numbers >= 0]
            self._leads = leads.load_or_build(lexicon, numbers), numbers
        return self._leads

    def covers(self, ids: Sequence[str]) -> bool:
        """Tell whether every id has a row. A few are tried first, so that a mismatch is found quickly."""
        return all((self.forward_index.ids.numbers(batch) >= 0).all() for batch in (ids[:_IDS_TRIED_FIRST], ids))

    def find_rows(self, numbers: Ints) -> Ints | None:
        """Return the rows of these document numbers, or None if any of them is missing."""
        rows = self._running_max.searchsorted(numbers).astype(np.int32)
        return rows if np.array_equal(self.numbers.take(rows, mode="clip"), numbers) else None


def load(folder: Path) -> PartialForwardIndex | None:
    """Return the partial forward index in this folder, or None if it is missing or damaged."""
    loaded = cache.load(folder)
    return PartialForwardIndex(folder, loaded[0]) if loaded else None


def find_cached(lexicon: Lexicon, ids: Sequence[str]) -> PartialForwardIndex | None:
    """Return a partial forward index from the cache that covers all these ids, and mark it as recently used."""
    for folder in cache.parts_by_last_use(lexicon.snapshot, cache.PARTIAL_FORWARD_INDEX):
        cached = load(folder)
        if cached and cached.covers(ids):
            cache.mark_as_used(folder)
            return cached
    return None


def load_or_build(lexicon: Lexicon, distinct_ids: Sequence[str]) -> PartialForwardIndex:
    """Return the partial forward index of exactly these ids, and read it from Lucene if necessary."""
    ids = sorted(doc_id.encode(errors="surrogatepass") for doc_id in distinct_ids)
    key = hashlib.sha256(b"\xff".join(ids)).hexdigest()[:24]
    folder = lexicon.snapshot / f"{cache.PARTIAL_FORWARD_INDEX}-{key}"
    arrays, _ = cache.load_or_build(folder, partial(_build, lexicon, ids))
    return PartialForwardIndex(folder, arrays)


def _build(lexicon: Lexicon, ids: list[bytes], folder: Path) -> None:
    statistics = lexicon.statistics
    cache.evict_least_recent(lexicon.snapshot, cache.PARTIAL_FORWARD_INDEX, max_size=statistics["postings"])
    bytes_per_document = 60 + 25 * statistics["postings"] / statistics["documents"]
    cache.require_space(folder, int(len(ids) * bytes_per_document))

    # Java reads the ids from these files. If each document has one id of its own, the sample of ids in the lexicon's
    # folder lets it number the documents without visiting every id.
    write_strings(folder, "id", ids)
    lexicon_files = array_files.files_folder(lexicon.folder)
    id_sample_folder = [lexicon_files] if statistics["plain_ids"] and lexicon_files else []
    lexicon.export("excerpt", folder, *id_sample_folder, doing=f"reading {len(ids):,} documents")

    # Java wrote entries of a row, a term and a count. They are grouped by row here.
    rows = map_array(folder / "entry_rows", np.int32, writable=True)
    pairs = map_array(folder / "entry_pairs", np.int64, writable=True)
    terms = map_zeros(folder / "terms", len(rows), np.int32)
    counts = map_zeros(folder / "counts", len(rows), np.int32)
    offsets = np.zeros(len(ids) + 1, np.int64)
    lengths = map_zeros(folder / "lengths", len(ids), np.int32)
    inversion.group_by_document(rows, pairs, SparseLists(offsets, terms, counts), lengths)

    # Java numbered only the terms of these documents, so they get their numbers in the lexicon here.
    exported_terms = StringTable(
        map_array(folder / "term_bytes", np.uint8), map_array(folder / "term_offsets", np.int64, writable=True)
    )
    term_numbers = lexicon.terms.numbers(exported_terms)
    if (term_numbers < 0).any():
        raise LmrelError(f"{lexicon.commit.parent}: the index is damaged: its vectors and its terms disagree")
    for span in packed_files.slices(len(terms)):
        terms[span] = term_numbers[terms[span]]

    batches = (
        SparseLists(offsets[start : end + 1], terms, counts)
        for start, end in packed_files.row_ranges(offsets, "packing")
    )
    packed_files.write(folder, "vector", batches)
    correct_norms(map_array(folder / "norms", np.uint8, writable=True), lengths, statistics["norms"])
    array_files.seal(folder, FILE_TYPES | {"numbers": "int32"}, {"documents": len(ids)})
