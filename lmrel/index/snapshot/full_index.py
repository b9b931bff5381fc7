"""Build the part that holds every document: the postings and the term vectors.

Documents are numbered in the order of their ids, and terms in the order of their text, so every sum is the same however
the corpus was indexed. Whatever grows with the index is mapped from a file, and not held on the heap.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.basics import FrequentTerms, Ints, SparseLists
from lmrel.index.kernels.packed import CURSOR_FIELDS, PackedLists
from lmrel.index.snapshot import array_files, cache, inversion, mapping, packed_files
from lmrel.index.snapshot.array_files import map_zeros
from lmrel.index.snapshot.forward_index import FILE_TYPES, NUM_NORMS, ForwardIndex, correct_norms
from lmrel.index.snapshot.lexicon import Lexicon
from lmrel.index.snapshot.mapping import map_array
from lmrel.index.snapshot.packed_files import row_ranges, slices

BYTES_PER_POSTING = 5.9  # Dense copies of frequent terms are added until the snapshot has this size.
_MIN_DENSE_BYTES_PER_POSTING = 0.25  # The dense copies get this much even if the other files leave less.
_FREQUENT_SHARE = 1 / 16  # A term must be in this share of the documents to get a dense copy.
_FREQUENT_FILE_TYPES = {"frequent_rows": "int32", "frequent_counts": "uint8", "frequent_peaks": "int32"}
_MAIN_FILE_TYPES = FILE_TYPES | packed_files.file_types("posting")


class FullIndex(NamedTuple):
    """The full index is the collection's forward index, its inverted index, and dense copies of the longest lists."""

    forward_index: ForwardIndex
    postings: PackedLists
    frequent: FrequentTerms

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Ints]) -> Self:
        documents = ForwardIndex.from_arrays(arrays)
        frequent = FrequentTerms(
            rows=arrays["frequent_rows"],
            counts=arrays["frequent_counts"].reshape(-1, len(documents.ids)),
            max_counts=arrays["frequent_peaks"].reshape(-1, NUM_NORMS),
        )
        return cls(documents, packed_files.from_arrays("posting", arrays), frequent)


def space_to_build(lexicon: Lexicon) -> int:
    """Return how many bytes of disk the build may need, with its temporary files."""
    statistics = lexicon.statistics
    return int(9 * statistics["postings"] + 50 * statistics["documents"] + 70 * statistics["terms"])


def build_full_index(lexicon: Lexicon, folder: Path) -> None:
    cache.require_space(folder, space_to_build(lexicon))
    postings, group_sizes = _write_postings(lexicon, folder)
    mapping.delete([*folder.glob("lucene_*"), folder / "spare"])
    lengths = map_zeros(folder / "lengths", lexicon.statistics["documents"], np.int32)
    packed_files.write(folder, "vector", _invert_postings(folder, postings, group_sizes, lengths))
    norms = map_array(folder / "norms", np.uint8, writable=True)
    correct_norms(norms, lengths, lexicon.statistics["norms"])
    _write_frequent_terms(lexicon, folder, postings, norms)
    array_files.seal(folder, _MAIN_FILE_TYPES | _FREQUENT_FILE_TYPES, {})


def _export_postings(lexicon: Lexicon, folder: Path) -> SparseLists:
    """Have Java write out all the postings, and return them. They still have Lucene's document numbers."""
    report = lexicon.export("export", folder, doing="reading the index")
    docs = map_array(folder / "lucene_docs", "int32", writable=True)
    counts = map_array(folder / "lucene_counts", report["count_type"][0], writable=True)
    if len(docs) != lexicon.statistics["postings"]:
        raise LmrelError(f"{lexicon.commit.parent}: the index is damaged: its postings and its terms disagree")
    return SparseLists(packed_files.write_offsets(folder / "lucene_offsets", lexicon.df), docs, counts)


def _map_lucene_numbers(folder: Path) -> Ints:
    """Return lmrel's document number for each of Lucene's. Also write the norms in lmrel's order."""
    lucene_numbers = map_array(folder / "lucene_numbers", np.int32)
    lucene_norms = map_array(folder / "lucene_norms", np.uint8)
    doc_numbers = map_zeros(folder / "lucene_to_ours", len(lucene_norms), np.int32)
    norms = map_zeros(folder / "norms", len(lucene_numbers), np.uint8)
    for span in slices(len(lucene_numbers)):
        doc_numbers[lucene_numbers[span]] = np.arange(span.start, span.stop)
        norms[span] = lucene_norms[lucene_numbers[span]]
    return doc_numbers


