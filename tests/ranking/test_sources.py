"""Feedback from texts, another run and another index."""

import hashlib
import json
import warnings

import pandas as pd
import pytest

import lmrel
from lmrel.integrations.pyterrier import Reranker, Retriever
from tests.support.recipes import write_recipe

DOCUMENTS = "bee honey", "bee wax wax", "honey jar", "mite hive", "hive frame wax"


@pytest.fixture
def small(verbatim):
    return verbatim(*DOCUMENTS)


@pytest.fixture
def texts(sample):
    """Each topic's next, so that the texts are not what pseudo feedback finds."""
    written = list(sample.topics.values())
    return dict(zip(sample.topics, [*written[1:], written[0]], strict=True))


def test_concatenation_is_searching_the_pasted_text(sample, texts):
    pasted = {topic: f"{text} {text} {texts[topic]}" for topic, text in sample.topics.items()}
    ours = lmrel.search(sample.index, sample.topics, lmrel.Concatenation(repeats=2), feedback_texts=texts)
    pd.testing.assert_frame_equal(ours, lmrel.search(sample.index, pasted, lmrel.AnseriniBM25()))


@pytest.mark.slow
def test_texts_reach_every_interface(sample, texts, cli, tmp_path):
    index, topics, qrels, _ = sample
    expected = lmrel.search(index, topics, lmrel.TextFeedback(docs=3, terms=50), feedback_texts=texts)
    assert expected.doc_id.tolist() != lmrel.search(index, topics, lmrel.TextFeedback(docs=3, terms=50)).doc_id.tolist()
    recipe, by_text = write_recipe(sample, tmp_path), {topics[topic]: text for topic, text in texts.items()}
    (tmp_path / "texts.json").write_text(json.dumps(texts))
    recipe.write_text(recipe.read_text().replace("[systems]", '[systems]\nours = { feedback_texts = "texts.json" }'))
    lmrel.experiment(recipe)
    cli("search", "--index", "index", "--topics", "topics.tsv", "--feedback-texts", "texts.json", "--output", "run")
    for run in (
        lmrel.search(index, topics, feedback_texts=by_text.get),
        lmrel.rerank(index, topics, expected, feedback_texts=texts),
        lmrel.tune(index, topics, qrels, None, {"terms": [128]}, feedback_texts=texts).run,
        *map(lmrel.read_run, ["run", "recipe/ours.run"]),
    ):
        assert run.doc_id.tolist() == expected.doc_id.tolist()
        assert run.attrs["tag"].endswith("TextFeedback(docs=3,terms=50)+texts")
    stages = Retriever(index, feedback_texts=texts) >> Reranker(index, feedback_texts=by_text.get)
    assert stages(pd.DataFrame(topics.items(), columns=["qid", "query"])).docno.tolist() == expected.doc_id.tolist()
    shares = lmrel.explain(index, {"1": topics["1"]}, expected.doc_id[0], feedback_texts=texts)
    assert shares.share.sum() == pytest.approx(expected.score[0])
    inputs = json.loads((tmp_path / "recipe/manifest.json").read_text())["collections"]["recipe"]["inputs"]
    assert inputs["texts.json"] == hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def test_a_topic_without_a_text_keeps_its_query_and_most_must_have_one(small):
    topics = {"1": "bee", "2": "honey"}
    with pytest.warns(lmrel.LmrelWarning, match="topic 2: no usable feedback text, so the query was kept"):
        expanded = lmrel.expand(small, topics, feedback_texts={"01": "wax mite unheard", "2": [" "]})
    assert (set(expanded["1"]), expanded["2"]) == ({"bee", "wax", "mite"}, {"honey": 1})
    with pytest.raises(lmrel.LmrelError, match=r"nothing for 2 of 3 topics \(2, 3\)"):
        lmrel.search(small, topics | {"3": "wax"}, feedback_texts={"1": "wax"})
    with pytest.raises(lmrel.LmrelError, match="only 0 of 2 topics have a term that the index knows"):
        lmrel.search(small, topics, feedback_texts={"1": "Q0 d7", "2": "Q0 d9"})
    with pytest.raises(lmrel.LmrelError, match="function, for topic 1: expected a text"):
        lmrel.search(small, topics, feedback_texts=len)
    with pytest.warns(lmrel.LmrelWarning, match="lacks 75% of the feedback texts' tokens"):
        lmrel.search(small, "bee", feedback_texts={"1": "Biene Honig Wachs wax"})


def test_pseudo_weight_mixes_the_two_expanded_queries(small):
    def expanded(**options):
        return pd.Series(lmrel.expand(small, "bee", "rm3", **options)["1"])

    texts = {"1": "mite hive"}
    expected = (0.75 * expanded(feedback_texts=texts)).add(0.25 * expanded(), fill_value=0)
    assert expanded(feedback_texts=texts, pseudo_weight=0.25).to_dict() == pytest.approx(expected.to_dict())
    assert (
        lmrel.search(small, "bee", "rm3", feedback_texts=texts, pseudo_weight=0.5).attrs["tag"] == "RM3()+texts+pseudo"
    )
    with pytest.raises(lmrel.LmrelError, match="pseudo_weight needs"):
        expanded(pseudo_weight=0.5)
    with pytest.warns(lmrel.LmrelWarning, match="feedback_qrels was not used.*set pseudo_weight above 0"):
        expanded(feedback_texts=texts, feedback_qrels={"1": {"3": 1}})


