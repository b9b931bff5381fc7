"""Turn the rankings of a job's topics into a run, which is a DataFrame of query_id, doc_id, score and rank."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lmrel.formats.entries.texts import Texts, from_bytes, joined, text_series, texts_of
from lmrel.formats.runs.tags import FEEDBACK_DOCS_ATTR
from lmrel.index.index import Index
from lmrel.models import Ints, Ranking
from lmrel.parallel import map_in_threads, thread_count
from lmrel.ranking.job import Job
from lmrel.ranking.sources.judged import fed_back_grades
from lmrel.ranking.sources.source import EMPTY_RANKING
from lmrel.ranking.tasks import TopicResult

_ROWS_PER_PART = 1_000_000


def run_table(job: Job, results: Sequence[TopicResult[Ranking]]) -> pd.DataFrame:
    """Return the run of these topics, with the job's tag and the judged feedback documents in its `attrs`."""
    tasks = [job.task_by_id[result.topic_id] for result in results]
    rankings = [result.value for result in results]
    if any(task.trim or task.unknown_ids for task in tasks):
        lists = [task.result_list(job.index, ranking) for task, ranking in zip(tasks, rankings, strict=True)]
        doc_ids = texts_of(np.concatenate([result_list.doc_ids for result_list in lists]))
        scores = [result_list.scores for result_list in lists]
    else:
        # Nothing here needs the ids as Python strings, which would take longer to make than a BM25 search takes.
        docs = np.concatenate([ranking.docs for ranking in [EMPTY_RANKING, *rankings]])
        doc_ids = _doc_ids(job.index, docs, job.options["threads"])
        scores = [ranking.scores for ranking in rankings]

    sizes = [len(topic_scores) for topic_scores in scores]
    ranks = np.arange(1, max(sizes, default=0) + 1)
    columns = {
        "query_id": text_series(_query_ids([task.id for task in tasks], sizes)).array,
        "doc_id": text_series(doc_ids).array,
        "score": np.concatenate([np.empty(0), *scores]),
        "rank": np.concatenate([ranks[:size] for size in [0, *sizes]]),
    }
    run = pd.DataFrame(columns, copy=False)
    run.attrs["tag"] = job.tag
    fed_back = {
        task.id: fed_back_grades(job.index, task.sources, result.judged_docs)
        for task, result in zip(tasks, results, strict=True)
        if result.judged_docs
    }
    if fed_back:
        run.attrs[FEEDBACK_DOCS_ATTR] = json.dumps(fed_back)
    return run


def _doc_ids(index: Index, docs: Ints, threads: int | None) -> Texts:
    def ids_of(part: Ints) -> Texts:
        forward_index, rows = index.find_rows(part)
        return from_bytes(*forward_index.ids.select_bytes(rows))

    parts = np.array_split(docs, 1 + len(docs) // _ROWS_PER_PART)
    return joined(list(map_in_threads(ids_of, parts, min(len(parts), thread_count(threads)))))


def _query_ids(topic_ids: list[str], sizes: list[int]) -> Texts:
    """Return each topic's id as often as the topic has documents."""
    encoded = [topic_id.encode() for topic_id in topic_ids]
    lengths = np.repeat(np.array([0, *map(len, encoded)]), [1, *sizes])
    data = np.frombuffer(b"".join(map(bytes.__mul__, encoded, sizes)), np.uint8)
    return from_bytes(data, lengths.cumsum(out=lengths))
