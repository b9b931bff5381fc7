"""Harter's (1975) two-Poisson model weights terms here as in Robertson and Walker (1994)."""

import math
from typing import NamedTuple

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.compiling import kernel
from lmrel.models import Documents, Floats, Index, Query, Scorer, parameter

_EPSILON = 1e-9  # EM's sums start from this, so that an empty class causes no division by zero.


class Poissons(NamedTuple):
    """A term's fit is the share of documents that are elite for it, and its mean tf in those and in the others."""

    elite_share: float
    elite_mean: float
    other_mean: float


@kernel
def fit_poissons(tf: Floats, docs_with_tf: Floats, steps: int) -> tuple[float, float, float]:
    """Fit two Poissons by EM to a histogram of tf, and return the fields of `Poissons`.

    EM starts from the guess that the documents with a tf above the mean are elite.
    """
    mean = (tf * docs_with_tf).sum() / docs_with_tf.sum()
    p_elite = np.where(tf > mean, 0.99, 0.01 * min(mean, 1.0))  # This is P(elite|tf).
    elite_share = elite_mean = other_mean = 0.0
    for _ in range(steps):
        elite_docs = other_docs = elite_tokens = other_tokens = _EPSILON
        for i in range(len(tf)):
            elite_docs += docs_with_tf[i] * p_elite[i]
            other_docs += docs_with_tf[i] * (1 - p_elite[i])
            elite_tokens += docs_with_tf[i] * p_elite[i] * tf[i]
            other_tokens += docs_with_tf[i] * (1 - p_elite[i]) * tf[i]
        elite_share = elite_docs / (elite_docs + other_docs)
        elite_mean = elite_tokens / elite_docs
        other_mean = other_tokens / other_docs
        # The log odds that a document is elite are linear in tf.
        intercept = math.log(elite_docs / other_docs) - elite_mean + other_mean
        slope = math.log(elite_mean / other_mean)
        for i in range(len(tf)):
            p_elite[i] = 1 / (1 + math.exp(min(700.0, -intercept - slope * tf[i])))
    return elite_share, elite_mean, other_mean


def _log_mixture(share: Floats | float, log_ratio: Floats) -> Floats:
    """Return log(share·elite(tf) + (1 − share)·other(tf)) − log other(tf), given log(elite(tf)/other(tf))."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.logaddexp(np.log(share) + log_ratio, np.log1p(-share)))


class TwoPoisson(Scorer):
    """The two-Poisson model (Harter, 1975) weights a term as in Robertson and Walker (1994).

    score = Σ w(t)·log(p(tf)·q(0)/(q(tf)·p(0)))

    Here p is the distribution of tf in relevant documents, and q in the others. Each is a mixture of the term's
    elite and non-elite Poisson. With shares of 1 and 0 they are the two Poissons themselves, and the weight is
    linear in tf.
    """

    relevant_elite: float = parameter(0.5, "the share of relevant documents that are elite", above=0, at_most=1)
    nonrelevant_elite: float | None = parameter(
        None, "the share of other documents that are elite; None uses the fitted share", at_least=0, below=1
    )
    iterations: int = parameter(20, "the number of EM steps", at_least=1)

    def needs_whole_collection(self) -> bool:
        return True

    def fit(self, index: Index, term: str) -> Poissons:
        """Return the elite share and the two means of an index term, such as one from `index.analyze`."""
        term_number = int(index.terms.numbers([term])[0])
        if term_number < 0:
            raise LmrelError(f"the index has no term {term!r}; that word is analysed as {index.analyze(term)}")
        return self._fit(index, term_number)

    def _fit(self, index: Index, term: int) -> Poissons:
        docs_with_tf = np.bincount(index.read_postings(term)[1])
        docs_with_tf[0] = index.num_docs - index.df[term]
        tf = np.flatnonzero(docs_with_tf)
        return Poissons(*fit_poissons(tf.astype(np.float64), docs_with_tf[tf].astype(np.float64), self.iterations))

    def term_scores(self, query: Query, docs: Documents) -> Floats:
        fits = query.remember(self, lambda: np.array([self._fit(query.index, term) for term in query.terms]))
        fitted_share, elite_mean, other_mean = fits.reshape(-1, 3).T
        nonrelevant_elite = fitted_share if self.nonrelevant_elite is None else self.nonrelevant_elite

        # log(p/q) is computed once for every tf up to the highest, as a tf × terms table, and then looked up.
        counts = docs.counts(query.terms).astype(np.int64)
        tf = np.arange(counts.max() + 1.0)[:, None]
        log_ratio = tf * np.log(elite_mean / other_mean) - elite_mean + other_mean
        log_p_over_q = _log_mixture(self.relevant_elite, log_ratio) - _log_mixture(nonrelevant_elite, log_ratio)
        return np.asarray(query.weights * np.take_along_axis(log_p_over_q - log_p_over_q[0], counts, axis=0))
