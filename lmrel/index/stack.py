"""Several topics' documents end to end, so that a formula runs once for them all."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, starmap

import numpy as np

from lmrel.index.collection import Collection
from lmrel.index.documents import Documents, Vectors
from lmrel.index.kernels import gathering, stacks
from lmrel.index.kernels.basics import Floats, Ints
from lmrel.index.kernels.curves import Factors, Formula, stacked
from lmrel.index.memo import kept

_ENTRIES_PER_STACK = 1 << 16  # a few MB of a formula's arrays


def spans(starts: Ints) -> Iterator[slice]:
    return starmap(slice, pairwise(starts.tolist()))


def in_parts(index: Collection, sizes: Sequence[int]) -> Iterator[slice]:
    """Of topics with so many documents, as many at a time as one stack should hold."""
    step = max(1, int(_ENTRIES_PER_STACK / max(1, max(sizes, default=0) * index.mean_distinct)))
    return (slice(start, start + step) for start in range(0, len(sizes), step))


class Stack(Documents):
    """Each topic has its own columns of `vectors`, so a term may have several."""

    def __init__(self, index: Collection, numbers: Sequence[Ints]) -> None:
        super().__init__(index, np.concatenate(numbers))
        self._starts = np.array([0, *accumulate(map(len, numbers))])

    @property
    def starts(self) -> Ints:
        return self._starts

    @kept
    def _gathered(self) -> tuple[Vectors, Ints]:
        offsets, rows, terms, counts = gathering.entries(*self.stored)
        distinct, term_starts, columns = stacks.columns_of(terms, offsets[self.starts], self.index.num_terms)
        return Vectors(distinct, offsets, rows, columns, counts), term_starts

    @kept
    def vectors(self) -> Vectors:
        return self._gathered[0]

    @property
    def term_starts(self) -> Ints:
        return self._gathered[1]

    def highest(self, values: Floats) -> Floats:
        """No topic may be without documents."""
        return np.maximum.reduceat(values, self.starts[:-1]).repeat(self.starts[1:] - self.starts[:-1])

    def total_for_terms(self, values: Floats) -> Floats:
        sums = [values[span].sum() for span in spans(self.starts)]  # reduceat adds in another order
        return np.array(sums).repeat(self.term_starts[1:] - self.term_starts[:-1])

    def scores(self, formulas: Sequence[Formula], factors: Factors) -> Floats:
        """By a formula for each topic."""
        return stacks.scores(stacked(formulas), *self.stored, self.starts, factors)

    def best_terms(self, values: Floats, limit: int | None) -> Iterator[tuple[Ints, Floats]]:
        """Each topic's terms with the highest positive values, best first, and those values."""
        terms = self.vectors.terms
        places, starts = stacks.best(values, terms, self.term_starts, len(terms) if limit is None else limit)
        terms, values = terms[places], values[places]
        return ((terms[span], values[span]) for span in spans(starts))
