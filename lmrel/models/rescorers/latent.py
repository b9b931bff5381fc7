"""Similarity to the query in the collection's latent space credits a document for related words."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from lmrel.index.kernels.basics import prefetch, unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.term_vectors import find_term_indices
from lmrel.models import Documents, Floats, Index, Ints, Query, parameter
from lmrel.models.rescorers.evidence import AddedEvidence
from lmrel.models.rescorers.latent_space import load_latent_space
from lmrel.models.scorers.probabilistic import lucene_idf
from lmrel.models.unit_vectors import log_tf_unit_vectors

_MIN_LENGTH = 1e-4  # If a unit vector's projection is shorter than this, its direction is only rounding error.
_ROWS_PER_STEP = 4  # Adding several rows at once lets fewer partial sums pass through memory.
_PREFETCH_DISTANCE = 8  # Rows are fetched early, as they lie scattered in a table that outgrows the processor's cache.
_COORDINATES_PER_CACHE_LINE = 16


@helper
def _project_vector(columns: Ints, values: Floats, rows: Ints, table: NDArray[np.float32], point: Floats) -> None:
    """Project a sparse vector into the latent space, and write the result to `point`.

    `rows` gives each column's row in the `table` of coordinates, or -1 if the space lacks its term.
    """
    # List the entries that the space knows, without a branch. Zero weights pad the list to a whole number of steps.
    known_rows = np.zeros(len(columns) + _ROWS_PER_STEP, np.int64)
    weights = np.zeros(len(columns) + _ROWS_PER_STEP)
    size = 0
    for entry, column in enumerate(columns):
        row = rows[unsigned(column)]
        known_rows[size] = max(row, 0)
        weights[size] = values[entry] * (row >= 0)
        size += row >= 0

    point[:] = 0.0
    for start in range(0, size, _ROWS_PER_STEP):
        a, b = unsigned(known_rows[start]), unsigned(known_rows[start + 1])
        c, d = unsigned(known_rows[start + 2]), unsigned(known_rows[start + 3])
        wa, wb, wc, wd = weights[start], weights[start + 1], weights[start + 2], weights[start + 3]
        for later in range(start + _PREFETCH_DISTANCE, min(start + _PREFETCH_DISTANCE + _ROWS_PER_STEP, size)):
            for axis in range(0, len(point), _COORDINATES_PER_CACHE_LINE):
                prefetch(table, known_rows[later] * len(point) + axis)
        for axis in range(len(point)):
            point[axis] += (wa * table[a, axis] + wb * table[b, axis]) + (wc * table[c, axis] + wd * table[d, axis])


@kernel
def _project(offsets: Ints, columns: Ints, values: Floats, rows: Ints, coordinates: NDArray[np.float32]) -> Floats:
    """Project sparse vectors into the latent space, and return a vectors × dimensions table."""
    points = np.empty((len(offsets) - 1, coordinates.shape[1]))
    for vector in range(len(points)):
        start, end = offsets[vector], offsets[vector + 1]
        _project_vector(columns[start:end], values[start:end], rows, coordinates, points[vector])
    return points


@kernel
def _dot_products(offsets: Ints, columns: Ints, values: Floats, dense: Floats) -> Floats:
    """Return the dot product of each sparse vector with one dense vector."""
    products = np.zeros(len(offsets) - 1)
    for vector in range(len(products)):
        total = 0.0
        for entry in range(unsigned(offsets[vector]), unsigned(offsets[vector + 1])):
            total += values[entry] * dense[unsigned(columns[entry])]
        products[vector] = total
    return products


class LatentMatch(AddedEvidence):
    """LatentMatch rewards similarity to the query in a latent semantic space (Deerwester et al., 1990).

    evidence = (1 − literal)·Pq·Pd/‖Pd‖ + literal·q·d

    Here q and d are the unit vectors of w·idf and (1 + log tf)·idf, and P projects them into the space. The second
    part, the plain cosine, decides where the space is too coarse for the query. The evidence is added to the scores of
    any model's top documents.
    """

    needs_counts: ClassVar[bool] = False
    share_name: ClassVar[str] = "(latent)"

    weight: float = 0.7
    dimensions: int = parameter(100, "the number of dimensions of the latent space", at_least=1, at_most=500)
    literal: float = parameter(0.25, "the share of the plain cosine", at_least=0, at_most=1)

    def needs_whole_collection(self) -> bool:
        return True

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        load_latent_space(index, self.dimensions)

    def evidence(self, query: Query, docs: Documents) -> Floats:
        space = load_latent_space(query.index, self.dimensions)

        query_values = query.weights * lucene_idf(query.df, query.index.num_docs)
        query_values /= np.sqrt((query_values**2).sum()) or 1.0
        size = len(query_values)
        query_rows = space.find_rows(query.terms)
        query_point = _project(np.array([0, size]), np.arange(size), query_values, query_rows, space.coordinates)[0]

        vectors = docs.vectors
        doc_values = log_tf_unit_vectors(docs)
        doc_rows = space.find_rows(vectors.terms)
        doc_points = _project(vectors.offsets, vectors.columns, doc_values, doc_rows, space.coordinates)
        lengths = np.maximum(np.sqrt(np.einsum("da,da->d", doc_points, doc_points)), _MIN_LENGTH)
        latent_products = np.einsum("da,a->d", doc_points, query_point)

        if not self.literal:
            return np.asarray(latent_products / lengths)
        # A term that is not in the query has the index -1, which selects the appended zero.
        dense_query = np.append(query_values, 0.0)[find_term_indices(query.terms, vectors.terms)]
        cosines = _dot_products(vectors.offsets, vectors.columns, doc_values, dense_query)
        return np.asarray((1 - self.literal) * latent_products / lengths + self.literal * cosines)
