"""GistFeedback combines the default model's feedback with every rescorer that proved useful."""

from lmrel.index.memory_cache import cached_property
from lmrel.models import Index, Plan, parameter
from lmrel.models.expanders.centroid import CentroidFeedback
from lmrel.models.rescorers.latent import LatentMatch
from lmrel.models.rescorers.lead import LeadMatch
from lmrel.models.rescorers.regularisation import Regularised
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.models.shortcuts import Shortcut, with_shortcuts

# In the first stage, LeadMatch reorders this many documents, and its weight is multiplied by this factor.
_FIRST_STAGE_TOP = 100
_FIRST_STAGE_FACTOR = 1.5


@with_shortcuts(Shortcut.SHARED_ESTIMATE)
class GistFeedback(CentroidFeedback):
    """GistFeedback is lmrel's own combination of CentroidFeedback with LeadMatch, LatentMatch and Regularised.

    The three rescorers run in that order. They credit a document for what it is about, as well as for the terms
    that it contains. Unless `first_stage` is given, LeadMatch also helps to choose the feedback documents in `search`.
    """

    lead: float = parameter(0.5, "LeadMatch's weight; 0 leaves it out", at_least=0)
    latent: float = parameter(0.7, "LatentMatch's weight; 0 leaves it out", at_least=0)

    def _lead_match(self) -> LeadMatch:
        return LeadMatch(weight=self.lead)

    @cached_property
    def _rescorers(self) -> list[Rescorer]:
        rescorers = self._lead_match(), LatentMatch(weight=self.latent), Regularised()
        return [rescorer for rescorer in rescorers if rescorer.weight]

    def plan(self) -> Plan:
        plan = super().plan()
        if self.lead and not self.first_stage:
            changes = {"model": plan.first_stage, "top": _FIRST_STAGE_TOP, "weight": _FIRST_STAGE_FACTOR * self.lead}
            plan = plan._replace(first_stage=self._lead_match().replace(changes))
        return plan._replace(rescorers=(*plan.rescorers, *self._rescorers))

    def needs_whole_collection(self) -> bool:
        return super().needs_whole_collection() or any(
            rescorer.needs_whole_collection() for rescorer in self._rescorers
        )

    def prepare(self, index: Index) -> None:
        super().prepare(index)
        for rescorer in self._rescorers:
            rescorer.prepare(index)
