"""Read the settings of Pyserini's searchers and index readers, and build Lucene queries for them.

A user who holds such an object has already started Pyserini's JVM, so it is safe to use pyjnius here.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lmrel.errors import LmrelError, list_examples, warn


def _java_class(name: str) -> Any:
    from jnius import autoclass

    return autoclass(name)


def is_searcher(value: Any) -> bool:
    """Tell whether the value is a LuceneSearcher, without importing Pyserini."""
    return hasattr(value, "index_dir") and hasattr(getattr(value, "object", None), "get_analyzer")


def get_index_folder(value: Any) -> str:
    """Return the folder of the index that a LuceneSearcher or a LuceneIndexReader has open."""
    if hasattr(value, "index_dir"):
        return str(value.index_dir)
    if not hasattr(value, "reader"):
        raise LmrelError(
            f"an index is a folder, a name, or Pyserini's searcher or reader; not a {type(value).__name__}"
        )
    from jnius import cast

    directory = cast("org.apache.lucene.index.DirectoryReader", value.reader).directory()
    return str(cast("org.apache.lucene.store.FSDirectory", directory).getDirectory().toString())


def get_searcher_analyzer(searcher: Any) -> Callable[[Sequence[str]], list[list[str]]] | None:
    """Return a function that analyses texts as the searcher does, or None if this is not a LuceneSearcher.

    The function asks for the searcher's analyzer each time, so it follows later calls of set_analyzer and set_language.
    """

    def analyze(texts: Sequence[str]) -> list[list[str]]:
        analyzer_utils = _java_class("io.anserini.analysis.AnalyzerUtils")
        analyzer = searcher.object.get_analyzer()
        return [list(analyzer_utils.analyze(analyzer, text).toArray()) for text in texts]

    return analyze if is_searcher(searcher) else None


def get_similarity_parameters(searcher: Any) -> dict[str, float]:
    """Return the parameters of the searcher's similarity: k1 and b for BM25, or mu for query likelihood.

    Java holds them as float32, so they are rounded to 7 digits, which turns 0.8999999761 back into 0.9.
    """
    from jnius import cast

    similarity = cast(searcher.get_similarity().getClass().getName(), searcher.get_similarity())
    getters = {name: getattr(similarity, f"get{name.title()}", None) for name in ("k1", "b", "mu")}
    return {name: float(f"{getter():.7g}") for name, getter in getters.items() if getter}


def to_lucene_query(query: Mapping[str, float], field: str = "contents") -> Any:
    """Convert an expanded query to a Lucene query, which Pyserini then scores with its own similarity.

    Args:
        query: One topic's query from `expand`. Its terms are index terms, so they are not analysed again.
        field: The field of the index to search.

    Returns:
        A Java object that `LuceneSearcher.search` accepts in place of a query's text.
    """
    if not getattr(sys.modules.get("jnius_config"), "vm_running", False):
        raise LmrelError("create the LuceneSearcher first: a Lucene query lives in Pyserini's JVM")
    if invalid_terms := [term for term, weight in query.items() if isinstance(weight, Mapping) or weight < 0]:
        raise LmrelError(
            f"a Lucene query takes one topic's terms with weights of at least 0; see {list_examples(invalid_terms)}"
        )
    limit = _java_class("org.apache.lucene.search.IndexSearcher").getMaxClauseCount()
    if len(query) > limit:
        raise LmrelError(f"the query has {len(query):,} terms and Lucene takes {limit:,}; lower the model's `terms`")
    if estimates := getattr(query, "estimates", None):
        warn(
            f"a Lucene query carries weights only, so the query's estimates ({list_examples(estimates)}) were left out"
        )
    if windows := getattr(query, "windows", None):
        warn(f"a Lucene query carries terms only, so the query's windows ({list_examples(windows)}) were left out")
    builder = _java_class("org.apache.lucene.search.BooleanQuery$Builder")()
    occur = _java_class("org.apache.lucene.search.BooleanClause$Occur")
    boost_query_class = _java_class("org.apache.lucene.search.BoostQuery")
    term_query_class = _java_class("org.apache.lucene.search.TermQuery")
    term_class = _java_class("org.apache.lucene.index.Term")
    for term, weight in query.items():
        term_query = term_query_class(term_class(field, term))
        builder.add(boost_query_class(term_query, float(weight)), occur.SHOULD)
    return builder.build()
