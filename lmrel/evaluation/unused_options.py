"""Warn of options of a comparison that cannot have the effect that the user expects."""

from collections.abc import Sequence

from lmrel.errors import warn
from lmrel.options import ComparisonOptions, Options
from lmrel.options.declarations import declared_options

_TEST_OPTIONS = ("test", "alternative", "correction", "alpha")


def chosen_test_options(options: Options) -> list[str]:
    """Return the names of the options of the significance tests that are not at their defaults."""
    declarations = declared_options(ComparisonOptions)
    return [name for name in _TEST_OPTIONS if options[name] != declarations[name].default]


def warn_of_unused_options(options: Options, baselines: Sequence[str] | None, num_runs: int) -> None:
    """Warn of options that need a second run, or that the layout does not show. `baselines` is None by default."""
    if num_runs == 1:
        unused = chosen_test_options(options)
        if baselines:
            unused.append("the baseline")
        if options["layout"] == "tests":
            unused.append("the layout 'tests'")
        if unused:
            warn(f"a significance test needs two runs and there is one, so these have no effect: {', '.join(unused)}")
    elif options["layout"] == "detailed":
        unshown = []
        if options["test"] in ("randomisation", "tost"):
            unshown.append(f"the {options['test']} test")
        if baselines and len(baselines) > 1:
            unshown.append("the other baselines")
        if unshown:
            warn(
                "the layout 'detailed' shows the sign test and the Wilcoxon test against the first baseline; "
                f"to see {' and '.join(unshown)}, use the layout 'summary' or 'tests'"
            )
