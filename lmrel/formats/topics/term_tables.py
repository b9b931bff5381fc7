"""Show weighted queries as tables of words and weights."""

from collections.abc import Mapping
from itertools import zip_longest

import pandas as pd

from lmrel.errors import LmrelError
from lmrel.formats.text.table import Table

TERMS_SHOWN = 15


def query_frame(query: Mapping[str, float], limit: int | None = None) -> pd.DataFrame:
    """Return the heaviest terms and windows of a query, with the word that each term came from where that is known."""
    if any(isinstance(weight, Mapping) for weight in query.values()):
        raise LmrelError("give one topic's query, such as expand(...)['1']")
    weights = sorted([*query.items(), *getattr(query, "windows", {}).items()], key=lambda item: -item[1])[:limit]
    terms = [term for term, _ in weights]
    words = (query.read_words(set(terms)) if hasattr(query, "read_words") else None) or {}
    columns = {"word": [words.get(term, term) for term in terms], "term": terms, "weight": [w for _, w in weights]}
    return pd.DataFrame(columns).astype({"word": str, "term": str, "weight": float})


def side_by_side(queries: Mapping[str, Mapping[str, float]], limit: int) -> Table:
    """Return a column of words and one of weights for each query, as in Table 1 of Lavrenko and Croft (2001)."""
    frames = [query_frame(query, limit) for query in queries.values()]
    columns = [[(word, f"{weight:.4f}") for word, _, weight in frame.to_numpy()] for frame in frames]
    rows = [[cell for pair in row for cell in pair] for row in zip_longest(*columns, fillvalue=("", ""))]
    longest = max((len(query) + len(getattr(query, "windows", ())) for query in queries.values()), default=0)
    note = f"The {limit} heaviest of {'up to ' * (len(queries) > 1)}{longest:,} terms." if longest > limit else ""
    return Table([title for name in queries for title in (name, "weight")], rows, note, labels=2 * len(queries))
