"""This module declares every option once, in groups.

A group is a TypedDict. An option reaches each function, command, recipe table and PyTerrier stage that takes its
group. Nothing slow is imported here, so that --help is quick.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, TypedDict

from typing_extensions import TypeAliasType

from lmrel.options.declarations import Option, Options as Options, with_options as with_options

if TYPE_CHECKING:
    from pandas import DataFrame

# These aliases are the names that help() shows for the types that the public functions accept.
PathLike = str | os.PathLike[str]
# An index is a folder, a name, or Pyserini's searcher or reader. Those have no type hints, hence `object`.
IndexLike = TypeAliasType("IndexLike", PathLike | object)
CorpusLike = TypeAliasType("CorpusLike", "PathLike | Mapping[str, object] | DataFrame | Iterable[object]")
QueryLike = TypeAliasType("QueryLike", str | Mapping[str, float])
TopicsLike = TypeAliasType("TopicsLike", "Mapping[str, QueryLike] | DataFrame | PathLike | Iterable[object]")
RunLike = TypeAliasType("RunLike", "DataFrame | PathLike | Mapping[str, Mapping[str, float]] | Iterable[object]")
RunsLike = TypeAliasType("RunsLike", Mapping[str, RunLike] | Iterable[RunLike])
QrelsLike = TypeAliasType("QrelsLike", "DataFrame | PathLike | Mapping[str, Mapping[str, int]] | Iterable[object]")
ExclusionsLike = TypeAliasType("ExclusionsLike", "PathLike | Mapping[str, Iterable[str]] | DataFrame")
TextsLike = TypeAliasType(
    "TextsLike", "PathLike | Mapping[str, str | Sequence[str]] | DataFrame | Callable[[str], str | Sequence[str]]"
)
JudgeLike = TypeAliasType("JudgeLike", "QrelsLike | Callable[[str, str], int | None]")
# This is a function, a CrossEncoder, a PyTerrier re-ranker, or the name of a cross-encoder or of a function.
ScoringJudgeLike = TypeAliasType("ScoringJudgeLike", "Callable[..., Iterable[float]] | PathLike | object")
FoldsLike = TypeAliasType("FoldsLike", int | PathLike | Iterable[Iterable[str | int]])
TuningLike = TypeAliasType("TuningLike", object)  # This is a Tuning, or its grid.
SchedulerLike = TypeAliasType("SchedulerLike", object)

STEMMERS = ("porter", "krovetz", "none")
_SIGNIFICANCE_TESTS = ("t", "wilcoxon", "sign", "randomisation", "tost")
_ALTERNATIVES = ("two-sided", "greater", "less")
_FUSION_METHODS = ("rrf", "interpolation", "average", "normalize")
_LAYOUTS = ("summary", "detailed", "tests")


class ThreadOptions(TypedDict, total=False):
    threads: Annotated[int | None, Option(None, "The number of threads. The default is one for each core, up to 8.")]


class FeedbackOptions(TypedDict, total=False):
    """These options choose where feedback comes from. Each `Source` names the option that selects it."""

    feedback_run: Annotated[
        RunLike | None,
        Option(None, "Take the feedback documents from the top of this run, instead of from the first stage."),
    ]
    feedback_qrels: Annotated[
        QrelsLike | None,
        Option(None, "Take the feedback from these relevance judgments, instead of from the top documents."),
    ]
    judged_depth: Annotated[
        int | None,
        Option(None, "Feed back only the judgments of the first stage's top N documents.", needs="feedback_qrels"),
    ]
    feedback_index: Annotated[
        IndexLike | None, Option(None, "Find the feedback documents in this other index, usually a larger one.")
    ]
    feedback_texts: Annotated[
        TextsLike | None,
        Option(
            None,
            "Take the feedback from these texts, such as a language model's. "
            "The default model is then TextFeedback(docs=3, terms=50).",
        ),
    ]


class MixingOptions(TypedDict, total=False):
    """This option mixes pseudo-relevance feedback with feedback from texts or from another index."""

    pseudo_weight: Annotated[
        float,
        Option(
            0.0,
            "When the feedback is texts or another index, "
            "also mix in the usual feedback with this weight, from 0 to 1.",
        ),
    ]


class HybridOptions(TypedDict, total=False):
    """This option adds a dense run for hybrid retrieval."""

    hybrid: Annotated[
        RunLike | None,
        Option(
            None,
            "A dense run. "
            "It is fused with the first stage to choose the feedback documents, and again with the result.",
        ),
    ]


class FieldOptions(TypedDict, total=False):
    """These options search several fields of the index at once."""

    fields: Annotated[
        Mapping[str, float] | None,
        Option(
            None,
            "Search these fields with these weights. A feedback model does so in its first stage only.",
            collection_type=dict[str, float],
        ),
    ]
    dismax: Annotated[
        bool, Option(False, "Score a document by its best field, instead of by the sum of its fields.", needs="fields")
    ]
    dismax_tiebreaker: Annotated[
        float,
        Option(
            0.0,
            "With dismax, add the scores of the other fields with this weight.",
            needs="dismax",
            aliases=("--dismax.tiebreaker",),
        ),
    ]


class HitsOptions(TypedDict, total=False):
    hits: Annotated[int, Option(1000, "The number of documents to return for each topic.")]


class SearchOnlyOptions(HitsOptions, total=False):
    """These options apply to searching, and not to re-ranking."""

    hybrid_weight: Annotated[float, Option(0.4, "The weight of the hybrid run in the result, from 0 to 1.")]
    refill: Annotated[
        bool, Option(False, "Retrieve more documents in place of the excluded ones, so that no topic gets fewer hits.")
    ]


class RerankOnlyOptions(TypedDict, total=False):
    """These options apply to re-ranking, and not to searching."""

    depth: Annotated[
        int | None,
        Option(None, "Re-rank only the top N documents of each topic. The others follow in their old order."),
    ]
    blend: Annotated[
        float,
        Option(
            0.0,
            "The weight of the run's old scores in the result. "
            "The old and the new scores are each scaled from 0 to 1 first.",
        ),
    ]


class TrimmingOptions(TypedDict, total=False):
    """These options drop documents from a ranking, or merge passages into their documents."""

    remove_query: Annotated[
        bool, Option(False, "Drop the document that has the same id as the topic, as is usual for ArguAna.")
    ]
    remove_duplicates: Annotated[
        bool, Option(False, "This is accepted for Pyserini's sake. lmrel never returns a document id twice.")
    ]
    exclude: Annotated[
        ExclusionsLike | None, Option(None, "Drop from each topic's ranking the documents that are listed for it here.")
    ]
    max_passage: Annotated[bool, Option(False, "Merge the passages of a document, and rank it by its best one (MaxP).")]
    max_passage_delimiter: Annotated[
        str,
        Option(
            "#", "The character that ends the document's id within a passage's id, as in doc7#2.", needs="max_passage"
        ),
    ]
    max_passage_hits: Annotated[
        int,
        Option(100, "The number of documents to keep for each topic once passages are merged.", needs="max_passage"),
    ]


class TunableOptions(SearchOnlyOptions, RerankOnlyOptions, FieldOptions, MixingOptions):
    """A tuning grid may vary these options, as well as the model's parameters."""


