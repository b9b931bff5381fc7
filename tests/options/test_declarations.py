import inspect
import pydoc
import re

import pytest

import lmrel
from lmrel.integrations.pyterrier import Reranker, Retriever

PUBLIC = [value for name in lmrel.__all__ if inspect.isfunction(value := getattr(lmrel, name))]
PUBLIC += [lmrel.Index.open, lmrel.Index.build, lmrel.Searcher, Retriever, Reranker]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda function: function.__name__)
def test_signatures_are_explicit_and_typed_by_name(function):
    assert not re.search(r"\*\*|\bAny\b", str(inspect.signature(function)).partition("->")[0])


def test_help_shows_an_option_with_its_type_default_and_meaning():
    text = pydoc.render_doc(lmrel.search, renderer=pydoc.plaintext)
    for part in "topics: TopicsLike", "hits: int = 1000", "hits: The number of documents to return":
        assert part in text


def test_another_verbs_option_is_refused(sample):
    with pytest.raises(TypeError, match=r"search\(\) got an unexpected keyword argument 'depth'"):
        lmrel.search(sample.index, "bee", depth=5)


def test_tuning_takes_judged_feedback_unless_it_would_be_scored_on_it(sample):
    fed = sample.qrels.groupby("query_id").head(2)
    tuned = lmrel.tune(*sample[:2], sample.qrels.drop(fed.index), "rm3", {"terms": [5]}, feedback_qrels=fed)
    assert tuned.run.equals(lmrel.search(*sample[:2], "RM3(terms=5)", feedback_qrels=fed))
    with pytest.raises(lmrel.LmrelError, match="scored on what it was fed"):
        lmrel.tune(*sample[:3], "rm3", {"terms": [5]}, feedback_qrels=fed)
