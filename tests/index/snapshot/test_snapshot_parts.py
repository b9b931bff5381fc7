"""A job builds the least that it needs, and keeps it."""

import json
import os
import pickle
import shutil

import numpy as np
import pytest

import lmrel
from lmrel import Index, LmrelError
from lmrel.index.snapshot import cache, parts
from lmrel.lucene import export
from tests.support.anserini import edit_index, index_collection
from tests.support.corpora import GENERATED, QRELS, TOPICS

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def with_vectors(build):
    return build(GENERATED, pretokenized=True, store_docvectors=True)


@pytest.fixture(scope="module")
def run(with_vectors):
    return lmrel.search(with_vectors, TOPICS, "bm25", hits=15)


@pytest.fixture
def reads(own_cache, monkeypatch):
    """What Java was asked to read. Time alone never calls for the whole."""
    commands, real = [], export.export
    monkeypatch.setattr(export, "export", lambda name, *more, **how: commands.append(name) or real(name, *more, **how))
    monkeypatch.setattr(parts, "_SECONDS_PER_POSTING", np.inf)
    return commands


def kept():
    return [part for entry in cache.entries() for part, _ in cache.describe_parts(entry)]


def test_every_verb_over_a_run_shares_one_excerpt(with_vectors, run, reads, cli, capfd):
    def results(index):
        tuned = lmrel.tune(index, TOPICS, QRELS, "rm3", {"docs": [2, 5]}, run=run, folds=2)
        shares = lmrel.explain(index, {"2": "w57 w9"}, run.doc_id[20], run=run)
        frames = lmrel.rerank(index, TOPICS, run), tuned.run, shares
        return [frame.to_csv() for frame in frames], lmrel.expand(index, TOPICS, run=run), index.document(run.doc_id[0])

    for _ in range(2):
        assert results(Index.open(with_vectors.path)) == results(with_vectors)
    assert reads == ["summary", "excerpt"]
    assert capfd.readouterr().err == ""
    assert f"a run's {run.doc_id.nunique()} documents" in cli("cache").out


def test_a_model_that_needs_all_documents_says_so_and_excerpts_go(with_vectors, run, reads, capfd):
    index = Index.open(with_vectors.path)
    lmrel.rerank(index, TOPICS, run)
    for _ in range(2):
        lmrel.rerank(index, TOPICS, run, "QL(Dirichlet('auto'))")
    assert capfd.readouterr().err.count("QL(smoothing=Dirichlet(mu='auto')) needs the whole collection") == 1
    assert kept() == ["terms", "all documents"]


def test_a_users_own_model_sees_the_whole_index(with_vectors, run, reads):
    class Nosy(lmrel.Scorer):
        def term_scores(self, query, docs):
            index = query.index
            last = index.terms.numbers(["w399"])
            assert index.terms.texts(last) == ["w399"]
            sizes = index.num_docs + index.num_terms + index.num_tokens + index.mean_length + index.df.mean()
            extra = sizes + index.cf[last] + docs.counts(last) + sum(index.document("d7").values())
            return docs.counts(query.terms) * query.df * query.background / docs.distinct[:, None] + extra

    ours = lmrel.rerank(Index.open(with_vectors.path), TOPICS, run, Nosy())
    assert ours.equals(lmrel.rerank(with_vectors, TOPICS, run, Nosy()))
    assert "export" not in reads


def test_many_documents_or_many_runs_call_for_the_whole(with_vectors, run, reads, monkeypatch):
    lmrel.rerank(Index.open(with_vectors.path), TOPICS, lmrel.search(with_vectors, TOPICS))
    assert reads == ["summary", "export"]
    cache.remove(cache.entries()[0].folder)
    monkeypatch.setattr(parts, "_SECONDS_PER_POSTING", 1e-9)
    index = Index.open(with_vectors.path)
    for _, rows in run.groupby("query_id"):
        lmrel.rerank(index, TOPICS, rows)
    assert reads[2:] == ["summary", "excerpt", "export"]


def test_excerpts_do_not_pile_up(with_vectors, reads, monkeypatch):
    monkeypatch.setattr("lmrel.index.snapshot.cache.MAX_CACHED", 2)
    index = Index.open(with_vectors.path)
    for doc in "d1", "d2", "d1", "d3", "d1":
        assert index.document(doc) == with_vectors.document(doc)
    assert reads.count("excerpt") == 3
    assert len(kept()) == 1 + 2


