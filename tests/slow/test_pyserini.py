"""Against the real LuceneSearcher, in an environment with all of Pyserini's dependencies."""

import importlib.util
import os
import pickle
import runpy
import subprocess
import sys

import pytest

import lmrel
from lmrel.lucene.prebuilt import start_jvm
from tests.support.manual import ROOT

if not importlib.util.find_spec("torch"):
    pytest.skip("needs Pyserini's full dependencies: `make test-pyserini`", allow_module_level=True)

os.environ.setdefault("OPENAI_API_KEY", "unused")  # Pyserini 1.6 wants one in order to be imported
start_jvm()

from pyserini.analysis import get_lucene_analyzer  # noqa: E402
from pyserini.index.lucene import LuceneIndexReader  # noqa: E402
from pyserini.search.lucene import LuceneSearcher  # noqa: E402

QUERY = "honey bee decline"


@pytest.fixture
def lucene(sample):
    return LuceneSearcher(str(sample.index.path))


def environment_with_tests():
    return os.environ | {"PYTHONPATH": str(ROOT)}


def assert_same(ours, theirs):
    assert [hit.docid for hit in ours] == [hit.docid for hit in theirs] != []
    assert [hit.score for hit in ours] == pytest.approx([hit.score for hit in theirs], abs=2e-4)


@pytest.mark.parametrize("setting", [("set_bm25", 1.5, 0.9), ("set_qld", 200)])
def test_one_line_replaces_set_rm3(lucene, setting):
    searcher = lmrel.Searcher(lucene, lmrel.AnseriniRM3())
    getattr(searcher, setting[0])(*setting[1:])
    ours, terms = searcher.batch_search([QUERY, "zzzz"], ["a", "b"], 10, 2), searcher.get_feedback_terms(QUERY)
    lucene.set_rm3()
    assert_same(ours["a"], lucene.search(QUERY))
    assert ours["b"] == []
    assert terms == pytest.approx(lucene.get_feedback_terms(QUERY), abs=1e-4)
    assert searcher.doc("d001").raw() == lucene.doc("d001").raw()
    assert ours["a"][0].lucene_document.get("id") == ours["a"][0].docid


def test_the_searcher_gives_the_first_stage(sample, lucene):
    lucene.set_bm25(0, 0)
    terms = lmrel.Searcher(lucene, "RM3(docs=3)").get_feedback_terms("bee")
    assert terms == lmrel.expand(sample.index, "bee", "RM3(docs=3)", run=lucene.search("bee"))["1"]
    assert terms != lmrel.expand(sample.index, "bee", "RM3(docs=3)")["1"]


def test_the_searchers_analyzer_is_honoured(lucene):
    searcher = lmrel.Searcher(lucene)
    assert searcher.search("bees")
    searcher.set_analyzer(get_lucene_analyzer(stemming=False))
    assert searcher.search("bees") == []


def test_an_expanded_query_runs_in_lucene_unstemmed(sample, lucene):
    query = lmrel.expand(sample.index, "bee colonies", "rm3")["1"]
    assert any(sample.index.analyze(term) != [term] for term in query)
    assert_same(lmrel.Searcher(sample.index, "anserinibm25").search(query), lucene.search(lmrel.to_lucene_query(query)))


def test_pyserinis_objects_open_and_rerank(sample, lucene):
    for source in lucene, LuceneIndexReader(str(sample.index.path)):
        assert lmrel.Index.open(source).snapshot == sample.index.snapshot
    first = lucene.batch_search(list(sample.topics.values()), list(sample.topics), 1000)
    expected = lmrel.rerank(*sample[:2], lmrel.search(*sample[:2], "anserinibm25"), "prm")
    assert lmrel.evaluate(lmrel.rerank(*sample[:2], first, "prm"), sample.qrels) == lmrel.evaluate(
        expected, sample.qrels
    )


def test_a_prebuilt_index_that_pyserini_has_cached(sample, tmp_path):
    from pyserini.prebuilt_index_info import TF_INDEX_INFO

    entry = TF_INDEX_INFO["cacm"]
    (tmp_path / "indexes").mkdir()
    (tmp_path / "indexes" / f"{entry['filename'].removesuffix('.tar.gz')}.{entry['md5']}").symlink_to(sample.index.path)
    script = "import lmrel; print(lmrel.Index.open('cacm').num_docs)"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYSERINI_CACHE": str(tmp_path)}
    )
    assert int(printed) == sample.index.num_docs


