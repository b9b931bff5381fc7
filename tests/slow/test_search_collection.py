"""Each of Pyserini's flags, and each of Anserini's models, beside Anserini itself on real text."""

import json
import os
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest

import lmrel
from lmrel.lucene.runtime import find_anserini_jar
from tests.support.anserini import index_collection, java
from tests.support.manual import ROOT

pytestmark = pytest.mark.skipif(
    "anserini-2" in find_anserini_jar().name, reason="its SearchCollection needs the network"
)

# SearchCollection has no flag for it.
DISMAX = """
import json, sys
from benchmarks.peer import SimpleSearcher, java_class
searcher, fields = SimpleSearcher(sys.argv[1], qld=False, rm3=None), java_class("java.util.HashMap")()
for name, weight in ("contents", 1.0), ("title", 0.7):
    fields.put(name, java_class("java.lang.Float")(weight))
generator = java_class("io.anserini.search.query.DisjunctionMaxQueryGenerator")(0.25)
texts, ids = java_class("java.util.ArrayList")(), java_class("java.util.ArrayList")()
for line in open("topics.tsv"):
    ids.add(line.split("\\t")[0]), texts.add(line.split("\\t")[1])
found = searcher.java.batch_search_fields(generator, texts, ids, 1000, 1, fields)
with open("theirs.run", "w") as file:
    for topic, hits in json.loads(searcher.as_json(found)).items():
        for rank, hit in enumerate(hits, 1):
            print(topic, "Q0", hit["docid"], rank, hit["score"], "t", file=file)
"""


def by_its_ranks(path):
    """Anserini parts tied scores by steps that float32 loses."""
    columns = ["query_id", "", "doc_id", "rank", "score", "tag"]
    return pd.read_csv(path, sep=" ", names=columns, dtype={"query_id": str, "doc_id": str})


@pytest.fixture
def agrees(cli):
    def agrees(index, topics, qrels, theirs, ours):
        lmrel.write_topics(topics, "topics.tsv")
        flags = ["-index", index, "-topics", "topics.tsv", "-topicReader", "TsvString", "-output", "theirs.run"]
        if "dismax" in theirs:
            subprocess.run(
                [sys.executable, "-c", DISMAX, index], check=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
            )
        else:
            java("io.anserini.search.SearchCollection", *flags, "-threads", 1, *theirs.split())
        done = cli("search", "--index", index, "--topics", "topics.tsv", "--output", "ours.run", *ours.split())
        assert done.status == 0, done.err
        mine, reference = lmrel.read_run("ours.run"), by_its_ranks("theirs.run")
        assert lmrel.evaluate(mine, qrels, "AP") == pytest.approx(lmrel.evaluate(reference, qrels, "AP"), abs=1e-4)
        assert lmrel.evaluate(mine, qrels, "AP")["AP"] > 0.1
        # Anserini rounds to four decimals and then goes by id, so documents that close may trade places.
        top = mine[mine["rank"] <= 10].merge(reference, on=["query_id", "rank"], suffixes=("", "_theirs"))
        assert len(top) == (reference["rank"] <= 10).sum()
        assert top.score.tolist() == pytest.approx(top.score_theirs.tolist(), abs=2e-4, rel=1e-5)
        scores = mine.set_index(["query_id", "doc_id"]).score
        for row in top[top.doc_id != top.doc_id_theirs].itertuples():
            assert scores[row.query_id, row.doc_id_theirs] == pytest.approx(row.score, abs=1e-4)

    return agrees


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("-bm25 -rocchio", "--rocchio"),
        ("-qld -rocchio", "--qld --rocchio"),
        ("-bm25 -rocchio -rocchio.useNegative -rerankCutoff 1000", "--rocchio --rocchio-use-negative"),
        ("-bm25 -bm25prf", "--model anserinibm25prf"),
        ("-bm25 -axiom -axiom.deterministic", "--model anseriniaxiom"),
        ("-bm25 -sdm", "--model anserinisdm"),
        ("-qld -sdm", "--model AnseriniSDM(AnseriniQLD())"),
        ("-bm25.querySide", "--bm25qs"),
        ("-bm25 -removeQuery -removeDuplicates", "--bm25 --remove-query --remove-duplicates"),
    ],
)
def test_models(agrees, collection, theirs, ours):
    index, topics, qrels, _ = collection("cisi")
    agrees(index.path, topics, qrels, theirs, ours)


