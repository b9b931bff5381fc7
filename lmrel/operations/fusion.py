"""Fuse several runs into one, by any of Pyserini's four methods."""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.formats.entries.arrays import FloatArray, object_array
from lmrel.formats.entries.texts import text_series, texts_of
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.runs.reading import as_run_by_score, as_run_keeping_ranks
from lmrel.formats.runs.tags import FEEDBACK_DOCS_ATTR, JUDGED_TAG_SUFFIX
from lmrel.operations.normalisation import scale_to_unit_range
from lmrel.options import FusionOptions, Options, RunsLike, with_options
from lmrel.options.declarations import non_default_options, resolve_options

_METHOD_BY_OPTION = {"rrf_k": "rrf", "alpha": "interpolation"}  # Each of these options affects only one method.


def min_max_normalise(scores: FloatArray) -> FloatArray:
    """Scale the scores linearly, so that the lowest is 0 and the highest 1. If all are equal, they all become 1."""
    return scale_to_unit_range(scores) if len(scores) and scores.min() < scores.max() else np.ones(len(scores))


def sum_scores(rankings: Sequence[tuple[NDArray[Any], FloatArray]]) -> tuple[NDArray[Any], FloatArray]:
    """Add up each document's scores over (documents, scores) pairs, as CombSUM does.

    Return the documents and their sums, best first. Tied documents are in ascending order.
    """
    all_docs = np.concatenate([docs for docs, _ in rankings])
    all_scores = np.concatenate([scores for _, scores in rankings])
    unique_docs, positions = np.unique(all_docs, return_inverse=True)
    sums = np.bincount(positions, weights=all_scores, minlength=len(unique_docs)).astype(np.float64)
    order = np.argsort(-sums, kind="stable")
    return unique_docs[order], sums[order]


def resolve_fusion_options(user_options: Options, num_runs: int) -> dict[str, Any]:
    """Check the fusion options against the number of runs, and return them with the defaults filled in."""
    options = resolve_options(FusionOptions, user_options)
    method = options["method"]
    if method == "interpolation" and num_runs != 2:
        raise LmrelError(f"{method} fuses two runs, not {num_runs}")
    if num_runs < 2:
        raise LmrelError(f"{method} fuses two runs or more, not {num_runs}")
    if options["weights"] is not None:
        weights = list(options["weights"]) if isinstance(options["weights"], Iterable) else []
        if len(weights) != num_runs or not all(map(_is_valid_weight, weights)):
            raise LmrelError(f"weights must be {num_runs} numbers of at least 0, one for each run")
        if not any(weights):
            raise LmrelError("at least one of the weights must be above 0")
        options["weights"] = list(map(float, weights))
    return options


def warn_of_unused_options(given: Options, fusions: Sequence[Options], tuned: Collection[str] = ()) -> None:
    """Warn of each option that has no effect on any of these fusions, whether it was given or is `tuned` by a grid."""
    methods = list(dict.fromkeys(options["method"] for options in fusions))
    chosen = non_default_options(FusionOptions, given)
    for name in dict.fromkeys([*chosen, *tuned]):
        if name in _METHOD_BY_OPTION and _METHOD_BY_OPTION[name] not in methods:
            warn(f"{name} is for the method {_METHOD_BY_OPTION[name]}, and does nothing to {' or '.join(methods)}")
        elif name in chosen and name in tuned:
            warn(f"{name} is in the grid, so the value {given[name]!r} that was given beside it is not used")


def _is_valid_weight(weight: object) -> bool:
    return isinstance(weight, Real) and 0 <= float(weight) < math.inf


class _RankedList(NamedTuple):
    """A ranked list holds one run's results for one topic.

    `docs` holds document ids at first, and their positions among the topic's sorted ids once all the runs are read.
    """

    docs: NDArray[Any]
    scores: FloatArray
    ranks: FloatArray


