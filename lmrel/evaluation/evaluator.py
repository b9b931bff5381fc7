"""Evaluate runs with ir-measures, over every judged topic."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.evaluation.extra_measures import aggregate
from lmrel.evaluation.measure_names import Measures, parse_measures, relevance_level
from lmrel.evaluation.rank_measures import make_rank_measure
from lmrel.evaluation.residual import warn_if_fed_back
from lmrel.evaluation.topic_evaluator import TopicEvaluator, is_user_defined, needs_subtopics
from lmrel.formats.entries.texts import Texts, ids_from_column, is_among, texts_of
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.qrels import as_qrels
from lmrel.formats.qrels.subtopics import ad_hoc_qrels, subtopic_qrels
from lmrel.formats.runs.reading import as_run
from lmrel.formats.syntax.column_names import column_key, id_columns
from lmrel.options import QrelsLike, RunLike


class _TopicMismatch(NamedTuple):
    """A mismatch between a run's topics and the qrels is worded so that it can follow one run's name or several."""

    singular_verb: str
    plural_verb: str
    details: str


class _Ranking(NamedTuple):
    """One topic's document ids, with the best first. Only those that `may_be_judged` have to be looked up."""

    doc_ids: Texts
    may_be_judged: NDArray[np.bool_]


_EMPTY_RANKING = _Ranking(texts_of([]), np.empty(0, bool))


