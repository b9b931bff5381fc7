"""What a notebook shows of a query, a document's model, a ranking, and two models on one topic."""

from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure

import lmrel
from lmrel import LmrelError
from tests.support.corpora import HOSTILE_TEXTS
from tests.support.html import Parsed


@pytest.fixture
def hostile(build):
    return build(HOSTILE_TEXTS, store_raw=True)


def test_an_expanded_query_is_a_table_of_words_and_weights(sample):
    rm1, rm2 = (lmrel.expand(sample.index, "honey bees", model)["1"] for model in ("rm1", "rm2"))
    frame = rm1.to_frame()
    assert dict(zip(frame.term, frame.weight, strict=True)) == rm1 and frame.weight.is_monotonic_decreasing
    assert all(sample.index.analyze(row.word) == [row.term] for row in frame.head(10).itertuples())
    header, first_row, *rows = rm1.beside(rm2, terms=3).to_text().splitlines()
    assert header.split() == ["RM1()", "weight", "RM2()", "weight"]
    assert first_row.split()[1::2] == [f"{max(query.values()):.4f}" for query in (rm1, rm2)]
    assert rows[2] == "" and frame.word[0] in Parsed(rm1._repr_html_()).texts
    with pytest.raises(LmrelError, match="one topic's query"):
        rm1.beside(lmrel.expand(sample.index, "honey bees"))


def test_a_documents_model_follows_the_formulas(sample):
    index = sample.index
    counts = Counter(index.analyze(index.text("d001")))
    frame = lmrel.document_model(index, "d001", lmrel.Dirichlet(50), "JelinekMercer(0.5)").to_frame()
    tf, length = frame.term.map(counts).to_numpy(), counts.total()
    background = index.cf[index.terms.numbers(frame.term.tolist())] / index.num_tokens
    expected = [tf, background, tf / length, (tf + 50 * background) / (length + 50), (tf / length + background) / 2]
    assert len(frame) == len(counts) and np.allclose(frame.iloc[:, 2:].to_numpy().T, expected)


def test_the_parsimonious_model_is_shown_at_each_step_of_em(sample):
    view = lmrel.document_model(sample.index, "d001", lmrel.PRM(gamma=0.1))
    frame = view.to_frame()
    model = frame.tf / frame.tf.sum()
    for step in range(1, 3001):
        expected_counts = frame.tf * 0.1 * model / (0.1 * model + 0.9 * frame.collection)
        model = expected_counts / expected_counts.sum()
        assert step > 5 or np.allclose(frame[f"step {step}"], model)
    assert np.allclose(frame["fixed point"], model, atol=1e-4) and (frame["fixed point"] == 0).any()
    assert len(view.plot(6, ax=Figure().subplots()).get_yticklabels()) == 6


def test_a_documents_model_says_what_is_wrong(sample):
    with pytest.raises(LmrelError, match="takes a smoothing"):
        lmrel.document_model(sample.index, "d001", lmrel.BM25())
    with pytest.raises(LmrelError, match="nowhere"):
        lmrel.document_model(sample.index, "nowhere")


def test_a_ranking_has_its_text_marks_and_judgments(sample):
    run = lmrel.search(sample.index, sample.topics, "bm25")
    view = lmrel.show_ranking(sample.index, sample.topics, 1, run, qrels=sample.qrels, hits=8)
    frame, grades = view.to_frame(), sample.qrels[sample.qrels.query_id == "1"].set_index("doc_id").relevance
    assert frame.doc_id.tolist() == run[run.query_id == "1"].doc_id.head(8).tolist()
    assert frame.relevance.fillna(-1).tolist() == [grades.get(doc_id, -1) for doc_id in frame.doc_id]
    assert all("«" in snippet for snippet in frame.snippet) and "mark" in Parsed(view.to_html()).tags
    with pytest.raises(LmrelError, match="the run has no topic '2'"):
        lmrel.show_ranking(sample.index, sample.topics, 2, run[run.query_id == "1"])


def test_two_models_on_one_topic(sample, cli):
    index, topics, models = sample.index, {"3": sample.topics["3"]}, ("RM3(docs=3, terms=12)", "RM3(docs=6, terms=30)")
    view = lmrel.diagnose(index, topics, "3", models[0], against=models[1], qrels=sample.qrels)
    ours, theirs = (set(lmrel.expand(index, topics, model)["3"]) for model in models)
    assert set(view.differences.term[view.differences.model == view.model]) == ours - theirs
    assert set(view.differences.term[view.differences.model == view.against]) == theirs - ours != set()
    after, before = (lmrel.search(index, topics, model).set_index("doc_id")["rank"] for model in models)
    moved = view.moves.dropna(subset=["before", "after"])
    assert len(moved) and (moved.before.tolist(), moved.after.tolist()) == (
        before[moved.doc_id].tolist(),
        after[moved.doc_id].tolist(),
    )
    assert view.before == lmrel.diagnose(index, topics, "3", models[1], qrels=sample.qrels).after
    flags = "--index", index.path, "--topics", sample.folder / "topics.tsv", "--topic", 3
    assert "only one model added" in cli("diagnose", *flags, "--model", models[0], "--against", models[1]).out


def test_text_stays_text_in_every_view(hostile):
    topics = {"<i>": "<script>moth $x$"}
    queries = lmrel.expand(hostile, topics, "rm3")
    views = [
        queries,
        queries["<i>"].beside({"<script>": 1.0}),
        lmrel.document_model(hostile, "<u>"),
        lmrel.show_ranking(hostile, topics, "<i>", lmrel.search(hostile, topics), qrels={"<i>": {"<u>": 1}}),
        lmrel.diagnose(hostile, topics, "<i>", "RM3(docs=1)", against="PRM()"),
    ]
    for view in views:
        page = Parsed(view._repr_html_())
        assert not page.tags & {"script", "img", "i", "u"}
        assert any("<" in text for text in page.texts) and "\x1b" not in view._repr_html_()
