"""Read MS MARCO's top1000 files, which list candidates without scores and in no order.

Each row holds a topic id, a passage id, the query's text and the passage's text.
"""

import numpy as np

from lmrel.errors import warn
from lmrel.formats.entries.arrays import Entries, number_topics
from lmrel.formats.entries.texts import texts_of
from lmrel.formats.syntax.cells import format_cells, is_number, is_word
from lmrel.formats.syntax.column_names import RANK_NAMES, SCORE_NAMES, column_key, id_columns
from lmrel.formats.text.source import InputFile


def _is_row(cells: list[str]) -> bool:
    return len(cells) == 4 and is_word(cells[0]) and is_word(cells[1])


def _is_row_with_texts(cells: list[str]) -> bool:
    """Return whether the last two cells are a query and a passage, and not the other columns of a run."""
    if not _is_row(cells):
        return False
    query, passage = cells[2:]
    words = passage.split()
    return "\t" not in passage.strip() and len(words) > 1 and not is_number(query) and not is_number(words[0])


def is_candidate_list(source: InputFile) -> bool:
    """Return whether the first three lines look like those of a top1000 file."""
    rows = [line.split("\t", 3) for line in source.opening.split("\n", 3)[:3]]
    keys = [column_key(cell) for cell in rows[0]]
    has_run_header = id_columns(keys) and {*SCORE_NAMES, *RANK_NAMES} & set(keys)
    return not has_run_header and any(map(_is_row_with_texts, rows))


def run_from_candidates(source: InputFile) -> Entries:
    """Read a top1000 file as a run in which every score is 0."""
    topic_ids = []
    doc_ids = []
    lines: list[int] = []
    for first_line, block in source.blocks():
        for line, text in enumerate(block.split("\n"), first_line):
            if not text.strip() or text.startswith(("#", "```")):
                continue
            cells = text.split("\t", 3)
            if not lines and id_columns([column_key(cell) for cell in cells[:2]]):
                continue  # This is a header.
            if not _is_row(cells):
                expected = "topic, passage and the text of each"
                raise source.error(line, f"expected {expected}, but found {format_cells(cells)}")
            topic_ids.append(cells[0].strip('" '))
            doc_ids.append(cells[1].strip('" '))
            lines.append(line)
    warn(f"{source.name}: these are candidates without scores, so their order is arbitrary. Their texts are not used")
    topics: dict[str, int] = {}
    topic_numbers = number_topics(texts_of(topic_ids), topics)
    scores = np.zeros(len(lines))
    return Entries(topics, topic_numbers, texts_of(doc_ids), scores, source.name, lines.__getitem__, ties_reported=True)
