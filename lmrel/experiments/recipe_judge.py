"""Find the judge that a recipe's system names, and choose the file that keeps its scores."""

import inspect
from pathlib import Path
from typing import Any

from lmrel.adaptive.judges import names_a_cross_encoder
from lmrel.experiments.inputs import CollectionInputs, checksum, digest
from lmrel.experiments.recipe import Recipe, safe_file_name
from lmrel.experiments.system_tables import AdaptiveSystem
from lmrel.user_code.importing import find_function
from lmrel.user_code.sources import loaded_sources


def find_judge(name: str, recipe: Recipe) -> Any:
    """Return a cross-encoder's folder beside the recipe, a cross-encoder's name, or an imported function."""
    if (recipe.path.parent / name).is_dir():
        return recipe.path.parent / name
    return name if names_a_cross_encoder(name) else find_function(name)


class RecipeJudge:
    """A system's judge. Unless the system names a `checkpoint`, all systems with this judge share one in the results.

    That file's name changes with the index, and with the judge's code or weights, so old scores are never taken for
    new.
    """

    def __init__(self, system: AdaptiveSystem, inputs: CollectionInputs, folder: Path) -> None:
        self.judge = find_judge(system.judge, inputs.recipe)
        is_named = isinstance(self.judge, str | Path)
        self.functions = [] if is_named else [self.judge]
        if is_named:
            self.fingerprint = checksum(self.judge) if isinstance(self.judge, Path) else self.judge
        else:
            self.fingerprint = digest([system.judge, _checksums_of_code(self.judge)])
        key = digest([self.fingerprint, inputs.fingerprints["index"]])[:12]
        self.checkpoint = folder / f"{safe_file_name(system.judge)}.{key}.scores.jsonl"
        if system.options["checkpoint"]:
            self.checkpoint = inputs.recipe.path.parent / Path(system.options["checkpoint"]).expanduser()
        folder.mkdir(parents=True, exist_ok=True)


def _checksums_of_code(function: Any) -> list[str]:
    packages = [function.__module__.partition(".")[0]] if inspect.isfunction(function) else []
    return [source.checksum for source in loaded_sources([], packages).values()]
