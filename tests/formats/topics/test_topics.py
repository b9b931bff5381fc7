import pickle
from collections import namedtuple

import pandas as pd
import pytest

from lmrel.errors import LmrelError, LmrelWarning
from lmrel.formats.topics import WeightedQuery, as_topics, read_topics, write_queries
from lmrel.formats.topics.writing import write_topics

EXPECTED = {"051": "cats, dogs & mice", "7": "time: 5 pm"}
TIPSTER = """<top>
<head> Tipster Topic Description
<num> Number: 1
<title> Topic: Garden
  birds
<desc> Description:
Who feeds them?
<con> Concept(s):
1. robin, wren
2. 3.5 grams
<fac> Factor(s):
<price> Price: low
</fac>
</top>
<top><num>2</num><title>Ponds</title></top>
"""


@pytest.mark.parametrize(
    "text",
    [
        "<top>\n<num> Number: 051\n<title> Topic: cats, dogs & mice\n</top><top><num>7<title>time: 5 pm</top>",
        "<TOP><NUM>051</NUM><EN-title>cats, dogs &amp; mice</EN-title></TOP>\n<!-- <top> -->"
        "<top><num>7</num><title><![CDATA[time: 5 pm]]></title></top>",
        "<DOC><DOCNO> 051 </DOCNO>cats, dogs & mice</DOC><DOC><DOCNO>7</DOCNO>time: 5 pm</DOC>",
        '<!DOCTYPE t [<!ELEMENT t (topic)*>]><t><topic number="051"><query>cats, dogs &amp; mice</query>'
        '</topic><topic number="7"><query>time: 5 pm</query></topic></t>',
        "<parameters><query><number>051</number><text>cats, dogs &amp; mice</text></query>"
        "<query><number>7</number><text>time: 5 pm</text></query></parameters>",
        "051\tcats, dogs & mice\n7\ttime: 5 pm\n",
        "051,cats, dogs & mice\n7,time: 5 pm\n",
        'Query ID,Query\n051,"cats, dogs\n& mice"\n7,time: 5 pm\n',
        "051:cats, dogs & mice\n7:time: 5 pm\n",
        "051 cats, dogs & mice\n7 time: 5 pm\n",
        "<051>cats, dogs & mice\n<7>time: 5 pm\n",
        '{"051": "cats, dogs & mice", "7": {"title": "time: 5 pm"}}',
        '[{"qid": "051", "query": "cats, dogs & mice"}, {"qid": 7, "query": "time: 5 pm"}]',
        '{"topics": [["051", "cats, dogs & mice"], [7, "time: 5 pm"]]}',
        '{"_id": "051", "text": "cats, dogs & mice", "metadata": {"query": "x"}}\n{"_id": "7", "text": "time: 5 pm"}',
    ],
)
def test_every_format_gives_the_same_topics(saved, text):
    assert read_topics(saved(text)) == EXPECTED


def test_fields(saved):
    path = saved(TIPSTER)
    assert read_topics(path) == read_topics(path, "query") == {"1": "Garden birds", "2": "Ponds"}
    with pytest.warns(LmrelWarning, match="no con in 1 topic: 2"):
        assert read_topics(path, "con") == {"1": "robin, wren 3.5 grams", "2": ""}
    with pytest.warns(LmrelWarning, match="no description in 1 topic"):
        assert read_topics(path, "title+description") == {"1": "Garden birds Who feeds them?", "2": "Ponds"}
    with pytest.raises(LmrelError, match=r"no topic has text in the field 'narr'.*title, desc"):
        read_topics(path, "narr")


@pytest.mark.parametrize("format", ["tsv", "trec"])
def test_text_stays_text(tmp_path, format):
    texts = ["<script>alert(1)</script>", "=SUM(A1)", "50% & $x_1$", '"a phrase"', '"open', 'shut"', "Topic: x"]
    topics = {str(n): text for n, text in enumerate([*texts, "a, topic, query", "</top>", "&amp;"])}
    write_topics(topics, tmp_path / "topics", format=format)
    assert read_topics(tmp_path / "topics") == topics


def test_unescaped_markup_in_a_title_is_text(saved):
    assert read_topics(saved("<top><num>1\n<title> <script>x</script> a<b\n</top>")) == {"1": "<script>x</script> a<b"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\ta\n2\tb\n1\tc\n", "line 3: topic 1 appears twice, first on line 1"),
        ("<top><num>1<title>a</top>\n<top><num>2<title>b", "line 2: this <top> is never closed"),
        ("<top><num>1<title>a</top>\n<num>2<title>b</top>", "line 2"),
        ("<top><title>a</top>", "no <num>"),
        ("<topics>\n<topic number='1'>", "line 2: not valid XML"),
        ('{"1": "a", "1": "b"}', "appears twice"),
        ('{"id": 1, "text": "a"}\n{"id": 2, "text": \n', "not valid JSON"),
        ('{"id": 1.5, "text": "a"}', "line 1: a topic id"),
        ('My topics\n{"id":"1","text":"a"}\n', "line 1: expected"),
        ("what is a cat\nwhat is a dog\n", "line 1: expected a topic id"),
        ('id,text\n1,"cats\n2,dogs\n', "line 2: a quoted cell"),
        ("id,text\n1,cats, dogs\n", "line 2: expected the columns"),
        ("1 0 a 1\n1 0 b 1\n", "looks like a run or judgments"),
        ('{"format": "lmrel-query", "version": 3, "query_id": "1"}', "newer lmrel"),
        ('{"format": "lmrel-query", "version": 1, "query_id": "1", "terms": {"a": NaN}}', "finite"),
    ],
)
def test_faults_are_named(saved, text, cause):
    with pytest.raises(LmrelError, match=cause):
        read_topics(saved(text))


def test_an_unknown_header_is_reported(saved):
    with pytest.warns(LmrelWarning, match="if it is a header"):
        read_topics(saved("Nummer\tAnfrage\n1\tKatzen\n"))


def test_python_values(saved):
    frame = pd.DataFrame({"qid": [1], "query": ["cats"]})
    for value in (
        "cats",
        {1: "cats"},
        {1: {"title": "cats", "description": "more"}},
        frame,
        frame.set_index("qid"),
        frame.iloc[0],
        pd.Series({1: "cats"}),
        iter([namedtuple("Query", "query_id title description")("1", "cats", "more")]),
        saved("1\tcats"),
    ):
        assert as_topics(value) == {"1": "cats"}
    assert isinstance(as_topics({1: {"cat": 2}})["1"], WeightedQuery)
    for wrong in (None, ["cats"], {1: "a", "1": "b"}, {1: None}, {1: {"a": float("inf")}}, frame[["query"]]):
        with pytest.raises(LmrelError):
            as_topics(wrong)


def test_weighted_queries_keep_everything(tmp_path):
    weights = {"new york": 0.1 + 0.2, "a\nb": 5e-324, "\ud800": -1.0, "": 2.0}
    query = WeightedQuery(weights, estimates={"idf": {"a": 1.5}}, pairs={"tree": [("a", "b", 0.5)]}, model="M()")
    write_queries({"051": query, "2": {}}, tmp_path / "queries")
    topics = read_topics(tmp_path / "queries")
    assert topics["2"] == {}
    for copy in (topics["051"], as_topics(topics)["051"], pickle.loads(pickle.dumps(query))):
        assert (copy, vars(copy)) == (query, vars(query))
    with pytest.raises(LmrelError, match="topic 1: the weight of 'a'"):
        write_queries({"1": {"a": float("nan")}}, tmp_path / "queries")
