"""Two other kinds of topic, derived from a collection's own: two-word queries, and a single relevant document."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import lmrel

_SAMPLES_PER_TOPIC = 4


class Derived(NamedTuple):
    """With `first`, a model re-ranks that run, which leaves out the documents that count as not in the collection."""

    topics: dict[str, str]
    qrels: pd.DataFrame
    first: pd.DataFrame | None = None


def _relevant(qrels: pd.DataFrame) -> dict[str, list[str]]:
    return {str(topic): sorted(rows.doc_id) for topic, rows in qrels[qrels.relevance > 0].groupby("query_id")}


def two_words(index: lmrel.Index, topics: dict[str, str], qrels: pd.DataFrame) -> Derived:
    """As a title might, keep the two words with the most idf × relevant documents that hold them."""
    short = {}
    for topic, relevant in _relevant(qrels).items():
        numbers = index.doc_ids.numbers(relevant)
        words = topics[topic].replace("-", " ").split()
        stems = {terms[0]: word for word, terms in zip(words, index.analyzer(words), strict=True) if len(terms) == 1}
        terms = index.terms.numbers(list(stems))
        known = [word for word, term in zip(stems.values(), terms, strict=True) if term >= 0]
        holding = np.count_nonzero(index.documents(numbers[numbers >= 0]).counts(terms[terms >= 0]), axis=0)
        merit = holding * np.log(index.num_docs / index.df[terms[terms >= 0]])
        short[topic] = " ".join(known[place] for place in np.argsort(-merit, kind="stable")[:2])
    return Derived(short, qrels)


def one_relevant(index: lmrel.Index, topics: dict[str, str], qrels: pd.DataFrame) -> Derived:
    """Each topic a few times, with one relevant document drawn and the others taken out of BM25's run."""
    random, ranked = np.random.default_rng(0), dict(list(lmrel.search(index, topics, "bm25").groupby("query_id")))
    texts, judged, runs = {}, [], []
    for topic, relevant in _relevant(qrels).items():
        rows = ranked[topic]
        for doc in random.permutation(relevant)[:_SAMPLES_PER_TOPIC].tolist():
            texts[name := f"{topic}-{doc}"] = topics[topic]
            judged.append((name, doc, 1))
            runs.append(rows[(rows.doc_id == doc) | ~rows.doc_id.isin(relevant)].assign(query_id=name))
    return Derived(texts, pd.DataFrame(judged, columns=["query_id", "doc_id", "relevance"]), pd.concat(runs))
