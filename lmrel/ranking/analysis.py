"""Analyse users' topics into the queries that the formulas take, and turn expanded queries back into words."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lmrel.errors import LmrelError, list_examples
from lmrel.formats.topics import WeightedQuery
from lmrel.formats.topics.operators import parse_window
from lmrel.index.index import Index
from lmrel.models import Plan, Query, Ranker, Scorer
from lmrel.models.model import concrete_models
from lmrel.models.query import ADJACENT
from lmrel.ranking.checks.mismatch import warn_of_first_stage_terms, warn_of_indexed_stop_words, warn_of_unknown_terms
from lmrel.ranking.sources.remapping import estimate_without_feedback
from lmrel.ranking.structured_topics import analyse_structured_topics, windows_as_words

_LARGEST_WEIGHT = 1e12


class AnalysedTopic(NamedTuple):
    """A topic in the index's terms.

    `term_numbers` has the number of each term in `weights`, or -1 if the index lacks it. A topic that was given as
    weighted terms has no `text` and no `tokens`. If the topic has windows, `as_words` has their words in their place.
    """

    id: str
    weights: WeightedQuery
    term_numbers: Sequence[int]
    text: str = ""
    tokens: tuple[str, ...] = ()
    as_words: "AnalysedTopic | None" = None


def analyse_topics(index: Index, topics: Mapping[str, str | WeightedQuery], plan: Plan) -> list[AnalysedTopic]:
    """Run the index's analyzer on the topics, and report unknown terms. A weighted query is never analysed."""
    texts = {topic_id: text for topic_id, text in topics.items() if isinstance(text, str)}
    structured = analyse_structured_topics(index, texts)
    plain_texts = {topic_id: text for topic_id, text in texts.items() if topic_id not in structured}
    tokens = dict(zip(plain_texts, index.analyzer(list(plain_texts.values())), strict=True))
    queries = {}  # These have the words of any windows in place of the windows.
    queries_with_windows = {}
    for topic_id, query in topics.items():
        if topic_id in plain_texts:
            queries[topic_id] = _count_tokens(tokens[topic_id])
            continue
        if isinstance(query, WeightedQuery):
            queries[topic_id] = windows_as_words(query)
        else:
            queries[topic_id], query, tokens[topic_id] = structured[topic_id]
        _check_scale(topic_id, query)
        if query.windows:
            queries_with_windows[topic_id] = query

    all_terms = [term for query in queries.values() for term in query]
    vocabulary = list(dict.fromkeys(all_terms))
    term_numbers = dict(zip(vocabulary, index.terms.numbers(vocabulary).tolist(), strict=True))
    unscored = [term for term in vocabulary if term_numbers[term] < 0 and not plan.scorer.translates(index, term)]
    first_scorer = plan.first_stage.plan().scorer
    if first_stage_only := [term for term in unscored if first_scorer.translates(index, term)]:
        warn_of_first_stage_terms(index, first_stage_only, first_scorer)
    if unknown := [term for term in unscored if not first_scorer.translates(index, term)]:
        unknown_share = sum(map(set(unknown).__contains__, all_terms)) / len(all_terms)
        warn_of_unknown_terms(index, unknown, list(plain_texts.values()), unknown_share)
    warn_of_indexed_stop_words(index, list(plain_texts.values()))
    analysed_topics = []
    for topic_id, query in queries.items():
        numbers = [term_numbers[term] for term in query]
        topic = AnalysedTopic(topic_id, query, numbers, texts.get(topic_id, ""), tuple(tokens.get(topic_id, ())))
        if topic_id in queries_with_windows:
            weights = queries_with_windows[topic_id]
            numbers = index.terms.numbers(list(weights)).tolist()
            topic = AnalysedTopic(topic_id, weights, numbers, topic.text, as_words=topic)
        analysed_topics.append(topic)
    return analysed_topics


def _check_scale(topic_id: str, query: WeightedQuery) -> None:
    """Refuse weights so large or so small that their products with counts would leave the range of a float."""
    largest_weight = max(map(abs, [*query.values(), *query.windows.values()]), default=0.0)
    estimates = [value for values in query.estimates.values() for value in values.values()]
    pair_weights = [weight for pairs in query.pairs.values() for *_, weight in pairs]
    is_too_small = 0 < largest_weight < 1 / _LARGEST_WEIGHT
    if is_too_small or not all(abs(value) <= _LARGEST_WEIGHT for value in [largest_weight, *estimates, *pair_weights]):
        raise LmrelError(
            f"topic {topic_id}: the largest weight is beyond the limits of 1e-12 and 1e12; scale the query"
        )


