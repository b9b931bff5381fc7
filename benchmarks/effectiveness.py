"""`make results`: the effectiveness tables of the docs, from the collections under LMREL_TEST_DATA."""

import sys
import warnings

import numpy as np
import pandas as pd

import lmrel
from benchmarks import ablation, judged, scifact
from benchmarks.ablation import MixedBySums
from benchmarks.adaptive import adaptive
from benchmarks.baselines import baselines
from benchmarks.claims import claims
from benchmarks.corpus import HOME
from benchmarks.judged import FIVE, collection
from benchmarks.other_topics import Derived, one_relevant, two_words
from benchmarks.pages import publish
from benchmarks.proximity import proximity
from benchmarks.strongest import strongest
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_FOR_TEXTS, DEFAULT_MODEL, ranker_classes
from lmrel.models.ranker import Ranker
from lmrel.ranking.model_parser import as_ranker

_VARIANTS = """QL(JelinekMercer()); QL(AbsoluteDiscount()); QL(Additive()); QL(Dirichlet('auto'))
QL(TwoStage('auto', 'auto')); QL(prior='length'); RM4(evidence=None); BIRFeedback(scorer=BIR()); TwoPoisson(1, 0)
TreeDependence(edges=5); MicroQL(nonrelevant_docs=50); MicroQL('negative', docs=10); MacroQL(0.3, 0.7, 0.2); default"""


def models() -> None:
    every = [kind() for kind in ranker_classes() if kind is not MixedBySums]
    every += [as_ranker(text) for text in _VARIANTS.replace("\n", ";").split(";")]
    rows = [[repr(model), *(f"{mean:.4f}" for mean in judged.means(model, FIVE))] for model in sorted(every, key=repr)]
    publish("models", ["model", *FIVE], rows)


def _derived_map(name: str, derived: Derived, model: Ranker) -> float:
    index, (topics, qrels, first) = collection(name).opened, derived
    run = lmrel.search(index, topics, model) if first is None else lmrel.rerank(index, topics, first, model)
    return float(lmrel.compare([run], qrels, "AP").means["AP"].iloc[0])


def other_topics() -> None:
    systems = {"BM25()": lmrel.BM25(), "Anserini's BM25+RM3": lmrel.AnseriniRM3(), "the default": DEFAULT_MODEL}
    systems |= {"the default, not regularised": lmrel.CentroidFeedback(), "best": BEST_MODEL}
    rows = []
    for kind, derive in (("two words", two_words), ("one relevant", one_relevant)):
        derived = {name: derive(*collection(name)) for name in FIVE}
        for system, model in systems.items():
            means = [_derived_map(name, derived[name], model) for name in FIVE]
            rows.append([kind, system, *(f"{mean:.4f}" for mean in (*means, np.mean(means)))])
    publish("other-topics", ["topics", "system", *FIVE, "mean"], rows, labels=2)


def neural() -> None:
    paths = {name: HOME / f"dense-{name}.run" for name in ("cranfield", "cisi")}
    if not all(path.exists() for path in paths.values()):
        print(f"the neural first stage is left out: write {', '.join(map(str, paths.values()))} with dense_run.py")
        return
    tables = []
    for name, path in paths.items():
        index, topics, qrels = collection(name)
        runs = {"the dense run": lmrel.read_run(path), "the default, searching": lmrel.search(index, topics)}
        runs |= {f"dense, re-ranked, blend {b}": lmrel.rerank(index, topics, path, blend=b) for b in (0, 0.3, 0.5, 0.7)}
        tables.append(lmrel.compare(runs, qrels, "AP nDCG@10").means.add_prefix(f"{name} "))
    means = pd.concat(tables, axis=1)
    publish("neural", ["run", *means.columns], [[run, *(f"{v:.4f}" for v in means.loc[run])] for run in means.index])


