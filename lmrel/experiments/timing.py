"""Time a recipe's systems. A time is kept with its run, so that a second call of the recipe gives the same bytes."""

import json
import time
from contextlib import suppress

from lmrel.errors import gather_warnings
from lmrel.experiments.ranking_again import job_and_configurations
from lmrel.experiments.recipe import safe_file_name
from lmrel.experiments.results import CollectionResults
from lmrel.experiments.system_tables import System
from lmrel.formats.text.output import write_text
from lmrel.ranking.loop import rank_topics

_TIMED_PASSES = 3


def load_or_measure_times(result: CollectionResults) -> dict[str, float]:
    """Return the milliseconds a query of each system that has a model. A fusion, a given run and a judge have none."""
    times = {}
    for name, system in result.inputs.recipe.systems.items():
        if not (isinstance(system, System) and system.ranks):
            continue
        path = result.folder / f"{safe_file_name(name)}.time.json"
        key = [result.systems[name].record.get(part) for part in ("fingerprint", "code")]
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(path.read_bytes())
            if stored["key"] == key:
                times[name] = float(stored["milliseconds"])
        if name not in times:
            with gather_warnings():  # Making the run gave these.
                times[name] = _measure(result, name, system)
            write_text(path, json.dumps({"key": key, "milliseconds": times[name]}) + "\n")
    return times


def _measure(result: CollectionResults, name: str, system: System) -> float:
    """Rank the topics one by one on one thread. The first pass compiles and warms up, and the fastest other counts."""
    job, config_by_topic = job_and_configurations(result, name, system)
    seconds = []
    for _ in range(1 + _TIMED_PASSES):
        start = time.perf_counter()
        for task in job.tasks:
            config = config_by_topic[task.id]
            rank_topics([task.to_topic(job.index, config)], config, job.candidates)
        seconds.append(time.perf_counter() - start)
    return round(1000 * min(seconds[1:]) / len(job.tasks), 3)