def test_a_feedback_run_leads_to_documents_that_it_missed(small):
    run = lmrel.search(small, "honey", "rm3", feedback_run={"1": {"4": 0.9}})
    assert (set(run.doc_id), run.attrs["tag"]) == ({"1", "3", "4", "5"}, "RM3()+run")
    with pytest.raises(lmrel.LmrelError, match="the feedback run: nothing for 1 of 1"):
        lmrel.search(small, "honey", feedback_run={"2": {"4": 0.9}})


@pytest.mark.slow
def test_hybrid_is_fuse_search_fuse(sample, tmp_path):
    index, topics, qrels, _ = sample
    lmrel.write_run(lmrel.search(index, topics, "ponteCroft", hits=15), dense := tmp_path / "dense.run")
    first = lmrel.fuse([lmrel.search(index, topics, lmrel.BM25(1.2, 0.6)), dense], method="normalize")
    second = lmrel.search(index, topics, feedback_run=first)
    expected = lmrel.fuse([second, dense], method="normalize", weights=[0.6, 0.4], hits=20)
    pd.testing.assert_frame_equal(lmrel.search(index, topics, hybrid=dense, hits=20), expected)
    grid = lmrel.tune(index, topics, qrels, None, {"hybrid_weight": [0.4, 1]}, hybrid=dense, hits=20).grid
    assert grid.AP[0] == pytest.approx(lmrel.evaluate(expected, qrels, "AP")["AP"])
    assert grid.AP[0] != grid.AP[1]
    recipe = write_recipe(sample, tmp_path)
    systems = '[systems]\ndense = { run = "dense.run" }\nours = { hybrid = "dense", hits = 20 }'
    recipe.write_text(recipe.read_text().replace("[systems]", systems))
    lmrel.experiment(recipe)
    assert lmrel.read_run(tmp_path / "recipe/ours.run").doc_id.tolist() == expected.doc_id.tolist()


@pytest.mark.slow
def test_another_index_estimates_with_its_own_statistics(small, verbatim):
    other = verbatim("bee mite mite varroa", "bee hive", "jar lid")
    there = lmrel.expand(other, "bee", lmrel.CentroidFeedback())["1"]
    ours = lmrel.expand(small, "bee", lmrel.CentroidFeedback(), feedback_index=other)["1"]
    assert ours == {term: weight for term, weight in there.items() if term != "varroa"}
    for model in "rm3", "birfeedback":  # a query term that it lacks is kept
        both = lmrel.expand(small, "bee frame", model, feedback_index=other)["1"]
        assert {"frame", "mite"} <= set(both)
        assert both["frame"] <= both["bee"]
    with pytest.warns(lmrel.LmrelWarning, match="feedback index has no query term"):
        assert lmrel.expand(small, "frame", feedback_index=other)["1"] == {"frame": 1}


@pytest.mark.slow
def test_differing_analyzers_are_reported(sample, build, tmp_path):
    unstemmed = build(sample.folder / "corpus.jsonl", stemmer="none")
    with pytest.warns(lmrel.LmrelWarning, match="another analyzer .*stemmer='none'"):
        lmrel.search(sample.index, "honey", feedback_index=unstemmed)
    for index, count in (unstemmed, 1), (sample.index, 0):  # as Pyserini builds them, with no record
        (copy := tmp_path / str(count)).mkdir()
        for file in set(index.path.iterdir()) - {index.path / "lmrel.json"}:
            (copy / file.name).write_bytes(file.read_bytes())
        with warnings.catch_warnings(record=True, action="always") as seen:
            lmrel.search(sample.index, "bee", feedback_index=copy)
        assert sum("seems to have another analyzer" in str(warning.message) for warning in seen) == count


@pytest.mark.slow
def test_a_recipe_takes_a_feedback_index_and_tunes_its_share(sample, tmp_path):
    recipe = write_recipe(sample, tmp_path)
    system = 'ours = { model = "rm3", feedback_index = "index", grid.pseudo_weight = [0, 0.5] }'
    recipe.write_text(recipe.read_text().replace("[systems]", f"[systems]\n{system}"))
    means = lmrel.experiment(recipe)["recipe"].means
    expected = lmrel.evaluate(lmrel.search(sample.index, sample.topics, "rm3"), sample.qrels, "AP")["AP"]
    assert means.AP["ours"] == pytest.approx(expected)


@pytest.mark.slow
def test_the_model_for_texts_beats_the_published_concatenations(build, data):
    folder = data / "beir-scifact"
    index, qrels = build(folder / "corpus.jsonl.gz"), lmrel.read_qrels(folder / "qrels/test.tsv")
    topics = {t: text for t, text in lmrel.read_topics(folder / "queries.jsonl").items() if t in set(qrels.query_id)}
    published = pd.read_csv(folder / "published.tsv", sep="\t", index_col=0)["nDCG@10"]
    with warnings.catch_warnings(action="ignore", category=lmrel.LmrelWarning):
        runs = {
            path.name.removesuffix(".jsonl.gz"): lmrel.search(index, topics, feedback_texts=path, hits=10)
            for path in folder.glob("generated/*")
        }
    ours = pd.Series({name: lmrel.evaluate(run, qrels, "nDCG@10")["nDCG@10"] for name, run in runs.items()})
    assert (len(ours), ours.mean() >= 0.721, (ours > published[ours.index]).sum() >= 18) == (20, True, True)
