"""Parse the query languages of Indri, Galago and Terrier, as far as weighted words and windows can express them."""

import base64
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lmrel.errors import LmrelError
from lmrel.formats.text import limits
from lmrel.formats.topics.windows import ORDERED, SYNONYMS, UNORDERED, Window

_WEIGHTING_OPERATORS = ("weight", "wand", "wsum")
_SUMMING_OPERATORS = ("combine", "sum")
_NEGATING_OPERATORS = ("not", "filrej", "scoreifnot", "reject")
_OTHER_OPERATORS = (
    *("syn", "wsyn", "band", "bor", "and", "or", "max", "filreq", "scoreif", "require", "any", "all"),
    *("sdm", "fdm", "seqdep", "fulldep", "rm", "text", "tag", "prefix", "base64"),
)
_WINDOW_OPERATOR = "(?:od|uw|ordered|unordered)[0-9]*"
_WINDOW_NAMES = {
    "": ORDERED,
    "od": ORDERED,
    "ordered": ORDERED,
    "uw": UNORDERED,
    "unordered": UNORDERED,
    "syn": SYNONYMS,
}
_WINDOW_KIND = re.compile(rf"#(?P<name>{'|'.join(_WINDOW_NAMES)}):?(?P<width>[0-9]{{0,9}})\(")
_NAME = "|".join(
    [*_WEIGHTING_OPERATORS, *_SUMMING_OPERATORS, *_NEGATING_OPERATORS, *_OTHER_OPERATORS, _WINDOW_OPERATOR]
)
# This matches an operator up to its opening bracket. The look-behind keeps out BERT's word pieces, as in "##or (".
_OPERATOR = rf"(?<![#\w])#(?:(?:{_NAME})(?:[:\[][^\s()]{{0,9999}}+)?|(?:combine|weight) |[0-9]++)\("
_HAS_OPERATOR = re.compile(_OPERATOR, re.IGNORECASE)
_TOKEN = re.compile(rf"{_OPERATOR}|[()]|[^\s()]++", re.IGNORECASE)
_NUMBER = r"-?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_BOOSTED = re.compile(rf"(.+)\^({_NUMBER})")
_NO_ANALYSIS = "applypipeline:off"  # Terrier marks a query of index terms with this.
# This finds the parts of Terrier's syntax that we ignore: +word, -word, {a b}, "a b"~5, field:word and brackets.
_TERRIER_SYNTAX = re.compile(r'^[-+](?=[^\W\d])|[{~"]|(?<=\w):(?=\w)|\)$')


class ParsedQuery(NamedTuple):
    """A ParsedQuery is a structured query that has been reduced to a bag of weighted words.

    Attributes:
        words: Each word with its weight.
        ignored_operators: The operators whose meaning was lost, because their arguments became plain words.
        are_terms: Whether the words are index terms already, and must not be analysed.
        tree: The query as it was written, if it has a phrase, a window or a set of synonyms. See `weigh_tree`.
        is_plain: Whether the query is just words in their order, inside one #combine.
    """

    words: list[tuple[str, float]]
    ignored_operators: set[str]
    are_terms: bool = False
    tree: "_Node | None" = None
    is_plain: bool = False


@dataclass
class _Node:
    """A _Node is an operator as it was written, such as "#combine:0=0.7(", with its arguments."""

    operator: str
    children: list["_Node | str"] = field(default_factory=list)

    @property
    def name(self) -> str:
        return re.split(r"[:\[ (]", self.operator.lstrip("#").lower())[0]

    def operators(self) -> Iterator["_Node"]:
        """Yield this operator and all those inside it."""
        yield self
        for child in self.children:
            if isinstance(child, _Node):
                yield from child.operators()


