"""Word advice for the interface that the user is in: a flag on the command line, and an argument in Python."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Interface = Literal["python", "command", "recipe"]
_interface: ContextVar[Interface] = ContextVar("lmrel_interface", default="python")


@contextmanager
def advice_for(interface: Interface) -> Iterator[None]:
    """Word the messages of a block for this interface."""
    token = _interface.set(interface)
    try:
        yield
    finally:
        _interface.reset(token)


def name_option(name: str, value: object = None) -> str:
    """Return an option as the user would write it, with its value if one is given.

    For example, ("store_raw", True) is store_raw=True in Python, --store-raw on the command line, and store_raw = true
    in a recipe.
    """
    interface = _interface.get()
    if interface == "command":
        flag = "--" + name.replace("_", "-")
        return flag if value is None or value is True else f"{flag} {value}"
    if value is None:
        return name
    if interface == "recipe":
        return f"{name} = {json.dumps(value, ensure_ascii=False)}"
    return f"{name}={value!r}"


def in_words_of_interface(*, python: str, command: str) -> str:
    """Return one of two wordings, for advice that is more than an option."""
    return command if _interface.get() == "command" else python


def how_to_build_an_index() -> str:
    return in_words_of_interface(python="lmrel.Index.build()", command="`lmrel index`")
