"""This module defines lmrel's error and warnings, and the helpers that word their messages."""

import contextlib
import difflib
import functools
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path

from lmrel.calls import current_call

_MAX_EXAMPLES = 5
TOPIC_NOTE = "while ranking topic"


class LmrelError(ValueError):
    """lmrel raises this for a mistake that the user can correct. The message says what is wrong, and where."""


class LmrelWarning(UserWarning):
    """lmrel issues this when it has left something out or made an assumption, and has carried on."""


class UselessResult(LmrelWarning):
    """This warning says that the results are probably useless. The command line prints it last, and highlights it."""


class naming_topic:
    """This context adds a note to any exception that says which topic a model was working on."""

    def __init__(self, topic_id: str) -> None:
        self._topic_id = topic_id

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        note = f"{TOPIC_NOTE} {self._topic_id}" if isinstance(error, Exception) else None
        if error and note and note not in getattr(error, "__notes__", ()):
            error.add_note(note)


GatheredWarnings = dict[str, type[LmrelWarning]]
_gathered_warnings: ContextVar[GatheredWarnings | None] = ContextVar("lmrel_gathered_warnings", default=None)
_warnings_shown: set[str] = set()


def warn(message: str, kind: type[LmrelWarning] = LmrelWarning) -> None:
    """Issue a warning that points at the line of the user's code that called lmrel.

    One call of lmrel gives each warning once. Under Python's default filter, so does the whole process. Python would
    repeat it for each line and each notebook cell that calls lmrel, and people learn to ignore repeated warnings.
    """
    if (gathered := _gathered_warnings.get()) is not None:
        gathered[message] = kind
        return
    given_in_this_call = current_call().warnings_given
    if message in given_in_this_call:
        return
    given_in_this_call.add(message)
    # A warning that the results are useless is about each result, so it is never held back.
    if kind is not UselessResult and _has_default_filter(message, kind):
        if message in _warnings_shown:
            return
        _warnings_shown.add(message)
    warnings.warn(message, kind, stacklevel=_stack_level_outside_lmrel())


@contextmanager
def gather_warnings() -> Iterator[GatheredWarnings]:
    """Collect the warnings of a block in place of issuing them, so that the caller can say where they arose."""
    gathered: GatheredWarnings = {}
    token = _gathered_warnings.set(gathered)
    try:
        yield gathered
    finally:
        _gathered_warnings.reset(token)


def _has_default_filter(message: str, kind: type[LmrelWarning]) -> bool:
    """Say whether the user has left it to Python's default how this warning is shown."""
    for action, message_pattern, category, _, _ in warnings.filters:
        if issubclass(kind, category) and (message_pattern is None or message_pattern.match(message)):
            return action == "default"
    return True


def _stack_level_outside_lmrel() -> int:
    """Return the `stacklevel` of the nearest caller that is not part of lmrel."""
    # These two count as part of lmrel, because its cached properties and context managers are called through them.
    internal_paths = (str(Path(__file__).parent) + os.sep, functools.__file__, contextlib.__file__)
    level = 1
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_filename.startswith(internal_paths):
        level += 1
        frame = frame.f_back
    return level


def list_examples(items: Iterable[object]) -> str:
    """List the first few items for a message, as in "1, 2, 3, 4, 5 and 45 more"."""
    texts = [str(item)[:80] for item in items]
    examples = ", ".join(texts[:_MAX_EXAMPLES])
    num_omitted = len(texts) - _MAX_EXAMPLES
    return f"{examples} and {num_omitted:,} more" if num_omitted > 0 else examples


def counted(number: int, noun: str) -> str:
    """Return the number with its noun in the singular or the plural, as in "1 topic" or "1,200 topics"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggest_choices(wrong: str, right: Iterable[str]) -> str:
    """Return the end of a message about the unknown name `wrong`: the closest valid name, if any, and all of them."""
    names = {name.lower(): name for name in right}
    closest = difflib.get_close_matches(wrong[:80].lower(), names, n=1)
    hint = f"did you mean {names[closest[0]]}? The" if closest else "the"
    return f"{hint} choices are: {', '.join(names.values()) or 'none'}"


def check_choice(what: str, name: str, known: Iterable[str]) -> str:
    """Return the name if it is one of `known`, and otherwise raise an error that calls it a `what`, such as "run"."""
    names = list(known)
    if name not in names:
        raise LmrelError(f"there is no {what} {name!r}; {suggest_choices(str(name), names)}")
    return name


def check_whole_number(name: str, value: object, least: int = 1) -> int:
    """Return the value of the parameter `name` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise LmrelError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def printable(text: str) -> str:
    """Replace control characters by their escape sequences, so that a user's text cannot control the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)
