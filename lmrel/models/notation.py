"""Explain the symbols of a formula, so that a model's `help()` can be read without the manual."""

import re

# Each symbol has the pattern that finds it in a formula, and its meaning.
_SYMBOLS = {
    r"\bw\(t\)": "w(t) is the weight of the term t in the query",
    r"\btf\b": "tf is a term's count in the document d",
    r"\|d\|": "|d| is the document's number of tokens",
    r"\bdf\b": "df is the number of documents that hold the term",
    r"\bcf\b": "cf is the term's count in the collection",
    r"\bN\b": "N is the number of documents",
    r"\|C\|": "|C| is the collection's number of tokens",
    r"\bPc\b": "Pc is the term's probability in the collection",
    r"^estimate =": "the estimate is a term's weight before the best terms are kept and mixed with the query",
}


def explain_notation(description: str) -> str:
    """Return a sentence that defines the usual symbols that a model's description uses, or "" if it uses none."""
    meanings = [meaning for pattern, meaning in _SYMBOLS.items() if re.search(pattern, description, re.MULTILINE)]
    return f"Notation: {'; '.join(meanings)}." if meanings else ""
