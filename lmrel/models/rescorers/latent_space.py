"""A collection's latent semantic space (Deerwester et al., 1990), from a sample of bounded size."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lmrel.index.kernels.gathering import places_from, term_table
from lmrel.index.snapshot import array_files, cache
from lmrel.models import Floats, Index, Ints
from lmrel.models.unit_vectors import damped_unit_vectors
from lmrel.progress import progress

_MOST_DOCUMENTS, _MOST_POSTINGS, _MOST_TERMS = 20_000, 3_000_000, 50_000
_SOLVED_WHOLE = 1000  # documents or terms; with more of both, only the largest singular values are sought
_ROUNDING = 1e-9  # of the largest squared singular value


class Space(NamedTuple):
    """A row of `coordinates` for each term that it knows."""

    places: tuple[Ints, Ints]
    coordinates: NDArray[np.float32]

    def rows_of(self, terms: Ints) -> Ints:
        """-1 for a term that it does not know."""
        return places_from(*self.places, terms)


def space_of(index: Index, dimensions: int) -> Space:
    """Learned once, and kept with the snapshot."""

    def load() -> Space:
        index.parts.whole()  # before the snapshot is locked
        folder = index.snapshot / f"{cache.LATENT}-{dimensions}"
        arrays, _ = cache.load_or_build(folder, partial(_build, index, dimensions))
        return Space(term_table(arrays["terms"].copy()), arrays["coordinates"].reshape(-1, dimensions))

    return index.remember((Space, dimensions), load)


def _build(index: Index, dimensions: int, folder: Path) -> None:
    with progress("learning the latent space, once for this index", "", ticking=True):
        terms, sample = _sample(index)
        squares, axes = _principal_axes(sample, dimensions + 1)
    # An axis fades as it nears the first that is left out, so nothing hangs on where ties are cut.
    left_out = squares[dimensions] if len(squares) > dimensions else 0.0
    kept = np.flatnonzero(squares - left_out > _ROUNDING * squares.max(initial=0.0))
    coordinates = np.zeros((len(terms), dimensions), np.float32)
    coordinates[:, kept] = axes[:, kept] * np.sqrt(1 - left_out / squares[kept])
    terms.tofile(folder / "terms")
    coordinates.tofile(folder / "coordinates")
    array_files.seal(folder, {"terms": "int32", "coordinates": "float32"}, {})


def _sample(index: Index) -> tuple[Ints, Any]:
    """Evenly spaced documents as a sparse matrix, over the terms that at least two of them hold."""
    from scipy.sparse import csr_array

    affordable = _MOST_POSTINGS * index.num_docs // int(index.parts.summary.facts["postings"])
    size = min(index.num_docs, _MOST_DOCUMENTS, max(affordable, 2))
    docs = index.documents(np.arange(size) * index.num_docs // size)
    vectors, holders = docs.vectors, np.bincount(docs.vectors.columns)
    kept = np.sort(np.argsort(-holders, kind="stable")[: min(_MOST_TERMS, int(np.count_nonzero(holders > 1)))])
    matrix = csr_array((damped_unit_vectors(docs), vectors.columns, vectors.offsets), (size, len(vectors.terms)))
    return vectors.terms[kept], matrix[:, kept]


def _principal_axes(matrix: Any, most: int) -> tuple[Floats, Floats]:
    """The largest squared singular values, falling, and their right singular vectors as columns."""
    from scipy.sparse.linalg import aslinearoperator, eigsh

    by_documents = matrix.shape[0] < matrix.shape[1]
    short = matrix if by_documents else matrix.T
    if short.shape[0] <= _SOLVED_WHOLE:
        squares, axes = np.linalg.eigh((short @ short.T).toarray())
    else:
        start = np.random.default_rng(0).random(short.shape[0])
        squares, axes = eigsh(aslinearoperator(short) @ aslinearoperator(short.T), most, v0=start, tol=_ROUNDING)
    order = np.argsort(-squares)[: min(most, int(np.count_nonzero(squares > _ROUNDING * squares.max(initial=0.0))))]
    squares, axes = squares[order], axes[:, order]
    return squares, matrix.T @ axes / np.sqrt(squares) if by_documents else axes
