"""These PyTerrier stages search and re-rank with lmrel. They need the `pyterrier` extra, but no Terrier jar."""

import hashlib
import os
from typing import Any, Unpack

import numpy as np
import pandas as pd
import pyterrier as pt

from lmrel.adaptive.judges import as_judge
from lmrel.adaptive.reranking import adaptive_rerank
from lmrel.errors import warn
from lmrel.formats.topics import Topics, as_topics
from lmrel.index.index import Index
from lmrel.options import (
    AdaptiveOptions,
    IndexLike,
    Options,
    RerankOptions,
    ScoringJudgeLike,
    SearchOptions,
    TuneOptions,
    with_options,
)
from lmrel.options.declarations import declared_options
from lmrel.ranking import verbs
from lmrel.ranking.model_parser import ModelLike, as_ranker, default_model_for
from lmrel.ranking.structured_topics import apply_terrier_operators

__all__ = ["AdaptiveReranker", "Reranker", "Retriever"]


_OPTIONS = declared_options(TuneOptions)
_PLAIN = int | float | str | None


class _Stage(pt.Transformer):  # type: ignore[misc]  # PyTerrier has no type hints.
    """A stage holds an index and a model, and has an attribute for each of its options.

    `pt.GridSearch` may vary the stage's options or its model's parameters. A nested parameter has a dotted name, such
    as "scorer.smoothing.mu".
    """

    def __init__(self, index: IndexLike, model: ModelLike, options: Options) -> None:
        self.index = index if isinstance(index, Index) else Index.open(index)
        self.model = as_ranker(default_model_for(options) if model is None else model)
        self._option_names = list(options)
        self.__dict__.update(options)

    def _options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._option_names}

    def _topics(self, queries: pd.DataFrame) -> Topics:
        """Convert a frame with one row for each query into topics, and apply Terrier's query operators."""
        topics = as_topics(dict(zip(queries["qid"].astype(str), queries[_query_column(queries)], strict=True)))
        return apply_terrier_operators(self.index, topics)

    def get_parameter(self, name: str) -> Any:
        """Return the stage's attribute of this name, or else the model's parameter."""
        value: Any = self if name in vars(self) else self.model
        for part in name.split("."):
            value = getattr(value, part)
        return value

    def set_parameter(self, name: str, value: Any) -> None:
        """Set the stage's attribute of this name, or else the model's parameter."""
        if name in vars(self):
            setattr(self, name, as_ranker(value) if name == "model" else value)
        else:
            self.model = self.model.replace({name: value})

    def __repr__(self) -> str:
        """Name the model, the index and every option that is not at its default.

        `pt.Experiment` names its rows and its saved files by this, so it differs whenever the results may differ, and
        holds no path.
        """
        index = self.index
        fingerprint = _short_hash(repr((index.path, index.snapshot.name, index.analyzer)).encode())
        parts = [repr(self.model), f"index={index.path.name}-{fingerprint}"]
        for name, value in self._options().items():
            if name != "threads" and not (isinstance(value, _PLAIN) and value == _OPTIONS[name].default):
                parts.append(f"{name}={_describe_value(value)}")
        return f"{type(self).__name__}({', '.join(parts)})"


class Retriever(_Stage):
    """This PyTerrier stage runs `lmrel.search`. It takes the columns qid and query, and returns ranked documents.

    Args:
        index: An `Index`, or anything that `Index.open` takes.
        model: The model, as `lmrel.search` takes it.
        **options: The options of `lmrel.search`, such as `hits`.
    """

    @with_options
    def __init__(self, index: IndexLike, model: ModelLike = None, **options: Unpack[SearchOptions]) -> None:
        super().__init__(index, model, options)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        pt.validate.columns(inp, includes=["qid", _query_column(inp)])
        has_candidates = "docno" in inp or "docid" in inp
        if has_candidates and len(inp):
            warn("Retriever searches the whole index, and ignores the documents that it is given; Reranker scores them")
        queries = _one_row_per_query(inp)
        return _as_results(queries, verbs.search(self.index, self._topics(queries), self.model, **self._options()))


