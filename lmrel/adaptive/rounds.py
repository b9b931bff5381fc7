"""Take one topic through its rounds: judge the best unseen documents, learn from all the scores, and search again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrel.adaptive.blending import feedback_grades, final_scores
from lmrel.adaptive.recording import RecordedScores
from lmrel.index.kernels.term_vectors import find_term_indices
from lmrel.models import Feedback, Floats, Index, Ints, Query, Ranker, Ranking
from lmrel.options import Options
from lmrel.ranking.candidates import WholeIndex, followed_by
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.loop import query_as_seen, rank_topics
from lmrel.ranking.sources.source import Source
from lmrel.ranking.tasks import Task
from lmrel.ranking.topic import StageCache, Topic

_LEAST_SEARCH_DEPTH = 1000  # With a fixed depth, a shorter run is the head of a longer one.


@dataclass(eq=False)
class GradedFeedback(Source):
    """The judged documents with the highest grades are relevant, and for some models the lowest are non-relevant."""

    graded: Ranking  # Its scores are the grades, in descending order.

    def feedback(self, query: Query, first_stage: Ranking, config: Configuration) -> Feedback:
        depths = config.plan.depths
        docs, grades = self.graded.head(depths.top)
        return Feedback(
            relevant=query.index.documents(docs),
            nonrelevant=query.index.documents(self.graded.docs[depths.top :][::-1][: depths.bottom]),
            scores=grades,
            ranks=np.arange(1, len(docs) + 1),
            grades=grades,
            judged=True,
            grades_are_weights=True,
        )


class AdaptedTopic(NamedTuple):
    """A topic's final ranking and expanded query, and its judged documents with the judge's scores and their rounds."""

    ranking: Ranking
    expanded: Query
    judged: Ranking
    rounds: Ints


def searches_again(model: Ranker, options: Options) -> bool:
    return bool(options["search"]) and model.plan().estimator is not None


class TopicRounds:
    """The rounds of one topic. Without a run, the model's own search is the start."""

    def __init__(self, index: Index, task: Task, model: Ranker, options: Options, *, has_run: bool) -> None:
        self._index = index
        self._options = options
        excluded_ids = sorted(task.trim.excluded_ids) if task.trim else []
        excluded = index.find_loaded_doc_numbers(excluded_ids)
        self._excluded = excluded[excluded >= 0]
        depth = max(options["hits"], 2 * options["budget"], _LEAST_SEARCH_DEPTH) + len(self._excluded)
        self._config = Configuration(model, {"hits": depth})
        # A search between two rounds only has to supply the next batch, and a shallow search is faster.
        self._between_rounds = Configuration(model, {"hits": options["budget"] + len(self._excluded)})
        self._topic = Topic(task.to_topic(index, self._config).query)
        self._searches = searches_again(model, options) and bool(self._topic.query)
        self._expanded = self._topic.query
        self._unknown_docs = task.run.docs[task.run.docs < 0]
        self._start = self._allowed(task.run) if has_run else self._search(self._topic, self._config)

    def run(self, judge: RecordedScores) -> AdaptedTopic:
        budget, num_rounds = self._options["budget"], min(self._options["rounds"], self._options["budget"])
        ranking = self._start
        judged = Ranking(np.empty(0, np.int32), np.empty(0))
        rounds: list[int] = []
        for number in range(1, num_rounds + 1):
            batch = self._best_unseen(ranking, judged.docs)[: -(-budget * number // num_rounds) - len(judged.docs)]
            if not len(batch):
                break
            scores = judge(self._topic.query, self._index.find_doc_ids(batch))
            judged = Ranking(np.append(judged.docs, batch), np.append(judged.scores, scores))
            rounds += [number] * len(batch)
            if self._searches:
                topic = self._topic._replace(sources=(self._feedback_from(judged),))
                ranking = self._search(topic, self._config if number == num_rounds else self._between_rounds)
        final = followed_by(self._blend(judged, ranking), self._unknown_docs)
        return AdaptedTopic(final.head(self._options["hits"]), self._expanded, judged, np.array(rounds, np.int64))

    def _allowed(self, ranking: Ranking) -> Ranking:
        """Return the ranking without the documents that are excluded, or that the index lacks."""
        is_allowed = (ranking.docs >= 0) & ~np.isin(ranking.docs, self._excluded)
        return Ranking(ranking.docs[is_allowed], ranking.scores[is_allowed])

    def _search(self, topic: Topic, config: Configuration) -> Ranking:
        trace = rank_topics([topic], config, WholeIndex())[0]
        self._expanded = trace.expanded
        return self._allowed(trace.ranking)

    def _best_unseen(self, ranking: Ranking, seen: Ints) -> Ints:
        """Return the unseen documents of a ranking, followed by any others of the start."""
        docs = _without(ranking.docs, seen)
        return np.append(docs, _without(self._start.docs, np.append(seen, docs)))

    def _feedback_from(self, judged: Ranking) -> GradedFeedback:
        # The start may lack a document that a later round found, so the first stage scores them all afresh.
        first_stage = self._config.plan.first_stage.plan()
        query = query_as_seen(self._topic.query, first_stage, StageCache())
        lexical_scores = first_stage.scorer.score(query, self._index.documents(judged.docs))
        grades = feedback_grades(judged.scores, lexical_scores, self._options["judge_weight"])
        return GradedFeedback(Ranking(judged.docs, grades).sorted())

    def _blend(self, judged: Ranking, ranking: Ranking) -> Ranking:
        """Return the last ranking with the judge's scores blended in, and then the start's other documents."""
        if not len(judged.docs):
            return ranking
        docs = np.append(judged.docs, _without(ranking.docs, judged.docs))
        scores = final_scores(judged.scores, _scores_in(ranking, docs), self._options["judge_weight"])
        return followed_by(Ranking(docs, scores).sorted(), _without(self._start.docs, docs))


def _without(docs: Ints, unwanted: Ints) -> Ints:
    return docs[find_term_indices(unwanted, docs) < 0]


def _scores_in(ranking: Ranking, docs: Ints) -> Floats:
    """Return the documents' scores in a ranking. One that it lacks gets its last score."""
    scores = np.minimum.accumulate(ranking.scores) if len(ranking.docs) else np.zeros(1)  # A run's ranks decide.
    return scores[find_term_indices(ranking.docs, docs)]