class SystemOptions(TunableOptions, HybridOptions, FeedbackOptions, TrimmingOptions):
    """A system in a recipe takes these options. Together with the model, they determine its run."""


class ExplainOptions(FeedbackOptions, MixingOptions, FieldOptions): ...


class ExpandOptions(ExplainOptions, ThreadOptions): ...


class SearchOptions(SearchOnlyOptions, HybridOptions, TrimmingOptions, ExpandOptions): ...


class RerankOptions(RerankOnlyOptions, TrimmingOptions, ExpandOptions): ...


class ExecutionOptions(ThreadOptions, total=False):
    """These options say where the work is done: in local threads, or on a Dask cluster."""

    scheduler: Annotated[
        str | SchedulerLike | None,
        Option(None, "Run on a Dask cluster. Give its scheduler's address, or in Python its client."),
    ]


class RankingOptions(SystemOptions, ExecutionOptions):
    """This group holds every option of searching and of re-ranking."""


class RoundsOptions(TypedDict, total=False):
    """These options say how a judge's budget is spent, and how far the judge is trusted. A grid may vary them."""

    budget: Annotated[int, Option(100, "The number of documents that the judge scores for each topic.")]
    rounds: Annotated[
        int, Option(5, "The number of batches in which the budget is spent. The feedback model learns after each.")
    ]
    judge_weight: Annotated[
        float, Option(0.55, "The weight of the judge's score, from 0 to 1. The lexical score has the rest.")
    ]
    search: Annotated[
        bool,
        Option(
            True, "Search again after each round. Without this, the judge only re-ranks the top of the first ranking."
        ),
    ]


class JudgeOptions(RoundsOptions, total=False):
    checkpoint: Annotated[
        PathLike | None, Option(None, "Save the judge's scores in this file, and reuse those that it already holds.")
    ]


class AdaptiveOptions(JudgeOptions, HitsOptions, TrimmingOptions): ...


class TuneOptions(RankingOptions, JudgeOptions): ...


class FusionOptions(TypedDict, total=False):
    method: Annotated[str, Option("rrf", "How each run contributes to a document's score.", _FUSION_METHODS)]
    weights: Annotated[
        Sequence[float] | None,
        Option(None, "A weight for each run. The default is 1 for all.", collection_type=list[float]),
    ]
    rrf_k: Annotated[int, Option(60, "The k in 1/(k + rank), for the method rrf.", aliases=("--rrf.k",), minimum=0)]
    alpha: Annotated[float, Option(0.5, "The weight of the first run, for the method interpolation.")]
    depth: Annotated[int, Option(1000, "Use only the top N documents of each run for each topic.")]
    hits: Annotated[int, Option(1000, "The number of documents to return for each topic.", aliases=("--k",))]
    resort: Annotated[bool, Option(False, "Order each run by its scores, instead of by its rank column.")]


