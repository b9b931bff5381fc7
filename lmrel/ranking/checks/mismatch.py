"""Tell the user where topics, runs or feedback do not fit the index, and which analyzer might fit better."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from lmrel.errors import LmrelError, UselessResult, counted, list_examples, warn
from lmrel.formats.ids import match_topic_ids
from lmrel.index.index import Index
from lmrel.index.kernels.basics import Floats, Ints
from lmrel.interfaces import name_option
from lmrel.lucene.analyzer import LANGUAGES, Analyzer
from lmrel.models import Ranking, Scorer
from lmrel.options import STEMMERS, Options

_TEXTS_TO_TRY = 200
_TOPICS_TO_COMPARE = 10
_COMMON_TERMS_TO_COMPARE = 200
_USELESS_UNKNOWN_SHARE = 0.7
_STOP_WORDS = ("the", "of", "and")
_ENGLISH_ANALYZERS = (*(Analyzer(stemmer=stemmer) for stemmer in STEMMERS), Analyzer(pretokenized=True))
_OTHER_ANALYZERS = tuple(Analyzer(language) for language in LANGUAGES)
# Loading an analyzer takes time, so each group is tried only if at least this share of the tokens is unknown.
_ANALYZERS_TO_TRY = ((0.05, _ENGLISH_ANALYZERS), (0.25, _OTHER_ANALYZERS))


def match_feedback_topics(
    topic_ids: Collection[str], all_topic_ids: Collection[str], feedback_ids: Iterable[str], source: str
) -> dict[str, str]:
    """Return each topic's id in a source of feedback.

    The source is taken for the wrong file unless it covers half of these topics, or half of all the user's topics.
    """
    feedback_ids = list(feedback_ids)
    id_in_feedback = match_topic_ids(topic_ids, feedback_ids)
    missing = [topic_id for topic_id in topic_ids if topic_id not in id_in_feedback]
    if len(missing) > len(topic_ids) / 2 and len(match_topic_ids(all_topic_ids, feedback_ids)) < len(all_topic_ids) / 2:
        hint = f"It has {list_examples(feedback_ids)}; is it the right file?" if feedback_ids else "It is empty"
        raise LmrelError(
            f"{source}: nothing for {len(missing):,} of {len(topic_ids):,} topics ({list_examples(missing)}). {hint}"
        )
    return id_in_feedback


def document_numbers(
    index: Index,
    doc_ids: "pd.Series[str]",
    source: str,
    consequence: str,
    *,
    most_must_exist: bool = True,
    options: Options,
) -> Ints:
    """Return each document's number, or -1 if the index lacks it, which `report_missing_documents` then says."""
    ids = np.asarray(doc_ids, object)
    docs = index.find_doc_numbers(ids.tolist())
    missing = ids[docs < 0].tolist()
    report_missing_documents(
        index, missing, len(ids), source, consequence, most_must_exist=most_must_exist, options=options
    )
    return docs


def report_missing_documents(
    index: Index,
    missing: Sequence[str],
    total: int,
    source: str,
    consequence: str,
    *,
    most_must_exist: bool = True,
    options: Options,
) -> None:
    """Warn that the index lacks these of the `total` documents in `source`, and end with the `consequence`.

    It is an error if most are missing, or, without `most_must_exist`, if all are.
    """
    if len(missing) > total / 2 and (most_must_exist or len(missing) == total):
        advice = "Is it the right index?"
        if options["max_passage"] and options["max_passage_delimiter"] not in missing[0]:
            advice = f"max_passage merges passages only at the very end, so {source} must name passages, not documents"
        raise LmrelError(
            f"{index.path} lacks {len(missing):,} of the {total:,} documents in {source}, such as "
            f"{missing[0]!r}; its own ids look like {index.parts.lexicon.first_id!r}. {advice}"
        )
    if len(missing):
        distinct = list(dict.fromkeys(missing))
        warn(
            f"the index lacks {counted(len(distinct), 'document')} of {source} ({list_examples(distinct)}); "
            f"{consequence}"
        )


