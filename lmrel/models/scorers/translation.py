"""The translation model of Berger and Lafferty (1999) lets a document term v stand for a query word q."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lmrel.errors import LmrelError, list_examples, warn
from lmrel.formats.small_tables import read_dictionary
from lmrel.index.kernels.sorting import top_term_indices
from lmrel.index.kernels.tf_functions import LOG_RATIO, Formula
from lmrel.models import Documents, Floats, Index, Ints, Query, Scorer, parameter
from lmrel.models.cooccurrence import mutual_information
from lmrel.models.document_table import modification_time
from lmrel.models.parameter_types import FileName
from lmrel.models.ranker import UpperBound
from lmrel.models.scorers.likelihood import weighted_log
from lmrel.models.shortcuts import Shortcut, with_shortcuts
from lmrel.models.smoothing import Dirichlet, Smoothing

_MAX_SAMPLED_DOCS = 500  # Co-occurrence with a query term is counted in at most this many of its documents.


class _TranslationTable(NamedTuple):
    """This sparse table holds T(q|v) for the words q of one query.

    The entries of the query's word i begin at `starts[i]`. Entry j gives `probabilities[j]` for the document term
    v = `doc_terms[columns[j]]`.
    """

    doc_terms: Ints
    columns: Ints
    probabilities: Floats
    starts: Ints


@with_shortcuts(Shortcut.UPPER_BOUND)
class Translation(Scorer):
    """The translation model lets a document's terms v stand for a query word q (Berger and Lafferty, 1999).

    score = Σ w(q)·log Σ_v T(q|v)·P(v|d), with T = self_weight·[q = v] + (1 − self_weight)·table
    """

    table: FileName | None = parameter(
        None, "a file of rows: query word, document word, probability; None learns from the collection"
    )
    self_weight: float = parameter(0.7, "how much a term stands for itself", at_least=0, at_most=1)
    smoothing: Smoothing = parameter(Dirichlet(), "the document model P(v|d)")
    translations: int = parameter(10, "how many document terms are learned for each query term", at_least=1)

    def document_model(self) -> Smoothing:
        return self.smoothing

    def needs_whole_collection(self) -> bool:
        return self.table is None or super().needs_whole_collection()

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        if self.table is not None:
            _load_dictionary(index, str(self.table))

    def translates(self, index: Index, word: str) -> bool:
        return self.table is not None and self.self_weight < 1 and word in _load_dictionary(index, str(self.table))

    def matching_terms(self, query: Query) -> Ints:
        return self._table_for(query).doc_terms

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        table = self._table_for(query)
        doc_probabilities = self.smoothing.fitted(query).of_terms(docs, table.doc_terms)
        translated = np.add.reduceat(doc_probabilities[:, table.columns] * table.probabilities, table.starts, axis=1)
        return weighted_log(_word_weights(query), translated)

    def upper_bound(self, query: Query) -> UpperBound | None:
        """Bound the score by a query likelihood over the document terms that translate to the query's words.

        A word's score has the form log(1 + Σ x), with an x for each such term, and that is at most Σ log(1 + x).
        """
        table = self._table_for(query)
        weights = _word_weights(query)
        smoothing = self.smoothing.fitted(query)
        if weights.min() < 0 or not smoothing.compiles():
            return None
        terms = table.doc_terms[table.columns].astype(np.int32)
        word_background = np.add.reduceat(smoothing.background(query.index, terms) * table.probabilities, table.starts)
        entry_words = np.repeat(np.arange(len(weights)), np.diff(table.starts, append=len(terms)))
        background = word_background[entry_words] / table.probabilities
        discounts = np.full(len(terms), smoothing.discount())
        offset = float((weights * np.log(word_background)).sum())
        formula = Formula(LOG_RATIO, terms, weights[entry_words], background, discounts, float(weights.sum()), offset)
        return UpperBound(formula, smoothing, smoothing.likelihood_norms)

    def _table_for(self, query: Query) -> _TranslationTable:
        def build() -> _TranslationTable:
            index = query.index
            words = [*index.terms.texts(query.terms), *query.foreign]
            terms = index.terms.numbers(words)
            rows = [self._table_row(index, word, term) for word, term in zip(words, terms, strict=True)]
            doc_terms, columns = np.unique([doc_term for row in rows for doc_term in row], return_inverse=True)
            probabilities = np.array([probability for row in rows for probability in row.values()])
            starts = np.cumsum([0, *map(len, rows[:-1])])
            return _TranslationTable(doc_terms, columns, probabilities, starts)

        return query.remember(self, build)

    def _table_row(self, index: Index, word: str, term: int) -> dict[int, float]:
        """Return T(word|v) by the term number of v. `term` is the word's own number, or -1 if the index lacks it."""
        if self.table is None:
            translations = _learn_translations(index, term, self.translations)
        else:
            translations = _load_dictionary(index, str(self.table)).get(word, {})
        row = {doc_term: (1 - self.self_weight) * probability for doc_term, probability in translations.items()}
        if term >= 0:
            row[term] = row.get(term, 0.0) + (self.self_weight if translations else 1.0)
        return {doc_term: probability for doc_term, probability in row.items() if probability}


