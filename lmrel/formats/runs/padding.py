"""Find padding, which fills the places in a list of hits for which a retriever had no document or no score.

FAISS pads with the id -1 and the largest float32. Other programs use a sentinel score such as -9999 or -1e9.
"""

import numpy as np
from numpy.typing import NDArray

from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.formats.entries.arrays import Entries, FloatArray, number_topics, object_array
from lmrel.formats.entries.texts import is_among, texts_where

PADDING_IDS = ("-1", "-1.0", "−1")  # NumPy or a spreadsheet may have rewritten the id as a number.
_LARGEST_FLOAT32 = (3.4e38, 3.5e38)  # Any way of printing that number falls in this range.
# A sentinel lies beyond these scores. Real scores often have one high outlier, so a high sentinel has to be higher.
_LOW_SENTINEL = -99
_HIGH_SENTINEL = 9999
_GAP_FACTOR = 100  # A sentinel is this many times farther from the real scores than they are from one another.
_LOG_ZERO = -1e6  # Unsmoothed query likelihood adds this for each query term that a document lacks.
_MAX_MISSING_TERMS = 500


def _is_largest_float32(scores: FloatArray) -> NDArray[np.bool_]:
    magnitudes = np.abs(scores)
    return (magnitudes >= _LARGEST_FLOAT32[0]) & (magnitudes <= _LARGEST_FLOAT32[1])


def has_faiss_padding(entries: Entries) -> bool:
    """Return whether some row has both FAISS's padding id and its padding score."""
    scores = entries.values
    if max(scores.max(initial=0), -scores.min(initial=0)) < _LARGEST_FLOAT32[0]:
        return False
    return bool(is_among(texts_where(entries.doc_ids, _is_largest_float32(scores)), PADDING_IDS).any())


def drop_padding_ids(entries: Entries) -> None:
    """Remove in place the rows whose document id is -1, with a warning."""
    is_padding = is_among(entries.doc_ids, PADDING_IDS)
    kept_rows = np.flatnonzero(~is_padding)
    if not len(kept_rows):
        raise LmrelError(f"{entries.source_name}: every document is -1, which is FAISS's padding; is its index empty?")
    warn(
        f"{entries.source_name}, {entries.location(int(is_padding.argmax()))}: left out "
        f"{counted(int(is_padding.sum()), 'row')} with the document id -1, which is FAISS's padding for a short list"
    )
    topic_ids = entries.topic_column().take(kept_rows)
    entries.topics = {}
    entries.topic_numbers = number_topics(topic_ids, entries.topics)
    entries.doc_ids = entries.doc_ids.take(kept_rows)
    entries.values = entries.values[kept_rows]
    if entries.ranks is not None:
        entries.ranks = entries.ranks[kept_rows]
    if line_of_row := entries.line_of_row:
        entries.line_of_row = lambda row: line_of_row(int(kept_rows[row]))


def warn_of_sentinel_scores(entries: Entries, tag: str) -> bool:
    """Warn of scores that stand for "no score", and return whether there are any. The rows must be sorted by topic."""
    scores = entries.values
    if not len(scores) or (scores.min() > _LOW_SENTINEL and scores.max() < _HIGH_SENTINEL):
        return False
    sizes = np.bincount(entries.topic_numbers)
    starts = sizes.cumsum() - sizes
    rows_by_topic = {}
    with np.errstate(over="ignore", invalid="ignore"):
        # Only a topic in which one step covers much of the range of scores needs a closer look.
        steps = np.abs(np.diff(scores, append=scores[-1]))
        steps[starts + sizes - 1] = 0
        ranges = np.maximum.reduceat(scores, starts) - np.minimum.reduceat(scores, starts)
        for topic in np.flatnonzero(np.maximum.reduceat(steps, starts) > ranges / 3).tolist():
            topic_scores = scores[starts[topic] : starts[topic] + sizes[topic]]
            if (sentinel := _find_sentinel(topic_scores, tag)) is not None:
                rows_by_topic[topic] = int(starts[topic] + np.argmax(topic_scores == sentinel))
    if not rows_by_topic:
        return False
    row = next(iter(rows_by_topic.values()))
    topic_ids = object_array(list(entries.topics))[list(rows_by_topic)]
    origin = "FAISS's padding" if _is_largest_float32(scores[row : row + 1])[0] else "padding"
    warn(
        f"{entries.source_name}: the score {scores[row]:g} ({entries.describe(row)}) looks like {origin}, and not like "
        f"a real score. Scaling from 0 to 1, as normalize, hybrid and blend do, makes the real scores nearly equal in "
        f"{counted(len(topic_ids), 'topic')} ({list_examples(topic_ids)}); remove such rows"
    )
    return True


def _find_sentinel(scores: FloatArray, tag: str) -> float | None:
    """Return a score of one topic that is so far from the others that it cannot be on their scale, if there is one."""
    is_largest = _is_largest_float32(scores)
    if is_largest.any() and np.abs(scores).min() < _LARGEST_FLOAT32[0] / 1e6:
        return float(scores[is_largest][0])
    ordered = np.sort(scores)
    split = int(np.diff(ordered).argmax()) + 1
    lower, upper = ordered[:split], ordered[split:]
    if lower[-1] <= _LOW_SENTINEL and _is_sentinel(float(lower[-1]), upper):
        is_own = _is_log_zero(lower[-1], upper, tag) or _is_negated_rank(lower, upper)
        return None if is_own else float(lower[-1])
    # Impact scores are whole numbers, and a few documents may score thousands where the others score tens.
    if upper[0] >= _HIGH_SENTINEL and upper[0] > 1000 * np.abs(lower).max() and _is_sentinel(float(upper[0]), lower):
        return float(upper[0])
    return None


def _is_sentinel(score: float, others: FloatArray) -> bool:
    """Return whether a score is round, is much larger than the other sorted scores, and would make them all alike."""
    is_round = round(score, 2) == score or abs(score) > 1e9
    spread = others[-1] - others[0]
    return bool(is_round and 0 < spread < abs(score) / _GAP_FACTOR and np.abs(others).max() < abs(score) / 10)


def _is_log_zero(score: float, others: FloatArray, tag: str) -> bool:
    """Return whether a score is lmrel's own log 0. Without the model in the tag, the others must be log-likelihoods."""
    missing_terms = score / _LOG_ZERO
    if "MLE(" in tag:
        return missing_terms < 1e6
    is_multiple = 1 <= round(missing_terms) <= _MAX_MISSING_TERMS and abs(missing_terms - round(missing_terms)) < 0.01
    return bool(others[-1] <= 0 and is_multiple)


def _is_negated_rank(lower: FloatArray, upper: FloatArray) -> bool:
    """Return whether the sorted scores could be those of a run that has only ranks, with a long gap among them."""
    return bool(upper[-1] <= 0 and lower[0] > -_HIGH_SENTINEL and not np.any(upper % 1))
