"""Smoothing methods estimate a document's language model, after Zhai and Lafferty (2001, 2002).

Each one takes a discount δ from every count, and adds m(d) pseudo-counts to the document:

P(t|d) = (max(tf − δ, 0) + m(d)·background(t)) / (|d| − δ·distinct terms of d + m(d))
"""

from abc import abstractmethod
from itertools import islice
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from lmrel.index.collection import Collection
from lmrel.index.documents import Documents
from lmrel.index.kernels.basics import Floats, Ints
from lmrel.index.kernels.tf_functions import LOG_RATIO, DocumentNorms, Formula, make_document_norms
from lmrel.models.model import Model, parameter
from lmrel.models.query import Query, make_formula
from lmrel.models.shortcuts import Shortcut, supports, with_shortcuts
from lmrel.models.smoothing_estimation import leave_one_out_mu, noise_em_steps

_NOISE_STEPS = 10  # The paper stops here too. If it ran to convergence, EM would explain the query by one document.
_NOISE_DOCUMENTS = 1000


class DocumentModels(NamedTuple):
    """These are the language models of some documents, over the terms that occur in any of them.

    P(t|d) = from_counts(t, d) + background_weights(d)·background(t)

    `from_counts` has a value for each entry of `docs.vectors`, and is 0 for a term that the document lacks.
    Unsmoothed models have an empty `background`.
    """

    docs: Documents
    from_counts: Floats
    background_weights: Floats
    background: Floats

    def weighted_sum(self, weights: Floats) -> Floats:
        """Return Σ_d weights(d)·P(t|d) for each term."""
        vectors = self.docs.vectors
        from_counts = vectors.per_term(self.from_counts * weights.take(vectors.rows))
        if not len(self.background):
            return from_counts
        return from_counts + float((weights * self.background_weights).sum()) * self.background

    def mean_log(self) -> Floats:
        """Return the mean of log P(t|d) over the documents, for each term."""
        vectors = self.docs.vectors
        from_background = self.background_weights[vectors.rows] * self.background[vectors.columns]
        log_ratios = np.log1p(self.from_counts / from_background)
        return (
            np.log(self.background)
            + float(np.log(self.background_weights).mean())
            + vectors.per_term(log_ratios) / len(self.background_weights)
        )


@with_shortcuts(
    Shortcut.KERNEL, built_on=("pseudo_counts", "discount", "background", "window_background", "smooths", "fitted")
)
class Smoothing(Model):
    """A smoothing method gives P(t|d) by choosing m(d), δ and the background in the formula of this module."""

    described_as: ClassVar[str] = "a smoothing such as Dirichlet()"

    @abstractmethod
    def pseudo_counts(self, docs: Documents) -> Floats:
        """Return m(d), the number of background tokens that are added to each document."""

    def discount(self) -> float:
        """Return δ, the amount that is taken from every count."""
        return 0.0

    def background(self, index: Collection, terms: Ints) -> Floats:
        """Return each term's probability in the model that the pseudo-counts come from."""
        return index.background(terms)

    def window_background(self, index: Collection, cf: Floats) -> Floats:
        """Return what `background` does, for windows that have these counts in the collection."""
        return cf / index.num_tokens

    def smooths(self) -> bool:
        """Say whether a term that a document lacks still has a probability above zero."""
        return True

    def compiles(self) -> bool:
        """Say whether `likelihood_formula` and `likelihood_norms` give the logarithms of `probabilities`."""
        return self.smooths() and supports(self, Shortcut.KERNEL)

    def fitted(self, query: Query) -> "Smoothing":
        """Return this smoothing with a value for each parameter that is fitted to the query, such as noise="auto"."""
        return self

    def _pseudo_counts_and_totals(self, docs: Documents) -> tuple[Floats, Floats]:
        """Return m(d) and the denominator of P(t|d) for each document."""
        pseudo_counts = self.pseudo_counts(docs)
        discounted_lengths = docs.lengths - self.discount() * docs.distinct if self.discount() else docs.lengths
        return pseudo_counts, discounted_lengths + pseudo_counts

    def probabilities(self, docs: Documents, counts: Floats, background: Floats) -> Floats:
        """Return P(t|d) for a documents × terms table of counts."""
        pseudo_counts, totals = self._pseudo_counts_and_totals(docs)
        return (np.maximum(counts - self.discount(), 0) + pseudo_counts[:, None] * background) / totals[:, None]

    def of_terms(self, docs: Documents, terms: Ints) -> Floats:
        """Return P(t|d) for these terms, as a documents × terms table."""
        return self.probabilities(docs, docs.counts(terms), self.background(docs.index, terms))

    def models(self, docs: Documents, counts: Floats | None = None) -> DocumentModels:
        """Return the documents' language models. `counts` can replace the tf of each entry of `docs.vectors`."""
        vectors = docs.vectors
        if counts is None:
            counts = vectors.counts
        pseudo_counts, totals = self._pseudo_counts_and_totals(docs)
        if self.discount():
            counts = np.maximum(counts - self.discount(), 0)
        background = self.background(docs.index, vectors.terms) if self.smooths() else np.empty(0)
        return DocumentModels(docs, counts / totals.take(vectors.rows), pseudo_counts / totals, background)

    def likelihood_formula(self, query: Query, background: Floats) -> Formula:
        """Return the query's side of query likelihood, in the form that the kernels compute.

        Σ w·log P(t|d) = Σ w·log(1 + max(tf − δ, 0)/(m·background)) + Σ w·log(m/total) + Σ w·log background

        Here total is the denominator of P(t|d). Only the terms that the document contains add to the first sum.
        """
        weights = query.weights
        discounts = np.full(len(background), self.discount()) if self.discount() else np.zeros(len(background))
        offset = (weights * np.log(background)).sum()
        return make_formula(LOG_RATIO, query, weights, background, discounts, base_weight=weights.sum(), offset=offset)

    def likelihood_norms(self, docs: Documents, priors: Floats | None = None) -> DocumentNorms:
        """Return the documents' side of `likelihood_formula`: m, log(m/total), and their log priors."""
        pseudo_counts, totals = self._pseudo_counts_and_totals(docs)
        return make_document_norms(norms=pseudo_counts, bases=np.log(pseudo_counts / totals), priors=priors)


