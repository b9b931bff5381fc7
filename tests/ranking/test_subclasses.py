"""A subclass of any public model is honoured by every verb."""

import numpy as np
import pandas as pd
import pytest

import lmrel
from lmrel.models.model import concrete_models, registry
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.models.shortcuts import Shortcut, supports
from tests.support.corpora import GENERATED, QRELS, TOPICS

BUILT_IN = [kind for kind in concrete_models() if kind.__module__.startswith("lmrel.")]
SCORERS = [kind for kind in BUILT_IN if issubclass(kind, lmrel.Scorer)]
FEEDBACK_MODELS = [kind for kind in BUILT_IN if issubclass(kind, lmrel.FeedbackModel)]
RESCORERS = [kind for kind in BUILT_IN if issubclass(kind, Rescorer)]
LENGTHS = {doc: len(text.split()) for doc, text in GENERATED.items()}


@pytest.fixture(autouse=True)
def forget_subclasses():
    before = dict(registry)
    yield
    registry.clear()
    registry.update(before)


def subclass(base, **methods):
    return type(f"My{base.__name__}", (base,), methods)


def scores_of(run):
    return run.set_index(["query_id", "doc_id"]).score.to_dict()


def assert_every_verb_gives(index, model, expected):
    """`expected` has the score of each topic and document that a search should find."""
    searched = lmrel.search(index, TOPICS, model, threads=2)
    assert scores_of(searched) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    top = lmrel.search(index, TOPICS, model, hits=3)
    pd.testing.assert_frame_equal(top, searched[searched["rank"] <= 3].reset_index(drop=True))
    assert scores_of(lmrel.rerank(index, TOPICS, searched, model)) == pytest.approx(expected, rel=1e-9, abs=1e-9)
    doc = searched[searched.query_id == "1"].doc_id.iloc[0]
    assert lmrel.explain(index, TOPICS["1"], doc, model).share.sum() == pytest.approx(expected["1", doc], abs=1e-8)
    tuned = lmrel.tune(index, TOPICS, QRELS, model, {"hits": [1000]}, folds=2)
    assert scores_of(tuned.run) == scores_of(searched)
    values = lmrel.diagnose_all(index, TOPICS, model, qrels=QRELS).after.dropna()
    assert values.tolist() == tuned.per_topic[0].tolist()


@pytest.mark.parametrize("base", SCORERS, ids=lambda kind: kind.__name__)
def test_a_scorers_document_scores(generated, base):
    def document_scores(self, query, docs):
        return base.document_scores(self, query, docs) + 3 * np.log(docs.lengths)

    plain = scores_of(lmrel.search(generated, TOPICS, base()))
    expected = {(topic, doc): score + 3 * np.log(LENGTHS[doc]) for (topic, doc), score in plain.items()}
    assert_every_verb_gives(generated, subclass(base, document_scores=document_scores)(), expected)


@pytest.mark.parametrize("base", SCORERS, ids=lambda kind: kind.__name__)
def test_a_scorers_term_scores(generated, base):
    def term_scores(self, query, docs):
        return base.term_scores(self, query, docs) + 5 * docs.counts(query.terms)

    def occurrences(topic, doc):
        return sum(word in TOPICS[topic].split() for word in GENERATED[doc].split())

    plain = scores_of(lmrel.search(generated, TOPICS, base()))
    expected = {key: score + 5 * occurrences(*key) for key, score in plain.items()}
    assert_every_verb_gives(generated, subclass(base, term_scores=term_scores)(), expected)


def test_an_override_in_a_mixin_or_of_the_whole_score(generated):
    class Negating:
        def score(self, query, docs):
            return -super().score(query, docs)

    class Negated(Negating, lmrel.BM25): ...

    plain = scores_of(lmrel.search(generated, TOPICS, lmrel.BM25()))
    assert_every_verb_gives(generated, Negated(), {key: -score for key, score in plain.items()})


@pytest.mark.parametrize("scorer", [lmrel.QL, lmrel.KL, lmrel.BigramQL, lmrel.Translation])
def test_a_smoothings_probabilities(generated, scorer):
    class Doubled(lmrel.Dirichlet):
        def probabilities(self, docs, counts, background):
            return super().probabilities(docs, 2 * counts, background)

    run = lmrel.search(generated, "w33", scorer(smoothing=Doubled(50)))
    pd.testing.assert_frame_equal(lmrel.search(generated, "w33", scorer(smoothing=Doubled(50)), hits=2), run[:2])
    assert not np.allclose(run.score, lmrel.search(generated, "w33", scorer(smoothing=lmrel.Dirichlet(50))).score)
    if scorer is not lmrel.Translation:
        background = sum(text.split().count("w33") for text in GENERATED.values()) / sum(LENGTHS.values())
        tf = np.array([GENERATED[doc].split().count("w33") for doc in run.doc_id])
        expected = np.log((2 * tf + 50 * background) / (run.doc_id.map(LENGTHS) + 50))
        assert run.score.tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("base", FEEDBACK_MODELS, ids=lambda kind: kind.__name__)
