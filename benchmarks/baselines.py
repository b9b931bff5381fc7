"""The default and `best` against each strong baseline, on every collection."""

import functools
from collections.abc import Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import lmrel
from benchmarks.held_out import held_out
from benchmarks.judged import FIVE, MEASURES, THIRTEEN, collection, is_chinese, percent, values, values_of
from benchmarks.pages import ROOT, publish
from lmrel.evaluation.significance import holm, p_value, paired_differences
from lmrel.formats.text.table import Cell
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_MODEL
from lmrel.models.ranker import Ranker

_UNTUNED: dict[str, Ranker] = {
    "BM25": lmrel.AnseriniBM25(),
    "QLD": lmrel.AnseriniQLD(),
    "RM3": lmrel.AnseriniRM3(),
    "Rocchio": lmrel.AnseriniRocchio(),
    "BM25PRF": lmrel.AnseriniBM25PRF(),
    "Axiom": lmrel.AnseriniAxiom(),
    "Bo1": lmrel.Bo1(),
}
ANSERINI = "BM25", "RM3", "Rocchio", "BM25PRF"
_OURS = {"default": DEFAULT_MODEL, "best": BEST_MODEL}
_STRONGEST, _TUNED = "strongest", "tuned RM3"
_BASELINES = (*_UNTUNED, _STRONGEST, _TUNED)
_GRID = {
    "docs": [5, 10, 30],
    "terms": [10, 30, 100],
    "query_weight": [0.2, 0.5, 0.8],
    "scorer": [lmrel.BM25(), lmrel.BM25(k1=1.2, b=0.75), lmrel.QL()],
}
_ALPHA = 0.05


@functools.cache
def _of(name: str, system: str, measure: str) -> np.ndarray:
    """A value for each judged topic."""
    if system == _STRONGEST:
        return max((_of(name, other, measure) for other in _UNTUNED), key=np.mean)
    if system == _TUNED:
        run = lmrel.tune(*collection(name), lmrel.RM3(), _GRID, measure=measure).run
        return values_of(name, run)[measure].to_numpy()
    model = (_UNTUNED | _OURS)[system]
    if system == "RM3" and is_chinese(name):
        model = model.replace(filter_terms=False)
    return values(name, model)[measure].to_numpy()


def means_of(system: str, measure: str) -> np.ndarray:
    return np.array([_of(name, system, measure).mean() for name in THIRTEEN])


def _ratios(ours: str, baseline: str, measure: str, names: Sequence[str] = THIRTEEN) -> np.ndarray:
    return np.array([_of(name, ours, measure).mean() / _of(name, baseline, measure).mean() for name in names])


@functools.cache
def _verdicts(name: str, ours: str, measure: str) -> dict[str, int]:
    """1 against a baseline that it beats significantly, -1 if it loses so, else 0. Holm corrects over them."""
    gaps = {own: paired_differences(_of(name, ours, measure), _of(name, own, measure)) for own in (*_UNTUNED, _TUNED)}
    corrected = holm(np.array([p_value(own, "t", "two-sided") for own in gaps.values()]))
    found = {own: int(np.sign(gaps[own].mean()) * (p < _ALPHA)) for own, p in zip(gaps, corrected, strict=True)}
    return found | {_STRONGEST: found[max(_UNTUNED, key=lambda own: _of(name, own, measure).mean())]}


def _by_collection(label: str, measure: str) -> None:
    systems, rows = (*_UNTUNED, _TUNED, *_OURS), list[list[Cell | str]]()
    for name in THIRTEEN:
        means, cells = {system: _of(name, system, measure).mean() for system in systems}, []
        for system, mean in means.items():
            verdicts = _verdicts(name, system, measure) if system in _OURS else {}
            marks = "†" * (verdicts.get(_STRONGEST) == 1) + "‡" * (verdicts.get(_TUNED) == 1)
            cells.append(Cell(f"{mean:.4f}", bold=mean == max(means.values()), marks=marks))
        rows.append([name, *cells])
    publish(f"baselines-{measure}", [label, *systems], rows)


def _summary() -> None:
    rows = []
    for ours in _OURS:
        for baseline in _BASELINES:
            cells = []
            for measure in MEASURES.values():
                ratios = _ratios(ours, baseline, measure)
                found = [_verdicts(name, ours, measure).get(baseline) for name in THIRTEEN]
                cells += [percent(ratios.mean()), str((ratios > 1).sum()), f"{found.count(1)}, {found.count(-1)}"]
            changes = (paired_differences(_of(name, ours, "AP"), _of(name, baseline, "AP")) for name in THIRTEEN)
            rows.append([ours, baseline, *cells, f"{np.mean([np.sign(own).mean() for own in changes]):.2f}"])
    header = [cell for label in MEASURES for cell in (label, "ahead on", "significantly ahead, behind")]
    publish("gains", ["ours", "against", *header, "robustness"], rows, labels=2)


def _headline() -> None:
    """Every figure comes from collections that did not choose the model's settings."""
    against = {"Anserini's BM25": "BM25", "Anserini's BM25+RM3": "RM3", "the strongest of seven baselines": _STRONGEST}
    is_unseen = ~np.isin(THIRTEEN, FIVE)
    rows = []
    for ours in "default", "best":
        for title, baseline in (against | ({"the default": "default"} if ours == "best" else {})).items():
            cells = []
            for row, measure in enumerate(MEASURES.values()):
                ratios = held_out()[row] / means_of(baseline, measure)
                if ours == "default":
                    ratios = _ratios(ours, baseline, measure)[is_unseen]
                cells += [percent(ratios.mean()), percent(ratios.min())]
            rows.append([ours, title, *cells])
    header = [cell for label in MEASURES for cell in (f"{label}, mean", "worst")]
    publish("headline", ["model", "gain over", *header], rows, labels=2)


def _default_unseen() -> None:
    unseen = [name for name in THIRTEEN if name not in FIVE]
    rows = [
        [
            title,
            *(
                percent(_ratios("default", own, m, names).mean())
                for own in ("RM3", _STRONGEST)
                for m in MEASURES.values()
            ),
        ]
        for title, names in (("the five that chose it", FIVE), ("the other eight", unseen))
    ]
    header = [f"{label} over {own}" for own in ("RM3", "the strongest") for label in MEASURES]
    publish("default-unseen", ["the default on", *header], rows)


def _plot() -> None:
    figure = Figure((8, 4), layout="constrained")
    for ax, (label, measure) in zip(figure.subplots(1, 2, sharex=True, sharey=True), MEASURES.items(), strict=True):
        gains = {ours: 100 * (_ratios(ours, _STRONGEST, measure) - 1) for ours in _OURS}
        pd.DataFrame(gains, list(THIRTEEN)).plot.barh(ax=ax, width=0.8, color=["#e69f00", "#0072b2"], legend=False)
        ax.axvline(0, color="black", linewidth=0.8)
        ax.set(xlabel=f"{label}, % over the strongest baseline", ylim=(len(THIRTEEN) - 0.5, -0.5))
        ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, loc="lower right")
    with matplotlib.rc_context({"svg.hashsalt": "lmrel"}):
        figure.savefig(ROOT / "docs" / "gains.svg", metadata={"Date": None, "Creator": None})


def baselines() -> None:
    for label, measure in MEASURES.items():
        _by_collection(label, measure)
    _summary()
    _headline()
    _default_unseen()
    _plot()
