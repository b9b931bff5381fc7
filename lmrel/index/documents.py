"""`Documents` is a selection of an index's documents, with their counts in the shapes that formulas need."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from lmrel.index.collection import Collection
from lmrel.index.kernels import scoring, term_vectors
from lmrel.index.kernels.basics import Floats, Ints, SparseLists
from lmrel.index.kernels.checking import UNKNOWN, check_formula, checked_numbers
from lmrel.index.kernels.packed import PackedLists, unpack
from lmrel.index.kernels.tf_functions import DocumentNorms, Formula, stack_formulas
from lmrel.index.local_postings import LocalPostings
from lmrel.index.memory_cache import CacheMixin, cached_property
from lmrel.index.positions.positional_index import POSITION_MASK, ROW_SHIFT, PositionalIndex
from lmrel.index.positions.windows import WindowFinder
from lmrel.index.snapshot.forward_index import ForwardIndex
from lmrel.index.snapshot.full_index import FullIndex
from lmrel.index.texts import require_texts


class TermVectors(NamedTuple):
    """The term vectors of some documents form a sparse documents × terms table, with an entry for each non-zero count.

    Entry i says that document `rows[i]` holds the term `terms[columns[i]]`, `counts[i]` times. `terms` holds the
    distinct term numbers in ascending order. Document r's entries are `offsets[r]:offsets[r + 1]`.
    """

    terms: Ints
    offsets: Ints
    rows: Ints
    columns: Ints
    counts: Floats

    def per_term(self, values: Floats) -> Floats:
        """Take one value for each entry, and return their sum for each term."""
        return np.bincount(self.columns, values, len(self.terms)).astype(np.float64, copy=False)

    def per_document(self, values: Floats) -> Floats:
        """Take one value for each entry, and return their sum for each document."""
        return np.bincount(self.rows, values, len(self.offsets) - 1).astype(np.float64, copy=False)

    def values_for_terms(self, terms: Ints, values: Floats) -> Floats:
        """Take one value for each of `self.terms`, and return the values of the given terms, or 0 for absent ones."""
        return np.append(values, 0.0)[term_vectors.find_term_indices(self.terms, terms)]  # An index of -1 picks the 0.

    def table(self, terms: Ints, values: Floats) -> Floats:
        """Take one value for each entry, and return them as a dense table of the documents × the given terms."""
        columns = term_vectors.find_term_indices(terms, self.terms)[self.columns]
        is_wanted = columns >= 0
        table = np.zeros((len(self.offsets) - 1, len(terms)))
        table[self.rows[is_wanted], columns[is_wanted]] = values[is_wanted]
        return table


class Documents(CacheMixin):
    """A `Documents` is the sequence of documents that lmrel hands to a model. `len(docs)` and `docs[:10]` work.

    A model may use the attributes below and the methods `counts`, `texts`, `tokens` and `positions`. Everything else
    is internal.

    Attributes:
        ids: Each document's id.
        lengths: Each document's number of tokens, which is at least 1.
        distinct: Each document's number of distinct terms, which is at least 1.
        terms: The term numbers of all the documents together, in ascending order.
        index: The `Index` that holds the documents.
    """

    def __init__(self, index: Collection, numbers: Ints) -> None:
        self.index = index
        # These are the document numbers. A subclass for texts from outside the index has -1 for each.
        self.numbers = checked_numbers(numbers, index.num_docs, "document")
        self._local_postings: LocalPostings | None = None

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, span: slice) -> "Documents":
        return Documents(self.index, self.numbers[span])

    @property
    def ids(self) -> list[str]:
        return self.index.find_doc_ids(self.numbers)

    def texts(self) -> list[str]:
        """Return each document's text. The index must store it, and reading it needs Java."""
        return require_texts(self.index, self.ids)

    @property
    def terms(self) -> Ints:
        """Return the numbers of the terms that any of the documents holds, in ascending order."""
        return self.vectors.terms

    def padded_with(self, numbers: Ints, size: int) -> "Documents":
        """Return these documents, followed by the first of `numbers` that are not among them, up to `size` in all."""
        others = numbers[~np.isin(numbers, self.numbers)]
        return Documents(self.index, np.append(self.numbers, others[: max(0, size - len(self))]))

    def in_field(self, field: Collection) -> "Documents":
        """Return the same documents in another field of the index."""
        return Documents(field, self.numbers)

    def select_values(self, table: Floats) -> Floats:
        """Return these documents' values from an array that has one for every document of the collection."""
        return table[self.numbers]

    @cached_property
    def _forward_index_and_rows(self) -> tuple[ForwardIndex, Ints]:
        return self.index.find_rows(self.numbers)

    @property
    def packed_vectors(self) -> tuple[PackedLists, Ints]:
        """Return packed term vectors that include these documents', and the documents' rows in them."""
        forward_index, rows = self._forward_index_and_rows
        return forward_index.vectors, rows

    @cached_property
    def _positional_index_and_rows(self) -> tuple[PositionalIndex, Ints]:
        positional_index = self.index.find_positions(self.numbers)
        return positional_index, positional_index.rows_of(self.numbers)

    def tokens(self) -> list[Ints]:
        """Return each document's term numbers in reading order. Removed stop words leave no gap."""
        positional_index, rows = self._positional_index_and_rows
        offsets, terms, counts = unpack(*self.packed_vectors)
        return [
            positional_index.tokens(row, terms[start:end], int(counts[start:end].sum()))
            for row, (start, end) in zip(rows.tolist(), pairwise(offsets), strict=True)
        ]

    def positions(self, terms: Ints) -> list[list[Ints]]:
        """Return where these terms stand. Item [d][t] holds the indices of term t in document d's `tokens`."""
        terms = checked_numbers(terms, self.index.num_terms, "term", allow_unknown=True)
        positional_index, rows = self._positional_index_and_rows
        table: list[list[Ints]] = [[] for _ in rows]
        for term in terms.tolist():
            occurrences = positional_index.occurrences(term, self._distinct_rows[0])
            starts, ends = (occurrences >> ROW_SHIFT).searchsorted([rows, rows + 1]).tolist()
            positions = occurrences & POSITION_MASK
            for positions_by_term, start, end in zip(table, starts, ends, strict=True):
                positions_by_term.append(positions[start:end])
        return table

    @cached_property
    def _distinct_rows(self) -> tuple[Ints, Ints]:
        """Return these documents' rows in the positional index in ascending order, and each document's index there."""
        return np.unique(self._positional_index_and_rows[1], return_inverse=True)

    def count_with(self, count: Callable[[WindowFinder], SparseLists]) -> Floats:
        """Return a documents × features table, given a function that returns the postings of those features."""
        rows, indices = self._distinct_rows
        finder = self.remember(WindowFinder, lambda: WindowFinder(self._positional_index_and_rows[0], rows))
        offsets, found_rows, counts = count(finder)
        table = np.zeros((len(rows), len(offsets) - 1))
        table[rows.searchsorted(found_rows), np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))] = counts
        return table[indices]

    @property
    def norms(self) -> Ints:
        """Return Lucene's one-byte encoding of each document's length."""
        forward_index, rows = self._forward_index_and_rows
        return forward_index.norms[rows]

    @cached_property
    def lengths(self) -> Floats:
        """Return the exact token counts. A document of stop words alone counts as 1, so that it can be divided by."""
        forward_index, rows = self._forward_index_and_rows
        return np.maximum(forward_index.lengths[rows], 1.0)

    @cached_property
    def distinct(self) -> Floats:
        """Return each document's number of distinct terms, or 1 if it has none."""
        vectors, rows = self.packed_vectors
        return np.maximum(vectors.sizes[rows], 1.0)

    @cached_property
    def vectors(self) -> TermVectors:
        vectors, rows = self.packed_vectors
        return TermVectors(*term_vectors.read_vectors(vectors, rows, self.index.num_terms))

    def precompute_postings(self, terms: Ints) -> None:
        """Prepare to score these documents many times, as a sweep does, by formulas that use only these terms.

        The terms must ascend. Their postings within these documents are computed once, on first use.
        """
        vectors, rows = self.packed_vectors
        self._local_postings = LocalPostings(vectors, rows, checked_numbers(terms, self.index.num_terms, "term"))

    def score(self, formula: Formula, doc_norms: DocumentNorms) -> Floats:
        """Return each document's score. `doc_norms` must be aligned with these documents."""
        check_formula(formula, self.index.num_terms)
        if self._local_postings:
            scores = self._local_postings.score(formula, doc_norms)
            if scores is not None:
                return scores
        vectors, rows = self.packed_vectors
        return scoring.score_from_vectors(formula, vectors, rows, doc_norms)

    def score_ascending(self, formula: Formula, doc_norms: DocumentNorms) -> Floats:
        """Return what `score` does, for documents in ascending order. It reads postings if those are less to read."""
        check_formula(formula, self.index.num_terms)
        _, postings, frequent = full_index = self.index.full_index
        if not len(self) or not self._postings_are_cheaper(full_index, formula.terms):
            return self.score(formula, doc_norms)
        return scoring.score_from_packed_postings(formula, postings, frequent, self.numbers, doc_norms)

    def counts(self, terms: Ints) -> Floats:
        """Return a documents × terms table of tf. A term number of -1, for a word that the index lacks, has tf 0."""
        terms = checked_numbers(terms, self.index.num_terms, "term", allow_unknown=True)
        numbers_ascend = len(self) > 1 and (self.numbers[1:] > self.numbers[:-1]).all()
        full_index = self.index.parts.full_index_if_built if numbers_ascend else None
        if full_index and UNKNOWN not in terms and self._postings_are_cheaper(full_index, terms):
            return term_vectors.counts_from_postings(
                full_index.postings, full_index.forward_index.vectors, full_index.frequent, self.numbers, terms
            )
        vectors, rows = self.packed_vectors
        return term_vectors.counts_from_vectors(vectors, rows, terms)

    def _postings_are_cheaper(self, full_index: FullIndex, terms: Ints) -> bool:
        """Tell whether the terms' postings, up to the last of these documents, are less to read than the vectors."""
        terms_without_dense_copy = terms[full_index.frequent.rows[terms] < 0]
        share_read = int(self.numbers[-1]) / self.index.num_docs
        postings_read = self.index.df[terms_without_dense_copy].sum() * share_read
        return bool(postings_read + len(self) * len(terms) < self.distinct.sum())