class Fusion:
    """A fusion reads the runs and lines them up by topic once, so that they can then be fused with any options.

    With `resort`, each run is ranked by its scores and not by its rank column.
    """

    def __init__(self, runs: RunsLike, *, resort: bool) -> None:
        if isinstance(runs, str | os.PathLike | pd.DataFrame) or not isinstance(runs, Iterable):
            raise LmrelError("fusion takes a list of two or more runs")
        self.run_names: list[str] = []
        # Each run that used judged feedback has an item here: the JSON in its attrs, or None if it has only its tag.
        self._fed_back: list[str | None] = []
        # The outer key is the topic id, and the inner key is the run's position in `run_names`.
        self._ranked_lists: dict[str, dict[int, _RankedList]] = {}
        for name, source in _name_runs(runs):
            self._add_run(name, as_run_by_score(source) if resort else as_run_keeping_ranks(source))
        self._warn_about_missing_topics()
        self._doc_ids = {topic_id: _number_documents(lists) for topic_id, lists in self._ranked_lists.items()}
        if len(self.run_names) > 1 and not any(map(self._runs_overlap, self.topics)):
            warn("the runs have no document in common for any topic; are they of one collection?")

    def _add_run(self, name: str, run: pd.DataFrame) -> None:
        """Split the run by topic. A topic keeps the id that it has in the first run that holds it."""
        rows_by_topic = {str(topic_id): rows for topic_id, rows in run.groupby("query_id", sort=False).indices.items()}
        topic_id_map = match_topic_ids(rows_by_topic, self._ranked_lists)
        if self._ranked_lists and rows_by_topic and not topic_id_map:
            raise LmrelError(
                f"{name} ({list_examples(rows_by_topic)}) has no topic in common with {self.run_names[0]} "
                f"({list_examples(self.topics)})"
            )
        doc_ids = np.asarray(run["doc_id"], object)
        scores = run["score"].to_numpy(np.float64)
        ranks = run["rank"].to_numpy(np.float64)
        run_position = len(self.run_names)
        for topic_id, rows in rows_by_topic.items():
            lists = self._ranked_lists.setdefault(topic_id_map.get(topic_id, topic_id), {})
            lists[run_position] = _RankedList(doc_ids[rows], scores[rows], ranks[rows])
        self.run_names.append(name)
        if JUDGED_TAG_SUFFIX in str(run.attrs.get("tag", "")):
            self._fed_back.append(run.attrs.get(FEEDBACK_DOCS_ATTR))

    def _warn_about_missing_topics(self) -> None:
        for run_position, name in enumerate(self.run_names):
            if missing := [topic_id for topic_id, lists in self._ranked_lists.items() if run_position not in lists]:
                warn(
                    f"{name} lacks {counted(len(missing), 'topic')}, for which only the other runs were fused: "
                    f"{list_examples(missing)}"
                )

    def _runs_overlap(self, topic_id: str) -> bool:
        """Tell whether some document is in more than one of the topic's ranked lists."""
        total_length = sum(len(ranked_list.docs) for ranked_list in self._ranked_lists[topic_id].values())
        return len(self._doc_ids[topic_id]) < total_length

    @property
    def topics(self) -> list[str]:
        return list(self._ranked_lists)

    def fuse_topic(self, topic_id: str, options: Options) -> tuple[NDArray[Any], FloatArray]:
        """Fuse one topic, and return its top document ids and their scores."""
        docs, scores = sum_scores(list(self._contributions(topic_id, options)))
        if not np.isfinite(scores).all():
            raise LmrelError(f"topic {topic_id}: the fused scores overflow; use the method normalize or rrf")
        hits = options["hits"]
        return self._doc_ids[topic_id][docs[:hits]], scores[:hits]

    def _contributions(self, topic_id: str, options: Options) -> Iterator[tuple[NDArray[Any], FloatArray]]:
        """Yield each run's top documents for the topic, and what the run adds to their fused scores."""
        depth = options["depth"]
        for run_position, (docs, scores, ranks) in self._ranked_lists[topic_id].items():
            match options["method"]:
                case "rrf":  # This is the reciprocal rank fusion of Cormack, Clarke and Büttcher (2009).
                    contribution = 1 / (options["rrf_k"] + ranks)
                case "interpolation":
                    contribution = scores * (options["alpha"] if run_position == 0 else 1 - options["alpha"])
                case "average":
                    contribution = scores / len(self.run_names)
                case _:  # The remaining method is "normalize".
                    contribution = min_max_normalise(scores)
            weight = 1.0 if options["weights"] is None else options["weights"][run_position]
            yield docs[:depth], weight * contribution[:depth]

    def fuse_topics(self, options_by_topic: Mapping[str, Options], tag: str) -> pd.DataFrame:
        """Fuse each of these topics with its own options, and return the fused run."""
        # `fuse_topic` reports an overflow itself, so NumPy need not warn.
        with np.errstate(over="ignore", invalid="ignore"):
            rankings = [self.fuse_topic(topic_id, options) for topic_id, options in options_by_topic.items()]
        lengths = [len(doc_ids) for doc_ids, _ in rankings]
        # Each column starts from an empty array, so that it can be built even when there are no topics.
        run = pd.DataFrame(
            {
                "query_id": text_series(texts_of(object_array(list(options_by_topic)).repeat(lengths))),
                "doc_id": text_series(texts_of(np.concatenate([np.empty(0, object), *(ids for ids, _ in rankings)]))),
                "score": np.concatenate([np.empty(0), *(scores for _, scores in rankings)]),
                "rank": np.concatenate([np.arange(1, length + 1) for length in [0, *lengths]]),
            }
        )
        # If any run used judged feedback, the fused run must say so too.
        run.attrs["tag"] = tag + (JUDGED_TAG_SUFFIX if self._fed_back else "")
        if len(set(self._fed_back)) == 1 and self._fed_back[0]:
            run.attrs[FEEDBACK_DOCS_ATTR] = self._fed_back[0]
        self._warn_about_negative_scores(options_by_topic)
        return run

    def _warn_about_negative_scores(self, options_by_topic: Mapping[str, Options]) -> None:
        """Warn if a document gains by being absent from a run, because it gets 0 where the others get less."""
        topic_ids = []
        run_positions: set[int] = set()
        for topic_id, options in options_by_topic.items():
            if options["method"] not in ("interpolation", "average"):
                continue
            contributions = dict(zip(self._ranked_lists[topic_id], self._contributions(topic_id, options), strict=True))
            num_docs = len(np.unique(np.concatenate([docs for docs, _ in contributions.values()])))
            culprits = [
                run for run, (docs, scores) in contributions.items() if len(docs) < num_docs and scores.min() < 0
            ]
            if culprits:
                topic_ids.append(topic_id)
                run_positions.update(culprits)
        if topic_ids:
            names = list_examples(self.run_names[position] for position in sorted(run_positions))
            warn(
                f"{names}: a document that a run lacks gets 0, which beats the negative scores of the documents that "
                f"it has, in {counted(len(topic_ids), 'topic')} ({list_examples(topic_ids)}). Use the method normalize "
                "or rrf for log-likelihoods and for runs that have only ranks"
            )


