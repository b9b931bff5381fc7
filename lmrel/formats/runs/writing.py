"""Write runs to files."""

import re
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from typing import TextIO

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, check_choice
from lmrel.formats.entries.arrays import Entries
from lmrel.formats.entries.texts import Texts, join_rows, texts_of, texts_where, to_bytes
from lmrel.formats.ids import check_ids_for_writing, checked_id
from lmrel.formats.runs.order import format_scores, ranks_within_topics, sort_run, strictly_falling_scores
from lmrel.formats.runs.reading import as_run, run_frame, run_from_python
from lmrel.formats.syntax.json_values import json_line
from lmrel.formats.syntax.parquet import write_parquet
from lmrel.formats.text.output import atomic_text
from lmrel.options import PathLike, RunLike
from lmrel.options.declarations import DefaultString
from lmrel.parallel import map_in_threads, thread_count

_ROWS_PER_PIECE = 50_000
_Parts = Iterator[Entries]  # A run may come in several parts, each with its own topics.
_TextRows = Iterable[tuple[str, str, str]]  # Each row holds a document id, a rank and a score, all as text.


def write_run(
    run: RunLike, path: PathLike | None, *, tag: str | None = None, format: str = DefaultString("trec")
) -> None:
    """Write a run to a file.

    trec_eval ignores ranks, and orders tied documents by their ids. Tied scores are therefore lowered by the smallest
    possible steps, so that trec_eval sees the documents in the order of their ranks.

    Args:
        run: The run, as a DataFrame, a path, or {topic id: {document id: score}}.
        path: The file to write. A name that ends in .gz is compressed, and None means standard output.
        tag: The name in the last column of a TREC run. The default is the run's own tag, which names its model.
        format: One of trec, msmarco, kilt, json, jsonl and parquet. If you name none, a path that ends in .json, .jsonl
            or .parquet gets that format, and any other gets trec.

    Examples:
        >>> lmrel.write_run({"1": {"a": 2.5, "b": 1.0}}, "mine.run", tag="mine")
        >>> lmrel.read_run("mine.run")
          query_id doc_id  score  rank
        0        1      a    2.5     1
        1        1      b    1.0     2
    """
    write_run_parts([run if isinstance(run, pd.DataFrame) else as_run(run)], path, tag=tag, format=format, threads=None)


def write_run_parts(
    parts: Iterable[pd.DataFrame],
    path: PathLike | None,
    *,
    tag: str | None = None,
    format: str = DefaultString("trec"),
    threads: int | None = 1,
) -> None:
    """Write runs over different topics into one file, holding only one of them at a time."""
    format = run_format(path, format)
    if tag is not None:
        tag = _checked_tag(tag)
    with atomic_text(path) as stream:
        if format in _LINE_FORMATS:
            _write_lines(_prepare_parts(parts, tag), stream, _LINE_FORMATS[format], thread_count(threads))
        else:
            _WRITERS[format](_prepare_parts(parts, tag), stream)


def run_format(path: PathLike | None, format: str) -> str:
    """Return the format to write: the one that the user named, or else the one that the path's suffix names."""
    suffix = re.search(r"\.(jsonl?|parquet)(\.gz)?\Z", str(path).lower())
    if suffix and isinstance(format, DefaultString):
        format = suffix[1]
    return check_choice("run format", format, [*_LINE_FORMATS, *_WRITERS])


def write_kilt(
    parts: Iterable[pd.DataFrame], path: PathLike | None, records: Mapping[str, Mapping[str, object]]
) -> None:
    """Write a run in KILT's format. `records` holds each topic's record from the KILT topics file, by topic id."""
    with atomic_text(path) as stream:
        _write_kilt(_prepare_parts(parts, None), stream, records)


def _prepare_parts(parts: Iterable[pd.DataFrame], tag: str | None) -> _Parts:
    """Sort and check each part. All parts get the same tag, which by default is that of the first."""
    written_topics: set[str] = set()
    for part in parts:
        entries = sort_run(run_from_python(part))
        tag = tag or part.attrs.get("tag") or "lmrel"
        entries.tag = tag
        check_ids_for_writing(entries.topics, _doubtful_ids(entries.doc_ids))
        if split_topics := written_topics.intersection(entries.topics):
            raise LmrelError(f"topic {min(split_topics)} is in more than one part of the run")
        written_topics.update(entries.topics)
        yield entries


def _rows_by_topic(parts: _Parts, *, with_scores: bool = True) -> Iterator[tuple[str, _TextRows]]:
    """Yield each topic's id and its rows. If `with_scores` is false, ranks stand in for the scores."""
    for entries in parts:
        topic_sizes = np.bincount(entries.topic_numbers)
        ranks = [str(rank) for rank in range(1, topic_sizes.max(initial=0) + 1)]
        scores = format_scores(strictly_falling_scores(entries)).to_pylist() if with_scores else []
        bounds = pairwise([0, *topic_sizes.cumsum().tolist()])
        for topic_id, (start, end) in zip(entries.topics, bounds, strict=True):
            doc_ids = entries.doc_ids[start:end].to_pylist()
            topic_scores = scores[start:end] if with_scores else ranks
            yield topic_id, zip(doc_ids, ranks, topic_scores, strict=False)


