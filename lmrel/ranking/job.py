"""Prepare a call for the ranking loop: read its inputs, match them with the index, and make a task for each topic."""

from collections.abc import Mapping, Sequence
from itertools import islice, product

import lmrel.ranking.sources
from lmrel.datasets.by_name import read_exclusions
from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.formats.ids import match_topic_ids
from lmrel.formats.runs.reading import as_sorted_entries
from lmrel.formats.runs.spool import SortedRun
from lmrel.formats.runs.tags import make_run_tag
from lmrel.formats.topics import Topics, WeightedQuery, as_topics
from lmrel.formats.topics.windows import Window
from lmrel.index.index import Index
from lmrel.index.memory_cache import cached_property
from lmrel.interfaces import name_option
from lmrel.models import Ints, Plan, Ranker, Ranking
from lmrel.models.catalogue import DEFAULT_MODEL, import_all
from lmrel.operations.trimming import Trim, make_trims
from lmrel.options import Options, RankingOptions, RerankOnlyOptions, RunLike, TopicsLike, TunableOptions
from lmrel.options.declarations import non_default_options, resolve_options
from lmrel.ranking.analysis import analyse_topics, to_query
from lmrel.ranking.candidates import Candidates, HybridSearch, RunDocuments, WholeIndex
from lmrel.ranking.checks.mismatch import warn_if_already_expanded, warn_of_tied_run, warn_of_topics_in_index
from lmrel.ranking.checks.unused_options import warn_of_passage_ids, warn_of_unknown_exclusions, warn_of_unused_options
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.loop import query_as_seen
from lmrel.ranking.model_parser import ModelLike, as_ranker, default_model_for
from lmrel.ranking.run_documents import find_run_documents
from lmrel.ranking.sources.external import ExternalSource
from lmrel.ranking.sources.other_run import HybridFeedback, rankings_from_option
from lmrel.ranking.sources.source import EMPTY_RANKING, SOURCE_BY_OPTION, JobInputs, PseudoFeedback, RunFeedback, Source
from lmrel.ranking.structured_topics import has_windows
from lmrel.ranking.tasks import Task
from lmrel.ranking.topic import StageCache

import_all(lmrel.ranking.sources)


