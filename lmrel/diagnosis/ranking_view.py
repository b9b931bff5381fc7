"""`show_ranking` displays the top of one topic's ranking, with its documents' text and their judgments."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from lmrel.diagnosis.ranked_topic import rows_by_topic
from lmrel.diagnosis.sections import Columns, Section, TopicView, build_table, format_judgment
from lmrel.diagnosis.snippets import Snippet, make_snippet, snippet_to_text
from lmrel.errors import LmrelError, check_whole_number, list_examples
from lmrel.evaluation.evaluator import Evaluator
from lmrel.formats.ids import id_as_text, match_topic_ids
from lmrel.formats.runs.reading import as_run
from lmrel.formats.topics import as_topics
from lmrel.index.index import Index
from lmrel.index.texts import locate_terms, no_text_advice, stored_texts
from lmrel.models.scorers.probabilistic import BM25
from lmrel.options import QrelsLike, RunLike, TopicsLike
from lmrel.ranking.analysis import analyse_topics


@dataclass(frozen=True, eq=False, repr=False)
class RankingView(TopicView):
    """Print this view, or display it in a notebook. `to_frame` gives its rows."""

    topic: str
    query: str
    notes: list[str]
    _rows: pd.DataFrame
    _snippets: list[Snippet]
    _terms: Container[str]
    _summary: str

    def to_frame(self) -> pd.DataFrame:
        return self._rows.copy()

    @property
    def _headline(self) -> str:
        return self._summary

    @property
    def _typed_terms(self) -> Container[str]:
        return self._terms

    def _sections(self) -> Iterator[Section]:
        labels: Columns = {"rank": lambda row: str(row.rank), "document": lambda row: row.doc_id}
        if "relevance" in self._rows:
            labels["relevant"] = lambda row: format_judgment(row.relevance, 1)
        table = build_table(self._rows, labels, {"score": lambda row: f"{row.score:.4f}"})
        snippets = list(zip(self._rows["snippet"], self._snippets, strict=True))
        yield Section(f"The top {len(self._rows)}", table, snippets if any(self._snippets) else [])


def show_ranking(
    index: Index, topics: TopicsLike, topic: str | int, run: RunLike, *, qrels: QrelsLike | None = None, hits: int = 10
) -> RankingView:
    """Show the top of a run for one topic, with a passage of each document in which the query's terms are marked.

    Args:
        index: The index. Passages are shown if it stores the documents' text.
        topics: The topics, as `search` takes them. If they are the result of `expand`, all the terms of the expanded
            query are marked.
        topic: The id of the topic to show.
        run: The run, as a DataFrame, a path, or {topic id: {document id: score}}.
        qrels: The relevance judgments. With them each document's grade is shown, or a dash if it is not judged.
        hits: The number of documents to show.

    Returns:
        A view to print, or to display in a notebook. Its `to_frame` returns the rows as a DataFrame.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> topics = lmrel.read_topics("topics.tsv")
        >>> run = lmrel.search(index, topics, "bm25")
        >>> view = lmrel.show_ranking(index, topics, "1", run, qrels="qrels.txt", hits=2)
        >>> view.to_frame()[["rank", "doc_id", "relevance"]]
           rank doc_id  relevance
        0     1   d135          0
        1     2   d005          0
    """
    all_topics, whole_run = as_topics(topics), as_run(run)
    wanted_id = id_as_text(topic, "topic")
    topic_id = match_topic_ids([wanted_id], all_topics).get(wanted_id)
    if topic_id is None:
        raise LmrelError(f"the topics have no {wanted_id!r}, but {list_examples(all_topics)}")
    rows = rows_by_topic(whole_run, [topic_id]).get(topic_id)
    if rows is None:
        raise LmrelError(f"the run has no topic {topic_id!r}, but {list_examples(whole_run['query_id'].unique())}")
    top = rows[["rank", "doc_id", "score"]].head(check_whole_number("hits", hits)).reset_index(drop=True)

    query = all_topics[topic_id]
    (analysed,) = analyse_topics(index, {topic_id: query}, BM25().plan())
    weights = (analysed.as_words or analysed).weights
    texts = locate_terms(index, stored_texts(index, top["doc_id"].tolist()), weights)
    snippets = [make_snippet(text, weights) for text in texts]
    summary = whole_run.attrs.get("tag", "")
    if qrels is not None:
        grades = _grades_of(topic_id, qrels)
        top["relevance"] = pd.array([grades.get(doc_id) for doc_id in top["doc_id"]], "Int64")
        found = (
            f"{(top['relevance'] > 0).sum()} of the {sum(grade > 0 for grade in grades.values())} relevant documents"
        )
        summary = f"{summary or 'The run'} has {found} in its top {len(top)}."
    top["snippet"] = list(map(snippet_to_text, snippets))
    notes = [] if any(snippets) else [no_text_advice()]
    return RankingView(
        topic_id, query if isinstance(query, str) else " ".join(query), notes, top, snippets, weights, summary
    )


def _grades_of(topic_id: str, qrels: QrelsLike) -> Mapping[str, int]:
    grades = Evaluator(qrels).grades
    qrels_id = match_topic_ids([topic_id], grades).get(topic_id)
    return {} if qrels_id is None else grades[qrels_id]
