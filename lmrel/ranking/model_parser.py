"""Parse a model's spelling, such as `PRM(docs=20, scorer=QL(Dirichlet(500)))`, into the model.

The text is read with Python's parser, but it is never evaluated.
"""

import ast
import inspect
import io
import tokenize
import warnings
from typing import Any

from typing_extensions import TypeAliasType

from lmrel.errors import LmrelError, suggest_choices, warn
from lmrel.models import Ranker
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_FOR_TEXTS, DEFAULT_MODEL
from lmrel.models.model import Model, concrete_models, describe_wrong_arguments, registry
from lmrel.options import Options
from lmrel.user_code.importing import offered_models
from lmrel.user_code.sources import is_built_in

ModelLike = TypeAliasType("ModelLike", Ranker | str | None)
_MAX_LENGTH = 1_000_000
_MAX_DEPTH = 32
_HOW_TO_IMPORT = "a class of your own works once its file is imported, which on the command line takes --import FILE"
_CONSTANTS = {"none": None, "true": True, "false": False}


def parse_model(spelling: str) -> Any:
    """Return the model that a text such as "RM3(docs=20)" describes. This is the inverse of a model's `repr`.

    Args:
        spelling: The model as you would write it in Python. A bare name, in any letter case, gives that model with its
            default parameters. "default" is the model that `search` and `rerank` use when they are given none, and
            "best" is the strongest model of this release. The text is parsed, and never run as code.

    Returns:
        The model. Its class depends on the text, so a type checker accepts it wherever a model is expected.

    Examples:
        >>> lmrel.parse_model("rm3(docs=20, scorer=BM25())").replace(terms=10)
        RM3(docs=20, terms=10, scorer=BM25())
    """
    if spelling.strip().lower() == "default":
        return DEFAULT_MODEL
    node = _parse_expression(spelling)
    if not isinstance(node, ast.Name | ast.Attribute | ast.Call):
        raise _syntax_error(spelling, "write a name, with any parameters in brackets")
    return _build_model(node)


def parse_value(spelling: str) -> object:
    """Parse the value of one parameter: a number, a word, None, a list, a table or a model."""
    return _build_value(_parse_expression(spelling))


def as_ranker(model: Model | str | None) -> Ranker:
    """Return the ranking model that the user gave as an object or as text. None gives the default model."""
    if model is None:
        return DEFAULT_MODEL
    if isinstance(model, str):
        model = parse_model(model)
    if not isinstance(model, Ranker):
        actual = f"the class {model.__name__} (call it)" if isinstance(model, type) else repr(model)[:100]
        raise LmrelError(f"the model must be {Ranker.described_as}, not {actual}")
    return model


def default_model_for(options: Options) -> Ranker:
    """Return the model to use when the user names none. Feedback from texts has a default of its own."""
    return DEFAULT_MODEL if options.get("feedback_texts") is None else DEFAULT_FOR_TEXTS


def _syntax_error(spelling: str, cause: str) -> LmrelError:
    excerpt = spelling if len(spelling) <= 80 else spelling[:77] + "..."
    return LmrelError(f"cannot read the model {excerpt!r}: {cause}")


def _parse_expression(spelling: str) -> ast.expr:
    """Return the syntax tree of a Python expression, unless the text is too long or too deeply nested."""
    if len(spelling) > _MAX_LENGTH:
        raise _syntax_error(spelling, f"it is over the limit of {_MAX_LENGTH:,} characters")
    too_deep = f"it is nested past the limit of {_MAX_DEPTH} levels"
    try:
        with warnings.catch_warnings(action="ignore"):  # Python would warn about odd escapes and literals.
            depth = 0
            for token in tokenize.generate_tokens(io.StringIO(spelling.strip()).readline):
                if token.string in ("(", "[", "{"):
                    depth += 1
                elif token.string in (")", "]", "}"):
                    depth -= 1
                if depth > _MAX_DEPTH:
                    raise SyntaxError(too_deep)
            return ast.parse(spelling.strip(), mode="eval").body
    except tokenize.TokenError:
        raise _syntax_error(spelling, "a bracket or a quote is not closed") from None
    except (SyntaxError, ValueError, SystemError) as error:
        raise _syntax_error(spelling, getattr(error, "msg", str(error))) from None
    except (RecursionError, MemoryError):
        raise _syntax_error(spelling, too_deep) from None