@pytest.mark.parametrize(
    "more",
    [
        "--rm3",
        "--rocchio --rocchio-use-negative --max-passage --max-passage-delimiter 5",
        "--bm25qs --fields contents=2 --dismax --dismax.tiebreaker 0.5",
        "--tokenizer google-bert/bert-base-uncased",
    ],
)
def test_pyserinis_command_line_gives_the_same_run(cli, sample, more):
    flags = [
        "--index",
        sample.index.path,
        "--topics",
        sample.folder / "topics.tsv",
        "--bm25",
        "--k1",
        "1.2",
        "--b",
        "0.7",
        *more.split(),
    ]
    command = [sys.executable, "-m", "tests.support.pyserini_command", "pyserini.search.lucene", *flags]
    subprocess.run([*command, "--hits", "10", "--output", "theirs.run"], check=True, env=environment_with_tests())
    cli("search", *flags, "--hits", 10, "--output", "ours.run")
    ours, theirs = lmrel.read_run("ours.run"), lmrel.read_run("theirs.run")
    assert ours.doc_id.equals(theirs.doc_id)
    assert ours.score.tolist() == pytest.approx(theirs.score.tolist(), abs=2e-4)


@pytest.mark.parametrize("page", ["pyserini.md", "tutorial.md"])
def test_the_manuals_examples(page, tmp_path):
    """In a process of its own, because a JVM keeps the working folder that it started in."""
    script = (
        "from lmrel.lucene.prebuilt import start_jvm; from tests.support.manual import ROOT, run_examples\n"
        f"start_jvm(); run_examples(ROOT / 'docs' / '{page}', with_pyserini=True)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path, env=environment_with_tests())


def test_set_rm3_on_the_wrapper_feeds_back_once(sample, lucene):
    theirs, searcher = LuceneSearcher(str(sample.index.path)), lmrel.Searcher(lucene, lmrel.AnseriniRM3())
    for call in "set_rm3", "set_qld", "unset_rm3", "set_bm25", "set_rocchio", "unset_rocchio":
        for each in theirs, searcher:
            getattr(each, call)()
        assert_same(searcher.search(QUERY), theirs.search(QUERY))
    lucene.set_rm3()
    with pytest.warns(lmrel.LmrelWarning, match="applied twice"):
        lmrel.Searcher(lucene).search(QUERY)


def test_no_method_of_lucene_searcher_is_passed_on_unseen(lucene):
    methods = {name for name in vars(LuceneSearcher) if not name.startswith("_")}
    assert methods - set(vars(lmrel.Searcher)) == {"get_similarity", "doc_by_field", "list_prebuilt_indexes"}


def test_a_searchers_analysis_of_word_lists_follows_the_index_to_a_worker(lucene):
    lucene.set_analyzer(get_lucene_analyzer(stemming=False))
    lmrel.RM3(stopwords=("bees",)).prepare(index := lmrel.Index.open(lucene))
    assert pickle.loads(pickle.dumps(index)).analyze_words(("bees",)) == [["bees"]]


@pytest.mark.parametrize(
    "flags", ["rrf --rrf.k 10 --depth 30", "interpolation --alpha 0.3", "average --k 20", "normalize --depth 30"]
)
def test_fuse_gives_pyserinis_scores(sample, cli, monkeypatch, flags):
    for model in "bm25", "rm3":
        lmrel.write_run(lmrel.search(sample.index, sample.topics, model), model)
    arguments = ["--runs", "bm25", "rm3", "--method", *flags.split(), "--output"]
    monkeypatch.setattr(sys, "argv", ["fusion", *arguments, "theirs"])
    runpy.run_module("pyserini.fusion", run_name="__main__")
    assert cli("fuse", *arguments, "ours").status == 0
    ours, theirs = (lmrel.read_run(name).set_index(["query_id", "doc_id"]).score for name in ("ours", "theirs"))
    assert ours.to_dict() == pytest.approx(theirs.to_dict(), rel=1e-5, abs=1e-6)
