"""Anserini's own SimpleSearcher, in this process and without Pyserini's import."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lmrel.lucene.prebuilt import start_jvm


def java_class(name: str) -> Any:
    start_jvm()
    from jnius import autoclass

    return autoclass(name)


class SimpleSearcher:
    """`rm3` is the number of feedback documents and of terms."""

    def __init__(
        self, index: Path, *, qld: bool, rm3: tuple[int, int] | None, rocchio: bool = False, sdm: bool = False
    ) -> None:
        self.java = java_class("io.anserini.search.SimpleSearcher")(str(index))
        self.generator = [java_class("io.anserini.search.query.SdmQueryGenerator")()] if sdm else []
        if qld:
            self.java.set_qld(1000.0)
        if rm3:
            self.java.set_rm3(rm3[1], rm3[0], 0.5)
        if rocchio:
            self.java.set_rocchio()

    def batch_search(self, topics: Mapping[str, Any], *, threads: int, hits: int = 1000) -> Any:
        """The result stays in Java, so that no conversion is charged to Anserini."""
        texts, ids = java_class("java.util.ArrayList")(), java_class("java.util.ArrayList")()
        for topic, text in topics.items():
            ids.add(topic)
            texts.add(text)
        return self.java.batch_search(*self.generator, texts, ids, hits, threads)

    @staticmethod
    def as_json(result: Any) -> str:
        """{topic: [{"docid", "score"}]}. Reading each hit through pyjnius would take far longer than the search."""
        mapper = java_class("com.fasterxml.jackson.databind.ObjectMapper")()
        properties = java_class("com.fasterxml.jackson.annotation.JsonIgnoreProperties$Value")
        ignored = properties.forIgnoredProperties("lucene_document", "lucene_docid")
        mapper.configOverride(java_class("io.anserini.search.ScoredDoc")).setIgnorals(ignored)
        return str(mapper.writeValueAsString(result))
