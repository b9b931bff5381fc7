"""Sort a run's rows, and adjust its scores so that trec_eval sees the same order.

trec_eval 9 keeps scores as float32 and breaks ties by document id, descending. This module therefore compares scores
by their float32 ordinals (see `_float32_ordinals`).
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lmrel.errors import counted, list_examples, warn
from lmrel.formats.entries.arrays import Entries, FloatArray, IntArray, object_array
from lmrel.formats.entries.texts import Texts, as_mask, texts_of
from lmrel.formats.runs.digits import ten_digits
from lmrel.formats.runs.padding import PADDING_IDS, drop_padding_ids, has_faiss_padding

_INFINITY_ORDINAL = 0x7F800000
_BEYOND_FLOAT32 = 3.5e38  # This is a finite double that becomes infinity as a float32.
_MIN_TIES = 2  # Fewer ties than this happen by chance, even in the shortest run.
_MIN_TIES_IN_TOPIC = 20  # One topic's few documents may well all tie, if its query is a single rare word.
_MOST_SCORES = 0.9


def sort_run(entries: Entries) -> Entries:
    """Sort the rows in place by topic, then by rank if there are ranks and else in trec_eval's order, and return them.

    Only the topic numbers, document ids, scores and ranks are moved. A document that a topic has twice is an error,
    except for FAISS's padding, which is dropped.
    """
    duplicate = next(entries.duplicates(), None)
    if has_faiss_padding(entries) or (duplicate and entries.doc_id(duplicate[0]) in PADDING_IDS):
        drop_padding_ids(entries)
        duplicate = next(entries.duplicates(), None)
    if duplicate:
        first_row, row = duplicate
        raise entries.error(row, f"{entries.describe(row)} appears twice, on {entries.location(first_row, row)}")
    order = _order_by_score(entries) if entries.ranks is None else _order_by_rank(entries, entries.ranks)
    if order is not None:
        entries.topic_numbers = entries.topic_numbers[order]
        entries.doc_ids = entries.doc_ids.take(order)
        entries.values = entries.values[order]
        entries.ranks = None if entries.ranks is None else entries.ranks[order]
    if entries.ranks is not None:
        _warn_of_stale_ranks(entries)
    return entries


def _warn_of_stale_ranks(entries: Entries) -> None:
    """Warn if a score rises within a topic, once the rows are sorted by rank."""
    ordinals = _float32_ordinals(entries.values)
    topics = entries.topic_numbers
    same_topic = topics[1:] == topics[:-1]
    affected = np.unique(topics[1:][(ordinals[1:] > ordinals[:-1]) & same_topic])
    if not len(affected):
        return
    topic_ids = object_array(list(entries.topics))[affected]
    if np.any((ordinals[1:] < ordinals[:-1]) & same_topic):
        advice = "drop `rank` to order by score"
    else:
        advice = "the scores only rise, so negate distances, or else drop `rank` to order by score"
    warn(
        f"{entries.source_name}: scores and ranks disagree in {counted(len(affected), 'topic')} "
        f"({list_examples(topic_ids)}). The ranks decide; {advice}"
    )


def warn_of_tied_scores(entries: Entries) -> None:
    """Warn if the document ids, and not the scores, gave a sorted run or some of its topics their order."""
    if entries.ranks is not None or entries.ties_reported:
        return
    with np.errstate(over="ignore", under="ignore"):
        scores = entries.values.astype(np.float32)
    topics = entries.topic_numbers
    tied_topics = topics[1:][(scores[1:] == scores[:-1]) & (topics[1:] == topics[:-1])]
    if len(tied_topics) < _MIN_TIES:
        return
    ties = np.bincount(tied_topics, minlength=len(entries.topics))
    neighbours = np.bincount(topics) - 1
    flat_topics = np.flatnonzero((ties == neighbours) & (ties >= _MIN_TIES_IN_TOPIC))
    if ties.sum() == neighbours.sum():
        finding = "all scores tie within each topic"
    elif ties.sum() >= _MOST_SCORES * neighbours.sum():
        finding = "nearly all scores tie with others"
    elif len(flat_topics):
        topic_ids = object_array(list(entries.topics))[flat_topics]
        finding = f"all scores tie in {counted(len(topic_ids), 'topic')} ({list_examples(topic_ids)})"
    else:
        return
    warn(
        f"{entries.source_name}: {finding}. As in trec_eval, ties are ordered by descending document id, and the ranks "
        "and the order of the rows are ignored; to use the ranks, give only query_id, doc_id and rank"
    )


def _order_by_score(entries: Entries) -> IntArray | None:
    """Return the permutation that puts the rows in trec_eval's order, or None if they are in it already."""
    # One integer key sorts by topic and then by falling score.
    keys = (entries.topic_numbers.astype(np.int64) << 33) - _float32_ordinals(entries.values)
    order = None
    if np.any(keys[1:] < keys[:-1]):
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
    ties = np.flatnonzero(keys[1:] == keys[:-1])
    earlier, later = (entries.doc_ids.take(rows if order is None else order[rows]) for rows in (ties, ties + 1))
    if not as_mask(pc.less(earlier, later)).any():
        return order

    # Only the tied rows are sorted again, by their key and then by falling document id.
    if order is None:
        order = np.arange(len(keys))
    is_tied = np.zeros(len(keys), bool)
    is_tied[ties] = is_tied[ties + 1] = True
    tied_rows = pa.table({"key": keys[is_tied], "doc_id": entries.doc_ids.take(order[is_tied])})
    by_doc_id = pc.sort_indices(tied_rows, [("key", "ascending"), ("doc_id", "descending")])
    order[is_tied] = order[is_tied][by_doc_id.to_numpy()]
    return order


