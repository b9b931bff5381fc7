"""The models again, straight from their formulas, on dictionaries. Shares no code with lmrel."""

import functools
from collections import Counter
from math import exp, log

import lmrel

SCORES, EXPANSIONS, RESCORINGS = {}, {}, {}


def scores(*models):
    return lambda function: SCORES.update(dict.fromkeys(models, function)) or function


def expands(*models):
    return lambda function: EXPANSIONS.update(dict.fromkeys(models, function)) or function


def rescores(model):
    return lambda function: RESCORINGS.update({model: function}) or function


class Weights(dict):
    """A query, with whatever feedback left for the scorer."""

    idf = score = judged = for_likelihood = None

    def __init__(self, weights, **more):
        super().__init__({term: weight for term, weight in weights.items() if weight})
        vars(self).update(more)


class Corpus:
    def __init__(self, texts):
        self.tokens = {doc: text.split() for doc, text in texts.items()}
        self.tf = {doc: Counter(tokens) for doc, tokens in self.tokens.items()}
        self.cf = sum(self.tf.values(), Counter())
        self.df = Counter(term for counts in self.tf.values() for term in counts)
        self.n, self.size = len(texts), self.cf.total()

    def query(self, text):
        known = Counter(word for word in text.split() if word in self.cf)
        return Weights(known, tokens=text.split())

    def pc(self, term):
        return self.cf[term] / self.size

    def length(self, doc):
        return len(self.tokens[doc])

    def p(self, smoothing, term, doc, tf=None):
        tf, length, pc = self.tf[doc][term] if tf is None else tf, self.length(doc), self.pc(term)
        match smoothing:
            case lmrel.MLE():
                return tf / length
            case lmrel.JelinekMercer(weight):
                return weight * tf / length + (1 - weight) * pc
            case lmrel.Dirichlet(mu):
                return (tf + mu * pc) / (length + mu)
            case lmrel.Additive(delta):
                return (tf + delta) / (length + delta * len(self.cf))
            case lmrel.AbsoluteDiscount(delta):
                return (max(tf - delta, 0) + delta * len(self.tf[doc]) * pc) / length
            case lmrel.TwoStage(mu, noise):
                return (1 - noise) * (tf + mu * pc) / (length + mu) + noise * pc

    def score(self, model, query, doc):
        return query.score(doc) if query.score else SCORES[type(model)](self, model, query, doc)

    def rerank(self, model, text, run, grades=None):
        """`run` is {doc: score}, best first."""
        return self._reranked(model, text, run, grades)[1]

    def _reranked(self, model, text, run, grades, with_rm3=False):
        if type(model) is lmrel.BalancedFeedback:
            own = {name: getattr(model, name) for name in lmrel.CentroidFeedback().parameters()}
            mixed = lmrel.LikelihoodMatch(lmrel.CentroidFeedback(**own), weight=model.likelihood)
            with_lead = lmrel.LeadMatch(mixed, weight=model.lead, min_length=22)
            model, with_rm3 = lmrel.Regularised(lmrel.LatentMatch(with_lead, 100, model.latent, literal=0)), True
        if type(model) is lmrel.GistFeedback:
            own = {name: value for name, value in model.parameters().items() if name not in ("lead", "latent")}
            with_lead = lmrel.LeadMatch(lmrel.CentroidFeedback(**own), weight=model.lead)
            model = lmrel.Regularised(lmrel.LatentMatch(with_lead, weight=model.latent))
        if type(model) in RESCORINGS:
            query, before = self._reranked(model.model, text, run, grades, with_rm3)
            head = sorted(before, key=lambda doc: -round(before[doc], 11))[: model.top]
            return query, before | RESCORINGS[type(model)](self, model, query, {doc: before[doc] for doc in head})
        query = self.query(text)
        if type(model) in EXPANSIONS:
            if grades is None:
                relevant = list(run)[: model.docs]
                bottom = getattr(model, "nonrelevant_docs", 0)
                nonrelevant = list(run)[-bottom:] if bottom else []
            else:
                query.judged = True
                relevant = [doc for doc, grade in grades.items() if grade > 0]
                nonrelevant = [doc for doc, grade in grades.items() if grade == 0]
            typed, query = query, EXPANSIONS[type(model)](self, model, query, relevant, nonrelevant, run)
            if with_rm3:
                theta = rm3(self, lmrel.RM3(terms=None), typed, relevant, nonrelevant, run)
                query.for_likelihood = {term: theta[term] for term in query}
        scorer = model if type(model) in SCORES else getattr(model, "scorer", model)
        return query, {doc: self.score(scorer, query, doc) for doc in run}


def odds(c, term):
    return (c.n - c.df[term] + 0.5) / (c.df[term] + 0.5)


def best(values, limit):
    """Rounded, so that sums which are equal on paper tie."""
    positive = [term for term, value in values.items() if value > 0]
    return sorted(positive, key=lambda term: (-float(f"{values[term]:.11e}"), term))[:limit]


def candidates(c, model, docs):
    terms = {term for doc in docs for term in c.tf[doc]}
    return {t for t in terms if c.df[t] / c.n <= (model.max_df or 1) and t not in model.stopwords}


def mixed(model, query, estimate, length=None):
    kept, length = best(estimate, model.terms), length or sum(query.values())
    theta = Counter({term: model.query_weight * weight / length for term, weight in query.items()})
    theta.update({t: (1 - model.query_weight) * estimate[t] / sum(estimate[k] for k in kept) for t in kept})
    return Weights(theta, tokens=query.tokens) if kept else query