class Reranker(_Stage):
    """This PyTerrier stage runs `lmrel.rerank` on the documents that it is given, and keeps their other columns.

    Args:
        index: An `Index`, or anything that `Index.open` takes.
        model: The model, as `lmrel.rerank` takes it.
        **options: The options of `lmrel.rerank`, such as `depth`.
    """

    @with_options
    def __init__(self, index: IndexLike, model: ModelLike = None, **options: Unpack[RerankOptions]) -> None:
        super().__init__(index, model, options)

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        pt.validate.result_frame(inp, extra_columns=[_query_column(inp)])
        if inp.empty:
            return inp.assign(score=np.empty(0), rank=np.empty(0, np.int64))
        candidates = _as_run(inp)
        if "score" not in inp and "rank" not in inp and any(self.model.plan().depths):
            warn(
                "the candidates have no score or rank, so feedback comes from their first rows; re-rank with BM25 first"
            )
        topics = self._topics(inp.drop_duplicates("qid"))
        run = verbs.rerank(self.index, topics, candidates, self.model, **self._options())
        input_pairs = pd.MultiIndex.from_frame(candidates[["qid", "docno"]])
        input_rows = input_pairs.get_indexer(pd.MultiIndex.from_frame(run[["query_id", "doc_id"]]))
        return _with_scores_and_ranks(inp.iloc[input_rows], run)


class AdaptiveReranker(_Stage):
    """This PyTerrier stage runs `lmrel.adaptive_rerank`, from the documents that it is given or else from a search.

    It may find documents that it was not given, so of the input's columns it keeps only the query's.

    Args:
        index: An `Index`, or anything that `Index.open` takes.
        judge: The judge, as `lmrel.adaptive_rerank` takes it.
        model: The feedback model that learns from the judge.
        **options: The options of `lmrel.adaptive_rerank`, such as `budget`.
    """

    @with_options
    def __init__(
        self, index: IndexLike, judge: ScoringJudgeLike, model: ModelLike = None, **options: Unpack[AdaptiveOptions]
    ) -> None:
        super().__init__(index, model, options)
        self.judge = judge

    def __repr__(self) -> str:
        judge = repr(self.judge) if isinstance(self.judge, pt.Transformer) else as_judge(self.judge).name
        return f"{super().__repr__()[:-1]}, judge={judge})"

    def transform(self, inp: pd.DataFrame) -> pd.DataFrame:
        pt.validate.columns(inp, includes=["qid", "query"])
        queries = _one_row_per_query(inp)
        topics = dict(zip(queries["qid"].astype(str), queries["query"], strict=True))
        start = _as_run(inp) if "docno" in inp and len(inp) else None
        run = adaptive_rerank(self.index, topics, self.judge, self.model, run=start, **self._options())
        return _as_results(queries, run).assign(judge_score=run["judge_score"], round=run["round"])


def _one_row_per_query(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the queries of a frame of topics or of results, without the columns that belong to documents."""
    if "docno" in frame or "docid" in frame:
        frame = frame[[name for name in frame if name in pt.model.query_columns(frame) or name == "query_toks"]]
    return frame.drop_duplicates("qid")


def _as_run(results: pd.DataFrame) -> pd.DataFrame:
    """Return PyTerrier's results as a run. Without scores, their ranks or else their order stand in."""
    run = results.filter(["qid", "docno", "score", "rank"]).astype({"qid": str, "docno": str})
    if "score" not in run:
        run["score"] = -run.get("rank", run.groupby("qid").cumcount()).astype(float)
    return run


def _as_results(queries: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    query_rows = pd.Index(queries["qid"].astype(str)).get_indexer(pd.Index(run["query_id"]))
    return _with_scores_and_ranks(queries.iloc[query_rows].assign(docno=run["doc_id"].array), run)


def _describe_value(value: object) -> str:
    """Return a number as it is, and anything else, such as a run or the name of a file, as a hash of its content."""
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, pd.DataFrame):
        return _short_hash(pd.util.hash_pandas_object(value.astype(str), index=False).to_numpy().tobytes())
    if isinstance(value, str | os.PathLike) and os.path.isfile(value):
        status = os.stat(value)
        value = os.path.abspath(value), status.st_size, status.st_mtime_ns
    return _short_hash(repr(value).encode())


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def _query_column(frame: pd.DataFrame) -> str:
    """Name the column of the queries. As in PyTerrier's retrievers, `query_toks` (index terms) wins over `query`."""
    return "query_toks" if "query_toks" in frame else "query"


def _with_scores_and_ranks(rows: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    """Add the run's scores and ranks to rows that are in the run's order. PyTerrier counts ranks from 0."""
    return rows.reset_index(drop=True).assign(score=run["score"], rank=run["rank"] - 1)
