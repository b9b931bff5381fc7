"""Leads, the latent space, and the models that are made of them."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import lmrel
from lmrel.index.snapshot import cache, leads
from lmrel.models.rescorers import latent_space
from tests.support import naive, naive_rescorers  # noqa: F401  (registers its twins)
from tests.support.anserini import edit_index, index_collection
from tests.support.corpora import GENERATED, TOPICS
from tests.support.recipes import write_recipe

LEAD_ALONE = lmrel.LeadMatch(lmrel.BM25(k1=0), weight=5)


@pytest.mark.slow
def test_an_earlier_term_wins_and_stop_words_keep_their_place(build):
    texts = {"a": "x " * 40 + "moth", "b": "the " * 10 + "moth", "c": "lamp moth", "d": "moth", "e": "lamp lamp"}
    index = build(texts, store_positions=True)
    run = lmrel.rerank(index, "moth", {"1": dict.fromkeys(texts, 1.0)}, LEAD_ALONE)
    assert run.doc_id.tolist() == ["d", "c", "b", "a", "e"]
    gains = run.score[:3] - run.score[3]
    assert (32 * gains / gains[0]).tolist() == pytest.approx([32, 31, 22])


@pytest.mark.slow
def test_leads_survive_deleted_and_repeated_documents_and_several_passes(generated, tmp_path, own_cache, monkeypatch):
    (tmp_path / "corpus").mkdir()
    documents = [("gone", "aaa w1 w33"), *GENERATED.items(), ("d5", "aab w33 w34")]
    lines = (json.dumps({"id": doc, "contents": text}) for doc, text in documents)
    (tmp_path / "corpus" / "a.jsonl").write_text("\n".join(lines))
    edit_index("delete", path := index_collection(tmp_path / "corpus", tmp_path / "i", "-storePositions"), "gone")
    expected = lmrel.search(generated, TOPICS, "leadmatch")
    monkeypatch.setattr(leads, "_DOCUMENTS_PER_PASS", 100)
    monkeypatch.setattr(leads, "_DOCUMENTS_PER_STEP", 33)
    pd.testing.assert_frame_equal(lmrel.search(lmrel.Index.open(path), TOPICS, "leadmatch"), expected, check_exact=True)


@pytest.mark.slow
def test_without_positions_the_rest_works_and_says_so(build, generated):
    with warnings.catch_warnings(record=True, action="always") as heard:
        run = lmrel.search(build(GENERATED, pretokenized=True), TOPICS, "best")
    assert sum("no term positions" in str(warning.message) for warning in heard) == 1
    pd.testing.assert_frame_equal(run, lmrel.search(generated, TOPICS, "BalancedFeedback(lead=0)"), check_exact=True)


@pytest.mark.slow
def test_a_related_word_lifts_a_document_that_lacks_the_query(verbatim):
    index = verbatim("car engine", "car engine road", "bee honey", "bee honey hive", "hive", "road")
    given = {"1": {doc: -place for place, doc in enumerate("56123")}}
    assert lmrel.rerank(index, "car", given, "bm25").doc_id.tolist()[2:] == ["5", "6", "3"]
    assert lmrel.rerank(index, "car", given, "LatentMatch(dimensions=2)").doc_id.tolist()[2] == "6"


@pytest.mark.slow
@pytest.mark.parametrize("texts", [["a"], ["a", "b"], ["a b", "a b", "a b"], ["a b", "a c", "d"]], ids=repr)
def test_a_collection_with_little_or_no_space(verbatim, texts):
    run = lmrel.search(verbatim(*texts), "a b", "gistfeedback")
    assert np.isfinite(run.score).all()
    assert run.doc_id[0] == "1"


@pytest.mark.slow
@pytest.mark.parametrize("distinct", [706, 4], ids=["full rank", "a rank below the dimensions"])
def test_the_iterative_solver_finds_the_same_space(build, own_cache, monkeypatch, distinct):
    texts = sorted(GENERATED.values(), key=len, reverse=True)[:distinct]
    corpus = {doc: texts[place % distinct] for place, doc in enumerate(GENERATED)}
    monkeypatch.setattr(latent_space, "_DENSE_SOLVER_LIMIT", 30)
    index, model = build(corpus, pretokenized=True), lmrel.LatentMatch(dimensions=20)
    given = dict.fromkeys(list(corpus)[::9], 1.0)
    run = lmrel.rerank(index, TOPICS["4"], {"1": given}, model)
    expected = naive.Corpus(corpus).rerank(model, TOPICS["4"], given)
    assert dict(zip(run.doc_id, run.score, strict=True)) == pytest.approx(expected, rel=1e-6)


def test_the_space_is_bounded_and_kept(generated, own_cache, monkeypatch):
    monkeypatch.setattr(latent_space, "_MAX_POSTINGS", 2000)
    monkeypatch.setattr(latent_space, "_MAX_TERMS", 50)
    run = lmrel.search(index := lmrel.Index.open(generated.path), TOPICS, "gistfeedback")
    assert latent_space.load_latent_space(index, 100).coordinates.shape == (50, 100)
    assert {"leads", "a latent space"} < {name for name, _ in cache.describe_parts(cache.entries()[0])}
    monkeypatch.setattr(latent_space, "_sample_matrix", None)
    assert lmrel.search(lmrel.Index.open(generated.path), TOPICS, "gistfeedback").equals(run)


def test_explain_has_a_row_for_each_rescorer(generated):
    best = lmrel.search(generated, TOPICS["1"], "gistfeedback").iloc[0]
    shares = lmrel.explain(generated, TOPICS["1"], best.doc_id, "gistfeedback").set_index("term").share
    plain = lmrel.explain(generated, TOPICS["1"], best.doc_id, "GistFeedback(latent=0)").set_index("term").share
    assert shares.index[-3:].tolist() == ["(lead)", "(latent)", "(neighbours)"]
    assert shares["(lead)"] == plain["(lead)"] > 0
    assert "(latent)" not in plain


def test_what_is_stored_holds_what_best_stood_for(sample, tmp_path):
    assert lmrel.search(sample.index, sample.topics, " Best").attrs["tag"] == "BalancedFeedback()"
    assert {query.model for query in lmrel.expand(sample.index, sample.topics, "best").values()} == {
        "BalancedFeedback()"
    }
    recipe = write_recipe(sample, tmp_path)
    recipe.write_text(recipe.read_text().replace("PRM(docs=3)", "best"))
    lmrel.experiment(recipe, views=0)
    assert lmrel.BalancedFeedback().spelling(full=True) in next(tmp_path.rglob("manifest.json")).read_text()


def test_a_searchers_similarity_becomes_the_first_stage(sample):
    (searcher := lmrel.Searcher(sample.index, "best")).set_qld(5)
    expected = lmrel.search(sample.index, "honey bee", "BalancedFeedback(first_stage=AnseriniQLD(5))", hits=10)
    assert [hit.score for hit in searcher.search("honey bee")] == expected.score.tolist()


def test_best_takes_parameters_and_nests_but_stays_a_word_in_a_list():
    assert lmrel.parse_model("Best(docs=5)") == lmrel.BalancedFeedback(docs=5)
    nested = lmrel.RM3(first_stage=lmrel.BalancedFeedback(), stopwords=("best",))
    assert lmrel.parse_model("RM3(first_stage=best(), stopwords=[best])") == nested


@pytest.mark.parametrize("model", ["LatentMatch(BIR(), top=1000)", "LeadMatch(BIR(), top=1000)"])
def test_the_order_of_tied_documents_in_a_run_changes_no_bit_of_a_score(generated, model):
    """BIR ties most documents, and a standard deviation summed in another order can round differently."""
    topics = {str(number): f"w{number} w{number + 30} w{number + 60}" for number in range(1, 13)}
    searched = lmrel.search(generated, topics, model)
    shuffled = searched[["query_id", "doc_id"]].assign(score=np.random.default_rng(0).random(len(searched)))
    reranked = lmrel.rerank(generated, topics, shuffled, model)
    expected, scores = (run.set_index(["query_id", "doc_id"]).score.to_dict() for run in (searched, reranked))
    assert scores == expected


def test_a_stored_query_of_best_keeps_the_weights_of_both_models(sample, tmp_path):
    index, topics = sample.index, sample.topics
    lmrel.write_queries(lmrel.expand(index, topics, "best"), tmp_path / "queries.jsonl")
    stored, searched = lmrel.read_topics(tmp_path / "queries.jsonl"), lmrel.search(index, topics, "best")
    assert lmrel.search(index, stored).score.tolist() == pytest.approx(searched.score.tolist())
    # A term that the user adds has the same weight under both.
    edited = {"1": stored["1"] | {"telescop": 0.2}}
    assert np.isfinite(lmrel.search(index, edited).score).all()


def test_leads_count_for_nothing_in_a_collection_of_short_passages(sample):
    plain = lmrel.search(sample.index, sample.topics, "bm25")
    for min_length, changes in (sample.index.mean_length, False), (sample.index.mean_length / 2, True):
        run = lmrel.search(sample.index, sample.topics, lmrel.LeadMatch(min_length=min_length))
        assert run.score.equals(plain.score) != changes


@pytest.mark.slow
@pytest.mark.parametrize("step", [9, 150], ids=["documents close together", "far apart"])
def test_best_reranks_from_the_runs_documents_alone(generated, own_cache, step):
    index = lmrel.Index.open(generated.path)
    given = {topic: dict.fromkeys([*list(GENERATED)[::step], "unknown"], 1.0) for topic in TOPICS}
    from_the_run = lmrel.rerank(index, TOPICS, given, "best(lead=3)")
    parts = [name for name, _ in cache.describe_parts(cache.entries()[0])]
    assert "a run's leads" in parts and "leads" not in parts and not index.parts.full_index_if_built
    index.parts.full_index()
    pd.testing.assert_frame_equal(lmrel.rerank(index, TOPICS, given, "best(lead=3)"), from_the_run, check_exact=True)
    assert not from_the_run.score.equals(lmrel.rerank(index, TOPICS, given, "best(lead=0)").score)
