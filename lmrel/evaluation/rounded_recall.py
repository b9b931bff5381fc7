"""Interpolated precision as current trec_eval computes it, which ir-measures does not offer.

ir-measures' IPrec follows trec_eval 9 and the classic papers: a recall level needs int(level·R + 0.9) of
the R relevant documents. Later trec_eval rounds level·R to the nearest. Each keeps its own name.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import ir_measures
import numpy as np


class RoundedIPrec(NamedTuple):
    level: float
    rel: int

    def __str__(self) -> str:
        return f"iprec_at_recall_{self.level:.2f}" + (f"(rel={self.rel})" if self.rel > 1 else "")

    def aggregator(self) -> Any:
        return ir_measures.AP.aggregator()

    def of(self, grades: Mapping[str, int], doc_ids: Sequence[str]) -> float:
        relevant = {doc for doc, grade in grades.items() if grade >= self.rel}
        ranks = np.flatnonzero([doc in relevant for doc in doc_ids]) + 1
        needed = max(1, int(self.level * len(relevant) + 0.5))
        return float((np.arange(1, len(ranks) + 1) / ranks)[needed - 1 :].max(initial=0.0))


def rounded_iprec(word: str) -> list[RoundedIPrec]:
    """The measures that a trec_eval name stands for, or none if it is another name."""
    found = re.fullmatch(r"iprec_at_recall(?:[_.]((?:[01](?:\.\d\d?)?,?)+))?(?:\(rel=([1-9]\d{0,5})\))?", word)
    if not found:
        return []
    levels = re.findall(r"[01](?:\.\d\d?)?", found[1]) if found[1] else [step / 10 for step in range(11)]
    return [RoundedIPrec(float(level), int(found[2] or 1)) for level in levels]
