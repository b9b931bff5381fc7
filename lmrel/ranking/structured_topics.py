"""Analyse the topics that are written in a query language, such as Indri's, or that are weighted and have windows."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from lmrel.errors import LmrelError, list_examples, warn
from lmrel.formats.topics import Topics, WeightedQuery
from lmrel.formats.topics.operators import ParsedQuery, parse_structured_query, parse_window, weigh_tree
from lmrel.formats.topics.windows import Window
from lmrel.index.index import Index


class StructuredTopic(NamedTuple):
    """`query` has the topic's terms and windows, and `as_words` has the windows' words in their place.

    Without windows the two are the same. Only a topic that is just words inside #combine has `tokens`.
    """

    as_words: WeightedQuery
    query: WeightedQuery
    tokens: list[str]


def has_windows(topic: str | WeightedQuery) -> bool:
    if isinstance(topic, WeightedQuery):
        return bool(topic.windows)
    with suppress(LmrelError):  # The analysis reports this, with the topic's id.
        parsed = parse_structured_query(topic)
        return bool(parsed and parsed.tree)
    return False


def analyse_structured_topics(
    index: Index, texts: Mapping[str, str], *, is_terrier_query: bool = False
) -> dict[str, StructuredTopic]:
    """Analyse those of the texts that have operators, and report the operators that lmrel does not have."""
    topics = {}
    ignored_operators: dict[str, set[str]] = {}
    for topic_id, text in texts.items():
        try:
            parsed = parse_structured_query(text, is_terrier_query=is_terrier_query)
        except LmrelError as error:
            raise LmrelError(f"topic {topic_id}: {error}") from None
        if parsed:
            topics[topic_id] = _analyse(index, parsed)
            if parsed.ignored_operators:
                ignored_operators[topic_id] = parsed.ignored_operators
    if ignored_operators:
        operators = list_examples(sorted(set().union(*ignored_operators.values())))
        warn(
            f"topics {list_examples(ignored_operators)}: the words were kept, but these operators were ignored: "
            f"{operators}"
        )
    return topics


def _analyse(index: Index, parsed: ParsedQuery) -> StructuredTopic:
    words = [word for word, _ in parsed.words]
    terms_of_each = [[word] for word in words] if parsed.are_terms else index.analyzer(words)
    weights = defaultdict[str, float](float)
    for terms, (_, weight) in zip(terms_of_each, parsed.words, strict=True):
        for term in terms:
            weights[term] += weight
    as_words = WeightedQuery(weights)
    if parsed.tree is None:
        tokens = [term for terms in terms_of_each for term in terms] if parsed.is_plain else []
        return StructuredTopic(as_words, as_words, tokens)

    terms_by_word = dict(zip(words, terms_of_each, strict=True))
    known = {term for term, number in zip(weights, index.terms.numbers(list(weights)), strict=True) if number >= 0}
    means = weigh_tree(parsed.tree, terms_by_word.__getitem__, known.__contains__)
    windows = {str(window): weight for window, weight in means.items() if isinstance(window, Window)}
    if not windows:  # Each window was left with one word at most.
        return StructuredTopic(as_words, as_words, [])
    term_weights = {term: weight for term, weight in means.items() if isinstance(term, str)}
    return StructuredTopic(as_words, WeightedQuery(term_weights, windows=windows), [])


def windows_as_words(query: WeightedQuery) -> WeightedQuery:
    """Return the query with each window's weight shared among its terms."""
    if not query.windows:
        return query
    as_words = WeightedQuery(query, estimates=query.estimates, pairs=query.pairs, model=query.model)
    for text, weight in query.windows.items():
        for term, share in parse_window(text).term_shares():
            as_words[term] = as_words.get(term, 0.0) + share * weight
    return as_words


def apply_terrier_operators(index: Index, topics: Topics) -> Topics:
    """Turn the topics in Terrier's language into weighted queries. Those with windows are read as Indri's are."""
    texts = {topic_id: text for topic_id, text in topics.items() if isinstance(text, str) and not has_windows(text)}
    structured = analyse_structured_topics(index, texts, is_terrier_query=True)
    return topics | {topic_id: topic.query for topic_id, topic in structured.items()}
