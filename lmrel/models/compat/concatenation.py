"""Most papers use generated text by pasting it after copies of the query."""

from lmrel.index.kernels.sorting import top_term_indices
from lmrel.models import Feedback, Query, Scorer, parameter
from lmrel.models.compat.anserini import AnseriniBM25
from lmrel.models.expanders.expander import Expander


class Concatenation(Expander):
    """Concatenation pastes the feedback's text after `repeats` copies of the query (Wang, Yang and Wei, 2023).

    w(t) = repeats·(the term's count in the query) + (its count in the feedback)
    """

    docs: int = 3
    terms: int | None = None
    scorer: Scorer = AnseriniBM25()
    repeats: int = parameter(5, "how many times the query is repeated", at_least=0)

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        vectors = feedback.relevant.vectors
        counts = vectors.per_term(vectors.counts) * self.allowed(feedback)
        chosen = top_term_indices(counts, feedback.terms, self.terms)
        return query.scaled(self.repeats).plus(feedback.terms[chosen], counts[chosen])
