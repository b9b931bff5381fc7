"""What holds for every model. A new one is picked up by itself, and fails here until it has a naive twin."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import lmrel
from lmrel.index.external_documents import ExternalDocuments
from lmrel.index.snapshot import parts
from lmrel.models.model import concrete_models
from lmrel.models.ranker import Ranker
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job
from lmrel.ranking.loop import query_as_seen
from lmrel.ranking.topic import StageCache
from tests.support import corpora, naive, naive_papers, naive_peers, naive_positions, naive_rescorers  # noqa: F401  (they register twins)
from tests.support.corpora import QRELS, lettered

VARIANTS = """
QL(MLE())
QL(JelinekMercer(0.3), prior='length')
QL(Additive(0.5))
QL(AbsoluteDiscount(1))
QL(TwoStage(mu=20, noise=0.3))
BM25(k1=2, b=1, idf='robertson')
BM25(k1=0)
DocLikelihood(per_token=True)
RM3(doc_model=Dirichlet(30), doc_weights='rank', max_df=0.2, stopwords=['wdf'])
RM3(doc_weights='softmax', terms=None, scorer=BM25())
RM3(doc_weights='uniform', terms=None, query_weight=0.2, scorer=DocLikelihood())
RM3(first_stage=QL(JelinekMercer()), docs=3, scorer=QL(Dirichlet(50)))
RM4(evidence=None, doc_model=AbsoluteDiscount())
PRM(gamma=0.5, docs=4, doc_model=Dirichlet(10))
BIRFeedback(scorer=BIR(), nonrelevant='judged', terms=None)
KL(JelinekMercer())
BigramQL(0.4, AbsoluteDiscount())
Translation(self_weight=0, translations=3, smoothing=Additive())
TwoPoisson(1, 0, iterations=3)
TreeDependence(edges=4, nonrelevant='judged', new_term_weight=1)
DivergenceFeedback(noise=0.2, doc_model=JelinekMercer())
MicroQL('negative', docs=5)
MicroQL('positive', nonrelevant_docs=5, feedback_weight=0.2)
MacroQL(0.3, 0.7, 0.2, docs=5, nonrelevant_docs=7)
MacroQL(0, nonrelevant_docs=7)
AnseriniRM3(scorer=AnseriniQLD(), terms=5)
AnseriniRM3(filter_terms=False, docs=3)
AnseriniRocchio(gamma=0.15, negative_docs=60, negative_terms=30, alpha=0.5, terms=25)
AnseriniBM25PRF(docs=4, terms=3, k1=2, new_term_weight=1)
AnseriniAxiom(docs=5, pool_factor=4, terms=None, seed=7)
AnseriniAxiom(docs=30, scorer=AnseriniQLD())
Bo1(docs=1, terms=2, scorer=QL())
KLExpansion(docs=8, max_df=0.3)
Impact(min_idf=1.5)
QuerySideBM25(2, 1, AnseriniQLD())
MultiField({'contents': 2}, QL(), tiebreaker=0.1)
Regularised(CentroidFeedback())
Regularised(RM3(), top=25, neighbours=2, weight=0.6)
LeadMatch(RM3(), top=25, weight=2)
LatentMatch(RM3(), top=25, dimensions=7, literal=0)
GistFeedback(lead=0, latent=1, terms=10)
BalancedFeedback(lead=2, latent=0.5, likelihood=1, terms=10)
LikelihoodMatch(RM3(scorer=BM25()), top=25, smoothing=JelinekMercer())
LeadMatch(min_length=5)
CentroidFeedback(scorer=QL(), rank_decay=1, terms=None)
SDM(Dirichlet(20), 0.3, 0.2, window=3)
AnseriniSDM(AnseriniQLD(50), 0.5, 0.3, 0.2)
LCE(doc_exponent=2, background_exponent=1, doc_model=Dirichlet(10))
PositionalRM(sigma=2, noise=0.5, terms=None)
PassageRM(length=7, mu=20, terms=None)
"""
BUILT_IN = [kind for kind in concrete_models() if kind.__module__.startswith("lmrel.")]
MODELS = [kind() for kind in BUILT_IN if issubclass(kind, Ranker)]
MODELS += map(lmrel.parse_model, VARIANTS.strip().splitlines())
# The axiomatic model knows only words of letters.
GENERATED, TOPICS = lettered(corpora.GENERATED), lettered(corpora.TOPICS)
CORPUS = naive.Corpus(GENERATED)
WITHOUT_A_TWIN = """
QL(TwoStage('auto', 'auto'))
RM3(scorer=KL(TwoStage(noise='auto')), doc_model=Dirichlet('auto'))
PRM(iterations=3, scorer=BigramQL(0.2))
RM3(scorer=PonteCroft(), first_stage=BIRFeedback(scorer=TFIDF()))
AnseriniRocchio(scorer=Impact(0.5))
RM4(scorer=AnseriniSDM(), first_stage=SDM())
"""
with_a_twin = pytest.mark.parametrize("model", MODELS.copy(), ids=repr)
MODELS += map(lmrel.parse_model, WITHOUT_A_TWIN.strip().splitlines())


def each_of(models, is_slow=lambda _: False):
    """The quick tests hold every variant to its naive twin, but try the other properties on the defaults alone."""
    cases = []
    for model in models:
        is_variant = model != type(model)()
        cases.append(
            pytest.param(model, id=repr(model), marks=[pytest.mark.slow] if is_variant or is_slow(model) else [])
        )
    return pytest.mark.parametrize("model", cases)


every_model = each_of(MODELS)


def scores_of(run):
    return {topic: dict(zip(rows.doc_id, rows.score, strict=True)) for topic, rows in run.groupby("query_id")}


@pytest.fixture(scope="module")
def generated(build):
    return build(GENERATED, pretokenized=True, store_positions=True)


@pytest.fixture(scope="module")
def first(generated):
    """A first stage, followed by documents that may hold no query term."""
    found = scores_of(lmrel.search(generated, TOPICS, lmrel.BM25(), hits=40))
    others = {doc: -1.0 - number for number, doc in enumerate(list(GENERATED)[-25:])}
    return {topic: found[topic] | {d: s for d, s in others.items() if d not in found[topic]} for topic in TOPICS}


@pytest.fixture(scope="module")
def first_run(first):
    rows = [(t, doc, score, rank) for t in first for rank, (doc, score) in enumerate(first[t].items(), 1)]
    return pd.DataFrame(rows, columns=["query_id", "doc_id", "score", "rank"])


@with_a_twin
@pytest.mark.parametrize("judged", [False, True], ids=["pseudo", "judged"])
def test_agrees_with_the_naive_formula(generated, first, first_run, model, judged):
    ours = scores_of(lmrel.rerank(generated, TOPICS, first_run, model, feedback_qrels=QRELS if judged else None))
    for topic in QRELS if judged else TOPICS:
        expected = CORPUS.rerank(model, TOPICS[topic], first[topic], QRELS[topic] if judged else None)
        assert ours[topic] == pytest.approx(expected, rel=1e-7, abs=1e-7)


@every_model
def test_rerank_returns_exactly_its_documents_best_first(generated, first, first_run, model):
    run = lmrel.rerank(generated, TOPICS, first_run, model)
    assert np.isfinite(run.score).all()
    for topic, rows in run.groupby("query_id"):
        assert sorted(rows.doc_id) == sorted(first[topic])
        assert rows["rank"].tolist() == list(range(1, len(rows) + 1))
        places = {doc: place for place, doc in enumerate(first[topic])}
        keys = [(-score, places[doc]) for doc, score in zip(rows.doc_id, rows.score, strict=True)]
        assert keys == sorted(keys)


@every_model
def test_search_and_rerank_score_an_expanded_query_alike(generated, model, tmp_path):
    found = lmrel.search(generated, TOPICS, model)
    lmrel.write_queries(lmrel.expand(generated, TOPICS, model), tmp_path / "expanded")
    expanded = lmrel.read_topics(tmp_path / "expanded")
    pd.testing.assert_frame_equal(lmrel.search(generated, expanded), found, check_exact=True)
    pd.testing.assert_frame_equal(lmrel.rerank(generated, expanded, found), found, check_exact=True)


@every_model
@settings(max_examples=12)
@given(words=st.lists(st.sampled_from(sorted(CORPUS.cf)[:60]), min_size=1, max_size=8), hits=st.integers(1, 40))
def test_a_short_ranking_is_the_head_of_the_full_one(generated, model, words, hits):
    full = lmrel.search(generated, " ".join(words), model, hits=len(GENERATED))
    assert np.isfinite(full.score).all()
    keys = list(zip(-full.score, full.doc_id, strict=True))
    assert keys == sorted(keys)
    pd.testing.assert_frame_equal(
        lmrel.search(generated, " ".join(words), model, hits=hits), full.head(hits), check_exact=True
    )


@every_model
def test_threads_and_indexing_order_do_not_show(generated, build, model):
    backwards = build(dict(reversed(GENERATED.items())), pretokenized=True, store_positions=True, store_docvectors=True)
    # With this many topics, one thread takes them in groups of four, two threads in twos, and nine one by one.
    topics = {f"{topic}-{copy}": text for copy in range(4) for topic, text in TOPICS.items()} | {"none": "unknown"}
    one = lmrel.search(generated, topics, model, threads=1, hits=50)
    for threads in 2, 9:
        other = lmrel.search(backwards, topics, model, threads=threads, hits=50)
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.fixture(scope="module", params=[False, True], ids=["postings", "vectors"])
def excerpted(request, build, first_run, tmp_path_factory):
    """A cache with no part but those that the run and the judgments need, and its index."""
    path = build(GENERATED, pretokenized=True, store_positions=True, store_docvectors=request.param).path
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LMREL_CACHE", str(folder := tmp_path_factory.mktemp("excerpted")))
        patch.setattr(parts, "_MAX_PARTIAL_SHARE", 1)
        lmrel.Index.open(path).find_doc_numbers([*first_run.doc_id, *(doc for own in QRELS.values() for doc in own)])
    return folder, path


# Java reads the rest of the collection for a model that needs it, and the leads or positions for one that uses them.
def starts_java(model):
    return model.needs_whole_collection() or model.uses_positions() or "LeadMatch" in repr(model)


@each_of(MODELS, is_slow=starts_java)
def test_results_do_not_depend_on_which_parts_exist(generated, first_run, excerpted, own_cache, model):
    shutil.copytree(excerpted[0], own_cache)
    index = lmrel.Index.open(excerpted[1])
    for options in {}, {"feedback_qrels": QRELS}, {"feedback_texts": TOPICS, "pseudo_weight": 0.5}:
        ours, expected = (lmrel.rerank(each, TOPICS, first_run, model, **options) for each in (index, generated))
        pd.testing.assert_frame_equal(ours, expected, check_exact=True)
    assert bool(index.parts.full_index_if_built) == model.needs_whole_collection()


@every_model
def test_the_shares_of_explain_sum_to_the_score(generated, first_run, model):
    query = {"2": TOPICS["2"]}
    found = lmrel.search(generated, query, model).iloc[2]
    assert lmrel.explain(generated, query, found.doc_id, model).share.sum() == pytest.approx(found.score, rel=1e-9)
    last = lmrel.rerank(generated, TOPICS, first_run, model).query("query_id == '2'").iloc[-1]
    shares = lmrel.explain(generated, query, last.doc_id, model, run=first_run).share
    assert shares.sum() == pytest.approx(last.score, rel=1e-9, abs=1e-9)


def uses_ranks_or_scores(model):
    inner = getattr(model, "model", model)
    by_run = getattr(inner, "doc_weights", "") in ("rank", "softmax") or inner.plan().depths.bottom
    return by_run or isinstance(inner, lmrel.AnseriniRM3 | lmrel.CentroidFeedback)


FEEDBACK_MODELS = [model for model in MODELS if model.plan().depths.top]
with_feedback = each_of(FEEDBACK_MODELS)


def assert_same_queries(ours, expected):
    assert ours == expected
    assert [(q.estimates, q.pairs, q.windows) for q in ours.values()] == [
        (q.estimates, q.pairs, q.windows) for q in expected.values()
    ]


@pytest.mark.parametrize("model", [m for m in FEEDBACK_MODELS if not uses_ranks_or_scores(m)], ids=repr)
def test_the_top_documents_as_texts_are_pseudo_feedback(generated, first, first_run, model):
    texts = {topic: [GENERATED[doc] for doc in list(first[topic])[: model.plan().depths.top]] for topic in TOPICS}
    ours = lmrel.expand(generated, TOPICS, model, feedback_texts=texts)
    assert_same_queries(ours, lmrel.expand(generated, TOPICS, model, run=first_run))


@with_feedback
def test_the_index_itself_as_the_feedback_index_is_pseudo_feedback(generated, model):
    ours = lmrel.expand(generated, TOPICS, model, feedback_index=generated.path)
    assert_same_queries(ours, lmrel.expand(generated, TOPICS, model))


@with_feedback
def test_mixing_feedback_with_itself_changes_no_score(generated, first_run, model):
    alone = lmrel.rerank(generated, TOPICS, first_run, model, feedback_index=generated)
    twice = lmrel.rerank(
        generated,
        TOPICS,
        first_run,
        model,
        feedback_index=generated,
        pseudo_weight=0.3,
        feedback_run=lmrel.search(generated, TOPICS, model.plan().first_stage),
    )
    for topic, scores in scores_of(alone).items():
        assert scores_of(twice)[topic] == pytest.approx(scores, rel=1e-7, abs=1e-7)


@with_feedback
def test_more_texts_than_documents_hold_a_term_give_finite_scores(generated, model):
    rare = " ".join(sorted(CORPUS.df, key=CORPUS.df.get)[:5])
    texts = {topic: [f"{text} {rare} unseen"] * 3 + [rare] * 750 for topic, text in TOPICS.items()}
    run = lmrel.search(generated, TOPICS, model, feedback_texts=texts, hits=20)
    assert set(run.query_id) == set(TOPICS)
    assert np.isfinite(run.score).all()


@pytest.mark.parametrize("model", [m for m in MODELS if m.plan().scorer == m and "prior" not in repr(m)], ids=repr)
def test_a_document_scores_the_same_as_a_text(generated, model):
    docs = generated.documents(np.arange(0, 700, 9))
    words = (GENERATED[doc].split() for doc in generated.doc_ids.texts(docs.numbers))
    texts = ExternalDocuments(generated, [generated.terms.numbers(own) for own in words])
    query = Job(generated, TOPICS, model, None, {}).tasks[3].to_topic(generated, Configuration(model, {})).query
    query = query_as_seen(query, model.plan(), StageCache())
    assert model.score(query, texts) == pytest.approx(model.score(query, docs), rel=1e-12)


@pytest.mark.parametrize("model", [*MODELS, *(kind() for kind in BUILT_IN if not issubclass(kind, Ranker))], ids=repr)
def test_is_a_value_that_parses_back(model):
    for twin in (
        lmrel.parse_model(repr(model)),
        lmrel.parse_model(model.spelling(full=True)),
        pickle.loads(pickle.dumps(model)),
    ):
        assert twin == model
        assert hash(twin) == hash(model)
    assert lmrel.parse_model(type(model).__name__.upper()) == type(model)()
    assert getattr(lmrel, type(model).__name__) is type(model)
    with pytest.raises(AttributeError):
        model.anything = 1
