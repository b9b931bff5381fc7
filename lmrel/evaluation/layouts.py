"""Lay a comparison out as the kinds of table that IR papers print."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from lmrel.evaluation.comparison_data import ComparisonData
from lmrel.formats.text.table import Cell, Table

BASELINE_MARKS = "†‡§¶"  # The nth mark says that a run is significantly higher than the nth baseline.
_MARKS = {"gain": BASELINE_MARKS, "loss": "↓⇓▽∨", "equivalent": "≈≃≅≡"}
_MARK_MEANINGS = {"gain": "higher than", "loss": "lower than", "equivalent": "equivalent to"}
_P_VALUE_MARKS = {"gain": "*", "loss": "↓", "equivalent": "≈"}
_P_VALUE_MEANINGS = {"*": "significant gain", "↓": "significant loss", "≈": "equivalent"}
TIME_COLUMN = "ms a query"
RECALL_LEVELS = {f"IPrec@{level / 10}": level / 10 for level in range(11)}
_DETAILED_ROW_LABELS = {
    "NumRel": "Relevant",
    "NumRet(rel=1)": "Relevant retrieved",
    **{name: f"Precision at recall {level:.1f}" for name, level in RECALL_LEVELS.items()},
    "AP": "Average precision",
    **{f"P@{depth}": f"Precision at {depth}" for depth in (5, 10, 15, 20, 30, 100, 200, 500, 1000)},
    "Rprec": "R-precision",
}
DETAILED_MEASURES = " ".join(_DETAILED_ROW_LABELS)
_TEST_NAMES = {
    "t": "paired t-test",
    "wilcoxon": "Wilcoxon test",
    "sign": "sign test",
    "randomisation": "randomisation test",
    "tost": "two one-sided paired t-tests",
}
_ALTERNATIVE_NAMES = {"two-sided": "two-sided", "greater": "one-sided, for a gain", "less": "one-sided, for a loss"}


def format_value(measure: str, value: float, digits: int = 4) -> str:
    """Format a measure's value: a count as a whole number, and anything else with so many decimals."""
    return f"{value:.0f}" if measure.startswith(("Num", "num_")) else f"{value:.{digits}f}"


def format_time(milliseconds: float | None) -> str:
    if milliseconds is None:
        return ""
    return f"{milliseconds:.{2 if milliseconds < 1 else 1 if milliseconds < 100 else 0}f}"


def describe_test_settings(comparison: ComparisonData, *, with_name: bool = True) -> str:
    """Return the words for a table's note, such as "paired t-test, p < 0.05, two-sided, Holm-corrected"."""
    parts = [_TEST_NAMES[comparison.test]] if with_name else []
    parts.append(f"p < {comparison.alpha:g}")
    is_equivalence = with_name and comparison.test == "tost"
    parts.append(f"margin ±{comparison.margin:g}" if is_equivalence else _ALTERNATIVE_NAMES[comparison.alternative])
    if comparison.correction == "holm" and len(comparison.pairs) > 1:
        parts.append("Holm-corrected")
    return ", ".join(parts)


def _p_value_legend(rows: Sequence[Sequence[Cell | str]]) -> str:
    """Return the start of the note that explains the marks on p-values, or that says that none has one."""
    used = {cell.marks for row in rows for cell in row if isinstance(cell, Cell)}
    meanings = [f"{mark} {meaning}" for mark, meaning in _P_VALUE_MEANINGS.items() if mark in used]
    return f"{', '.join(meanings)}: " if meanings else "No test is significant: "


def _p_value_cell(comparison: ComparisonData, result: Mapping[Any, Any], test: str) -> Cell:
    finding = comparison.finding(result, test)
    return Cell(f"{result['p_adjusted']:.4f}", marks=_P_VALUE_MARKS[finding] if finding else "")


def mean_cells(comparison: ComparisonData, measure: str) -> dict[str, Cell]:
    """Return each run's mean, bold if it is the best, with a mark for each significant test against a baseline."""
    marks = dict.fromkeys(comparison.means.index, "")
    for result in comparison.tests.to_dict("records"):
        if result["measure"] == measure and (finding := comparison.finding(result, comparison.test)):
            marks[result["run"]] += _MARKS[finding][comparison.baselines.index(result["baseline"])]
    cells = cells_with_best(comparison.means[measure].to_dict(), measure, comparison.digits)
    return {run: cell._replace(marks=marks[run]) for run, cell in cells.items()}


def cells_with_best(values: Mapping[Any, float], measure: str, digits: int) -> dict[str, Cell]:
    best = format_value(measure, max(values.values()), digits) if len(values) > 1 else None
    texts = {run: format_value(measure, value, digits) for run, value in values.items()}
    return {run: Cell(text, bold=text == best) for run, text in texts.items()}


