"""Read topics, qrels and exclusions from a file or by name. A path that exists always wins over a name."""

import os

import pandas as pd

from lmrel.datasets import bright, castorini
from lmrel.datasets.anserini_topics import knows_reader, read_as_anserini
from lmrel.datasets.caches import pyserini_caches
from lmrel.datasets.downloads import NETWORK_ADVICE, DownloadError, ensure_file
from lmrel.datasets.irds import dataset_id, may_be_pyserini_name, read_records
from lmrel.errors import LmrelError
from lmrel.formats import qrels
from lmrel.formats.exclusions import as_exclusions
from lmrel.formats.topics import Topics, reading as topics
from lmrel.formats.topics.fields import TITLE_FIELD
from lmrel.formats.topics.reading import topics_with_field
from lmrel.options import ExclusionsLike, PathLike


def read_topics(source: PathLike, field: str = TITLE_FIELD, *, encoding: str | None = None) -> Topics:
    """Read topics from a file, or download them by name. The format is recognised from the file's content.

    Args:
        source: A path, an ir_datasets id, or Pyserini's name for a set of topics.
        field: The field that is the query, or several fields joined by a plus, as in "title+desc". If you name none,
            the queries of ir_datasets give their `default_text()`, and a conversation gives its utterances.
        encoding: The file's encoding, such as "gbk", if it is not Unicode.

    Returns:
        A dict from topic ids to query texts. A file of weighted queries gives `WeightedQuery` objects instead of texts.

    Examples:
        >>> lmrel.read_topics("topics.tsv")["1"]
        'honey bee decline'
    """
    if name := dataset_id(source):
        return topics_with_field(read_records(name, "queries"), field, str(source))
    if may_be_pyserini_name(source):
        return _read_named_topics(str(source), field)
    return topics.read_topics(source, field, encoding=encoding)


def _read_named_topics(name: str, field: str) -> Topics:
    """Return the topics that Pyserini knows by this name."""
    url, reader = castorini.look_up("topics", name)
    if "Vector" in reader:
        raise LmrelError(f"{name}: these topics are vectors for dense retrieval, and have no text; name those that do")
    path = castorini.fetch("topics", name, url)
    if not knows_reader(reader):  # A later Pyserini may bring a new format.
        return topics.read_topics(path, field)
    return topics_with_field(read_as_anserini(path, reader).items(), field, name)


def read_qrels(source: PathLike) -> pd.DataFrame:
    """Read relevance judgments from a file, or download them by name. The format is recognised from the file's content.

    Args:
        source: A path, an ir_datasets id, or Pyserini's name for a set of judgments.

    Returns:
        A DataFrame with the columns query_id, doc_id and relevance.

    Examples:
        >>> lmrel.read_qrels("qrels.txt").head(2)
          query_id doc_id  relevance
        0        1   d005          0
        1        1   d009          0
    """
    if name := dataset_id(source):
        return qrels.as_qrels(list(read_records(name, "qrels")), subtopics=True)
    if may_be_pyserini_name(source):
        source = castorini.fetch("qrels", str(source), castorini.look_up("qrels", str(source)).url)
    return qrels.read_qrels(source)


def read_exclusions(source: ExclusionsLike) -> dict[str, frozenset[str]]:
    """Return the excluded document ids by topic id. `source` may also be the name of a BRIGHT dataset."""
    if isinstance(source, str) and source in bright.NAMES and not os.path.exists(source):
        return bright.fetch_exclusions(source)
    return as_exclusions(source)


def locate_kilt_topics(source: str) -> str:
    """Return the path of a file of KILT topics. One that is given by name is kept in Pyserini's cache."""
    if not may_be_pyserini_name(source):
        return source
    from lmrel.lucene.prebuilt import find_kilt_topics

    entry = find_kilt_topics(source)
    if entry is None:
        raise LmrelError(
            f"{source}: there is no such file, and Pyserini has no KILT topics of that name; check the path"
        )
    paths = [cache / "queries" / entry.file_name for cache in pyserini_caches()]
    path = next(filter(os.path.isfile, paths), paths[0])
    try:
        return str(ensure_file(entry.urls, path, f"md5:{entry.md5}", "PYSERINI_CACHE"))
    except DownloadError as error:
        raise LmrelError(f"the KILT topics {source}: {error}. {NETWORK_ADVICE}") from None
