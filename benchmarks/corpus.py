"""Seeded corpora of Robust04's size and shape: Zipf vocabulary, topical bursts, log-normal lengths."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import lmrel
from lmrel.lucene.analyzer import Analyzer
from lmrel.lucene.indexer import build_index

HOME = Path(os.environ.get("LMREL_BENCH") or Path(__file__).parent.parent / ".bench")
VOCABULARY, SUBJECTS, SUBJECT_WORDS, TOPICS = 600_000, 2_000, 150, 250
TOPICAL_SHARE, REPEATED_SHARE, LENGTH_SIGMA = 0.2, 0.1, 0.8
_DOCUMENTS_PER_FILE = 24_000


class Shape(NamedTuple):
    name: str
    documents: int
    mean_length: int
    digits: str = "0123456789"  # how a word's number is written
    vectors: bool = True
    positions: bool = False

    def spelled(self, text: str) -> str:
        return text.translate(str.maketrans("0123456789", self.digits))


FULL, TENTH, TENFOLD = (
    Shape("full", 528_000, 322, positions=True),
    Shape("tenth", 52_800, 322),
    Shape("tenfold", 5_280_000, 40),
)
SLIM, HUGE = Shape("slim", 528_000, 322, vectors=False), Shape("huge", 20_000_000, 40, vectors=False)
PASSAGES = Shape("passages", 5_280_000, 40, vectors=False, positions=True)
LETTERED = Shape("lettered", 52_800, 322, "bcdfghjkmp")  # the axiomatic model ignores words that hold a digit


def _zipf(size: int) -> np.ndarray:
    """Cumulative, with Mandelbrot's shift."""
    sums = np.cumsum(1 / (np.arange(size) + 2.7))
    return np.asarray(sums / sums[-1])


def _subjects() -> np.ndarray:
    """Each subject's words, drawn evenly on a log scale from the middle of the vocabulary."""
    return np.exp(np.random.default_rng(0).uniform(np.log(100), np.log(50_000), (SUBJECTS, SUBJECT_WORDS))).astype(int)


def topics(count: int = TOPICS) -> dict[str, str]:
    random, subjects = np.random.default_rng(1), _subjects()
    picks = (random.choice(subjects[topic % SUBJECTS, :10], 3, replace=False) for topic in range(count))
    return {str(topic): " ".join(f"w{word}" for word in words) for topic, words in enumerate(picks)}


def texts(count: int, length: int = 100) -> dict[str, str]:
    """For each topic a passage on its subject, drawn as documents are, in place of a language model's."""
    random, subjects, common, topical = np.random.default_rng(4), _subjects(), _zipf(VOCABULARY), _zipf(SUBJECT_WORDS)
    words = common.searchsorted(random.random((count, length)))
    rows, at = np.nonzero(random.random(words.shape) < TOPICAL_SHARE)
    words[rows, at] = subjects[rows % SUBJECTS, topical.searchsorted(random.random(len(at)))]
    return {str(topic): " ".join(f"w{word}" for word in own) for topic, own in enumerate(words)}


def _subject_of(shape: Shape) -> np.ndarray:
    return np.random.default_rng(2).integers(SUBJECTS, size=shape.documents)


def qrels(shape: Shape) -> dict[str, dict[str, int]]:
    """A quarter of the documents on a topic's subject are relevant: about 70, as in Robust04."""
    subject_of = _subject_of(shape)
    return {str(t): {f"D{doc}": 1 for doc in np.flatnonzero(subject_of == t)[::4]} for t in range(TOPICS)}


def _write_documents(shape: Shape, folder: Path) -> None:
    random, subjects, subject_of = np.random.default_rng(3), _subjects(), _subject_of(shape)
    common, topical = _zipf(VOCABULARY), _zipf(SUBJECT_WORDS)
    spellings = np.array([shape.spelled(f"w{word}") for word in range(VOCABULARY)], object)
    for first in range(0, shape.documents, _DOCUMENTS_PER_FILE):
        size = min(_DOCUMENTS_PER_FILE, shape.documents - first)
        log_median = np.log(shape.mean_length) - LENGTH_SIGMA**2 / 2
        lengths = np.ceil(random.lognormal(log_median, LENGTH_SIGMA, size)).astype(int)
        starts, owners = np.cumsum(lengths) - lengths, np.repeat(np.arange(size), lengths)
        words = common.searchsorted(random.random(len(owners)))
        at = np.flatnonzero(random.random(len(owners)) < TOPICAL_SHARE)
        words[at] = subjects[subject_of[first + owners[at]], topical.searchsorted(random.random(len(at)))]
        at = np.flatnonzero(random.random(len(owners)) < REPEATED_SHARE)
        words[at] = words[starts[owners[at]] + random.integers(lengths[owners[at]])]
        with (folder / f"{first:08}.jsonl").open("w") as file:
            for doc, text in enumerate(np.split(spellings[words], starts[1:]), first):
                file.write(json.dumps({"id": f"D{doc}", "contents": " ".join(text)}) + "\n")


@contextmanager
def pyserini(version: str) -> Iterator[None]:
    """Use the jar that `make bench` fetched: "newest" or "1.6"."""
    before = os.environ.get("ANSERINI_CLASSPATH", "")
    os.environ["ANSERINI_CLASSPATH"] = str(HOME / f"pyserini-{version}" / "pyserini" / "resources" / "jars")
    try:
        yield
    finally:
        os.environ["ANSERINI_CLASSPATH"] = before


def index_of(shape: Shape, version: str = "newest") -> Path:
    """Built once and kept."""
    index, text = HOME / f"{shape.name}-{version}", HOME / f"{shape.name}-text"
    if not index.exists():
        print(f"generating and indexing the {shape.name} corpus with Pyserini {version}", flush=True)
        text.mkdir(parents=True, exist_ok=True)
        _write_documents(shape, text)
        with pyserini(version):
            options = {"store_docvectors": shape.vectors, "store_positions": shape.positions, "threads": 2}
            build_index((text, "JsonCollection"), index, Analyzer(), options)
        shutil.rmtree(text)
    return index


def topic_file(count: int = TOPICS, shape: Shape = FULL) -> Path:
    spelled = {topic: shape.spelled(text) for topic, text in topics(count).items()}
    lmrel.write_topics(spelled, path := HOME / f"topics-{shape.name}-{count}.tsv")
    return path