def marks_legend(comparison: ComparisonData, rows: Sequence[Sequence[Cell | str]]) -> str:
    """Explain the marks that these rows use, as in "† higher than BM25, ↓ lower than BM25"."""
    used = "".join(cell.marks for row in rows for cell in row if isinstance(cell, Cell))
    meanings = [
        f"{marks[number]} {_MARK_MEANINGS[finding]} {baseline}"
        for number, baseline in enumerate(comparison.baselines)
        for finding, marks in _MARKS.items()
        if marks[number] in used
    ]
    # A baseline without any mark is named too, or a reader could not tell that it was tested.
    unmarked = [
        baseline
        for number, baseline in enumerate(comparison.baselines)
        if not any(marks[number] in used for marks in _MARKS.values())
    ]
    start = "no run is shown to be equivalent to" if comparison.test == "tost" else "no significant difference from"
    if not meanings:
        return f"{start.capitalize()} {' or '.join(unmarked)}"
    return ", ".join(meanings) + (f"; {start} {' or '.join(unmarked)}" if unmarked else "")


def summary_table(comparison: ComparisonData) -> Table:
    """Return a table with a row for each run and a column for each measure, as in Meij et al."""
    means = comparison.means
    columns = [mean_cells(comparison, measure) for measure in means.columns]
    header = ["run", *means.columns]
    rows = [[Cell(run), *(column[run] for column in columns)] for run in means.index]
    if comparison.milliseconds:
        header.append(TIME_COLUMN)
        rows = [[*row, Cell(format_time(comparison.milliseconds.get(row[0].text)))] for row in rows]
    note = ""
    if comparison.pairs:
        note = (
            f"{marks_legend(comparison, rows)} ({describe_test_settings(comparison)}, {len(comparison.topics)} topics)"
        )
    return Table(header, rows, note)


def detailed_table(comparison: ComparisonData) -> Table:
    """Return a table with a row for each measure, as in Lavrenko and Croft, and in Ponte and Croft.

    Each run is compared with the first baseline, by the sign test and by the Wilcoxon test.
    """
    means = comparison.means
    baseline = comparison.baselines[0]
    other_runs = [run for run in means.index if run != baseline]
    test_key = ["run", "baseline", "measure"]
    sign_tests = comparison.compute_tests("sign").set_index(test_key, drop=False).to_dict("index")
    wilcoxon_tests = comparison.compute_tests("wilcoxon").set_index(test_key, drop=False).to_dict("index")

    def run_cells(run: str, measure: str) -> list[Cell | str]:
        mean = means[measure][run]
        if measure == "NumRel":  # It depends only on the qrels, so there is nothing to test.
            return [format_value(measure, mean, comparison.digits), "", "", "", ""]
        baseline_mean = means[measure][baseline]
        sign_test = sign_tests[run, baseline, measure]
        return [
            format_value(measure, mean, comparison.digits),
            f"{100 * (mean / baseline_mean - 1):+.1f}" if baseline_mean else "",
            f"{sign_test['wins']}/{sign_test['wins'] + sign_test['losses']}",
            _p_value_cell(comparison, sign_test, "sign"),
            _p_value_cell(comparison, wilcoxon_tests[run, baseline, measure], "wilcoxon"),
        ]

    header = ["", baseline]
    for run in other_runs:
        header += [run, "% change", "I/D", "sign", "Wilcoxon"]

    rows = []
    for measure in means.columns:
        row: list[Cell | str] = [
            _DETAILED_ROW_LABELS.get(measure, measure),
            format_value(measure, means[measure][baseline], comparison.digits),
        ]
        for run in other_runs:
            row += run_cells(run, measure)
        rows.append(row)

    note = ""
    if other_runs:
        settings = f"{describe_test_settings(comparison, with_name=False)}, {len(comparison.topics)} topics"
        note = f"I/D: topics improved / topics that differ. {_p_value_legend(rows)}{settings}"
    return Table(header, rows, note)


def per_topic_table(comparison: ComparisonData) -> Table:
    """Return a table with a row for each run and topic, and a column for each measure."""
    per_topic = comparison.per_topic
    rows = [
        [run, topic_id, *map(partial(format_value, digits=comparison.digits), per_topic.columns, values)]
        for (run, topic_id), values in zip(per_topic.index, per_topic.to_numpy(), strict=True)
    ]
    return Table(["run", "topic", *per_topic.columns], rows, labels=2)


def tests_table(comparison: ComparisonData) -> Table:
    """Return a table with a row for each significance test."""
    digits = comparison.digits
    rows = [
        [
            test["run"],
            test["baseline"],
            test["measure"],
            f"{test['difference']:+.{digits}f}",
            f"{test['ci_low']:+.{digits}f} to {test['ci_high']:+.{digits}f}",
            _p_value_cell(comparison, test, comparison.test),
            f"{test['wins']}/{test['ties']}/{test['losses']}",
            f"{test['robustness']:+.2f}",
        ]
        for test in comparison.tests.to_dict("records")
    ]
    interval_title = f"{100 * (1 - comparison.interval_alpha):g}% interval"
    header = ["run", "baseline", "measure", "difference", interval_title, "p", "wins/ties/losses", "robustness"]
    note = f"{_p_value_legend(rows)}{describe_test_settings(comparison)}, {len(comparison.topics)} topics"
    return Table(header, rows, note, labels=3)


LAYOUTS = {"summary": summary_table, "detailed": detailed_table, "tests": tests_table}
