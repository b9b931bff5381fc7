"""What `best` gains, on collections that chose its settings and on those that did not, and what each part adds."""

import numpy as np

import lmrel
from benchmarks.baselines import ANSERINI, means_of
from benchmarks.held_out import SETTINGS, choose, held_out, table_of
from benchmarks.judged import MEASURES, THIRTEEN, changes, percent
from benchmarks.pages import publish
from lmrel.evaluation.significance import p_value
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_MODEL


def _by_collection() -> None:
    default = table_of(DEFAULT_MODEL)
    anserini = np.max([means_of(system, "AP") for system in ANSERINI], axis=0)
    columns = [*(table_of(BEST_MODEL) / default), *(held_out() / default), held_out()[0] / anserini]
    rows = []
    for name, ratios in zip(THIRTEEN, np.transpose(columns), strict=True):
        cells = list(map(percent, ratios))
        for column, measure in enumerate(MEASURES.values()):
            cells[column] += "*" * (p_value(changes(name, BEST_MODEL, DEFAULT_MODEL, measure), "t", "two-sided") < 0.05)
        rows.append([name, *cells])
    summaries = {"mean": np.mean(columns, 1), "median": np.median(columns, 1), "worst": np.min(columns, 1)}
    rows += [[title, *map(percent, ratios)] for title, ratios in summaries.items()]
    header = ["collection", *MEASURES, *(f"{label}, held out" for label in MEASURES), "MAP over Anserini's, held out"]
    publish("best", header, rows, f"All thirteen together choose {choose(SETTINGS)!r}.")


def _parts() -> None:
    default, first_stage = table_of(DEFAULT_MODEL), lmrel.BM25()
    variants = {
        "held out": held_out() / default,
        "held out, with latent at 0.2, 0.35 or 0.5": held_out((0.2, 0.35, 0.5)) / default,
        "as shipped": table_of(BEST_MODEL) / default,
        "likelihood=0": table_of(BEST_MODEL.replace(likelihood=0)) / default,
        "lead=0, as on an index without positions": table_of(BEST_MODEL.replace(lead=0)) / default,
        "lead=0 and latent=0.35": table_of(BEST_MODEL.replace(lead=0, latent=0.35)) / default,
        "re-ranking BM25(), as the default then does": table_of(BEST_MODEL, first_stage)
        / table_of(DEFAULT_MODEL, first_stage),
        "GistFeedback()": table_of(lmrel.GistFeedback()) / default,
    }
    rows = [[title, *map(percent, (*own.mean(axis=1), *own.min(axis=1)))] for title, own in variants.items()]
    publish("best-parts", ["variant", *MEASURES, *(f"{label}, worst" for label in MEASURES)], rows)


def strongest() -> None:
    _by_collection()
    _parts()
