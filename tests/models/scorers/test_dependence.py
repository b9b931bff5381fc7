"""SDM and Indri's operators, beside Indri's own scores and beside a naive count."""

import json
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given, strategies as st

import lmrel
from lmrel.models.catalogue import ranker_classes
from tests.support import naive, naive_positions
from tests.support.corpora import GENERATED, QRELS, TOPICS

CORPUS = naive.Corpus(GENERATED)
PHRASES = {"1": "#1(w0 w1)", "2": "#weight(2 w57 1 #uw8(w0 w57) 1 #syn(w58 #1(w1 w2)))"}
words = st.sampled_from(["w0", "w1", "w2", "w3", "w33", "absent"])


def windows_of(parts):
    return st.tuples(
        st.sampled_from(["od", "uw", "syn"]),
        st.integers(1, 9),
        st.tuples(parts, parts) | st.tuples(parts, parts, parts),
    )


def spell(window):
    if isinstance(window, str):
        return window
    operator, width, parts = window
    return f"#{operator}{'' if operator == 'syn' else width}({' '.join(map(spell, parts))})"


@given(window=windows_of(words | windows_of(words)))
def test_a_window_is_counted_as_indri_counts_it(generated, window):
    found = lmrel.search(generated, spell(window), "QL(Dirichlet(10))")
    matching = [doc for doc, count in naive_positions.window_counts(CORPUS, window).items() if count]
    expected = {doc: naive_positions.log_p(CORPUS, 10, window, doc) for doc in matching}
    assert dict(zip(found.doc_id, found.score, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "terms", "windows"),
    [
        ("#od1(queen of bees)", {}, {"#1(queen bee)": 1}),
        ("#combine(honey the zzqx #uw:8(bees wax))", {"honei": 0.5}, {"#uw8(bee wax)": 0.5}),
        (
            "#weight(3 honey 1 #combine(#2(bee wax) #uw(bee wax)))",
            {"honei": 0.75},
            {"#od2(bee wax)": 1 / 8, "#uw(bee wax)": 1 / 8},
        ),
        ("#syn(bee honey-bee)", {}, {"#syn(bee #1(honei bee))": 1}),
        ("#combine(#1(the bee) honey)", {"bee": 1, "honei": 1}, {}),
        ('"honey bee"', {"honei": 1, "bee": 1}, {}),
    ],
)
def test_what_operators_become(sample, text, terms, windows):
    query = lmrel.expand(sample.index, text, "ql")["1"]
    if not windows:
        assert query == lmrel.expand(sample.index, text, "bm25")["1"]
        assert query.keys() == terms.keys()
    else:
        assert query == pytest.approx(terms)
    assert query.windows == pytest.approx(windows)


def test_a_scorer_without_windows_says_so_and_scores_their_words(generated):
    with pytest.warns(lmrel.LmrelWarning, match="topic 1: BM25 cannot score phrases"):
        found = lmrel.search(generated, "#combine(#1(w33 w34) w35)", "bm25")
    assert found.equals(lmrel.search(generated, {"1": {"w33": 0.5, "w34": 0.5, "w35": 1}}, "bm25"))


@pytest.mark.parametrize(
    "model", [kind() for kind in ranker_classes() if kind.__module__.startswith("lmrel.")], ids=repr
)
def test_every_model_takes_topics_with_windows(generated, model):
    if "first_stage" in model.parameters():
        model = model.replace(first_stage=lmrel.SDM())
    if isinstance(model, lmrel.FeedbackModel | lmrel.AnseriniRocchio | lmrel.Bo1) and "ThreeLevel" not in repr(model):
        model = model.replace(scorer=lmrel.QL())
    if type(model).__name__ != "AnseriniAxiom":  # It knows only words of letters.
        assert set(lmrel.search(generated, PHRASES, model, hits=5).query_id) == set(PHRASES)


@pytest.mark.parametrize("smoothing", ["JelinekMercer()", "Additive()", "AbsoluteDiscount()", "MLE()"])
def test_search_rerank_and_explain_agree_on_windows(generated, smoothing):
    topics, model = PHRASES | {"3": "#weight(1 w1 -1 #1(w0 w1))"}, f"QL({smoothing})"
    found = lmrel.search(generated, topics, model)
    pd.testing.assert_frame_equal(lmrel.rerank(generated, topics, found, model), found, check_exact=True)
    assert lmrel.search(generated, topics, model, hits=3).score.tolist() == found[found["rank"] <= 3].score.tolist()
    best = found[found.query_id == "2"].iloc[0]
    shares = lmrel.explain(generated, topics["2"], best.doc_id, model).set_index("term")
    assert shares.share.sum() == pytest.approx(best.score)
    counts = naive_positions.window_counts(CORPUS, ("uw", 8, ("w0", "w57")))
    assert shares.loc["#uw8(w0 w57)", ["tf", "df"]].tolist() == [counts[best.doc_id], sum(map(bool, counts.values()))]


