"""Display one topic's diagnosis: as text in a terminal, and as HTML in a notebook or in an experiment's report."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest

import pandas as pd

from lmrel.diagnosis.sections import Columns, Section, TopicView, build_table, format_cell, format_judgment
from lmrel.diagnosis.snippets import Snippet
from lmrel.formats.text.table import Table

_MAX_FEEDBACK_DOCUMENTS = 10
_MAX_HEAVIEST_TERMS = 15
_MAX_INFLUENTIAL_TERMS = 5
_MAX_DOCUMENTS_PER_TERM = 3


def _format_change(value: float) -> str:
    return "0" if round(value, 4) == 0 else format_cell(value, "+.4f")


def _format_doc_ids(doc_ids: tuple[str, ...]) -> str:
    """List the first few ids and count the others, as in "d1, d2, d3 and 4 more"."""
    text = ", ".join(doc_ids[:_MAX_DOCUMENTS_PER_TERM])
    num_others = len(doc_ids) - _MAX_DOCUMENTS_PER_TERM
    return f"{text} and {num_others} more" if num_others > 0 else text


def term_rows_to_display(terms: pd.DataFrame) -> list[int]:
    """Return the rows of the terms to display: the heaviest, then the few others that affect the measure most."""
    effects = terms["change_without"].iloc[_MAX_HEAVIEST_TERMS:].abs().round(4)
    influential_rows = effects[effects > 0].nlargest(_MAX_INFLUENTIAL_TERMS).index
    return [*terms.index[:_MAX_HEAVIEST_TERMS], *sorted(influential_rows)]


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(TopicView):
    """A diagnosis shows why feedback helped or hurt one topic. Print it, or display it in a notebook.

    Attributes:
        topic: The topic id.
        query: The original query.
        model: The model that ranked the topic.
        measure: The name of the measure, which is empty if the topic has no judgments.
        before: The topic's value of the measure before feedback, or NaN without judgments.
        after: Its value after feedback, or NaN without judgments.
        documents: The feedback documents.
        terms: The terms of the expanded query.
        moves: The documents that rose and fell most in the ranking.
        notes: Remarks that are displayed below the tables.
        against: The other model, if two are compared. "Before" is then its ranking.
        differences: The terms that only one of the two models added, with that model and its weight.
    """

    topic: str
    query: str
    model: str
    measure: str
    before: float
    after: float
    documents: pd.DataFrame
    terms: pd.DataFrame
    moves: pd.DataFrame
    notes: list[str]
    # The keys are "documents" and "moves", and each list has a snippet for every row of that data frame.
    _snippets: Mapping[str, list[Snippet]] = field(default_factory=dict)
    _min_relevant_grade: int = 1  # This is the lowest grade that counts as relevant.
    against: str = ""
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def _headline(self) -> str:
        models = f"{self.model} against {self.against}" if self.against else self.model
        if pd.isna(self.after):
            return models
        change = _format_change(self.after - self.before)
        return f"{self.measure} {self.before:.4f} → {self.after:.4f} ({change}) with {models}"

    @property
    def _typed_terms(self) -> set[str]:
        return set(self.terms["term"][self.terms["typed"]])

    def _sections(self) -> Iterator[Section]:
        if self.against and len(self.differences):
            yield self._differences_section()
        if len(self.documents):
            yield self._feedback_section()
        if len(self.terms):
            yield self._terms_section()
        for direction in "rose", "fell":
            if rows := self.moves.index[self.moves["direction"] == direction].tolist():
                yield self._moves_section(direction, rows)

    def _differences_section(self) -> Section:
        """Each model has a column of words and one of weights."""
        columns = []
        for is_other in False, True:
            rows = self.differences[self.differences["model"] == (self.against if is_other else self.model)]
            columns.append([(str(row.word), f"{row.weight:.4f}") for row in rows[:_MAX_HEAVIEST_TERMS].itertuples()])
        cells = [[*ours, *theirs] for ours, theirs in zip_longest(*columns, fillvalue=("", ""))]
        title = "Terms that only one model added"
        if len(self.differences) > sum(map(len, columns)):
            title += f", the heaviest {sum(map(len, columns))} of {len(self.differences)}"
        return Section(title, Table([self.model, "weight", self.against, "weight"], cells, labels=4), [])

    def _feedback_section(self) -> Section:
        labels = self._document_columns()
        if self.documents["source"].nunique() > 1:
            labels["source"] = lambda row: row.source
        numbers: Columns = {"rank": lambda row: format_cell(row.rank)}
        if self.documents["weight"].notna().all():
            numbers["weight"] = lambda row: f"{row.weight:.3f}"
        documents = self.documents.iloc[:_MAX_FEEDBACK_DOCUMENTS]
        table = build_table(documents, labels, numbers)
        return Section(self._feedback_title(), table, self._row_snippets("documents", documents))

    def _feedback_title(self) -> str:
        documents = self.documents
        has_weights = documents["weight"].notna().all()
        title = "Feedback documents"
        # Texts and the documents of another index cannot have judgments, so they are not counted.
        in_collection = documents["source"].isin(["ranking", "judged"])
        if self.measure and in_collection.any():
            relevant = (documents["relevance"] >= self._min_relevant_grade).fillna(False).astype(bool)
            title += f": {relevant.sum()} of {in_collection.sum()} relevant"
            if has_weights:
                title += f", with {documents['weight'][relevant].sum():.0%} of the weight"
            if documents["relevance"][:_MAX_FEEDBACK_DOCUMENTS].isna().any():
                title += ". A dash means unjudged"
        if len(documents) > _MAX_FEEDBACK_DOCUMENTS:
            shown = f"{_MAX_FEEDBACK_DOCUMENTS} of {len(documents)}"
            title += f". These {shown} have the most weight" if has_weights else f". These are the first {shown}"
        return title

    def _terms_section(self) -> Section:
        rows = term_rows_to_display(self.terms)
        title = "Terms of the expanded query"
        if len(rows) < len(self.terms):
            title += f", {len(rows)} of {len(self.terms)}"
        title += ". A * marks the original query's terms."
        labels: Columns = {"term": lambda row: f"{row.word} *" if row.typed else row.word}
        if len(self.documents):
            labels["found in"] = lambda row: _format_doc_ids(row.documents)
        numbers: Columns = {"weight": lambda row: f"{row.weight:.4f}"}
        if not pd.isna(self.after):
            numbers["without it"] = lambda row: _format_change(row.change_without)
            title += f" “Without it” is the change in {self.measure} if the term is left out, so + means it did harm."
        return Section(title, build_table(self.terms.iloc[rows], labels, numbers), [])

    def _moves_section(self, direction: str, rows: list[int]) -> Section:
        moves = self.moves.iloc[rows]
        ranks: Columns = {"before": lambda row: format_cell(row.before), "after": lambda row: format_cell(row.after)}
        table = build_table(moves, self._document_columns(), ranks)
        return Section(f"Documents that {direction} most", table, self._row_snippets("moves", moves))

    def _document_columns(self) -> Columns:
        """Return the columns for a document's id and, if the topic has judgments, for its relevance."""
        columns: Columns = {"document": lambda row: row.doc_id}
        if self.measure:
            columns["relevant"] = lambda row: format_judgment(row.relevance, self._min_relevant_grade)
        return columns

    def _row_snippets(self, frame_name: str, rows: pd.DataFrame) -> list[tuple[str, Snippet]]:
        """Return each row's snippet as plain text and in pieces, or an empty list if no row has any text."""
        if frame_name not in self._snippets or not any(rows["snippet"]):
            return []
        return [(rows["snippet"][row], self._snippets[frame_name][row]) for row in rows.index]
