"""Read runs from files and from Python values. A reader returns entries, which are sorted and made a DataFrame."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lmrel.errors import LmrelError, warn
from lmrel.formats.entries.arrays import Entries
from lmrel.formats.entries.column_checks import warn_of_rising_scores
from lmrel.formats.entries.from_python import as_frame
from lmrel.formats.entries.from_records import frame_from_json, frame_from_parquet
from lmrel.formats.entries.from_table import SWAPPED_HINT
from lmrel.formats.entries.texts import text_series
from lmrel.formats.runs.from_candidates import is_candidate_list, run_from_candidates
from lmrel.formats.runs.from_table import run_from_table
from lmrel.formats.runs.order import ranks_within_topics, sort_run, warn_of_tied_scores
from lmrel.formats.runs.padding import warn_of_sentinel_scores
from lmrel.formats.runs.tags import PADDING_REPORTED_ATTR
from lmrel.formats.syntax.column_names import GRADE_NAMES, RANK_NAMES, SCORE_NAMES
from lmrel.formats.syntax.json_values import is_json
from lmrel.formats.syntax.parquet import is_parquet
from lmrel.formats.text.source import InputFile, Readers, open_text
from lmrel.options import PathLike


def read_run(path: PathLike) -> pd.DataFrame:
    """Read a run from a file. The format is recognised from the file's content.

    Args:
        path: The file, or "-" for standard input.

    Returns:
        A DataFrame with the columns query_id, doc_id, score and rank. A TREC run is put in trec_eval's order, which is
        by score and ignores the file's ranks. A run that has ranks but no scores is in the order of its ranks, and each
        score is minus the rank.
    """
    with open_text(path, parquet=True) as source:
        entries = source.read_with(_READERS)
    return _checked_run(entries, None)


def as_run(value: object) -> pd.DataFrame:
    """Return a run from a DataFrame, {topic id: {document id: score}}, tuples, Pyserini's hits or a path."""
    return _checked_run(_run_entries(value, _READERS), value)


def as_sorted_entries(value: object, *, warns_of_ties: bool = True) -> Entries:
    """Return the rows of the run that `as_run` would, without the cost of making a DataFrame."""
    entries = _run_entries(value, _READERS)
    entries.ties_reported |= not warns_of_ties
    sort_and_check(entries, value)
    return entries


def as_run_keeping_ranks(value: object) -> pd.DataFrame:
    """Return a run as `as_run` does, but keep its own ranks and their order, even if it comes from a file."""
    entries = _run_entries(value, _READERS_KEEPING_RANKS)
    if entries.ranks is not None and next(entries.duplicates(pa.array(entries.ranks + 0.0)), None):
        warn(f"{entries.source_name}: a topic has one rank twice, so the scores decide")
        entries.ranks = None
    run = _checked_run(entries, value)
    return run if entries.ranks is None else run.assign(rank=entries.ranks)


def as_run_by_score(value: object) -> pd.DataFrame:
    """Return a run as `as_run` does, but ordered by score. Ranks that would have decided only break the ties."""
    entries = _run_entries(value, _READERS)
    if entries.ranks is not None:
        order = np.lexsort((entries.ranks, -entries.values))
        entries.ranks = np.argsort(order).astype(np.float64)
    return _checked_run(entries, value)


def _run_entries(value: object, readers: Readers[Entries]) -> Entries:
    if not isinstance(value, str | os.PathLike):
        return run_from_python(value)
    with open_text(value, parquet=True) as source:
        return source.read_with(readers)


def _checked_run(entries: Entries, origin: object) -> pd.DataFrame:
    attrs = sort_and_check(entries, origin)
    return run_frame(entries, attrs)


def sort_and_check(entries: Entries, origin: object = None) -> dict[Any, Any]:
    """Sort the entries and warn of doubtful scores. Return the run's attrs, with those of a DataFrame as `origin`."""
    attrs = dict(origin.attrs) if isinstance(origin, pd.DataFrame) else {}
    if entries.tag:
        attrs["tag"] = entries.tag
    sort_run(entries)
    warn_of_tied_scores(entries)
    if not attrs.get(PADDING_REPORTED_ATTR) and warn_of_sentinel_scores(entries, str(attrs.get("tag"))):
        attrs[PADDING_REPORTED_ATTR] = True
    return attrs


