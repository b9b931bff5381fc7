import math
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pytest

from lmrel.errors import LmrelError
from lmrel.models.document_table import DocumentTable
from lmrel.options import SearchOnlyOptions
from lmrel.options.declarations import resolve_options
from lmrel.options.hints import MISMATCH, convert, describe_hint


@pytest.mark.parametrize(
    ("value", "hint", "canonical", "strict"),
    [
        (5.0, int, 5, MISMATCH),
        (5.5, int, MISMATCH, MISMATCH),
        (np.int32(5), int, 5, 5),
        (True, int | float, MISMATCH, MISMATCH),
        (5, float, 5.0, 5),
        (-0.0, float, 0.0, -0.0),
        (math.inf, float, MISMATCH, math.inf),
        (None, int | None, None, None),
        (Path("a"), str, "a", "a"),
        ("long", Literal["length"], MISMATCH, MISMATCH),
        ({"b", "a"}, tuple[str, ...], ("a", "b"), ("a", "b")),
        (["a", 1], tuple[str, ...], MISMATCH, MISMATCH),
        (["a", 1], list[str], ["a", 1], MISMATCH),
        ({"a": [1, "b"]}, dict[str, list[str | int]], {"a": [1, "b"]}, {"a": [1, "b"]}),
        ({"d": 1}, str | DocumentTable, DocumentTable({"d": 1}), DocumentTable({"d": 1})),
    ],
)
def test_values_are_converted_or_refused(value, hint, canonical, strict):
    assert repr(convert(value, hint)) == repr(canonical)
    assert repr(convert(value, hint, strict=True)) == repr(strict)


def test_a_huge_integer_is_clipped_before_it_becomes_a_float():
    assert convert(-(10**400), float | None, clip=1e6) == -1e6


@pytest.mark.parametrize(
    ("hint", "arguments", "words"),
    [
        (Literal["auto"] | int | None, {"limits": "above 0"}, "'auto', or a whole number above 0, or None"),
        (bool | tuple[str, ...], {}, "True or False or a list"),
        (DocumentTable | Path, {}, "a mapping from document id to number or a Path"),
        (bool | dict[str, Any] | None, {"toml": True}, "true or false or a table"),
        (dict[str, list[float]], {"toml": True}, "a table, each entry a list, each entry a number"),
    ],
)
def test_hints_are_described(hint, arguments, words):
    assert describe_hint(hint, **arguments) == words


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hits": 0}, "hits must be a whole number of at least 1, not 0"),
        ({"hits": 5.0}, "hits must be a whole number of at least 1, not 5.0"),
        ({"hybrid_weight": math.nan}, "hybrid_weight must be a number from 0 to 1, not nan"),
        ({"hybrid_weight": "0.5"}, "hybrid_weight must be a number from 0 to 1, not '0.5'"),
    ],
)
def test_numeric_options_are_checked(options, message):
    with pytest.raises(LmrelError, match=message):
        resolve_options(SearchOnlyOptions, options)