def score_together(documents: Sequence[Documents], inputs: Sequence[tuple[Formula, DocumentNorms]]) -> list[Floats]:
    """Return what `score` does for each set of documents, with its formula and norms.

    If it can, one kernel call serves them all. Another thread then runs its Python undisturbed, whereas many short
    calls would make the two threads hand the GIL back and forth.
    """
    kinds = {
        (id(docs.packed_vectors[0]), formula.tf_function) for docs, (formula, _) in zip(documents, inputs, strict=True)
    }
    if len(documents) < 2 or len(kinds) > 1 or any(docs._local_postings for docs in documents):
        return [docs.score(*each) for docs, each in zip(documents, inputs, strict=True)]
    formulas, norms = zip(*inputs, strict=True)
    for formula in formulas:
        check_formula(formula, documents[0].index.num_terms)
    starts = np.array([0, *accumulate(map(len, documents))])
    rows = np.concatenate([docs.packed_vectors[1] for docs in documents])
    all_norms = DocumentNorms(*map(np.concatenate, zip(*norms, strict=True)))
    vectors = documents[0].packed_vectors[0]
    scores = scoring.score_batch_from_vectors(stack_formulas(formulas), vectors, starts, rows, all_norms)
    return [scores[start:end] for start, end in pairwise(starts.tolist())]
