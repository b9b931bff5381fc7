"""Make the run of one system of a recipe, unless the results folder already holds it."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lmrel.adaptive.reranking import AdaptiveJob, Setting
from lmrel.calls import public_call
from lmrel.datasets import bright
from lmrel.errors import LmrelError
from lmrel.evaluation.evaluator import Evaluator
from lmrel.experiments.inputs import CollectionInputs, checksum, digest, software_fingerprint
from lmrel.experiments.model_code import ModelCode
from lmrel.experiments.recipe import safe_file_name
from lmrel.experiments.recipe_judge import RecipeJudge
from lmrel.experiments.system_tables import AdaptiveSystem, AnySystem, FusionSystem, System
from lmrel.experiments.tuning.adaptive import grid_settings, tune_adaptive_job
from lmrel.experiments.tuning.fusions import tune_fusion
from lmrel.experiments.tuning.grid import grid_configurations
from lmrel.experiments.tuning.models import rank_job, tune_job
from lmrel.experiments.tuning.validation import Tuning, chosen_value
from lmrel.formats.runs.reading import read_run
from lmrel.formats.runs.writing import write_run
from lmrel.formats.text.output import refuse_overwrite, write_text
from lmrel.formats.topics import read_topics, write_queries
from lmrel.lucene.export import latest_commit
from lmrel.models.model import Model, format_parameter
from lmrel.operations.fusion import describe_fusion, fuse
from lmrel.options import IndexLike, SystemOptions
from lmrel.options.declarations import declared_options
from lmrel.parallel import Executor
from lmrel.ranking.job import Job
from lmrel.user_code.sources import SourceFile


class SystemResult(NamedTuple):
    """A system's run, its expanded queries, its record for the manifest, and the user's code that made it.

    They are always read back from the files, so that a resumed experiment sees what a fresh one does.
    """

    run: pd.DataFrame
    queries: Mapping[str, Any]
    record: dict[str, Any]
    code: Mapping[str, SourceFile] = {}


def input_files(system: AnySystem, inputs: CollectionInputs) -> dict[str, Path]:
    """Return the files that a system reads, under the key that names each."""
    recipe = inputs.recipe
    options = declared_options(SystemOptions)
    named = {name: value for name, value in system.options.items() if name in options and options[name].names_a_file}
    named |= {key: None if run in recipe.systems else run for key, run in system.runs.items()}
    named["folds"] = recipe.tuning.folds if system.grid else None
    return {
        key: inputs.resolve_index(name)
        if key in options and options[key].takes(IndexLike)
        else inputs.resolve_file(name)
        for key, name in named.items()
        if isinstance(name, str) and name not in bright.NAMES
    }


def run_system(
    name: str,
    system: AnySystem,
    inputs: CollectionInputs,
    earlier: Mapping[str, SystemResult],
    folder: Path,
    executor: Executor,
) -> SystemResult:
    """Return a system's result. It is computed only if the folder holds none with the same fingerprint."""
    files = input_files(system, inputs)
    paths = {kind: folder / f"{safe_file_name(name)}.{kind}" for kind in ("run", "queries.jsonl", "record.json")}
    if isinstance(system, System) and not system.ranks:
        _remove_outdated(paths, files.values())
        return earlier.get(str(system.run)) or SystemResult(inputs.read_run(files["run"]), {}, {"run": system.run})
    refuse_overwrite(paths["run"], files.values(), overwrite=False)
    runs = {key: earlier[run].run for key, run in system.runs.items() if key not in files}
    models = _models_tried(system)
    judge = RecipeJudge(system, inputs, folder) if isinstance(system, AdaptiveSystem) else None
    code = ModelCode(models, judge.functions if judge else [])
    code.warn_of_gaps()
    fingerprint = digest(
        [
            software_fingerprint(),
            inputs.fingerprints,
            asdict(system),
            _model_fingerprint(models),
            code.fingerprint(),
            judge and judge.fingerprint,
            asdict(inputs.recipe.tuning) if system.grid else None,
            {key: pd.util.hash_pandas_object(run).sum() for key, run in runs.items()},
            {key: _file_fingerprint(path) for key, path in files.items()},
        ]
    )
    record = _finished_record(paths, fingerprint)
    sources = None if record is None else code.unchanged_sources(record.get("code", {}))
    if record is None or sources is None:
        runs = {key: inputs.read_run(files[key]) if key in files else runs[key] for key in system.runs}
        if isinstance(system, FusionSystem):
            run, queries, record, _ = _fuse(system, inputs, runs, files)
        elif isinstance(system, AdaptiveSystem):
            assert judge
            run, queries, record, _ = _adapt(system, judge, inputs, runs, files)
        else:
            run, queries, record, _ = _rank(system, inputs, runs, files, executor)
        write_run(run, paths["run"])
        write_queries(queries, paths["queries.jsonl"])
        sources = code.sources()
        if sources:
            record["code"] = {name: source.checksum for name, source in sources.items()}
        record |= {"fingerprint": fingerprint, "sha256": _checksums(paths)}
        write_text(paths["record.json"], json.dumps(record) + "\n")  # This comes last, as it marks the system done.
    queries = read_topics(paths["queries.jsonl"]) if not isinstance(system, FusionSystem) else {}
    return SystemResult(read_run(paths["run"]), queries, record, sources)


