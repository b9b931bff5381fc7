"""External expansion: feedback from texts or from another collection, and not from the index that is searched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from lmrel.errors import LmrelError
from lmrel.formats.feedback_texts import as_feedback_texts
from lmrel.index.external_documents import ExternalDocuments
from lmrel.index.index import Index
from lmrel.models import Feedback, Ints, Query, Ranker, Ranking
from lmrel.ranking.checks.mismatch import match_feedback_topics, warn_of_other_analyzer, warn_of_unknown_texts
from lmrel.ranking.configuration import Configuration
from lmrel.ranking.sources.generated_texts import generate_texts
from lmrel.ranking.sources.remapping import remap_query
from lmrel.ranking.sources.source import JobInputs, PseudoFeedback, Source


class ExternalSource(Source):
    """A source that stands beside the primary one. `pseudo_weight` is the primary source's share of the estimate."""


@dataclass(eq=False)
class TextsFeedback(ExternalSource):
    """The feedback is texts, such as a language model's answers. `term_numbers` has the known tokens of each."""

    option = "feedback_texts"
    tag = "+texts"

    term_numbers: list[Ints]
    texts: Sequence[str] = ()

    @classmethod
    def for_topics(cls, inputs: JobInputs, primary_sources: Mapping[str, Source]) -> Mapping[str, Source]:
        index = inputs.index
        value = inputs.options[cls.option]
        texts_by_id = as_feedback_texts(generate_texts(value, inputs.topics).items() if callable(value) else value)
        ids_with_text = filter(texts_by_id.get, texts_by_id)
        id_in_texts = match_feedback_topics(inputs.topics, inputs.all_topic_ids, ids_with_text, "the feedback texts")

        # One call analyses the texts of all topics, since each call goes to Java.
        tokens = index.analyzer([text for text_id in id_in_texts.values() for text in texts_by_id[text_id]])
        all_numbers = index.terms.numbers(list(chain.from_iterable(tokens)))
        numbers_by_text = iter(np.split(all_numbers, np.cumsum([len(text_tokens) for text_tokens in tokens])[:-1]))

        sources = {topic_id: cls([]) for topic_id in inputs.topics}
        for topic_id, text_id in id_in_texts.items():
            texts = texts_by_id[text_id]
            known_numbers = [numbers[numbers >= 0] for numbers in islice(numbers_by_text, len(texts))]
            usable = [i for i, numbers in enumerate(known_numbers) if len(numbers)]
            sources[topic_id] = cls([known_numbers[i] for i in usable], [texts[i] for i in usable])
        topics_with_texts = sum(bool(source.texts) for source in sources.values())
        ranks_all_topics = len(inputs.topics) == len(inputs.all_topic_ids)
        if ranks_all_topics and 2 * topics_with_texts < len(sources):
            raise LmrelError(
                f"the feedback texts of only {topics_with_texts:,} of {len(sources):,} topics have a term that the "
                "index knows; is it the right file?"
            )
        warn_of_unknown_texts(all_numbers)
        return sources

    def feedback(self, query: Query, first_stage: Ranking, config: Configuration) -> Feedback | None:
        if not self.texts:
            outcome = "only the usual feedback was used" if config.pseudo_weight else "the query was kept as it is"
            query.report(f"no usable feedback text, so {outcome}")
            return None
        return Feedback(
            relevant=ExternalDocuments(query.index, self.term_numbers, self.texts),
            nonrelevant=query.index.documents(np.empty(0, np.int32)),
            scores=np.ones(len(self.texts)),
            ranks=np.ones(len(self.texts), np.int64),
            grades=np.ones(len(self.texts)),
            judged=False,
        )


@dataclass(eq=False)
class OtherIndexFeedback(ExternalSource, PseudoFeedback):
    """Pseudo feedback from another collection, after Diaz and Metzler (2006).

    The first stage and the estimate both use that collection's statistics.
    """

    option = "feedback_index"
    tag = "+index"

    index: Index

    @classmethod
    def for_topics(cls, inputs: JobInputs, primary_sources: Mapping[str, Source]) -> Mapping[str, Source]:
        value = inputs.options[cls.option]
        index = value if isinstance(value, Index) else Index.open(value)
        warn_of_other_analyzer(inputs.index, index)
        return dict.fromkeys(inputs.topics, cls(index))

    def prepare(self, model: Ranker) -> None:
        self.index.parts.full_index()
        model.prepare(self.index)

    def query_for_feedback(self, query: Query) -> Query:
        # The loop's cache knows a query by its identity, so every call must return the same object.
        return query.remember(self.index, lambda: remap_query(query, self.index))

    def feedback(self, query: Query, first_stage: Ranking, config: Configuration) -> Feedback | None:
        if not query:
            query.report("the feedback index has no query term, and so gave no feedback")
            return None
        return super().feedback(query, first_stage, config)
