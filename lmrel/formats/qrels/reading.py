"""Read qrels from files and from Python values, and write them to files."""

import os

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, counted, warn
from lmrel.formats.entries.arrays import Entries
from lmrel.formats.entries.from_python import SAMPLING_NAMES, as_frame
from lmrel.formats.entries.from_records import frame_from_json, frame_from_parquet
from lmrel.formats.entries.from_table import SWAPPED_HINT
from lmrel.formats.entries.texts import join_rows, text_series, texts_of, texts_where
from lmrel.formats.ids import check_ids_for_writing
from lmrel.formats.qrels.from_table import SAMPLED_WARNING, qrels_from_table
from lmrel.formats.qrels.subtopics import ITERATIONS_ATTR, ad_hoc_qrels, with_iterations
from lmrel.formats.syntax.column_names import GRADE_NAMES, SUBTOPIC_NAMES
from lmrel.formats.syntax.json_values import is_json
from lmrel.formats.syntax.parquet import is_parquet
from lmrel.formats.text import limits
from lmrel.formats.text.output import write_text
from lmrel.formats.text.source import InputFile, Readers, open_text
from lmrel.options import PathLike, QrelsLike

# A topic with this many distinct values has more than a scale of grades would. Floats are suspect sooner.
_TOO_MANY_GRADES = 6
_TOO_MANY_FLOAT_GRADES = 3


def read_qrels(path: PathLike) -> pd.DataFrame:
    """Read a file of qrels. The rows keep the file's order."""
    with open_text(path, parquet=True) as source:
        return _qrels_frame(source.read_with(_READERS))


def as_qrels(value: object, *, subtopics: bool = False) -> pd.DataFrame:
    """Return qrels from a DataFrame, {topic id: {document id: grade}}, tuples, an ir_datasets dataset or a path.

    The result has one row for each topic and document, unless `subtopics` allows a row for each subtopic.
    """
    if isinstance(value, str | os.PathLike):
        qrels = read_qrels(value)
    else:
        is_beir = isinstance(value, pd.DataFrame) and "corpus-id" in value.columns
        frame = as_frame(value.qrels_iter() if hasattr(value, "qrels_iter") else value, "the judgments", "relevance")
        qrels = _qrels_frame(_entries_from_frame(frame, "the judgments", score_is_grade=is_beir))
        if isinstance(value, pd.DataFrame) and ITERATIONS_ATTR in value.attrs:
            qrels.attrs.setdefault(ITERATIONS_ATTR, value.attrs[ITERATIONS_ATTR])
    return qrels if subtopics else ad_hoc_qrels(qrels)


def write_qrels(qrels: QrelsLike, path: PathLike | None) -> None:
    """Write relevance judgments in TREC's format.

    Args:
        qrels: The relevance judgments, as a DataFrame, a path, or {topic id: {document id: grade}}.
        path: The file to write. A name that ends in .gz is compressed, and None means standard output.
    """
    frame = as_qrels(qrels, subtopics=True)
    if "iteration" not in frame:
        frame = frame.assign(iteration="0")
    topic_ids, doc_ids, grades, iterations = (frame[name].tolist() for name in frame.columns)
    check_ids_for_writing(dict.fromkeys(topic_ids), [*doc_ids, *set(iterations)])
    rows = zip(topic_ids, iterations, doc_ids, grades, strict=True)
    lines = (f"{topic_id} {iteration} {doc_id} {grade}\n" for topic_id, iteration, doc_id, grade in rows)
    write_text(path, "".join(lines))


def _entries_from_frame(frame: pd.DataFrame, source_name: str, *, score_is_grade: bool) -> Entries:
    """Convert the result of `as_frame`. If `score_is_grade` is true, a "score" column may supply the grades."""
    grade_names = (*GRADE_NAMES, "score") if score_is_grade else GRADE_NAMES
    grades = next((frame[name] for name in grade_names if name in frame), None)
    if grades is None:
        hint = "; this looks like a run" if "score" in frame or "rank" in frame else ""
        raise LmrelError(f"{source_name}: there is no relevance or label column{hint}")
    if any(name in frame for name in SAMPLING_NAMES):
        warn(f"{source_name}: {SAMPLED_WARNING}")
    entries = Entries.from_frame(frame, grades, "grade", source_name)
    subtopic_name = next((name for name in SUBTOPIC_NAMES if name in frame), None)
    if subtopic_name:
        entries.iterations = texts_of([str(iteration) for iteration in frame[subtopic_name].tolist()])
    return entries


def _qrels_from_records(source: InputFile) -> Entries:
    """Read JSON or Parquet. BEIR calls a grade a score, so under that name the values must show that this is no run."""
    frame = frame_from_parquet(source, "relevance") if is_parquet(source) else frame_from_json(source, "relevance")
    entries = _entries_from_frame(frame, source.name, score_is_grade="rank" not in frame)
    if any(name in frame for name in GRADE_NAMES):
        return entries
    topic_value_pairs = set(zip(entries.topic_numbers.tolist(), entries.values.tolist(), strict=True))
    has_no_ties = len(topic_value_pairs) == len(entries.values)
    like_float_scores = isinstance(frame["score"].tolist()[0], float) and entries.values.min() != 0
    too_many = _TOO_MANY_FLOAT_GRADES if like_float_scores else _TOO_MANY_GRADES
    if has_no_ties and np.bincount(entries.topic_numbers).max() >= too_many:
        raise LmrelError(
            f"{source.name}: no two documents of a topic have the same value, as in a run; {SWAPPED_HINT} "
            "If these are judgments, save them as records of query_id, doc_id and relevance"
        )
    return entries


_READERS: Readers[Entries] = [
    (is_parquet, _qrels_from_records),
    (is_json, _qrels_from_records),
    (None, qrels_from_table),
]


def _qrels_frame(entries: Entries) -> pd.DataFrame:
    """Check the grades and build the DataFrame. An exact repeat is dropped, and conflicting grades are an error."""
    grades = entries.values
    bad_rows = np.flatnonzero((grades % 1 != 0) | (np.abs(grades) > limits.MAX_GRADE))
    if len(bad_rows):
        row = int(bad_rows[0])
        cause = "is not a whole number" if grades[row] % 1 else f"is beyond the limit of {limits.MAX_GRADE:,}"
        raise entries.error(row, f"the grade {grades[row]:.10g} {cause} ({entries.describe(row)})")
    keep = np.ones(len(grades), dtype=bool)
    iterations = entries.iterations
    # A document may be judged once under each iteration, which can name a subtopic.
    keys = entries.doc_ids if iterations is None else join_rows([entries.doc_ids, " ", iterations])
    for first_row, row in entries.duplicates(keys):
        if grades[first_row] != grades[row]:
            both = f"{grades[row]:.0f} here and {grades[first_row]:.0f} on {entries.location(first_row)}"
            raise entries.error(row, f"{entries.describe(row)} is judged twice, {both}")
        keep[row] = False
    if repeated_rows := np.flatnonzero(~keep).tolist():
        dropped = counted(len(repeated_rows), "exact repeat")
        warn(f"{entries.source_name}, {entries.location(repeated_rows[0])}: dropped {dropped} of a judgment")
    qrels = pd.DataFrame(
        {
            "query_id": text_series(texts_where(entries.topic_column(), keep)),
            "doc_id": text_series(texts_where(entries.doc_ids, keep)),
            "relevance": grades[keep].astype(np.int64),
        }
    )
    return qrels if iterations is None else with_iterations(qrels, texts_where(iterations, keep).to_pylist())
