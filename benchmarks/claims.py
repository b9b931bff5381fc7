"""The papers' claims, from two recipes."""

from collections.abc import Sequence

import lmrel
from benchmarks.judged import collection, percent
from benchmarks.pages import ROOT, publish

_CLAIMS = "RM1:QL RM2:QL RM3:QL RM2:RM1 RM4:RM3 PRM:RM4 QL:TFIDF PonteCroft:TFIDF Tree:BIR"
_AS_PUBLISHED = "RM1:LM RM2:LM RM2:RM1 RM:QL PRM:QL PRM:RM"


def _tested(recipe: str, pairs: Sequence[str]) -> None:
    def cell(name: str, run: str, baseline: str) -> str:
        runs = [ROOT / "runs" / recipe / name / f"{system}.run" for system in (baseline, run)]
        comparison = lmrel.compare(runs, collection(name).qrels, "AP")
        before, after = comparison.means["AP"]
        return percent(after / before) + "*" * bool(comparison.tests["p"][0] < 0.05)

    names = lmrel.experiment(ROOT / "runs" / f"{recipe}.toml", views=0)
    rows = [[name, *(cell(name, *pair.split(":")) for pair in pairs)] for name in names]
    publish(recipe, ["collection", *(pair.replace(":", " over ") for pair in pairs)], rows)


def claims() -> None:
    _tested("claims", _CLAIMS.split())
    _tested("claims-as-published", _AS_PUBLISHED.split())
