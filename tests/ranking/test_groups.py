"""Topics that go through a stage together get the bits and the warnings that they would get alone."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lmrel
from lmrel.index import stack
from lmrel.index.kernels import gathering
from lmrel.ranking import job
from lmrel.ranking.topic import Topic

STACKED = [
    None,
    "best",
    "RM1()",
    "RM3(docs=40, terms=None, doc_model=Dirichlet())",
    "RM3(doc_model=AbsoluteDiscount(), doc_weights='softmax', max_df=0.1)",
    "RM3(doc_weights='rank', scorer=BM25(), stopwords=['bee'])",
    "RM3(scorer=QL(MLE()))",
    "RM3(scorer=QL(TwoStage(noise='auto')))",
    "CentroidFeedback(scorer=PonteCroft())",
    "AnseriniRM3(terms=3)",
    "AnseriniRM3(first_stage=QL())",
]
LEFT_TO_THE_TOPIC = ["RM3(terms=0)", "AnseriniRM3(max_df=0.001)", "RM3(doc_model=TwoStage(noise='auto'))"]


@pytest.fixture
def compare(sample, monkeypatch):
    """Asserts that grouping changes nothing, and gives the number of topics that were still expanded alone."""
    topics, alone, expand = {"unknown": "zzqx", **sample.topics}, [], Topic.expand

    def counted(topic, plan):
        alone.extend([topic] * bool(plan.estimator))
        return expand(topic, plan)

    def search(size, model, options):
        def in_groups(_, tasks):
            return [tasks[start : start + size] for start in range(0, len(tasks), size)]

        alone.clear()
        monkeypatch.setattr(job.Job, "_in_groups", in_groups)
        with warnings.catch_warnings(record=True, action="always") as caught:
            return lmrel.search(sample.index, topics, model, **options), [str(own.message) for own in caught]

    def compare(model, **options):
        (expected, expected_warnings), (run, said) = (search(size, model, options) for size in (1, 8))
        pd.testing.assert_frame_equal(run, expected, check_exact=True)
        assert said == expected_warnings
        return len(alone)

    monkeypatch.setattr(Topic, "expand", counted)
    return compare


@pytest.mark.parametrize("model", STACKED)
def test_a_group_is_estimated_at_once(compare, model):
    assert compare(model) == 0


@pytest.mark.parametrize("model", LEFT_TO_THE_TOPIC)
def test_what_a_group_cannot_settle_is_left_to_the_topic(compare, sample, model):
    assert compare(model) == len(sample.topics)


def test_a_hybrid_first_stage(compare, sample):
    assert compare(None, hybrid=lmrel.search(sample.index, sample.topics, "TFIDF()")) <= 1


def test_a_huge_vocabulary(compare, monkeypatch):
    monkeypatch.setattr(gathering, "_BITS_PER_ENTRY", 0)
    assert compare(None) == 0


def test_long_documents_make_smaller_stacks(compare, sample, monkeypatch):
    monkeypatch.setattr(stack, "_ENTRIES_PER_STACK", 65 * sample.index.mean_distinct)
    assert list(stack.in_parts(sample.index, [30, 7, 30])) == [slice(0, 2), slice(2, 4)]
    assert compare(None) == 0


class LastDocumentOnly(lmrel.RM3):
    def document_weights(self, query, feedback):
        return (feedback.ranks == feedback.ranks.max()) * 1.0


class Squared(lmrel.BM25):
    def score(self, query, docs):
        return super().score(query, docs) ** 2


class Unchanged(lmrel.Regularised):
    def rescore(self, query, best):
        return np.array(best.scores)


def test_a_subclass_keeps_what_it_overrides(compare, sample):
    assert compare(LastDocumentOnly()) == len(sample.topics)
    assert compare(lmrel.CentroidFeedback(scorer=Squared())) == 0
    assert compare(Unchanged()) == 0


class WithOwnNames(lmrel.RM3):
    fitted: bool = True
    summed: bool = True


def test_a_subclass_may_name_its_parameters_freely(sample):
    own, plain = (lmrel.search(sample.index, sample.topics, model) for model in (WithOwnNames(), lmrel.RM3()))
    pd.testing.assert_frame_equal(own, plain, check_exact=True)