def run_frame(entries: Entries, attrs: Mapping[Any, Any]) -> pd.DataFrame:
    """Build a run's DataFrame from sorted entries, with ranks that count from 1."""
    columns = {
        "query_id": text_series(entries.topic_column()),
        "doc_id": text_series(entries.doc_ids),
        "score": np.array(entries.values),
        "rank": ranks_within_topics(entries.topic_numbers),
    }
    run = pd.DataFrame(columns, copy=False)
    run.attrs = dict(attrs)
    return run


def run_from_python(value: object) -> Entries:
    """Convert a run in any of the accepted Python forms to entries, which are not yet sorted."""
    return _entries_from_frame(as_frame(_hits_as_frame(value), "the run", "score"), "the run")


def _entries_from_frame(frame: pd.DataFrame, source_name: str) -> Entries:
    """Convert the result of `as_frame`. If it has ranks but no scores, each score is minus the rank."""
    scores = next((frame[name] for name in SCORE_NAMES if name in frame), None)
    ranks = next((frame[name] for name in RANK_NAMES if name in frame), None)
    if scores is not None:
        entries = Entries.from_frame(frame, scores, "score", source_name)
    elif ranks is not None:
        entries = Entries.from_frame(frame, ranks, "rank", source_name)
        entries.values = -entries.values
    else:
        hint = "; these look like judgments (qrels)" if any(name in frame for name in GRADE_NAMES) else ""
        raise LmrelError(f"{source_name} has no score or rank column{hint}")
    if ranks is not None:
        entries.ranks = entries.to_finite_floats(ranks, "rank")
    else:
        warn_of_rising_scores(entries)
    entries.tag = frame.attrs.get("tag")
    return entries


def _run_from_parquet(source: InputFile) -> Entries:
    return _entries_from_frame(frame_from_parquet(source, "score"), source.name)


def _run_from_json(source: InputFile) -> Entries:
    """Read a JSON run, and warn if its scores look like grades."""
    frame = frame_from_json(source, "score")
    entries = _entries_from_frame(frame, source.name)
    if entries.ranks is None and "score" in frame:
        scores = frame["score"].tolist()
        like_grades = any(scores) and all(type(score) is int and -2 <= score <= 4 for score in scores)
        if like_grades and len(set(zip(entries.topic_numbers.tolist(), scores, strict=True))) < len(scores):
            warn(f"{source.name}: the scores are small whole numbers with ties, as grades are; {SWAPPED_HINT}")
            entries.ties_reported = True
    return entries


def _hits_as_frame(value: Any) -> object:
    """Convert Pyserini's hits to a DataFrame that ranks them as listed. Any other value passes through.

    The hits may be {topic id: hits}, or one list, which becomes topic "1".
    """
    if isinstance(value, Iterable) and not isinstance(value, Mapping | pd.DataFrame | bytes):
        value = list(value)
        if not value or not hasattr(value[0], "docid") or _has_topic(value[0]):
            return value
        value = {"1": value}
    if not isinstance(value, Mapping) or not any(isinstance(hits, list | tuple) for hits in value.values()):
        return value
    try:
        rows = [
            (topic_id, hit.docid, hit.score, rank) for topic_id, hits in value.items() for rank, hit in enumerate(hits)
        ]
    except (AttributeError, TypeError):
        raise LmrelError("the run: expected for each topic {document: score}, or hits with .docid and .score") from None
    return pd.DataFrame(rows, columns=["query_id", "doc_id", "score", "rank"], dtype=object)


def _has_topic(row: object) -> bool:
    return hasattr(row, "qid") or hasattr(row, "query_id")


def is_table(source: InputFile) -> bool:
    return not any(recognises and recognises(source) for recognises, _ in _READERS)


_READERS: Readers[Entries] = [
    (is_parquet, _run_from_parquet),
    (is_json, _run_from_json),
    (is_candidate_list, run_from_candidates),
    (None, run_from_table),
]
_READERS_KEEPING_RANKS: Readers[Entries] = [*_READERS[:-1], (None, partial(run_from_table, keep_ranks=True))]