def _doubtful_ids(doc_ids: Texts) -> list[str]:
    """Return the ids that need a closer look before they are written. Nearly all are plain ASCII, and need none."""
    data, offsets = to_bytes(doc_ids)
    is_odd = (data <= ord("#")) | (data > ord("~"))
    is_doubtful = offsets[1:] == offsets[:-1]
    is_doubtful[offsets.searchsorted(np.flatnonzero(is_odd), side="right") - 1] = True
    return list(texts_where(doc_ids, is_doubtful).unique().to_pylist())


def _write_lines(parts: _Parts, stream: TextIO, make_lines: Callable[[Entries], Texts], threads: int) -> None:
    pieces = (piece for entries in parts for piece in entries.in_pieces(_ROWS_PER_PIECE))
    with closing(map_in_threads(make_lines, pieces, threads, ahead=2)) as pieces_of_text:
        for lines in pieces_of_text:
            stream.write(str(to_bytes(lines)[0].data, "utf-8"))


def _topic_cells(entries: Entries, pattern: str) -> Texts:
    return texts_of([pattern.format(topic_id) for topic_id in entries.topics]).take(entries.topic_numbers)


def _rank_cells(entries: Entries, pattern: str) -> Texts:
    ranks = ranks_within_topics(entries.topic_numbers)
    return texts_of([pattern.format(rank) for rank in range(ranks.max() + 1)]).take(ranks)


def _trec_lines(entries: Entries) -> Texts:
    scores = format_scores(strictly_falling_scores(entries))
    end = f" {_checked_tag(entries.tag)}\n"
    return join_rows([_topic_cells(entries, "{} Q0 "), entries.doc_ids, _rank_cells(entries, " {} "), scores, end])


def _msmarco_lines(entries: Entries) -> Texts:
    return join_rows([_topic_cells(entries, "{}\t"), entries.doc_ids, _rank_cells(entries, "\t{}\n")])


def _write_json(parts: _Parts, stream: TextIO) -> None:
    """Write {topic id: {document id: score}}, with one topic on each line."""
    stream.write("{")
    separator = ""
    for topic_id, rows in _rows_by_topic(parts):
        line = json_line({topic_id: {doc_id: float(score) for doc_id, _, score in rows}})
        member = line.removeprefix("{").removesuffix("}\n")
        stream.write(f"{separator}\n{member}")
        separator = ","
    stream.write("\n}\n")


def _write_jsonl(parts: _Parts, stream: TextIO) -> None:
    for topic_id, rows in _rows_by_topic(parts):
        for doc_id, rank, score in rows:
            stream.write(json_line({"query_id": topic_id, "doc_id": doc_id, "score": float(score), "rank": int(rank)}))


def _write_parquet(parts: _Parts, stream: TextIO) -> None:
    frames = (run_frame(replace(part, values=strictly_falling_scores(part)), {"tag": part.tag}) for part in parts)
    write_parquet(frames, stream.buffer, "the run")


def _write_kilt(parts: _Parts, stream: TextIO, records: Mapping[str, Mapping[str, object]] = {}) -> None:
    """Write each topic's record, with its ranking as the output.

    KILT's scorer wants every topic, so a topic that the run lacks is written in its place with an empty ranking.
    """

    def write_topic(topic_id: str, doc_ids: Iterable[str]) -> None:
        output = [{"provenance": [{"wikipedia_id": doc_id} for doc_id in doc_ids]}]
        stream.write(json_line({**records.get(topic_id, {"id": topic_id}), "output": output}))

    unwritten = OrderedDict(records)
    for topic_id, rows in _rows_by_topic(parts, with_scores=False):
        if topic_id in unwritten:
            while (earlier_id := next(iter(unwritten))) != topic_id:
                write_topic(earlier_id, ())
                del unwritten[earlier_id]
            del unwritten[topic_id]
        write_topic(topic_id, (doc_id for doc_id, _, _ in rows))
    for topic_id in unwritten:
        write_topic(topic_id, ())


_LINE_FORMATS = {"trec": _trec_lines, "msmarco": _msmarco_lines}
_WRITERS: dict[str, Callable[[_Parts, TextIO], None]] = {
    "kilt": _write_kilt,
    "json": _write_json,
    "jsonl": _write_jsonl,
    "parquet": _write_parquet,
}


def _checked_tag(tag: object) -> str:
    try:
        return checked_id(tag, "run")
    except LmrelError:
        raise LmrelError(f"the run's tag must be one word without white space, not {repr(tag)[:80]}") from None
