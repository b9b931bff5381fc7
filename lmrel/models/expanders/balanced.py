"""BalancedFeedback mixes two unlike feedback models, so that it does well on collections of any kind."""

from lmrel.index.memory_cache import cached_property
from lmrel.models import Feedback, Query, Scorer, parameter
from lmrel.models.expanders.gist import GistFeedback
from lmrel.models.expanders.relevance_models import RM3
from lmrel.models.query import LIKELIHOOD_FACTOR
from lmrel.models.rescorers.latent import LatentMatch
from lmrel.models.rescorers.lead import LeadMatch
from lmrel.models.rescorers.likelihood import LikelihoodMatch
from lmrel.models.rescorers.regularisation import Regularised
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.models.scorers.probabilistic import BM25
from lmrel.models.shortcuts import Shortcut, with_shortcuts

_LATENT_TOP = 100  # LatentMatch is the slowest part, and more documents add little.
_LEAD_TOKENS = 22  # A lead of 32 positions has about this many tokens that are not stop words.
_RM3 = RM3()


@with_shortcuts(Shortcut.SHARED_ESTIMATE)
class BalancedFeedback(GistFeedback):
    """BalancedFeedback is lmrel's own mixture of centroid feedback under BM25 with RM3 under query likelihood.

    Both learn from the same documents. The centroid chooses the terms and searches. LikelihoodMatch then scores the top
    documents with RM3's weights for those terms, and LeadMatch and Regularised follow. It differs from GistFeedback in
    leaving the latent space out, and in ignoring the opening words of short passages.
    """

    scorer: Scorer = BM25(k1=0.9, b=0.65)
    sharpness: float = 2.5
    lead: float = 0.6
    latent: float = 0.0  # The latent space adds under 1%, and needs the whole collection even to re-rank.
    likelihood: float = parameter(0.25, "the weight of RM3 under query likelihood; 0 leaves it out", at_least=0)

    def _lead_match(self) -> LeadMatch:
        return LeadMatch(weight=self.lead, min_length=_LEAD_TOKENS)

    @cached_property
    def _rescorers(self) -> list[Rescorer]:
        rescorers = (
            LikelihoodMatch(weight=self.likelihood),
            self._lead_match(),
            # The plain cosine is left out, because it favours short documents.
            LatentMatch(top=_LATENT_TOP, weight=self.latent, literal=0),
            Regularised(),
        )
        return [rescorer for rescorer in rescorers if rescorer.weight]

    def expand_from(self, query: Query, feedback: Feedback) -> Query:
        expanded = super().expand_from(query, feedback)
        if expanded is query or not self.likelihood:
            return expanded
        relevance_model = _RM3.estimate(query, feedback)
        learned = feedback.relevant.vectors.values_for_terms(expanded.terms, relevance_model / relevance_model.sum())
        typed = query.weights_of(expanded.terms) / query.length
        rm3_weights = _RM3.query_weight * typed + (1 - _RM3.query_weight) * learned
        return expanded.with_estimates(**{LIKELIHOOD_FACTOR: rm3_weights / expanded.weights})
