"""The usual measures from the ranks of the relevant documents alone, for sweeps.

They add in trec_eval's order, and tests hold them equal to ir-measures' to the last bit.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import count
from operator import add, truediv
from typing import Any

from lmrel.evaluation.topic_judge import is_users_own

ByRanks = Callable[[list[int], list[int]], float]
_FROM_RANKS_AND_TOTAL: dict[str, Callable[[list[int], int, int], float]] = {
    "AP": lambda ranks, total, _: _added(map(truediv, count(1), ranks)) / total,
    "P": lambda ranks, _, cutoff: len(ranks) / cutoff,
    "R": lambda ranks, total, _: len(ranks) / total,
    "RR": lambda ranks, *_: 1 / ranks[0],
    "Rprec": lambda ranks, total, _: sum(rank <= total for rank in ranks) / total,
    "Success": lambda *_: 1.0,
}


def _added(values: Iterable[float]) -> float:
    """Python 3.12's `sum` compensates for rounding, and C does not."""
    return reduce(add, values, 0.0)


def _dcg(ranks: Iterable[int], grades: Iterable[int]) -> float:
    return _added(grade / math.log2(rank + 1) for rank, grade in zip(ranks, grades, strict=False))


def by_ranks(measure: Any, grades: Iterable[int]) -> ByRanks | None:
    """For a topic with these grades, or None for another measure.

    The result takes the ascending ranks, up to the cutoff, of the documents graded above 0, and their grades.
    """
    name, params = getattr(measure, "NAME", ""), getattr(measure, "params", {})
    if is_users_own(measure) or not set(params) <= {"cutoff", "rel"}:
        return None
    cutoff, least, falling = params.get("cutoff"), params.get("rel", 1), sorted(grades, reverse=True)
    if name == "nDCG":
        ideal = _dcg(range(1, (cutoff or len(falling)) + 1), (grade for grade in falling if grade > 0))
        return lambda ranks, found: _dcg(ranks, found) / ideal if ranks else 0.0
    if name not in _FROM_RANKS_AND_TOTAL or least < 1:
        return None
    formula, total = _FROM_RANKS_AND_TOTAL[name], sum(grade >= least for grade in falling)

    def value(ranks: list[int], found: list[int]) -> float:
        ranks = ranks if least == 1 else [rank for rank, grade in zip(ranks, found, strict=True) if grade >= least]
        return formula(ranks, total, cutoff or 0) if ranks else 0.0

    return value