def _count_tokens(tokens: list[str]) -> WeightedQuery:
    bigrams = [(left, right, float(count)) for (left, right), count in Counter(pairwise(tokens)).items()]
    return WeightedQuery({term: float(count) for term, count in Counter(tokens).items()}, pairs={ADJACENT: bigrams})


def to_query(index: Index, topic: AnalysedTopic, scorer: Scorer) -> Query:
    """Return the topic as arrays of term numbers and weights. Terms of weight 0 are left out."""
    weights = topic.weights
    # The index numbers its terms in alphabetical order, so sorting the terms sorts their numbers too.
    terms = sorted(pair for pair in zip(weights, topic.term_numbers, strict=True) if weights[pair[0]])
    known = {term: number for term, number in terms if number >= 0}
    absent = {term: weights[term] for term, number in terms if number < 0}
    foreign = {term: weight for term, weight in absent.items() if scorer.translates(index, term)}
    known_terms = np.array(list(known.values()), np.int32)
    estimates = {}
    for name, values in weights.estimates.items():
        estimates[name] = np.array([values.get(term, np.nan) for term in known], np.float64)
        if without_estimate := [term for term in known if term not in values]:
            if weights.model is None:
                raise LmrelError(f"a weighted query has no {name!r} estimate for {list_examples(without_estimate)}")
            # The user has added these terms to an expanded query, so feedback said nothing of them.
            defaults = estimate_without_feedback(name, index, known_terms)
            estimates[name] = np.where(np.isnan(estimates[name]), defaults, estimates[name])
    query = Query(
        index,
        terms=known_terms,
        weights=np.array([weights[term] for term in known], np.float64),
        estimates=estimates,
        pairs={
            name: [(known[a], known[b], weight) for a, b, weight in pairs if a in known and b in known]
            for name, pairs in weights.pairs.items()
        },
        foreign=foreign,
        unknown={term: weight for term, weight in absent.items() if term not in foreign},
        topic_id=topic.id,
        text=topic.text,
        tokens=topic.tokens,
        windows={parse_window(text): weight for text, weight in weights.windows.items() if weight},
    )
    if topic.as_words:
        as_words = replace(to_query(index, topic.as_words, scorer), notes=query.notes)
        query = replace(query, as_words=as_words) if as_words else as_words  # With no known word, nothing can match.
    if estimates:
        _report_unused_estimates(query, scorer)
    return query


def _report_unused_estimates(query: Query, scorer: Scorer) -> None:
    """Tell the user if feedback left estimates in the query that were meant for another scorer."""
    read_by_any = {name for model in concrete_models() if issubclass(model, Scorer) for name in model.reads}
    unused = {*query.estimates, *query.pairs} & (read_by_any - scorer.reads - {ADJACENT})
    if unused:
        query.report(f"{scorer!r} does not use the query's estimates ({', '.join(sorted(unused))})")


def to_weighted(query: Query, model: Ranker) -> WeightedQuery:
    """Return the query as the user gets it: the heaviest term first, with the estimates and pairs from feedback."""
    terms = query.index.terms.texts(query.terms)
    term_by_number = dict(zip(query.terms.tolist(), terms, strict=True))
    weights = dict(zip(terms, query.weights.tolist(), strict=True)) | dict(query.foreign)
    reads_bigrams = ADJACENT in model.plan().scorer.reads
    return WeightedQuery(
        sorted(weights.items(), key=lambda item: (-item[1], item[0])),
        estimates={name: dict(zip(terms, values.tolist(), strict=True)) for name, values in query.estimates.items()},
        pairs={
            name: [(term_by_number[a], term_by_number[b], weight) for a, b, weight in pairs]
            for name, pairs in query.pairs.items()
            if pairs and (name != ADJACENT or reads_bigrams)
        },
        model=repr(model),
        windows={str(window): weight for window, weight in query.windows.items()},
    )
