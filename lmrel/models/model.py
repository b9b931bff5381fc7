"""This module defines `Model`, the base class of scorers, feedback models and their parts.

A model is a frozen, validated and hashable value. Its repr is its spelling: the text, such as `RM3(docs=20)`, that
names it on the command line and that `parse_model` reads.
"""

import dataclasses
import functools
import inspect
import operator
import textwrap
import typing
from abc import ABC
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

from lmrel.errors import LmrelError, suggest_choices
from lmrel.models.notation import explain_notation
from lmrel.models.parameter_advice import describe_unknown_parameter, suggest_paths
from lmrel.options.hints import MISMATCH, convert, describe_hint
from lmrel.user_code.sources import is_built_in, record_definition

_LIMIT_OPERATORS = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}
# Beyond these magnitudes, products of parameters and counts leave the range of float64.
_MIN_MAGNITUDE = 1e-12
_MAX_MAGNITUDE = 1e12
_DOCSTRING_WIDTH = 116

# Every subclass of Model is registered here, under its name in lower case.
registry: dict[str, type["Model"]] = {}
# A user's program may be older than these models of ours and have its own under the same names, which must still work.
_NAMES_ADDED_SINCE_THE_FIRST_RELEASES = {
    "sdm",
    "anserinisdm",
    "indrirm3",
    "lce",
    "positionalrm",
    "passagerm",
    "balancedfeedback",
    "likelihoodmatch",
}
_Value = TypeVar("_Value")


def parameter(
    default: _Value,
    help: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> _Value:
    """Declare a parameter of your own model, with its meaning and any limits of a number.

    Write it as the value of an annotated attribute, as in `reach: int = parameter(5, "how far to look", at_least=1)`.

    Args:
        default: The value that the parameter has when none is given.
        help: What the parameter means. `help()` and `lmrel models` show this text.
        above: A number that the value must exceed.
        at_least: The smallest value that is allowed.
        below: A number that the value must stay under.
        at_most: The largest value that is allowed.

    Returns:
        A dataclass field, which type checkers take for a value of the default's type.
    """
    limits = {"above": above, "at_least": at_least, "below": below, "at_most": at_most}
    metadata = {"help": help, "limits": {relation: limit for relation, limit in limits.items() if limit is not None}}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass_transform(frozen_default=True)
class Model(ABC):
    """Each subclass becomes a frozen dataclass, whose annotated attributes are its parameters.

    A subclass may declare an inherited parameter again with a new default. The parameter keeps its help and limits.
    """

    keyword_only: ClassVar[bool] = False  # The default of `kw_only` for subclasses.
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]
    _own_docstring: ClassVar[str] = ""

    def __init_subclass__(cls, *, kw_only: bool = False) -> None:
        super().__init_subclass__()
        inherited_fields = dict(getattr(cls, "__dataclass_fields__", {}))
        cls._own_docstring = cls.__doc__ if isinstance(cls.__doc__, str) else ""
        dataclasses.dataclass(frozen=True, repr=False, kw_only=kw_only or cls.keyword_only)(cls)
        cls.__init__ = _with_advice(cls.__init__)  # type: ignore[method-assign]
        for field in dataclasses.fields(cls):
            if not field.metadata and field.name in inherited_fields:
                field.metadata = inherited_fields[field.name].metadata
        cls.__doc__ = _docstring_with_parameters(cls)
        _register(cls)
        if not is_built_in(cls):
            record_definition(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, _check_parameter(type(self), field, getattr(self, field.name)))
        self.validate()

    def validate(self) -> None:  # noqa: B027
        """Check the conditions that the type and the limits of a single parameter cannot express."""

    def needs_whole_collection(self) -> bool:
        """Return whether the model reads more than the terms' statistics and the documents that it is given."""
        return any(isinstance(value, Model) and value.needs_whole_collection() for value in self.parameters().values())

    def parameters(self) -> dict[str, Any]:
        """Return the values of the parameters, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _parameter_paths(self) -> list[str]:
        """Return every name that `replace` takes, including dotted ones such as "scorer.k1"."""
        parameters = self.parameters()
        paths = list(parameters)
        for name, value in parameters.items():
            if isinstance(value, Model):
                paths += [f"{name}.{path}" for path in value._parameter_paths()]
        return paths

    def replace(self, changes: Mapping[str, Any] = {}, /, **more: Any) -> Self:
        """Return a copy with some parameters changed. They may be given in a mapping or as keywords.

        A dotted name reaches into a nested model, as in `model.replace({"scorer.smoothing.mu": 500}, docs=20)`.
        """
        values = self.parameters()
        nested_changes: dict[str, dict[str, Any]] = {}
        for path, value in {**changes, **more}.items():
            name, _, nested_path = path.partition(".")
            if name not in values:
                known = self._parameter_paths()
                suggestions = suggest_paths(path, known) or suggest_paths(name, known)
                advice = f"did you mean {' or '.join(suggestions)}?" if suggestions else suggest_choices(name, values)
                raise LmrelError(f"{type(self).__name__} has no parameter {name!r}; {advice}")
            if nested_path:
                nested_changes.setdefault(name, {})[nested_path] = value
            else:
                values[name] = value
        for name, part_changes in nested_changes.items():
            part = values[name]
            if not isinstance(part, Model):
                first_path = next(iter(part_changes))
                raise LmrelError(f"{type(self).__name__}: {name} is {part!r}, which has no {first_path!r}")
            values[name] = part.replace(part_changes)
        return type(self)(**values)

    def spelling(self, *, full: bool = False) -> str:
        """Return the text that `parse_model` turns back into this model, such as "RM3(docs=20)".

        Parameters that have their default values are left out, unless `full` is true.
        """
        arguments = [
            f"{field.name}={format_parameter(getattr(self, field.name), full=full)}"
            for field in dataclasses.fields(self)
            if full or getattr(self, field.name) != field.default
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"

    def __repr__(self) -> str:
        return self.spelling()


def _register(model_class: type[Model]) -> None:
    """A user's class replaces an earlier one of the same name, but not one that lmrel has always had."""
    name = model_class.__name__.lower()
    existing = registry.get(name)
    if existing is not None and is_built_in(existing) != is_built_in(model_class):
        ours_keeps_the_name = name not in _NAMES_ADDED_SINCE_THE_FIRST_RELEASES
        if is_built_in(existing) == ours_keeps_the_name:
            return
    registry[name] = model_class