def test_a_feedback_models_estimate(generated, base):
    def estimate(self, query, feedback):
        return 1.0 * (feedback.terms == generated.terms.numbers(["w3"])[0])

    model = subclass(base, estimate=estimate)(docs=50, max_df=None)
    expanded = lmrel.expand(generated, TOPICS, model, threads=2)
    assert all(query.keys() - TOPICS[topic].split() == {"w3"} for topic, query in expanded.items())
    searched = lmrel.search(generated, TOPICS, model, threads=2)
    assert scores_of(searched) == scores_of(lmrel.search(generated, expanded, model.without_feedback()))


@pytest.mark.parametrize("base", [lmrel.RM3, lmrel.CentroidFeedback, lmrel.AnseriniRM3])
def test_a_feedback_models_document_weights(generated, base):
    def document_weights(self, query, feedback):
        return 1.0 * (feedback.ranks == 1)

    topics = {str(number): f"w{number}" for number in range(30, 90)}
    run = lmrel.search(generated, topics, subclass(base, document_weights=document_weights)(), threads=2, hits=20)
    assert scores_of(run) == pytest.approx(scores_of(lmrel.search(generated, topics, base(docs=1), hits=20)))


@pytest.mark.parametrize("base", RESCORERS, ids=lambda kind: kind.__name__)
def test_a_rescorers_rescore(generated, base):
    model = subclass(base, rescore=lambda self, query, docs, scores: scores + 7)(top=1000)
    plain = scores_of(lmrel.search(generated, TOPICS, model.model))
    assert_every_verb_gives(generated, model, {key: score + 7 for key, score in plain.items()})


@pytest.mark.parametrize("reranks", [False, True])
def test_a_sweep_shares_no_estimate_that_a_subclass_may_have_changed(generated, reranks):
    class Sharpened(lmrel.RM3):
        def estimate(self, query, feedback):
            return super().estimate(query, feedback) ** (8 * self.query_weight)

    run = lmrel.search(generated, TOPICS, "bm25") if reranks else None
    weights = [0.1, 0.3, 0.5, 0.7]

    def values(grid):
        return lmrel.tune(generated, TOPICS, QRELS, Sharpened(), {"query_weight": grid}, run=run, folds=2).per_topic

    assert np.array_equal(values(weights), np.hstack([values([weight]) for weight in weights]))


def test_a_subclass_that_only_changes_defaults_keeps_the_shortcuts_and_may_name_its_parameters_freely(generated):
    class Mine(lmrel.RM3):
        docs: int = 3
        fitted: bool = True
        supports: bool = True

    assert supports(Mine(), Shortcut.SHARED_ESTIMATE)
    mine, plain = (lmrel.search(generated, TOPICS, model) for model in (Mine(), lmrel.RM3(docs=3)))
    pd.testing.assert_frame_equal(mine, plain, check_exact=True)


@pytest.mark.parametrize(
    ("shortcut", "names"),
    [
        (
            Shortcut.KERNEL,
            "AbsoluteDiscount Additive AnseriniBM25 AnseriniQLD BIR BM25 Dirichlet DocLikelihood Impact JelinekMercer "
            "KL MLE MicroQL QL TFIDF ThreeLevelOdds TwoStage SDM AnseriniSDM",
        ),
        (Shortcut.UPPER_BOUND, "BIR BigramQL MacroQL Translation"),
        (
            Shortcut.LINEAR,
            "BM25 DivergenceFeedback MixtureFeedback PRM QL RM1 RM2 RM3 RM4 IndriRM3 LCE PassageRM PositionalRM",
        ),
        (Shortcut.SHARED_ESTIMATE, " ".join(kind.__name__ for kind in FEEDBACK_MODELS)),
    ],
)
def test_no_model_of_ours_loses_a_shortcut_by_an_override(shortcut, names):
    assert {kind.__name__ for kind in BUILT_IN if supports(kind(), shortcut)} == set(names.split())
