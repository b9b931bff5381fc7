"""`diagnose` gathers the tables of one topic's view."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from lmrel.diagnosis.evaluators import ResultListEvaluator, TopicQrels
from lmrel.diagnosis.ranked_topic import RankedTopic, qrels_by_topic, rows_by_topic
from lmrel.diagnosis.snippets import make_snippet, snippet_to_text
from lmrel.diagnosis.view import Diagnosis, term_rows_to_display
from lmrel.errors import LmrelError, check_whole_number, list_examples
from lmrel.evaluation.measure_names import Measures
from lmrel.formats.ids import id_as_text, match_topic_ids
from lmrel.formats.runs.reading import as_run
from lmrel.formats.topics import as_topics
from lmrel.index.index import Index
from lmrel.index.texts import AnnotatedText, locate_terms, no_text_advice, stored_texts
from lmrel.models import Floats
from lmrel.options import DiagnosisOptions, QrelsLike, RunLike, TopicsLike, with_options
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.feedback_documents import FeedbackDocuments, surface_forms
from lmrel.ranking.job import Job, refuse_rerank_options
from lmrel.ranking.model_parser import ModelLike, as_ranker
from lmrel.ranking.tasks import ResultList, warn_of_notes
from lmrel.ranking.topic import FeedbackSet

_MOVES_SHOWN = 5
_RELEVANT_MOVES_SHOWN = 3


class FeedbackDocument(NamedTuple):
    """One feedback document. `term_shares` has its weight × tf/length for each expanded term that it holds."""

    source: str
    name: str
    id_in_qrels: str | None
    rank: int | None
    weight: float
    text: AnnotatedText
    term_shares: Mapping[str, float]


class Findings(NamedTuple):
    """A topic's view is made from these. For a run that no model of ours made, only the first five are known.

    `topic` is the topic as the user gave it, a text or weighted terms, and `query_terms` are its index terms.
    """

    topic_id: str
    topic: object
    query_terms: Mapping[str, float]
    model: str
    after: ResultList
    expanded: Mapping[str, float] = {}
    feedback: Sequence[FeedbackDocument] = ()
    measure_without_term: Mapping[str, float] = {}


class _Move(NamedTuple):
    direction: str
    doc_id: str
    rank_before: int | None
    rank_after: int | None
    grade: int | None


@with_options
def diagnose(
    index: Index,
    topics: TopicsLike,
    topic: str | int,
    model: ModelLike = None,
    *,
    run: RunLike | None = None,
    qrels: QrelsLike | None = None,
    measure: Measures = "AP",
    terms: int = 100,
    against: ModelLike = None,
    **options: Unpack[DiagnosisOptions],
) -> Diagnosis:
    """Show why feedback helped or hurt one topic.

    The ranking after feedback is compared with the one before it, which is the `run`, or else the model's first stage.
    To show what each term does, the expanded query is run again without that term.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        topics: A dict from topic ids to query texts, as `read_topics` returns it, or a DataFrame or a `Path`. A string
            is one query, and gets the topic id "1".
        topic: The id of the topic to look into.
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.
        run: A run to re-rank. Without one, the model searches the whole index.
        qrels: The relevance judgments. Without them nothing is measured, and the rest is still shown.
        measure: The measure that is reported before and after feedback.
        terms: How many of the heaviest terms are left out in turn.
        against: A second model. Its ranking then counts as the one before, and the result also lists the terms that
            only one of the two models added.

    Returns:
        A `Diagnosis`, with the feedback documents, the terms and the documents that moved. Print it, or display it in
        a notebook.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> view = lmrel.diagnose(index, topics, "3", "RM3(docs=5)", qrels="qrels.txt")
        >>> round(view.before, 3), round(view.after, 3)
        (0.445, 0.654)
        >>> view.documents["relevance"].tolist()
        [1, 0, 0, 1, 1]
    """
    all_topics = as_topics(topics)
    wanted_id = id_as_text(topic, "topic")
    topic_id = match_topic_ids([wanted_id], all_topics).get(wanted_id)
    if topic_id is None:
        raise LmrelError(f"the topics have no {wanted_id!r}, but {list_examples(all_topics)}")
    if run is None:
        refuse_rerank_options(options)
    else:
        whole_run = as_run(run)
        run = rows_by_topic(whole_run, [topic_id]).get(topic_id)
        if run is None:
            raise LmrelError(f"the run has no topic {topic_id!r}, but {list_examples(whole_run['query_id'].unique())}")
    terms_to_try = check_whole_number("terms", terms, 0)
    job = Job(index, {topic_id: all_topics[topic_id]}, model, run, options, all_topic_ids=list(all_topics))
    other_config = job.config if against is None else Configuration(as_ranker(against), options)
    if against is not None:
        job.prepare(other_config)
    (job_topic_id,) = job.topics  # A run may spell the id in its own way.
    topic_qrels = qrels_by_topic([job_topic_id], qrels, measure, options).get(job_topic_id, TopicQrels())
    ranked = RankedTopic(job, job.tasks[0], job.config, topic_qrels)
    findings = gather_findings(ranked, all_topics[topic_id], terms_to_try, options["threads"])
    if against is None:
        view = make_view(job.index, findings, ranked.result_list(ranked.before), topic_qrels)
        notes = ranked.topic.query.notes
    else:
        other = RankedTopic(job, job.tasks[0], other_config, topic_qrels)
        other_findings = gather_findings(other, all_topics[topic_id], 0, threads=1)
        view = replace(
            make_view(job.index, findings, other_findings.after, topic_qrels),
            against=other_findings.model,
            differences=_terms_of_only_one(findings, other_findings, job.index),
        )
        notes = ranked.topic.query.notes | other.topic.query.notes
    view.notes.extend(f"Note: {note}." for note in sorted(notes))
    warn_of_notes([(job_topic_id, notes)])
    return view


def _terms_of_only_one(first: Findings, second: Findings, index: Index) -> pd.DataFrame:
    rows = []
    for findings, other in (first, second), (second, first):
        only_here = {term: weight for term, weight in findings.expanded.items() if term not in other.expanded}
        words = surface_forms(index, "", (document.text for document in findings.feedback), only_here)
        rows += [
            (findings.model, words.get(term, term), term, weight)
            for term, weight in only_here.items()
            if term not in findings.query_terms
        ]
    return _table(rows, model=str, word=str, term=str, weight=float)


def gather_findings(ranked: RankedTopic, topic: object, terms_to_try: int, threads: int | None) -> Findings:
    heaviest_terms = list(islice(ranked.expanded_weights, terms_to_try))
    feedback = []
    for feedback_set, weights in ranked.document_weights():
        feedback += _feedback_documents(ranked, feedback_set, weights)
    return Findings(
        ranked.task.id,
        topic,
        ranked.typed_weights,
        repr(ranked.config.ranker),
        ranked.result_list(ranked.after),
        ranked.expanded_weights,
        feedback,
        dict(zip(heaviest_terms, ranked.measure_without_each(heaviest_terms, threads), strict=True)),
    )


def _feedback_documents(ranked: RankedTopic, feedback_set: FeedbackSet, weights: Floats) -> list[FeedbackDocument]:
    feedback = feedback_set.feedback
    docs = feedback.relevant
    is_from_searched_index = ranked.is_from_searched_index(feedback_set)
    if feedback.judged:
        source = "judged"
    elif is_from_searched_index:
        source = "ranking"
    else:
        source = "text" if feedback_set.texts else "other index"

    # The feedback may come from another index, so the expanded terms are looked up there.
    terms = list(ranked.expanded_weights)
    numbers = docs.index.terms.numbers(terms)
    known = np.flatnonzero(numbers >= 0)[np.argsort(numbers[numbers >= 0])]
    counts = docs.counts(numbers[known])

    known_weights = np.nan_to_num(weights, nan=1.0)
    documents = FeedbackDocuments.of(feedback_set)
    names = documents.names()
    texts = documents.read({*terms, *ranked.task.analysed.weights})
    return [
        FeedbackDocument(
            source,
            names[row],
            ranked.id_in_qrels(names[row]) if is_from_searched_index else None,
            None if feedback_set.texts else int(feedback.ranks[row]),
            float(weights[row]),
            texts[row],
            {
                terms[known[i]]: known_weights[row] * counts[row, i] / docs.lengths[row]
                for i in counts[row].nonzero()[0]
            },
        )
        for row in range(len(docs))
    ]


def make_view(index: Index, findings: Findings, before: ResultList, qrels: TopicQrels) -> Diagnosis:
    weights = findings.expanded or findings.query_terms
    feedback = sorted(findings.feedback, key=lambda document: -np.nan_to_num(document.weight))
    value_before = value_after = math.nan
    if qrels.grades_to_evaluate:
        evaluate = ResultListEvaluator(findings.topic_id, qrels)
        value_before = evaluate(before)
        value_after = evaluate(findings.after)

    query_text = findings.topic if isinstance(findings.topic, str) else ""
    words = surface_forms(index, query_text, (document.text for document in feedback), weights)
    terms_table = _terms_table(findings, feedback, words, value_after)
    terms_to_mark = {term: weights[term] for term in terms_table["term"][term_rows_to_display(terms_table)]} or weights

    feedback_snippets = [make_snippet(document.text, terms_to_mark) for document in feedback]
    feedback_rows = [
        (document.source, document.name, document.rank, document.weight, qrels.grades.get(document.id_in_qrels or ""))
        for document in feedback
    ]
    feedback_table = _table(feedback_rows, source=str, doc_id=str, rank="Int64", weight=float, relevance="Int64")

    moves = _largest_moves(before.doc_ids.tolist(), findings.after.doc_ids.tolist(), qrels)
    moved_texts = locate_terms(index, stored_texts(index, [move.doc_id for move in moves]), weights)
    move_snippets = [make_snippet(text, terms_to_mark) for text in moved_texts]
    moves_table = _table(moves, direction=str, doc_id=str, before="Int64", after="Int64", relevance="Int64")

    notes = []
    stored = [*moved_texts, *(document.text for document in feedback if document.source != "text")]
    if stored and not any(text.text for text in stored):
        notes.append(no_text_advice())
    if any(math.isnan(document.weight) for document in feedback):
        notes.append("The model does not say how it weighs the feedback documents; its `document_weights` could.")
    if qrels.seen_docs:
        notes.append("Ranks and values are those of the residual collection.")
    return Diagnosis(
        findings.topic_id,
        findings.topic if isinstance(findings.topic, str) else " ".join(findings.query_terms),
        findings.model,
        str(qrels.measure or ""),
        value_before,
        value_after,
        feedback_table.assign(snippet=list(map(snippet_to_text, feedback_snippets))),
        terms_table,
        moves_table.assign(snippet=list(map(snippet_to_text, move_snippets))),
        notes,
        {"documents": feedback_snippets, "moves": move_snippets},
        qrels.least_relevant_grade,
    )


def _terms_table(
    findings: Findings, feedback: Sequence[FeedbackDocument], words: Mapping[str, str], value_after: float
) -> pd.DataFrame:
    def documents_behind(term: str) -> tuple[str, ...]:
        with_term = [document for document in feedback if term in document.term_shares]
        return tuple(document.name for document in sorted(with_term, key=lambda document: -document.term_shares[term]))

    rows = [
        (
            words.get(term, term),
            term,
            term in findings.query_terms,
            weight,
            documents_behind(term),
            findings.measure_without_term.get(term, math.nan) - value_after,
        )
        for term, weight in findings.expanded.items()
    ]
    return _table(rows, word=str, term=str, typed=bool, weight=float, documents=object, change_without=float)


def _table(rows: Sequence[tuple[Any, ...]], **dtypes: Any) -> pd.DataFrame:
    """Return the rows as a DataFrame with these columns, which have their types even if there is no row."""
    return pd.DataFrame(
        {name: pd.Series([row[i] for row in rows], dtype=dtype) for i, (name, dtype) in enumerate(dtypes.items())}
    )


def _largest_moves(before: list[str], after: list[str], qrels: TopicQrels) -> list[_Move]:
    """Return the documents that rose and fell most, and the relevant documents that did.

    A move is measured by the change in nDCG's discount, so that the top of the ranking counts most.
    """
    old_ranks = {doc_id: rank for rank, doc_id in enumerate(before, 1)}
    new_ranks = {doc_id: rank for rank, doc_id in enumerate(after, 1)}

    def discount(ranks: Mapping[str, int], doc_id: str) -> float:
        return 1 / math.log2(1 + ranks.get(doc_id, math.inf))

    change = {doc_id: discount(new_ranks, doc_id) - discount(old_ranks, doc_id) for doc_id in old_ranks | new_ranks}
    moves = []
    for direction, sign in ("rose", 1), ("fell", -1):
        moved = [doc_id for doc_id in change if sign * change[doc_id] > 0]
        moved.sort(key=lambda doc_id: -abs(change[doc_id]))
        relevant = islice(filter(qrels.is_relevant, moved), _RELEVANT_MOVES_SHOWN)
        for doc_id in dict.fromkeys([*moved[:_MOVES_SHOWN], *relevant]):
            moves.append(
                _Move(direction, doc_id, old_ranks.get(doc_id), new_ranks.get(doc_id), qrels.grades.get(doc_id))
            )
    return moves
