"""Texts from outside the index can be used like its documents, for example as feedback."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from lmrel.index.collection import Collection
from lmrel.index.documents import Documents
from lmrel.index.kernels.basics import Floats, Ints, SparseLists
from lmrel.index.kernels.checking import checked_numbers
from lmrel.index.kernels.packed import PackedLists, pack, unpack
from lmrel.index.memory_cache import cached_property
from lmrel.index.positions.building import index_texts
from lmrel.index.positions.positional_index import PositionalIndex
from lmrel.index.snapshot.forward_index import lengths_to_norms


def _offsets(rows: Sequence[Ints]) -> Ints:
    return np.cumsum([0, *map(len, rows)], dtype=np.int64)


def _concatenate(rows: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int32), *rows], dtype=np.int32)


class ExternalDocuments(Documents):
    """Each text is given as the index's term numbers in reading order, and in `originals` as it was written.

    The collection statistics do not count the texts.
    """

    def __init__(self, index: Collection, texts: Sequence[Ints], originals: Sequence[str] = ()) -> None:
        super().__init__(index, np.empty(0, np.int32))
        self.numbers = np.full(len(texts), -1, np.int32)
        self._texts = [checked_numbers(text, index.num_terms, "term") for text in texts]
        self._originals = list(originals) or [""] * len(texts)
        self._ids = [f"text {number + 1}" for number in range(len(texts))]

    def __getitem__(self, span: slice) -> Documents:
        part = ExternalDocuments(self.index, self._texts[span], self._originals[span])
        part._ids = self._ids[span]
        return part

    @property
    def ids(self) -> list[str]:
        return list(self._ids)

    def texts(self) -> list[str]:
        return list(self._originals)

    def padded_with(self, numbers: Ints, size: int) -> Documents:
        """Return these texts, followed by the first of `numbers` that are not among them, up to `size` in all.

        A text has no document number, so it is taken to be a document if it has exactly that document's counts.
        """
        unmatched_texts = [np.sort(text).astype(np.int32).tobytes() for text in self._texts]
        others: list[Ints] = []
        vectors, rows = Documents(self.index, numbers).packed_vectors
        offsets, terms, counts = unpack(vectors, rows)
        for start, end in pairwise(offsets):
            sorted_tokens = np.repeat(terms[start:end], counts[start:end])
            if sorted_tokens.tobytes() in unmatched_texts:
                unmatched_texts.remove(sorted_tokens.tobytes())
            else:
                others.append(sorted_tokens)
        return ExternalDocuments(self.index, self._texts + others[: max(0, size - len(self))])

    def in_field(self, field: Collection) -> Documents:
        """Return the same texts under another field's term numbers. A text has no fields, so it stands for each."""
        texts = (field.terms.numbers(self.index.terms.texts(text)) for text in self._texts)
        return ExternalDocuments(field, [text[text >= 0] for text in texts])

    def select_values(self, table: Floats) -> Floats:
        """Give every text the collection's mean value, since it has none of its own."""
        return np.full(len(self), table.mean())

    @property
    def packed_vectors(self) -> tuple[PackedLists, Ints]:
        return self._packed, np.arange(len(self), dtype=np.int32)

    @cached_property
    def _packed(self) -> PackedLists:
        vectors = [np.unique(text, return_counts=True) for text in self._texts]
        terms = [text_terms for text_terms, _ in vectors]
        counts = [text_counts for _, text_counts in vectors]
        return pack(SparseLists(_offsets(terms), _concatenate(terms), _concatenate(counts)))

    @cached_property
    def _positional_index_and_rows(self) -> tuple[PositionalIndex, Ints]:
        return index_texts(_offsets(self._texts), _concatenate(self._texts)), np.arange(len(self), dtype=np.int32)

    @property
    def norms(self) -> Ints:
        return lengths_to_norms(np.diff(_offsets(self._texts)))

    @cached_property
    def lengths(self) -> Floats:
        return np.maximum(np.diff(_offsets(self._texts)), 1.0)
