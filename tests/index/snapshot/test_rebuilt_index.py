"""An open index never mixes in what Lucene holds after its folder was rebuilt."""

import pickle
import shutil

import pytest

import lmrel
from lmrel import Index, LmrelError
from lmrel.index.texts import stored_texts


def corpus(ids):
    return [{"id": doc, "contents": f"otter kelp {doc}x", "title": "heron" if doc == "m" else "reed"} for doc in ids]


@pytest.fixture(scope="module")
def versions(build):
    return [build(corpus(ids), fields=["title"], store_raw=True, store_positions=True).path for ids in ("klmn", "mnop")]


READS = {
    "another field": lambda index: lmrel.search(index, "heron", "bm25", fields={"title": 1}),
    "stored fields": lambda index: index.stored_fields("m"),
    "stored texts": lambda index: stored_texts(index, ["m"]),
    "a searcher's document": lambda index: lmrel.Searcher(index).batch_doc(["m"]),
    "a searcher's language": lambda index: lmrel.Searcher(index).set_language("fr"),
    "the full index": lambda index: index.full_index,
    "positions": lambda index: index.parts.positions,
    "leads": lambda index: index.parts.leads,
    "a partial index": lambda index: index.document("m"),
}


@pytest.mark.slow
def test_every_later_read_is_refused(versions, own_cache, tmp_path):
    old = Index.open(shutil.copytree(versions[0], tmp_path / "index"))
    shutil.rmtree(old.path)
    for change in lambda: None, lambda: shutil.copytree(versions[1], old.path):
        change()
        for read in READS.values():
            with pytest.raises(LmrelError, match="changed or removed while in use; open it again"):
                read(old)

    # A worker's copy of the old index must not take the new one's snapshot for an outdated one.
    new = Index.open(old.path)
    with pytest.raises(LmrelError, match="changed or removed"):
        pickle.loads(pickle.dumps(old))
    assert (new.snapshot / "summary" / "manifest.json").exists()
    assert "mx" in new.stored_fields("m")["raw"]
