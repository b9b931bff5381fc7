"""`Searcher` can take the place of Pyserini's LuceneSearcher in an existing program."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any, Self

from lmrel.errors import LmrelError, check_whole_number, warn
from lmrel.formats.topics import WeightedQuery
from lmrel.index.index import Index
from lmrel.integrations.hits import Hit, StoredDocument
from lmrel.lucene.pyserini_objects import get_similarity_parameters, is_searcher
from lmrel.models import Ranker, Scorer
from lmrel.models.compat.anserini import AnseriniBM25, AnseriniQLD
from lmrel.models.compat.anserini_feedback import AnseriniRM3, AnseriniRocchio
from lmrel.models.rescorers.rescorer import Rescorer
from lmrel.options import IndexLike, QueryLike
from lmrel.progress import announce
from lmrel.ranking import verbs
from lmrel.ranking.model_parser import ModelLike, as_ranker

_ANSERINI_SCORERS = (AnseriniBM25, AnseriniQLD)
_ANSERINI_FEEDBACK_MODELS = (AnseriniRM3, AnseriniRocchio)
_FORWARDED_METHODS = ("get_similarity", "doc_by_field")


class _UnavailableAttribute(LmrelError, AttributeError):
    """This error is also an AttributeError, so that hasattr still works on a Searcher."""


class Searcher:
    """A `Searcher` has the methods of Pyserini's LuceneSearcher, and ranks with one of lmrel's models.

    Each method of LuceneSearcher either works here, or raises an error that says what to do instead.

    Args:
        searcher: A LuceneSearcher, an `Index`, or anything that `Index.open` takes. A LuceneSearcher goes on analysing
            the queries and retrieving the feedback documents.
        model: A model such as `RM3(docs=20)`, the same as text, or a name such as "bm25" or "best". Without one,
            the default feedback model is used.

    Examples:
        >>> searcher = lmrel.Searcher("my-index", lmrel.RM3(docs=5))
        >>> [hit.docid for hit in searcher.search("honey bee decline", k=3)]
        ['d135', 'd005', 'd132']
    """

    def __init__(self, searcher: IndexLike, model: ModelLike = None) -> None:
        self._lucene: Any = searcher if is_searcher(searcher) else None
        self.index = searcher if isinstance(searcher, Index) else Index.open(searcher)
        self.model = as_ranker(model)
        self.num_docs = self.index.num_docs
        # This remembers the choice of set_bm25 or set_qld, in case there is no LuceneSearcher to hold it.
        self._similarity: Scorer | None = None

    @classmethod
    def from_prebuilt_index(cls, prebuilt_index_name: str, verbose: bool = False) -> Self:
        """Return a searcher with the default model for one of Pyserini's prebuilt indexes, which is downloaded once."""
        searcher = cls(prebuilt_index_name)
        if verbose:
            announce(f"opened {prebuilt_index_name} at {searcher.index.path}")
        return searcher

    def __getattr__(self, name: str) -> Any:
        """Forward to the wrapped LuceneSearcher, but refuse the methods that would bypass the model."""
        if name.startswith("_"):
            raise AttributeError(name)
        if self._lucene is None:
            raise _UnavailableAttribute(f"Searcher has no {name!r}; only one that wraps a LuceneSearcher passes it on")
        attribute = getattr(self._lucene, name)
        if inspect.ismethod(attribute) and name not in _FORWARDED_METHODS:
            raise _UnavailableAttribute(
                f"Searcher does not offer {name!r}, which would pass its model by; call the LuceneSearcher"
            )
        return attribute

    def set_bm25(self, k1: float = 0.9, b: float = 0.4) -> None:
        """Use Anserini's BM25 in place of another of Anserini's scorers, or as the first stage of a feedback model."""
        self._set_similarity("set_bm25", AnseriniBM25(k1, b), f"BM25(k1={k1:g}, b={b:g})")

    def set_qld(self, mu: float = 1000.0) -> None:
        """Use Anserini's QLD in place of another of Anserini's scorers, or as the first stage of a feedback model."""
        self._set_similarity("set_qld", AnseriniQLD(mu), f"QL(Dirichlet(mu={mu:g}))")

    def _set_similarity(self, method: str, similarity: Scorer, lmrel_equivalent: str) -> None:
        """Use the similarity in place of one of Anserini's scorers, or as the first stage of a feedback model.

        Any other model would not be affected, so an error suggests `lmrel_equivalent` instead.
        """
        if isinstance(self.model, _ANSERINI_SCORERS):
            self.model = similarity
        elif not _uses_feedback(self.model):
            raise LmrelError(
                f"{method} would not change {self.model!r}; pass the model {lmrel_equivalent}, or {similarity!r}"
            )
        self._similarity = similarity
        if self._lucene is not None:
            getattr(self._lucene, method)(*similarity.parameters().values())

    def set_rm3(
        self,
        fb_terms: int = 10,
        fb_docs: int = 10,
        original_query_weight: float = 0.5,
        debug: bool = False,
        filter_terms: bool = True,
        use_python: bool = False,
    ) -> None:
        """Switch from another of Anserini's models to `AnseriniRM3`. The arguments are Pyserini's."""
        model = AnseriniRM3(terms=fb_terms, docs=fb_docs, query_weight=original_query_weight, filter_terms=filter_terms)
        self._set_feedback("set_rm3", model, debug, use_python)

    def set_rocchio(
        self,
        top_fb_terms: int = 10,
        top_fb_docs: int = 10,
        bottom_fb_terms: int = 10,
        bottom_fb_docs: int = 10,
        alpha: float = 1,
        beta: float = 0.75,
        gamma: float = 0,
        debug: bool = False,
        use_negative: bool = False,
        use_python: bool = False,
    ) -> None:
        """Switch from another of Anserini's models to `AnseriniRocchio`. The arguments are Pyserini's."""
        model = AnseriniRocchio(terms=top_fb_terms, docs=top_fb_docs, alpha=alpha, beta=beta)
        negatives = {"gamma": gamma, "negative_terms": bottom_fb_terms, "negative_docs": bottom_fb_docs}
        self._set_feedback("set_rocchio", model.replace(negatives) if use_negative else model, debug, use_python)
        if use_negative and not gamma:
            warn("set_rocchio: use_negative does nothing while gamma is 0; Pyserini's command uses gamma=0.15")
        elif not use_negative and model.replace(negatives) != model:
            warn("set_rocchio: gamma, bottom_fb_terms and bottom_fb_docs do nothing without use_negative=True")

    def _set_feedback(self, method: str, model: Ranker, debug: bool, use_python: bool) -> None:
        """Switch to one of Anserini's feedback models, and keep the current similarity.

        The current model must be one of Anserini's too, because only then does the call mean what it does in Pyserini.
        """
        if debug:
            warn(f"{method} logs nothing here; get_feedback_terms shows the expanded query")
        if use_python:
            warn(
                f"{method}: use_python does nothing here. {type(model).__name__} gives the results of Pyserini's Java "
                "code, and its Python code filters terms differently"
            )
        if not isinstance(self.model, (*_ANSERINI_SCORERS, *_ANSERINI_FEEDBACK_MODELS)):
            raise LmrelError(
                f"{method} does not apply to {self.model!r}; for Pyserini's results pass the model {model!r}"
            )
        scorer = self.model.plan().scorer
        self.model = model
        if isinstance(scorer, AnseriniQLD):
            self.set_qld(**scorer.parameters())
        elif isinstance(scorer, AnseriniBM25) and scorer != AnseriniBM25():
            self.set_bm25(**scorer.parameters())

    def unset_rm3(self) -> None:
        """Turn feedback off, if the model is `AnseriniRM3`."""
        self._unset_feedback("unset_rm3", AnseriniRM3)

    def unset_rocchio(self) -> None:
        """Turn feedback off, if the model is `AnseriniRocchio`."""
        self._unset_feedback("unset_rocchio", AnseriniRocchio)

    def _unset_feedback(self, method: str, model_class: type) -> None:
        """Turn feedback off if the model is of this class. Refuse if it is a feedback model that Pyserini lacks."""
        if isinstance(self.model, model_class):
            self.model = self._effective_model().without_feedback()
        elif _uses_feedback(self.model) and not isinstance(self.model, _ANSERINI_FEEDBACK_MODELS):
            plain = self.model.without_feedback()
            raise LmrelError(f"{method} does not turn off the feedback of {self.model!r}; pass the model {plain!r}")
        if self._lucene is not None:
            getattr(self._lucene, method)()

    def is_using_rm3(self) -> bool:
        """Return whether the model is `AnseriniRM3`."""
        return isinstance(self.model, AnseriniRM3)

    def is_using_rocchio(self) -> bool:
        """Return whether the model is `AnseriniRocchio`."""
        return isinstance(self.model, AnseriniRocchio)

    def set_analyzer(self, analyzer: object) -> None:
        """Give the wrapped LuceneSearcher this analyzer for the queries."""
        if self._lucene is None:
            raise LmrelError("set_analyzer needs a wrapped LuceneSearcher; or give Index.open the analyzer's options")
        self._lucene.set_analyzer(analyzer)
        self.index.remember.clear()  # The cached word lists came from the previous analyzer.

    def set_language(self, language: str) -> None:
        """Analyse the queries with Anserini's analyzer for this language, such as "de"."""
        if self._lucene is None:
            self.index.parts.lexicon.check_unchanged()
            self.index = Index.open(self.index.path, field=self.index.field, language=language)
        else:
            self._lucene.set_language(language)
            self.index.remember.clear()

    def close(self) -> None:
        """Close the wrapped LuceneSearcher, if there is one."""
        if self._lucene is not None:
            self._lucene.close()

    def search(
        self,
        q: QueryLike,
        k: int = 10,
        query_generator: object = None,
        fields: Mapping[str, float] = {},
        strip_segment_id: bool = False,
        remove_dups: bool = False,
    ) -> list[Hit]:
        """Return the top `k` hits for a query. `query_generator` affects only the wrapped searcher's first stage."""
        hits = self.batch_search([q], ["1"], k, threads=1, query_generator=query_generator, fields=fields)["1"]
        first_hits: dict[str, Hit] = {}
        for hit in hits:
            if strip_segment_id:
                hit.docid = hit.docid.split(".")[0]
            first_hits.setdefault(hit.docid, hit)
        return list(first_hits.values()) if remove_dups else hits

    def batch_search(
        self,
        queries: Sequence[QueryLike],
        qids: Sequence[str],
        k: int = 10,
        threads: int = 1,
        query_generator: object = None,
        fields: Mapping[str, float] = {},
    ) -> dict[str, list[Hit]]:
        """Return the top `k` hits for each query, under its id in `qids`."""
        if len(queries) != len(qids) or len(set(qids)) != len(qids):
            raise LmrelError(f"batch_search needs a distinct id for each of its {len(queries)} queries")
        if wrong_types := [type(query).__name__ for query in queries if not isinstance(query, str | Mapping)]:
            raise LmrelError(
                f"a query is text or a mapping of terms to weights; give a {wrong_types[0]} to the LuceneSearcher"
            )
        if self._lucene is not None and (self._lucene.is_using_rm3() or self._lucene.is_using_rocchio()):
            effect = "so feedback is applied twice" if _uses_feedback(self.model) else "which has no effect here"
            warn(f"the wrapped searcher has feedback of its own, {effect}; call its unset_rm3() or unset_rocchio()")
        topics = dict(zip(map(str, qids), queries, strict=True))
        model = self._effective_model(k)
        if expanded := self._expand_with_lucene(model, topics, threads, query_generator, fields):
            # Only the second stage is left to run, and the fields apply to the first.
            topics |= expanded
            model = model.without_feedback()
            fields = {}
        run = verbs.search(self.index, topics, model, hits=k, threads=threads, fields=fields or None)
        hits: dict[str, list[Hit]] = {topic_id: [] for topic_id in topics}
        rows = zip(run["query_id"].tolist(), run["doc_id"].tolist(), run["score"].tolist(), strict=True)
        for topic_id, doc_id, score in rows:
            hits[topic_id].append(Hit(doc_id, score, self.doc, doc_id))
        return dict(zip(qids, hits.values(), strict=True))

    def get_feedback_terms(self, q: str) -> dict[str, float] | None:
        """Return the terms and weights of the expanded query, or None if the model uses no feedback."""
        if not _uses_feedback(self.model):
            return None
        model = self._effective_model()
        expanded = self._expand_with_lucene(model, {"1": q}, threads=1, query_generator=None, fields={})
        return (expanded or verbs.expand(self.index, q, model))["1"]

    def doc(self, docid: str) -> Any:
        """Return the stored document that has this id, or None if there is none."""
        if self._lucene is not None:
            return self._lucene.doc(docid)
        fields = self.index.stored_fields(docid)
        return StoredDocument(fields) if fields else None

    def batch_doc(self, docids: Sequence[str], threads: int = 1) -> dict[str, Any]:
        """Return the stored documents by id, leaving out the ids that the index lacks.

        A wrapped searcher reads them with `threads` threads. Otherwise they are all read in one request.
        """
        threads = check_whole_number("threads", threads)
        if self._lucene is not None:
            return dict(self._lucene.batch_doc(list(docids), threads))
        stored = zip(docids, self.index.fetch_stored_fields(docids), strict=True)
        return {docid: StoredDocument(fields) for docid, fields in stored if fields}

    def _effective_model(self, hits: int = 10) -> Ranker:
        """Return the model to rank with, after applying the searcher's similarity to it.

        As after Pyserini's set_rm3(), an AnseriniRM3 or AnseriniRocchio that has its default scorer uses the searcher's
        similarity in both stages. Other feedback models use it in the first stage only.
        """
        model = self.model
        similarity = self._similarity
        if isinstance(model, AnseriniRocchio) and model.first_pass == AnseriniRocchio.first_pass:
            # As in Pyserini, the first stage retrieves as many documents as the search returns.
            model = model.replace(first_pass=check_whole_number("k", hits))
        if isinstance(model, _ANSERINI_FEEDBACK_MODELS):
            if self._lucene is not None:
                parameters = get_similarity_parameters(self._lucene)
                similarity = (AnseriniQLD() if "mu" in parameters else AnseriniBM25()).replace(parameters)
            if similarity and model.scorer == AnseriniBM25():
                model = model.replace(scorer=similarity)
        if self._lucene is None and similarity and _uses_feedback(model) and similarity != model.plan().first_stage:
            model = _with_first_stage(model, similarity)
        return model

    def _expand_with_lucene(
        self,
        model: Ranker,
        topics: Mapping[str, Any],
        threads: int,
        query_generator: object,
        fields: Mapping[str, float],
    ) -> dict[str, WeightedQuery]:
        """Expand the queries with feedback from the wrapped searcher's results. Topics without results are left out.

        The result is empty if there is no wrapped searcher, if the model uses no feedback, or if a query is not text.
        """
        all_text = all(isinstance(query, str) for query in topics.values())
        if self._lucene is None or not _uses_feedback(model) or not all_text:
            if query_generator:
                raise LmrelError(
                    "query_generator needs a wrapped LuceneSearcher and a feedback model; see QuerySideBM25"
                )
            return {}
        hits = self._lucene.batch_search(
            list(topics.values()),
            list(topics),
            model.plan().depths.first_stage_depth,
            threads,
            query_generator,
            dict(fields),
        )
        first_stage_run = {topic_id: list(hits[topic_id]) for topic_id in topics if len(hits[topic_id])}
        if not first_stage_run:
            return {}
        topics_with_hits = {topic_id: topics[topic_id] for topic_id in first_stage_run}
        return verbs.expand(self.index, topics_with_hits, model, run=first_stage_run, threads=threads)


def _uses_feedback(model: Ranker) -> bool:
    return any(model.plan().depths)


def _with_first_stage(model: Ranker, first_stage: Ranker) -> Ranker:
    """Replace the first stage of a feedback model, which may be wrapped in rescorers."""
    if isinstance(model, Rescorer):
        return model.replace(model=_with_first_stage(model.model, first_stage))
    return model.replace(first_stage=first_stage)