def test_the_windows_of_a_first_stage_stay_in_the_querys_half(generated):
    query = lmrel.expand(generated, "w33 w34", "RM3(first_stage=SDM(), query_weight=0.4)")["1"]
    assert query.windows == pytest.approx({"#1(w33 w34)": 0.04, "#uw8(w33 w34)": 0.02})
    assert not lmrel.expand(generated, "w33 w34", "RM3(first_stage=SDM(), scorer=BM25())")["1"].windows
    without_windows = lmrel.search(generated, TOPICS, "RM3(scorer=SDM(ordered_weight=0, unordered_weight=0))")
    assert without_windows.score.tolist() == pytest.approx(lmrel.search(generated, TOPICS, "rm3").score.tolist())


def test_word_order_comes_from_text_alone(generated):
    assert lmrel.search(generated, "#combine(w33 w34)", "sdm").equals(lmrel.search(generated, "w33 w34", "sdm"))
    with pytest.warns(lmrel.LmrelWarning, match="have no order"):
        lmrel.search(generated, {"1": {"w33": 1, "w34": 1}}, "sdm")


def test_only_a_query_with_windows_is_stored_in_version_2(generated, tmp_path):
    queries = lmrel.expand(generated, TOPICS, "sdm") | {"odd": lmrel.WeightedQuery(windows={"#1(#base64(KA==) a)": 1})}
    lmrel.write_queries(queries, tmp_path / "queries")
    assert [json.loads(line)["version"] for line in (tmp_path / "queries").read_text().splitlines()] == [2, 2, 1, 2, 2]
    assert [query.windows for query in lmrel.read_topics(tmp_path / "queries").values()] == [
        q.windows for q in queries.values()
    ]
    (tmp_path / "bad").write_text((tmp_path / "queries").read_text().replace("#1(w0 w57)", "#1(w0)"))
    with pytest.raises(lmrel.LmrelError, match=r"bad.* 2.*'#1\(w0\)' is no window"):
        lmrel.read_topics(tmp_path / "bad")


def test_diagnose_and_tune_see_the_windows(generated):
    terms = lmrel.diagnose(generated, TOPICS, "1", "LCE()", qrels=QRELS).terms.set_index("term")
    assert terms.loc["#1(w33 w34)", "typed"] and terms.change_without.notna().all()
    assert lmrel.diagnose_all(generated, PHRASES, "rm3", qrels=QRELS).notna().all(axis=None)
    run, grid = lmrel.search(generated, TOPICS, "bm25"), {"scorer.window": [2, 8], "query_weight": [0.2, 0.5, 0.8]}
    tuned = lmrel.tune(generated, TOPICS, QRELS, "RM3(scorer=SDM())", grid, run=run, folds=3)
    assert all(tuned.queries[topic].windows for topic in QRELS)


def spelled_sdm(tokens):
    groups = [" ".join(f"#{name}({a} {b})" for a, b in pairwise(tokens)) for name in ("1", "uw8")]
    parts = f"0.85 #combine({' '.join(tokens)}) 0.1 #combine({groups[0]}) 0.05 #combine({groups[1]})"
    return f"applypipeline:off #weight({parts})"


@pytest.mark.slow
def test_indris_scores_on_cacm(collection, data):
    index, topics, _, _ = collection("cacm")
    tokens = {
        topic: [t for t in index.analyze(text) if index.terms.numbers([t])[0] >= 0] for topic, text in topics.items()
    }
    spelled = {topic: spelled_sdm(known) for topic, known in tokens.items()}
    reference = lmrel.read_run(data / "indri" / "cacm.sdm.run.gz")
    for run in lmrel.search(index, topics, "sdm"), lmrel.search(index, spelled, "ql"):
        both = reference.merge(run, on=["query_id", "doc_id"])
        assert len(both) == len(reference)
        assert both.score_x.tolist() == pytest.approx(both.score_y.tolist(), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "maps", "tolerance"),
    [
        ("SDM()", [0.3781, 0.2802, 0.2148, 0.4968, 0.2370], 1e-4),
        ("IndriRM3()", [0.3873, 0.3047, 0.2454, 0.5770, 0.2226], 5e-4),
        ("IndriRM3(scorer=SDM())", [0.4006, 0.3252, 0.2496, 0.5895, 0.2443], 5e-4),
        ("AnseriniSDM()", [0.3414, 0.2854, 0.2056, 0.5131, 0.2906], 1e-4),
        ("AnseriniSDM(AnseriniQLD())", [0.3586, 0.2542, 0.2017, 0.4808, 0.2194], 1e-4),
    ],
)
def test_the_map_of_indri_and_anserini(collection, model, maps, tolerance):
    for name, expected in zip(["cacm", "cranfield", "cisi", "medline", "vaswani"], maps, strict=True):
        index, topics, qrels, _ = collection(name)
        assert lmrel.evaluate(lmrel.search(index, topics, model), qrels, "AP")["AP"] == pytest.approx(
            expected, abs=tolerance
        )


def test_a_phrase_that_matches_nothing_is_reported(sample):
    with pytest.warns(lmrel.LmrelWarning, match="topic 1: no document matches the query's phrases"):
        assert lmrel.search(sample.index, "#1(bee coral honey)", "ql").empty
