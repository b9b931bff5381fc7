"""Combine queries from different sources of feedback: remap one to another index, and interpolate two."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lmrel.index.index import Index
from lmrel.models import Floats, Ints, Query
from lmrel.models.query import LIKELIHOOD_FACTOR
from lmrel.models.scorers.probabilistic import lucene_idf

_Key = TypeVar("_Key")


def remap_query(query: Query, index: Index) -> Query:
    """Return the query in the term numbers of another index. Terms are matched by their text.

    Terms that this index lacks become unknown, and unknown terms that it has come back.
    """
    terms = query.index.terms.texts(query.terms)
    weights = dict(zip(terms, query.weights.tolist(), strict=True)) | dict(query.unknown)
    new_numbers = index.terms.numbers(list(weights))
    # These are the indices, in `weights`, of the terms that the new index has, in the order of their new numbers.
    known = np.flatnonzero(new_numbers >= 0)[np.argsort(new_numbers[new_numbers >= 0])]
    new_terms = new_numbers[known]

    estimates = {}
    for name, values in query.estimates.items():
        has_estimate = known < len(values)  # A term that was unknown has none.
        default = estimate_without_feedback(name, index, new_terms)
        estimates[name] = np.where(has_estimate, values.take(known, mode="clip"), default)
    new_number = dict(zip(query.terms.tolist(), new_numbers.tolist(), strict=False))
    pairs = {
        name: [(new_number[a], new_number[b], w) for a, b, w in old_pairs if min(new_number[a], new_number[b]) >= 0]
        for name, old_pairs in query.pairs.items()
    }
    return replace(
        query,
        index=index,
        terms=new_terms,
        weights=np.array(list(weights.values()))[known],
        estimates=estimates,
        pairs=pairs,
        as_words=None if query.as_words is None else remap_query(query.as_words, index),
        unknown={term: weights[term] for term, number in zip(weights, new_numbers, strict=True) if number < 0},
    )


def estimate_without_feedback(name: str, index: Index, terms: Ints) -> Floats:
    """Return the values that these terms have, under an estimate's name, when feedback says nothing of them."""
    if name == LIKELIHOOD_FACTOR:
        return np.ones(len(terms))
    return lucene_idf(index.df[terms], index.num_docs) if name == "idf" else index.background(terms)


def interpolate_queries(first: Query, second: Query, second_share: float) -> Query:
    """Return (1 − second_share)·first + second_share·second.

    A term's estimates, such as its idf, are averaged in proportion to its weights in the two parts.
    """
    parts = first.scaled(1 - second_share), second.scaled(second_share)
    mixture = parts[0].plus(parts[1].terms, parts[1].weights)

    def for_mixture_terms(part: Query, values: Floats) -> Floats:
        aligned = np.zeros(len(mixture.terms))
        aligned[np.isin(mixture.terms, part.terms)] = values[np.isin(part.terms, mixture.terms)]
        return aligned

    estimates = {
        name: sum(for_mixture_terms(part, part.weights * part.estimates[name]) for part in parts) / mixture.weights
        for name in first.estimates.keys() & second.estimates.keys()
    }
    pair_weights: dict[str, dict[tuple[int, int], float]] = {}
    for part in parts:
        for name, pairs in part.pairs.items():
            for a, b, weight in pairs:
                weights = pair_weights.setdefault(name, {})
                weights[a, b] = weights.get((a, b), 0.0) + weight
    return replace(
        mixture,
        estimates=estimates,
        pairs={name: [(*pair, weight) for pair, weight in weights.items()] for name, weights in pair_weights.items()},
        foreign=_summed(parts[0].foreign, parts[1].foreign),
        windows=_summed(parts[0].windows, parts[1].windows),
    )


def _summed(first: Mapping[_Key, float], second: Mapping[_Key, float]) -> dict[_Key, float]:
    return {key: first.get(key, 0.0) + second.get(key, 0.0) for key in {**first, **second}}
