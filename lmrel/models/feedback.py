"""`Feedback` holds the documents from which a feedback model estimates a query."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmrel.index.documents import Documents
from lmrel.index.kernels.basics import Floats, Ints

NO_FEEDBACK = "no usable feedback document, so the query was kept as it is"
NO_EXPANSION_TERMS = "feedback gave no term, so the query was kept as it is"


class TermWeights(NamedTuple):
    """A sparse vector has term numbers, and a weight for each."""

    terms: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Feedback:
    """The feedback for one query is judged documents, the top and the bottom of the first stage, or texts.

    `scores`, `ranks` and `grades` have a value for each relevant document. The scores and ranks are the first stage's,
    and a judged document that it did not return comes after its last. A text has score 1 and rank 1. The grades are
    those of the judgments, and are all 1 unless the feedback is `judged`. In adaptive re-ranking
    `grades_are_weights`: they run from 1 down towards 0, say how much each document should count, and are the scores
    too.

    The candidates for expansion, `terms`, are the terms of the relevant documents. `counts`, `df` and `background` are
    theirs. `cache` is internal: feedback models keep their estimates there, for the configurations of a sweep to share.
    """

    relevant: Documents
    nonrelevant: Documents
    scores: Floats
    ranks: Ints
    grades: Floats
    judged: bool
    grades_are_weights: bool = False
    cache: dict[Hashable, TermWeights] = field(default_factory=dict, repr=False)

    @property
    def terms(self) -> Ints:
        return self.relevant.vectors.terms

    @property
    def counts(self) -> Floats:
        """Return tf as a table with a row for each relevant document and a column for each candidate term."""
        vectors = self.relevant.vectors
        table = np.zeros((len(self.relevant), len(vectors.terms)))
        table[vectors.rows, vectors.columns] = vectors.counts
        return table

    @property
    def df(self) -> Ints:
        return self.relevant.index.df[self.terms]

    @property
    def background(self) -> Floats:
        """Return Pc, each candidate term's probability in the collection."""
        return self.relevant.index.background(self.terms)


def equal_weights(query: object, feedback: Feedback) -> Floats:
    """Return the document weights of a model to which all relevant documents count the same."""
    return np.ones(len(feedback.relevant))
