"""Writes SimpleSearcher's runs as JSON. A program of its own, so that no test worker holds a JVM."""

import json
import sys
from pathlib import Path

from benchmarks.peer import SimpleSearcher

index, topics, folder = sys.argv[1], json.load(sys.stdin), Path(sys.argv[2])
for system in "bm25", "bm25+rm3", "qld", "qld+rm3":
    searcher = SimpleSearcher(Path(index), qld="qld" in system, rm3=(10, 10) if "rm3" in system else None)
    (folder / f"{system}.json").write_text(searcher.as_json(searcher.batch_search(topics, threads=2)))
