import os
import warnings
from contextlib import suppress
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from lmrel.errors import LmrelError, LmrelWarning
from lmrel.formats import small_tables
from lmrel.formats.corpora import Document, read_corpus, write_corpus
from lmrel.formats.entries.from_table import EntryParser
from lmrel.formats.qrels import as_qrels, read_qrels, write_qrels
from lmrel.formats.runs.digits import ten_digits
from lmrel.formats.runs.reading import read_run
from lmrel.formats.runs.writing import write_run
from lmrel.formats.stop_lists import read_stop_words
from lmrel.formats.topics import read_topics, write_queries
from lmrel.formats.topics.writing import write_topics

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("LMREL_TEST_EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
document_ids = st.text("17ae.,;:|#\"'-_<é語", min_size=1, max_size=5).filter(lambda text: text not in ("#", '""'))
run_document_ids = document_ids.filter(lambda text: text != "-1")  # That is FAISS's padding, which a reader may drop.
topic_ids = st.builds("{}{}".format, st.sampled_from(["", "0", "-", "MB", "PLAIN-"]), st.integers(0, 999))
finite = st.floats(allow_nan=False, allow_infinity=False)
PIECES = [
    *'\n\n\n\t\t  ,;:|"#{}[]<>&\r\\\xa0\ufeff',
    *["1", "2", "0.5", "1,5", "nan", "Q0", "d1", "id", "text", "qid", "docid", "score", "rank", "source", "target"],
    *["<top>", "</top>", "<num>", "<title>", "<DOC>", "</DOC>", "<DOCNO>", "</DOCNO>", "<!--", "&#0;", "<1>"],
    *['<topic id="1">', "</topic>", '"id":', '"contents":', '"a"', "null", '{"id":1,', "1 Q0 a 1 2 t\n", "1 0 a 1\n"],
    *['"format":"lmrel-query","version":1,', '"terms":{}', '"pairs":', '<?xml version="1.0" encoding="hex"?>'],
    *['{"1":{', '"candidates":[', '"turn":[', '"qid":1,', '"docid":', '"score":', "}}", "['a']", "enwiki:", "PAR1\x15"],
]
READERS = [read_run, read_qrels, read_topics, lambda path: list(read_corpus(path))]
READERS += [small_tables.read_dictionary, small_tables.read_document_values, read_stop_words, small_tables.read_folds]


@seeded
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_bytes_give_a_value_or_our_error(saved, content):
    path = saved(content)
    for reader in READERS:
        with warnings.catch_warnings(action="ignore", category=LmrelWarning), suppress(LmrelError):
            reader(path)


@seeded
@given(
    st.sampled_from(" \t,;"),
    st.lists(
        st.tuples(st.integers(0, 17), st.sampled_from([*PIECES, "", "#1", "1_0", "0x1", "\x1f", "٣"])), max_size=2
    ),
)
def test_the_fast_way_reads_as_the_line_wise_way(saved, separator, changes):
    cells = ["1", "Q0", "a", "1", "2.5", "t", "1", "Q0", "b", "2", "3", "t", "2", "Q0", "a", "1", "1", "t"]
    for at, cell in changes:
        cells[at] = cell
    path = saved("".join(separator.join(cells[at : at + 6]) + "\n" for at in (0, 6, 12)))

    def outcome():
        with warnings.catch_warnings(action="ignore", category=LmrelWarning), suppress(LmrelError):
            return read_run(path).values.tolist()

    fast = outcome()
    with mock.patch.object(EntryParser, "_parse_clean_block", return_value=None):
        assert outcome() == fast


@pytest.mark.parametrize("format", ["trec", "json", "jsonl", "parquet"])
@seeded
@given(st.dictionaries(topic_ids, st.dictionaries(run_document_ids, finite, min_size=1), min_size=1, max_size=3))
def test_runs_keep_their_order(saved, format, scores):
    rows = [(q, d, score, rank) for q in scores for rank, (d, score) in enumerate(scores[q].items(), 1)]
    run = pd.DataFrame(rows, columns=["query_id", "doc_id", "score", "rank"])
    with warnings.catch_warnings(action="ignore", category=LmrelWarning):  # of rising scores, and of padding
        write_run(run, path := saved(""), format=format)
        back = read_run(path)
    assert back.drop(columns="score").equals(run.drop(columns="score"))
    with np.errstate(over="ignore"):
        rounded = back.score.to_numpy().astype(np.float32)
    assert np.all((rounded[1:] < rounded[:-1]) | (back["rank"].to_numpy()[1:] == 1))
    first = (back["rank"] == 1) & (run.score > -1e38)
    assert back.score[first].tolist() == pytest.approx(run.score[first].tolist(), rel=1e-9, abs=0)


@seeded
@given(st.dictionaries(topic_ids, st.dictionaries(document_ids, st.integers(-2, 4), min_size=1), min_size=1))
def test_qrels_round_trip(saved, grades):
    write_qrels(grades, path := saved(""))
    assert read_qrels(path).equals(as_qrels(grades))


@seeded
@given(
    st.dictionaries(
        topic_ids,
        st.lists(st.sampled_from(PIECES)).map(lambda p: " ".join("".join(p).split())).filter(bool),
        min_size=1,
    ),
    st.sampled_from(["tsv", "trec"]),
)
def test_topics_round_trip(saved, topics, format):
    write_topics(topics, path := saved(""), format=format)
    assert read_topics(path) == topics


@seeded
@given(st.dictionaries(document_ids, st.dictionaries(st.text(), finite), min_size=1, max_size=3))
def test_weighted_queries_round_trip(saved, queries):
    write_queries(queries, path := saved(""))
    assert read_topics(path) == queries


@seeded
@given(st.dictionaries(document_ids, st.text(), min_size=1))
def test_corpora_round_trip(saved, texts):
    write_corpus((Document(*item) for item in texts.items()), path := saved(""))
    assert {document.id: document.text for document in read_corpus(path)} == texts


@seeded
@given(st.lists(finite, max_size=20), st.integers(0, 2**32))
def test_a_column_of_scores_is_formatted_as_python_would(extremes, seed):
    random = np.random.default_rng(seed)
    ordinary = random.normal(size=300) * 10.0 ** random.integers(-6, 12, 300)
    halves = (random.integers(10**9, 10**10, 100) + 0.5) / 10.0 ** random.integers(0, 14, 100)
    powers = 10.0 ** np.arange(-6, 12)
    near_powers = np.outer(powers, [1, 1 - 1e-16, 1 - 4e-11, 1 - 6e-11, -1]).ravel()
    scores = np.concatenate([extremes, ordinary, ordinary.round(2), halves, near_powers, [0.0, -0.0]])
    assert ten_digits(scores).to_pylist() == [f"{score:.10g}" for score in scores.tolist()]
