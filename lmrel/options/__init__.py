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
    threads: Annotated[int | None, Option(None, "By default the cores, up to 8.")]


class FeedbackOptions(TypedDict, total=False):
    """These options choose where feedback comes from. Each `Source` names the option that selects it."""

    feedback_run: Annotated[RunLike | None, Option(None, "Learn from the top of this run, not of a first stage.")]
    feedback_qrels: Annotated[QrelsLike | None, Option(None, "Learn from these judgments, not from the top documents.")]
    judged_depth: Annotated[
        int | None, Option(None, "Use only the judgments in the first stage's top N.", needs="feedback_qrels")
    ]
    feedback_index: Annotated[IndexLike | None, Option(None, "Run the first stage and estimate on this other index.")]
    feedback_texts: Annotated[TextsLike | None, Option(None, "Learn from these texts, such as a language model's.")]


class MixingOptions(TypedDict, total=False):
    """This option mixes pseudo-relevance feedback with feedback from texts or from another index."""

    pseudo_weight: Annotated[float, Option(0.0, "With texts or another index: the share of the usual feedback.")]


class HybridOptions(TypedDict, total=False):
    """This option adds a dense run for hybrid retrieval."""

    hybrid: Annotated[
        RunLike | None, Option(None, "A dense run to fuse with the first stage for feedback, and with the result.")
    ]


class FieldOptions(TypedDict, total=False):
    """These options search several fields of the index at once."""

    fields: Annotated[
        Mapping[str, float] | None,
        Option(
            None,
            "Search these fields with these weights; with feedback, in the first stage.",
            collection_type=dict[str, float],
        ),
    ]
    dismax: Annotated[bool, Option(False, "Take the best field, not the sum.", needs="fields")]
    dismax_tiebreaker: Annotated[
        float, Option(0.0, "The other fields' share.", needs="dismax", aliases=("--dismax.tiebreaker",))
    ]


class HitsOptions(TypedDict, total=False):
    hits: Annotated[int, Option(1000, "Documents per topic.")]


class SearchOnlyOptions(HitsOptions, total=False):
    """These options apply to searching, and not to re-ranking."""

    hybrid_weight: Annotated[float, Option(0.4, "The hybrid run's share of the result.")]
    refill: Annotated[bool, Option(False, "Take out the excluded documents before the ranking is cut to `hits`.")]


class RerankOnlyOptions(TypedDict, total=False):
    """These options apply to re-ranking, and not to searching."""

    depth: Annotated[int | None, Option(None, "Re-rank only each topic's top N; the rest follow.")]
    blend: Annotated[float, Option(0.0, "Mix the run's scores back in at this weight, both sides scaled from 0 to 1.")]


class TrimmingOptions(TypedDict, total=False):
    """These options drop documents from a ranking, or merge passages into their documents."""

    remove_query: Annotated[bool, Option(False, "Drop the document whose id is the topic's, as for ArguAna.")]
    remove_duplicates: Annotated[bool, Option(False, "Keep each id's first hit, as lmrel always does.")]
    exclude: Annotated[ExclusionsLike | None, Option(None, "Drop these documents from each topic's ranking.")]
    max_passage: Annotated[bool, Option(False, "Rank documents by their best passage (MaxP).")]
    max_passage_delimiter: Annotated[
        str, Option("#", "Where a passage's id leaves its document's.", needs="max_passage")
    ]
    max_passage_hits: Annotated[int, Option(100, "Documents to keep of a topic's passages.", needs="max_passage")]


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

    scheduler: Annotated[str | SchedulerLike | None, Option(None, "A Dask cluster's address, or its client.")]


class RankingOptions(SystemOptions, ExecutionOptions):
    """This group holds every option of searching and of re-ranking."""


class RoundsOptions(TypedDict, total=False):
    """These options say how a judge's budget is spent, and how far the judge is trusted. A grid may vary them."""

    budget: Annotated[int, Option(100, "Documents that the judge scores for each topic.")]
    rounds: Annotated[int, Option(5, "Batches in which the budget is spent; the model learns after each.")]
    judge_weight: Annotated[float, Option(0.55, "The judge's share of a score; the lexical score has the rest.")]
    search: Annotated[bool, Option(True, "Search again after each round; otherwise only re-rank the start's top.")]


class JudgeOptions(RoundsOptions, total=False):
    checkpoint: Annotated[
        PathLike | None, Option(None, "Save each of the judge's scores in this file, and ask for none that it holds.")
    ]


class AdaptiveOptions(JudgeOptions, HitsOptions, TrimmingOptions): ...


