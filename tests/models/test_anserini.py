import json
import subprocess
import sys
import tarfile

import pytest

import lmrel
from tests.models.test_reference_map import COLLECTIONS

MODELS = {
    "bm25": lmrel.AnseriniBM25(),
    "bm25+rm3": lmrel.AnseriniRM3(),
    "qld": lmrel.AnseriniQLD(),
    "qld+rm3": lmrel.AnseriniRM3(scorer=lmrel.AnseriniQLD()),
}
PUBLISHED = {
    "bm25": (0.3123, 0.1942),
    "bm25+rm3": (0.3648, 0.2224),
    "qld": (0.3265, 0.1942),
    "qld+rm3": (0.3629, 0.2250),
}


def test_the_published_cacm_figures_to_four_decimals(data, tmp_path):
    folder = data / "anserini-cacm"
    with tarfile.open(folder / "cacm.tar.gz") as archive:
        archive.extractall(tmp_path / "cacm", filter="data")
    index = lmrel.Index.build(tmp_path / "cacm", tmp_path / "index", collection="HtmlCollection")
    assert (index.num_docs, index.num_terms, index.num_tokens) == (3204, 14363, 320968)
    topics = lmrel.read_topics(folder / "topics.cacm.txt")
    for name, model in MODELS.items():
        found = lmrel.evaluate(lmrel.search(index, topics, model), folder / "qrels.cacm.txt", "AP P@30")
        assert tuple(round(value, 4) for value in found.values()) == PUBLISHED[name]


@pytest.mark.parametrize("name", COLLECTIONS)
def test_agrees_with_simple_searcher(collection, name, tmp_path):
    index, topics, qrels, _ = collection(name)
    command = [sys.executable, "-m", "tests.support.simple_searcher", index.path, tmp_path]
    subprocess.run(command, input=json.dumps(topics), text=True, check=True)
    for system, model in MODELS.items():
        hits = json.loads((tmp_path / f"{system}.json").read_text())
        theirs = [(topic, hit["docid"], hit["score"]) for topic in topics for hit in hits[topic]]
        ours = lmrel.search(index, topics, model)
        assert lmrel.evaluate(ours, qrels, "AP") == pytest.approx(lmrel.evaluate(theirs, qrels, "AP"), abs=0.001)
        assert ours.score[0] == pytest.approx(theirs[0][2], abs=2e-4)  # Anserini rounds to four decimals