def hybrid() -> None:
    paths = {name: HOME / f"dense-{name}.run" for name in (*FIVE, "acord", "csfcube")}
    if lacking := [str(path) for path in paths.values() if not path.exists()]:
        print(f"the hybrid is left out: write {', '.join(lacking)} with dense_run.py")
        return
    rows, gains = [], []
    for name, path in paths.items():
        index, topics, qrels = collection(name)
        usual = lmrel.fuse([lmrel.search(index, topics, lmrel.AnseriniBM25()), path])
        runs = {"usual": usual, "ours": lmrel.search(index, topics, hybrid=path)}
        before, after = lmrel.compare(runs, qrels, "AP nDCG@10").means.to_numpy()
        gains.append(100 * (after / before - 1))
        rows.append(
            [name, *(c for m in (0, 1) for c in (f"{before[m]:.4f}", f"{after[m]:.4f}", f"{gains[-1][m]:+.1f}%"))]
        )
    rows.append(["mean", *(cell for gain in np.mean(gains, axis=0) for cell in ("", "", f"{gain:+.1f}%"))])
    header = [f"{measure}, {of}" for measure in ("MAP", "nDCG@10") for of in ("RRF", "hybrid", "gain")]
    publish("hybrid", ["collection", *header], rows)


def texts() -> None:
    (index, topics, qrels), files = scifact.collection(), scifact.generated()
    published = pd.read_csv(scifact.folder() / "published.tsv", sep="\t", index_col=0)["nDCG@10"][list(files)]
    models = [
        DEFAULT_FOR_TEXTS,
        BEST_MODEL,
        lmrel.AnseriniRocchio(terms=128),
        *(lmrel.Concatenation(repeats=n) for n in (1, 5)),
    ]
    values = {"the published concatenations": published.to_numpy()}
    for model in models:
        runs = (lmrel.search(index, topics, model, feedback_texts=path, hits=10) for path in files.values())
        values[repr(model)] = np.array([lmrel.evaluate(run, qrels, "nDCG@10")["nDCG@10"] for run in runs])
    of_gpt, rows = published.index.str.contains("gpt"), list[list[str]]()
    for name, own in values.items():
        means = (f"{part.mean():.4f}" for part in (own, own[of_gpt], own[~of_gpt]))
        rows.append([name, *means, str((own.round(4) > published).sum()) if rows else ""])
    plain = lmrel.evaluate(lmrel.search(index, topics, lmrel.AnseriniBM25()), qrels, "nDCG@10")["nDCG@10"]
    header = ["system", "nDCG@10", "GPT-4.1's texts", "Qwen2.5-7B's", f"files ahead, of {len(files)}"]
    publish("texts", header, rows, f"The plain query has {plain:.4f}.")


def reviews() -> None:
    (index, topics, qrels), efforts = collection("clef_tar"), (50, 100, 200, 500, 1000)
    runs = {"BM25, no feedback": lmrel.search(index, topics, lmrel.BM25())}
    runs["the default, pseudo feedback"] = lmrel.search(index, topics)
    models = {"RM3(scorer=BM25())": lmrel.RM3(scorer=lmrel.BM25()), "BIRFeedback()": lmrel.BIRFeedback()}
    for name, model in (models | {"the default": DEFAULT_MODEL}).items():
        runs[f"{name}, in rounds"] = lmrel.review(index, topics, qrels, model)
    means = lmrel.compare(runs, qrels, [f"R@{effort}" for effort in efforts]).means
    rows = [[name, *(f"{value:.3f}" for value in means.loc[name])] for name in runs]
    publish("reviews", ["recall after reading", *(f"{effort:,}" for effort in efforts)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lmrel.LmrelWarning)
    every = [
        baselines,
        strongest,
        ablation.default,
        models,
        other_topics,
        claims,
        proximity,
        neural,
        hybrid,
        texts,
        reviews,
        adaptive,
    ]
    steps = {step.__name__: step for step in every}
    for wanted in sys.argv[1:] or steps:
        steps[wanted]()
