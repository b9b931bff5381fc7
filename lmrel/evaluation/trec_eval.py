"""Imitate `pyserini.eval.trec_eval`: apply its flags to a run and its measures, and produce its output."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from lmrel.errors import counted, list_examples, warn
from lmrel.evaluation.evaluator import Evaluator
from lmrel.evaluation.measure_names import parse_as_trec_eval_9, relevance_level, with_relevance_level
from lmrel.formats.ids import match_topic_ids

# These two tables map ir-measures' names to trec_eval's.
_NAMES_WITHOUT_CUTOFF = {
    "AP": "map",
    "nDCG": "ndcg",
    "RR": "recip_rank",
    "Bpref": "bpref",
    "NumQ": "num_q",
    "NumRel": "num_rel",
    "NumRet": "num_ret",
    "SetP": "set_P",
    "SetR": "set_recall",
    "SetF": "set_F",
    "SetAP": "set_map",
}
_NAMES_WITH_CUTOFF = {
    "AP": "map_cut",
    "nDCG": "ndcg_cut",
    "P": "P",
    "R": "recall",
    "Success": "success",
    "Judged": "judged",
}


def without_unjudged(run: pd.DataFrame, qrels: pd.DataFrame) -> pd.DataFrame:
    """Remove the unjudged documents from the run and renumber its ranks, as -remove-unjudged does."""
    judged_rows: pd.DataFrame = run[_is_judged(run, qrels)]
    return judged_rows.assign(rank=judged_rows.groupby("query_id").cumcount() + 1)


def _is_judged(run: pd.DataFrame, qrels: pd.DataFrame) -> Any:
    """Return a boolean array that tells for each row of the run whether the qrels judge it."""
    topic_id_map = match_topic_ids(run["query_id"].unique(), qrels["query_id"].unique())
    retrieved = pd.MultiIndex.from_arrays([run["query_id"].map(topic_id_map), run["doc_id"]])
    return retrieved.isin(pd.MultiIndex.from_frame(qrels[["query_id", "doc_id"]]))


def apply_relevance_level(measures: Sequence[Any], level: int) -> list[Any]:
    """Set the lowest relevant grade of every measure that has one, as -l does. Level 1 changes nothing."""
    if level <= 1:
        return list(measures)
    if overridden := [measure for measure in measures if relevance_level(measure) not in (1, level)]:
        warn(f"-l {level} takes the place of the level in {list_examples(overridden)}; leave -l out to keep that")
    return [with_relevance_level(measure, level) or measure for measure in measures]


def output_lines(
    run: pd.DataFrame,
    qrels: pd.DataFrame,
    measure_names: Sequence[str],
    *,
    level: int,
    depth: int | None,
    complete: bool,
    each: bool,
) -> Iterator[str]:
    """Yield the lines that trec_eval would print. Each has a measure's name, a topic id or "all", and a value.

    The keyword arguments are trec_eval's flags:

    - `level` (-l) is the lowest grade that is relevant.
    - `depth` (-M) keeps only that many documents of each topic.
    - `complete` (-c) counts a judged topic that the run lacks as 0. Otherwise such a topic is left out.
    - `each` (-q) adds each topic's lines before the totals.
    """
    measures = {
        _trec_eval_name(measure): measure
        for name in measure_names or ["official"]
        for measure in parse_as_trec_eval_9(name)
    }
    judged_cutoffs = {name: measure["cutoff"] for name, measure in measures.items() if name.startswith("judged_")}
    measures = {name: measure for name, measure in measures.items() if name not in judged_cutoffs}

    if measures:
        scored_qrels = qrels if complete else _restrict_to_run_topics(qrels, run)
        measures = dict(zip(measures, apply_relevance_level(list(measures.values()), level), strict=True))
        evaluator = Evaluator(scored_qrels, list(measures.values()))
        top_rows = run[run["rank"] <= (depth or len(run))]
        per_topic = evaluator.per_topic([("the run", top_rows)])["the run"]
        if each:
            values_by_topic: dict[Any, Any] = per_topic.to_dict("index")
            for topic_id in sorted(match_topic_ids(evaluator.topics, run["query_id"].unique())):
                yield from _format_lines(topic_id, measures, values_by_topic[topic_id])
        yield from _format_lines("all", measures, evaluator.aggregate(per_topic))

    # Pyserini's judged_k is not a mean over topics. It is the judged share of all the topics' top k rows together.
    for name, cutoff in judged_cutoffs.items():
        judged_share = _is_judged(run[run["rank"] <= cutoff], qrels).mean()
        yield f"{name:22}\tall\t{judged_share:.4f}"


def _format_lines(topic_id: str, measures: Mapping[str, Any], values: Mapping[str, float]) -> Iterator[str]:
    """Yield the lines of one topic, or of "all". `measures` has trec_eval's names as keys, and `values` has lmrel's."""
    for name, measure in measures.items():
        # trec_eval prints the number of topics and the geometric means only among the totals.
        if topic_id == "all" or not name.startswith(("num_q", "gm_")):
            decimals = 0 if name.startswith("num_") else 4
            yield f"{name:22}\t{topic_id}\t{values[str(measure)]:.{decimals}f}"


def _restrict_to_run_topics(qrels: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    """Return the qrels of the topics that the run has, and warn about the others."""
    judged_topics = qrels["query_id"].unique()
    topic_id_map = match_topic_ids(judged_topics, run["query_id"].unique())
    if not topic_id_map:
        return qrels  # The evaluator will report that they have no topic in common.
    if missing := [topic_id for topic_id in judged_topics if topic_id not in topic_id_map]:
        warn(
            f"the run lacks {counted(len(missing), 'judged topic')} ({list_examples(missing)}), "
            "which the means leave out; -c counts them as 0"
        )
    return qrels[qrels["query_id"].isin(topic_id_map)]


def _trec_eval_name(measure: Any) -> str:
    """Return the name that trec_eval prints for the measure, or lmrel's name if trec_eval has none."""
    name = getattr(measure, "NAME", "")
    params = dict(getattr(measure, "params", {}))
    if name == "IPrec":
        return f"iprec_at_recall_{params['recall']:.2f}"
    if name == "NumRet" and params == {"rel": 1}:
        return "num_rel_ret"
    if name == "SetP" and params == {"relative": True}:
        return "set_relative_P"
    if name in _NAMES_WITH_CUTOFF and list(params) == ["cutoff"]:
        return f"{_NAMES_WITH_CUTOFF[name]}_{params['cutoff']}"
    if name in _NAMES_WITHOUT_CUTOFF and params in ({}, {"beta": 1.0}):
        return _NAMES_WITHOUT_CUTOFF[name]
    return str(measure)