def warn_of_tied_run(scores_by_topic: Sequence[Floats]) -> None:
    """Warn if most of a run is topics whose scores are all equal, because it is then a list of candidates."""
    tied_sizes = []
    for scores in scores_by_topic:
        smallest_suspicious_size = 3 if scores.any() else 2  # Two documents may well tie, though hardly at 0.
        if len(scores) >= smallest_suspicious_size and scores.min() == scores.max():
            tied_sizes.append(len(scores))
    if 2 * sum(tied_sizes) > sum(map(len, scores_by_topic)):
        warn(
            f"all the run's scores are tied in {counted(len(tied_sizes), 'topic')}, so the feedback documents are "
            "arbitrary; re-rank with BM25 first, and then re-rank that run"
        )


def warn_of_topics_in_index(
    index: Index, queries: Mapping[str, Mapping[str, float]], runs: Mapping[str, Ranking]
) -> None:
    """Warn if the topics are documents of the index, as in ArguAna.

    Topic ids and document ids may be equal by chance, as numbers often are, so the texts must be alike too.
    """
    with_same_id = [
        (topic_id, doc)
        for topic_id, doc in zip(queries, index.find_loaded_doc_numbers(list(queries)).tolist(), strict=True)
        if doc >= 0 and (topic_id not in runs or doc in runs[topic_id].docs)
    ][:_TOPICS_TO_COMPARE]
    with_same_text = []
    for topic_id, doc in with_same_id:
        document_terms = set(index.terms.texts(index.documents(np.array([doc])).vectors.terms))
        overlap = len(document_terms & queries[topic_id].keys())
        if overlap >= 0.9 * len(queries[topic_id]) and 2 * overlap > len(document_terms):
            with_same_text.append(topic_id)
    if 2 * len(with_same_text) > len(with_same_id):
        warn(
            f"topics such as {list_examples(with_same_text)} are documents of the index, so each finds itself and "
            f"feeds back on "
            f"itself; {name_option('remove_query', True)} takes it out of the run, as in Pyserini"
        )


def warn_of_unknown_terms(index: Index, unknown: Sequence[str], texts: Sequence[str], unknown_share: float) -> None:
    """Warn of query terms that the index lacks. `unknown_share` is their share of all the queries' terms."""
    message = f"dropped {counted(len(unknown), 'query term')} that the index lacks: {list_examples(map(repr, unknown))}"
    if isinstance(index.analyzer, Analyzer) and not index.analyzer_is_known and texts:
        better = _better_analyzer(index, index.analyzer, texts[:_TEXTS_TO_TRY])
        if better:
            message += f". The index seems to have been built with another analyzer: try {better.flags()}"
    if unknown_share < _USELESS_UNKNOWN_SHARE:
        warn(message)
    else:
        cause = (
            f"{unknown_share:.0%} of the queries' terms are unknown. Do the topics, the language and the analyzer fit?"
        )
        warn(f"THE RESULTS ARE PROBABLY USELESS: {cause} lmrel {message}", UselessResult)


def warn_of_first_stage_terms(index: Index, terms: Sequence[str], first_scorer: Scorer) -> None:
    """Warn of query terms that only the first stage can use, because it searches other fields or translates them."""
    warn(
        f"the field {index.field!r}, which feedback and the second pass use, lacks {counted(len(terms), 'query term')} "
        f"({list_examples(map(repr, terms))}). Such a term counts only in the first stage, {first_scorer!r}, and a "
        "topic with no other term retrieves nothing. To search all the text, index it in one field"
    )


