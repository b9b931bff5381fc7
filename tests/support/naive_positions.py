"""Naive twins of the models that use positions, and of Indri's operators."""

import functools
from collections import Counter
from itertools import pairwise
from math import exp, log, pi, sqrt

import lmrel
from tests.support.naive import SCORES, Weights, candidates, expands, mixed, ql, scores


def spans(window, tokens):
    """A window is (operator, width, parts), and a span is its first and last position."""
    if isinstance(window, str):
        return [(i, i) for i, token in enumerate(tokens) if token == window]
    operator, width, parts = window
    parts, found = [spans(part, tokens) for part in parts], []
    if operator == "syn":
        return sorted(span for part in parts for span in part)
    if operator == "od":
        for first, last in parts[0]:
            for part in parts[1:]:
                following = next((span for span in part if span[0] > last), None)
                if following is None or following[0] - last > width:
                    break
                last = following[1]
            else:
                found.append((first, last))
        return found
    for first in sorted({first for part in parts for first, _ in part}):
        following = [next((span for span in part if span[0] >= first), None) for part in parts]
        if all(following) and max(last for _, last in following) - first < width:
            found.append((first, max(last for _, last in following)))
    return found


def count(window, tokens):
    total, end = 0, -1
    for first, last in spans(window, tokens):
        if first > end:
            total, end = total + 1, last
    return total


@functools.cache
def window_counts(c, window):
    return {doc: count(window, tokens) for doc, tokens in c.tokens.items()}


def log_p(c, mu, window, doc):
    counts = window_counts(c, window)
    return log((counts[doc] + mu * (sum(counts.values()) or 0.5) / c.size) / (c.length(doc) + mu))


@scores(lmrel.SDM)
def sdm(c, model, query, doc):
    tokens, mu = [token for token in query.tokens if token in c.cf], model.smoothing.mu
    terms = ql(c, lmrel.QL(model.smoothing), query, doc) / len(tokens)
    if len(tokens) == 1:
        return terms
    total = (1 - model.ordered_weight - model.unordered_weight) * terms
    for pair in pairwise(tokens):
        total += model.ordered_weight * log_p(c, mu, ("od", 1, pair), doc) / (len(tokens) - 1)
        total += model.unordered_weight * log_p(c, mu, ("uw", model.window, pair), doc) / (len(tokens) - 1)
    return total


def span_counts(first, second):
    """Anserini's ordered and unordered count, from two terms' Lucene positions."""
    distances = [next((j - i for j in second if j > i), 99) for i in first]
    first, second, unordered = list(first), list(second), 0
    while first and second:
        width = abs(first[0] - second[0]) + 1
        unordered += 1 / (1 + width) if width <= 10 else 0
        (first if first[0] <= second[0] else second).pop(0)
    return sum(1 / distance for distance in distances if distance <= 2), unordered


@scores(lmrel.AnseriniSDM)
def anserini_sdm(c, model, query, doc):
    def s(term, tf):
        real, c.tf[doc] = c.tf[doc], Counter({term: tf})
        try:
            return SCORES[type(model.scorer)](c, model.scorer, Weights({term: 1}), doc) if tf else 0
        finally:
            c.tf[doc] = real

    terms = sum(weight * s(term, c.tf[doc][term]) for term, weight in query.items())
    if len(query.tokens) == 1:
        return terms
    total = model.term_weight * terms
    for pair in pairwise(query.tokens):
        ordered, unordered = span_counts(*([i for i, _ in spans(term, c.tokens[doc])] for term in pair))
        total += sum(model.ordered_weight * s(t, ordered) + model.unordered_weight * s(t, unordered) for t in set(pair))
    return total


@expands(lmrel.IndriRM3, lmrel.LCE)
def indri_rm3(c, model, query, docs, _, run):
    def mean(doc):
        return c.score(model.scorer, query, doc) / (1 if isinstance(model.scorer, lmrel.SDM) else sum(query.values()))

    power, rarity = getattr(model, "doc_exponent", 1), getattr(model, "background_exponent", 0)
    weights = {doc: exp(mean(doc)) for doc in docs}
    estimate = {
        t: sum(weights[d] * c.p(model.doc_model, t, d) ** power for d in docs) / c.pc(t) ** rarity
        for t in candidates(c, model, docs)
    }
    added = mixed(model.replace(query_weight=0), query, estimate)
    likelihood, share = lmrel.QL(model.scorer.smoothing), model.query_weight
    return Weights(added, score=lambda doc: share * mean(doc) + (1 - share) * ql(c, likelihood, added, doc))


@expands(lmrel.PositionalRM)
def positional_rm(c, model, query, docs, _, run):
    estimate, sigma = Counter(), model.sigma
    for doc in docs:
        places = {word: spans(word, c.tokens[doc]) for word in query}
        for i, term in enumerate(c.tokens[doc]):
            likelihood = 1
            for word, weight in query.items():
                near = sum(exp(-((i - j) ** 2) / (2 * sigma**2)) for j, _ in places[word]) / sqrt(2 * pi * sigma**2)
                likelihood *= ((1 - model.noise) * near + model.noise * c.pc(word)) ** weight
            estimate[term] += likelihood / c.length(doc)
    return mixed(model, query, estimate)


@expands(lmrel.PassageRM)
def passage_rm(c, model, query, docs, _, run):
    def likelihood(passage):
        logs = (n * log((passage.count(t) + model.mu * c.pc(t)) / (len(passage) + model.mu)) for t, n in query.items())
        return exp(round(sum(logs), 11))

    estimate, size = Counter(), model.length
    for doc in docs:
        tokens = c.tokens[doc]
        passages = [tokens[start : start + size] for start in range(0, len(tokens) - size, size // 2)]
        passage = max([*passages, tokens[-size:]], key=likelihood)
        estimate.update({t: likelihood(passage) * n / len(passage) for t, n in Counter(passage).items()})
    return mixed(model, query, estimate)
