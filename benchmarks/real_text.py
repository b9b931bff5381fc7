"""Real collections for speed, and seeded queries drawn from their own documents."""

import gzip
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from string import ascii_lowercase, ascii_uppercase, digits

import numpy as np

import lmrel
from benchmarks.corpus import HOME
from lmrel.formats.corpora import read_corpus

DICTIONARY = Path("/usr/share/dictd/gcide.index")
_QUERIES = 200
_BASE_64 = ascii_uppercase + ascii_lowercase + digits + "+/"
_PARAGRAPH = 100  # words


def names(*wanted: str) -> Iterator[str]:
    """Those that are on this machine."""
    for name in wanted:
        if DICTIONARY.exists() if name == "gcide" else os.environ.get("LMREL_TEST_DATA"):
            yield name
        else:
            print(f"{name} is left out: {'install dict-gcide' if name == 'gcide' else 'set LMREL_TEST_DATA'}")


def _folder(name: str) -> Path:
    return Path(os.environ["LMREL_TEST_DATA"], "collections", name)


def _entries() -> Iterator[str]:
    """Of the Collaborative International Dictionary of English. Many headwords share one."""

    def number(text: str) -> int:
        return sum(_BASE_64.index(digit) << 6 * place for place, digit in enumerate(reversed(text)))

    text = gzip.decompress(DICTIONARY.with_suffix(".dict.dz").read_bytes())
    spans = {tuple(map(number, line.split("\t")[1:3])) for line in DICTIONARY.read_text("utf-8").splitlines()}
    return (" ".join(text[start : start + size].decode(errors="replace").split()) for start, size in sorted(spans))


@cache
def documents(name: str) -> dict[str, str]:
    if name == "gcide":
        return {f"G{number:06}": text for number, text in enumerate(_entries())}
    return {doc.id: doc.text for doc in read_corpus(next(_folder(name).glob("corpus.jsonl*"))) if doc.text.strip()}


def index_of(name: str) -> lmrel.Index:
    if not (HOME / name).exists():
        lmrel.Index.build(documents(name), HOME / name, store_docvectors=True, store_positions=True)
    return lmrel.Index.open(HOME / name)


def passages(name: str, words: int = _PARAGRAPH, count: int = _QUERIES) -> dict[str, str]:
    """So many words in a row, each from another document."""
    random, found = np.random.default_rng(words), list[str]()
    for text in random.permutation(np.array(list(documents(name).values()), object)):
        if len(own := [word for word in text.split() if word.isalpha()]) >= words and len(found) < count:
            start = random.integers(len(own) - words + 1)
            found.append(" ".join(own[start : start + words]).lower())
    return {f"drawn-{number}": text for number, text in enumerate(found)}


def short_queries(name: str, count: int = _QUERIES) -> dict[str, str]:
    """Five words that are no stop words."""
    index, drawn = index_of(name), passages(name, 20, count)
    return {
        topic: " ".join([word for word in text.split() if index.analyze(word)][:5]) for topic, text in drawn.items()
    }


def topics(name: str) -> dict[str, str]:
    """The collection's own, and short queries up to the full number."""
    own = (
        {} if name == "gcide" else {t: str(text) for t, text in lmrel.read_topics(_folder(name) / "topics.tsv").items()}
    )
    return dict([*own.items(), *short_queries(name).items()][:_QUERIES])