def _file_fingerprint(path: Path) -> list[str]:
    """Return the checksum of a file. An index has that of its latest commit, and that of its record of the analyzer."""
    return [checksum(file) for file in ([latest_commit(path), *path.glob("lmrel.json")] if path.is_dir() else [path])]


def _models_tried(system: AnySystem) -> list[Model]:
    """Return the system's model, followed by that of each setting of its grid."""
    if isinstance(system, FusionSystem):
        return []
    if isinstance(system, AdaptiveSystem):
        base = system.setting()
        return [
            base.model,
            *(setting.model for _, setting in (grid_settings(base, system.grid) if system.grid else [])),
        ]
    config = system.configuration()
    settings = grid_configurations(config, system.grid, reranking=system.run is not None) if system.grid else []
    return [config.model, *(setting.model for _, setting in settings)]


def _model_fingerprint(models: list[Model]) -> list[str]:
    """Return the first model with all its parameters, and the checksums of the files that any of the models names."""
    files = sorted({path for model in models for path in _files_named_by(model)})
    return [*(model.spelling(full=True) for model in models[:1]), *map(checksum, files)]


def _files_named_by(model: Model) -> Iterator[Path]:
    for value in model.parameters().values():
        if isinstance(value, Model):
            yield from _files_named_by(value)
        elif isinstance(value, str) and os.path.isfile(value):
            yield Path(value)


def _remove_outdated(paths: Mapping[str, Path], inputs: Iterable[Path]) -> None:
    """Remove what an earlier call wrote under the name of a system that is now a given run, unless it is that run."""
    if paths["record.json"].exists() and paths["run"].resolve() not in {path.resolve() for path in inputs}:
        for path in paths.values():
            path.unlink(missing_ok=True)


def _checksums(paths: Mapping[str, Path]) -> dict[str, str]:
    return {paths[kind].name: checksum(paths[kind]) for kind in ("run", "queries.jsonl")}


def _finished_record(paths: Mapping[str, Path], fingerprint: str) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = dict(json.loads(paths["record.json"].read_bytes()))
        if record["fingerprint"] == fingerprint and record["sha256"] == _checksums(paths):
            return record
    return None


