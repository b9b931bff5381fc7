"""`Collection` gives access to a whole collection: its counts, which are mapped from the snapshot, and its analyzer."""

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from lmrel.errors import LmrelError
from lmrel.formats.topics.windows import Window
from lmrel.index.kernels import blocks
from lmrel.index.kernels.basics import Floats, Ints
from lmrel.index.kernels.checking import checked_numbers
from lmrel.index.kernels.packed import PackedLists, unpack
from lmrel.index.memory_cache import LruCache
from lmrel.index.positions.positional_index import PositionalIndex
from lmrel.index.snapshot import array_files, cache, mapping, partial_forward_index, positions
from lmrel.index.snapshot.forward_index import EMPTY_FORWARD_INDEX, ForwardIndex
from lmrel.index.snapshot.full_index import FullIndex
from lmrel.index.snapshot.lexicon import Lexicon
from lmrel.index.snapshot.partial_forward_index import PartialForwardIndex
from lmrel.index.snapshot.parts import SnapshotParts
from lmrel.index.snapshot.strings import StringTable
from lmrel.lucene import server
from lmrel.lucene.analyzer import Analyzer

_IDS_PER_LOOKUP = 1 << 18
_BYTES_THAT_STAY_MAPPED = 1 << 30  # A smaller snapshot would only be mapped again at once, which takes time.
Tokenizer = Callable[[Sequence[str]], list[list[str]]]


def _replay_analysis(analysed: Mapping[tuple[str, ...], list[list[str]]], words: Sequence[str]) -> list[list[str]]:
    """Return the recorded terms of a word list.

    In another process this stands in for a LuceneSearcher's analyzer, which exists only in the first process's Java.
    """
    if tuple(words) not in analysed:
        raise LmrelError("a LuceneSearcher's analyzer cannot follow the index to another process; open it by its path")
    return analysed[tuple(words)]