def test_rm3_without_the_term_filter(agrees, data, build):
    folder = data / "collections" / "capretrieval"
    index = build(next(folder.glob("corpus*")), language="zh", store_docvectors=True)
    topics, qrels = lmrel.read_topics(next(folder.glob("topics*"))), next(folder.glob("qrels*"))
    agrees(
        index.path,
        topics,
        qrels,
        "-language zh -bm25 -rm3 -rm3.noTermFilter",
        "--model AnseriniRM3(filter_terms=False)",
    )


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("-bm25", "--bm25"),
        ("-qld", "--qld"),
        ("-bm25 -rm3", "--rm3"),
        ("dismax", "--bm25 --dismax --dismax.tiebreaker 0.25"),
    ],
)
def test_fields(agrees, data, build, theirs, ours):
    folder = data / "beir-scifact"
    index, fields = build(folder / "corpus.jsonl.gz", fields=["title"], store_docvectors=True), "contents=1.0 title=0.7"
    topics = dict(list(lmrel.read_topics(folder / "queries.jsonl").items())[:150])
    agrees(index.path, topics, folder / "qrels" / "test.tsv", f"{theirs} -fields {fields}", f"{ours} --fields {fields}")


def documents(collection):
    return list(map(json.loads, (collection.folder / "corpus.jsonl").read_text().splitlines()))


def test_max_passage(agrees, collection, build):
    _, topics, qrels, _ = medline = collection("medline")
    passages = {
        f"{doc['id']}#{n}": text for doc in documents(medline) for n, text in enumerate(doc["contents"].split(" . "))
    }
    theirs = "-bm25 -selectMaxPassage -selectMaxPassage.delimiter # -selectMaxPassage.hits 100"
    agrees(build(passages).path, topics, qrels, theirs, "--bm25 --max-passage")


@pytest.mark.parametrize("feedback", ["", "-rm3", "-rocchio"])
def test_impact(agrees, collection, tmp_path, feedback):
    """The weights are BM25's own, in whole numbers."""
    index, topics, qrels, _ = medline = collection("medline")
    (tmp_path / "corpus").mkdir()
    with (tmp_path / "corpus" / "a.jsonl").open("w") as file:
        for doc in documents(medline):
            counts = index.document(doc["id"])
            df = index.df[index.terms.numbers(list(counts))].tolist()
            vector = {
                term: 1 + round(40 * tf / (tf + 1) / n**0.3) for (term, tf), n in zip(counts.items(), df, strict=True)
            }
            print(json.dumps({"id": doc["id"], "contents": "", "vector": vector}), file=file)
    flags = "-impact", "-pretokenized", "-storeDocvectors"
    index_collection(tmp_path / "corpus", tmp_path / "index", *flags, collection="JsonVectorCollection")
    known = {
        topic: Counter(t for t in index.analyze(text) if index.terms.numbers([t])[0] >= 0)
        for topic, text in topics.items()
    }
    encoded = {topic: " ".join(counts.elements()) for topic, counts in known.items()}
    agrees(
        tmp_path / "index",
        encoded,
        qrels,
        f"-impact -pretokenized {feedback}",
        f"--impact {feedback and '-' + feedback}",
    )


def test_berts_tokenizer(agrees, collection, build):
    _, topics, qrels, _ = medline = collection("medline")
    index = build(medline.folder / "corpus.jsonl", tokenizer=(name := "google-bert/bert-base-uncased"))
    assert index.analyze("Foggy días") == ["fog", "##gy", "dia", "##s"]
    split = {topic: " ".join(index.analyze(text)) for topic, text in topics.items()}
    agrees(index.path, split, qrels, "-bm25 -pretokenized", "--bm25 --pretokenized")
    ours = lmrel.search(lmrel.Index.open(index.path, tokenizer=name), topics, "anserinibm25")
    assert ours.doc_id.equals(lmrel.read_run("ours.run").doc_id)
