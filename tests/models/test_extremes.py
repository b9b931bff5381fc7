"""Models with no terms to add, with very long queries, and with very long documents."""

import time

import numpy as np
import pytest

import lmrel
from lmrel.models.expanders import tree_dependence


@pytest.mark.parametrize("model", [lmrel.Bo1, lmrel.KLExpansion])
def test_terriers_conservative_expansion(sample, model):
    every_term = lmrel.expand(sample.index, "bee decline", model(terms=None))["1"]
    conservative = lmrel.expand(sample.index, "bee decline", model(terms=0))["1"]
    assert dict(conservative) == {term: every_term[term] for term in ("bee", "declin")}
    assert conservative["bee"] > 1


def test_the_tree_has_a_limit(generated, monkeypatch):
    monkeypatch.setattr(tree_dependence, "MAX_TERMS", 5)
    assert len(lmrel.expand(generated, "w1 w2 w3", "TreeDependence(terms=2)")["1"]) == 5
    with pytest.raises(lmrel.LmrelError, match=r"topic 1: .* at most 5\. The query has 4, and 6 once expanded"):
        lmrel.expand(generated, "w1 w2 w3 w4", "TreeDependence(terms=2)")


def test_a_long_repetitive_document_is_put_in_order_quickly(verbatim, generated, own_cache):
    noise = [f"n{number}" for number in np.random.default_rng(1).integers(0, 900, 220_000)]
    words = ["n2"] * 240_000 + ["kelp"] * 120_000 + ["otter", "n1"] * 9_000 + noise
    index = verbatim(" ".join(words), "otter kelp")
    assert generated.parts.positions and index.full_index  # This compiles the kernels.
    start = time.process_time()
    assert index.parts.positions
    assert time.process_time() - start < 2
    assert [index.terms.texts(tokens) for tokens in index.documents().tokens()] == [words, ["otter", "kelp"]]
