import re

import pytest

import lmrel
from lmrel import LmrelError


@pytest.mark.parametrize(
    ("model", "name", "advice"),
    [
        ("RM3", "fb_docs", "did you mean docs?"),
        ("AnseriniRM3", "fbTerms", "did you mean terms?"),
        ("RM3", "original_query_weight", "did you mean query_weight?"),
        ("RM3", "fb_lambda", "did you mean query_weight?"),
        ("AnseriniRocchio", "bottom_fb_docs", "did you mean negative_docs?"),
        ("BM25", "k_1", "did you mean k1?"),
        ("Bo1", "trems", "did you mean terms?"),
        ("JelinekMercer", "lambda_", "Lucene's lambda is 1 minus it"),
        ("QL", "mu", "QL(smoothing=Dirichlet(mu=5))"),
        ("QL", "delta", "QL(smoothing=Additive(delta=5))"),
        ("RM3", "mu", "RM3(scorer=QL(smoothing=Dirichlet(mu=5)))"),
        ("RM3", "k1", "RM3(scorer=BM25(k1=5))"),
        ("BM25", "num_results", "the option hits"),
    ],
)
def test_python_and_a_spelling_give_the_same_advice(model, name, advice):
    with pytest.raises(TypeError, match=re.escape(advice)) as in_python:
        getattr(lmrel, model)(**{name: 5})
    with pytest.raises(LmrelError) as spelled:
        lmrel.parse_model(f"{model}({name}=5)")
    assert str(spelled.value) == str(in_python.value)
    if advice.startswith(model):
        assert repr(lmrel.parse_model(advice)) == advice


def test_replace_knows_the_other_names_too():
    with pytest.raises(LmrelError, match=r"did you mean docs\?"):
        lmrel.RM3().replace(fb_docs=5)


def test_too_many_arguments():
    with pytest.raises(TypeError, match=r"BM25: too many .* \(k1, b, idf\)"):
        lmrel.BM25(1, 1, "lucene", 4)


@pytest.mark.parametrize("spelling", ["my.models.Own()", "my.models.Own", "RM3(scorer=my.models.Own(x=1))"])
def test_a_dotted_name_is_shown_as_typed(spelling):
    with pytest.raises(LmrelError, match=r"no model 'my\.models\.Own'.*--import FILE"):
        lmrel.parse_model(spelling)