def description_of(model_class: type[Model]) -> str:
    """Return a model's docstring without its parameters. A class that has none inherits it."""
    docstrings = (vars(base).get("_own_docstring") for base in model_class.__mro__)
    return inspect.cleandoc(next(filter(None, docstrings), ""))


def _docstring_with_parameters(model_class: type[Model]) -> str:
    lines = [description_of(model_class)]
    if is_built_in(model_class) and (notation := explain_notation(lines[0])):
        lines += ["", textwrap.fill(notation, _DOCSTRING_WIDTH)]
    if fields := dataclasses.fields(model_class):
        lines += ["", "Parameters:"]
    for field in fields:
        default = "" if field.default is dataclasses.MISSING else f"={format_parameter(field.default)}"
        meaning = f": {field.metadata['help']}" if field.metadata.get("help") else ""
        try:
            values = describe_parameter(model_class, field)
        except (NameError, AttributeError):
            # The type is one that is defined further down, or that we have no words for.
            values = str(field.type)
        lines += [f"    {field.name}{default}{meaning}", f"        takes {values}"]
    _type_hints.cache_clear()  # A class that is being unpickled has no annotations of its own yet.
    return "\n".join(lines).lstrip("\n")


def _with_advice(init: Callable[..., None]) -> Callable[..., None]:
    """Wrap a model's __init__, so that the TypeError for arguments that do not fit says what to write."""

    @functools.wraps(init)
    def init_with_advice(self: Model, /, *arguments: Any, **keywords: Any) -> None:
        try:
            init(self, *arguments, **keywords)
        except TypeError as error:
            # A traceback that goes on into __init__ means that the arguments fitted, and something else failed.
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            raise TypeError(describe_wrong_arguments(type(self), arguments, keywords) or str(error)) from None

    return init_with_advice


def describe_wrong_arguments(
    model_class: type[Model], arguments: Sequence[object], keywords: Mapping[str, object]
) -> str:
    """Say why these arguments do not fit the model and what to write instead, or return "" if they fit."""
    signature = inspect.signature(model_class)
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        for name, value in keywords.items():
            if name not in signature.parameters:
                return describe_unknown_parameter(model_class, name, format_parameter(value), concrete_models())
        return f"{model_class.__name__}: {error}; name its parameters ({', '.join(signature.parameters) or 'none'})"
    return ""


def format_parameter(value: object, *, full: bool = False) -> str:
    """Format a parameter's value as it appears in a model's spelling. For example, 1000.0 becomes "1000"."""
    if isinstance(value, Model):
        return value.spelling(full=full)
    return repr(value).removesuffix(".0") if isinstance(value, float) else repr(value)


def concrete_models() -> list[type[Model]]:
    """Return the registered model classes that are not abstract."""
    return [model_class for model_class in registry.values() if not inspect.isabstract(model_class)]


@functools.cache
def _type_hints(model_class: type[Model]) -> dict[str, Any]:
    return typing.get_type_hints(model_class)


def _check_parameter(model_class: type[Model], field: dataclasses.Field[Any], argument: object) -> object:
    """Return the argument in its canonical form, or raise an error if it breaks the parameter's type or limits."""
    # A clipped integer is still too large, so the check of its magnitude below refuses it.
    value = convert(argument, _type_hints(model_class)[field.name], clip=2 * _MAX_MAGNITUDE)
    if isinstance(value, int | float):
        limits = field.metadata.get("limits", {})
        if not all(_LIMIT_OPERATORS[relation](value, limit) for relation, limit in limits.items()):
            value = MISMATCH
    if value is MISMATCH:
        actual = repr(argument)
        if isinstance(argument, type):
            actual = f"{argument.__name__} (call it: {argument.__name__}())"
        expected = describe_parameter(model_class, field)
        raise LmrelError(f"{model_class.__name__}: {field.name} must be {expected}, not {actual[:100]}")
    if isinstance(value, int | float) and value != 0 and not _MIN_MAGNITUDE <= abs(value) <= _MAX_MAGNITUDE:
        raise LmrelError(
            f"{model_class.__name__}: the size of {field.name} must be from {_MIN_MAGNITUDE:g} to {_MAX_MAGNITUDE:g}"
        )
    return value


def describe_parameter(model_class: type[Model], field: dataclasses.Field[Any]) -> str:
    """Say in words which values a parameter takes, such as "a number at least 0 and at most 1"."""
    limits = field.metadata.get("limits", {})
    limit_words = " and ".join(f"{relation.replace('_', ' ')} {limit:g}" for relation, limit in limits.items())
    return describe_hint(_type_hints(model_class)[field.name], limits=limit_words)
