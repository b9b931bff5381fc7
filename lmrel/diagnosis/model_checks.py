"""`check_model` tests a user's model for the properties that all of lmrel's own models have."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lmrel.datasets.sample import SAMPLE
from lmrel.errors import LmrelError, LmrelWarning
from lmrel.formats.topics import read_topics
from lmrel.index.index import Index
from lmrel.index.locating import cached_index
from lmrel.models import Ranker
from lmrel.models.scorers.probabilistic import BM25
from lmrel.ranking.explanation import explain
from lmrel.ranking.model_parser import ModelLike, as_ranker, parse_model
from lmrel.ranking.verbs import expand, rerank, search

_TOLERANCE = 1e-9


class _Trial:
    """A model on the sample collection. Each check returns what is wrong and how to mend it, or None."""

    def __init__(self, model: Ranker) -> None:
        self.model = model
        corpus = SAMPLE / "corpus.jsonl"
        self.index = Index.open(cached_index(corpus, corpus.read_text("utf-8"), {"store_positions": True}))
        self.topics = read_topics(SAMPLE / "topics.tsv")

    def search(self, topics: Any, threads: int = 1, **options: Any) -> pd.DataFrame:
        return search(self.index, topics, self.model, threads=threads, **options)

    @cached_property
    def run(self) -> pd.DataFrame:
        return self.search(self.topics)

    def it_ranks_documents(self) -> str | None:
        if self.run.empty:
            return "it retrieved nothing for any topic. Give some term a positive weight"
        return None

    def its_spelling_parses_back(self) -> str | None:
        spelling = repr(self.model)
        try:
            if parse_model(spelling) == self.model and parse_model(self.model.spelling(full=True)) == self.model:
                return None
            outcome = "is another model"
        except LmrelError as error:
            outcome = f"cannot be read ({error})"
        return (
            f"the text {spelling} {outcome}. Give the class a name that no other model has, keep the inherited "
            "__repr__, and use only numbers, text, lists of those and models as parameters"
        )

    def it_can_be_hashed(self) -> str | None:
        try:
            hash(self.model)
        except TypeError as error:
            return f"{error}. Declare a parameter that takes a list as a tuple, such as tuple[str, ...]"
        return None

    def the_order_of_topics_changes_nothing(self) -> str | None:
        if _differ(self.run, self.search(dict(reversed(self.topics.items())))):
            return (
                "the scores changed when the topics were given in reverse. Keep nothing from one call to the next, and "
                "make any random generator inside the method, with a fixed seed"
            )
        return None

    def threads_change_nothing(self) -> str | None:
        if _differ(self.run, self.search(self.topics, threads=4)):
            return "the scores changed on four threads. Write to no array, attribute or global that calls share"
        return None

    def search_agrees_with_rerank(self) -> str | None:
        """The expanded queries score the same documents again. A rescorer needs all those of its top for that."""
        topics: Any = self.topics
        model = self.model
        if model.plan().estimator is not None:
            topics, model = expand(self.index, topics, model, threads=1), model.without_feedback()
        found = search(self.index, topics, model, threads=1)
        documents = found if model.plan().rescorers else found[found["rank"] % 2 == 1]
        if _differ(documents, rerank(self.index, topics, documents, model, threads=1)):
            return (
                "re-ranking gave other scores than searching. A scorer is shown different batches of documents in "
                "the two, so compute each document's score from that document and the collection's statistics alone"
            )
        return None

    def explain_sums_to_the_score(self) -> str | None:
        for _, rows in list(self.run.groupby("query_id"))[:3]:
            for topic_id, doc_id, score in rows.iloc[[0, -1]][["query_id", "doc_id", "score"]].to_numpy():
                total = explain(self.index, {topic_id: self.topics[topic_id]}, doc_id, self.model)["share"].sum()
                if not np.isclose(total, score, rtol=_TOLERANCE, atol=_TOLERANCE):
                    return (
                        f"the shares of {doc_id} for topic {topic_id} sum to {total:.6g}, and its score is "
                        f"{score:.6g}. "
                        "Make term_scores give a document the same row alone as among other documents"
                    )
        return None

    def little_or_no_feedback_is_handled(self) -> str | None:
        """Judgments give some topics no relevant document, and the others one."""
        first = search(self.index, self.topics, BM25(), hits=1)
        judgments = {
            topic_id: {doc_id: number % 2} for number, (topic_id, doc_id) in enumerate(first.iloc[:, :2].to_numpy())
        }
        judged = self.search(self.topics, feedback_qrels=judgments)
        single = rerank(self.index, self.topics, first, self.model, threads=1)
        self.search({"1": "zzqx", "2": ""})
        if set(judged["query_id"]) != set(self.run["query_id"]) or len(single) != len(first):
            return "a topic with one feedback document, or none, lost its ranking. Keep the query's own terms then"
        return None


_CHECKS: list[Callable[[_Trial], str | None]] = [
    _Trial.it_ranks_documents,
    _Trial.its_spelling_parses_back,
    _Trial.it_can_be_hashed,
    _Trial.the_order_of_topics_changes_nothing,
    _Trial.threads_change_nothing,
    _Trial.search_agrees_with_rerank,
    _Trial.explain_sums_to_the_score,
    _Trial.little_or_no_feedback_is_handled,
]
_SEE_ABOVE = "The traceback above shows where"
_ADVICE_ON_ERRORS: dict[object, str] = {
    _Trial.little_or_no_feedback_is_handled: "Allow for a single document, and for no non-relevant ones",
    _Trial.explain_sums_to_the_score: "Allow for a batch of one document",
}


def _differ(run: pd.DataFrame, other_run: pd.DataFrame) -> bool:
    both = run.merge(other_run, on=["query_id", "doc_id"], how="outer")
    return not np.allclose(both["score_x"], both["score_y"], rtol=_TOLERANCE, atol=_TOLERANCE)


def check_model(model: ModelLike | type[Ranker]) -> None:
    """Try a model on lmrel's sample collection, and raise an error that says what to mend if it misbehaves.

    These are the properties that lmrel's own models have:

    - The model's `repr` parses back to the same model.
    - Searching and re-ranking give the same scores.
    - The shares of `explain` sum to the score.
    - Neither threads nor the order of the topics change a result.
    - A topic with one feedback document, with none, or with a run of one document is still ranked.

    Args:
        model: A model, the same as text, or its class, which is then tried at its defaults.

    Returns:
        None, if the model passes.

    Raises:
        LmrelError: A check failed. If the model raised exceptions, the first one is the cause, with its traceback.

    Examples:
        >>> lmrel.check_model(lmrel.BM25(k1=1.2))
    """
    trial = _Trial(as_ranker(model() if isinstance(model, type) else model))
    failures = []
    first_exception = None
    with warnings.catch_warnings(action="ignore", category=LmrelWarning):
        for check in _CHECKS:
            try:
                fault = check(trial)
            except Exception as error:
                first_exception = first_exception or error
                fault = f"the model raised {type(error).__name__}: {error}. {_ADVICE_ON_ERRORS.get(check, _SEE_ABOVE)}"
            if fault:
                failures.append(f"- Check that {check.__name__.replace('_', ' ')}: {fault}.")
                if check is _Trial.it_ranks_documents:  # Every other check would fail for the same reason.
                    break
    if failures:
        raise LmrelError("\n".join([f"{trial.model!r} failed these checks:", *failures])) from first_exception
