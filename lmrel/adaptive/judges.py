"""Give one form to every kind of judge: a function, a cross-encoder, a PyTerrier re-ranker, or the name of one."""

import hashlib
import inspect
import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd

from lmrel.errors import LmrelError
from lmrel.user_code.importing import find_function

_NAMED_ARGUMENTS = ("query_id", "doc_ids")
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


class Batch(NamedTuple):
    """Some documents to be judged for one topic. `texts` is empty if the judge does not read them."""

    query_id: str
    query: str
    doc_ids: list[str]
    texts: list[str]


class Judge(NamedTuple):
    """`score` returns whatever the user's judge does for a batch. `name` and `code` are recorded with the scores."""

    name: str
    score: Callable[[Batch], Any]
    reads_texts: bool = True
    code: str = ""


def names_a_cross_encoder(name: str) -> bool:
    return "/" in name or os.path.isdir(name)


def as_judge(judge: Any) -> Judge:
    if isinstance(judge, os.PathLike) or (isinstance(judge, str) and names_a_cross_encoder(judge)):
        name = os.fspath(judge)
        # The model is loaded at its first batch, so a job whose scores are all in a checkpoint does without it.
        return Judge(name, lambda batch: _ask_cross_encoder(_load_cross_encoder(name), batch))
    if isinstance(judge, str):
        return as_judge(find_function(judge))
    name = getattr(judge, "__name__", type(judge).__name__)
    if isinstance(judge, type):
        raise LmrelError(f"the judge is the class {name}; call it to make a judge")
    # A CrossEncoder and a PyTerrier transformer are callable too, but not with a query and texts.
    if hasattr(judge, "predict"):
        return Judge(name, partial(_ask_cross_encoder, judge))
    if hasattr(judge, "transform"):
        return Judge(name, partial(_ask_transformer, judge))
    if callable(judge):
        return _from_function(judge, name)._replace(code=_checksum_of_code(judge))
    raise LmrelError(
        "the judge must be a function from a query and a list of texts to their scores, a CrossEncoder, a PyTerrier "
        f"re-ranker or a cross-encoder's name, not {type(judge).__name__}"
    )


def _checksum_of_code(function: Callable[..., Any]) -> str:
    """Return a checksum of the module that defines a function, or "" if there is no source.

    A script or a notebook holds much else that changes between calls, so there only the function itself counts.
    """
    module = inspect.getmodule(function)
    try:
        source = inspect.getsource(function if module is None or module.__name__ == "__main__" else module)
    except (OSError, TypeError):
        return ""
    return hashlib.sha256(source.encode()).hexdigest()[:12]


def _from_function(function: Callable[..., Any], name: str) -> Judge:
    """A function gets the query and the texts in that order, and `query_id` and `doc_ids` if it names them."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # A compiled function may have no signature.
        return Judge(name, lambda batch: function(batch.query, batch.texts))
    named = [parameter.name for parameter in parameters if parameter.name in _NAMED_ARGUMENTS]
    others = [each.name for each in parameters if each.name not in named and each.kind in _POSITIONAL]
    if not named:
        if len(others) < 2 and not any(each.kind is each.VAR_POSITIONAL for each in parameters):
            raise LmrelError(f"the judge {name} must take a query and a list of texts, as in judge(query, texts)")
        return Judge(name, lambda batch: function(batch.query, batch.texts))

    def score(batch: Batch) -> Any:
        query_and_texts = dict(zip(others, [batch.query, batch.texts], strict=False))
        return function(**query_and_texts, **{name: getattr(batch, name) for name in named})

    return Judge(name, score, reads_texts=len(others) >= 2)


@cache
def _load_cross_encoder(name: str) -> Any:
    try:
        from sentence_transformers import CrossEncoder
    except ImportError:
        raise LmrelError(
            "a cross-encoder needs sentence-transformers: run `pip install sentence-transformers`"
        ) from None
    return CrossEncoder(name)


def _ask_cross_encoder(encoder: Any, batch: Batch) -> Any:
    return encoder.predict([(batch.query, text) for text in batch.texts])


def _ask_transformer(transformer: Any, batch: Batch) -> Any:
    """A PyTerrier re-ranker may return its rows in any order. A row that it drops has no score."""
    ranks = range(len(batch.doc_ids))
    columns = {"qid": batch.query_id, "query": batch.query, "docno": batch.doc_ids, "text": batch.texts}
    scored = transformer.transform(pd.DataFrame(columns | {"score": [-float(rank) for rank in ranks], "rank": ranks}))
    score_by_id = dict(zip(scored["docno"].astype(str), scored["score"], strict=True))
    return [score_by_id.get(doc_id, float("nan")) for doc_id in batch.doc_ids]
