"""Positions as a user's model gets them, and what is read from Lucene for them."""

import pickle

import numpy as np
import pandas as pd
import pytest

import lmrel
from lmrel.index.external_documents import ExternalDocuments
from lmrel.index.snapshot import cache
from lmrel.lucene import export
from tests.support.corpora import GENERATED, TOPICS

MODELS = ["SDM()", "AnseriniSDM()", "LCE()", "PositionalRM()", "PassageRM()", "BigramQL()", "RM3(first_stage=SDM())"]


def test_tokens_and_positions_are_those_of_the_text(generated):
    docs = generated.documents(np.array([*range(705, -1, -1), 3]))
    texts = [GENERATED[doc].split() for doc in generated.doc_ids.texts(docs.numbers)]
    words = ["w0", "w33", "unknown", "w0"]
    for each in docs, ExternalDocuments(generated, docs.tokens()):
        assert [generated.terms.texts(tokens) for tokens in each.tokens()] == texts
        found = [[list(places) for places in row] for row in each.positions(generated.terms.numbers(words))]
        assert found == [[[i for i, token in enumerate(text) if token == word] for word in words] for text in texts]


@pytest.mark.slow
def test_stop_words_leave_a_gap_for_anserini_alone(build):
    index = build({"1": "fog of the hail", "2": "fog hail of the", "3": "the of", "4": "rain"}, store_positions=True)
    assert [index.terms.texts(tokens) for tokens in index.documents().tokens()][:3] == [["fog", "hail"]] * 2 + [[]]
    assert lmrel.search(index, "fog hail", "sdm").score.nunique() == 1
    assert lmrel.search(index, "fog hail", "anserinisdm").doc_id.tolist() == ["2", "1"]


@pytest.mark.slow
def test_reranking_reads_positions_once_and_builds_no_whole_part(generated, own_cache, monkeypatch):
    run = lmrel.search(generated, TOPICS, "bm25", hits=8)
    topics = TOPICS | {"3": "#combine(#uw4(w1 #syn(w2 w399)) #syn(w200 w201))"}
    expected = lmrel.rerank(generated, topics, run, "LCE()")
    commands, run_command = [], export.export
    monkeypatch.setattr(export, "export", lambda *args, **more: commands.append(args[0]) or run_command(*args, **more))
    index = lmrel.Index.open(generated.path)
    for _ in range(2):
        pd.testing.assert_frame_equal(lmrel.rerank(index, topics, run, "LCE()"), expected, check_exact=True)
    assert commands == ["summary", "excerpt", "positions"]
    assert {part.name.split("-")[0] for part in index.snapshot.iterdir()} == {"summary", "run", "runpositions"}

    job = index.for_one_job()
    numbers = job.find_doc_numbers(run.doc_id.tolist())
    job.load_positions([])
    copy = pickle.loads(pickle.dumps(job))
    assert copy.terms.texts(copy.documents(numbers).tokens()[0]) == GENERATED[run.doc_id[0]].split()
    assert len(commands) == 3


@pytest.mark.parametrize("name", ["cisi", pytest.param("vaswani", marks=pytest.mark.slow)])
def test_the_size_of_a_collections_positions(collection, name):
    index = collection(name).index
    assert index.parts.positions
    assert cache.folder_size(index.snapshot / cache.POSITIONS) <= 2.5 * index.num_tokens


@pytest.mark.slow
@pytest.mark.parametrize(("model", "topic"), [*((model, "fog hail") for model in MODELS), ("RM3()", "#1(fog hail)")])
def test_an_index_without_positions_is_refused_before_any_work(build, own_cache, model, topic):
    index = lmrel.Index.open(build({"1": "fog hail", "2": "hail"}).path)
    before = sorted(index.snapshot.iterdir())
    for verb, run in (lmrel.search, []), (lmrel.rerank, [{"1": {"1": 1.0}}]):
        with pytest.raises(lmrel.LmrelError, match=r"no term positions, which .* needs; .*--storePositions"):
            verb(index, topic, *run, model)
    assert sorted(index.snapshot.iterdir()) == before
