import math
import statistics
from collections import Counter

import pytest
from matplotlib.figure import Figure
from scipy import stats

import lmrel


def naive_predictors(documents, query, ranking):
    collection = sum(documents.values(), Counter())
    pc = {term: count / collection.total() for term, count in collection.items()}
    top = [documents[doc] for doc in ranking[:100]]

    def mixed(term, doc):
        return 0.6 * doc[term] / doc.total() + 0.4 * pc[term]

    def likelihood(weights, doc):
        return sum(w * math.log((doc[t] + 1000 * pc[t]) / (doc.total() + 1000)) for t, w in weights.items())

    given = [math.prod(mixed(term, doc) for term in query.elements()) for doc in top]
    model = {t: sum(p * mixed(t, doc) for p, doc in zip(given, top, strict=True)) / sum(given) for t in pc}
    scores, whole = [likelihood(query, doc) for doc in top], sum(math.log(pc[term]) for term in query.elements())
    relevance = {t: sum(math.exp(s) * doc[t] / doc.total() for s, doc in zip(scores, top, strict=True)) for t in pc}
    cut = dict(sorted(relevance.items(), key=lambda item: (-item[1], item[0]))[:100])
    nqc = statistics.pstdev(scores) / abs(whole)
    return {
        "clarity": sum(p * math.log2(p / pc[term]) for term, p in model.items()),
        "wig": statistics.mean(score - whole for score in scores[:5]) / math.sqrt(query.total()),
        "nqc": nqc,
        "uef": nqc
        * stats.pearsonr(scores, [likelihood({t: 1e9 * w for t, w in cut.items()}, doc) for doc in top]).statistic,
    }


@pytest.mark.parametrize("reranking", [False, True])
def test_every_column_agrees_with_a_naive_formula(sample, reranking):
    index, qrels, model = sample.index, sample.qrels, lmrel.RM3(docs=4, scorer=lmrel.BM25())
    topics = sample.topics | {"2": "water water from which their can have more than one into when its"}
    first = lmrel.search(index, topics, "RM3(terms=200)" if reranking else "bm25")
    run = first if reranking else None
    table = lmrel.diagnose_all(index, topics, model, run=run, qrels=qrels, measure="nDCG@10")
    second = lmrel.rerank(index, topics, first, model) if reranking else lmrel.search(index, topics, model)
    values = lmrel.compare({"a": first, "b": second}, qrels, "nDCG@10").per_topic["nDCG@10"]
    documents = {doc: Counter(index.document(doc)) for doc in index.find_doc_ids(index.documents().numbers)}
    assert first.groupby("query_id").size().max() > 100
    for topic, expanded in lmrel.expand(index, topics, model, run=run).items():
        ranking = first.doc_id[first.query_id == topic].tolist()
        query = Counter(term for term in index.analyze(topics[topic]) if index.terms.numbers([term])[0] >= 0)
        cosine = (
            sum(expanded[t] * n for t, n in query.items())
            / math.hypot(*query.values())
            / math.hypot(*expanded.values())
        )
        relevant = set(qrels.doc_id[(qrels.query_id == topic) & (qrels.relevance > 0)])
        wanted = {
            "before": values["a", topic],
            "after": values["b", topic],
            "gain": values["b", topic] - values["a", topic],
        }
        wanted |= {"feedback_precision": len(relevant & set(ranking[:4])) / 4, "drift": 1 - cosine}
        assert table.loc[topic].to_dict() == pytest.approx(wanted | naive_predictors(documents, query, ranking))


def test_correlations_and_their_plot(sample):
    table = lmrel.diagnose_all(sample.index, sample.topics | {"12": "zzzz"}, qrels=sample.qrels)
    found, known = lmrel.correlate(table), table.drop("12")
    assert found.loc["wig", ("gain", "kendall")] == stats.kendalltau(known.wig, known.gain).statistic
    assert found.loc["clarity", ("before", "pearson")] == pytest.approx(
        statistics.correlation(known.clarity, known.before)
    )
    ax = lmrel.plot_predictor(table, "nqc", "after", ax=Figure().subplots())
    assert ax.collections[0].get_offsets().tolist() == known[["nqc", "after"]].to_numpy().tolist()
    assert ax.get_ylabel() == "AP after"


def test_without_judgments_there_are_predictors_alone(sample):
    table = lmrel.diagnose_all(sample.index, sample.topics)
    assert list(table.dropna(axis=1, how="all").columns) == ["drift", "clarity", "wig", "nqc", "uef"]
    for call in lmrel.correlate, lmrel.plot_predictor:
        with pytest.raises(lmrel.LmrelError, match="qrels"):
            call(table)


def test_the_command_names_the_topics_that_lost_most(sample, cli):
    lmrel.write_run(lmrel.search(sample.index, sample.topics, "bm25"), "bm25.run")
    inputs = "--topics", sample.folder / "topics.tsv", "--qrels", sample.folder / "qrels.txt", "--run", "bm25.run"
    printed = cli("diagnose", "--index", sample.index.path, *inputs, "--model", "rm3").out
    assert "These topics lost most: 7 (-0.1806), 3 (-0.1222), 8 (-0.0238)" in " ".join(printed.split())
