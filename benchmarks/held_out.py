"""Choose the settings of `best` with each collection left out in turn."""

import functools
from itertools import product

import numpy as np

from benchmarks.judged import MEASURES, THIRTEEN, means
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_MODEL
from lmrel.models.ranker import Ranker

_GRID = {"scorer.b": (0.45, 0.55, 0.65), "likelihood": (0.25, 0.45, 0.65)}
SETTINGS = [BEST_MODEL.replace(dict(zip(_GRID, point, strict=True))) for point in product(*_GRID.values())]
_WORST_COLLECTIONS = 3  # One collection alone would choose by its noise.


def table_of(model: Ranker, first_stage: Ranker | None = None) -> np.ndarray:
    """Return the model's means, as measures × collections."""
    return np.array([means(model, THIRTEEN, measure, first_stage) for measure in MEASURES.values()])


def choose(settings: list[Ranker], left_out: str | None = None) -> Ranker:
    """Return the setting with the best worst case: its smallest gains over the default have the highest mean."""
    is_used = np.array(THIRTEEN) != left_out

    def worst_case(model: Ranker) -> float:
        gains = (table_of(model) / table_of(DEFAULT_MODEL)).mean(axis=0)[is_used]
        return float(np.sort(gains)[:_WORST_COLLECTIONS].mean())

    return max(settings, key=worst_case)


@functools.cache
def held_out(latent_weights: tuple[float, ...] = (0.0,)) -> np.ndarray:
    """Return measures × collections, each under the setting that the other collections choose."""
    settings = [model.replace(latent=weight) for model in SETTINGS for weight in latent_weights]
    return np.array([table_of(choose(settings, name))[:, column] for column, name in enumerate(THIRTEEN)]).T
