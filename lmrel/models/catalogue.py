"""The catalogue lists all models, and names the default ones.

Importing this module registers every model in the package, so a module with a new model needs no other edit.
"""

import importlib
import pkgutil
from types import ModuleType

import lmrel.models
from lmrel.models.expanders.balanced import BalancedFeedback
from lmrel.models.expanders.centroid import CentroidFeedback, TextFeedback
from lmrel.models.model import concrete_models
from lmrel.models.ranker import Ranker
from lmrel.models.rescorers.regularisation import Regularised


def import_all(package: ModuleType) -> None:
    """Import every module in the package and its subpackages, so that their classes register themselves."""
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)


import_all(lmrel.models)
DEFAULT_MODEL: Ranker = Regularised(CentroidFeedback())
# This is the strongest model without tuning. A release may put another class here, always at its own defaults.
BEST_MODEL: Ranker = BalancedFeedback()
DEFAULT_FOR_TEXTS = TextFeedback(docs=3, terms=50)


def ranker_classes() -> list[type[Ranker]]:
    """Return every concrete model class that can rank. That leaves out parts such as the smoothing methods."""
    return [model_class for model_class in concrete_models() if issubclass(model_class, Ranker)]
