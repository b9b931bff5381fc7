"""Inputs that would rank without a fault, though not as their user means."""

import pytest

import lmrel
from lmrel import LmrelError, LmrelWarning

pytestmark = pytest.mark.filterwarnings("error::lmrel.LmrelWarning")
TEXTS = {"1": "fog banks at sea", "2": "fog over rivers", "3": "fog and hail", "4": "dry ice"}


@pytest.fixture
def index(build):
    return build(TEXTS)


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("#combine(fog rivers)", {"fog": 1, "river": 1}),
        ("#weight( 0.9 rivers 0.1 #combine(fog hail) )", {"river": 0.9, "fog": 0.05, "hail": 0.05}),
        ("#combine:0=3:1=0.5(fog hail)", {"fog": 3, "hail": 0.5}),
        ("rivers^2 fog^0.5", {"river": 2, "fog": 0.5}),
        ("applypipeline:off river^2 fog", {"river": 2, "fog": 1}),
        ("#fog (hail)", {"fog": 1, "hail": 1}),
    ],
)
def test_operators_give_weights(index, text, weights):
    assert lmrel.expand(index, text, "bm25")["1"] == pytest.approx(weights)


def test_other_operators_are_named(index):
    with pytest.warns(LmrelWarning, match="ignored: #band, #max"):
        assert set(lmrel.expand(index, "#combine(#band(dry ice) #max(fog hail))", "bm25")["1"]) == {
            "dry",
            "ic",
            "fog",
            "hail",
        }
    for text, message in ("#not(fog)", "#not"), ("#weight(fog hail)", "a number before"), ("#combine(" * 200, "limit"):
        with pytest.raises(LmrelError, match=f"topic 1: .*{message}"):
            lmrel.search(index, text)


def test_a_run_of_ties_gives_arbitrary_feedback(index):
    tied = {"1": dict.fromkeys("123", 0.0)}
    with pytest.warns(LmrelWarning, match="arbitrary; re-rank with BM25 first"):
        lmrel.rerank(index, "fog", tied, "RM3(docs=1)")
    lmrel.rerank(index, "fog", lmrel.rerank(index, "fog", tied, "bm25"), "RM3(docs=1)")
    lmrel.rerank(index, "fog", tied, "rm3", feedback_qrels={"1": {"2": 1}})


def test_topics_that_are_documents(index):
    topics = {topic: TEXTS[topic] for topic in "12"}
    with pytest.warns(LmrelWarning, match="remove_query=True"):
        whole = lmrel.search(index, topics)
    without = lmrel.search(index, topics, remove_query=True)
    assert without.score.tolist() == whole.query("query_id != doc_id").score.tolist()
    assert without["rank"].tolist() == [1, 2, 1, 2]
    assert lmrel.rerank(index, topics, whole, "bm25", remove_query=True).doc_id.tolist() == ["3", "2", "3", "1"]
    tuned = lmrel.tune(index, topics, {"1": {"2": 1}, "2": {"3": 1}}, "bm25", {"b": [0.4]}, folds=2, remove_query=True)
    assert tuned.score == lmrel.evaluate(tuned.run, {"1": {"2": 1}, "2": {"3": 1}})["AP"] > 0.5
    lmrel.search(index, {"1": "fog", "2": "dry ice"})


@pytest.mark.parametrize(
    "name",
    ["cisi", "medline", *(pytest.param(name, marks=pytest.mark.slow) for name in ("cranfield", "cacm", "vaswani"))],
)
def test_real_collections_draw_none_of_these_warnings(collection, name):
    index, topics, _, _ = collection(name)
    with pytest.warns(LmrelWarning) as seen:
        lmrel.rerank(index, topics, lmrel.search(index, topics, "bm25", hits=20), "rm3")
    assert all("that the index lacks" in str(warning.message) for warning in seen)
