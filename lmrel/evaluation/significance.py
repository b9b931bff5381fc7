"""Run SciPy's paired significance tests on the per-topic differences between a run and a baseline."""

import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy  # Its module `stats` loads on first use. That takes most of a second, and one run needs no test.
from numpy.typing import NDArray

Alternative = Literal["two-sided", "greater", "less"]
_Floats = NDArray[np.float64]
_RESAMPLES = 9_999
_DECIMALS = 12  # Differences are rounded so that 0.3 − 0.2 ties with 0.2 − 0.1, as it must for P@10.


def _t_test(differences: _Floats, alternative: Alternative) -> float:
    return float(scipy.stats.ttest_1samp(differences, 0.0, alternative=alternative).pvalue)


def _wilcoxon_test(differences: _Floats, alternative: Alternative) -> float:
    return float(scipy.stats.wilcoxon(differences[differences != 0], alternative=alternative).pvalue)


def _sign_test(differences: _Floats, alternative: Alternative) -> float:
    wins = int((differences > 0).sum())
    changed_topics = int((differences != 0).sum())
    return float(scipy.stats.binomtest(wins, changed_topics, alternative=alternative).pvalue)


def _randomisation_test(differences: _Floats, alternative: Alternative) -> float:
    result: Any = scipy.stats.permutation_test(
        (differences,), np.mean, permutation_type="samples", vectorized=True, n_resamples=_RESAMPLES, batch=500, rng=0
    )
    # The p-value is counted here, because SciPy misses ties such as 1/3 + 1/3 against 2/3 once these are rounded.
    excess = result.null_distribution - result.statistic
    tolerance = 2 * 10.0**-_DECIMALS
    # The observed mean counts as one more sample, unless SciPy enumerated all the permutations, which include it.
    observed = 1 if len(excess) == _RESAMPLES else 0
    samples = len(excess) + observed
    p_greater = float((np.count_nonzero(excess >= -tolerance) + observed) / samples)
    p_less = float((np.count_nonzero(excess <= tolerance) + observed) / samples)
    if alternative == "greater":
        return p_greater
    if alternative == "less":
        return p_less
    return min(1.0, 2 * min(p_greater, p_less))


_TESTS: dict[str, Callable[[_Floats, Alternative], float]] = {
    "t": _t_test,
    "wilcoxon": _wilcoxon_test,
    "sign": _sign_test,
    "randomisation": _randomisation_test,
}


class DifferenceSummary(NamedTuple):
    """These statistics describe how a run differs from a baseline over the topics.

    `difference` is the mean difference, and `ci_low` and `ci_high` bound its two-sided t interval. `robustness` is the
    robustness index, (wins − losses) / topics.
    """

    difference: float
    ci_low: float
    ci_high: float
    wins: int
    ties: int
    losses: int
    robustness: float


def paired_differences(values: _Floats, baseline: _Floats) -> _Floats:
    """Return each topic's value minus the baseline's, rounded so that floating-point error does not break ties."""
    return np.round(values - baseline, _DECIMALS)


def p_value(differences: _Floats, test: str, alternative: Alternative) -> float:
    """Return the named test's p-value. It is 1 where there is no evidence: for identical runs, or a single topic."""
    if len(differences) < 2 or not differences.any():
        return 1.0
    # SciPy warns when all the differences are equal.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return _TESTS[test](differences, alternative)


def equivalence_p_value(differences: _Floats, margin: float) -> float:
    """Return the p-value of the two one-sided t-tests of Schuirmann (1987), that the mean is within ±`margin`."""
    if len(differences) < 2:
        return 1.0
    if not np.ptp(differences):
        return float(abs(differences[0]) >= margin)
    return max(_t_test(differences + margin, "greater"), _t_test(differences - margin, "less"))


def favours_the_run(differences: _Floats, test: str) -> bool:
    """Say whether a test's statistic points to a gain. A test on signs or ranks can disagree with the mean."""
    changes = differences[differences != 0]
    if test == "sign":
        return bool(np.sign(changes).sum() > 0)
    if test == "wilcoxon":
        return bool((np.sign(changes) * scipy.stats.rankdata(np.abs(changes))).sum() > 0)
    return bool(changes.sum() > 0)


def summarise_differences(differences: _Floats, alpha: float) -> DifferenceSummary:
    """Summarise the per-topic differences, with a confidence interval at the level 1 − alpha."""
    num_topics = len(differences)
    mean = float(differences.mean())
    wins = int((differences > 0).sum())
    losses = int((differences < 0).sum())
    if num_topics > 1:
        margin = float(scipy.stats.t.isf(alpha / 2, num_topics - 1) * differences.std(ddof=1) / num_topics**0.5)
    else:
        margin = np.nan
    return DifferenceSummary(
        difference=mean,
        ci_low=mean - margin,
        ci_high=mean + margin,
        wins=wins,
        ties=num_topics - wins - losses,
        losses=losses,
        robustness=(wins - losses) / num_topics,
    )


def holm(p_values: _Floats) -> _Floats:
    """Adjust p-values for multiple comparisons by the method of Holm (1979).

    The k-th smallest of m p-values is multiplied by m − k + 1, and then raised if necessary so that they stay in order.
    """
    order = np.argsort(p_values)
    multipliers = np.arange(len(p_values), 0, -1)
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * multipliers)
    return np.minimum(adjusted, 1.0)