class Collection:
    """A collection is one field of a Lucene index, read through its snapshot in `folder`.

    A document has the same number whichever part of the snapshot holds it. `partial_index_folders` and
    `partial_position_folders` name the partial forward indexes and the partial positions that are already in use.
    """

    def __init__(
        self,
        commit: Path,
        field: str,
        folder: Path,
        analyzer: Tokenizer | None,
        partial_index_folders: Sequence[Path] = (),
        partial_position_folders: Sequence[Path] = (),
    ) -> None:
        self.path = commit.parent
        self.field = field
        self.snapshot = folder
        self._lexicon = Lexicon(commit, field, folder)
        self.parts = SnapshotParts(self._lexicon)
        self._partial_indexes = list(filter(None, map(partial_forward_index.load, partial_index_folders)))
        self._partial_positions = list(filter(None, map(positions.load_partial, partial_position_folders)))

        self._statistics = self._lexicon.statistics
        self.is_impact = self._statistics["norms"] == "impact"
        self.num_deleted = int(self._statistics["deleted"])
        self.num_docs = int(self._statistics["documents"])
        self.num_terms = int(self._statistics["terms"])
        self.num_tokens = int(self._statistics["tokens"])
        self.num_docs_with_terms = int(self._statistics["documents_with_terms"])

        self.analyzer: Tokenizer = analyzer or Analyzer(pretokenized=self.is_impact)
        self.analyzer_is_known = analyzer is not None and analyzer == Analyzer.load_from_index(self.path)
        self._analysed_words: dict[tuple[str, ...], list[list[str]]] = {}

        self._other_fields: dict[str, Self] = {}
        # This holds the job's copy of each other field, and how many of the partial indexes that copy has mirrored.
        self._job_fields: dict[str, tuple[int, Self]] = {}
        self.remember = LruCache(256)
        self.remember_large = LruCache(6)  # It keeps few values, because each is as long as the collection.
        self._idle_scratch: list[blocks.Scratch] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the paths and not the arrays, so that another process maps the same parts."""
        analyzer = self.analyzer
        if not isinstance(analyzer, Analyzer):
            analyzer = partial(_replay_analysis, self._analysed_words)
        folders = [partial_index.folder for partial_index in self._partial_indexes]
        position_folders = [part.folder for part in self._partial_positions]
        return type(self), (self._lexicon.commit, self.field, self.snapshot, analyzer, folders, position_folders)

    def __repr__(self) -> str:
        sizes = f"{self.num_docs:,} documents, {self.num_terms:,} terms, {self.num_tokens:,} tokens"
        return f"<Index {os.fspath(self.path)!r}: {sizes}>"

    @property
    def terms(self) -> StringTable:
        return self._lexicon.terms

    @property
    def df(self) -> Ints:
        return self._lexicon.df

    @property
    def cf(self) -> Ints:
        return self._lexicon.cf

    @property
    def full_index(self) -> FullIndex:
        """Return the full index, which is built on first use."""
        return self.parts.full_index()

    @property
    def doc_ids(self) -> StringTable:
        """Return all the document ids. Unlike `find_doc_numbers` and `find_doc_ids`, this needs the full index."""
        return self.full_index.forward_index.ids

    @property
    def lengths(self) -> Ints:
        return self.full_index.forward_index.lengths.astype(np.int64)

    @property
    def norms(self) -> Ints:
        """Return Lucene's one-byte norm for every document."""
        return self.full_index.forward_index.norms

    def for_one_job(self) -> Self:
        """Return a shallow copy, so that the partial forward indexes that a job loads are released when it ends.

        Once the full index is built no copy is needed, and the index itself is returned.
        """
        if self.parts.full_index_if_built:
            return self
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        copy._partial_indexes = list(self._partial_indexes)
        copy._partial_positions = list(self._partial_positions)
        copy._job_fields = {}
        return copy

    def find_doc_numbers(self, ids: Sequence[str]) -> Ints:
        """Return each document's number, or -1 if the collection lacks it.

        This loads the documents from Lucene if necessary, so afterwards their counts can be read without Java.
        """
        if partial_index := self._partial_index_for(ids):
            return partial_index.numbers[partial_index.forward_index.ids.numbers(ids)]
        batches = (ids[start : start + _IDS_PER_LOOKUP] for start in range(0, len(ids), _IDS_PER_LOOKUP))
        return np.concatenate([np.empty(0, np.int32), *(self.doc_ids.numbers(batch) for batch in batches)])

    def _partial_index_for(self, ids: Sequence[str]) -> PartialForwardIndex | None:
        """Return a partial forward index that covers these ids, or None if the full index is to be used."""
        for partial_index in self._partial_indexes:
            if partial_index.covers(ids):
                return partial_index
        if not len(ids) or self.parts.full_index_if_built:
            return None
        new_index = self.parts.partial_index(ids)
        if new_index:
            self._partial_indexes.append(new_index)
        return new_index

    def find_loaded_doc_numbers(self, ids: Sequence[str] | StringTable) -> Ints:
        """Return each document's number, or -1 if the collection lacks it or it would have to be read from Lucene."""
        if self.parts.full_index_if_built:
            return self.doc_ids.numbers(ids)
        numbers = np.full(len(ids), -1)
        for partial_index in self._partial_indexes:
            rows = partial_index.forward_index.ids.numbers(ids)
            numbers[rows >= 0] = partial_index.numbers[rows[rows >= 0]]
        return numbers

    def find_doc_ids(self, numbers: Ints) -> list[str]:
        """Return the ids of the documents with these numbers."""
        forward_index, rows = self.find_rows(numbers)
        return forward_index.ids.texts(rows)

    def find_rows(self, numbers: Ints) -> tuple[ForwardIndex, Ints]:
        """Return a forward index that holds all these documents, and their rows in it."""
        numbers = checked_numbers(numbers, self.num_docs, "document")
        for partial_index in self._partial_indexes:
            rows = partial_index.find_rows(numbers)
            if rows is not None:
                return partial_index.forward_index, rows
        if not len(numbers):
            return EMPTY_FORWARD_INDEX, numbers
        return self.full_index.forward_index, numbers

    def find_leads(self, numbers: Ints) -> tuple[PackedLists, Ints]:
        """Return leads that include these documents', and the documents' rows in them."""
        for partial_index in self._partial_indexes:
            if partial_index.find_rows(numbers) is not None:
                vectors, numbers_with_leads = partial_index.leads(self._lexicon)
                return vectors, numbers_with_leads.searchsorted(numbers).astype(np.int32)
        return self.parts.leads, numbers

    def load_leads(self) -> None:
        """Load the leads of the documents that are loaded, so that a job's workers need no Java."""
        for partial_index in self._partial_indexes:
            partial_index.leads(self._lexicon)
        if self.parts.full_index_if_built:
            self.parts.leads  # noqa: B018

    def find_positions(self, numbers: Ints, windows: Sequence[Window] = ()) -> PositionalIndex:
        """Return a positional index that holds these documents, and every occurrence of these windows.

        This reads from Lucene if necessary. A job calls `load_positions` first, so that its workers need no Java.
        """
        for part in self._partial_positions:
            if part.covers(numbers, windows):
                return part.index
        self.parts.require_positions("this model")
        if self.parts.full_index_if_built:
            return self.parts.positions
        part = positions.load_or_build_partial(self._lexicon, np.union1d(numbers, self._loaded_numbers()), windows)
        self._partial_positions.append(part)
        return part.index

    def load_positions(self, windows: Sequence[Window]) -> None:
        """Load the positions of the documents that are loaded, and those that are needed to count these windows."""
        self.find_positions(self._loaded_numbers(), windows)

    def _loaded_numbers(self) -> Ints:
        numbers = np.concatenate([np.empty(0, np.int32), *(part.numbers for part in self._partial_indexes)])
        return numbers[numbers >= 0]

    def in_field(self, field: str) -> Self:
        """Return another field of the same documents, which have the same numbers there.

        The documents that are loaded in this field are loaded in the other too.
        """
        if field == self.field:
            return self
        if field not in self._other_fields:
            folder = self._lexicon.snapshot_of(field)
            self._other_fields[field] = type(self)(self._lexicon.commit, field, folder, self.analyzer)
        if field not in self._job_fields or self._job_fields[field][0] < len(self._partial_indexes):
            other = self._other_fields[field].for_one_job()
            for partial_index in self._partial_indexes:
                all_rows = np.arange(len(partial_index.numbers))
                other.find_doc_numbers(partial_index.forward_index.ids.texts(all_rows))
            self._job_fields[field] = len(self._partial_indexes), other
        return self._job_fields[field][1]

    def analyze(self, text: str) -> list[str]:
        """Return the index terms of a text."""
        return self.analyzer([text])[0]

    def analyze_words(self, words: Sequence[str]) -> list[list[str]]:
        """Analyse a model's word list. The result is kept with the snapshot for workers that have no Java."""
        if not isinstance(self.analyzer, Analyzer):
            terms = self.analyzer(words)
            self._analysed_words[tuple(words)] = terms
            return terms

        def build(folder: Path) -> None:
            array_files.seal(folder, {}, {"terms": self.analyzer(words)})

        key = hashlib.sha256(json.dumps([repr(self.analyzer), list(words)]).encode()).hexdigest()[:24]
        _, metadata = cache.load_or_build(self.snapshot / f"{cache.WORDS}-{key}", build)
        return list(metadata["terms"])

    def stored_fields(self, doc_id: str) -> dict[str, str]:
        """Return the fields that Lucene stored with a document, such as "raw". An unknown id gives an empty dict."""
        return self.fetch_stored_fields([doc_id])[0]

    def fetch_stored_fields(self, ids: Sequence[str]) -> list[dict[str, str]]:
        """Return the `stored_fields` of several documents, with one request to Java."""
        for doc_id in ids:
            if not isinstance(doc_id, str):
                raise LmrelError(
                    f"give the document's id as text, not {doc_id!r}; lmrel does not know Lucene's own numbers"
                )
        if not len(ids):
            return []
        with self._lexicon.reading_lucene():
            answers = server.ask(["stored", str(self.path), self.snapshot.name], ids)
        return [dict(zip(fields[::2], fields[1::2], strict=True)) for fields in answers]

    def require_doc_number(self, doc_id: str) -> int:
        """Return one document's number, or raise an error if the collection lacks it."""
        number = int(self.find_doc_numbers([str(doc_id)])[0])
        if number < 0:
            raise LmrelError(f"{self.path} has no document {doc_id!r}; its ids look like {self._lexicon.first_id!r}")
        return number

    @property
    def mean_length(self) -> float:
        return self.num_tokens / self.num_docs

    @property
    def mean_distinct(self) -> float:
        """Return the mean number of distinct terms in a document."""
        return int(self._statistics["postings"]) / self.num_docs

    def background(self, terms: Ints) -> Floats:
        """Return each term's probability in the collection, Pc(t) = cf/|C|."""
        terms = np.asarray(terms)
        cf = self.cf.take(checked_numbers(terms.ravel(), self.num_terms, "term"))
        return cf.reshape(terms.shape) / self.num_tokens

    def unmap_pages(self) -> None:
        """Keep a long job's resident size, which batch systems limit, from growing to the size of the snapshot."""
        if full_index := self.parts.full_index_if_built:
            arrays = full_index.postings.data, full_index.forward_index.vectors.data, full_index.frequent.counts
            for array in arrays if sum(each.nbytes for each in arrays) > _BYTES_THAT_STAY_MAPPED else ():
                mapping.unmap_pages(array)

    def read_postings(self, term: int) -> tuple[Ints, Ints]:
        """Return the numbers of the documents that hold a term, and its tf in each."""
        _, docs, counts = unpack(self.full_index.postings, checked_numbers([term], self.num_terms, "term"))
        return docs, counts