class Evaluator:
    """An evaluator prepares the qrels and the measures once, and then evaluates any number of runs.

    A judged topic that a run lacks scores 0. `grades[topic_id][doc_id]` is a document's relevance grade.
    `subtopics[topic_id]` lists (document id, grade, subtopic) rows, and is empty unless a diversity measure needs them.
    """

    def __init__(self, qrels: Any, measures: Measures = None) -> None:
        self.qrels = as_qrels(qrels, subtopics=True)
        self.measures = parse_measures(measures)
        self.measure_names = [str(measure) for measure in self.measures]

        self.subtopics: dict[str, list[Any]] = defaultdict(list)
        diversity_measures = [measure for measure in self.measures if needs_subtopics(measure)]
        if diversity_measures:
            by_subtopic = subtopic_qrels(self.qrels, diversity_measures[0])
            columns = ["query_id", "doc_id", "relevance", "iteration"]
            for topic_id, *judgment in by_subtopic[columns].itertuples(index=False):
                self.subtopics[topic_id].append(judgment)

        # Every measure but the diversity measures needs a single grade for each document.
        graded_qrels = self.qrels if len(diversity_measures) == len(self.measures) else ad_hoc_qrels(self.qrels)
        self.grades: dict[str, dict[str, int]] = {}
        graded_rows = zip(*(graded_qrels[name].tolist() for name in ("query_id", "doc_id", "relevance")), strict=True)
        for topic_id, doc_id, grade in graded_rows:
            self.grades.setdefault(topic_id, {})[doc_id] = grade
        self.topics = list(self.grades)
        self._warn_of_unreached_levels()

    def _warn_of_unreached_levels(self) -> None:
        """Warn of measures whose lowest relevant grade is above every grade, as rel=2 is for binary judgments."""
        highest_grade = max(self.qrels["relevance"].tolist(), default=0)
        unreached = [measure for measure in self.measures if relevance_level(measure) > max(highest_grade, 1)]
        if unreached:
            warn(f"the highest grade is {highest_grade}, so no document is relevant for {list_examples(unreached)}")

    def per_topic(self, runs: Iterable[tuple[str, Any]]) -> dict[str, pd.DataFrame]:
        """Evaluate (name, run) pairs, and return a table of topics × measures for each name.

        Runs whose topics differ from the qrels' in the same way share one warning.
        """
        tables = {}
        run_names_by_mismatch = defaultdict(list)
        for name, source in runs:
            run = as_run(source)
            rows_by_topic = _rows_by_topic(run)
            topic_id_map = match_topic_ids(rows_by_topic, self.topics)
            for mismatch in self._topic_mismatches(list(rows_by_topic), topic_id_map, name):
                run_names_by_mismatch[mismatch].append(name)
            doc_ids = ids_from_column(run["doc_id"], "document")
            is_judged = is_among(doc_ids, self.qrels["doc_id"].tolist())  # This says "for some topic".
            if not is_judged.any():
                self._warn_that_no_document_is_judged(run, name)
            if any(map(is_user_defined, self.measures)):
                run = _restore_extra_columns(run, source)
            renamed_ids = {run_id: qrels_id for run_id, qrels_id in topic_id_map.items() if run_id != qrels_id}
            if renamed_ids:
                run = run.assign(query_id=run["query_id"].replace(renamed_ids))
            warn_if_fed_back(run, self.grades, name)
            rankings = {
                qrels_id: _Ranking(doc_ids[rows_by_topic[run_id]], is_judged[rows_by_topic[run_id]])
                for run_id, qrels_id in topic_id_map.items()
            }
            tables[name] = self._evaluate_run(run, rankings)

        for mismatch, run_names in run_names_by_mismatch.items():
            verb = mismatch.plural_verb if len(run_names) > 1 else mismatch.singular_verb
            warn(f"{', '.join(run_names)} {verb} {mismatch.details}")
        return tables

    def _topic_mismatches(
        self, run_topics: list[str], topic_id_map: dict[str, str], name: str
    ) -> Iterator[_TopicMismatch]:
        """Report the judged topics that the run lacks, and the run's topics that have no judgments."""
        if not topic_id_map:
            raise LmrelError(
                f"{name} ({list_examples(run_topics)}) and the judgments ({list_examples(self.topics)}) have no "
                f"topic in common"
            )
        matched_topics = set(topic_id_map.values())
        if missing := [topic_id for topic_id in self.topics if topic_id not in matched_topics]:
            details = f"{counted(len(missing), 'judged topic')}, counted as 0: {list_examples(missing)}"
            yield _TopicMismatch("lacks", "lack", details)
        if unjudged := [topic_id for topic_id in run_topics if topic_id not in topic_id_map]:
            details = (
                f"{counted(len(unjudged), 'topic')} without judgments ({list_examples(unjudged)}), "
                "which the means leave out"
            )
            yield _TopicMismatch("has", "have", details)

    def _warn_that_no_document_is_judged(self, run: pd.DataFrame, name: str) -> None:
        run_doc_id = run["doc_id"].iloc[0]
        qrels_doc_id = self.qrels["doc_id"].iloc[0]
        warn(f"no document of {name} is judged: its ids look like {run_doc_id!r}, the judgments' like {qrels_doc_id!r}")

    def _evaluate_topic(self, topic_id: str, ranking: _Ranking, measures: list[Any]) -> list[float]:
        """Compute the common measures from the ranks of the relevant documents, and leave the rest to ir-measures."""
        grades = self.grades[topic_id]
        rows = np.flatnonzero(ranking.may_be_judged)
        ranked_ids = zip((rows + 1).tolist(), ranking.doc_ids.take(rows).to_pylist(), strict=True)
        grade_by_rank = {rank: grades[doc_id] for rank, doc_id in ranked_ids if grades.get(doc_id, 0) > 0}
        ranks, found_grades = list(grade_by_rank), list(grade_by_rank.values())

        values, others = {}, {}
        for position, measure in enumerate(measures):
            if from_ranks := make_rank_measure(measure, grades.values()):
                count = bisect_right(ranks, measure.params.get("cutoff", math.inf))
                values[position] = from_ranks(ranks[:count], found_grades[:count])
            else:
                others[position] = measure
        if others:
            evaluator = TopicEvaluator(topic_id, grades, list(others.values()), self.subtopics[topic_id])
            values |= zip(others, evaluator(ranking.doc_ids.to_pylist()), strict=True)
        return [values[position] for position in range(len(measures))]

    def _evaluate_run(self, run: pd.DataFrame, rankings: dict[str, _Ranking]) -> pd.DataFrame:
        """Return the run's table of topics × measures. The documents count in order of `rank`, whatever they score."""
        built_in_measures = [measure for measure in self.measures if not is_user_defined(measure)]
        values = [
            self._evaluate_topic(topic_id, rankings.get(topic_id, _EMPTY_RANKING), built_in_measures)
            for topic_id in self.topics
        ]
        table = pd.DataFrame(
            values,
            index=pd.Index(self.topics, name="query_id"),
            columns=[str(measure) for measure in built_in_measures],
        )

        for measure in filter(is_user_defined, self.measures):
            value_by_topic = evaluate_user_measure(measure, self.qrels, run[run["query_id"].isin(self.topics)])
            table[str(measure)] = [value_by_topic.get(topic_id, 0.0) for topic_id in self.topics]
        return table[self.measure_names]

    def aggregate(self, per_topic: pd.DataFrame) -> dict[str, float]:
        """Return each measure's mean over the topics, or its sum if the measure is a count, such as NumRet."""
        return {
            name: aggregate(measure, per_topic[name].tolist())
            for name, measure in zip(self.measure_names, self.measures, strict=True)
        }


