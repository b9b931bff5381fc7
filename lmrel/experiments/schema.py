"""Check a TOML table against a dataclass, naming the key at fault."""

import dataclasses
import types
import typing
from typing import Any, TypeVar

from lmrel.errors import LmrelError, choices

_Section = TypeVar("_Section")
_WORDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false", list: "a list", dict: "a table"}


class KeyFault(LmrelError):
    def __init__(self, key: tuple[str, ...], cause: object) -> None:
        super().__init__(f"{'.'.join(key)[:200]}: {cause}" if key else str(cause))
        self.key = key


def section(kind: type[_Section], table: object, key: tuple[str, ...]) -> _Section:
    if not isinstance(table, dict):
        raise KeyFault(key, f"must be a table, not {repr(table)[:60]}")
    hints = typing.get_type_hints(kind)
    for name, value in table.items():
        if name not in hints:
            advice = "put a name with a dot in quotes" if name[:1].isdigit() else choices(name, hints)
            raise KeyFault((*key, name), f"there is no such key; {advice}")
        if not _fits(value, hints[name]):
            raise KeyFault((*key, name), f"must be {_words(hints[name])}, not {repr(value)[:60]}")
    for field in dataclasses.fields(typing.cast(Any, kind)):
        if field.name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise KeyFault(key, f"the key {field.name} is missing")
    return kind(**table)


def _fits(value: object, hint: Any) -> bool:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is types.UnionType:
        return any(_fits(value, option) for option in inner)
    if origin is list:
        return isinstance(value, list) and all(_fits(item, inner[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(_fits(item, inner[1]) for item in value.values())
    return hint is Any or type(value) is hint or (hint is float and type(value) is int)


def _words(hint: Any) -> str:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is types.UnionType:
        return " or ".join(_words(option) for option in inner if option is not type(None))
    return _WORDS[origin or hint] + (f", each entry {_words(inner[-1])}" if inner and inner[-1] is not Any else "")
