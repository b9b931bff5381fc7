"""Likeness to the query in the collection's latent space, which credits a document for related words."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from lmrel.index.kernels.basics import prefetch, unsigned
from lmrel.index.kernels.compiling import helper, kernel
from lmrel.index.kernels.gathering import places_in
from lmrel.models import Documents, Floats, Index, Ints, Query, parameter
from lmrel.models.rescorers.evidence import AddedEvidence
from lmrel.models.rescorers.latent_space import space_of
from lmrel.models.scorers.probabilistic import lucene_idf
from lmrel.models.unit_vectors import damped_unit_vectors

_SHORTEST = 1e-4  # a projection of a unit vector; a shorter one has no direction but rounding's
_AT_ONCE = 4
_AHEAD = 8  # rows fetched early, as they lie scattered in a table that outgrows the processor's cache
_CACHE_LINE = 16  # coordinates


@helper
def _project(columns: Ints, values: Floats, rows: Ints, table: NDArray[np.float32], point: Floats) -> None:
    """A sparse vector into the space. `rows` has each column's row in the table of coordinates, or -1."""
    own, weights, size = np.zeros(len(columns) + _AT_ONCE, np.int64), np.zeros(len(columns) + _AT_ONCE), 0
    for at, column in enumerate(columns):
        row = rows[unsigned(column)]
        own[size], weights[size] = max(row, 0), values[at] * (row >= 0)
        size += row >= 0
    point[:] = 0.0
    for at in range(0, size, _AT_ONCE):  # so that fewer sums pass through memory
        a, b, c, d = unsigned(own[at]), unsigned(own[at + 1]), unsigned(own[at + 2]), unsigned(own[at + 3])
        wa, wb, wc, wd = weights[at], weights[at + 1], weights[at + 2], weights[at + 3]
        for later in range(at + _AHEAD, min(at + _AHEAD + _AT_ONCE, size)):
            for i in range(0, len(point), _CACHE_LINE):
                prefetch(table, own[later] * len(point) + i)
        for i in range(len(point)):
            point[i] += (wa * table[a, i] + wb * table[b, i]) + (wc * table[c, i] + wd * table[d, i])


@kernel
def _projected(offsets: Ints, columns: Ints, values: Floats, rows: Ints, coordinates: NDArray[np.float32]) -> Floats:
    points = np.empty((len(offsets) - 1, coordinates.shape[1]))
    for vector in range(len(points)):
        start, end = offsets[vector], offsets[vector + 1]
        _project(columns[start:end], values[start:end], rows, coordinates, points[vector])
    return points


@kernel
def _dot_products(offsets: Ints, columns: Ints, values: Floats, dense: Floats) -> Floats:
    products = np.zeros(len(offsets) - 1)
    for vector in range(len(products)):
        total = 0.0
        for at in range(unsigned(offsets[vector]), unsigned(offsets[vector + 1])):
            total += values[at] * dense[unsigned(columns[at])]
        products[vector] = total
    return products


class LatentMatch(AddedEvidence):
    """Any model, after which each top document gains for pointing the query's way in a latent semantic space.

    With q and d the unit vectors of w·idf and (1 + log tf)·idf, and P the projection, the evidence is
    (1 − literal)·Pq·Pd/‖Pd‖ + literal·q·d. The second part decides where the space is too coarse for the query.
    """

    needs_counts: ClassVar[bool] = False
    share_name: ClassVar[str] = "(latent)"

    weight: float = 0.7
    dimensions: int = parameter(100, "of the latent space", at_least=1, at_most=500)
    literal: float = parameter(0.25, "the share of the plain cosine", at_least=0, at_most=1)

    def needs_whole_collection(self) -> bool:
        return True

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        space_of(index, self.dimensions)

    def evidence(self, query: Query, docs: Documents) -> Floats:
        space, vectors, values = space_of(query.index, self.dimensions), docs.vectors, damped_unit_vectors(docs)
        weights = query.weights * lucene_idf(query.df, query.index.num_docs)
        weights /= np.sqrt((weights**2).sum()) or 1.0
        as_vector = np.array([0, len(weights)]), np.arange(len(weights)), weights
        aim = _projected(*as_vector, space.rows_of(query.terms), space.coordinates)[0]
        entries = vectors.offsets, vectors.columns, values
        points = _projected(*entries, space.rows_of(vectors.terms), space.coordinates)
        lengths = np.maximum(np.sqrt(np.einsum("da,da->d", points, points)), _SHORTEST)
        literal = _dot_products(*entries, np.append(weights, 0.0)[places_in(query.terms, vectors.terms)])
        return np.asarray((1 - self.literal) * np.einsum("da,a->d", points, aim) / lengths + self.literal * literal)
