"""The README's tables of speed, which repeat figures of docs/performance.md."""

from benchmarks.main_job import RELEASE
from benchmarks.pages import publish, published

# A title, the table that has its figures, and the cell that marks its rows there.
_ROWS = [
    ("BM25, five words, against PISA", "pisa", "five words"),
    ("BM25, 50 terms, against PISA", "pisa", "50 expansion terms"),
    ("RM3, against Anserini's BM25+RM3", "real-text", "RM3(terms=10, scorer=BM25())"),
    ("the default, against the same", "real-text", "the default"),
    ("best, against the same", "real-text", "best"),
]


def speed() -> None:
    ratios = {
        title: {row["collection"]: row["times faster"] for row in published(table) if mark in row.values()}
        for title, table, mark in _ROWS
    }
    names = list(dict.fromkeys(row["collection"] for row in published("pisa")))
    rows = [[title, *(own.get(name, "") for name in names)] for title, own in ratios.items()]
    publish("speed-headline", ["times faster, on one thread", *names], rows)


def main_job() -> None:
    against = {RELEASE: "lmrel 0.1", "trec_eval": "trec_eval"}
    rows = [
        [row["work"], row["lmrel's"], against[row["against"]], row["times faster"]]
        for row in published("main-job")
        if row["work"].startswith("lmrel ") and row["against"] in against
    ]
    publish("main-job-headline", ["command", "seconds", "against", "times faster"], rows)
