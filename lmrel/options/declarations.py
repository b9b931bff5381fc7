"""This module turns a group of options into checked values, defaults and function signatures.

A group is a TypedDict whose keys are annotated with an `Option`. The command-line flags and the keys of a recipe are
derived from the same groups.
"""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast, get_args, get_type_hints

from lmrel.calls import public_call
from lmrel.errors import LmrelError, check_choice
from lmrel.interfaces import name_option
from lmrel.options.hints import MISMATCH, convert, describe_hint

Options = Mapping[str, Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])
_DOCSTRING_WIDTH = 116


class DefaultString(str):
    """This string marks a default value, which gives way to what the data says.

    For example, the default run format DefaultString("trec") gives way to the suffix of the output file. A plain "trec"
    from the user does not.
    """


class Option(NamedTuple):
    """An option's declaration holds its default, its help and the rules for its values.

    Attributes:
        default: The value when the user gives none.
        help: The text for --help and for the docstrings.
        choices: The allowed values, if there are only a few.
        needs: The name of another option, without which this one means nothing.
        aliases: Pyserini's names for the flag.
        collection_type: The type in which an option of several values is written on the command line or in a recipe:
            list[str], list[float] or dict[str, float].
        minimum: The smallest value of an integer option.
        hint: The type hint of the option's key, which `declared_options` fills in.
    """

    default: Any
    help: str
    choices: tuple[str, ...] = ()
    needs: str = ""
    aliases: tuple[str, ...] = ()
    collection_type: Any = None
    minimum: int = 1
    hint: Any = None

    def takes(self, *hints: object) -> bool:
        """Return whether any of these hints is the option's type, or a member of its union."""
        return any(hint in (self.hint, *get_args(self.hint)) for hint in hints)

    @property
    def names_a_file(self) -> bool:
        """Return whether the option's value is the name of a file on the command line and in a recipe."""
        return not self.collection_type and (self.takes(os.PathLike[str]) or not self.takes(str, int, float, bool))


@functools.cache
def declared_options(group: Any) -> dict[str, Option]:
    """Return the declarations of a group's options, by name."""
    hints = get_type_hints(group, include_extras=True)
    return {name: hint.__metadata__[0]._replace(hint=hint.__origin__) for name, hint in hints.items()}


def flag_name(name: str) -> str:
    """Return the command-line flag of an option, such as --max-passage for max_passage."""
    return "--" + name.replace("_", "-")


def resolve_options(group: Any, options: Options) -> dict[str, Any]:
    """Return a value for each option of the group: the checked value from `options`, or else the default.

    Keys that are not in the group are ignored. Every option of type float is a proportion, from 0 to 1.
    """
    declarations = declared_options(group)
    values = {name: options.get(name, option.default) for name, option in declarations.items()}
    for name, option in declarations.items():
        value = values[name]
        if value is option.default:
            continue
        if option.takes(int, float):
            values[name] = _checked_number(name, value, option)
        if option.choices:
            check_choice(name, value, option.choices)
        if option.needs and value != option.default:
            prerequisite = values[option.needs]
            if prerequisite is None or prerequisite is False:
                raise LmrelError(f"{name} needs {name_option(option.needs)}")
    return values


def _checked_number(name: str, value: object, option: Option) -> Any:
    """Return the value of a numeric option, or raise an error if it has the wrong type or is out of range."""
    if option.takes(int):
        number = convert(value, int, strict=True)
        if number is not MISMATCH and number >= option.minimum:
            return number
        expected = describe_hint(int, limits=f"of at least {option.minimum}")
    else:
        number = convert(value, float | bool, strict=True)  # True and False pass for 1 and 0.
        if number is not MISMATCH and 0 <= float(number) <= 1:
            return number
        expected = describe_hint(float, limits="from 0 to 1")
    raise LmrelError(f"{name} must be {expected}, not {value!r}")


def non_default_options(group: Any, options: Options) -> list[str]:
    """Return the names of the group's options whose values differ from their defaults."""
    return [name for name, option in declared_options(group).items() if _differs(options[name], option.default)]


def _differs(value: object, default: object) -> bool:
    return value is not None if default is None else value != default  # A DataFrame cannot be compared with None.


def with_options(function: _Function) -> _Function:
    """Decorate a function whose last parameter is `**options: Unpack[Group]`.

    Each option of the group then appears by name in the function's signature and docstring. The function receives
    all of them, checked and completed with defaults by `resolve_options`. It runs as one `public_call`.
    """
    signature = inspect.signature(function)
    *parameters, options_parameter = signature.parameters.values()
    (group,) = get_args(options_parameter.annotation)
    known_names = {parameter.name for parameter in parameters} | declared_options(group).keys()

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        if unknown_names := kwargs.keys() - known_names:
            raise TypeError(f"{function.__qualname__}() got an unexpected keyword argument {min(unknown_names)!r}")
        with public_call():
            return function(*args, **(kwargs | resolve_options(group, kwargs)))

    wrapper.__doc__ = _docstring_with_options(function, group)
    for name, option in declared_options(group).items():
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.hint)
        )
    cast(Any, wrapper).__signature__ = signature.replace(parameters=parameters)
    return cast(_Function, wrapper)


def _docstring_with_options(function: Callable[..., Any], group: Any) -> str:
    """Return the function's docstring with a section on the group's options, which comes before its result."""
    lines = ["Keyword Args:"]
    for name, option in declared_options(group).items():
        choices = f" One of: {', '.join(option.choices)}." if option.choices else ""
        entry = f"{name}: {option.help}{choices}"
        lines += textwrap.wrap(entry, _DOCSTRING_WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
    description, heading, rest = inspect.cleandoc(function.__doc__ or "").partition("\n\nReturns:")
    return description + "\n\n" + "\n".join(lines) + heading + rest
