"""The documents that a feedback model learns from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from lmrel.index.compiled import Floats, Ints
from lmrel.index.documents import Documents

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Feedback:
    """Judged documents, or the top and the bottom of the first stage.

    `scores` and `ranks` are the first stage's for the relevant documents; one that it did not return
    comes after its last. The candidates, `terms`, are the terms of the relevant documents.
    """

    relevant: Documents
    nonrelevant: Documents
    scores: Floats
    ranks: Ints
    judged: bool
    _remembered: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def terms(self) -> Ints:
        return self.relevant.vectors.terms

    @property
    def counts(self) -> Floats:
        """tf as a relevant documents × candidates table."""
        vectors = self.relevant.vectors
        table = np.zeros((len(self.relevant), len(vectors.terms)))
        table[vectors.rows, vectors.columns] = vectors.counts
        return table

    @property
    def df(self) -> Ints:
        return self.relevant.index.df[self.terms]

    @property
    def background(self) -> Floats:
        return self.relevant.index.background(self.terms)

    def remember(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Share a result between the settings of a sweep."""
        if key not in self._remembered:
            self._remembered[key] = compute()
        return cast(_Value, self._remembered[key])
