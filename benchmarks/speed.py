"""lmrel beside Anserini. Each function writes one table of docs/performance.md."""

import os
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

import lmrel
from benchmarks import corpus, real_text, scifact
from benchmarks.corpus import FULL, HOME, LETTERED, TENTH, Shape
from benchmarks.pages import publish
from benchmarks.peer import SimpleSearcher
from benchmarks.timing import afresh, cold_times, lmrel_command, quietly, warm_times
from lmrel.formats.feedback_texts import as_feedback_texts
from lmrel.index.snapshot.cache import POSITIONS, folder_size
from lmrel.lucene.runtime import find_anserini_jar, find_java
from lmrel.models.catalogue import BEST_MODEL, DEFAULT_MODEL, ranker_classes
from lmrel.models.ranker import Ranker

# Anserini's settings (QL or not; documents and terms), and the models of ours that are timed against them.
_WORK: dict[tuple[str, bool, tuple[int, int]], list[Ranker]] = {
    ("BM25 + RM3, 10 documents, 10 terms", False, (10, 10)): [
        lmrel.RM3(terms=10, scorer=lmrel.BM25()),
        lmrel.AnseriniRM3(),
        DEFAULT_MODEL,
        BEST_MODEL,
    ],
    ("QL + RM3, 10 documents, 10 terms", True, (10, 10)): [lmrel.RM3(terms=10)],
    ("QL + RM3, 50 documents, 100 terms", True, (50, 100)): [lmrel.RM3(docs=50, terms=100)],
}
_HEADER = ["Anserini's work", "lmrel's model", "Anserini, ms", "lmrel, ms", "times faster"]
_HEADER += ["Anserini's gain from 2 threads", "lmrel's"]
_GRID = {"docs": [5, 10, 20, 30, 50], "terms": [10, 20, 30, 50, 100], "query_weight": [n / 10 for n in range(1, 9)]}
_SLOW_SEARCH_TOPICS, _FEW, _TOPICS_WITH_TEXTS = 25, 10, 50
_BY_PROCESS = [
    ("AnseriniBM25PRF()", "-bm25 -bm25prf", 250, FULL),
    ("AnseriniAxiom()", "-bm25 -axiom -axiom.deterministic", 40, LETTERED),
]


def _name(model: Ranker) -> str:
    return {DEFAULT_MODEL: "the default", BEST_MODEL: "best"}.get(model, repr(model))


def _ql_rm3(index: lmrel.Index, topics: Mapping[str, Any]) -> Any:
    return partial(SimpleSearcher(index.path, qld=True, rm3=(10, 10)).batch_search, topics, threads=1)


def _searches(index: lmrel.Index, topics: Mapping[str, Any]) -> Iterator[list[str]]:
    for (work, qld, rm3), models in _WORK.items():
        peer = partial(SimpleSearcher(index.path, qld=qld, rm3=rm3).batch_search, topics)
        sides: dict[object, Any] = {"peer": peer} | {m: partial(afresh, lmrel.search, index, topics, m) for m in models}
        times = warm_times({(side, n): partial(run, threads=n) for side, run in sides.items() for n in (1, 2)})
        for model in models:
            each = [f"{1000 * times[side, 1] / len(topics):.2f}" for side in ("peer", model)]
            gains = [f"{times[side, 1] / times[side, 2]:.2f}" for side in ("peer", model)]
            yield [work, _name(model), *each, f"{times['peer', 1] / times[model, 1]:.1f}", *gains]


def _peers_version() -> str:
    return f"{find_anserini_jar().name} on Java {find_java().version}."


def search() -> None:
    rows = list(_searches(lmrel.Index.open(corpus.index_of(FULL)), corpus.topics()))
    publish("search", _HEADER, rows, _peers_version(), labels=2)


def real() -> None:
    names = real_text.names("gcide", "clef_tar", "reuters", "vaswani")
    rows = [[name, *row] for name in names for row in _searches(real_text.index_of(name), real_text.topics(name))]
    publish("real-text", ["collection", *_HEADER], rows, _peers_version(), labels=3)