class MLE(Smoothing):
    """The maximum likelihood estimate does not smooth at all (Zhai and Lafferty, 2001).

    P(t|d) = tf/|d|

    Documents that give the query a probability of zero rank last.
    """

    def pseudo_counts(self, docs: Documents) -> Floats:
        return np.zeros(len(docs))

    def smooths(self) -> bool:
        return False


class JelinekMercer(Smoothing):
    """Jelinek-Mercer smoothing interpolates the document with the collection (Zhai and Lafferty, 2001).

    P(t|d) = doc_weight·tf/|d| + (1 − doc_weight)·Pc
    """

    doc_weight: float = parameter(0.6, "the document's share; Lucene's lambda is 1 minus this", above=0, at_most=1)

    def pseudo_counts(self, docs: Documents) -> Floats:
        return docs.lengths * ((1 - self.doc_weight) / self.doc_weight)

    def smooths(self) -> bool:
        return self.doc_weight < 1


class Dirichlet(Smoothing):
    """Dirichlet smoothing adds mu tokens of the collection to each document (Zhai and Lafferty, 2001).

    P(t|d) = (tf + mu·Pc)/(|d| + mu)
    """

    mu: float | Literal["auto"] = parameter(
        1000.0, "how many tokens of the collection's model are added; auto maximises leave-one-out likelihood", above=0
    )

    def needs_whole_collection(self) -> bool:
        return self.mu == "auto"

    def mu_for(self, index: Collection) -> float:
        """Return mu as a number. If it is "auto", that is the value fitted to this index."""
        if self.mu == "auto":
            return index.remember(leave_one_out_mu, lambda: leave_one_out_mu(index))
        return self.mu

    def pseudo_counts(self, docs: Documents) -> Floats:
        return np.full(len(docs), self.mu_for(docs.index))


class Additive(Smoothing):
    """Additive smoothing adds the same count to every term of the vocabulary (Zhai and Lafferty, 2001).

    P(t|d) = (tf + delta)/(|d| + delta·vocabulary size)
    """

    delta: float = parameter(1.0, "the count added to every term", above=0)

    def pseudo_counts(self, docs: Documents) -> Floats:
        return np.full(len(docs), self.delta * docs.index.num_terms)

    def background(self, index: Collection, terms: Ints) -> Floats:
        return np.full(len(terms), 1 / index.num_terms)

    def window_background(self, index: Collection, cf: Floats) -> Floats:
        return np.full(len(cf), 1 / index.num_terms)


class AbsoluteDiscount(Smoothing):
    """Absolute discounting moves a fixed part of each count to the collection model (Zhai and Lafferty, 2001).

    P(t|d) = (max(tf − delta, 0) + delta·distinct terms of d·Pc)/|d|
    """

    delta: float = parameter(0.7, "the count that is taken from every term of the document", above=0, at_most=1)

    def pseudo_counts(self, docs: Documents) -> Floats:
        return self.delta * docs.distinct

    def discount(self) -> float:
        return self.delta


class TwoStage(Smoothing):
    """Two-stage smoothing interpolates a Dirichlet model with the collection (Zhai and Lafferty, 2002).

    P(t|d) = (1 − noise)·Dirichlet(mu) + noise·Pc
    """

    mu: float | Literal["auto"] = parameter(1000.0, "the mu of the Dirichlet model", above=0)
    noise: float | Literal["auto"] = parameter(
        0.5, "the share of the query that is background; auto fits it to each query by EM", at_least=0, below=1
    )

    def needs_whole_collection(self) -> bool:
        return "auto" in (self.mu, self.noise)

    def pseudo_counts(self, docs: Documents) -> Floats:
        assert self.noise != "auto", "fitted() comes first"
        mu = Dirichlet(self.mu).mu_for(docs.index)
        return mu + (docs.lengths + mu) * (self.noise / (1 - self.noise))

    def fitted(self, query: Query) -> Smoothing:
        if self.noise != "auto":
            return self
        if not len(query.terms):
            return self.replace(noise=0.5)
        return self.replace(noise=query.remember(self, lambda: self._fit_noise(query)))

    def _fit_noise(self, query: Query) -> float:
        """Fit the noise on the likeliest documents. The paper takes all of them, but the rest have almost no weight."""
        index = query.index
        dirichlet = Dirichlet(self.mu)
        formula = dirichlet.likelihood_formula(query, query.background)
        likeliest = index.top_k([formula], dirichlet, dirichlet.likelihood_norms, _NOISE_DOCUMENTS)[0]
        doc_probabilities = dirichlet.of_terms(index.documents(likeliest.docs), query.terms)
        steps = noise_em_steps(np.abs(query.weights), doc_probabilities, query.background)
        noise, _ = next(islice(steps, _NOISE_STEPS - 1, None))
        return min(round(noise, 9), 0.999)