def _order_by_rank(entries: Entries, ranks: FloatArray) -> IntArray | None:
    """Return the stable permutation that sorts the rows by topic and rank, or None if they are sorted already."""
    topic_changes = np.diff(entries.topic_numbers)
    if np.all((topic_changes > 0) | ((topic_changes == 0) & (ranks[1:] >= ranks[:-1]))):
        return None
    return np.lexsort((ranks, entries.topic_numbers))


def ranks_within_topics(topic_numbers: NDArray[np.int32]) -> IntArray:
    """Number the rows of each topic from 1. The rows must be sorted by topic number."""
    topic_sizes = np.bincount(topic_numbers)
    ranks = np.arange(1, len(topic_numbers) + 1, dtype=np.int64)
    ranks -= np.repeat(topic_sizes.cumsum() - topic_sizes, topic_sizes)
    return ranks


def strictly_falling_scores(entries: Entries) -> FloatArray:
    """Return the scores of a sorted run, each lowered by the fewest float32 steps that put it below the one before."""
    ordinals = _float32_ordinals(entries.values).astype(np.int64)
    ranks = ranks_within_topics(entries.topic_numbers)
    # The ordinals fall strictly if ordinal + rank never rises, which a running minimum ensures. The topic's part of
    # the offset starts that minimum afresh at each topic.
    offset = ranks - (entries.topic_numbers.astype(np.int64) << 34)
    adjusted = np.minimum.accumulate(ordinals + offset) - offset
    # Nothing lies below minus infinity, so the lowest scores move up to leave room for the rows below them.
    rows_below = np.bincount(entries.topic_numbers)[entries.topic_numbers] - ranks
    adjusted = np.maximum(adjusted, rows_below - _INFINITY_ORDINAL)
    magnitudes = np.abs(adjusted).astype(np.int32).view(np.float32).astype(np.float64)
    return np.where(adjusted == ordinals, entries.values, np.sign(adjusted) * np.minimum(magnitudes, _BEYOND_FLOAT32))


def format_scores(scores: FloatArray) -> Texts:
    """Format scores with ten significant digits, or with all of them where rounding could reach another float32."""
    with np.errstate(over="ignore", under="ignore"):
        near_boundary = _float32_ordinals(scores * (1 - 1e-9)) != _float32_ordinals(scores * (1 + 1e-9))
    needs_all_digits = near_boundary | (np.abs(scores) > _BEYOND_FLOAT32)
    texts = ten_digits(scores)
    if needs_all_digits.any():
        exact_texts = texts_of(list(map(repr, scores[needs_all_digits].tolist())))
        texts = pc.replace_with_mask(texts, needs_all_digits, exact_texts)
    return texts


def _float32_ordinals(scores: FloatArray) -> NDArray[np.int32]:
    """Return each score's position among all float32 values. Neighbours differ by 1, and both zeros give 0."""
    with np.errstate(over="ignore", under="ignore"):
        bits = scores.astype(np.float32).view(np.int32)
    return np.subtract(np.int32(-(1 << 31)), bits, out=bits, where=bits < 0)  # This negates all but the sign bit.
