"""Find a scorer's best documents in the whole index, by the fastest method that the scorer supports."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from lmrel.index.documents import Documents
from lmrel.index.kernels.basics import Ints, SparseLists
from lmrel.index.kernels.scoring import new_tf_value_cache, score_from_postings
from lmrel.index.kernels.sorting import Ranking
from lmrel.index.kernels.term_vectors import find_term_indices, terms_to_columns
from lmrel.index.kernels.tf_functions import make_document_norms
from lmrel.models.document_table import modification_time
from lmrel.models.query import Query
from lmrel.models.ranker import CompiledScorer, PositionalFeatures, Scorer, UpperBound, formula_for, kernel_for
from lmrel.models.shortcuts import Shortcut, supports
from lmrel.parallel import taking_turns

_ROUNDING = 1e-9  # Relative to their size, rounding moves a bound and a score by far less than this.


def retrieve(scorer: Scorer, queries: Sequence[Query], hits: int) -> list[Ranking]:
    """Return the best `hits` documents for each query. The queries belong to one index, and ties go by document id."""
    rankings = []
    for compiled, group in groupby(queries, partial(kernel_for, scorer)):
        if compiled:
            rankings += _search_with_kernel(compiled, list(group), hits)
        else:
            rankings += [_search_without_kernel(scorer, query, hits) for query in group]
    return rankings


def _search_with_kernel(scorer: CompiledScorer, queries: Sequence[Query], hits: int) -> list[Ranking]:
    """Run MaxScore for all the queries in one call, during which other threads are free to run Python."""
    with taking_turns(queries) as in_turn:
        formulas = [formula_for(scorer, query) for query in in_turn]
    # A parameter may name a file of priors, and the cached norms must not outlive an edit of that file.
    key = (scorer, *map(modification_time, scorer.parameters().values()))
    features = [scorer.positional_features(query) for query in queries]
    # A feature of negative weight may push any of the best documents down, so then all are ranked.
    can_demote = any(each.formula.weights.min() < 0 for each in features if each)
    index = queries[0].index
    rankings = index.top_k(formulas, key, scorer.document_norms, index.num_docs if can_demote else hits)
    for i, query in enumerate(queries):
        if query_features := features[i]:
            rankings[i] = _merged(_score_matches(scorer, query, query_features), rankings[i]).best(hits)
    return [ranking.head(hits) for ranking in rankings] if can_demote else rankings


def _score_matches(scorer: CompiledScorer, query: Query, features: PositionalFeatures) -> Ranking:
    """Score the documents in which any of the features occurs."""
    offsets, found_docs, counts = features.find(query.collection_finder)
    rows = found_docs.astype(np.int64)
    docs = query.index.documents(terms_to_columns(rows, query.index.num_docs))  # This turns the numbers into rows.
    norms = scorer.document_norms(docs)
    postings = SparseLists(offsets, rows, counts)
    feature_scores = score_from_postings(
        features.formula,
        np.arange(len(offsets) - 1),
        postings,
        new_tf_value_cache(postings),
        make_document_norms(norms.norms),
    )
    return Ranking(docs.numbers, docs.score_ascending(formula_for(scorer, query), norms) + feature_scores)


def _merged(matches: Ranking, others: Ranking) -> Ranking:
    """Return the `matches`, and those of the `others` that are not among them, in no order."""
    is_new = find_term_indices(matches.docs, others.docs) < 0
    return Ranking(np.append(matches.docs, others.docs[is_new]), np.append(matches.scores, others.scores[is_new]))


def _search_without_kernel(scorer: Scorer, query: Query, hits: int) -> Ranking:
    if supports(scorer, Shortcut.OWN_SEARCH):
        return scorer.own_search(query, hits)
    if supports(scorer, Shortcut.UPPER_BOUND) and (bound := scorer.upper_bound(query)):
        return _search_with_upper_bound(scorer, query, bound, hits)
    docs = query.index.matching_documents(scorer.matching_terms(query))
    if query.windows:
        docs = query.index.documents(_union(docs.numbers, query.count_windows(query.collection_finder).ids))
    return _best_of(scorer, query, docs, hits)


def _search_with_upper_bound(scorer: Scorer, query: Query, bound: UpperBound, hits: int) -> Ranking:
    """Score the documents with the highest bounds, and then any others whose bound reaches the last of those hits."""
    index = query.index
    highest_bounds = index.top_k([bound.formula], bound.key, bound.document_norms, 2 * hits)[0]
    ranking = _best_of(scorer, query, index.documents(_union(highest_bounds.docs, bound.exempt)), hits)
    if len(highest_bounds.docs) < 2 * hits:
        return ranking
    last_score = ranking.scores[-1]
    threshold = float(last_score - _ROUNDING * (abs(last_score) + np.abs(bound.formula.weights).sum()))
    if highest_bounds.scores[-1] < threshold:
        return ranking
    contenders = index.top_k([bound.formula], bound.key, bound.document_norms, index.num_docs, threshold)[0]
    return _best_of(scorer, query, index.documents(_union(contenders.docs, ranking.docs)), hits)


def _best_of(scorer: Scorer, query: Query, docs: Documents, hits: int) -> Ranking:
    return Ranking(docs.numbers, scorer.score(query, docs)).best(hits)


def _union(*doc_arrays: Ints) -> Ints:
    """Return the distinct documents in ascending order. np.unique is slower here, because it hashes before it sorts."""
    docs = np.sort(np.concatenate(doc_arrays))
    return docs[np.diff(docs, prepend=-1) > 0]
