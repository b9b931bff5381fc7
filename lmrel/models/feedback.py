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
    """A `Feedback` holds the documents from which a feedback model expands one query.

    They are the top of the first stage, judged documents, or generated texts. A model may use the attributes below,
    and everything else is internal.

    Attributes:
        relevant: The `Documents` that are taken as relevant.
        nonrelevant: The `Documents` that were judged non-relevant. Without judgments there are none.
        scores: Each relevant document's score in the first stage. A text has the score 1.
        ranks: Each relevant document's rank in the first stage. A text has the rank 1, and a judged document that the
            first stage did not return comes after its last.
        grades: Each relevant document's grade, which is 1 unless the feedback is `judged`. In adaptive re-ranking it is
            a weight from 0 to 1, which says how much the document should count, and it is the score too.
        judged: Whether the feedback comes from relevance judgments.
        terms: The term numbers of the relevant documents, in ascending order. These are the candidates for expansion.
        counts: The term frequencies, with a row for each relevant document and a column for each of `terms`.
        df: The document frequency of each of `terms`.
        background: The probability of each of `terms` in the collection.
    """

    relevant: Documents
    nonrelevant: Documents
    scores: Floats
    ranks: Ints
    grades: Floats
    judged: bool
    grades_are_weights: bool = False  # This is true in adaptive re-ranking.
    # Feedback models keep their estimates here, for the configurations of a sweep to share.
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
