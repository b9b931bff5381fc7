"""`Index` opens or builds a collection, and selects and searches its documents."""

import os
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Self, Unpack

import numpy as np

from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.index.collection import Collection
from lmrel.index.documents import Documents
from lmrel.index.kernels import blocks, candidates, searching, term_vectors
from lmrel.index.kernels.basics import Ints
from lmrel.index.kernels.checking import check_formula, checked_numbers
from lmrel.index.kernels.sorting import Ranking
from lmrel.index.kernels.tf_functions import DocumentNorms, Formula
from lmrel.index.korean import analyzer_for_korean
from lmrel.index.locating import index_corpus, locate
from lmrel.index.snapshot.lexicon import snapshot_folder
from lmrel.index.snapshot.parts import SMALL_INDEX_POSTINGS
from lmrel.index.texts import require_texts
from lmrel.lucene import server
from lmrel.lucene.analyzer import Analyzer
from lmrel.lucene.export import latest_commit
from lmrel.lucene.pyserini_objects import get_searcher_analyzer
from lmrel.options import AnalyzerOptions, CorpusLike, IndexingOptions, IndexLike, PathLike, with_options


class Index(Collection):
    """An index holds the exact counts of a Lucene index, and analyses queries as its documents were analysed.

    Get one from `Index.open` or `Index.build`.

    Attributes:
        path: The folder of the Lucene index.
        num_docs: The number of documents.
        num_terms: The number of distinct terms.
        num_tokens: The number of tokens in all the documents together.
        mean_length: The mean number of tokens in a document.
        terms: The sorted vocabulary. A term's place in it is its term number. `terms.numbers(words)` finds the numbers
            of index terms, with -1 for one that the index lacks, and `terms.texts(numbers)` does the reverse.
        df: An array of each term's document frequency, by term number.
        cf: An array of each term's count in the whole collection, by term number.
    """

    @classmethod
    @with_options
    def open(cls, index: IndexLike, *, field: str = "contents", **options: Unpack[AnalyzerOptions]) -> Self:
        """Open an inverted index that Pyserini, Anserini or lmrel built. The first call reads its terms into the cache.

        Queries must be analysed as the documents were. An index that lmrel built remembers its analyzer, and a
        LuceneSearcher brings its own. For any other index, pass the analyzer options that it was built with.

        Args:
            index: A folder, the name of one of Pyserini's prebuilt indexes, or Pyserini's LuceneSearcher or
                LuceneIndexReader. "irds:ID" names a collection of ir_datasets, which is indexed on first use.
            field: The field that holds the documents' text.

        Returns:
            The index.

        Examples:
            >>> index = lmrel.Index.open("my-index")
            >>> index.num_docs, index.analyze("The declining bees")
            (146, ['declin', 'bee'])
        """
        requested_analyzer = Analyzer.from_options(options)
        commit = latest_commit(locate(index, dict(options)))
        saved_analyzer = Analyzer.load_from_index(commit.parent)
        if requested_analyzer and saved_analyzer and requested_analyzer != saved_analyzer:
            warn(
                f"{index} was built with {saved_analyzer.flags()}, "
                f"but queries will be analysed with {requested_analyzer.flags()}"
            )
        folder = snapshot_folder(commit, field)
        opened = cls(commit, field, folder, requested_analyzer or get_searcher_analyzer(index) or saved_analyzer)
        if isinstance(opened.analyzer, Analyzer) and opened.analyzer.language == "ko":
            opened.analyzer = analyzer_for_korean(opened.analyzer, commit.parent, opened.terms)
        if left_out := opened._statistics["left_out"]:
            warn(
                f"{index}: left out {counted(left_out, 'document')} with no id, or with the id of an "
                f"earlier one: {list_examples(opened._statistics['repeated'])}"
            )
        return opened

    @classmethod
    @with_options
    def build(cls, input: CorpusLike, index: PathLike, **options: Unpack[IndexingOptions]) -> Self:
        """Index a corpus with Anserini, and open the result. Pyserini can use that index too.

        Empty documents are left out, with a warning.

        Args:
            input: The corpus. It may be a file, a folder, {document id: text}, a list of records, or a DataFrame.
            index: The folder to write the index to.

        Returns:
            The index.

        Examples:
            >>> index = lmrel.Index.build({"a": "Bees dance.", "b": "Bees sting bears."}, "two-documents")
            >>> index.document("b")
            {'bear': 1, 'bee': 1, 'sting': 1}
        """
        folder = Path(index).expanduser()
        corpus_path = Path(input).expanduser() if isinstance(input, str | os.PathLike) else None
        for protected in filter(None, [corpus_path, Path.cwd()]):
            if protected.resolve().is_relative_to(folder.resolve()):
                raise LmrelError(f"{index}: a new index replaces this folder, which holds {protected}; name another")
        server.release_index(folder)
        index_corpus(input, folder, options)
        built = cls.open(folder)
        if built._statistics["postings"] <= SMALL_INDEX_POSTINGS:
            # The full index costs little here, and with it the result still works after its folder is deleted.
            built.parts.full_index()
        return built

    def document(self, doc_id: str) -> dict[str, int]:
        """Return a dict from the index terms of the document with this id to their counts in it."""
        index = self.for_one_job()
        vectors = index.documents(np.array([index.require_doc_number(doc_id)])).vectors
        return dict(zip(self.terms.texts(vectors.terms), map(int, vectors.counts), strict=True))

    def text(self, doc_id: str) -> str:
        """Return the text of the document with this id. The index must store it, as with `store_raw=True`."""
        return require_texts(self, [doc_id])[0]

    def documents(self, numbers: Ints | None = None) -> Documents:
        """Return the documents with these numbers, or by default all of them."""
        return Documents(self, np.arange(self.num_docs, dtype=np.int32) if numbers is None else numbers)

    def matching_documents(self, terms: Ints) -> Documents:
        """Return the documents that hold any of these terms. None holds -1, a word that the index lacks."""
        terms = checked_numbers(terms, self.num_terms, "term", allow_unknown=True)
        matches = term_vectors.matching_document_mask(self.full_index.postings, terms[terms >= 0], self.num_docs)
        return self.documents(np.flatnonzero(matches))

    def top_k(
        self,
        formulas: Sequence[Formula],
        key: Hashable,
        compute_norms: Callable[[Documents], DocumentNorms],
        hits: int,
        min_score: float = -np.inf,
    ) -> list[Ranking]:
        """Return for each formula the best `hits` documents that score `min_score` or more.

        Ties go by document number. `compute_norms` is applied to the whole collection, and its result is cached under
        `key`.
        """
        for formula in formulas:
            check_formula(formula, self.num_terms)
        forward_index, postings, frequent = self.full_index
        norms = self.remember_large(
            key, lambda: candidates.prepare_norms(compute_norms(self.documents()), forward_index.norms)
        )
        # Each search that is running needs scratch arrays of its own, which later searches reuse.
        try:
            scratch = self._idle_scratch.pop()
        except IndexError:
            scratch = blocks.new_scratch(self.num_docs)
        arrays = candidates.IndexArrays(postings, forward_index.vectors, frequent)
        rankings = list(searching.top_k(formulas, arrays, norms, min(hits, self.num_docs), min_score, scratch))
        self._idle_scratch.append(scratch)
        return rankings
