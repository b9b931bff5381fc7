"""What positions add to query likelihood and to RM3."""

import numpy as np
from scipy import stats

import lmrel
from benchmarks.judged import THIRTEEN, percent, values
from benchmarks.pages import publish

# Each model stands beside the one that differs from it only in not using positions.
_COMPARISONS = {
    "SDM over QL": (lmrel.SDM(), lmrel.QL()),
    "AnseriniSDM over its BM25": (lmrel.AnseriniSDM(), lmrel.AnseriniBM25()),
    "RM3 on SDM over RM3": (lmrel.RM3(scorer=lmrel.SDM()), lmrel.RM3()),
    "LCE over RM3": (lmrel.LCE(), lmrel.RM3()),
    "PositionalRM over RM3": (lmrel.PositionalRM(), lmrel.RM3()),
    "PassageRM over RM3": (lmrel.PassageRM(), lmrel.RM3()),
    "IndriRM3 over RM3": (lmrel.IndriRM3(), lmrel.RM3()),
}


def proximity() -> None:
    rows, ratios = [], []
    for name in THIRTEEN:
        pairs = [(values(name, ours)["AP"], values(name, base)["AP"]) for ours, base in _COMPARISONS.values()]
        ratios.append([ours.mean() / base.mean() for ours, base in pairs])
        marks = [
            "*" if (ours != base).any() and stats.ttest_rel(ours, base).pvalue < 0.05 else "" for ours, base in pairs
        ]
        levels = [f"{values(name, model)['AP'].mean():.4f}" for model in (lmrel.QL(), lmrel.RM3())]
        rows.append([name, *levels, *(percent(ratio) + mark for ratio, mark in zip(ratios[-1], marks, strict=True))])
    rows.append(["mean", "", "", *map(percent, np.mean(ratios, axis=0))])
    publish("proximity", ["MAP", "QL", "RM3", *_COMPARISONS], rows)
