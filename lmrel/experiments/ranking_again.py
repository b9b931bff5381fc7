"""Set a finished system up again, so that its topics can be looked into or timed as they were ranked."""

from collections.abc import Mapping
from typing import Any

from lmrel.experiments.results import CollectionResults
from lmrel.experiments.system_tables import System
from lmrel.experiments.systems import input_files, make_job
from lmrel.experiments.tuning.grid import grid_configurations
from lmrel.formats.ids import match_topic_ids
from lmrel.models.model import format_parameter
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.job import Job


def job_and_configurations(
    result: CollectionResults, name: str, system: System
) -> tuple[Job, dict[str, Configuration]]:
    """Return the system's job, and the configuration that ranked each of its topics."""
    inputs = result.inputs
    files = input_files(system, inputs)
    runs = {
        key: inputs.read_run(files[key]) if key in files else result.systems[run].run
        for key, run in system.runs.items()
    }
    job = make_job(system, inputs, runs, files)
    tuned = _tuned_configurations(job, system, result.systems[name].record)
    return job, {task.id: tuned.get(task.id, job.config) for task in job.tasks}


def _tuned_configurations(job: Job, system: System, record: Mapping[str, Any]) -> dict[str, Configuration]:
    """Return the configuration that cross-validation chose for each topic, as the system's record has it."""
    if not system.grid:
        return {}
    config_by_choice = {
        tuple(map(format_parameter, point.values())): config
        for point, config in grid_configurations(job.config, system.grid, reranking=job.reranks)
    }
    configs: dict[str, Configuration] = {}
    for fold in record["tuning"]["folds"]:
        configs |= dict.fromkeys(fold["topics"], config_by_choice[tuple(fold["choice"].values())])
    for config in set(configs.values()):
        job.prepare(config)
    id_in_record = match_topic_ids([task.id for task in job.tasks], configs)
    return {task_id: configs[record_id] for task_id, record_id in id_in_record.items()}
