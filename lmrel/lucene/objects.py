"""Pyserini's live objects. Whoever holds one has started its JVM, so pyjnius is safe to use here."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lmrel.errors import LmrelError, some, warn


def _java_class(name: str) -> Any:
    from jnius import autoclass

    return autoclass(name)


def is_searcher(value: Any) -> bool:
    return hasattr(value, "index_dir") and hasattr(getattr(value, "object", None), "get_analyzer")


def folder_of(value: Any) -> str:
    """Of a LuceneSearcher or a LuceneIndexReader."""
    if hasattr(value, "index_dir"):
        return str(value.index_dir)
    if not hasattr(value, "reader"):
        raise LmrelError(
            f"an index is a folder, a name, or Pyserini's searcher or reader; not a {type(value).__name__}"
        )
    from jnius import cast

    directory = cast("org.apache.lucene.index.DirectoryReader", value.reader).directory()
    return str(cast("org.apache.lucene.store.FSDirectory", directory).getDirectory().toString())


def analyzer_of(searcher: Any) -> Callable[[Sequence[str]], list[list[str]]] | None:
    """It follows later calls of the searcher's set_analyzer and set_language."""

    def analyze(texts: Sequence[str]) -> list[list[str]]:
        tools, analyzer = _java_class("io.anserini.analysis.AnalyzerUtils"), searcher.object.get_analyzer()
        return [list(tools.analyze(analyzer, text).toArray()) for text in texts]

    return analyze if is_searcher(searcher) else None


def similarity_of(searcher: Any) -> dict[str, float]:
    """k1 and b, or mu, without the noise of their float32."""
    from jnius import cast

    similarity = cast(searcher.get_similarity().getClass().getName(), searcher.get_similarity())
    getters = {name: getattr(similarity, f"get{name.title()}", None) for name in ("k1", "b", "mu")}
    return {name: float(f"{get():.7g}") for name, get in getters.items() if get}


def to_lucene_query(query: Mapping[str, float], field: str = "contents") -> Any:
    """One query from `expand`, for LuceneSearcher.search. Its terms are index terms and are not analysed again."""
    if not getattr(sys.modules.get("jnius_config"), "vm_running", False):
        raise LmrelError("create the LuceneSearcher first: a Lucene query lives in Pyserini's JVM")
    if wrong := [term for term, weight in query.items() if isinstance(weight, Mapping) or weight < 0]:
        raise LmrelError(f"a Lucene query takes one topic's terms with weights of at least 0; see {some(wrong)}")
    if len(query) > (limit := _java_class("org.apache.lucene.search.IndexSearcher").getMaxClauseCount()):
        raise LmrelError(f"the query has {len(query):,} terms and Lucene takes {limit:,}; lower the model's `terms`")
    if estimates := getattr(query, "estimates", None):
        warn(f"a Lucene query carries weights only, so the query's estimates ({some(estimates)}) were left out")
    names = "BooleanQuery$Builder", "BooleanClause$Occur", "BoostQuery", "TermQuery"
    builder_class, occur, boosted, term_query = (_java_class(f"org.apache.lucene.search.{name}") for name in names)
    builder, term_class = builder_class(), _java_class("org.apache.lucene.index.Term")
    for term, weight in query.items():
        builder.add(boosted(term_query(term_class(field, term)), float(weight)), occur.SHOULD)
    return builder.build()
