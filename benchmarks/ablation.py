"""What each part of the default adds."""

from typing import Any

import numpy as np

import lmrel
from benchmarks.judged import ELEVEN, FIVE, SIX, changes, means, percent
from benchmarks.pages import publish
from lmrel.models.catalogue import DEFAULT_MODEL


class MixedBySums(lmrel.CentroidFeedback):
    """The query and the centroid each sum to 1 when they are mixed, as in RM3."""

    query_share = lmrel.FeedbackModel.query_share


_ABLATIONS: dict[str, dict[str, Any]] = {
    "the default": {},
    "without regularisation": {"weight": 0},
    "without feedback": {"model": DEFAULT_MODEL.plan().scorer},
    "documents not weighted by rank": {"model.rank_decay": 0},
    "documents not weighted by score": {"model.sharpness": 0},
    "10 documents": {"model.docs": 10},
    "10 terms": {"model.terms": 10},
    "mixed by sums, as in RM3": {"model": MixedBySums()},
    "BM25's own k1 and b": {"model.scorer": lmrel.BM25()},
    "RM3 in place of the centroid": {
        "model": lmrel.RM3(docs=30, terms=80, doc_weights="rank", scorer=DEFAULT_MODEL.plan().scorer)
    },
}


def default() -> None:
    rows = []
    for title, settings in _ABLATIONS.items():
        model = DEFAULT_MODEL.replace(settings)
        gains = (percent((means(model, names) / means(lmrel.BM25(), names)).mean()) for names in (FIVE, SIX))
        robustness = np.mean([np.sign(changes(name, model, lmrel.BM25())).mean() for name in ELEVEN])
        rows.append([title, *gains, f"{robustness:.2f}"])
    publish("ablation", ["variant", "the five that chose it", "the six others", "robustness"], rows)
