"""Read the text behind the counts: what an index stored, where its terms occur, and which words they came from."""

import json
import re
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lmrel.errors import LmrelError
from lmrel.formats.corpora.records import TEXT_NAMES
from lmrel.formats.syntax.column_names import column_key, extract_text
from lmrel.formats.syntax.sgml import plain_text
from lmrel.index.collection import Collection
from lmrel.interfaces import name_option
from lmrel.lucene.analyzer import Analyzer

_MAX_CHARACTERS = 50_000  # Terms are located only in this many characters of a text.


class AnnotatedText(NamedTuple):
    """A text with the `occurrences` of some terms, in reading order. Each is the term, its start and its end."""

    text: str
    occurrences: list[tuple[str, int, int]]


def stored_texts(index: Collection, ids: Sequence[str]) -> list[str]:
    """Return each document's text, or an empty string if the index stored none."""
    return [_text_from_fields(fields, index.field) for fields in index.fetch_stored_fields(ids)]


def no_text_advice() -> str:
    return (
        "The index stores no text: for words in place of stems, and snippets, index with "
        f"{name_option('store_raw', True)} (in Pyserini, --storeRaw)."
    )


def require_texts(index: Collection, ids: Sequence[str]) -> list[str]:
    """Return each document's text, or raise an error if the index lacks the document or stored no text."""
    texts = []
    for doc_id, fields in zip(ids, index.fetch_stored_fields(ids), strict=True):
        if not fields:
            raise LmrelError(f"{index.path} has no document {doc_id!r}")
        if index.field not in fields and "raw" not in fields:
            raise LmrelError(
                f"{index.path} does not store its documents' text; index it again with "
                f"{name_option('store_raw', True)} (in Pyserini, --storeRaw)"
            )
        texts.append(_text_from_fields(fields, index.field))
    return texts


def _text_from_fields(fields: Mapping[str, str], field: str) -> str:
    return fields.get(field) or _text_from_raw(fields.get("raw", ""), field)


def _text_from_raw(raw: str, field: str) -> str:
    """Extract the text from a raw document, which may be JSON, markup or plain text."""
    if raw.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            return _text_from_json(json.loads(raw), field)
    return plain_text(raw) if raw.lstrip().startswith("<") else raw


def _text_from_json(record: Mapping[str, object], field: str) -> str:
    """Return the text under the field's own name, or else join those under the usual names for a text."""
    values = {column_key(key): value for key, value in record.items()}
    if field_text := extract_text(record.get(field)):
        return field_text
    texts = (extract_text(values.get(name)) for name in (*TEXT_NAMES, "segment"))
    return " ".join(filter(None, texts))


def locate_terms(index: Collection, texts: Sequence[str], terms: Container[str]) -> list[AnnotatedText]:
    """Find where these terms occur in each text."""
    texts = [text[:_MAX_CHARACTERS] for text in texts]
    if not isinstance(index.analyzer, Analyzer):
        return [_locate_word_by_word(index, text, terms) for text in texts]
    results = []
    for text, (tokens, spans) in zip(texts, index.analyzer.tokens_with_offsets(texts), strict=True):
        occurrences = [
            (term, int(spans[2 * i]), int(spans[2 * i + 1])) for i, term in enumerate(tokens) if term in terms
        ]
        if not text.isascii() and max(text) > "\uffff":
            # Java's offsets are in UTF-16 units, of which a character beyond U+FFFF takes two.
            units = [2 if character > "\uffff" else 1 for character in text + " "]
            python_offsets = np.repeat(np.arange(len(text) + 1), units).tolist()
            occurrences = [(term, python_offsets[start], python_offsets[end]) for term, start, end in occurrences]
        results.append(AnnotatedText(text, occurrences))
    return results


def _locate_word_by_word(index: Collection, text: str, terms: Container[str]) -> AnnotatedText:
    """Locate the terms by analysing each word alone, because a LuceneSearcher's analyzer gives no offsets."""
    words = list(re.finditer(r"\w+(?:['’.]\w+)*", text))
    distinct_words = list({word[0] for word in words})
    terms_by_word = dict(zip(distinct_words, index.analyzer(distinct_words), strict=True))
    return AnnotatedText(
        text, [(term, *word.span()) for word in words for term in terms_by_word[word[0]] if term in terms]
    )


def commonest_surface_forms(texts: Iterable[AnnotatedText]) -> dict[str, str]:
    """Return for each term the word that it most often came from, in lower case, such as "colonies" for "coloni".

    Among equally common words the shortest wins, and then the first in alphabetical order.
    """
    counts = Counter((term, text[start:end].lower()) for text, occurrences in texts for term, start, end in occurrences)
    words: dict[str, str] = {}
    for term, word in sorted(counts, key=lambda pair: (-counts[pair], len(pair[1]), pair[1])):
        words.setdefault(term, word or term)
    return words
