"""One topic, ranked and taken apart: its feedback, its expanded query, and its ranking before and after."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lmrel.diagnosis.evaluators import RankingEvaluator, TopicQrels
from lmrel.errors import LmrelError, list_examples, naming_topic, warn
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.measure_names import Measures
from lmrel.evaluation.residual import RESIDUAL_ADVICE, residual_qrels, seen_documents, shared_judgments
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.qrels import as_qrels
from lmrel.formats.topics import WeightedQuery
from lmrel.index.memory_cache import cached_property
from lmrel.models import Floats, Query, Ranking
from lmrel.options import Options
from lmrel.parallel import Executor
from lmrel.ranking.analysis import AnalysedTopic, to_query, to_weighted
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job
from lmrel.ranking.loop import rank_topics
from lmrel.ranking.sources.judged import fed_back_grades
from lmrel.ranking.tasks import ResultList, Task, topic_result
from lmrel.ranking.topic import FeedbackSet, StageCache, Topic

_NO_FIELDS = {"fields": None, "dismax": False, "dismax_tiebreaker": 0.0}


def qrels_by_topic(topic_ids: Sequence[str], qrels: Any, measure: Measures, options: Options) -> dict[str, TopicQrels]:
    """Return the judgments of each topic that has any, on the residual collection if the options ask for that."""
    if qrels is None:
        return {}
    judgments = as_qrels(qrels, subtopics=True)
    evaluator = residual_evaluator = Evaluator(judgments, measure)
    if len(evaluator.measures) > 1:
        raise LmrelError(f"give one measure, not {list_examples(evaluator.measure_names)}")
    id_in_qrels = match_topic_ids(topic_ids, evaluator.topics)
    if not id_in_qrels:
        warn(
            f"the judgments ({list_examples(evaluator.topics)}) have none of the topics ({list_examples(topic_ids)}), "
            "so nothing is measured"
        )
    seen_docs: dict[str, frozenset[str]] = {}
    if options["residual"] is not None:
        seen = seen_documents(options["residual"], options["residual_depth"])
        residual_evaluator = Evaluator(residual_qrels(judgments, seen), measure)
        seen_docs = {topic_id: frozenset(rows["doc_id"]) for topic_id, rows in rows_by_topic(seen, topic_ids).items()}
    return {
        topic_id: TopicQrels(
            evaluator.grades[qrels_id],
            residual_evaluator.grades.get(qrels_id, {}),
            residual_evaluator.subtopics[qrels_id],
            seen_docs.get(topic_id, frozenset()),
            evaluator.measures[0],
        )
        for topic_id, qrels_id in id_in_qrels.items()
    }


def rows_by_topic(run: pd.DataFrame, topic_ids: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the rows of each of these topics that the run has."""
    rows = run.groupby("query_id").indices
    id_in_run = match_topic_ids(topic_ids, map(str, rows))
    return {topic_id: run.iloc[rows[run_id]] for topic_id, run_id in id_in_run.items()}