def dependence() -> None:
    """Anserini's -sdm runs with both of its scorers, and the faster one is the peer."""
    rows = []
    for name in real_text.names("gcide", "wikipedia"):
        index, topics = real_text.index_of(name), real_text.topics(name)
        models = lmrel.SDM(), lmrel.AnseriniSDM()
        peers = {qld: SimpleSearcher(index.path, qld=qld, rm3=None, sdm=True) for qld in (False, True)}
        sides: dict[object, Any] = {qld: partial(peer.batch_search, topics, threads=1) for qld, peer in peers.items()}
        times = warm_times(sides | {model: partial(afresh, lmrel.search, index, topics, model) for model in models})
        peer_time = min(times[qld] for qld in peers)
        bytes_per_token = folder_size(index.snapshot / POSITIONS) / index.num_tokens
        for model in models:
            each = [f"{1000 * time / len(topics):.2f}" for time in (peer_time, times[model])]
            rows.append([name, repr(model), *each, f"{peer_time / times[model]:.1f}", f"{bytes_per_token:.2f}"])
    header = ["collection", "model", "Anserini's -sdm, ms", "lmrel, ms", "times faster", "positions, bytes a token"]
    publish("dependence", header, rows, _peers_version(), labels=2)


def sweep() -> None:
    index, topics = lmrel.Index.open(corpus.index_of(FULL)), corpus.topics()
    first, qrels = lmrel.search(index, topics, "ql"), corpus.qrels(FULL)
    ours = partial(afresh, lmrel.tune, index, topics, qrels, "rm3", _GRID, run=first)
    times = warm_times({"peer": _ql_rm3(index, topics), "ours": ours})
    cells = f"{200 * times['peer']:,.0f}", f"{times['ours']:.1f}", f"{200 * times['peer'] / times['ours']:.0f}"
    publish("sweep", ["work", "Anserini, s", "lmrel, s", "times faster"], [["200 settings, 250 topics", *cells]])


def baselines() -> None:
    index, topics = lmrel.Index.open(corpus.index_of(FULL)), corpus.topics()
    peer = partial(SimpleSearcher(index.path, qld=False, rm3=None, rocchio=True).batch_search, topics, threads=1)
    times = warm_times({"peer": peer, "ours": partial(afresh, lmrel.search, index, topics, lmrel.AnseriniRocchio())})
    each = {"AnseriniRocchio()": [times[side] / len(topics) for side in ("peer", "ours")]}
    with corpus.pyserini("1.6"):
        for model, flags, many, shape in _BY_PROCESS:
            runs = {(side, n): c for n in (_FEW, many) for side, c in _commands(flags, model, n, shape).items()}
            spent = cold_times({key: partial(quietly, command) for key, command in runs.items()})
            each[model] = [(spent[side, many] - spent[side, _FEW]) / (many - _FEW) for side in ("peer", "ours")]
    rows = [[model, f"{1000 * a:.1f}", f"{1000 * b:.1f}", f"{a / b:.1f}"] for model, (a, b) in each.items()]
    publish("baselines", ["model", "Anserini, ms", "lmrel, ms", "times faster"], rows)


def texts() -> None:
    """Ours starts from the topics and the texts, and Anserini from the finished concatenations."""
    index, topics = lmrel.Index.open(corpus.index_of(FULL)), corpus.topics(_TOPICS_WITH_TEXTS)
    written: Any = corpus.texts(_TOPICS_WITH_TEXTS)
    work: dict[str, Any] = {
        "generated corpus": (index, topics, written, {t: f"{f'{topics[t]} ' * 5}{written[t]}" for t in topics})
    }
    if os.environ.get("LMREL_TEST_DATA"):
        index, topics, _ = scifact.collection()
        for name in "query2doc-zs.gpt-4.1", "mugi.gpt-4.1":
            pasted = lmrel.read_topics(scifact.folder() / "rewritten" / f"{name}.tsv.gz")
            work[f"SciFact, {name}"] = index, topics, as_feedback_texts(scifact.generated()[name]), pasted
    rows = []
    for name, (index, topics, written, pasted) in work.items():
        peer = partial(SimpleSearcher(index.path, qld=False, rm3=None).batch_search, pasted, threads=1)
        times = warm_times({"peer": peer, "ours": partial(afresh, lmrel.search, index, topics, feedback_texts=written)})
        each = [1000 * times[side] / len(topics) for side in ("peer", "ours")]
        rows.append([name, *(f"{value:.1f}" for value in (*each, each[0] / each[1]))])
    publish("texts-speed", ["collection and texts", "Anserini, ms", "lmrel, ms", "times faster"], rows)


