"""Find the documents of a run in the index, and report those that it lacks."""

from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from lmrel.formats.entries.texts import Texts, joined, texts_of, texts_where, to_bytes
from lmrel.formats.runs.spool import SortedRun
from lmrel.index.index import Index
from lmrel.index.snapshot.strings import StringTable
from lmrel.models import Ints, Ranking
from lmrel.options import Options
from lmrel.parallel import map_in_threads, thread_count
from lmrel.ranking.checks.mismatch import report_missing_documents


class RunInIndex(NamedTuple):
    """A run's ranking for each topic. A topic's `unknown_ids` have the numbers -1, -2 and so on in its ranking."""

    rankings: dict[str, Ranking]
    unknown_ids: dict[str, list[str]]


def find_run_documents(index: Index, run: SortedRun, options: Options) -> RunInIndex:
    if not index.parts.full_index_if_built:
        index.find_doc_numbers(_distinct_ids(run))  # Lucene is asked once, for all of them.
    missing_ids: list[str] = []

    def look_up(doc_ids: Texts) -> tuple[Texts, Ints]:
        return doc_ids, index.find_loaded_doc_numbers(StringTable(*to_bytes(doc_ids)))

    def numbers_of_parts() -> Iterator[Ints]:
        for doc_ids, numbers in map_in_threads(look_up, run.doc_id_parts(), thread_count(options["threads"]), ahead=2):
            missing_ids.extend(texts_where(doc_ids, numbers < 0).to_pylist())
            yield numbers.astype(np.int32, copy=False)

    docs = run.gather(numbers_of_parts(), np.int32)
    report_missing_documents(
        index, missing_ids, len(docs), "the run", "they are kept, after the scored ones", options=options
    )
    result = RunInIndex({}, {})
    ids_left = iter(missing_ids)
    for topic_id, (start, end) in zip(run.sizes, pairwise([0, *accumulate(run.sizes.values())]), strict=True):
        topic_docs = docs[start:end]
        if missing_ids and len(unknown_rows := np.flatnonzero(topic_docs < 0)):
            topic_docs[unknown_rows] = -1 - np.arange(len(unknown_rows))
            result.unknown_ids[topic_id] = [next(ids_left) for _ in unknown_rows]
        result.rankings[topic_id] = Ranking(topic_docs, run.scores[start:end])
    return result


def _distinct_ids(run: SortedRun) -> list[str]:
    """Return the run's document ids. New ones are merged once they outnumber the known, which bounds the memory."""
    parts = [texts_of([])]
    for doc_ids in run.doc_id_parts():
        parts.append(doc_ids)
        if sum(map(len, parts)) > 2 * len(parts[0]):
            parts = [joined(parts).unique()]
    return list(joined(parts).unique().to_pylist())
