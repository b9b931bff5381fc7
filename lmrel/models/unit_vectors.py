"""Documents as tf·idf vectors of length 1."""

import math

import numpy as np

from lmrel.index.documents import Documents
from lmrel.index.kernels.basics import Floats, Ints, unsigned
from lmrel.index.kernels.compiling import inlined, kernel
from lmrel.models.scorers.probabilistic import lucene_idf


@kernel
def _scaled_to_length_one(offsets: Ints, columns: Ints, tf_weights: Floats, idf: Floats) -> Floats:
    values = np.empty(len(columns))
    for row in range(len(offsets) - 1):
        squares = 0.0
        for at in range(offsets[row], offsets[row + 1]):
            values[at] = tf_weights[at] * idf[columns[at]]
            squares += values[at] ** 2
        for at in range(offsets[row], offsets[row + 1]):
            values[at] *= 1 / np.sqrt(squares)
    return values


def unit_vectors(docs: Documents, tf_weights: Floats) -> Floats:
    """tf weight × BM25's idf for each entry of `docs.vectors`, each document scaled to length 1."""
    index, vectors = docs.index, docs.vectors
    idf = index.remember("idf", lambda: lucene_idf(index.df, index.num_docs))
    return _scaled_to_length_one(vectors.offsets, vectors.columns, tf_weights, idf.take(vectors.terms))


@inlined
def _damped_tf(tf: float) -> float:
    return 1 + math.log(tf)


@kernel
def _damped(counts: Floats) -> Floats:
    """`_damped_tf` of each, looked up for the usual counts."""
    table, values = np.empty(64), np.empty(len(counts))
    for at in range(len(table)):  # the log of an array would import Numba's ufuncs at every start
        table[at] = _damped_tf(at + 1.0)
    for at, tf in enumerate(counts):
        values[at] = table[unsigned(tf - 1)] if tf <= len(table) else _damped_tf(tf)
    return values


def damped_unit_vectors(docs: Documents) -> Floats:
    return unit_vectors(docs, _damped(docs.vectors.counts))