def _name_runs(runs: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each run with a name for messages: its key in a mapping, its path, or else "run 2" and the like."""
    if isinstance(runs, Mapping):
        for name, run in runs.items():
            yield str(name), run
    else:
        for number, run in enumerate(runs, 1):
            name = os.fspath(run) if isinstance(run, str | os.PathLike) else f"run {number}"
            yield str(name), run


def _number_documents(lists: dict[int, _RankedList]) -> NDArray[Any]:
    """Replace the document ids in one topic's lists by their positions in sorted order, and return the sorted ids."""
    doc_ids = sorted({doc_id for ranked_list in lists.values() for doc_id in ranked_list.docs.tolist()})
    position_by_id = {doc_id: position for position, doc_id in enumerate(doc_ids)}
    for run_position, (docs, scores, ranks) in lists.items():
        positions = np.array([position_by_id[doc_id] for doc_id in docs.tolist()])
        lists[run_position] = _RankedList(positions, scores, ranks)
    return object_array(doc_ids)


def describe_fusion(options: Options, tuned: Iterable[str] = ()) -> str:
    """Describe a fusion in one word that can serve as a run's tag, such as "fuse(method=rrf,rrf_k=10)".

    It names the method and every option that is not at its default. The options in `tuned` get the value "?".
    """
    options = {**options, **dict.fromkeys(tuned, "?")}
    names = ["method", *(name for name in non_default_options(FusionOptions, options) if name != "method")]
    arguments = ",".join(f"{name}={options[name]}" for name in names)
    return f"fuse({arguments})".replace(" ", "")


@with_options
def fuse(runs: RunsLike, **options: Unpack[FusionOptions]) -> pd.DataFrame:
    """Fuse two or more runs into one, by summing what each run contributes to a document's score.

    A run that lacks the document contributes 0. Otherwise its contribution depends on the method:

    - rrf, which is reciprocal rank fusion: 1/(rrf_k + rank).
    - interpolation: alpha times the score in the first run, and 1 − alpha times the score in the second.
    - average: the score divided by the number of runs.
    - normalize: the score scaled from 0 to 1 within the topic.

    Args:
        runs: A list of runs, or a dict of them by name. Each is a DataFrame, a path, or
            {topic id: {document id: score}}.

    Returns:
        A run, as `search` returns it. Tied documents are in the order of their ids.

    Examples:
        >>> lexical = {"1": {"a": 9.0, "b": 7.0, "c": 1.0}}
        >>> dense = {"1": {"b": 0.9, "c": 0.7, "a": 0.5}}
        >>> lmrel.fuse([lexical, dense], method="normalize").round(2)
          query_id doc_id  score  rank
        0        1      b   1.75     1
        1        1      a   1.00     2
        2        1      c   0.50     3
    """
    fusion = Fusion(runs, resort=options["resort"])
    fusion_options = resolve_fusion_options(options, len(fusion.run_names))
    warn_of_unused_options(fusion_options, [fusion_options])
    return fusion.fuse_topics(dict.fromkeys(fusion.topics, fusion_options), describe_fusion(fusion_options))
