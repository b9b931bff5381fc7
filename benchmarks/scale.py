"""How time and memory grow. Each function writes one table of docs/performance.md."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import lmrel
from benchmarks import corpus, real_text
from benchmarks.corpus import FULL, HOME, HUGE, PASSAGES, SLIM, TENFOLD, TENTH, Shape
from benchmarks.pages import publish
from benchmarks.timing import Usage, lmrel_command, usage_of, warm_times
from lmrel.index.snapshot.cache import folder_size

_FEW_TOPICS, _HEAP_LIMIT = 10, 4_000_000_000


def _python(program: str, index: Path) -> list[str]:
    return [sys.executable, "-c", f"import lmrel, sys; index = lmrel.Index.open(sys.argv[1]); {program}", str(index)]


def _from_nothing(*commands: Sequence[str]) -> tuple[list[Usage], int]:
    """One after the other, with an empty cache at the start. Also the bytes that they leave in it."""
    with TemporaryDirectory(dir=HOME) as cache:
        return [usage_of(command, {"LMREL_CACHE": cache}) for command in commands], folder_size(Path(cache))


def _random_run(shape: Shape) -> Path:
    """Documents from all over the collection, which is the worst case."""
    random, path = np.random.default_rng(5), HOME / f"random-{shape.name}.run"
    drawn = {topic: random.choice(shape.documents, 1000, replace=False) for topic in corpus.topics(_FEW_TOPICS)}
    lmrel.write_run({t: {f"D{doc}": 1000.0 - rank for rank, doc in enumerate(docs)} for t, docs in drawn.items()}, path)
    return path


def _command(verb: str, shape: Shape, topics: int, *more: object) -> list[str]:
    flags = "--index", corpus.index_of(shape), "--topics", corpus.topic_file(topics), "--model", "rm3"
    return lmrel_command(verb, *flags, "--output", HOME / f"{shape.name}-{verb}.run", *more)


def first_rerank() -> None:
    shapes = TENTH, FULL, TENFOLD, SLIM
    commands = [_command("rerank", shape, _FEW_TOPICS, "--run", _random_run(shape)) for shape in shapes]
    rounds, rows = [[_from_nothing(command, command) for command in commands] for _ in range(3)], []
    for shape, tries in zip(shapes, zip(*rounds, strict=True), strict=True):
        ((first, second), size), lucene = sorted(tries)[1], folder_size(corpus.index_of(shape))
        sizes = f"{lucene / 1e6:,.0f}", f"{size / 1e6:.1f}", f"{size / lucene:.1%}"
        times = f"{first.seconds:.1f}", f"{second.seconds:.1f}"
        rows.append([f"{shape.documents:,}", "yes" if shape.vectors else "no", *times, *sizes])
    header = ["documents", "stored vectors", "first, s", "second, s", "Lucene index, MB", "cache, MB", "share"]
    publish("first-rerank", header, rows, labels=0)


def snapshot() -> None:
    paths = {"generated " + shape.name: corpus.index_of(shape) for shape in (TENTH, FULL, TENFOLD)}
    paths |= {name: real_text.index_of(name).path for name in real_text.names("gcide", "clef_tar", "reuters")}
    rounds, rows = [[_from_nothing(_python("index.full_index", path)) for path in paths.values()] for _ in range(3)], []
    for (name, path), tries in zip(paths.items(), zip(*rounds, strict=True), strict=True):
        ((built,), size), index = sorted(tries)[1], lmrel.Index.open(path)
        postings = int(index.df.sum())
        opened = warm_times({"open": partial(lmrel.Index.open, path)}, rounds=9)["open"]
        each = (f"{amount / postings:.1f}" for amount in (size, max(size, 1e9 * built.disk), folder_size(path)))
        times = f"{built.seconds:.1f}", f"{built.heap:.2f}", f"{1000 * opened:.1f}"
        rows.append([name, f"{index.num_docs:,}", f"{postings / 1e6:.1f}", *each, *times])
    header = ["corpus", "documents", "million postings", "bytes a posting", "while building", "Lucene's"]
    publish("snapshot", [*header, "build, s", "heap, GB", "open, ms"], rows)


def best_tables() -> None:
    rows = []
    for shape in FULL, PASSAGES:
        path, cells = corpus.index_of(shape), []
        with TemporaryDirectory(dir=HOME) as cache:
            usage_of(_python("index.full_index", path), {"LMREL_CACHE": cache})
            for part in "LeadMatch", "LatentMatch":
                before = folder_size(Path(cache))
                used = usage_of(_python(f"lmrel.{part}().prepare(index)", path), {"LMREL_CACHE": cache})
                cells += [f"{used.seconds:.1f}", f"{used.heap:.2f}", f"{(folder_size(Path(cache)) - before) / 1e6:.0f}"]
        rows.append([f"{shape.documents:,}", *cells])
    header = [cell for part in ("leads", "latent space") for cell in (f"{part}, s", "heap, GB", "MB")]
    publish("best-tables", ["documents", *header], rows, labels=0)


def huge() -> None:
    """Each process is refused more private memory than the limit."""
    index, limited = corpus.index_of(HUGE), ["prlimit", f"--data={_HEAP_LIMIT}"]
    steps = {
        "Index.open, the first time": _python("", index),
        "rerank of 10 topics": _command("rerank", HUGE, _FEW_TOPICS, "--run", _random_run(HUGE)),
        "search of 1 topic, which builds the whole": _command("search", HUGE, 1),
        "search of 250 topics": _command("search", HUGE, corpus.TOPICS),
        "rerank of that run": _command("rerank", HUGE, corpus.TOPICS, "--run", HOME / "huge-search.run"),
    }
    used, size = _from_nothing(*([*limited, *command] for command in steps.values()))
    rows = [[step, f"{u.seconds:.1f}", f"{u.heap:.2f}", f"{u.disk:.2f}"] for step, u in zip(steps, used, strict=True)]
    postings = int(lmrel.Index.open(index).df.sum())
    note = f"{postings / 1e6:.0f} million postings, at {size / postings:.1f} bytes each in the snapshot."
    publish("huge", ["in turn, from an empty cache", "s", "heap, GB", "most in the cache, GB"], rows, note)
