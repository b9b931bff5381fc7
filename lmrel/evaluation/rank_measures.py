"""Compute the common measures from the ranks of the relevant documents alone, which makes long runs and sweeps fast.

The formulas add their terms in the same order as trec_eval, and tests check that they equal ir-measures to the last
bit.
"""

import math
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import count
from operator import add, truediv
from typing import Any

from lmrel.evaluation.topic_evaluator import is_user_defined

RankMeasure = Callable[[list[int], list[int]], float]

# Each formula takes the ranks of the relevant documents that were retrieved (there is at least one), the number of
# relevant documents in the qrels, and the cutoff.
_BINARY_MEASURES: dict[str, Callable[[list[int], int, int], float]] = {
    "AP": lambda ranks, num_relevant, cutoff: _sum_in_order(map(truediv, count(1), ranks)) / num_relevant,
    "P": lambda ranks, num_relevant, cutoff: len(ranks) / cutoff,
    "R": lambda ranks, num_relevant, cutoff: len(ranks) / num_relevant,
    "RR": lambda ranks, num_relevant, cutoff: 1 / ranks[0],
    "Rprec": lambda ranks, num_relevant, cutoff: sum(rank <= num_relevant for rank in ranks) / num_relevant,
    "Success": lambda ranks, num_relevant, cutoff: 1.0,
}


def _sum_in_order(values: Iterable[float]) -> float:
    """Add from left to right, as trec_eval's C code does. Python 3.12's `sum` would compensate for rounding."""
    return reduce(add, values, 0.0)


def _dcg(ranks: Iterable[int], grades: Iterable[int]) -> float:
    return _sum_in_order(grade / math.log2(rank + 1) for rank, grade in zip(ranks, grades, strict=False))


def make_rank_measure(measure: Any, topic_grades: Iterable[int]) -> RankMeasure | None:
    """Return a function that computes the measure for one topic, or None if the measure is not supported here.

    `topic_grades` are the grades of all the topic's judged documents. The returned function takes two lists about the
    retrieved documents whose grade is above 0: their ranks, in ascending order and up to the cutoff, and their grades.
    """
    name = getattr(measure, "NAME", "")
    params = getattr(measure, "params", {})
    if is_user_defined(measure) or not set(params) <= {"cutoff", "rel"}:
        return None
    cutoff = params.get("cutoff")
    relevance_level = params.get("rel", 1)
    ideal_grades = sorted(topic_grades, reverse=True)

    if name == "nDCG":
        ideal_ranks = range(1, (cutoff or len(ideal_grades)) + 1)
        ideal_dcg = _dcg(ideal_ranks, (grade for grade in ideal_grades if grade > 0))
        return lambda ranks, grades: _dcg(ranks, grades) / ideal_dcg if ranks else 0.0

    if name not in _BINARY_MEASURES or relevance_level < 1:
        return None
    formula = _BINARY_MEASURES[name]
    num_relevant = sum(grade >= relevance_level for grade in ideal_grades)

    def compute(ranks: list[int], grades: list[int]) -> float:
        if relevance_level != 1:
            ranks = [rank for rank, grade in zip(ranks, grades, strict=True) if grade >= relevance_level]
        return formula(ranks, num_relevant, cutoff or 0) if ranks else 0.0

    return compute