class RankedTopic:
    """One topic of a job after the ranking loop. `after` is its ranking, and `before` the ranking without feedback."""

    def __init__(self, job: Job, task: Task, config: Configuration, qrels: TopicQrels) -> None:
        self.job = job
        self.index = job.index
        self.task = task
        self.config = config
        self.qrels = qrels
        self.topic = task.to_topic(self.index, config)
        trace = rank_topics([self.topic], config, job.candidates)[0]
        self.feedback_sets = trace.feedback
        self.expanded = trace.expanded
        self.after = trace.ranking
        fed_back = fed_back_grades(self.index, task.sources, topic_result(self.topic, trace, None).judged_docs)
        shared = shared_judgments({task.id: fed_back}, {task.id: qrels.grades})
        if any(doc_id in qrels.grades_to_evaluate for _, doc_id in shared):
            self.topic.query.report(
                f"the model is scored on documents that it was given as feedback, {RESIDUAL_ADVICE}"
            )

    @cached_property
    def before(self) -> Ranking:
        """The given run as it is, or else the model's first stage."""
        if self.job.reranks:
            return self.task.run
        # The first stage already searches the fields, so they must not be applied to it again.
        config = Configuration(self.config.plan.first_stage, self.config.options | _NO_FIELDS)
        query = to_query(self.index, self.task.analysed, config.plan.scorer)
        return rank_topics(
            [Topic(query, run=self.task.run, excluded_docs=self.task.excluded_docs)], config, self.job.candidates
        )[0].ranking

    @cached_property
    def evaluator(self) -> RankingEvaluator | None:
        return RankingEvaluator(self.index, self.task, self.qrels) if self.qrels.grades_to_evaluate else None

    @cached_property
    def _expanded_query(self) -> WeightedQuery:
        return to_weighted(self.expanded, self.config.ranker)

    @cached_property
    def expanded_weights(self) -> dict[str, float]:
        """The weights of the expanded query's terms and windows, the heaviest first."""
        weights = [*self._expanded_query.items(), *self._expanded_query.windows.items()]
        return dict(sorted(weights, key=lambda item: -item[1]))

    @property
    def typed_weights(self) -> dict[str, float]:
        """The weights of the terms as typed, and of the windows that were typed or made from them."""
        analysed = self.task.analysed
        return {**(analysed.as_words or analysed).weights, **self._expanded_query.windows}

    def result_list(self, ranking: Ranking) -> ResultList:
        """Return the part of a ranking that is evaluated."""
        return self.qrels.without_seen_docs(self.task.result_list(self.index, ranking))

    def is_from_searched_index(self, feedback_set: FeedbackSet) -> bool:
        return not feedback_set.texts and feedback_set.query.index is self.index

    def id_in_qrels(self, doc_id: str) -> str:
        """Return the id under which a document is judged. With MaxP, that is the id of a passage's document."""
        return self.task.trim.document_of(doc_id) if self.task.trim else doc_id

    def document_weights(self) -> Iterator[tuple[FeedbackSet, Floats]]:
        """Yield each set of feedback with the weights of its documents. The weights of all sets together sum to 1.

        They are NaN if the model does not give them.
        """
        weigh = self.config.plan.document_weights
        feedback_sets = [feedback_set for feedback_set in self.feedback_sets if len(feedback_set.feedback.relevant)]
        remaining_share = 1.0
        for feedback_set in feedback_sets:
            query, feedback, _ = feedback_set
            is_last = feedback_set is feedback_sets[-1]
            share = remaining_share if is_last else remaining_share * (1 - self.config.pseudo_weight)
            with naming_topic(self.task.id):
                weights = np.asarray(weigh(query, feedback) if weigh else [np.nan] * len(feedback.relevant), float)
                if weights.shape != (len(feedback.relevant),):
                    raise LmrelError(
                        f"{self.config.model!r}: document_weights must give one for each relevant document"
                    )
            yield feedback_set, share * weights / (weights.sum() or 1.0)
            remaining_share -= share

    def measure_without_each(self, terms: Sequence[str], threads: int | None) -> list[float]:
        """Leave each of these terms out of the expanded query in turn, rank again, and return the measure."""
        evaluate = self.evaluator
        if evaluate is None:
            return [np.nan] * len(terms)
        config = self.config.scoring_only()
        candidates = self.job.candidates

        def measure_group(group: Sequence[str]) -> list[float]:
            topics = [self.topic.with_query(self._expanded_without(term)) for term in group]
            cache = StageCache()
            candidates.prepare_to_score(self.topic, [topic.query for topic in topics], config, cache)
            return [evaluate(trace.ranking) for trace in rank_topics(topics, config, candidates, cache)]

        return list(Executor(threads).map(None, measure_group, terms, largest_group=len(terms)))

    def _expanded_without(self, term: str) -> Query:
        weights = self._expanded_query.copy()
        del (weights if term in weights else weights.windows)[term]
        numbers = self.index.terms.numbers(list(weights)).tolist()
        analysed = AnalysedTopic(self.task.id, weights, numbers, self.topic.query.text, self.topic.query.tokens)
        return to_query(self.index, analysed, self.config.plan.scorer)