def test_ids_get_their_numbers_in_the_whole_collection(with_vectors, reads):
    ids = [
        "",
        "a",
        "d0",
        "d1000",
        "d99",
        "d99 ",
        "z",
        "é\ud800",
        "d0",
        *with_vectors.find_doc_ids(np.arange(120, 706, 4)),
    ]
    assert Index.open(with_vectors.path).find_doc_numbers(ids).tolist() == with_vectors.find_doc_numbers(ids).tolist()
    assert reads == ["summary", "excerpt"]


@pytest.mark.parametrize("name", ["summary/df", "run-*/vector_data", "run-*/manifest.json"])
def test_a_truncated_part_is_read_again(with_vectors, run, reads, name):
    index = Index.open(with_vectors.path)
    expected = lmrel.rerank(index, TOPICS, run)
    damaged = next(index.snapshot.glob(name))
    del index
    os.truncate(damaged, 100)
    assert lmrel.rerank(Index.open(with_vectors.path), TOPICS, run).equals(expected)
    assert len(reads) == 3


def test_parts_are_never_of_different_commits(with_vectors, run, reads, tmp_path):
    index = Index.open(shutil.copytree(with_vectors.path, tmp_path / "index"))
    edit_index("delete", index.path, run.doc_id[0])
    with pytest.raises(LmrelError, match="changed or removed while in use; open it again"):
        lmrel.rerank(index, TOPICS, run)


def anserini_index(folder, documents, *flags):
    (folder / "corpus").mkdir()
    lines = (json.dumps({"id": doc, "contents": text, "title": text[:12]}) for doc, text in documents)
    (folder / "corpus" / "a.jsonl").write_text("\n".join(lines))
    return index_collection(folder / "corpus", folder / "index", *flags)


@pytest.mark.parametrize("flags", [[], ["-storeDocvectors"]])
def test_deleted_repeated_and_empty_documents_count_alike(run, reads, tmp_path, flags):
    more = (run.doc_id[1], "twin w33"), ("c", "w33 new"), ("empty", "the")
    path = anserini_index(tmp_path, [*GENERATED.items(), *more], *flags)
    edit_index("delete", path, run.doc_id[0], "d7")
    given = {"1": {doc: 20.0 - place for place, doc in enumerate(["c", "empty", *run.doc_id[:15]])}}
    index, models = Index.open(path), ["rm3", "anserinirm3", "QL(Additive())", "default"]
    from_excerpt = [lmrel.rerank(index, TOPICS, given, model).to_csv() for model in models]
    assert reads == ["summary", "excerpt"]
    lengths = index.lengths
    assert from_excerpt == [lmrel.rerank(Index.open(path), TOPICS, given, model).to_csv() for model in models]
    assert (index.num_docs, index.num_tokens, index.num_docs_with_terms) == (706, lengths.sum(), 705)


def test_fields_and_exact_norms_in_an_excerpt(reads, tmp_path):
    path = anserini_index(tmp_path, GENERATED.items(), "-fields", "title", "-bm25.accurate")
    longest = sorted(GENERATED, key=lambda doc: -len(GENERATED[doc]))[:30]
    given, fields = {"2": dict.fromkeys(longest, 1.0)}, {"contents": 1, "title": 2}
    from_excerpts = lmrel.rerank(index := Index.open(path), TOPICS, given, "anserinibm25", fields=fields)
    assert "export" not in reads
    lmrel.search(index, TOPICS, "bm25", fields=fields)
    assert from_excerpts.equals(lmrel.rerank(Index.open(path), TOPICS, given, "anserinibm25", fields=fields))


def test_a_copy_for_a_worker_outlives_its_excerpt(with_vectors, run, reads):
    index = Index.open(with_vectors.path).for_one_job()
    numbers, sent = index.find_doc_numbers(run.doc_id.tolist()), pickle.dumps(index)
    index.parts.full_index()
    assert pickle.loads(sent).find_doc_ids(numbers) == run.doc_id.tolist()


def test_older_formats_are_cleared_and_newer_ones_stay(with_vectors, reads, own_cache):
    folders = [own_cache / f"snapshot-{name}" for name in (f"1-{'a' * 24}", f"2-{'b' * 24}.partial", f"99-{'c' * 24}")]
    for folder in folders:
        folder.mkdir(parents=True)
        (folder / "posting_docs").write_text("x")
    Index.open(with_vectors.path)
    assert [folder.exists() for folder in folders] == [False, False, True]
