"""A window is one of Indri's operators that acts as a term: a phrase, words near each other, or a set of synonyms."""

import base64
import re
from collections.abc import Iterator
from typing import NamedTuple

ORDERED, UNORDERED, SYNONYMS = "od", "uw", "syn"


class Window(NamedTuple):
    """`#od2(a b)` has the operator "od", the width 2 and two parts. Each part is an index term or another window.

    The width is None for a set of synonyms, and for a window that may span the whole document.
    """

    operator: str
    width: int | None
    parts: tuple["str | Window", ...]

    def __str__(self) -> str:
        """Spell the window in Indri's query language, which `parse_window` reads back."""
        name = "1" if (self.operator, self.width) == (ORDERED, 1) else f"{self.operator}{self.width or ''}"
        return f"#{name}({' '.join(_spell(part) if isinstance(part, str) else str(part) for part in self.parts)})"

    def term_shares(self) -> Iterator[tuple[str, float]]:
        """Yield each of the window's terms with its share of the window. The parts of a window have equal shares."""
        for part in self.parts:
            for term, share in [(part, 1.0)] if isinstance(part, str) else part.term_shares():
                yield term, share / len(self.parts)

    def required_terms(self) -> list[list[str]]:
        """Return groups of terms, such that a document in which the window occurs holds a term of every group."""
        groups_by_part = [[[part]] if isinstance(part, str) else part.required_terms() for part in self.parts]
        if self.operator == SYNONYMS:
            return [[term for groups in groups_by_part for term in groups[0]]]
        return [group for groups in groups_by_part for group in groups]


def _spell(term: str) -> str:
    """Return the term as it is, unless it would be read as syntax."""
    if re.fullmatch(r"[^\s()#]+", term):
        return term
    return f"#base64({base64.b64encode(term.encode(errors='replace')).decode()})"
