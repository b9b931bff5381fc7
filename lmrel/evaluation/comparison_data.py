"""This module holds the figures of a comparison, and runs the paired significance tests on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, cast

import pandas as pd

_TEST_COLUMNS = "run baseline measure difference ci_low ci_high wins ties losses robustness p"


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonData:
    """This base of `Comparison` has the figures and the test settings, from which `layouts` builds its tables."""

    means: pd.DataFrame
    per_topic: pd.DataFrame
    baselines: Sequence[str]
    test: str
    alternative: str
    correction: str
    alpha: float
    layout: str
    margin: float | None = None
    digits: int = 4
    milliseconds: Mapping[str, float] = field(default_factory=dict)  # A recipe may time some of the runs.

    @property
    def topics(self) -> list[str]:
        return list(self.per_topic.index.unique("query_id"))

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Return the (run, baseline) pairs to test.

        Every run is paired with every baseline. Two baselines are paired only once: the later against the earlier.
        """
        pairs: list[tuple[str, str]] = []
        for position, baseline in enumerate(self.baselines):
            baselines_so_far = self.baselines[: position + 1]
            pairs.extend((run, baseline) for run in self.means.index if run not in baselines_so_far)
        return pairs

    @cached_property
    def tests(self) -> pd.DataFrame:
        """Return the results of the comparison's significance test, with a row for each measure and pair of runs."""
        return self.compute_tests(self.test)

    @property
    def interval_alpha(self) -> float:
        """An equivalence test succeeds if the interval at the level 1 − 2·alpha lies within the margin."""
        return self.alpha * (2 if self.test == "tost" else 1)

    def finding(self, result: Mapping[Any, Any], test: str) -> Literal["gain", "loss", "equivalent"] | None:
        """Return what a row of `compute_tests(test)` shows, or None if it is not significant."""
        if not result["significant"]:
            return None
        if test == "tost":
            return "equivalent"
        from lmrel.evaluation import significance

        values = self.per_topic[result["measure"]]
        differences = significance.paired_differences(
            values[result["run"]].to_numpy(), values[result["baseline"]].to_numpy()
        )
        return "gain" if significance.favours_the_run(differences, test) else "loss"

    def compute_tests(self, test: str) -> pd.DataFrame:
        """Apply the named significance test to each measure and pair of runs, and return a row for each.

        Holm's correction treats all the pairs on one measure as one family of tests.
        """
        columns = _TEST_COLUMNS.split()
        if not self.pairs:
            return pd.DataFrame(columns=[*columns, "p_adjusted", "significant"]).astype({"significant": bool})
        # SciPy is slow to import, and evaluating a single run does not need it.
        from lmrel.evaluation import significance

        alternative = cast(significance.Alternative, self.alternative)
        rows = []
        for measure, values in self.per_topic.items():
            for run, baseline in self.pairs:
                differences = significance.paired_differences(values[run].to_numpy(), values[baseline].to_numpy())
                if test == "tost":
                    p_value = significance.equivalence_p_value(differences, self.margin or 0.0)
                else:
                    p_value = significance.p_value(differences, test, alternative)
                summary = significance.summarise_differences(differences, self.interval_alpha)
                rows.append((run, baseline, measure, *summary, p_value))
        table = pd.DataFrame(rows, columns=columns)
        adjusted = table["p"]
        if self.correction == "holm":
            adjusted = table.groupby("measure")["p"].transform(lambda family: significance.holm(family.to_numpy()))
        return table.assign(p_adjusted=adjusted, significant=adjusted < self.alpha)