class Job:
    """One call of a verb, with everything read and checked. Whatever does not fit the index is reported here.

    Given a run, the job re-ranks it and has a task for each of the run's topics. Otherwise it searches, and has a task
    for each of `topics`. A job that only expands or explains says `will_rank=False`, and need not read the whole index.
    A job that ranks only some of the user's topics is told the ids of them all.

    Making the `tasks` may call a user's function for texts, which costs money. They are therefore made on first use,
    and a verb checks all its other arguments before that.
    """

    def __init__(
        self,
        index: Index,
        topics: TopicsLike,
        model: ModelLike,
        run: RunLike | SortedRun | None,
        options: Options,
        *,
        will_rank: bool = True,
        all_topic_ids: Sequence[str] | None = None,
    ) -> None:
        self.topics = as_topics(topics)
        self.options = resolve_options(RankingOptions, options)
        self.model = _model_for(self.topics, options) if model is None else as_ranker(model)
        if not isinstance(index, Index):
            raise LmrelError(f"the first argument must be an index from Index.open(), not {type(index).__name__}")
        self.config = Configuration(self.model, options)
        self.reranks = run is not None
        self.tag = make_run_tag(repr(self.config.ranker))
        self._all_topic_ids = all_topic_ids

        self._topics_have_windows = any(map(has_windows, self.topics.values()))
        self._require_positions(index, self.config)
        if will_rank and not self.reranks:
            index.parts.full_index()
        _build_full_index_if_needed(index, self.config)
        self.index = index.for_one_job()

        # Decide which documents are ranked, and which source of feedback is the primary one.
        self.candidates: Candidates
        self._runs: dict[str, Ranking] = {}
        self._unknown_ids: dict[str, list[str]] = {}
        if run is not None:
            self._primary_sources = self._set_up_reranking(run)
        elif self.options["hybrid"] is not None:
            self._primary_sources = self._set_up_hybrid_search()
        else:
            self.candidates = WholeIndex()
            self._primary_sources = dict.fromkeys(self.topics, PseudoFeedback())
        self._source_classes = self._choose_source_classes()

        self._analysed_topics = analyse_topics(self.index, self.topics, self.config.plan)
        self._trims = self._read_trims()
        self._prepared_models: list[Ranker] = []
        self._plans_with_positions: list[Plan] = []
        self._sources: list[Mapping[str, Source]] = []
        self.prepare(self.config)
        # Only the verbs that make a run have this option.
        if "remove_query" in options and not options["remove_query"]:
            queries = {topic.id: topic.weights for topic in self._analysed_topics}
            warn_of_topics_in_index(self.index, queries, self._runs if self.reranks else {})

    def prepare(self, config: Configuration) -> None:
        """Check that a configuration fits this job, and do for it whatever needs Java or a file."""
        if config.pseudo_weight and self.options["feedback_texts"] is None and self.options["feedback_index"] is None:
            raise LmrelError(f"pseudo_weight needs {name_option('feedback_texts')} or {name_option('feedback_index')}")
        if "hybrid_weight" in non_default_options(TunableOptions, config.options) and self.options["hybrid"] is None:
            raise LmrelError(f"hybrid_weight needs {name_option('hybrid')}")
        if config.options["refill"] and self.options["exclude"] is None and not self.options["remove_query"]:
            raise LmrelError(f"refill needs {name_option('exclude')} or {name_option('remove_query')}")
        warn_of_unused_options(config, self.options, reranks=self.reranks)
        uses_positions = self._require_positions(self.index, config)
        _build_full_index_if_needed(self.index, config)
        config.ranker.prepare(self.index)
        self._prepared_models.append(config.ranker)
        for sources in self._sources:
            _prepare_sources(sources, [config.ranker])
        if uses_positions and all(plan.rewriter != config.plan.rewriter for plan in self._plans_with_positions):
            self._plans_with_positions.append(config.plan)
            if self._sources:
                self._load_positions()

    def _require_positions(self, index: Index, config: Configuration) -> bool:
        """Say whether the model or the topics need positions, and raise an error if so and the index has none."""
        plans = config.plan, config.plan.first_stage.plan()
        if config.ranker.uses_positions():
            index.parts.require_positions(repr(config.model))
        elif self._topics_have_windows and any(plan.scorer.scores_windows for plan in plans):
            index.parts.require_positions("a topic with #1, #od, #uw or #syn")
        else:
            return False
        return True

    def _load_positions(self) -> None:
        """Read the positions of the job's documents, and of all the windows that will be scored, in one pass."""
        windows: list[Window] = []
        if not self.index.parts.full_index_if_built:  # With the full index, the positions of everything are used.
            for plan, topic in product(self._plans_with_positions, self._analysed_topics):
                windows += query_as_seen(to_query(self.index, topic, plan.scorer), plan, StageCache()).windows
        self.index.load_positions(windows)

    @cached_property
    def tasks(self) -> list[Task]:
        self._sources = self._make_sources()
        if self._plans_with_positions:
            self._load_positions()
        if any(self.config.plan.depths):
            first_sources = self._sources[0].values()
            warn_of_tied_run([source.run.scores for source in first_sources if isinstance(source, RunFeedback)])
        return [
            Task(
                topic,
                tuple(sources[topic.id] for sources in self._sources),
                self._runs.get(topic.id, EMPTY_RANKING),
                self._unknown_ids.get(topic.id, ()),
                self._trims.get(topic.id),
                self._excluded_docs(topic.id),
            )
            for topic in self._analysed_topics
        ]

    @cached_property
    def task_by_id(self) -> dict[str, Task]:
        return {task.id: task for task in self.tasks}

    def _inputs(self) -> JobInputs:
        """Return what the sources are made from. A re-ranked run may spell the ids of its topics in its own way."""
        all_ids = list(self.topics)
        if self._all_topic_ids:
            matched_ids = set(match_topic_ids(self.topics, self._all_topic_ids).values())
            all_ids += [topic_id for topic_id in self._all_topic_ids if topic_id not in matched_ids]
        return JobInputs(self.index, self.topics, self.options, all_ids)

    def _set_up_reranking(self, run: RunLike | SortedRun) -> Mapping[str, Source]:
        """Split the run by topic, and return each topic's primary source of feedback, which is the top of its run."""
        # A list of candidates need not have an order, so its ties are no cause for a warning.
        rows = run if isinstance(run, SortedRun) else SortedRun(as_sorted_entries(run, warns_of_ties=False))
        self.topics = _topics_of_run(list(rows.sizes), self.topics)
        self._runs, self._unknown_ids = find_run_documents(self.index, rows, self.options)
        if self.options["hybrid"] is not None:
            raise LmrelError("hybrid is for searching; to mix a re-ranked run's scores back in, use blend")
        self.candidates = RunDocuments()
        return {topic_id: RunFeedback(ranking) for topic_id, ranking in self._runs.items()}

    def _set_up_hybrid_search(self) -> Mapping[str, Source]:
        """Read the hybrid run, and return each topic's primary source of feedback, which is fused with that run."""
        self._runs = rankings_from_option(self._inputs(), "hybrid", "they are left out")
        self.candidates = HybridSearch()
        self.tag += "+hybrid"
        return {topic_id: HybridFeedback(ranking) for topic_id, ranking in self._runs.items()}

    def _choose_source_classes(self) -> list[type[Source]]:
        """Return the kinds of source that the options ask for, in the options' order, and add them to the run's tag."""
        source_classes: list[type[Source]] = []
        for option, value in self.options.items():
            if option not in SOURCE_BY_OPTION or value is None:
                continue
            if self.config.plan.estimator is None:
                warn(f"{self.model!r} takes no feedback, so {name_option(option)} was not used")
                continue
            source_class = SOURCE_BY_OPTION[option]
            if source_classes and issubclass(source_class, ExternalSource) and not self.options["pseudo_weight"]:
                hidden = source_classes[-1].option
                warn(
                    f"{hidden} was not used, because {option} takes its place; "
                    f"to mix the two, set {name_option('pseudo_weight')} above 0"
                )
            source_classes.append(source_class)
            self.tag += source_class.tag
        if source_classes and self.options["pseudo_weight"]:
            self.tag += "+pseudo"
        return source_classes

    def _make_sources(self) -> list[Mapping[str, Source]]:
        """Return the topics' sources of each kind. The external ones come first, and the primary one last.

        Each is prepared before the next is made. Texts are made last, so every other fault is found before they are.
        """
        inputs = self._inputs()
        primary_sources = self._primary_sources
        external_sources: list[Mapping[str, Source]] = []
        for source_class in self._source_classes:
            sources = source_class.for_topics(inputs, primary_sources)
            _prepare_sources(sources, self._prepared_models)
            if issubclass(source_class, ExternalSource):
                external_sources.insert(0, sources)
            else:
                primary_sources = sources
        return [*external_sources, primary_sources]

    def _read_trims(self) -> dict[str, Trim]:
        """Return what is to be taken out of each topic's ranking, after checking that against the index's ids."""
        exclusions = {} if self.options["exclude"] is None else read_exclusions(self.options["exclude"])
        trims = make_trims(self._inputs().all_topic_ids, exclusions, self.options)
        if exclusions:
            excluded_ids = {doc_id for trim in trims.values() for doc_id in trim.excluded_ids}
            warn_of_unknown_exclusions(self.index, excluded_ids, self.options)
        if self.options["max_passage"]:
            warn_of_passage_ids(self.index, self._runs if self.reranks else None, self.options["max_passage_delimiter"])
        return trims

    def _excluded_docs(self, topic_id: str) -> Ints:
        if self.reranks or topic_id not in self._trims:
            return EMPTY_RANKING.docs
        docs = self.index.find_doc_numbers(sorted(self._trims[topic_id].excluded_ids))
        return docs[docs >= 0]