def _write_postings(lexicon: Lexicon, folder: Path) -> tuple[PackedLists, Ints]:
    """Export, renumber, sort and pack the postings. Return them, and how many each group of documents has."""
    offsets, docs, counts = _export_postings(lexicon, folder)
    num_docs = lexicon.statistics["documents"]
    doc_numbers = _map_lucene_numbers(folder)
    num_groups = (num_docs + inversion.GROUP_SIZE - 1) // inversion.GROUP_SIZE
    group_sizes = np.zeros(num_groups, np.int64)
    sort_buffer = map_zeros(folder / "spare", 2 * int(lexicon.df.max()), np.int64)

    def renumber_and_sort(start_term: int, end_term: int) -> SparseLists:
        inversion.renumber(docs[offsets[start_term] : offsets[end_term]], doc_numbers, group_sizes)
        batch = SparseLists(offsets[start_term : end_term + 1], docs, counts)
        inversion.sort_postings(batch, num_docs.bit_length(), sort_buffer)
        return batch

    batches = (renumber_and_sort(start, end) for start, end in row_ranges(offsets, "ordering the postings"))
    return packed_files.write(folder, "posting", batches), group_sizes


def _invert_postings(folder: Path, postings: PackedLists, group_sizes: Ints, lengths: Ints) -> Iterator[SparseLists]:
    """Yield the term vectors, one group of documents at a time, and fill in `lengths`.

    Each step deals the postings of several groups out to those groups. Each group is then ordered by document.
    """
    group_offsets = np.append(0, np.cumsum(group_sizes))
    num_terms = len(postings.sizes)
    cursors = map_zeros(folder / "cursors", num_terms * CURSOR_FIELDS, np.int64).reshape(num_terms, -1)
    # Each step visits every term, so steps grow with the vocabulary, up to a limit that spares the heap.
    step_size = min(max(packed_files.ENTRIES_PER_STEP, 8 * num_terms), 8 * packed_files.ENTRIES_PER_STEP)
    largest_group = int(group_sizes.max())
    rows = np.empty(max(step_size, largest_group), np.uint16)
    pairs = np.empty(max(step_size, largest_group), np.int64)
    terms = np.empty(largest_group, np.int32)
    counts = np.empty(largest_group, np.int32)
    for first_group, end_group in row_ranges(group_offsets, "building document vectors", step_size):
        starts = group_offsets[first_group : end_group + 1] - group_offsets[first_group]
        inversion.deal_to_groups(postings, cursors, first_group, starts[:-1].copy(), rows, pairs)
        for group, (start, end) in enumerate(pairwise(starts), first_group):
            group_lengths = lengths[group * inversion.GROUP_SIZE : (group + 1) * inversion.GROUP_SIZE]
            vectors = SparseLists(np.zeros(len(group_lengths) + 1, np.int64), terms, counts)
            inversion.group_by_document(rows[start:end], pairs[start:end], vectors, group_lengths)
            yield vectors
    del cursors
    mapping.delete([folder / "cursors"])


def _write_frequent_terms(lexicon: Lexicon, folder: Path, postings: PackedLists, norms: Ints) -> None:
    """Write the arrays of `FrequentTerms`, for as many of the most frequent terms as there is room for."""
    df = lexicon.df
    num_postings = lexicon.statistics["postings"]
    num_docs = len(norms)
    rows = map_zeros(folder / "frequent_rows", len(df), np.int32)

    bytes_used = sum((folder / name).stat().st_size for name in _MAIN_FILE_TYPES)
    bytes_used += rows.nbytes + cache.folder_size(lexicon.folder)
    bytes_left = max(BYTES_PER_POSTING * num_postings - bytes_used, _MIN_DENSE_BYTES_PER_POSTING * num_postings)
    max_terms = int(bytes_left // (num_docs + 4 * NUM_NORMS))
    min_df = _FREQUENT_SHARE * num_docs
    terms = np.concatenate([span.start + np.flatnonzero(df[span] >= min_df) for span in slices(len(df))])
    terms = terms[np.argsort(-df[terms], kind="stable")][:max_terms]

    rows[:] = -1
    rows[terms] = np.arange(len(terms))
    max_counts = map_zeros(folder / "frequent_peaks", len(terms) * NUM_NORMS, np.int32)
    dense_counts = map_zeros(folder / "column", num_docs, np.uint8)
    with (folder / "frequent_counts").open("wb") as file:
        for term, term_max_counts in zip(terms, max_counts.reshape(-1, NUM_NORMS), strict=True):
            inversion.densify(postings, term, norms, dense_counts, term_max_counts)
            file.write(dense_counts.data)
