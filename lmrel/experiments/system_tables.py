"""The entries of a recipe's [systems] table, and their checks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from lmrel.adaptive.reranking import Setting
from lmrel.errors import LmrelError
from lmrel.experiments.schema import RecipeKeyError, errors_at_key, read_section
from lmrel.experiments.tuning.adaptive import grid_settings
from lmrel.experiments.tuning.fusions import grid_fusions
from lmrel.experiments.tuning.grid import grid_configurations
from lmrel.formats.text.limits import MAX_NESTING
from lmrel.operations.fusion import resolve_fusion_options
from lmrel.options import AdaptiveOptions, FusionOptions, RerankOnlyOptions, RunLike, SearchOnlyOptions, SystemOptions
from lmrel.options.declarations import declared_options, non_default_options
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.model_parser import as_ranker, default_model_for


@dataclass(frozen=True)
class System:
    """A system that searches with a model, or that re-ranks `run`, which names an earlier system or a file.

    A system with a `run` and no model is that run as it is.
    """

    model: str | None = None
    run: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)

    def configuration(self) -> Configuration:
        return Configuration(
            as_ranker(default_model_for(self.options) if self.model is None else self.model), self.options
        )

    @property
    def ranks(self) -> bool:
        """Whether it has a model. Texts and a hybrid run bring a default model with them."""
        return self.model is not None or bool(self.options["feedback_texts"] or self.options["hybrid"])

    @property
    def runs(self) -> dict[str, str]:
        """The earlier systems or the files that it reads runs from, under the key that names each."""
        options = {
            key: self.options[key] for key, option in declared_options(SystemOptions).items() if option.takes(RunLike)
        }
        return {key: name for key, name in {"run": self.run, **options}.items() if name is not None}


@dataclass(frozen=True)
class FusionSystem:
    """A system that fuses the runs of earlier systems or of files."""

    fuse: list[str]
    options: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)

    @property
    def runs(self) -> dict[str, str]:
        return {f"fuse.{i}": name for i, name in enumerate(self.fuse)}


@dataclass(frozen=True)
class AdaptiveSystem:
    """A system that ranks in rounds of feedback from `judge`, which names a cross-encoder or an imported function."""

    judge: str
    model: str | None = None
    run: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, Any] = field(default_factory=dict)

    def setting(self) -> Setting:
        return Setting(as_ranker(self.model), self.options)

    @property
    def runs(self) -> dict[str, str]:
        return {} if self.run is None else {"run": self.run}


AnySystem = System | FusionSystem | AdaptiveSystem


def read_system_entry(name: str, table: object, names: list[str]) -> AnySystem:
    """Read and check one entry. `names` are those of all the recipe's systems, in their order."""
    key = "systems", name
    keys = table.keys() if isinstance(table, dict) else ()
    read = _read_fusion if "fuse" in keys else _read_adaptive if "judge" in keys else _read_system
    system: AnySystem = read(table, key)
    for option, run in system.runs.items():
        if run in names[names.index(name) :]:
            raise RecipeKeyError(key, f"{option.partition('.')[0]} names {run!r}, which must come before it")
    return system


def _read_fusion(table: object, key: tuple[str, ...]) -> FusionSystem:
    fused = read_section(FusionSystem, table, key, FusionOptions)
    with errors_at_key(*key):
        resolve_fusion_options(fused.options, len(fused.fuse))
        if fused.grid:
            grid_fusions(fused.options, fused.grid, len(fused.fuse))
    return fused


def _read_adaptive(table: object, key: tuple[str, ...]) -> AdaptiveSystem:
    system = read_section(AdaptiveSystem, table, key, AdaptiveOptions)
    with errors_at_key(*key):
        system = replace(system, grid=dict(_flatten(system.grid)))
        setting = system.setting()
        if system.grid:
            grid_settings(setting, system.grid)
    return system


def _read_system(table: object, key: tuple[str, ...]) -> System:
    system = read_section(System, {"model": table} if isinstance(table, str) else table, key, SystemOptions)
    with errors_at_key(*key):
        system = replace(system, grid=dict(_flatten(system.grid)))
        config = system.configuration()
        if not system.ranks and (
            system.run is None or system.grid or non_default_options(SystemOptions, system.options)
        ):
            raise LmrelError('the key model is missing; "default" stands for the default model')
        if system.run is None and (misplaced := non_default_options(RerankOnlyOptions, system.options)):
            raise LmrelError(f"{misplaced[0]} needs run, the system or file to re-rank")
        if system.run is not None and (misplaced := non_default_options(SearchOnlyOptions, system.options)):
            raise LmrelError(f"{misplaced[0]} is for searching; depth limits re-ranking")
        if system.grid and system.options["feedback_qrels"] is True:
            raise LmrelError("a system with judged feedback cannot be tuned: it would be scored on what it was fed")
        if system.grid:
            grid_configurations(config, system.grid, reranking=system.run is not None)
    return system


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a grid's values under dotted names. TOML reads `scorer.k1 = [...]` as a table within a table."""
    if prefix.count(".") > MAX_NESTING:
        raise LmrelError(f"the grid is nested past the limit of {MAX_NESTING} levels")
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
