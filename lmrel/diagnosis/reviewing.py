"""`review` runs rounds of judged feedback, as in a systematic review."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from lmrel.diagnosis.judges import RecordingJudge
from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.evaluation.evaluator import Evaluator
from lmrel.formats.ids import match_topic_ids
from lmrel.index.index import Index
from lmrel.models import Ranking
from lmrel.models.ranker import FIRST_STAGE_DEPTH
from lmrel.options import JudgeLike, Options, ReviewOptions, RunLike, TopicsLike, with_options
from lmrel.parallel import Executor
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job
from lmrel.ranking.loop import rank_topics
from lmrel.ranking.model_parser import ModelLike
from lmrel.ranking.sources.judged import JudgedFeedback
from lmrel.ranking.sources.source import RunFeedback
from lmrel.ranking.tasks import Task, TopicResult, warn_of_results

_AskJudge = Callable[[str, str], int | None]  # It takes a topic id and a document id, and returns a grade.
_COLUMNS = {"query_id": str, "doc_id": str, "score": float, "rank": int, "round": int, "relevance": int}


class _Judgment(NamedTuple):
    doc_id: str
    round: int
    grade: int


@with_options
def review(
    index: Index,
    topics: TopicsLike,
    judge: JudgeLike,
    model: ModelLike = None,
    *,
    run: RunLike | None = None,
    **options: Unpack[ReviewOptions],
) -> pd.DataFrame:
    """Run relevance feedback in rounds: judge the best unseen documents, learn from all judgments, and rank again.

    If an error or Ctrl-C ends the call, the exception's `judgments` holds a function's answers so far, and its message
    names a `checkpoint` from which another call goes on.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        judge: Relevance judgments, in which a missing document counts as non-relevant. It may also be a function that
            takes a topic id and a document id, and returns a grade, or None to end the topic.
        model: The feedback model that learns from the judgments. Without one, the default feedback model is used.
        run: A run. Only its documents are then reviewed.

    Returns:
        A run in the order in which the documents were judged, with two more columns: `round` and `relevance`.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> order = lmrel.review(index, topics, "qrels.txt", batch=2, budget=4)
        >>> order[["query_id", "doc_id", "round", "relevance"]].head(4)
          query_id doc_id  round  relevance
        0        1   d135      1          0
        1        1   d005      1          0
        2        1   d125      2          1
        3        1   d132      2          1
    """
    job = Job(index, topics, model, run, {})
    if job.config.plan.estimator is None:
        warn(f"{job.model!r} takes no feedback, so its ranking is reviewed from the top down")
    ask: _AskJudge
    if callable(judge):
        ask, tasks = RecordingJudge(judge, job.topics, options["checkpoint"]), job.tasks
        executor = Executor(threads=1)  # The function may ask a person, so it is called in order and in this thread.
    else:
        if options["checkpoint"] is not None:
            warn("checkpoint was ignored, because the judge is judgments that are already at hand")
        ask, tasks = _judge_from_qrels(judge, job)
        executor = Executor(options["threads"])
    results = list(executor.map("reviewing", partial(_review_group, job, ask, options), tasks))
    warn_of_results(results)

    rows = [
        (topic_id, judgment.doc_id, float(len(judgments) - i), i + 1, judgment.round, judgment.grade)
        for topic_id, judgments, *_ in results
        for i, judgment in enumerate(judgments)
    ]
    reviewed = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    reviewed.attrs["tag"] = f"{job.tag}+review"
    return reviewed


def _judge_from_qrels(qrels: Any, job: Job) -> tuple[_AskJudge, list[Task]]:
    """Return a judge that answers from the qrels, and the tasks of the topics that they cover."""
    grades = Evaluator(qrels).grades
    topic_ids = [task.id for task in job.tasks]
    id_in_qrels = match_topic_ids(topic_ids, grades)
    if not id_in_qrels:
        raise LmrelError(
            f"the judgments ({list_examples(grades)}) have no topic in common with the topics "
            f"({list_examples(topic_ids)})"
        )
    if unjudged := [topic_id for topic_id in topic_ids if topic_id not in id_in_qrels]:
        warn(f"left out {counted(len(unjudged), 'topic')} without judgments: {list_examples(unjudged)}")

    def ask(topic_id: str, doc_id: str) -> int:
        return grades[id_in_qrels[topic_id]].get(doc_id, 0)

    return ask, [task for task in job.tasks if task.id in id_in_qrels]


def _review_group(
    job: Job, ask: _AskJudge, options: Options, tasks: Sequence[Task]
) -> list[TopicResult[list[_Judgment]]]:
    results = []
    for task in tasks:
        topic_review = _TopicReview(job, task)
        topic_review.run(ask, options["batch"], options["budget"])
        results.append(TopicResult(task.id, topic_review.judgments, topic_review.notes))
    return results


class _TopicReview:
    """The rounds of one topic."""

    def __init__(self, job: Job, task: Task) -> None:
        self._job = job
        self._task = task
        self.judgments: list[_Judgment] = []
        self.notes: set[str] = set()

    def run(self, ask: _AskJudge, batch: int, budget: int) -> None:
        """Review until the budget is spent. The first ranking is read on until a relevant document is found."""
        job, task = self._job, self._task
        if job.reranks:
            ranking = first_stage = task.run
        else:
            ranking = self._rank(
                task, Configuration(job.config.plan.first_stage, {"hits": max(budget, FIRST_STAGE_DEPTH)})
            )
            first_stage = ranking.head(FIRST_STAGE_DEPTH)
        seen = np.empty(0, np.int32)
        for round_number in range(1, budget + 1):
            docs = ranking.docs[~np.isin(ranking.docs, seen)][: min(batch, budget - len(seen))]
            for doc_id in task.doc_ids(job.index, docs):
                grade = ask(task.id, doc_id)
                if grade is None:
                    return
                self.judgments.append(_Judgment(doc_id, round_number, grade))
            seen = np.append(seen, docs)
            if not len(docs) or len(seen) == budget:
                return
            grades = np.array([judgment.grade for judgment in self.judgments])
            if ((grades > 0) & (seen >= 0)).any():
                source = JudgedFeedback(RunFeedback(first_stage), seen, grades, judged_depth=None)
                config = Configuration(job.model, {"hits": len(seen) + batch})
                ranking = self._rank(task._replace(sources=(source,)), config)

    def _rank(self, task: Task, config: Configuration) -> Ranking:
        topic = task.to_topic(self._job.index, config)
        ranking = rank_topics([topic], config, self._job.candidates)[0].ranking
        self.notes |= topic.query.notes
        return ranking
