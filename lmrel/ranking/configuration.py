"""A model together with the options that shape its ranking."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Self

from lmrel.models import Ranker
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.models.scorers.multi_field import MultiField
from lmrel.options import Options, TunableOptions
from lmrel.options.declarations import resolve_options


class Configuration:
    """One model and the options that `tune` may vary, such as `hits`, `depth` and `blend`.

    `model` is the model as the user gave it. `ranker` is the model that runs, which differs if the options name
    `fields`, and `plan` holds its stages.
    """

    def __init__(self, model: Ranker, options: Options) -> None:
        self.model = model
        self.options = resolve_options(TunableOptions, options)
        self.pseudo_weight: float = self.options["pseudo_weight"]
        self.ranker = model
        if self.options["fields"] is not None:
            tiebreaker = self.options["dismax_tiebreaker"] if self.options["dismax"] else None
            self.ranker = with_fields(model, self.options["fields"], tiebreaker)
        self.plan = self.ranker.plan()

    def with_stages(self, **stages: Any) -> Self:
        """Return a copy in which these stages of the plan are replaced."""
        other = copy(self)
        other.plan = self.plan._replace(**stages)
        return other

    def scoring_only(self) -> Self:
        """Return the configuration that ranks a query which this one has already expanded."""
        return self.with_stages(rewriter=None, estimator=None)


def with_fields(model: Ranker, fields: Mapping[str, float], tiebreaker: float | None) -> Ranker:
    """Return the model with its typed query scored over several fields.

    Pyserini uses the fields only in the pass that runs the typed query, and so does this. In a feedback model, that
    pass is the first stage.
    """
    if isinstance(model, Rescorer):
        return model.replace(model=with_fields(model.model, fields, tiebreaker))
    if any(model.plan().depths):
        return model.replace(first_stage=with_fields(model.plan().first_stage, fields, tiebreaker))
    return MultiField().replace(fields=fields, scorer=model, tiebreaker=tiebreaker)
