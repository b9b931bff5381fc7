"""Build and load the parts of the snapshot that hold positions.

The positions of the whole collection belong to the full index's postings. A re-ranking gets partial positions, with
postings of their own. They hold all terms of the run's documents, and, for the windows' collection counts, the windows'
terms in every other document in which one could occur.
"""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from lmrel.errors import LmrelError
from lmrel.formats.topics.windows import Window
from lmrel.index.kernels.basics import Ints, SparseLists
from lmrel.index.kernels.packed import PackedLists
from lmrel.index.positions import building
from lmrel.index.positions.positional_index import PositionalIndex, PositionArrays
from lmrel.index.snapshot import array_files, cache, inversion, packed_files
from lmrel.index.snapshot.array_files import map_zeros
from lmrel.index.snapshot.lexicon import Lexicon
from lmrel.index.snapshot.mapping import map_array
from lmrel.index.snapshot.strings import StringTable, write_strings
from lmrel.progress import progress

_BUILD_BYTES_PER_TOKEN = 15
_BUILD_BYTES_PER_POSTING = 8
_OFFSET_FILES = ("position_offsets", "token_offsets")
_FILE_TYPES = {
    "position_data": "uint8",
    "widths": "uint8",
    "gap_sample_data": "int64",
    "gap_data": "uint8",
    "skip_key_data": "int64",
    "skip_data": "int64",
    "most_stacked": "int64",
}


def _position_arrays(arrays: Mapping[str, Ints]) -> PositionArrays:
    widened = {name: array_files.as_int64(arrays[name]) for name in _OFFSET_FILES}
    return PositionArrays(**widened, **{name: arrays[name] for name in _FILE_TYPES})


def load_or_build_whole(lexicon: Lexicon, postings: PackedLists) -> PositionalIndex:
    """Return the positions of the whole collection, given the full index's postings."""

    def build(folder: Path) -> None:
        statistics = lexicon.statistics
        needed = _BUILD_BYTES_PER_TOKEN * statistics["tokens"] + _BUILD_BYTES_PER_POSTING * statistics["postings"]
        cache.require_space(folder, needed + 50 * (statistics["terms"] + statistics["documents"]))
        _write_positions(_export_documents(lexicon, folder, is_selection=False)[0], postings, folder)
        _seal(folder, {}, {})
        cache.discard(cache.parts_by_last_use(lexicon.snapshot, cache.PARTIAL_POSITIONS))
        cache.discard([lexicon.snapshot / cache.RELEASED_TOKENS])

    arrays, _ = cache.load_or_build(lexicon.snapshot / cache.POSITIONS, build)
    return PositionalIndex(postings, _position_arrays(arrays))


def _condition(window: Window) -> str:
    """Return a text that is equal for windows that can occur in the same documents."""
    return json.dumps(sorted(window.required_terms()))


class PartialPositions:
    """The positions of the documents in `wanted_numbers`, and all that is needed to count some windows."""

    def __init__(self, folder: Path, arrays: Mapping[str, Ints], metadata: Mapping[str, list[str]]) -> None:
        self.folder = folder
        postings = packed_files.from_arrays("posting", arrays)
        self.index = PositionalIndex(postings, _position_arrays(arrays), arrays["terms"], arrays["numbers"])
        self._wanted_numbers = arrays["wanted_numbers"]
        self._conditions = frozenset(metadata["conditions"])

    def covers(self, numbers: Ints, windows: Iterable[Window]) -> bool:
        wanted = self._wanted_numbers
        has_documents = not len(numbers) or (
            len(wanted) > 0 and np.array_equal(wanted.take(wanted.searchsorted(numbers), mode="clip"), numbers)
        )
        return has_documents and self._conditions.issuperset(map(_condition, windows))


def load_partial(folder: Path) -> PartialPositions | None:
    """Return the partial positions in this folder, or None if they are missing or damaged."""
    loaded = cache.load(folder)
    return PartialPositions(folder, *loaded) if loaded else None


def load_or_build_partial(lexicon: Lexicon, numbers: Ints, windows: Collection[Window]) -> PartialPositions:
    """Return positions that cover these ascending document numbers and these windows."""
    for folder in cache.parts_by_last_use(lexicon.snapshot, cache.PARTIAL_POSITIONS):
        if (cached := load_partial(folder)) and cached.covers(numbers, windows):
            cache.mark_as_used(folder)
            return cached
    conditions = sorted(set(map(_condition, windows)))
    key = hashlib.sha256(numbers.tobytes() + json.dumps(conditions).encode()).hexdigest()[:24]
    folder = lexicon.snapshot / f"{cache.PARTIAL_POSITIONS}-{key}"
    arrays, metadata = cache.load_or_build(folder, partial(_build_partial, lexicon, numbers, conditions))
    return PartialPositions(folder, arrays, metadata)