def _prepare_sources(sources: Mapping[str, Source], models: Sequence[Ranker]) -> None:
    for source in islice(sources.values(), 1):  # One topic's source prepares on behalf of all.
        for model in models:
            source.prepare(model)


def refuse_rerank_options(options: Options) -> None:
    """Raise an error if a call that has no run to re-rank was given an option that needs one."""
    if misplaced := non_default_options(RerankOnlyOptions, options):
        raise LmrelError(f"{misplaced[0]} applies only when re-ranking a run")


def _build_full_index_if_needed(index: Index, config: Configuration) -> None:
    """Build it before any topic is ranked, so that the user hears of it first, and workers without Java find it."""
    if config.ranker.needs_whole_collection():
        index.parts.full_index(needed_by=repr(config.model))


def _model_for(topics: Mapping[str, object], options: Options) -> Ranker:
    """Choose a model when the user names none.

    Queries that `expand` wrote are ranked as their own model would rank them, and are not expanded again.
    """
    if options.get("feedback_texts") is not None:
        return default_model_for(options)
    spellings = {getattr(query, "model", None) for query in topics.values()}
    if len(spellings) > 1:
        raise LmrelError("the topics were expanded by different models, or only in part; name a model")
    spelling = next(iter(spellings), None)
    if spelling:
        return as_ranker(spelling).without_feedback()
    warn_if_already_expanded(topics)
    return DEFAULT_MODEL


def _topics_of_run(run_topic_ids: list[str], topics: Topics) -> Topics:
    """Return a query for each topic of the run, under the run's id. A topic that has none gets an empty query."""
    id_in_topics = match_topic_ids(run_topic_ids, topics)
    missing = [topic_id for topic_id in run_topic_ids if topic_id not in id_in_topics]
    if len(missing) > len(run_topic_ids) / 2:
        raise LmrelError(
            f"the topics ({list_examples(topics)}) lack {len(missing):,} of the run's {len(run_topic_ids):,} "
            f"({list_examples(missing)}). "
            "Is it the right topic file?"
        )
    if missing:
        warn(
            f"the topics lack {counted(len(missing), 'topic')} of the run, for which the run's order was kept: "
            f"{list_examples(missing)}"
        )
    matched = set(id_in_topics.values())
    if unranked := [topic_id for topic_id in topics if topic_id not in matched]:
        warn(f"the run has no documents for {counted(len(unranked), 'topic')}: {list_examples(unranked)}")
    return {
        topic_id: topics[id_in_topics[topic_id]] if topic_id in id_in_topics else WeightedQuery()
        for topic_id in run_topic_ids
    }
