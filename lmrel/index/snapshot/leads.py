"""This part of the snapshot holds each document's lead: the terms in its opening positions."""

import hashlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from lmrel.index.kernels.basics import Ints, SparseLists
from lmrel.index.kernels.packed import PackedLists
from lmrel.index.snapshot import array_files, cache, packed_files
from lmrel.index.snapshot.lexicon import Lexicon
from lmrel.index.snapshot.mapping import map_array

LEAD_LENGTH = 32  # A lead is this many positions long.
_DOCUMENTS_PER_PASS = 3_000_000  # Java passes over the postings for this many at a time, so that they fit its heap.
_DOCUMENTS_PER_STEP = 1 << 16


def load_or_build(lexicon: Lexicon, numbers: Ints | None = None) -> PackedLists:
    """Return a term vector for the lead of each of these ascending document numbers, or by default of all.

    In place of its tf, a term has `LEAD_LENGTH` minus the position at which it first occurs.
    """
    name = cache.LEADS
    if numbers is not None:
        name = f"{cache.PARTIAL_LEADS}-{hashlib.sha256(numbers.tobytes()).hexdigest()[:24]}"
    arrays, _ = cache.load_or_build(lexicon.snapshot / name, partial(_build, lexicon, numbers))
    return packed_files.from_arrays("lead", arrays)


def _build(lexicon: Lexicon, numbers: Ints | None, folder: Path) -> None:
    num_docs = lexicon.statistics["documents"] if numbers is None else len(numbers)
    cache.require_space(folder, (8 * LEAD_LENGTH + 16) * num_docs)
    if numbers is not None:
        cache.evict_least_recent(lexicon.snapshot, cache.PARTIAL_LEADS, max_size=lexicon.statistics["postings"])
        (folder / "wanted_numbers").write_bytes(numbers.astype(np.int32).data)
    lexicon.export("leads", folder, LEAD_LENGTH, _DOCUMENTS_PER_PASS, doing="reading how documents open")
    lucene_leads = map_array(folder / "lucene_leads", np.int32).reshape(-1, LEAD_LENGTH)
    lucene_numbers = map_array(folder / "lucene_numbers", np.int32)
    is_selected = np.zeros(lucene_numbers.max(initial=0) + 1, bool)
    is_selected[lucene_numbers] = True
    rows = is_selected.cumsum(dtype=np.int32)[lucene_numbers] - 1
    packed_files.write(folder, "lead", _to_vectors(lucene_leads, rows))
    array_files.seal(folder, packed_files.file_types("lead"), {})


def _to_vectors(lucene_leads: Ints, rows: Ints) -> Iterator[SparseLists]:
    """Yield the leads as batches of term vectors, in the order of lmrel's document numbers.

    `lucene_leads` holds the term that first occurs at each position, or -1, and `rows` has each document's row.
    """
    for start in range(0, len(rows), _DOCUMENTS_PER_STEP):
        terms_by_position = lucene_leads[rows[start : start + _DOCUMENTS_PER_STEP]]
        positions = terms_by_position.argsort(axis=1)
        terms = np.take_along_axis(terms_by_position, positions, axis=1)
        is_term = terms >= 0
        offsets = np.append(0, is_term.sum(axis=1).cumsum())
        yield SparseLists(offsets, terms[is_term], (LEAD_LENGTH - positions[is_term]).astype(np.int32))
