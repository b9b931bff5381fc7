"""This module defines weighted queries, and the JSON Lines format that stores them."""

import math
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import Any

import pandas as pd

from lmrel.errors import LmrelError, check_whole_number
from lmrel.formats.ids import checked_id
from lmrel.formats.syntax.json_values import json_line
from lmrel.formats.text.output import atomic_text
from lmrel.formats.text.table import Table
from lmrel.formats.topics.operators import parse_window
from lmrel.formats.topics.term_tables import TERMS_SHOWN, query_frame, side_by_side
from lmrel.options import PathLike

FORMAT = "lmrel-query"
VERSION = 2
_TOPICS_SHOWN = 5
_VERSION_WITHOUT_WINDOWS = 1  # A query without windows is written in this version, which every release reads.


class WeightedQuery(dict[str, float]):
    """A weighted query is a dict from index terms to their weights. `expand` returns one for each topic.

    Its terms are already stemmed, so they are never analysed again. To edit one, write `query | {term: weight}`. That
    keeps the query's `model`, whereas `dict(query)` loses it, and the query would then be expanded a second time.

    Args:
        weights: The weight of each index term.
        estimates: Other values that feedback estimated for the terms, by name, such as {"idf": {term: value}}.
        pairs: Lists of (term, term, weight) by name, for the models that score pairs of terms.
        model: The model that made the query, as text.
        windows: The weight of each phrase, window and set of synonyms, such as {"#1(dry ic)": 0.1}.
    """

    # A query that comes straight from `expand` has `read_words`, which finds the words behind its terms. That is a
    # slot, so it stays out of `vars(self)` and is neither stored nor pickled.
    __slots__ = ("__dict__", "__weakref__", "read_words")
    read_words: Callable[[Container[str]], dict[str, str] | None]
    windows: dict[str, float]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"windows": {}} | state)  # A query that version 0.1 pickled has no windows.

    def __getstate__(self) -> object:
        return vars(self)

    def __init__(
        self,
        weights: Mapping[str, float] | Iterable[tuple[str, float]] = (),
        *,
        estimates: Mapping[str, Mapping[str, float]] | None = None,
        pairs: Mapping[str, Iterable[tuple[str, str, float]]] | None = None,
        model: str | None = None,
        windows: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(weights)
        self.estimates = {name: dict(values) for name, values in (estimates or {}).items()}
        self.pairs = {name: list(term_pairs) for name, term_pairs in (pairs or {}).items()}
        self.model = model
        self.windows = dict(windows or {})

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each term and window, the heaviest first, with the columns word, term and weight.

        `word` is the term's commonest form in the feedback, if the query comes straight from `expand` and the index
        stores text. Otherwise it is the term.
        """
        return query_frame(self)

    def beside(self, *others: Mapping[str, float], terms: int = TERMS_SHOWN) -> Table:
        """Return a table with the heaviest `terms` of this query and of the others, side by side."""
        queries = [self, *others]
        names = [getattr(query, "model", None) or "" for query in queries]
        if "" in names or len(set(names)) < len(names):
            names = [f"{number}. {name}".strip() for number, name in enumerate(names, 1)]
        return side_by_side(dict(zip(names, queries, strict=True)), check_whole_number("terms", terms))

    def _repr_html_(self) -> str:
        return side_by_side({self.model or "word": self}, TERMS_SHOWN).to_html()

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        printer.text(side_by_side({self.model or "word": self}, TERMS_SHOWN).to_text())

    def copy(self) -> "WeightedQuery":
        return WeightedQuery(self, estimates=self.estimates, pairs=self.pairs, model=self.model, windows=self.windows)

    def __or__(self, other: Any) -> Any:
        """Return a query with these terms added or replaced. It keeps its model, so it is not expanded again."""
        if not isinstance(other, Mapping):
            return NotImplemented
        edited = self.copy()
        edited.update(other)
        return edited

    def __ror__(self, other: Any) -> Any:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self | {term: weight for term, weight in other.items() if term not in self}


class ExpandedQueries(dict[str, WeightedQuery]):
    """This dict maps topic ids to their queries. In a notebook, the first few stand side by side."""

    def _table(self) -> Table:
        table = side_by_side({f"topic {key}": query for key, query in islice(self.items(), _TOPICS_SHOWN)}, TERMS_SHOWN)
        others = f" These are the first {_TOPICS_SHOWN} of {len(self):,} topics." if len(self) > _TOPICS_SHOWN else ""
        return replace(table, note=(table.note + others).strip())

    def _repr_html_(self) -> str:
        return self._table().to_html()

    def _repr_pretty_(self, printer: Any, _is_cycle: bool) -> None:
        printer.text(self._table().to_text())


def write_queries(queries: Mapping[str, Mapping[str, float]], path: PathLike | None) -> None:
    """Write weighted queries as a line of JSON for each topic. `read_topics` reads them back exactly.

    Args:
        queries: A dict from topic ids to {index term: weight}, as `expand` returns it.
        path: The file to write. A name that ends in .gz is compressed, and None means standard output.
    """
    with atomic_text(path) as stream:
        for topic_id, weights in queries.items():
            query = checked_query(weights, f"topic {topic_id}")
            record: dict[str, object] = {
                "format": FORMAT,
                "version": VERSION if query.windows else _VERSION_WITHOUT_WINDOWS,
                "query_id": checked_id(topic_id, "topic"),
                "model": query.model,
                "terms": query,
            }
            if query.estimates:
                record["estimates"] = query.estimates
            if query.pairs:
                record["pairs"] = query.pairs
            if query.windows:
                record["windows"] = query.windows
            stream.write(json_line(record))


def checked_query(query: object, location: str) -> WeightedQuery:
    """Copy a mapping to a WeightedQuery, and check that its terms are text and its numbers are finite."""
    attributes = vars(query) if isinstance(query, WeightedQuery) else {}
    try:
        return _build_query({**attributes, "terms": query})
    except LmrelError as error:
        raise LmrelError(f"{location}: {error}") from None


def query_from_record(record: Mapping[str, Any]) -> WeightedQuery:
    """Read one record that `write_queries` wrote. A record of a newer version is refused."""
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise LmrelError('a weighted query needs a "version", a whole number from 1')
    if version > VERSION:
        raise LmrelError(
            f"weighted queries of version {version} come from a newer lmrel; "
            f"this one reads up to version {VERSION}. Upgrade lmrel"
        )
    return _build_query(record)


def _build_query(record: Mapping[str, Any]) -> WeightedQuery:
    model = record.get("model")
    if not isinstance(model, str | None):
        raise LmrelError('"model" must be text')
    weights = _checked_weights(record.get("terms"), "terms")
    raw_estimates = _checked_items(record.get("estimates", {}), "estimates")
    estimates = {name: _checked_weights(values, name) for name, values in raw_estimates}
    raw_pairs = _checked_items(record.get("pairs", {}), "pairs")
    pairs = {name: _checked_pairs(values, name) for name, values in raw_pairs}
    windows: dict[str, float] = {}
    for text, weight in _checked_weights(record.get("windows", {}), "windows").items():
        spelling = str(parse_window(text))
        windows[spelling] = windows.get(spelling, 0.0) + weight
    return WeightedQuery(weights, estimates=estimates, pairs=pairs, model=model, windows=windows)


def _checked_items(value: object, name: str) -> Iterable[tuple[str, object]]:
    """Return the items of a mapping whose keys must be text."""
    if not isinstance(value, Mapping) or not all(issubclass(kind, str) for kind in set(map(type, value))):
        raise LmrelError(f"{name[:80]!r} must be a mapping whose keys are text")
    return value.items()


def _checked_weights(value: object, name: str) -> dict[str, float]:
    # Nearly every weight is a finite float, and skips the slower full check.
    return {
        term: weight if type(weight) is float and math.isfinite(weight) else _checked_weight(weight, term)
        for term, weight in _checked_items(value, name)
    }


def _checked_pairs(value: object, name: str) -> list[tuple[str, str, float]]:
    message = f"the pairs {name[:80]!r} must be a list of [term, term, weight]"
    if not isinstance(value, list):
        raise LmrelError(message)
    pairs = []
    for pair in value:
        match pair:
            case [str(first), str(second), weight]:
                pairs.append((first, second, _checked_weight(weight, f"{first} {second}")))
            case _:
                raise LmrelError(message)
    return pairs


def _checked_weight(value: object, term: str) -> float:
    try:
        if isinstance(value, (int, Real)) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        value = math.inf
    raise LmrelError(f"the weight of {term[:80]!r} must be a finite number, not {repr(value)[:80]}")
