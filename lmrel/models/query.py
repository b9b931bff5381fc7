"""A `Query` is the form in which the models see a query: term numbers and their weights."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import Self

import numpy as np

from lmrel.errors import LmrelError
from lmrel.formats.topics.windows import Window
from lmrel.index.index import Index
from lmrel.index.kernels.basics import Floats, Ints, Mask, SparseLists
from lmrel.index.kernels.checking import checked_numbers
from lmrel.index.kernels.compiling import kernel
from lmrel.index.kernels.term_vectors import find_term_indices
from lmrel.index.kernels.tf_functions import Formula
from lmrel.index.memory_cache import CacheMixin, cached_property
from lmrel.index.positions.windows import WindowFinder

# A typed query has pairs under this name. Each is two neighbouring tokens, and how often they occur side by side.
ADJACENT = "adjacent"
# This estimate says by what to multiply each term's weight for LikelihoodMatch. A factor, unlike a second weight, stays
# right when the query is scaled or mixed with another.
LIKELIHOOD_FACTOR = "likelihood_factor"
Pairs = list[tuple[int, int, float]]  # A pair is two term numbers and a weight.


@kernel
def _add_sparse(
    terms: Ints, weights: Floats, added_terms: Ints, added_weights: Floats, order: Ints
) -> tuple[Ints, Floats]:
    """Return the terms and weights of the sum of two sparse vectors, without its zeros.

    `terms` must be in ascending order, and `order` must sort `added_terms`.
    """
    merged = np.empty(len(terms) + len(added_terms), np.int32)
    sums = np.empty(len(terms) + len(added_terms))
    size = old = new = 0  # `old` walks through `terms`, and `new` through `order`.
    while old < len(terms) or new < len(added_terms):
        old_is_first = new == len(added_terms) or (old < len(terms) and terms[old] < added_terms[order[new]])
        merged[size] = terms[old] if old_is_first else added_terms[order[new]]
        sums[size] = 0.0
        if old < len(terms) and terms[old] == merged[size]:
            sums[size] = weights[old]
            old += 1
        if not old_is_first:
            sums[size] += added_weights[order[new]]
            new += 1
        if sums[size] != 0:
            size += 1
    return merged[:size], sums[:size]


@dataclass(frozen=True, eq=False)
class Query(CacheMixin):
    """A `Query` is what lmrel hands to a model: some terms of an index, with a weight w(t) for each.

    A model may use the attributes below, and everything else is internal.

    Attributes:
        terms: The term numbers, in ascending order.
        weights: Each term's weight, which is never zero. In a typed query it is the term's count, and in an expanded
            query it is usually a probability.
        length: The sum of the weights.
        df: Each term's document frequency.
        background: Each term's probability in the collection.
        topic_id: The id of the topic.
        text: The topic's text as it was typed. A topic that was given as weighted terms has none.
        tokens: The index terms of that text in their order, as strings, including those that the index lacks.
        index: The `Index`.
    """

    index: Index
    terms: Ints
    weights: Floats
    # Feedback may leave more for the scorer: a value for each term under a name such as "idf", and pairs of terms.
    estimates: Mapping[str, Floats] = field(default_factory=dict)
    pairs: Mapping[str, Pairs] = field(default_factory=dict)
    # These map the query words that the index lacks to their weights. A word is `foreign` if the scorer can still use
    # it, as Translation does, and `unknown` if it was dropped.
    foreign: Mapping[str, float] = field(default_factory=dict)
    unknown: Mapping[str, float] = field(default_factory=dict)
    notes: set[str] = field(default_factory=set)  # This collects what `report` is told.
    topic_id: str = ""
    text: str = ""
    tokens: tuple[str, ...] = ()
    # `windows` maps phrases, windows and sets of synonyms to their weights. A query that was given with windows also
    # has `as_words`, which is the query for a scorer that cannot score them.
    windows: Mapping[Window, float] = field(default_factory=dict)
    as_words: "Query | None" = None
    # The queries that are derived from this one share these, so that a window is looked for only once.
    _window_finders: dict[tuple[Index, tuple[Window, ...]], WindowFinder] = field(default_factory=dict, repr=False)

    @cached_property
    def length(self) -> float:
        """Return Σ |w(t)|, which for a typed query is its number of tokens. Unknown words do not count."""
        return float(np.abs(self.weights).sum() + sum(map(abs, [*self.foreign.values(), *self.windows.values()])))

    @property
    def all_weights(self) -> list[float]:
        """Return the weights of all that is scored: the terms, the foreign words and the windows."""
        return [*self.weights.tolist(), *self.foreign.values(), *self.windows.values()]

    @cached_property
    def normalised(self) -> Self:
        return self.scaled(1 / self.length)

    @cached_property
    def df(self) -> Ints:
        return self.index.df[self.terms]

    @cached_property
    def background(self) -> Floats:
        """Return Pc, each term's probability in the collection."""
        return self.index.background(self.terms)

    def __bool__(self) -> bool:
        return bool(len(self.terms) or self.foreign or self.windows)

    def weights_of(self, terms: Ints) -> Floats:
        """Return the weights of these terms, or 0 for one that the query lacks."""
        return np.append(self.weights, 0.0)[find_term_indices(self.terms, terms)]  # An index of -1 picks the 0.

    def adjacent_pairs(self) -> Pairs:
        """Return each two neighbouring tokens that the index knows, and how often they stand side by side."""
        counts = Counter(pairwise(self.index.terms.numbers(self.tokens).tolist()))
        return [(left, right, float(count)) for (left, right), count in counts.items() if min(left, right) >= 0]

    @property
    def window_weights(self) -> Floats:
        return np.array(list(self.windows.values()), np.float64)

    def count_windows(self, finder: WindowFinder) -> SparseLists:
        """Return each window's postings in the documents that the finder looks at."""
        return finder.count(list(self.windows), self.index.terms.numbers)

    @property
    def collection_finder(self) -> WindowFinder:
        """Return a finder that looks at every document in which one of the windows could occur."""
        key = self.index, tuple(self.windows)
        if key not in self._window_finders:
            positional_index = self.index.find_positions(self.terms[:0], key[1])
            self._window_finders[key] = WindowFinder(positional_index, None)
        return self._window_finders[key]

    @cached_property
    def window_cf(self) -> Floats:
        """Return each window's count in the collection."""
        offsets, _, counts = self.count_windows(self.collection_finder)
        totals = np.concatenate(([0.0], counts.cumsum()))[offsets]
        return totals[1:] - totals[:-1]

    def report(self, note: str) -> None:
        """Tell the user something about this topic. Equal notes become one warning."""
        self.notes.add(note)

    def _replace(self, **changes: object) -> Self:
        """Do what dataclasses.replace does, but without its checks, which would slow a sweep down."""
        copy = object.__new__(type(self))
        copy.__dict__.update(zip(_FIELDS, _get_fields(self), strict=True), **changes)
        return copy

    def scaled(self, factor: float) -> Self:
        """Return the query with the weight of every term, pair, word and window multiplied by `factor`."""
        return self._replace(
            weights=self.weights * factor,
            pairs={
                name: [(left, right, weight * factor) for left, right, weight in pairs if factor]
                for name, pairs in self.pairs.items()
            },
            foreign={word: weight * factor for word, weight in self.foreign.items() if factor},
            unknown={word: weight * factor for word, weight in self.unknown.items() if factor},
            windows={window: weight * factor for window, weight in self.windows.items() if factor},
        )

    def plus(self, terms: Ints, weights: Floats) -> Self:
        """Return the query with these weights added. Its estimates no longer fit its terms, so they are dropped."""
        terms = checked_numbers(terms, self.index.num_terms, "term")
        if len(weights) != len(terms):
            raise LmrelError(f"{len(terms)} terms need as many weights, not {len(weights)}")
        merged, sums = _add_sparse(self.terms, self.weights, terms, weights, terms.argsort())
        return self._replace(terms=merged, weights=sums, estimates={})

    def subset(self, mask: Mask) -> Self:
        """Return the query with only the terms that `mask` selects, and with no pairs or estimates. Windows stay."""
        return self._replace(terms=self.terms[mask], weights=self.weights[mask], estimates={}, pairs={})

    def with_estimates(self, **estimates: Floats) -> Self:
        return self._replace(estimates=estimates)

    def pair_columns(self, name: str) -> tuple[Ints, Ints, Floats]:
        """Return three arrays for the named pairs: the indices in `terms` of their two terms, and their weights."""
        left, right, weights = np.array(self.pairs.get(name, []), np.float64).reshape(-1, 3).T
        return self.terms.searchsorted(left), self.terms.searchsorted(right), weights


_FIELDS = tuple(Query.__dataclass_fields__)
_get_fields = attrgetter(*_FIELDS)


def make_formula(
    tf_function: int, query: Query, weights: Floats, *constants: Floats, base_weight: float = 0, offset: float = 0
) -> Formula:
    """Return the formula that gives the query's terms these weights.

    A tf function takes up to two arrays of `constants`, with a value for each term. Those left out are zero.
    """
    first = constants[0] if constants else np.zeros(len(weights))
    second = constants[1] if len(constants) > 1 else np.zeros(len(weights))
    return Formula(tf_function, query.terms, weights, first, second, float(base_weight), float(offset))
