"""The test collections under LMREL_TEST_DATA, and each model's values on their topics."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import lmrel
from benchmarks import scifact
from lmrel.evaluation.significance import paired_differences
from lmrel.index.locating import cached_index
from lmrel.models.ranker import Ranker

FIVE = ("cranfield", "cacm", "cisi", "medline", "vaswani")  # which chose the default
SIX = ("clef_tar", "reuters", "medquad", "acord", "csfcube", "capretrieval")
ELEVEN = (*FIVE, *SIX)
THIRTEEN = (*ELEVEN, "scifact", "wikipedia")  # which chose `best`
MEASURES = {"MAP": "AP", "nDCG@10": "nDCG@10"}


class Collection(NamedTuple):
    opened: lmrel.Index
    topics: Any
    qrels: pd.DataFrame


def is_chinese(name: str) -> bool:
    return name == "capretrieval"


@functools.cache
def collection(name: str) -> Collection:
    if name == "scifact":
        return Collection(*scifact.collection())
    folder = Path(os.environ["LMREL_TEST_DATA"], "collections", name)
    options = {"store_positions": True, **({"language": "zh"} if is_chinese(name) else {})}
    index = lmrel.Index.open(cached_index(next(folder.glob("corpus.jsonl*")), name, options))
    return Collection(index, lmrel.read_topics(folder / "topics.tsv"), lmrel.read_qrels(folder / "qrels.txt"))


def values_of(name: str, run: pd.DataFrame) -> pd.DataFrame:
    """Judged topics × measures."""
    return lmrel.compare([run], collection(name).qrels, list(MEASURES.values())).per_topic.droplevel("run")


@functools.cache
def values(name: str, model: Ranker, first_stage: Ranker | None = None) -> pd.DataFrame:
    """Of searching, or of re-ranking the first stage's run."""
    index, all_topics, qrels = collection(name)
    judged = set(qrels["query_id"])
    topics = {topic: query for topic, query in all_topics.items() if topic in judged}
    if first_stage:
        return values_of(name, lmrel.rerank(index, topics, lmrel.search(index, topics, first_stage), model))
    return values_of(name, lmrel.search(index, topics, model))


def means(model: Ranker, names: Sequence[str], measure: str = "AP", first_stage: Ranker | None = None) -> np.ndarray:
    return np.array([values(name, model, first_stage)[measure].mean() for name in names])


def changes(name: str, model: Ranker, baseline: Ranker, measure: str = "AP") -> np.ndarray:
    return paired_differences(values(name, model)[measure].to_numpy(), values(name, baseline)[measure].to_numpy())


def percent(ratio: Any) -> str:
    return f"{100 * (ratio - 1):+.1f}%"