def _commands(their_flags: str, model: str, topics: int, shape: Shape = FULL) -> dict[str, list[Any]]:
    """From start to written run, for Pyserini 1.6's jar."""
    flags = ["-index", corpus.index_of(shape, "1.6"), "-topics", corpus.topic_file(topics, shape)]
    flags += ["-output", HOME / "process.run", "-threads", 1]
    theirs = [find_java().path, "-cp", find_anserini_jar(), "io.anserini.search.SearchCollection", *flags]
    ours = lmrel_command("search", *(f"-{flag}" if str(flag)[0] == "-" else flag for flag in flags), "--model", model)
    return {"peer": [*theirs, "-topicReader", "TsvInt", *their_flags.split()], "ours": ours}


def process() -> None:
    with corpus.pyserini("1.6"):
        commands = _commands("-bm25 -rm3", "RM3(terms=10, scorer=BM25())", corpus.TOPICS)
        commands["help"] = lmrel_command("--help")
        times = warm_times({name: partial(quietly, command) for name, command in commands.items()})
    cells = f"{times['peer']:.1f}", f"{times['ours']:.1f}", f"{times['peer'] / times['ours']:.1f}"
    rows = [
        ["BM25 + RM3, 250 topics, from start to written run", *cells],
        ["lmrel --help", "", f"{times['help']:.2f}", ""],
    ]
    publish("process", ["work", "SearchCollection, s", "lmrel, s", "times faster"], rows)


def rerank() -> None:
    topics, work = corpus.topics(), {"peer": _ql_rm3(lmrel.Index.open(corpus.index_of(FULL)), corpus.topics())}
    models = [lmrel.RM3(), lmrel.PRM(), lmrel.BIRFeedback()]
    for shape in FULL, TENTH:
        index = lmrel.Index.open(corpus.index_of(shape))
        first = lmrel.search(index, topics, "bm25")
        work |= {f"{shape.name} {m}": partial(afresh, lmrel.rerank, index, topics, first, m) for m in models}
    ms = {name: 1000 * time / len(topics) for name, time in warm_times(work).items()}
    rows = [
        [repr(m), f"{ms[f'full {m}']:.1f}", f"{ms[f'tenth {m}']:.1f}", f"{ms['peer'] / ms[f'full {m}']:.1f}"]
        for m in models
    ]
    header = ["model", "ms", "ms on a tenth of the documents", "times faster than Anserini's QL + RM3"]
    publish("rerank", header, rows, f"Anserini took {ms['peer']:.1f} ms.")


def every_model() -> None:
    index, topics = lmrel.Index.open(corpus.index_of(FULL)), corpus.topics()
    first, few = lmrel.search(index, topics, "bm25"), dict(islice(topics.items(), _SLOW_SEARCH_TOPICS))
    models = sorted((kind() for kind in ranker_classes()), key=repr)
    reranks = warm_times({m: partial(afresh, lmrel.rerank, index, topics, first, m) for m in models}, rounds=1)
    searches = warm_times({m: partial(lmrel.search, index, few, m, threads=1) for m in models}, rounds=5)
    rows = [
        [
            repr(model),
            *(
                cell
                for times, size in ((reranks, len(topics)), (searches, len(few)))
                for cell in (f"{1000 * times[model] / size:.1f}", f"{times[model] / times[lmrel.RM3()]:.1f}")
            ),
        ]
        for model in models
    ]
    publish("every-model", ["model", "rerank, ms", "against RM3", "search, ms", "against RM3"], rows)