class RecipeOptions(ExecutionOptions, total=False):
    overwrite: Annotated[bool, Option(False, "Allow writing into a folder that holds other files.")]
    views: Annotated[
        int,
        Option(
            1500,
            "The most diagnoses of single topics that the report holds, over all systems. They quote the documents.",
            minimum=0,
        ),
    ]


class AnalyzerOptions(TypedDict, total=False):
    """These options say how text is turned into terms."""

    language: Annotated[str | None, Option(None, "Use Anserini's analyzer for this language, such as de or zh.")]
    stemmer: Annotated[str | None, Option(None, "The stemmer for English. The default is porter.", STEMMERS)]
    keep_stopwords: Annotated[bool, Option(False, "Do not remove stop words.", aliases=("--keepStopwords",))]
    stopwords: Annotated[PathLike | None, Option(None, "A file of stop words to use in place of Lucene's list.")]
    pretokenized: Annotated[bool, Option(False, "Split the text at white space, and change nothing else.")]
    tokenizer: Annotated[
        str | None, Option(None, "Split the text with this Hugging Face tokenizer. Give its name or its folder.")
    ]


class IndexingOptions(AnalyzerOptions, ThreadOptions, total=False):
    collection: Annotated[
        str | None,
        Option(None, "Read the corpus with this Anserini class, such as TrecCollection, instead of lmrel's readers."),
    ]
    encoding: Annotated[str | None, Option(None, "The encoding of the corpus, such as gbk, if it is not Unicode.")]
    fields: Annotated[
        Sequence[str] | None,
        Option(None, "Index these keys of each record as separate fields.", collection_type=list[str]),
    ]
    impact: Annotated[
        bool, Option(False, "Build an impact index from the learned term weights under each record's key `vector`.")
    ]
    store_positions: Annotated[
        bool,
        Option(
            False, "Store word positions, which phrases, SDM and the model `best` use.", aliases=("--storePositions",)
        ),
    ]
    store_docvectors: Annotated[
        bool,
        Option(
            False,
            "Store document vectors, which Pyserini's own RM3 needs. lmrel works without them.",
            aliases=("--storeDocvectors",),
        ),
    ]
    store_raw: Annotated[
        bool,
        Option(
            False,
            "Store the documents' text, for snippets in a diagnosis and for a judge to read.",
            aliases=("--storeRaw",),
        ),
    ]
    overwrite: Annotated[bool, Option(False, "Replace the folder if it already holds files.")]


class ResidualOptions(TypedDict, total=False):
    """These options evaluate on the residual collection, which leaves out the documents that a user has seen."""

    residual: Annotated[
        RunLike | None,
        Option(
            None,
            "Evaluate without the documents that the user has seen. "
            "Give the judgments that were fed back, or the run whose top was judged.",
        ),
    ]
    residual_depth: Annotated[
        int | None,
        Option(None, "The number of top documents that the user has seen, if residual is a run.", needs="residual"),
    ]


class DiagnosisOptions(SystemOptions, ResidualOptions, ThreadOptions): ...


class ReviewOptions(ThreadOptions, total=False):
    batch: Annotated[int, Option(10, "The number of documents to judge in each round.")]
    budget: Annotated[int, Option(1000, "The number of documents to judge for each topic.")]
    checkpoint: Annotated[
        PathLike | None,
        Option(None, "Save the answers of a judging function in this file, and reuse those that it already holds."),
    ]


class ComparisonOptions(ResidualOptions, total=False):
    test: Annotated[
        str,
        Option("t", "The paired significance test. tost tests whether two runs are equivalent.", _SIGNIFICANCE_TESTS),
    ]
    alternative: Annotated[
        str,
        Option(
            "two-sided", "The alternative hypothesis. greater tests only for a gain over the baseline.", _ALTERNATIVES
        ),
    ]
    correction: Annotated[
        str, Option("holm", "The correction for making several comparisons on one measure.", ("holm", "none"))
    ]
    alpha: Annotated[float, Option(0.05, "The significance level.")]
    margin: Annotated[
        float | None, Option(None, "The largest difference in the measure that does not matter, for the test tost.")
    ]
    digits: Annotated[int, Option(4, "The number of decimals in a table.")]
    layout: Annotated[
        str,
        Option(
            "summary",
            "The kind of table. summary has a row for each run, detailed is the classic TREC table, "
            "and tests has a row for each significance test.",
            _LAYOUTS,
        ),
    ]
