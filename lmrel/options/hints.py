"""Check a value against a type hint, and describe a hint in words.

Model parameters, recipe keys and options are all checked here. A class can take part through two attributes:
`described_as` holds the words for it, and `accepts_mapping = True` says that it can be built from a mapping.
"""

import math
import os
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

MISMATCH = object()  # `convert` returns this for a value that does not fit, because None is a valid value.

_UNIONS = (Union, UnionType)
_PYTHON_WORDS = {int: "a whole number", float: "a number", bool: "True or False", str: "text", NoneType: "None"}
_TOML_WORDS = _PYTHON_WORDS | {bool: "true or false", list: "a list", dict: "a table"}


def convert(value: Any, hint: Any, *, strict: bool = False, clip: float = math.inf) -> Any:
    """Return the value as the type that the hint names, or `MISMATCH`. In a union, the first type that fits wins.

    By default the result is canonical, so that equal values compare, hash and print alike: 5.0 becomes 5 for `int`,
    5 becomes 5.0 for `float`, a path becomes text, and a list or a set becomes a tuple. Integers are first clipped
    to the range from -`clip` to `clip`, so that a huge one cannot overflow a float.

    With `strict`, 5.0 is not an `int`, any number is a `float` just as it is, and the entries of lists and dicts
    are checked too.
    """
    if hint is int or hint is float:
        return _convert_number(value, hint, strict, clip)
    if hint is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    origin = get_origin(hint)
    if origin in _UNIONS:
        for alternative in get_args(hint):
            converted = convert(value, alternative, strict=strict, clip=clip)
            if converted is not MISMATCH:
                return converted
        return MISMATCH
    if origin is Literal:
        return str(value) if isinstance(value, str) and value in get_args(hint) else MISMATCH
    if origin is tuple and isinstance(value, list | tuple | set | frozenset):
        entries = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        converted = tuple(convert(entry, get_args(hint)[0], strict=strict, clip=clip) for entry in entries)
        return MISMATCH if any(entry is MISMATCH for entry in converted) else converted
    if strict and origin in (list, dict) and isinstance(value, origin):
        entries = value.values() if origin is dict else value
        fits = all(convert(entry, get_args(hint)[-1], strict=True) is not MISMATCH for entry in entries)
        return value if fits else MISMATCH
    if getattr(hint, "accepts_mapping", False) and hasattr(value, "items"):
        return hint(value)
    return value if hint is Any or isinstance(value, origin or hint) else MISMATCH


def _convert_number(value: Any, number_type: Any, strict: bool, clip: float) -> Any:
    if isinstance(value, bool) or not isinstance(value, Real):
        return MISMATCH
    if strict and number_type is float:
        return value
    if isinstance(value, Integral):
        return number_type(max(-clip, min(int(value), clip)))
    if strict or not math.isfinite(value) or number_type(value) != value:
        return MISMATCH
    return number_type(value) + 0  # Adding 0 turns -0.0 into 0.0.


def describe_hint(hint: Any, *, limits: str = "", toml: bool = False) -> str:
    """Return the words for what a hint takes, such as "a whole number at least 1, or None".

    The text `limits` follows the name of each kind of number. With `toml`, the words are those of a TOML file, which
    has tables but no None, and they say what the entries of a list or a table must be.
    """
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin in _UNIONS:
        alternatives = [argument for argument in arguments if not (toml and argument is NoneType)]
        return (", or " if limits else " or ").join(
            describe_hint(alternative, limits=limits, toml=toml) for alternative in alternatives
        )
    if origin is Literal:
        return " or ".join(map(repr, arguments))
    if origin is tuple:
        return "a list"
    if toml and origin in (list, dict):
        if arguments[-1] is Any:
            return _TOML_WORDS[origin]
        return f"{_TOML_WORDS[origin]}, each entry {describe_hint(arguments[-1], toml=True)}"
    words = (_TOML_WORDS if toml else _PYTHON_WORDS).get(hint) or getattr(hint, "described_as", f"a {hint.__name__}")
    return f"{words} {limits}" if limits and hint in (int, float) else str(words)