def _build_partial(lexicon: Lexicon, numbers: Ints, conditions: list[str], folder: Path) -> None:
    _write_partial(lexicon, numbers, conditions, folder)
    file_types = packed_files.file_types("posting") | dict.fromkeys(["terms", "numbers", "wanted_numbers"], "int32")
    _seal(folder, file_types, {"conditions": conditions})


def _write_partial(lexicon: Lexicon, numbers: Ints, conditions: list[str], folder: Path) -> None:
    statistics = lexicon.statistics
    cache.evict_least_recent(lexicon.snapshot, cache.PARTIAL_POSITIONS, max_size=statistics["postings"])
    tokens_per_document = statistics["tokens"] / statistics["documents"]
    cache.require_space(folder, int(2 * _BUILD_BYTES_PER_TOKEN * len(numbers) * tokens_per_document))

    # Positions.java describes these two inputs.
    (folder / "wanted_numbers").write_bytes(numbers.astype(np.int32).data)
    strings = []
    for groups in map(json.loads, conditions):
        for group in groups:
            strings += [*group, ""]
        strings.append("")
    write_strings(folder, "condition", [string.encode(errors="replace") for string in strings])
    documents, terms = _export_documents(lexicon, folder, is_selection=True)

    is_wanted_row = np.isin(map_array(folder / "numbers", np.int32), numbers)
    is_window_term = np.isin(terms, lexicon.terms.numbers(strings))
    is_stored = inversion.drop_unwanted_tokens(documents, is_wanted_row, is_window_term)
    (folder / "terms").write_bytes(terms[is_stored].data)

    postings = building.invert(documents, int(is_stored.sum()), partial(_map_zeros_in, folder))
    batches = (
        postings._replace(offsets=postings.offsets[start : end + 1])
        for start, end in packed_files.row_ranges(postings.offsets, "packing")
    )
    _write_positions(documents, packed_files.write(folder, "posting", batches), folder)


def _export_documents(lexicon: Lexicon, folder: Path, *, is_selection: bool) -> tuple[SparseLists, Ints]:
    """Return the documents' tokens in order, as `building` takes them, and the term number of each term row."""
    lexicon.export("positions", folder, is_selection, doing="reading positions")
    exported_terms = StringTable(
        map_array(folder / "term_bytes", np.uint8), map_array(folder / "term_offsets", np.int64, writable=True)
    )
    terms = lexicon.terms.numbers(exported_terms)
    if (terms < 0).any():
        raise LmrelError(f"{lexicon.commit.parent}: the index is damaged: its positions and its terms disagree")
    postings = SparseLists(
        packed_files.write_offsets(folder / "lucene_offsets", map_array(folder / "lucene_df", np.int64)),
        map_array(folder / "lucene_rows", np.int32, writable=True),
        map_array(folder / "lucene_counts", np.int32, writable=True),
    )
    lengths = map_array(folder / "lengths", np.int32)
    offsets = packed_files.write_offsets(folder / "token_offsets", lengths)
    documents = SparseLists(
        offsets,
        map_zeros(folder / "token_positions", offsets[-1], np.int32),
        map_zeros(folder / "token_terms", offsets[-1], np.int32),
    )
    sort_buffer = map_zeros(folder / "spare", 2 * int(lengths.max(initial=0)), np.int64)
    with progress("ordering the tokens", "", ticking=True):
        inversion.lay_out_tokens(postings, map_array(folder / "lucene_positions", np.int32), documents)
        # A document's positions with their terms are sorted just as a term's documents with their counts are.
        inversion.sort_postings(documents, max(1, int(documents.ids.max(initial=0)).bit_length()), sort_buffer)
    return documents, terms


def _map_zeros_in(folder: Path, name: str, size: int, dtype: DTypeLike) -> Ints:
    return map_zeros(folder / name, size, dtype)


def _write_positions(documents: SparseLists, postings: PackedLists, folder: Path) -> None:
    row_ranges = packed_files.row_ranges(documents.offsets, "packing positions")
    building.build_arrays(documents, postings, partial(_map_zeros_in, folder), row_ranges)


def _seal(folder: Path, other_file_types: dict[str, str], metadata: dict[str, list[str]]) -> None:
    """Finish the part. Its files must no longer be mapped, because some are rewritten."""
    offset_types = {name: array_files.shrink_to_32_bits(folder / name) for name in _OFFSET_FILES}
    array_files.seal(folder, _FILE_TYPES | offset_types | other_file_types, metadata)
