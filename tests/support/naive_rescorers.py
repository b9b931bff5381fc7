"""The rescorers again, on dictionaries and one dense matrix. Each takes and gives the top documents' scores."""

import functools
from math import hypot, log
from statistics import pstdev

import numpy as np

import lmrel
from tests.support.naive import best, odds, rescores, unit_vector


def damped(c, doc):
    return unit_vector(c, doc, lambda tf: 1 + log(tf))


@rescores(lmrel.Regularised)
def regularised(c, model, _, before):
    vectors, after = {doc: damped(c, doc) for doc in before}, {}
    for doc in before:
        cosines = {d: sum(v * vectors[d].get(t, 0) for t, v in vectors[doc].items()) for d in before if d != doc}
        if nearest := best(cosines, model.neighbours):
            mean = sum(cosines[d] * before[d] for d in nearest) / sum(cosines[d] for d in nearest)
            after[doc] = (1 - model.weight) * before[doc] + model.weight * mean
    return after


def added(model, before, evidence, factor=1):
    scale = factor * model.weight * pstdev(before.values()) / (pstdev(evidence.values()) or 1)
    return {doc: before[doc] + scale * (evidence[doc] - min(evidence.values())) for doc in before}


@rescores(lmrel.LeadMatch)
def lead(c, model, query, before):
    def evidence(words):
        return sum(w * log(1 + odds(c, t)) * (1 - words.index(t) / 32) for t, w in query.items() if t in words)

    factor = max(0, 1 - model.min_length / (c.size / c.n))
    return added(model, before, {doc: evidence(c.tokens[doc][:32]) for doc in before}, factor)


@rescores(lmrel.LikelihoodMatch)
def likelihood(c, model, query, before):
    weights = query.for_likelihood or query
    return added(
        model, before, {d: sum(w * log(c.p(model.smoothing, t, d)) for t, w in weights.items()) for d in before}
    )


@functools.cache
def projection(c, dimensions):
    terms = [term for term in c.df if c.df[term] > 1]
    matrix = [[vector.get(term, 0) for term in terms] for vector in (damped(c, doc) for doc in c.tf)]
    _, values, axes = np.linalg.svd(matrix, full_matrices=False)
    left_out = values[dimensions] if dimensions < len(values) else 0
    kept = values - left_out > 1e-6
    faded = axes[kept] * np.sqrt(1 - (left_out / values[kept, None]) ** 2)
    return lambda vector: faded @ [vector.get(term, 0) for term in terms]


@rescores(lmrel.LatentMatch)
def latent(c, model, query, before):
    weights, project = {t: w * log(1 + odds(c, t)) for t, w in query.items()}, projection(c, model.dimensions)
    q = {term: weight / hypot(*weights.values()) for term, weight in weights.items()}

    def evidence(d):
        in_space = project(q) @ project(d) / (hypot(*project(d)) or 1)
        return (1 - model.literal) * in_space + model.literal * sum(v * d.get(t, 0) for t, v in q.items())

    return added(model, before, {doc: float(evidence(damped(c, doc))) for doc in before})