@functools.cache
def parsimonious(c, docs, gamma):
    """By bisection on Z."""
    counts, low, high = sum((c.tf[doc] for doc in docs), Counter()), 1e-9, 1e9
    for _ in range(200):
        z = (low * high) ** 0.5
        model = {term: max(0, tf / z - c.pc(term) * (1 - gamma) / gamma) for term, tf in counts.items()}
        low, high = (z, high) if sum(model.values()) > 1 else (low, z)
    return Counter(model)


@scores(lmrel.QL)
def ql(c, model, query, doc):
    prior = log(c.length(doc) / c.size) if model.prior == "length" else 0
    probabilities = {term: c.p(model.smoothing, term, doc) for term in query}
    return prior + sum(query[term] * log(p) if p else -1e6 for term, p in probabilities.items())


@scores(lmrel.BM25)
def bm25(c, model, query, doc):
    total, k1, b = 0, model.k1, model.b
    for term in query.keys() & c.tf[doc].keys():
        idf, tf = (query.idf[term] if query.idf else log(odds(c, term) + (model.idf == "lucene")), c.tf[doc][term])
        total += query[term] * idf * tf * (k1 + 1) / (tf + k1 * (1 - b + b * c.length(doc) / (c.size / c.n)))
    return total


@scores(lmrel.BIR)
def bir(c, model, query, doc):
    held = query.keys() & c.tf[doc].keys()
    return sum(min(query[term], 1) * query.idf[term] if query.idf else log(odds(c, term)) for term in held)


@scores(lmrel.DocLikelihood)
def doc_likelihood(c, model, query, doc):
    length, weight = sum(query.values()), model.model_weight
    total = sum(log((weight * query.get(t, 0) / length + (1 - weight) * c.pc(t)) / c.pc(t)) for t in c.tokens[doc])
    return total / c.length(doc) if model.per_token else total


@expands(lmrel.RM1, lmrel.RM3)
def rm3(c, model, query, docs, _, run):
    smoothing = getattr(model.first_stage, "smoothing", getattr(model.scorer, "smoothing", lmrel.Dirichlet()))
    weight = {
        "likelihood": lambda doc: exp(ql(c, lmrel.QL(smoothing), query, doc)),
        "uniform": lambda doc: 1,
        "rank": lambda doc: 1 / ([*run, doc].index(doc) + 1),
        "softmax": lambda doc: exp(run.get(doc, min(run.values()))),
    }[model.doc_weights]
    weights = {doc: weight(doc) for doc in docs}
    estimate = {t: sum(c.p(model.doc_model, t, d) * weights[d] for d in docs) for t in candidates(c, model, docs)}
    return mixed(model, query, estimate)


@expands(lmrel.RM2, lmrel.RM4, lmrel.PRM)
def rm4(c, model, query, docs, _, run):
    @functools.cache
    def p(term, doc):
        tf = parsimonious(c, (doc,), model.gamma)[term] * c.length(doc) if isinstance(model, lmrel.PRM) else None
        return c.p(model.doc_model, term, doc, tf)

    exponent, estimate = min(1, model.evidence / sum(query.values())) if model.evidence else 1, {}
    for term in candidates(c, model, docs):
        total = sum(p(term, doc) for doc in docs)
        estimate[term] = total / len(docs)
        for word, count in query.items():
            estimate[term] *= sum(p(word, doc) * p(term, doc) / total for doc in docs) ** (count * exponent)
    return mixed(model, query, estimate)


@expands(lmrel.BIRFeedback)
def bir_feedback(c, model, query, docs, others, run):
    def holding(term, among):
        return sum(term in c.tf[doc] for doc in among)

    def weight(term):
        r = holding(term, docs)
        p, q = (r + 0.5) / (len(docs) + 1), (c.df[term] - r + 0.5) / (c.n - len(docs) + 1)
        if model.nonrelevant == "judged":
            q = (holding(term, others) + 0.5) / (len(others) + 1)
        return round(log(p * (1 - q) / (q * (1 - p))), 13)

    added = best({t: holding(t, docs) * weight(t) for t in candidates(c, model, docs) - set(query)}, model.terms)
    expanded = query | dict.fromkeys(added, model.new_term_weight)
    return Weights(expanded, idf={term: weight(term) for term in expanded})


def unit_vector(c, doc, tf_weight):
    vector = {term: tf_weight(tf) * log(1 + odds(c, term)) for term, tf in c.tf[doc].items()}
    return {term: value / sum(v * v for v in vector.values()) ** 0.5 for term, value in vector.items()}


@expands(lmrel.CentroidFeedback)
def centroid(c, model, query, docs, _, run):
    own, estimate = {doc: c.score(model.scorer, query, doc) for doc in docs}, Counter()
    for rank, doc in enumerate(docs, 1):
        weight = rank**-model.rank_decay * exp(
            model.sharpness * (own[doc] - max(own.values())) / abs(max(own.values()))
        )
        estimate.update({t: v * (1 if query.judged else weight) for t, v in unit_vector(c, doc, float).items()})
    return mixed_at_length_one(model, query, estimate)


@expands(lmrel.TextFeedback)
def text_feedback(c, model, query, docs, _, run):
    x = sum((c.tf[doc] for doc in docs), Counter())
    return mixed_at_length_one(model, query, {t: (1 + log(x[t])) * log(1 + odds(c, t)) ** 0.5 for t in x})


def mixed_at_length_one(model, query, estimate):
    kept = {term: estimate[term] for term in best(estimate, model.terms)}
    theta = Counter()
    for vector, weight in ((query, model.query_weight), (kept, 1 - model.query_weight)):
        theta.update({term: weight * v / sum(v * v for v in vector.values()) ** 0.5 for term, v in vector.items()})
    return Weights({term: v / theta.total() for term, v in theta.items()}, tokens=query.tokens) if kept else query