def parse_structured_query(text: str, *, is_terrier_query: bool = False) -> ParsedQuery | None:
    """Parse a query that has operators or word^weight boosts. Return None if it is ordinary text.

    A ^ may also mean a power. It is read as a boost only if the query is known to be Terrier's (`is_terrier_query`) or
    is marked as index terms, or if there are several words and all have one.
    """
    are_terms = _NO_ANALYSIS in text
    if "#" not in text and "^" not in text and not are_terms:
        return None
    words = text.replace(_NO_ANALYSIS, " ").split()
    ignored: set[str] = set()
    if _HAS_OPERATOR.search(text):
        query = " ".join(words)
        tree = _parse_tree(query)
        weighted_words = _flatten(tree, ignored, is_outermost=True)
        has_windows = any(map(_window_kind, tree.operators()))
        is_plain = strip_outer_combine(query) != query
        return ParsedQuery(weighted_words, ignored, are_terms, tree if has_windows else None, is_plain)
    boosts = [_BOOSTED.fullmatch(word) for word in words]
    if not (are_terms or (is_terrier_query and any(boosts)) or (len(boosts) > 1 and all(boosts))):
        return None
    weighted_words = [
        (boost[1], float(boost[2])) if boost else (word, 1.0) for word, boost in zip(words, boosts, strict=True)
    ]
    if not are_terms:
        ignored = {mark for word, _ in weighted_words for mark in _TERRIER_SYNTAX.findall(word)}
    return ParsedQuery(weighted_words, ignored, are_terms)


def strip_outer_combine(text: str) -> str:
    """Remove a #combine( ) around plain words, since it changes nothing."""
    match = re.fullmatch(r"#combine ?\(([^#()]*)\)", text, re.IGNORECASE)
    return match[1].strip() if match else text


def _parse_tree(text: str) -> _Node:
    """Parse a query into a tree under a #combine. Bare brackets also mean #combine, and need not be balanced."""
    stack = [_Node("#combine")]
    for token in _TOKEN.findall(text):
        if token == ")":
            if len(stack) > 1:
                stack.pop()
        elif token.endswith("("):
            node = _Node("#combine" if token == "(" else token)
            stack[-1].children.append(node)
            stack.append(node)
            if len(stack) > limits.MAX_NESTING:
                raise LmrelError(
                    f"the query's operators are nested deeper than the limit of {limits.MAX_NESTING} levels"
                )
        else:
            stack[-1].children.append(token)
    return stack[0]


def _flatten(node: _Node, ignored: set[str], *, is_outermost: bool = False) -> list[tuple[str, float]]:
    """Return the weighted words under a node, and add the operators whose meaning is lost to `ignored_operators`.

    An inner operator averages its arguments, as in Indri. The outermost one sums them, as a plain query does.
    """
    name = node.name
    if name in _NEGATING_OPERATORS:
        raise LmrelError(f"the operator #{name} excludes documents, which a bag of words cannot; remove it")
    arguments, weights = _arguments_and_weights(node)
    if name == "base64":
        try:
            return [(base64.b64decode(str(argument), validate=True).decode(), 1.0) for argument in arguments]
        except ValueError:
            raise LmrelError("the operator #base64 must hold a term in UTF-8") from None
    if (name not in (*_WEIGHTING_OPERATORS, *_SUMMING_OPERATORS) or "[" in node.operator) and not _window_kind(node):
        ignored.add(node.operator.rstrip("( "))
    total = 1.0
    if not is_outermost and len(arguments) != 1:
        total = sum(map(abs, weights)) or 1.0
    words = []
    for argument, weight in zip(arguments, weights, strict=True):
        if isinstance(argument, str):
            inner_words = [(argument, 1.0)]
        else:
            inner_words = _flatten(argument, ignored, is_outermost=is_outermost and len(arguments) == 1)
        words += [(word, inner_weight * weight / total) for word, inner_weight in inner_words]
    return words


