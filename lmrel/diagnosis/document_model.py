"""`document_model` shows one document's language model, under smoothing or at each step of parsimony's EM."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, check_whole_number, counted
from lmrel.formats.text.table import Table
from lmrel.index.index import Index
from lmrel.index.texts import commonest_surface_forms, locate_terms, stored_texts
from lmrel.models import Documents, Floats
from lmrel.models.expanders.parsimony import parsimonious_models
from lmrel.models.expanders.relevance_models import PRM
from lmrel.models.smoothing import MLE, Dirichlet, Smoothing
from lmrel.ranking.model_parser import parse_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EM_STEPS = 5
_TERMS_SHOWN = 15
_LABELS = ["word", "term", "tf", "collection"]


@dataclass(frozen=True, eq=False, repr=False)
class DocumentModel:
    """Print this table, or display it in a notebook. `to_frame` gives all its rows, and `plot` draws it."""

    doc_id: str
    _rows: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        return self._rows.copy()

    def _shown_rows(self, terms: int) -> pd.DataFrame:
        """Return the likeliest terms of the last model, and the commonest of those that it gives no probability."""
        last = self._rows.iloc[:, -1]
        removed = self._rows[last == 0].sort_values(["tf", "collection"], ascending=False).head(terms // 3)
        kept = self._rows[last > 0].sort_values(str(last.name), ascending=False, kind="stable")
        return pd.concat([kept.head(terms - len(removed)), removed])

    def _table(self) -> Table:
        shown = self._shown_rows(_TERMS_SHOWN)
        rows = [
            [word, str(tf), *(f"{p:.4f}" for p in probabilities)] for word, _, tf, *probabilities in shown.to_numpy()
        ]
        note = f"P(t|d) for {len(shown)} of the {len(self._rows)} terms of {self.doc_id}."
        if num_removed := int((self._rows.iloc[:, -1] == 0).sum()):
            note += f" The last column gives no probability to {counted(num_removed, 'term')}; the commonest come last."
        return Table(["word", *self._rows.columns[2:]], rows, note)

    def plot(self, terms: int = _TERMS_SHOWN, *, ax: "Axes | None" = None) -> "Axes":
        """Plot each word's probability under each model or step, and return the Matplotlib axes."""
        from lmrel.evaluation.plots.terms import plot_probabilities  # Matplotlib is slow to import.

        shown = self._shown_rows(check_whole_number("terms", terms))
        return plot_probabilities(shown.set_index("word").iloc[:, len(_LABELS) - 1 :], self.doc_id, ax)

    def __repr__(self) -> str:
        return self._table().to_text()

    def _repr_html_(self) -> str:
        return self._table().to_html()


def document_model(index: Index, doc_id: str, *models: Smoothing | PRM | str) -> DocumentModel:
    """Show one document's language model P(t|d) under several smoothings, or its parsimonious model at each step of EM.

    Args:
        index: The index, from `Index.open` or `Index.build`.
        doc_id: The id of the document.
        *models: Smoothings such as `Dirichlet(500)`, or `PRM(gamma=...)`. The default is `Dirichlet()`.

    Returns:
        A table to print or to display, which also has `plot` and `to_frame`. It has a row for each of the document's
        terms. The first column of probabilities is the maximum likelihood estimate, and each smoothing adds one. PRM
        adds a column for each of its `iterations`, or else for five steps of EM and their fixed point.

    Examples:
        >>> index = lmrel.Index.open("my-index")
        >>> lmrel.document_model(index, "d135", lmrel.Dirichlet(100)).to_frame().head(3).round(3)
            word   term  tf  collection  MLE()  Dirichlet(mu=100)
        0  honey  honei   2       0.001  0.069              0.017
        1  again  again   1       0.001  0.034              0.008
        2   bees    bee   1       0.002  0.034              0.009
    """
    index = index.for_one_job()
    docs = index.documents(np.array([index.require_doc_number(doc_id)]))
    terms = index.terms.texts(docs.terms)
    words = commonest_surface_forms(locate_terms(index, stored_texts(index, [str(doc_id)]), set(terms)))
    labels = [
        [words.get(term, term) for term in terms],
        terms,
        docs.vectors.counts.astype(int),
        index.background(docs.terms),
    ]
    columns = dict(zip(_LABELS, labels, strict=True))
    for model in MLE(), *(models or [Dirichlet()]):
        columns |= _columns_of(parse_model(model) if isinstance(model, str) else model, docs, len(models) > 1)
    rows = pd.DataFrame(columns).sort_values(["tf", "term"], ascending=[False, True], ignore_index=True)
    return DocumentModel(str(doc_id), rows)


def _columns_of(model: object, docs: Documents, is_one_of_several: bool) -> dict[str, Floats]:
    if isinstance(model, PRM):
        prefix = f"gamma={model.gamma:g}, " if is_one_of_several else ""
        steps = range(1, (_EM_STEPS if model.iterations is None else model.iterations) + 1)
        columns = {f"{prefix}step {step}": parsimonious_models(docs, model.gamma, step) for step in steps}
        if model.iterations is None:
            columns[f"{prefix}fixed point"] = parsimonious_models(docs, model.gamma)
        return columns
    if not isinstance(model, Smoothing):
        raise LmrelError(f"document_model takes a smoothing such as Dirichlet(), or PRM(), not {repr(model)[:80]}")
    if getattr(model, "noise", None) == "auto":
        raise LmrelError(f"{model!r} is fitted to a query; give noise a number to see a document's model")
    return {repr(model): model.of_terms(docs, docs.terms)[0]}
