"""Naive twins of the papers' other models, and of Anserini's."""

import functools
import itertools
import re
from collections import Counter
from math import exp, factorial, log

import lmrel
from tests.support.naive import Weights, best, bir_feedback, candidates, expands, mixed, odds, parsimonious, scores


@scores(lmrel.KL)
def kl(c, model, query, doc):
    theta = {term: weight / sum(query.values()) for term, weight in query.items()}
    return -sum(p * log(p / c.p(model.smoothing, term, doc)) for term, p in theta.items())


@scores(lmrel.TFIDF)
def tfidf(c, model, query, doc):
    tf, norm = c.tf[doc], 0.5 + 1.5 * c.length(doc) * c.n / c.size
    return sum(w * tf[t] / (tf[t] + norm) * log((c.n + 0.5) / c.df[t]) / log(c.n + 1) for t, w in query.items())


@functools.cache
def mean_rate(c, term):
    return sum(c.tf[doc][term] / c.length(doc) for doc in c.tf) / c.df[term]


@scores(lmrel.PonteCroft)
def ponte_croft(c, model, query, doc):
    def p(term):
        tf = c.tf[doc][term]
        if not tf:
            return c.pc(term)
        f = mean_rate(c, term) * c.length(doc)
        risk = exp(tf * log(f) - (tf + 1) * log(1 + f))
        return (tf / c.length(doc)) ** (1 - risk) * mean_rate(c, term) ** risk

    return sum(log(p(term) if term in query else 1 - p(term)) for term in c.cf)


@scores(lmrel.BigramQL)
def bigram(c, model, query, doc):
    bigrams, total = Counter(itertools.pairwise(c.tokens[doc])), 0
    for before, term in itertools.pairwise([None, *query.tokens]):
        if term in c.cf:
            p = c.p(model.smoothing, term, doc)
            if before in c.cf:
                p = (1 - model.bigram_weight) * p + model.bigram_weight * bigrams[before, term] / (
                    c.tf[doc][before] or 1
                )
            total += log(p)
    return total


@functools.cache
def holders(c, term):
    return frozenset(doc for doc in c.tf if term in c.tf[doc])


def information(both, one, other, n):
    cells = [(both, one, other), (one - both, one, n - other), (other - both, n - one, other)]
    cells.append((n - one - other + both, n - one, n - other))
    return sum(joint / n * log(joint * n / (row * column)) for joint, row, column in cells if joint > 0)


