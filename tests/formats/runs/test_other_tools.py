"""Runs as other tools write them, and runs whose order is in doubt."""

import gzip
import json

import pandas as pd
import pytest

import lmrel
from lmrel import LmrelError, LmrelWarning

ROWS = [("7", "b", 2.5, 1), ("7", "a", 1.25, 2), ("8", "c", 9.5, 1)]
FRAME = pd.DataFrame(ROWS, columns=["query_id", "doc_id", "score", "rank"])
HITS = {"7": [("b", 2.5), ("a", 1.25)], "8": [("c", 9.5)]}


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def candidates(hits):
    return [{"docid": doc, "score": score, "doc": {"contents": "some text"}} for doc, score in hits]


SHAPES = {
    "nested": json.dumps({topic: dict(reversed(hits)) for topic, hits in HITS.items()}, indent=1),
    "nested lines": lines({topic: dict(hits)} for topic, hits in HITS.items()),
    "pairs": json.dumps(HITS),
    "records": lines({"qid": int(q), "docno": d, "score": s} for q, d, s, _ in [ROWS[1], ROWS[2], ROWS[0]]),
    "RankLLM": lines({"query": {"text": "x", "qid": q}, "candidates": candidates(hits)} for q, hits in HITS.items()),
    "RankLLM's older": json.dumps(
        [{"query": "x y", "hits": [{"qid": q, **hit} for hit in candidates(hits)]} for q, hits in HITS.items()]
    ),
    "parallel lists": lines(
        {"qid": q, "docids": list(dict(hits)), "scores": list(dict(hits).values())} for q, hits in HITS.items()
    ),
    "ColBERT": "7\tb\t1\t2.5\n7\ta\t2\t1.25\n8\tc\t1\t9.5\n",
    "Tevatron": "7\tb\t2.5\n7\ta\t1.25\n8\tc\t9.5\n",
    **{orient: FRAME.to_json(orient=orient) for orient in ("records", "columns", "index", "split", "table")},
}


def rows(path):
    return list(lmrel.read_run(path).itertuples(index=False, name=None))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_run(saved, shape):
    text = SHAPES[shape]
    for content in text, text.replace("\n", "\r\n").encode("utf-16"), gzip.compress(text.encode("utf-8-sig")):
        assert rows(saved(content)) == ROWS


def test_parquet(saved):
    data = FRAME.assign(note=[[1], [2], []]).set_index("query_id").to_parquet()
    assert rows(saved(data)) == rows(saved(gzip.compress(data))) == ROWS
    with pytest.raises(LmrelError, match="damaged or truncated"):
        rows(saved(data[:-20]))


@pytest.mark.parametrize("name", ["a.json", "a.jsonl", "a.parquet", "a.JSON.gz"])
def test_written_runs_keep_their_order_in_every_format(tmp_path, name):
    tied = FRAME.assign(doc_id=["a", "b", "é"], score=1.0)
    lmrel.write_run(tied, tmp_path / name, tag="ours")
    assert lmrel.read_run(tmp_path / name).doc_id.tolist() == ["a", "b", "é"]
    assert not (tmp_path / name).read_bytes().startswith(b"7 Q0")
    lmrel.write_run(tied, tmp_path / name, format="trec")
    assert lmrel.read_run(tmp_path / name).attrs["tag"] == "lmrel"


def test_other_tools_read_what_is_written(tmp_path):
    for format in "json", "jsonl", "parquet":
        lmrel.write_run(FRAME, tmp_path / format, format=format, tag="ours")
    assert json.loads((tmp_path / "json").read_text()) == {topic: dict(hits) for topic, hits in HITS.items()}
    assert pd.read_json(tmp_path / "jsonl", lines=True, dtype={"query_id": str}).equals(FRAME)
    assert pd.read_parquet(tmp_path / "parquet").equals(FRAME)
    assert lmrel.read_run(tmp_path / "parquet").attrs["tag"] == "ours"


def test_a_json_run_may_be_larger_than_a_record(saved, monkeypatch):
    monkeypatch.setattr("lmrel.formats.text.limits.MAX_RECORD_CHARACTERS", 300_000)
    run = {f"q{topic}": {f"d{doc}": -doc / 2 for doc in range(300)} for topic in range(300)}
    assert len(lmrel.read_run(saved(json.dumps(run)))) == 90_000


def test_candidates_without_scores_are_tied(saved):
    with pytest.warns(LmrelWarning, match="order is arbitrary"):
        assert rows(saved('7\ta\twhy fog\t"Fog, 2 kinds\n7\tb\twhy fog\tLow cloud\n')) == [
            ("7", "b", 0, 1),
            ("7", "a", 0, 2),
        ]


def test_stale_ranks_decide_but_are_reported(tmp_path):
    stale, qrels = FRAME.assign(score=[0.1, 0.9, 0.5]), {"7": {"b": 1}, "8": {"c": 1}}
    with pytest.warns(LmrelWarning, match=r"disagree in 1 topic \(7\).*drop `rank`"):
        assert lmrel.evaluate(stale, qrels, "RR") == {"RR": 1.0}
    with pytest.warns(LmrelWarning, match="drop `rank`"):
        lmrel.write_run(stale, tmp_path / "run")
    assert lmrel.evaluate(stale.drop(columns="rank"), qrels, "RR") == {"RR": 0.75}


@pytest.mark.parametrize(("ranks", "order"), [((2, 3, 1), "cab"), ((1, 0, 2), "bac"), ((4, 19, 70), "abc")])
def test_ranks_stay_ranks(saved, ranks, order):
    text = "".join(f"7\t{doc}\t{rank}\n" for doc, rank in zip("abc", ranks, strict=True))
    assert "".join(lmrel.read_run(saved(text)).doc_id) == order


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("7\ta\t31\n7\tb\t95\n7\tc\t6\n", "ranks or scores.*query_id doc_id score"),
        ("7\ta\t31\n7\tb\t95\n7\tc\t1\n", "ranks or scores.*query_id doc_id rank"),
        ("7\ta\t0.1\n7\tb\t0.2\n7\tc\t0.7\n", "negate distances"),
        ("qid,docno,score,ce_score\n7,a,1,2\n", "cescore"),
        ('{"7": {"a": 1, "b": 0, "c": 1}}', "as grades are"),
        ('{"7": {"a": 1.5},\n"8": {"a": null}}', "line 2.*not a finite number"),
        ('{"7": {"a": 1.5},\n"7": {"a": 2.5}}', "twice, on lines 1 and 2"),
        ('{"7": {"a b": 1.5}}', "white space"),
        ('{"7": {"a": 1.5}', "never closed"),
        ('{"qid": 7, "docid": "a", "score": 1}\n{"qid": 7, "docid": "b"}', "line 2.*'score'"),
        ('{"qid": 7, "docid": "a", "label": 1}', "look like judgments"),
        ('{"7": {"a": ' + "[" * 200, "limit|never closed|not valid"),
    ],
)
def test_doubts_and_faults_are_named(saved, text, message):
    with pytest.raises((LmrelError, LmrelWarning), match=message):
        lmrel.read_run(saved(text))