def _arguments_and_weights(node: _Node) -> tuple[list[_Node | str], list[float]]:
    """Return an operator's arguments and the weight of each, which is 1.0 unless the query gives another."""
    name = node.name
    arguments = node.children
    weights = [1.0] * len(arguments)
    if name in (*_WEIGHTING_OPERATORS, "wsyn"):  # Indri alternates weights and arguments: #weight(0.7 a 0.3 b).
        numbers = node.children[::2]
        arguments = node.children[1::2]
        are_numbers = all(isinstance(number, str) and re.fullmatch(_NUMBER, number) for number in numbers)
        if len(numbers) != len(arguments) or not are_numbers:
            raise LmrelError(f"the operator #{name} needs a number before each of its parts")
        weights = [float(str(number)) for number in numbers]
    # Galago and Terrier put the weights in the operator: #combine:0=0.7:1=0.3(a b).
    for index, weight in re.findall(rf":([0-9]{{1,6}})=({_NUMBER})", node.operator):
        if int(index) < len(weights):
            weights[int(index)] = float(weight)
    return arguments, weights


def _window_kind(node: _Node) -> tuple[str, int | None] | None:
    """Return the operator and the width of a window, or None if the node is none or holds what a window cannot."""
    match = _WINDOW_KIND.fullmatch(node.operator.lower())
    inner_nodes = (child for child in node.children if isinstance(child, _Node) and child.name != "base64")
    if not match or not all(map(_window_kind, inner_nodes)):
        return None
    width = int(match["width"]) if match["width"] else None
    if width == 0:  # Indri keeps #0 for matching annotations.
        return None
    operator = _WINDOW_NAMES[match["name"]]
    return operator, None if operator == SYNONYMS else width


Analyse = Callable[[str], list[str]]  # This turns one word of a query into its index terms.


def _window_or_term(node: _Node, kind: tuple[str, int | None], analyse: Analyse) -> list[Window | str]:
    """Return the window, or its only part, or nothing if all its words are stop words."""
    operator, width = kind
    parts: list[Window | str] = []
    for child in node.children:
        if isinstance(child, _Node) and (inner_kind := _window_kind(child)):
            parts += _window_or_term(child, inner_kind, analyse)
            continue
        words = [child] if isinstance(child, str) else [word for word, _ in _flatten(child, set())]
        terms = [term for word in words for term in analyse(word)]
        # A synonym that the analyzer splits, such as "x-ray", is a phrase.
        parts += [Window(ORDERED, 1, tuple(terms))] if operator == SYNONYMS and len(terms) > 1 else terms
    return [Window(operator, width, tuple(parts))] if len(parts) > 1 else parts


def parse_window(text: str) -> Window:
    """Read a window over index terms, such as "#uw8(dry ic)"."""
    match _parse_tree(text).children:
        case [_Node() as node] if kind := _window_kind(node):
            match _window_or_term(node, kind, lambda term: [term]):
                case [Window() as window]:
                    return window
    raise LmrelError(f"{text[:80]!r} is no window of two or more terms, such as #1(a b), #uw8(a b) or #syn(a b)")


def weigh_tree(node: _Node, analyse: Analyse, is_known: Callable[[str], bool]) -> dict[Window | str, float]:
    """Return the weight of each term and window, such that every operator gives the weighted mean of its parts.

    That is Indri's arithmetic. Stop words, and single terms that are not known, take no share of a mean.
    """
    if kind := _window_kind(node):
        parts = _window_or_term(node, kind, analyse)
        return {part: 1.0 for part in parts if isinstance(part, Window) or is_known(part)}
    arguments, weights = _arguments_and_weights(node)
    if node.name == "base64":
        arguments = [word for word, _ in _flatten(node, set())]
    weighted_parts: list[tuple[dict[Window | str, float], float]] = []
    for argument, weight in zip(arguments, weights, strict=True):
        if isinstance(argument, _Node):
            weighted_parts.append((weigh_tree(argument, analyse, is_known), weight))
        else:
            weighted_parts += [({term: 1.0}, weight) for term in analyse(argument) if is_known(term)]
    total = sum(abs(weight) for part, weight in weighted_parts if part) or 1.0
    means: dict[Window | str, float] = {}
    for part, weight in weighted_parts:
        for feature, inner_weight in part.items():
            means[feature] = means.get(feature, 0.0) + inner_weight * weight / total
    return means