@functools.cache
def translations(c, term, limit):
    sample = sorted(holders(c, term))[:: -(-c.df[term] // 500)]
    found = {}
    for other, seen in Counter(t for doc in sample for t in c.tf[doc]).items():
        both = max(min(seen * c.df[term] / len(sample), c.df[other]), c.df[term] + c.df[other] - c.n)
        if other != term and seen > 1 and both / c.df[term] > c.df[other] / c.n:
            found[other] = information(both, c.df[term], c.df[other], c.n)
    kept = best(found, limit)
    return {v: found[v] / sum(found[k] for k in kept) * c.pc(term) / c.pc(v) for v in kept}


@scores(lmrel.Translation)
def translation(c, model, query, doc):
    def p(term):
        own, table = c.p(model.smoothing, term, doc), translations(c, term, model.translations)
        translated = sum(t * c.p(model.smoothing, v, doc) for v, t in table.items()) if table else own
        return model.self_weight * own + (1 - model.self_weight) * translated

    return sum(weight * log(p(term)) for term, weight in query.items())


def log_poisson(tf, mean):
    return tf * log(mean) - mean - log(factorial(tf))


def log_poissons(tf, share, elite, other):
    parts = [log(s) + log_poisson(tf, mean) for s, mean in ((share, elite), (1 - share, other)) if s]
    return max(parts) + log(sum(exp(part - max(parts)) for part in parts))


@functools.cache
def two_poissons(c, term, steps):
    counts, mean, least = Counter(c.tf[doc][term] for doc in c.tf), c.cf[term] / c.n, 1e-9
    elite = {tf: 0.99 if tf > mean else 0.01 * min(mean, 1) for tf in counts}
    for _ in range(steps):
        parts = [{tf: n * (elite[tf] if side else 1 - elite[tf]) for tf, n in counts.items()} for side in (1, 0)]
        sizes = [least + sum(part.values()) for part in parts]
        means = [
            (least + sum(tf * n for tf, n in part.items())) / size for part, size in zip(parts, sizes, strict=True)
        ]
        fit = sizes[0] / sum(sizes), *means
        elite = {tf: fit[0] * exp(log_poisson(tf, fit[1]) - log_poissons(tf, *fit)) for tf in counts}
    return fit


@scores(lmrel.TwoPoisson)
def two_poisson(c, model, query, doc):
    total = 0
    for term, weight in query.items():
        share, *means = two_poissons(c, term, model.iterations)
        for sign, elite in (
            (1, model.relevant_elite),
            (-1, share if model.nonrelevant_elite is None else model.nonrelevant_elite),
        ):
            total += weight * sign * (log_poissons(c.tf[doc][term], elite, *means) - log_poissons(0, elite, *means))
    return total


@expands(lmrel.TreeDependence)
def tree_dependence(c, model, query, docs, others, run):
    """Kruskal's algorithm, then the likelihood ratio against that of the empty document."""
    expanded = bir_feedback(c, model, query, docs, others, run)

    def strength(pair):
        return -round(information(len(holders(c, pair[0]) & holders(c, pair[1])), *map(c.df.get, pair), c.n), 14)

    edges, group = [], {term: term for term in expanded}
    for a, b in sorted(itertools.combinations(sorted(expanded), 2), key=strength):
        if group[a] != group[b]:
            edges.append({a, b})
            group = {term: group[a] if owner == group[b] else owner for term, owner in group.items()}
    parents, reached = {}, [min(sorted(query), key=c.df.get)]
    for term in reached:
        for [child] in [edge - {term} for edge in edges if term in edge and not edge <= set(reached)]:
            reached.append(child)
            parents[child] = term if {term, child} in edges[: model.edges] else None
    classes = set(docs), set(others) if model.nonrelevant == "judged" else set(c.tf) - set(docs)

    @functools.cache
    def log_ratio(term, present, parent_present):
        ratio = 0
        for sign, members in zip((1, -1), classes, strict=True):
            if parents.get(term):
                members = members & holders(c, parents[term]) if parent_present else members - holders(c, parents[term])
            p = (len(members & holders(c, term)) + 0.5) / (len(members) + 1)
            ratio += sign * log(p if present else 1 - p)
        return ratio

    def score(doc):
        return sum(
            min(w, 1) * (log_ratio(t, t in c.tf[doc], parents.get(t) in c.tf[doc]) - log_ratio(t, False, False))
            for t, w in expanded.items()
        )

    return Weights(expanded, score=score)


@expands(lmrel.MixtureFeedback)
def mixture(c, model, query, docs, _, run):
    return mixed(model, query, parsimonious(c, tuple(docs), 1 - model.noise))


@expands(lmrel.DivergenceFeedback)
def divergence(c, model, query, docs, _, run):
    def weight(term):
        mean = sum(log(c.p(model.doc_model, term, doc)) for doc in docs) / len(docs)
        return exp((mean - model.noise * log(c.pc(term))) / (1 - model.noise))

    return mixed(model, query, {term: weight(term) for term in candidates(c, model, docs)})


@scores(lmrel.ThreeLevelOdds)
def three_level_odds(c, model, query, doc):
    t, m, total = model.topic_weight, model.doc_weight, 0
    for term in c.tokens[doc]:
        two = (1 - t - m) * c.pc(term) + m * c.tf[doc][term] / c.length(doc)
        total += log((two + t * query.get(term, 0) / sum(query.values())) / (two / (1 - t)))
    return total / c.length(doc)


@expands(lmrel.ThreeLevel)
def three_level(c, model, query, docs, _, run):
    def normalised(counts):
        return {term: count / sum(counts.values()) for term, count in counts.items()}

    t, m = model.scorer.topic_weight, model.scorer.doc_weight
    topic, own = normalised(sum((c.tf[doc] for doc in docs), Counter())), {doc: normalised(c.tf[doc]) for doc in docs}
    for _ in range(model.iterations):
        expected = Counter()
        for doc in docs:
            share = {w: tf / ((1 - t - m) * c.pc(w) + t * topic[w] + m * own[doc][w]) for w, tf in c.tf[doc].items()}
            expected.update({w: share[w] * t * topic[w] for w in share})
            own[doc] = normalised({w: share[w] * m * own[doc][w] for w in share})
        topic = normalised(expected)
    return mixed(model, query, topic)


@expands(lmrel.MicroQL, lmrel.MacroQL)
def class_models(c, model, query, relevant, nonrelevant, run):
    def p(term, docs):
        pooled = sum(c.tf[doc][term] for doc in docs) / sum(map(c.length, docs)) if docs else c.pc(term)
        return model.feedback_weight * pooled + (1 - model.feedback_weight) * c.pc(term)

    def likelihood(doc, share, docs):
        return exp(
            sum(w * log(share * c.tf[doc][t] / c.length(doc) + (1 - share) * p(t, docs)) for t, w in query.items())
        )

    def score(doc):
        if isinstance(model, lmrel.MicroQL):
            return log(likelihood(doc, model.doc_weight, nonrelevant if model.option == "positive" else relevant))
        prior = model.relevance
        return log(
            prior * likelihood(doc, model.alpha, relevant) + (1 - prior) * likelihood(doc, model.beta, nonrelevant)
        )

    return Weights(query, score=score)


def lucene_length(c, doc):
    over = max(0, c.length(doc) - 24)
    dropped_bits = max(0, over.bit_length() - 4)
    return min(c.length(doc), 24) + (over >> dropped_bits << dropped_bits)


@scores(lmrel.AnseriniBM25)
def anserini_bm25(c, model, query, doc):
    tf, norm = c.tf[doc], model.k1 * (1 - model.b + model.b * lucene_length(c, doc) * c.n / c.size)
    return sum(weight * log(1 + odds(c, term)) * tf[term] / (tf[term] + norm) for term, weight in query.items())


@scores(lmrel.AnseriniQLD)
def anserini_qld(c, model, query, doc):
    def score(term):
        smoothed = 1 + c.tf[doc][term] / (model.mu * (c.cf[term] + 1) / (c.size + 1))
        return max(0, log(smoothed) + log(model.mu / (lucene_length(c, doc) + model.mu)))

    return sum(weight * score(term) for term, weight in query.items() if term in c.tf[doc])


@expands(lmrel.AnseriniRM3)
def anserini_rm3(c, model, query, docs, _, run):
    weights = {doc: run.get(doc, list(run.values())[-1]) for doc in docs}
    if min(weights.values()) < 0:
        weights = {doc: anserini_bm25(c, lmrel.AnseriniBM25(), query, doc) for doc in docs}
    estimate = Counter()
    for doc in docs:
        usable = {t: c.tf[doc][t] for t in candidates(c, model, [doc]) if re.fullmatch("[a-z0-9]{2,20}", t)}
        kept = best(usable, model.terms)
        estimate.update({term: weights[doc] * usable[term] / sum(usable[k] for k in kept) for term in kept})
    return mixed(model, query, estimate, len(query.tokens))
