"""These relevance models favour the terms that stand near the query's words in a feedback document.

They use only what docs/own-model.md offers to any user's model.
"""

from typing import ClassVar

import numpy as np

from lmrel.models import Feedback, Floats, Ints, Query, parameter
from lmrel.models.expanders.expander import FeedbackModel
from lmrel.models.shortcuts import Shortcut, with_shortcuts

_REACH = 9  # At this many standard deviations, a Gaussian has fallen below the precision of a float.


def _sum_by_term(feedback: Feedback, tokens: list[Ints], weights: list[Floats]) -> Floats:
    """Take a weight for each token of some texts, and return their sum for each of `feedback.terms`."""
    columns = feedback.terms.searchsorted(np.concatenate(tokens))
    return np.bincount(columns, np.concatenate(weights), len(feedback.terms)).astype(np.float64)


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class PositionalRM(FeedbackModel):
    """PositionalRM is the positional relevance model of Lv and Zhai (2010), by their first method.

    estimate = Σ_d Σ over the positions i of t in d of P(q|d, i)/|d|
    P(q|d, i) = Π over the query's tokens of (1 − noise)·Σ_j exp(−(i − j)²/2σ²)/√(2πσ²) + noise·Pc

    Here j runs over the token's positions in d. Removed stop words leave no gap.
    """

    needs_positions: ClassVar[bool] = True

    sigma: float = parameter(200.0, "σ, how many tokens a query word's influence reaches", above=0)
    noise: float = parameter(0.1, "the collection's share in the language model of a position", above=0, at_most=1)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        return _sum_by_term(feedback, feedback.relevant.tokens(), self._token_weights(query, feedback))

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        return np.array([weights.sum() for weights in self._token_weights(query, feedback)])

    def _token_weights(self, query: Query, feedback: Feedback) -> list[Floats]:
        """Return P(q|d, i)/|d| for each position of each document, up to a constant factor."""
        docs = feedback.relevant
        reach = int(min(_REACH * self.sigma, docs.lengths.max()))
        gaussian = np.exp(-0.5 * (np.arange(-reach, reach + 1) / self.sigma) ** 2) / (np.sqrt(2 * np.pi) * self.sigma)
        log_likelihoods = []
        for length, positions_by_term in zip(feedback.counts.sum(axis=1), docs.positions(query.terms), strict=True):
            # Each factor is divided by noise·Pc, so that a query word which the document lacks has the factor 1.
            logs = np.zeros(int(length))
            for weight, background, positions in zip(query.weights, query.background, positions_by_term, strict=True):
                if len(positions):
                    propagated = np.zeros(len(logs) + 2 * reach)
                    for position in positions.tolist():
                        propagated[position : position + len(gaussian)] += gaussian
                    in_document = (1 - self.noise) * propagated[reach : reach + len(logs)]
                    logs += weight * np.log1p(in_document / (self.noise * background))
            log_likelihoods.append(logs)
        highest = np.concatenate(log_likelihoods).max(initial=-np.inf)
        return [np.exp(logs - highest) / max(len(logs), 1) for logs in log_likelihoods]


@with_shortcuts(Shortcut.SHARED_ESTIMATE, Shortcut.LINEAR)
class PassageRM(FeedbackModel):
    """PassageRM is a passage relevance model, after Liu and Croft (2002).

    estimate = Σ_d P(t|p_d)·P(q|p_d), with p_d the passage of d that has the highest P(q|p)

    Passages have `length` tokens and overlap by half, and the last one ends with the document. P(t|p) is unsmoothed,
    and P(q|p) has Dirichlet smoothing. On documents no longer than a passage, this is RM3.
    """

    needs_positions: ClassVar[bool] = True

    length: int = parameter(100, "the number of tokens in a passage", at_least=1)
    mu: float = parameter(1000.0, "how many tokens of the collection's model are added to a passage in P(q|p)", above=0)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        spans, weights = self._best_passages(query, feedback)
        passages = [tokens[span] for tokens, span in zip(feedback.relevant.tokens(), spans, strict=True)]
        token_weights = [np.full(len(p), weight / max(len(p), 1)) for p, weight in zip(passages, weights, strict=True)]
        return _sum_by_term(feedback, passages, token_weights)

    def document_weights(self, query: Query, feedback: Feedback) -> Floats:
        return self._best_passages(query, feedback)[1]

    def _best_passages(self, query: Query, feedback: Feedback) -> tuple[list[slice], Floats]:
        """Return each document's best passage, the first of equals, and its P(q|p) up to a constant factor."""
        docs = feedback.relevant
        spans, best_scores = [], []
        for doc_length, positions_by_term in zip(docs.lengths.astype(int), docs.positions(query.terms), strict=True):
            length = min(self.length, doc_length)
            starts = np.append(np.arange(0, doc_length - length, max(1, length // 2)), doc_length - length)
            scores = np.zeros(len(starts))
            for weight, background, positions in zip(query.weights, query.background, positions_by_term, strict=True):
                counts = positions.searchsorted(starts + length) - positions.searchsorted(starts)
                scores += weight * np.log((counts + self.mu * background) / (length + self.mu))
            start = starts[scores.argmax()]
            spans.append(slice(start, start + length))
            best_scores.append(scores.max())
        return spans, np.exp(np.array(best_scores) - max(best_scores, default=0.0))