def _fuse(
    system: FusionSystem, inputs: CollectionInputs, runs: Mapping[str, pd.DataFrame], files: Mapping[str, Path]
) -> SystemResult:
    validation = inputs.recipe.tuning
    runs_to_fuse = list(runs.values())
    record: dict[str, Any] = {
        "model": f"{describe_fusion(system.options, system.grid)} of {', '.join(system.fuse)}",
        "fuse": system.fuse,
    }
    record |= {**system.options, "grid": system.grid}
    if not system.grid:
        return SystemResult(fuse(runs_to_fuse, **system.options), {}, record)
    tuning_options: dict[str, Any] = asdict(validation) | {"folds": files.get("folds", validation.folds)}
    tuning = tune_fusion(runs_to_fuse, inputs.qrels, system.grid, **tuning_options, **system.options)
    return SystemResult(tuning.run, {}, record | {"tuning": _tuning_record(tuning, describe_fusion)})


def make_job(
    system: System, inputs: CollectionInputs, runs: Mapping[str, pd.DataFrame], files: Mapping[str, Path]
) -> Job:
    judged = {"feedback_qrels": inputs.qrels} if system.options["feedback_qrels"] is True else {}
    options = {**system.options, **files, **runs, **judged}
    return Job(inputs.index, inputs.topics, system.configuration().model, runs.get("run"), options)


def _rank(
    system: System,
    inputs: CollectionInputs,
    runs: Mapping[str, pd.DataFrame],
    files: Mapping[str, Path],
    executor: Executor,
) -> SystemResult:
    config = system.configuration()
    validation = inputs.recipe.tuning
    job = make_job(system, inputs, runs, files)
    record = {"model": config.model.spelling(full=True), "run": system.run, **system.options, "grid": system.grid}
    record["feedback_qrels"] = record["feedback_qrels"] or False  # Version 1 of the manifest has False.
    if system.grid:
        folds = files.get("folds", validation.folds)
        evaluator = Evaluator(inputs.qrels, validation.measure)
        tuning = tune_job(job, system.grid, evaluator, folds, validation.seed, executor)
        ranked, queries = tuning.run, tuning.queries
        record["tuning"] = _tuning_record(tuning, _full_spelling)
    else:
        ranked, queries = rank_job(job, {task.id: config for task in job.tasks}, executor)
    if ranked.empty:
        raise LmrelError(
            f"{config.model!r} retrieved nothing for any topic; do the topics and the analyzer fit the index?"
        )
    return SystemResult(ranked, queries, record)


def _adapt(
    system: AdaptiveSystem,
    judge: RecipeJudge,
    inputs: CollectionInputs,
    runs: Mapping[str, pd.DataFrame],
    files: Mapping[str, Path],
) -> SystemResult:
    model, options = system.setting()
    setting = Setting(model, {**options, **files, "checkpoint": judge.checkpoint})
    record = {
        "model": model.spelling(full=True),
        "judge": system.judge,
        "run": system.run,
        **options,
        "grid": system.grid,
    }
    with public_call():  # If the judge fails, this adds the note on where its scores are.
        job = AdaptiveJob(inputs.index, inputs.topics, judge.judge, setting, runs.get("run"))
        if not system.grid:
            return SystemResult(*job.rank(dict.fromkeys(job.topics, setting)), record)
        validation = inputs.recipe.tuning
        evaluator = Evaluator(inputs.qrels, validation.measure)
        tuning = tune_adaptive_job(job, system.grid, evaluator, files.get("folds", validation.folds), validation.seed)
    return SystemResult(tuning.run, tuning.queries, record | {"tuning": _tuning_record(tuning, _full_spelling)})


def _full_spelling(model: Model) -> str:
    return model.spelling(full=True)


def _tuning_record(tuning: Tuning, describe_model: Callable[[Any], str]) -> dict[str, Any]:
    *parameters, measure = tuning.grid.columns
    folds = [
        {
            "topics": fold["topics"],
            "choice": {name: format_parameter(chosen_value(fold, name)) for name in parameters},
            "model": describe_model(fold["model"]),
            "train": fold["train"],
            "test": fold["test"],
        }
        for fold in tuning.folds.to_dict("records")
    ]
    grid = {name: [format_parameter(value) for value in tuning.grid[name].tolist()] for name in parameters}
    return {"measure": measure, "folds": folds, "grid": grid | {measure: tuning.grid[measure].tolist()}}
