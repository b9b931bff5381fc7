"""`adaptive_rerank` prepares a job, takes each topic through its rounds, and makes the run."""

from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple, Unpack

import pandas as pd

from lmrel.adaptive.judges import as_judge
from lmrel.adaptive.recording import RecordedScores
from lmrel.adaptive.rounds import AdaptedTopic, TopicRounds, searches_again
from lmrel.errors import LmrelError, list_examples
from lmrel.formats.topics import WeightedQuery, as_topics
from lmrel.index.index import Index
from lmrel.models import Ranker
from lmrel.options import AdaptiveOptions, Options, RunLike, ScoringJudgeLike, TopicsLike, TrimmingOptions, with_options
from lmrel.options.declarations import resolve_options
from lmrel.parallel import Executor
from lmrel.ranking.analysis import to_weighted
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job
from lmrel.ranking.model_parser import ModelLike, as_ranker
from lmrel.ranking.run_table import run_table
from lmrel.ranking.tasks import Task, TopicResult, warn_of_results


class Setting(NamedTuple):
    """A model together with the `AdaptiveOptions`."""

    model: Ranker
    options: Options


@with_options
def adaptive_rerank(
    index: Index,
    topics: TopicsLike,
    judge: ScoringJudgeLike,
    model: ModelLike = None,
    *,
    run: RunLike | None = None,
    **options: Unpack[AdaptiveOptions],
) -> pd.DataFrame:
    """Rank with a cross-encoder or a language model, and use its scores as relevance feedback.

    That model is called the judge, and it scores `budget` documents for each topic, in rounds. In each round it scores
    the best documents that it has not seen. The feedback `model` then learns from all the scores so far, and searches
    the whole index again. The result blends the judge's scores with those of the last search.

    If an error or Ctrl-C ends the call, the exception's `judgments` holds the scores so far, and its note names a
    `checkpoint` from which another call goes on.

    Args:
        index: The index. It must store the documents' text, unless the judge takes only ids.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        judge: A function from a query's text and a list of documents' texts to their scores, on any scale. If it has
            parameters called `query_id` or `doc_ids`, it gets those too. The judge may also be a sentence-transformers
            CrossEncoder, a cross-encoder's name, or a PyTerrier re-ranker.
        model: The feedback model that learns from the judge. Without one, the default feedback model is used.
        run: The run from whose top the first round is taken. Without one, the model searches first.

    Returns:
        A run, as `search` returns it, with two more columns: `judge_score` and `round`. They are missing for a document
        that was not judged.

    Examples:
        >>> def count_mites(query, texts):
        ...     return [text.count("mite") for text in texts]
        >>> index = lmrel.Index.open("my-index")
        >>> run = lmrel.adaptive_rerank(index, "honey bee", count_mites, budget=6, rounds=3)
        >>> run[["doc_id", "judge_score", "round"]].head(3)
          doc_id  judge_score  round
        0   d132          1.0      2
        1   d120          1.0      3
        2   d135          0.0      1
    """
    job = AdaptiveJob(index, topics, judge, Setting(as_ranker(model), options), run)
    return job.rank(dict.fromkeys(job.topics, job.setting))[0]


class _Judgment(NamedTuple):
    query_id: str
    doc_id: str
    judge_score: float
    round: int


class AdaptiveJob:
    """One call, with its inputs read and checked. All the settings that it ranks with share the judge's scores."""

    def __init__(self, index: Index, topics: TopicsLike, judge: Any, setting: Setting, run: RunLike | None) -> None:
        topics = as_topics(topics)
        if weighted := [topic_id for topic_id, query in topics.items() if isinstance(query, WeightedQuery)]:
            raise LmrelError(f"a judge needs the query's text, and topics {list_examples(weighted)} are weighted terms")
        self.setting = setting
        checked_judge = as_judge(judge)
        if isinstance(index, Index) and searches_again(*setting):
            index.parts.full_index()
        self.job = Job(index, topics, setting.model, run, resolve_options(TrimmingOptions, setting.options))
        self.job.tag += "+adaptive" if searches_again(*setting) else "+judge"
        self.topics = self.job.topics
        self._scores = RecordedScores(checked_judge, self.job.index, setting.options["checkpoint"])

    def prepare(self, setting: Setting) -> None:
        """Check that another setting fits the index, before the judge is paid for any."""
        if searches_again(*setting):
            self.job.index.parts.full_index()
        self.job.prepare(Configuration(setting.model, {}))

    def adapt(self, task: Task, setting: Setting) -> AdaptedTopic:
        rounds = TopicRounds(self.job.index, task, *setting, has_run=self.job.reranks)
        return rounds.run(self._scores)

    def rank(self, setting_by_topic: Mapping[str, Setting]) -> tuple[pd.DataFrame, dict[str, WeightedQuery]]:
        """Rank each topic in its own setting, and return the run and the last expanded queries."""

        def rank_group(tasks: Sequence[Task]) -> list[tuple[TopicResult[Any], WeightedQuery, list[_Judgment]]]:
            (task,) = tasks
            setting = setting_by_topic[task.id]
            ranking, expanded, judged, rounds = self.adapt(task, setting)
            doc_ids = self.job.index.find_doc_ids(judged.docs)
            if task.trim:
                doc_ids = list(map(task.trim.document_of, doc_ids))
            judgments = list(map(_Judgment, repeat(task.id), doc_ids, judged.scores.tolist(), rounds.tolist()))
            return [(TopicResult(task.id, ranking, expanded.notes), to_weighted(expanded, setting.model), judgments)]

        # A judge may hold a GPU or a connection, so it is called in order and in this thread.
        outcomes = list(Executor(threads=1).map("judging", rank_group, self.job.tasks))
        results = [result for result, _, _ in outcomes]
        warn_of_results(results)
        run = _with_judgments(run_table(self.job, results), [row for _, _, rows in outcomes for row in rows])
        return run, {result.topic_id: query for result, query, _ in outcomes}


def _with_judgments(run: pd.DataFrame, rows: Sequence[_Judgment]) -> pd.DataFrame:
    """Add the judge's scores and the rounds to a run. With MaxP, a document shows those of its best judged passage."""
    keys = ["query_id", "doc_id"]
    types = {"judge_score": "float64", "round": "Int64"} | {key: run[key].dtype for key in keys}
    judgments = pd.DataFrame(rows, columns=list(_Judgment._fields)).astype(types)
    judgments = judgments.sort_values("judge_score", ascending=False, kind="stable").drop_duplicates(keys)
    merged = run.merge(judgments, on=keys, how="left")
    merged.attrs = run.attrs
    return merged
