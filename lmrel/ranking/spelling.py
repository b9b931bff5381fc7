"""Turn a spelling such as `PRM(docs=20, scorer=QL(Dirichlet(500)))` into a model. Nothing is evaluated."""

import ast
import dataclasses
import inspect
import io
import tokenize
import warnings

from typing_extensions import TypeAliasType

from lmrel.errors import LmrelError, choices
from lmrel.models import Ranker
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_FOR_TEXTS, DEFAULT_MODEL
from lmrel.models.model import Model, concrete_models, registry
from lmrel.options import Options

ModelLike = TypeAliasType("ModelLike", Ranker | str | None)
LONGEST_SPELLING, DEEPEST_SPELLING = 1_000_000, 32
_CONSTANTS = {"none": None, "true": True, "false": False}


def parse_model(spelling: str) -> Model:
    """The model whose repr this is. A bare name, in any letter case, means its defaults.

    "default" is the model that `search` and `rerank` use when given none, and "best" this release's strongest.
    """
    if spelling.strip().lower() == "default":
        return DEFAULT_MODEL
    node = _syntax(spelling)
    if not isinstance(node, ast.Name | ast.Call):
        raise _unreadable(spelling, "write a name, with any parameters in brackets")
    return _model(node)


def parse_value(spelling: str) -> object:
    """One parameter's value: a number, a word, None, a list or a model."""
    return _value(_syntax(spelling))


def as_ranker(model: Model | str | None) -> Ranker:
    model = parse_model(model) if isinstance(model, str) else DEFAULT_MODEL if model is None else model
    if not isinstance(model, Ranker):
        shown = f"the class {model.__name__} (call it)" if isinstance(model, type) else repr(model)[:100]
        raise LmrelError(f"the model must be {Ranker.described_as}, not {shown}")
    return model


def default_for(options: Options) -> Ranker:
    return DEFAULT_MODEL if options.get("feedback_texts") is None else DEFAULT_FOR_TEXTS


def _unreadable(spelling: str, cause: str) -> LmrelError:
    shown = spelling if len(spelling) <= 80 else spelling[:77] + "..."
    return LmrelError(f"cannot read the model {shown!r}: {cause}")


def _syntax(spelling: str) -> ast.expr:
    if len(spelling) > LONGEST_SPELLING:
        raise _unreadable(spelling, f"it is over the limit of {LONGEST_SPELLING:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):  # Python's remarks on escapes and literals
            depth = 0
            for token in tokenize.generate_tokens(io.StringIO(spelling.strip()).readline):
                depth += (token.string in ("(", "[", "{")) - (token.string in (")", "]", "}"))
                if depth > DEEPEST_SPELLING:
                    raise SyntaxError(f"it is nested past the limit of {DEEPEST_SPELLING} levels")
            return ast.parse(spelling.strip(), mode="eval").body
    except tokenize.TokenError:
        raise _unreadable(spelling, "a bracket or a quote is not closed") from None
    except (SyntaxError, ValueError, SystemError) as error:
        raise _unreadable(spelling, getattr(error, "msg", str(error))) from None
    except (RecursionError, MemoryError):
        raise _unreadable(spelling, f"it is nested past the limit of {DEEPEST_SPELLING} levels") from None


def _model(node: ast.Name | ast.Call) -> Model:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = call.func.id if isinstance(call.func, ast.Name) else "..."
    kind = ({"best": type(BEST_MODEL)} | registry).get(name.lower())  # a user's own class keeps its name
    if kind is None or inspect.isabstract(kind):
        raise LmrelError(f"there is no model {name[:80]!r}; {choices(name, (m.__name__ for m in concrete_models()))}")
    names = [field.name for field in dataclasses.fields(kind)]
    given: dict[str, object] = {}
    for keyword in call.keywords:
        if keyword.arg not in names:
            raise LmrelError(f"{kind.__name__} has no parameter {keyword.arg!r}; {choices(str(keyword.arg), names)}")
        if keyword.arg in given:
            raise LmrelError(f"{kind.__name__}: {keyword.arg} is given twice")
        given[keyword.arg] = _value(keyword.value)
    positional = [_value(argument) for argument in call.args]
    try:
        inspect.signature(kind).bind(*positional, **given)
    except TypeError as error:
        raise LmrelError(f"{kind.__name__}: {error}; name its parameters ({', '.join(names) or 'none'})") from None
    return kind(*positional, **given)


def _value(node: ast.expr | None) -> object:
    match node:
        case ast.Name(id=word) if word.lower() in _CONSTANTS:
            return _CONSTANTS[word.lower()]
        case ast.Name(id=word) if word.lower() not in registry or inspect.isabstract(registry[word.lower()]):
            return word
        case ast.Name() | ast.Call():
            return _model(node)
        case ast.Constant(value=int(number)) if abs(number) > 10**30:
            raise LmrelError("a whole number in the model is over the limit of 30 digits")
        case ast.Constant(value=str() | int() | float() | None as constant):
            return constant
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant()) if isinstance(n := _value(node.operand), int | float):
            return -n
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(map(_value, items))
        case ast.Dict(keys=keys, values=values):
            return {str(_value(key)): _value(value) for key, value in zip(keys, values, strict=True)}
    raise LmrelError("a parameter's value must be a number, a word, quoted text, a list, a table or a model")