def _word_weights(query: Query) -> Floats:
    """Return the weights of the query's terms, and then those of its foreign words."""
    return np.append(query.weights, list(query.foreign.values()))


def _learn_translations(index: Index, term: int, limit: int) -> dict[int, float]:
    """Estimate T(q|v) for the query term q from mutual information, after Karimzadehgan and Zhai (2010).

    They normalise over q for each v, which needs every pair of terms. Here only the `limit` terms v that are most
    strongly associated with q are kept. P(v|q) is in proportion to their mutual information with q, and
    T(q|v) = P(v|q)·Pc(q)/Pc(v) by Bayes' rule.
    """
    matching_docs = index.read_postings(term)[0]
    step = math.ceil(len(matching_docs) / _MAX_SAMPLED_DOCS)
    sample = index.documents(matching_docs[::step])
    sample_df = sample.vectors.per_term(np.ones(len(sample.vectors.counts)))
    columns = np.flatnonzero((sample_df > 1) & (sample.vectors.terms != term))
    candidates = sample.vectors.terms[columns]

    df = index.df[candidates].astype(np.float64)
    query_df = np.full(len(candidates), float(len(matching_docs)))
    df_both = np.clip(sample_df[columns] * len(matching_docs) / len(sample), df + query_df - index.num_docs, df)
    above_chance = df_both * index.num_docs > query_df * df
    information = mutual_information(df_both, query_df, df, index.num_docs) * above_chance

    chosen = top_term_indices(information, candidates, limit)
    probabilities = information[chosen] / information[chosen].sum() * index.cf[term] / index.cf[candidates[chosen]]
    return dict(zip(candidates[chosen].tolist(), probabilities.tolist(), strict=True))


def _load_dictionary(index: Index, path: str) -> dict[str, dict[int, float]]:
    """Return the dictionary in the file, which is parsed again only after it has been edited."""
    return index.remember(("dictionary", path, modification_time(path)), lambda: _parse_dictionary(index, path))


def _parse_dictionary(index: Index, path: str) -> dict[str, dict[int, float]]:
    """Return T(q|v) as {q: {term number of v: probability}}.

    Both columns are analysed as queries are. If the entries of one v sum to more than 1, they are scaled down.
    """
    rows = read_dictionary(path)
    analysed = index.analyze_words([word for row in rows for word in row[:2]])
    query_column = analysed[::2]
    doc_column = analysed[1::2]
    vocabulary = list({word for words in doc_column for word in words})
    term_numbers = dict(zip(vocabulary, index.terms.numbers(vocabulary).tolist(), strict=True))

    table: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    totals: dict[int, float] = defaultdict(float)
    unused = []
    for row, query_words, doc_words in zip(rows, query_column, doc_column, strict=True):
        query_text, doc_text, probability = row
        doc_terms = [term_numbers[word] for word in doc_words if term_numbers[word] >= 0]
        if not (query_words and doc_terms and probability > 0):
            unused.append(f"{query_text}/{doc_text}")
            continue
        for word in query_words:
            for doc_term in doc_terms:
                table[word][doc_term] += probability
                totals[doc_term] += probability
    if not table:
        raise LmrelError(f"{path}: the index has none of the words in the second column; are the columns swapped?")
    if unused:
        warn(f"{path}: entries that are stop words, or not in the index, have no effect: {list_examples(unused)}")
    return {
        word: {doc_term: probability / max(1.0, totals[doc_term]) for doc_term, probability in entries.items()}
        for word, entries in table.items()
    }
