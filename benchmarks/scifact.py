"""SciFact in BEIR's layout, with the texts that language models wrote for its topics."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

import lmrel
from lmrel.index.locating import cached_index


def folder() -> Path:
    return Path(os.environ["LMREL_TEST_DATA"], "beir-scifact")


def collection() -> tuple[lmrel.Index, dict[str, Any], pd.DataFrame]:
    index = lmrel.Index.open(cached_index(folder() / "corpus.jsonl.gz", "scifact", {"store_positions": True}))
    topics, qrels = lmrel.read_topics(folder() / "queries.jsonl"), lmrel.read_qrels(folder() / "qrels" / "test.tsv")
    return index, {topic: topics[topic] for topic in qrels["query_id"].unique()}, qrels


def generated() -> dict[str, Path]:
    return {path.name.removesuffix(".jsonl.gz"): path for path in sorted(folder().glob("generated/*.jsonl.gz"))}