class TuneOptions(RankingOptions, JudgeOptions): ...


class FusionOptions(TypedDict, total=False):
    method: Annotated[str, Option("rrf", "What a document's place in one run is worth.", _FUSION_METHODS)]
    weights: Annotated[
        Sequence[float] | None, Option(None, "A factor for each run; by default 1.", collection_type=list[float])
    ]
    rrf_k: Annotated[int, Option(60, "For rrf: 1/(k + rank).", aliases=("--rrf.k",), minimum=0)]
    alpha: Annotated[float, Option(0.5, "For interpolation: the first run's share.")]
    depth: Annotated[int, Option(1000, "Use each run's top N.")]
    hits: Annotated[int, Option(1000, "Documents per topic.", aliases=("--k",))]
    resort: Annotated[bool, Option(False, "Rank each run by its scores, not by its rank column.")]


class RecipeOptions(ExecutionOptions, total=False):
    overwrite: Annotated[bool, Option(False, "Write into a folder that holds other files.")]
    views: Annotated[int, Option(1500, "How many topics' views the report holds, over all systems.", minimum=0)]


class AnalyzerOptions(TypedDict, total=False):
    """These options say how text is turned into terms."""

    language: Annotated[str | None, Option(None, "Anserini's analyzer for this language, such as de or zh.")]
    stemmer: Annotated[str | None, Option(None, "The English stemmer, by default porter.", STEMMERS)]
    keep_stopwords: Annotated[bool, Option(False, "Remove no stop words.", aliases=("--keepStopwords",))]
    stopwords: Annotated[PathLike | None, Option(None, "A stop list to use in place of Lucene's.")]
    pretokenized: Annotated[bool, Option(False, "Split on white space and nothing else.")]
    tokenizer: Annotated[
        str | None, Option(None, "Split as this Hugging Face tokenizer does: its name, or its folder.")
    ]


class IndexingOptions(AnalyzerOptions, ThreadOptions, total=False):
    collection: Annotated[str | None, Option(None, "Read the corpus with this Anserini collection class.")]
    encoding: Annotated[str | None, Option(None, "Of the corpus, such as gbk, where it is not Unicode.")]
    fields: Annotated[
        Sequence[str] | None, Option(None, "Index these keys as fields of their own.", collection_type=list[str])
    ]
    impact: Annotated[bool, Option(False, "Index the learned weights under each record's key `vector`.")]
    store_positions: Annotated[
        bool, Option(False, "For phrases, SDM and the other models that use positions.", aliases=("--storePositions",))
    ]
    store_docvectors: Annotated[bool, Option(False, "For Pyserini's own RM3.", aliases=("--storeDocvectors",))]
    store_raw: Annotated[
        bool, Option(False, "For words and snippets in `diagnose`, and doc().raw().", aliases=("--storeRaw",))
    ]
    overwrite: Annotated[bool, Option(False, "Replace the folder if it is in use.")]


class ResidualOptions(TypedDict, total=False):
    """These options evaluate on the residual collection, which leaves out the documents that a user has seen."""

    residual: Annotated[RunLike | None, Option(None, "Leave out these fed-back judgments, or the top of this run.")]
    residual_depth: Annotated[int | None, Option(None, "How much of the residual run was seen.", needs="residual")]


class DiagnosisOptions(SystemOptions, ResidualOptions, ThreadOptions): ...


class ReviewOptions(ThreadOptions, total=False):
    batch: Annotated[int, Option(10, "Documents to judge in each round.")]
    budget: Annotated[int, Option(1000, "Documents to judge for each topic.")]
    checkpoint: Annotated[
        PathLike | None, Option(None, "Save each answer of a function in this file, and ask for none that it holds.")
    ]


class ComparisonOptions(ResidualOptions, total=False):
    test: Annotated[str, Option("t", "The paired test; tost tests for equivalence.", _SIGNIFICANCE_TESTS)]
    alternative: Annotated[str, Option("two-sided", "greater tests for a gain over the baseline.", _ALTERNATIVES)]
    correction: Annotated[str, Option("holm", "For several comparisons on one measure.", ("holm", "none"))]
    alpha: Annotated[float, Option(0.05, "The significance level.")]
    margin: Annotated[
        float | None, Option(None, "For tost: the largest difference in the measure that does not matter.")
    ]
    digits: Annotated[int, Option(4, "Decimals of the measures in a table.")]
    layout: Annotated[str, Option("summary", "Runs by measures; the classic TREC table; or the tests.", _LAYOUTS)]