def warn_if_already_expanded(topics: Mapping[str, object]) -> None:
    """Warn if most topics look like expanded queries that lost their model when they became plain dicts."""
    expanded = [topic_id for topic_id, query in topics.items() if isinstance(query, Mapping) and _looks_expanded(query)]
    if 2 * len(expanded) > len(topics):
        warn(
            f"topics such as {list_examples(expanded[:3])} look like expanded queries but name no model, so the "
            f"default "
            "model expands them again. To rank them as they are, name a scorer such as 'bm25' or 'ql'. "
            "`query | {term: weight}` and `query.copy()` keep a query's model, and `dict(query)` does not"
        )


def _looks_expanded(query: Mapping[str, float]) -> bool:
    """People type a few round weights. Feedback gives many fractions, or weights with many digits."""
    fractions = [weight for weight in query.values() if weight != round(weight)]
    with_many_digits = {weight for weight in fractions if weight != round(weight, 4)}
    return len(fractions) >= 10 or len(with_many_digits) >= 3


def warn_of_indexed_stop_words(index: Index, texts: Sequence[str]) -> None:
    """Warn if the queries lose stop words that the documents kept. No unknown term would give that away."""
    if not texts or not isinstance(index.analyzer, Analyzer) or index.analyzer_is_known:
        return
    terms = index.terms.numbers(_STOP_WORDS)
    if terms.min() >= 0 and index.df[terms].min() > index.num_docs / 20 and not index.analyze(" ".join(_STOP_WORDS)):
        warn(
            "the index holds stop words, which were taken out of the queries: to keep them, add "
            + name_option("keep_stopwords", True)
        )


def warn_of_unknown_texts(term_numbers: Ints) -> None:
    unknown = int((term_numbers < 0).sum())
    if 2 * unknown > len(term_numbers):
        share = unknown / len(term_numbers)
        warn(f"the index lacks {share:.0%} of the feedback texts' tokens; are they in its language?")


def warn_of_other_analyzer(index: Index, feedback_index: Index) -> None:
    """Warn if the two indexes were built with different analyzers.

    An index that Pyserini built does not record its analyzer. In that case the smaller index's commonest terms are
    looked up in the larger one.
    """
    consequence = "Terms carry over as they are spelled, so many will not match"
    if index.analyzer_is_known and feedback_index.analyzer_is_known:
        if index.analyzer != feedback_index.analyzer:
            ours, theirs = (getattr(each.analyzer, "flags", str)() for each in (index, feedback_index))
            warn(f"the feedback index has another analyzer ({theirs}, against {ours}). {consequence}")
        return
    smaller, larger = sorted((index, feedback_index), key=lambda each: each.num_tokens)
    count = min(_COMMON_TERMS_TO_COMPARE, smaller.num_terms)
    common_terms = smaller.terms.texts(np.argpartition(-smaller.df, count - 1)[:count])
    missing = np.flatnonzero(larger.terms.numbers(common_terms) < 0)
    if len(missing) > len(common_terms) / 5:
        examples = list_examples(repr(common_terms[i]) for i in missing)
        warn(f"the feedback index seems to have another analyzer: {larger.path} lacks {examples}. {consequence}")


def _better_analyzer(index: Index, current: Analyzer, texts: Sequence[str]) -> Analyzer | None:
    """Return an analyzer that leaves less than half as many tokens unknown as the current one, if there is one."""
    current_share = _unknown_share(index, current, texts)
    unknown_shares = {current: current_share}
    for threshold, analyzers in _ANALYZERS_TO_TRY:
        if min(unknown_shares.values()) >= threshold:
            unknown_shares |= {analyzer: _unknown_share(index, analyzer, texts) for analyzer in analyzers}
    best = min(unknown_shares, key=unknown_shares.__getitem__)
    return best if unknown_shares[best] < current_share / 2 else None


def _unknown_share(index: Index, analyzer: Analyzer, texts: Sequence[str]) -> float:
    try:
        tokens = [token for tokens in analyzer(texts) for token in tokens]
    except LmrelError:  # This jar cannot load that analyzer, so it did not build the index with it either.
        return 1.0
    return float((index.terms.numbers(tokens) < 0).mean()) if tokens else 1.0
