"""The report's views of one system's topics. They take longer to make than the run, so they are stored beside it."""

import gzip
import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from lmrel.diagnosis.evaluators import TopicQrels
from lmrel.diagnosis.one_topic import Findings, gather_findings, make_view
from lmrel.diagnosis.ranked_topic import RankedTopic, qrels_by_topic, rows_by_topic
from lmrel.experiments.inputs import digest, software_fingerprint
from lmrel.experiments.ranking_again import job_and_configurations
from lmrel.experiments.recipe import safe_file_name
from lmrel.experiments.results import CollectionResults
from lmrel.experiments.system_tables import System
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.text.output import write_text
from lmrel.parallel import Executor
from lmrel.ranking.tasks import ResultList

TERMS_SHOWN = 15
Views = dict[str, dict[str, Any]]  # Each topic has its "html", and the "words" of the terms that feedback added.


def load_or_make_views(
    result: CollectionResults, name: str, baseline_name: str, topic_ids: Sequence[str], threads: int | None
) -> Views:
    """Return the views of a system against a baseline. The topic ids are those of the qrels."""
    system = result.systems[name]
    baseline = result.systems[baseline_name]
    tables = [system.run, baseline.run, result.seen_documents]
    hashes = [None if table is None else pd.util.hash_pandas_object(table).sum() for table in tables]
    key = digest(
        [software_fingerprint(), result.inputs.fingerprints, system.record, hashes, result.measure, sorted(topic_ids)]
    )
    baseline_number = list(result.comparison.baselines).index(baseline_name)
    path = result.folder / f"{safe_file_name(name)}.views{baseline_number or ''}.json.gz"
    with suppress(OSError, EOFError, ValueError, KeyError, TypeError, zlib.error):
        stored = json.loads(gzip.decompress(path.read_bytes()))
        if stored["key"] == key:
            return dict(stored["views"])
    if not topic_ids:
        path.unlink(missing_ok=True)
        return {}
    views = _make_views(result, name, baseline_name, topic_ids, threads)
    write_text(path, json.dumps({"key": key, "views": views}))
    return views


def _make_views(
    result: CollectionResults, name: str, baseline: str, topic_ids: Sequence[str], threads: int | None
) -> Views:
    inputs = result.inputs
    system = result.systems[name]
    qrels = qrels_by_topic(topic_ids, inputs.qrels, result.measure, {"residual": None} | result.residual_options)
    baseline_rows = rows_by_topic(result.systems[baseline].run, topic_ids)
    system_rows = rows_by_topic(system.run, topic_ids)
    id_in_topics = match_topic_ids(topic_ids, inputs.topics)
    rank_again = _topic_rankers(result, name, topic_ids)

    def result_list(rows_by_id: Mapping[str, pd.DataFrame], topic_id: str) -> ResultList:
        rows = rows_by_id.get(topic_id, system.run[:0])
        return qrels[topic_id].without_seen_docs(
            ResultList(np.asarray(rows["doc_id"], object), rows["score"].to_numpy())
        )

    def view(topic_id: str) -> dict[str, Any]:
        topic = inputs.topics[id_in_topics[topic_id]] if topic_id in id_in_topics else ""
        if topic_id in rank_again:
            findings = gather_findings(rank_again[topic_id](qrels[topic_id]), topic, TERMS_SHOWN, threads=1)
        else:
            terms = dict.fromkeys(inputs.index.analyze(topic), 1.0) if isinstance(topic, str) else topic
            model = system.record.get("model") or name
            findings = Findings(topic_id, topic, terms, model, result_list(system_rows, topic_id))
        diagnosis = make_view(inputs.index, findings, result_list(baseline_rows, topic_id), qrels[topic_id])
        added = diagnosis.terms[~diagnosis.terms["typed"]]
        words = dict(islice(zip(added["term"], added["word"], strict=True), TERMS_SHOWN))
        return {"html": diagnosis.to_html(style=False), "words": words}

    views = Executor(threads).map(f"looking into {name}", lambda group: list(map(view, group)), topic_ids)
    return dict(zip(topic_ids, views, strict=True))


def _topic_rankers(
    result: CollectionResults, name: str, topic_ids: Sequence[str]
) -> dict[str, Callable[[TopicQrels], RankedTopic]]:
    """Return a function for each topic that ranks it as the system did. A fusion or a given run has none."""
    system = result.inputs.recipe.systems[name]
    if not (isinstance(system, System) and system.ranks):
        return {}
    job, config_by_task = job_and_configurations(result, name, system)
    tasks = {task.id: task for task in job.tasks}
    return {
        topic_id: partial(RankedTopic, job, tasks[task_id], config_by_task[task_id])
        for topic_id, task_id in match_topic_ids(topic_ids, tasks).items()
    }