def _rows_by_topic(run: pd.DataFrame) -> dict[str, slice]:
    """Return the rows of each topic, in a run that comes from `as_run`."""
    starts = np.flatnonzero(run["rank"].to_numpy() == 1)
    spans = pairwise([*starts.tolist(), len(run)])
    return {topic_id: slice(*span) for topic_id, span in zip(run["query_id"].iloc[starts].tolist(), spans, strict=True)}


def evaluate_user_measure(measure: Any, qrels: pd.DataFrame, run: pd.DataFrame) -> dict[str, float]:
    """Return each topic's value of a measure that the user made with `ir_measures.define`. NaN counts as 0.

    Unlike a built-in measure, it is given the run's real ids and scores, in order of rank.
    """
    if "iteration" not in qrels:
        qrels = qrels.assign(iteration="0")
    metrics = measure.runtime_impl(qrels.sort_values(["query_id", "doc_id"]), run.reset_index(drop=True))
    return {metric.query_id: 0.0 if math.isnan(metric.value) else float(metric.value) for metric in metrics}


def _restore_extra_columns(run: pd.DataFrame, source: object) -> pd.DataFrame:
    """Add back the columns of the user's DataFrame that `as_run` dropped, since the user's measure may read them."""
    if not isinstance(source, pd.DataFrame):
        return run
    id_positions = id_columns([column_key(name) for name in source.columns])
    if not id_positions:
        return run
    extra_columns = source.drop(columns=list(run.columns), errors="ignore").assign(
        query_id=source.iloc[:, id_positions[0]].astype(str), doc_id=source.iloc[:, id_positions[1]].astype(str)
    )
    merged = run.merge(extra_columns, how="left", on=["query_id", "doc_id"])
    merged.attrs = run.attrs
    return merged


def evaluate(run: RunLike, qrels: QrelsLike, measures: Measures = None) -> dict[str, float]:
    """Return a run's mean for each measure. Use `compare` for tables and significance tests.

    The mean is over all judged topics, as with `trec_eval -c`. A judged topic that the run lacks counts as 0.

    Args:
        run: The run, as a DataFrame, a path, or {topic id: {document id: score}}.
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        measures: The names of the measures, as a list or as one string such as "AP P@10". The names of ir-measures,
            trec_eval, Pyserini and ranx all work. The default is AP, nDCG@10, P@10 and RR.

    Returns:
        A dict from each measure's name to its mean.

    Examples:
        >>> lmrel.evaluate({"1": {"a": 2.0, "b": 1.0}}, {"1": {"b": 1}}, "AP P@1")
        {'AP': 0.5, 'P@1': 0.0}
    """
    evaluator = Evaluator(qrels, measures)
    per_topic = evaluator.per_topic([("the run", run)])["the run"]
    return evaluator.aggregate(per_topic)
