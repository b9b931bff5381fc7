"""Choose a query-biased snippet of a text, and mark the query's terms in it."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence

from lmrel.formats.text.table import display_width, displayable
from lmrel.index.texts import AnnotatedText

# A snippet is a list of pieces of text. Each comes with the query term that it matches, or with "" if it matches none.
Snippet = list[tuple[str, str]]
_WIDTH = 200  # A snippet fills about this many columns of a terminal.
_CONTEXT = 20  # It starts about this many characters before its first match.
_MAX_WORD_LENGTH = 20


def make_snippet(text: AnnotatedText, weights: Mapping[str, float]) -> Snippet:
    """Return the window of the text whose distinct query terms weigh most, or its beginning if no term occurs."""
    content = text.text
    # A match is a term with its start and its end. The matches are sorted by position.
    matches = sorted((token for token in text.occurrences if token[0] in weights), key=lambda token: token[1:])
    match_starts = [start for _, start, _ in matches]
    length = _window_length(content)

    def window_weight(first_match: int) -> float:
        stop = bisect_right(match_starts, match_starts[first_match] + length - 2 * _CONTEXT)
        distinct_terms = dict.fromkeys(term for term, _, _ in matches[first_match:stop])
        return sum(abs(weights[term]) for term in distinct_terms)

    start = 0
    if matches:
        best_match = max(range(len(matches)), key=window_weight)
        start = max(0, min(match_starts[best_match] - _CONTEXT, len(content) - length))
    start = _word_boundary(content, start)
    end = _word_boundary(content, start + length)
    return _cut_into_pieces(
        content, start, end, matches[bisect_left(match_starts, start) : bisect_left(match_starts, end)]
    )


def _window_length(content: str) -> int:
    """Estimate how many characters fill a snippet. Wide characters, such as Chinese ones, take two columns each."""
    sample = content[:_WIDTH]
    return _WIDTH * len(sample) // max(1, len(sample), display_width(sample))


def _cut_into_pieces(content: str, start: int, end: int, matches: Sequence[tuple[str, int, int]]) -> Snippet:
    """Split a window of the text at its matches, and put an ellipsis on each side where the text goes on."""
    pieces = [("… ", "")] if start > 0 else []
    position = start
    for term, match_start, match_end in matches:
        if match_end > position:  # Tokens may overlap, as the bigrams of Chinese do.
            pieces.append((content[position:match_start], ""))
            pieces.append((content[max(position, match_start) : match_end], term))
            position = match_end
    pieces.append((content[position:end], ""))
    if max(position, end) < len(content):
        pieces.append((" …", ""))
    return [(displayable(re.sub(r"\s+", " ", piece)), term) for piece, term in pieces if piece]


def _word_boundary(content: str, position: int) -> int:
    """Move a position back to white space or to the start of the text, if either is within a word's length."""
    if not 0 < position < len(content):
        return min(position, len(content))
    earliest = max(0, position - _MAX_WORD_LENGTH)
    if last_space := re.search(r"\s\S*$", content[earliest:position]):
        return earliest + last_space.start()
    return position if earliest > 0 else 0


def snippet_to_text(snippet: Snippet) -> str:
    """Return the snippet as plain text, with the query's terms between « and »."""
    text = "".join(f"«{piece}»" if term else piece for piece, term in snippet)
    return " ".join(text.replace("»«", "").split())
