"""Adaptive re-ranking beside plain re-ranking and GAR, with a real cross-encoder and with a simulated judge."""

import importlib.util
import zlib
from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

import lmrel
from benchmarks import corpus
from benchmarks.corpus import FULL, HOME
from benchmarks.judged import FIVE, collection, percent
from benchmarks.pages import publish
from benchmarks.timing import afresh, warm_times
from lmrel.adaptive.judges import as_judge
from lmrel.adaptive.recording import RecordedScores
from lmrel.models.unit_vectors import unit_vectors

CROSS_ENCODER = "cross-encoder/ms-marco-MiniLM-L6-v2"
_TOPICS, _ROUNDS, _NEIGHBOURS = 40, 5, 8
_BUDGETS = 20, 50, 100
_WITH_REAL_JUDGE = (*FIVE, "clef_tar")  # These, and MedQuAD with the simulated judge, chose the defaults.
_UNSEEN = "reuters", "acord", "csfcube", "scifact", "wikipedia"


def _topics(name: str) -> dict[str, str]:
    _, topics, qrels = collection(name)
    judged = set(qrels["query_id"])
    return dict(islice(((topic, text) for topic, text in topics.items() if topic in judged), _TOPICS))


def simulated_judge(qrels: pd.DataFrame) -> Callable[..., list[float]]:
    """A document scores 2 if it is relevant, plus Gaussian noise of variance 1 that is fixed for each pair."""
    relevant = set(qrels.loc[qrels["relevance"] > 0, ["query_id", "doc_id"]].itertuples(index=False, name=None))

    @cache
    def score(query_id: str, doc_id: str) -> float:
        noise = np.random.default_rng(zlib.crc32(f"{query_id} {doc_id}".encode())).normal()
        return 2 * ((query_id, doc_id) in relevant) + float(noise)

    return lambda query_id, doc_ids: [score(query_id, doc_id) for doc_id in doc_ids]


class _TfIdfGraph:
    """The corpus graph that GAR needs: each document's nearest neighbours by the cosine of tf·idf vectors."""

    def __init__(self, index: lmrel.Index) -> None:
        docs = index.documents()
        vectors = docs.vectors
        self._ids = docs.ids
        self._rows = {doc_id: row for row, doc_id in enumerate(self._ids)}
        self._vectors = csr_array((unit_vectors(docs, vectors.counts), vectors.columns, vectors.offsets))
        self._by_term = self._vectors.T.tocsr()
        self.neighbours = cache(self._neighbours)

    def _neighbours(self, doc_id: str) -> list[str]:
        row = self._rows[doc_id]
        similarities = (self._vectors[row : row + 1] @ self._by_term).toarray()[0]
        similarities[row] = -1
        nearest = np.argpartition(-similarities, _NEIGHBOURS)[:_NEIGHBOURS]
        return [self._ids[other] for other in nearest[np.lexsort((nearest, -similarities[nearest]))]]


@cache
def _graph(name: str) -> _TfIdfGraph:
    return _TfIdfGraph(collection(name).opened)


def _gar(name: str, first: pd.DataFrame, judge: Any, budget: int, checkpoint: Any) -> pd.DataFrame:
    """The judged documents are followed by the rest of BM25's, so that every system has a run of the same depth."""
    from pyterrier_adaptive import GAR

    index, topics = collection(name).opened, _topics(name)
    scores = RecordedScores(as_judge(judge), index, checkpoint)

    def scorer(batch: pd.DataFrame) -> pd.DataFrame:
        topic = batch["qid"].iloc[0]
        query = lmrel.Query(index, np.empty(0, np.int32), np.empty(0), topic_id=topic, text=topics[topic])
        return batch.assign(score=scores(query, batch["docno"].tolist()))

    results = first.rename(columns={"query_id": "qid", "doc_id": "docno"}).assign(query=first["query_id"].map(topics))
    judged = GAR(scorer, _graph(name), num_results=budget, batch_size=budget // _ROUNDS).transform(results)
    run = pd.concat([judged, results])[["qid", "docno"]].drop_duplicates().set_axis(["query_id", "doc_id"], axis=1)
    run["score"] = -run.groupby("query_id").cumcount()
    return run[run["score"] > -1000]


def _means(name: str, judge: Any, budget: int, checkpoint: Any) -> pd.DataFrame:
    index, topics, qrels = collection(name).opened, _topics(name), collection(name).qrels
    first = lmrel.search(index, topics, lmrel.BM25())
    adapt = partial(lmrel.adaptive_rerank, index, topics, judge, budget=budget, checkpoint=checkpoint)
    runs = {
        "plain": adapt(run=first, search=False, judge_weight=1),
        "GAR": _gar(name, first, judge, budget, checkpoint),
        "one round, blended": adapt(search=False),
        "rounds": adapt(),
    }
    return lmrel.compare(runs, qrels[qrels["query_id"].isin(topics)], ["AP", "nDCG@10", f"R@{budget}"]).means


def _rows(label: str, means: list[pd.DataFrame]) -> list[list[str]]:
    plain = np.mean([table.loc["plain"] for table in means], axis=0)
    rows = [[label, "BM25's top, in the judge's order", *(f"{value:.4f}" for value in plain)]]
    for system in means[0].index[1:]:
        rows.append(
            [label, system, *map(percent, np.mean([table.loc[system] / table.loc["plain"] for table in means], 0))]
        )
    return rows


def adaptive() -> None:
    if not importlib.util.find_spec("pyterrier_adaptive"):
        print("adaptive re-ranking is left out: install pyterrier-adaptive and sentence-transformers")
        return
    header = ["budget", "system", "MAP", "nDCG@10", "recall at the budget"]
    for table, names in ("adaptive-simulated", (*_WITH_REAL_JUDGE, "medquad")), ("adaptive-unseen", _UNSEEN):
        judges = {name: simulated_judge(collection(name).qrels) for name in names}
        budgets = _BUDGETS[-1:] if names is _UNSEEN else _BUDGETS
        rows = [row for b in budgets for row in _rows(str(b), [_means(name, judges[name], b, None) for name in names])]
        publish(table, header, rows, labels=2)
    rows = []
    for budget in _BUDGETS:
        means = [_means(name, CROSS_ENCODER, budget, HOME / f"{name}.scores.jsonl") for name in _WITH_REAL_JUDGE]
        rows += _rows(str(budget), means)
    publish("adaptive-real", header, rows, labels=2)


def own_time() -> None:
    """The judge answers at once. The generated corpus stores no text, so reading texts is timed on `wikipedia`."""
    work: dict[str, Any] = {
        "generated, without texts": (lmrel.Index.open(corpus.index_of(FULL)), corpus.topics(), _by_id),
        "wikipedia, with texts": (collection("wikipedia").opened, collection("wikipedia").topics, _by_length),
    }
    times = warm_times({name: partial(_adapt_afresh, *inputs) for name, inputs in work.items()})
    rows = [[name, f"{1000 * time / len(work[name][1]):.1f}"] for name, time in times.items()]
    publish("adaptive-speed", ["collection", "lmrel's own time, ms a topic"], rows)


def _adapt_afresh(index: lmrel.Index, topics: Any, judge: Any) -> None:
    afresh(lambda *arguments, threads: lmrel.adaptive_rerank(*arguments), index, topics, judge)


def _by_id(doc_ids: list[str]) -> list[int]:
    return [zlib.crc32(doc_id.encode()) for doc_id in doc_ids]


def _by_length(query: str, texts: list[str]) -> list[int]:
    return [len(text) % 97 for text in texts]
