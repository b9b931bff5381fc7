"""The three-level model explains a document as a mixture of the collection's, the topic's and its own model.

Spärck Jones et al. (2003) give the idea, and the estimator follows Hiemstra et al. (2004).
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from lmrel.errors import LmrelError
from lmrel.index.kernels.tf_functions import MIXTURE_GAIN, DocumentNorms, Formula, make_document_norms
from lmrel.models import Documents, Feedback, Floats, Plan, Query, parameter
from lmrel.models.expanders.expander import FeedbackModel
from lmrel.models.query import make_formula
from lmrel.models.ranker import CompiledScorer
from lmrel.models.scorers.likelihood import QL
from lmrel.models.shortcuts import Shortcut, with_shortcuts


@with_shortcuts(Shortcut.KERNEL)
class ThreeLevelOdds(CompiledScorer):
    """ThreeLevelOdds is the scorer for the three-level model of Spärck Jones et al. (2003).

    score = the mean over d's tokens of log((c·Pc + t·θ + m·tf/|d|)/((c·Pc + m·tf/|d|)/(1 − t)))

    Here θ is the normalised query, t = topic_weight, m = doc_weight and c = 1 − t − m. The score says how much better
    the collection, topic and document models together explain d than the two without the topic do.
    """

    topic_weight: float = parameter(0.1, "the topic model's share of a document", above=0, below=1)
    doc_weight: float = parameter(0.1, "the document's own model's share", above=0, below=1)

    def validate(self) -> None:
        if self.collection_weight <= 0:
            raise LmrelError("ThreeLevelOdds: topic_weight and doc_weight must sum to less than 1")

    @property
    def collection_weight(self) -> float:
        return 1 - self.topic_weight - self.doc_weight

    def formula(self, query: Query) -> Formula:
        topic = self.topic_weight * np.maximum(query.weights, 0) / query.length / self.doc_weight
        collection = self.collection_weight * query.background / self.doc_weight
        offset = np.log1p(-self.topic_weight)
        return make_formula(MIXTURE_GAIN, query, np.ones(len(topic)), topic, collection, offset=offset)

    def document_norms(self, docs: Documents) -> DocumentNorms:
        return make_document_norms(docs.lengths)

    def plan(self) -> Plan:
        return Plan(self, first_stage=QL())

    def em_steps(self, docs: Documents) -> Iterator[tuple[Floats, Floats]]:
        """Fit the topic model and each document's own model by EM, without ever stopping.

        Before each step, yield the topic model and the mixture of all three levels for each entry of `docs.vectors`.
        """
        vectors = docs.vectors
        from_collection = self.collection_weight * docs.index.background(vectors.terms)[vectors.columns]
        topic_model = vectors.per_term(vectors.counts) / vectors.counts.sum()
        doc_models = vectors.counts / docs.lengths[vectors.rows]
        while True:
            from_topic = self.topic_weight * topic_model[vectors.columns]
            from_doc = self.doc_weight * doc_models
            mixture = from_collection + from_topic + from_doc
            yield topic_model, mixture
            topic_counts = vectors.per_term(vectors.counts * from_topic / mixture)
            doc_counts = vectors.counts * from_doc / mixture
            topic_model = topic_counts / topic_counts.sum()
            doc_models = doc_counts / vectors.per_document(doc_counts)[vectors.rows]


@with_shortcuts(Shortcut.SHARED_ESTIMATE)
class ThreeLevel(FeedbackModel):
    """ThreeLevel is feedback with the three-level model (Spärck Jones et al., 2003; Hiemstra et al., 2004).

    Each feedback document is a mixture of the collection's model, a shared topic model and a model of its own. The
    estimate is the topic model that EM finds.
    """

    scorer: ThreeLevelOdds = parameter(
        ThreeLevelOdds(), "the scorer, whose weights of the three levels are used in EM too"
    )
    iterations: int = parameter(10, "the number of EM steps", at_least=0)

    def estimate(self, query: Query, feedback: Feedback) -> Floats:
        topic_model, _ = next(islice(self.scorer.em_steps(feedback.relevant), self.iterations, None))
        return topic_model
