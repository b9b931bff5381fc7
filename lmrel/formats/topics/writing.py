"""Write topics to files."""

import html
import re

from lmrel.errors import LmrelError, check_choice
from lmrel.formats.ids import check_ids_for_writing
from lmrel.formats.text.output import write_text
from lmrel.formats.topics.from_markup import FIELD_LABELS
from lmrel.formats.topics.reading import as_topics
from lmrel.options import PathLike, TopicsLike


def write_topics(topics: TopicsLike, path: PathLike | None, *, format: str = "tsv") -> None:
    """Write topics to a file. Line breaks and tabs in a query become spaces.

    Args:
        topics: A dict from topic ids to query texts, or a DataFrame of them.
        path: The file to write. A name that ends in .gz is compressed, and None means standard output.
        format: "tsv" for an id and a query on each line, or "trec" for TREC's SGML.
    """
    formatters = {"tsv": _tsv_row, "trec": _sgml_record}
    check_choice("topic format", format, formatters)
    texts = {}
    for topic_id, text in as_topics(topics).items():
        if not isinstance(text, str):
            raise LmrelError(f"topic {topic_id} is a weighted query, which only write_queries can write")
        texts[topic_id] = " ".join(text.replace("\0", " ").split())
    check_ids_for_writing(texts, [])
    write_text(path, "".join(formatters[format](topic_id, text) for topic_id, text in texts.items()))


def _tsv_row(topic_id: str, text: str) -> str:
    # Other tools read TSV without quoting, so quote only a cell that would pass for a quoted one.
    if text.startswith('"') and text.endswith('"'):
        text = '"' + text.replace('"', '""') + '"'
    return f"{topic_id}\t{text}\n"


def _sgml_record(topic_id: str, text: str) -> str:
    # The reader removes one label from a title, so a text that starts like a label needs a real one before it.
    label = "Topic: " if re.match(rf"(?:{FIELD_LABELS['title']})\s*:", text, re.IGNORECASE) else ""
    topic_id = html.escape(topic_id, quote=False)
    text = html.escape(text, quote=False)
    empty_fields = "<desc> Description:\n\n<narr> Narrative:\n\n"
    return f"<top>\n<num> Number: {topic_id}\n<title> {label}{text}\n\n{empty_fields}</top>\n\n"