def _find_model_class(name: str) -> type[Model]:
    """Return the model class of this name, in any letter case."""
    # The registry comes last, so that a user's own class called Best keeps its name.
    model_class = ({"best": type(BEST_MODEL)} | registry).get(name.lower()) or _load_offered_model(name)
    if model_class is None or inspect.isabstract(model_class):
        model_names = [known.__name__ for known in concrete_models()]
        if "." in name:
            last = name.rpartition(".")[2]
            advice = f"write {last[:80]}" if last.lower() in registry else _HOW_TO_IMPORT
            raise LmrelError(
                f"there is no model {name[:80]!r}; a model is named without its module, and nothing is imported for "
                f"it: {advice}"
            )
        if model_class is not None and not is_built_in(model_class):
            raise LmrelError(f"{name} must implement {' and '.join(sorted(model_class.__abstractmethods__))}")
        choices = suggest_choices(name, [*model_names, *(entry.name for entry in offered_models().values())])
        raise LmrelError(f"there is no model {name[:80]!r}; {choices}. Also, {_HOW_TO_IMPORT}")
    return model_class


def _load_offered_model(name: str) -> type[Model] | None:
    """Import the model that an installed package offers under this name, if one does."""
    entry = offered_models().get(name.lower())
    if entry is None:
        return None
    entry.load()
    if name.lower() not in registry:
        raise LmrelError(f"the entry point {entry.name} = {entry.value} defines no model class of that name")
    return registry[name.lower()]


def load_offered_models() -> None:
    """Import all the models that installed packages offer. One that is broken gets a warning."""
    for name, entry in offered_models().items():
        try:
            _load_offered_model(name)
        except Exception as error:
            warn(f"the installed model {entry.name} could not be loaded: {type(error).__name__}: {error}")


def _typed_name(node: ast.expr) -> str:
    """Return a model's name as it was typed, with any dots."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    if not isinstance(node, ast.Name):
        raise LmrelError("a model is written as a name, with any parameters in one pair of brackets")
    return ".".join([node.id, *reversed(parts)])


def _build_model(node: ast.Name | ast.Attribute | ast.Call) -> Model:
    """Build the model from a call such as `RM3(docs=20)`. A bare name counts as a call without arguments."""
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    model_class = _find_model_class(_typed_name(call.func))
    keywords: dict[str, object] = {}
    for keyword in call.keywords:
        if keyword.arg is None:
            raise LmrelError(f"{model_class.__name__} has no parameter '**'; write each as name=value")
        if keyword.arg in keywords:
            raise LmrelError(f"{model_class.__name__}: {keyword.arg} is given twice")
        keywords[keyword.arg] = _build_value(keyword.value)
    positional = [_build_value(argument) for argument in call.args]
    if mistake := describe_wrong_arguments(model_class, positional, keywords):
        raise LmrelError(mistake)
    return model_class(*positional, **keywords)


def _names_a_model(word: str) -> bool:
    name = word.lower()
    return not inspect.isabstract(registry[name]) if name in registry else name in offered_models()


def _build_value(node: ast.expr | None) -> object:
    """Build a parameter's value. A bare word is a constant or a model if it names one, and otherwise it is text."""
    match node:
        case ast.Name(id=word) if word.lower() in _CONSTANTS:
            return _CONSTANTS[word.lower()]
        case ast.Name(id=word) if not _names_a_model(word):
            return word
        case ast.Name() | ast.Call():
            return _build_model(node)
        case ast.Constant(value=int(number)) if abs(number) > 10**30:
            raise LmrelError("a whole number in the model is over the limit of 30 digits")
        case ast.Constant(value=str() | int() | float() | None as constant):
            return constant
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant()):
            operand = _build_value(node.operand)
            if isinstance(operand, int | float):
                return -operand
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return tuple(map(_build_value, items))
        case ast.Dict(keys=keys, values=values):
            return {str(_build_value(key)): _build_value(value) for key, value in zip(keys, values, strict=True)}
    raise LmrelError("a parameter's value must be a number, a word, quoted text, a list, a table or a model")
