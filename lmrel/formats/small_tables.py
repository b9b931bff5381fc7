"""Read small tables: translation dictionaries, values per document, and cross-validation folds."""

from collections import Counter

from lmrel.errors import LmrelError, list_examples, warn
from lmrel.formats.ids import checked_id
from lmrel.formats.syntax.cells import NumberColumn, is_number, is_word, without_padding
from lmrel.formats.syntax.column_names import DOCUMENT_ID_NAMES, find_column
from lmrel.formats.syntax.delimited import Table
from lmrel.formats.syntax.json_values import read_json
from lmrel.formats.syntax.sniffing import TableSpec
from lmrel.formats.text.source import open_text
from lmrel.options import PathLike

_QUERY_WORD_NAMES = (
    *("queryword", "queryterm", "query"),
    *("source", "sourceword", "sourceterm", "src", "from", "word", "term"),
)
_DOCUMENT_WORD_NAMES = (
    *("documentword", "documentterm", "docword", "docterm", "document", "doc"),
    *("target", "targetword", "targetterm", "tgt", "trg", "to", "translation"),
)
_PROBABILITY_NAMES = ("probability", "prob", "p", "weight", "score")
_DOC_ID_NAMES = (*DOCUMENT_ID_NAMES, "id")

# Semicolons separate the languages, and spaces separate the names of one language.
_LANGUAGES = """en eng english anglais englisch inglés; fr fra french français französisch francés;
de deu german deutsch allemand alemán; es spa spanish español espagnol spanisch; it ita italian italiano;
pt por portuguese português; nl nld dutch nederlands; ru rus russian русский; zh zho chinese 中文;
ja jpn japanese 日本語; ko kor korean 한국어; ar ara arabic العربية; fa persian farsi; hi hindi;
bn bengali; te telugu; th thai; tr turkish;
fi finnish suomi; sv swedish svenska; da danish dansk; norwegian norsk; pl polish polski; cs czech; hu hungarian;
el greek; he hebrew; uk ukrainian; indonesian; vi vietnamese; sw swahili; yo yoruba; latin"""
_LANGUAGE_NUMBERS = {name: number for number, names in enumerate(_LANGUAGES.split(";")) for name in names.split()}


def _names_two_languages(row: list[str]) -> bool:
    """Return whether a row is a header such as "en, fr". An entry such as "français, French" names one language."""
    languages = {_LANGUAGE_NUMBERS.get(word.lower()) for word in row[:2]}
    return len(languages - {None}) == 2


def _is_dictionary_header(keys: list[str]) -> bool:
    if len(keys) == 3 and keys[2] in _PROBABILITY_NAMES:
        return True
    if find_column(keys, _QUERY_WORD_NAMES) is None or find_column(keys, _DOCUMENT_WORD_NAMES) is None:
        return False
    return len(keys) <= 4 and not any(key[:1].isdigit() for key in keys)


def _is_dictionary_row(cells: list[str]) -> bool:
    cells = without_padding(cells)
    if len(cells) not in (2, 3) or not all(cells) or not all(map(is_number, cells[2:])):
        return False
    # If it were split at the wrong separator, "a b 0,5" would give the words "a b 0" and "5".
    return not (is_number(cells[1]) and not is_word(cells[0])) and not any("\t" in cell for cell in cells)


def _is_values_header(keys: list[str]) -> bool:
    if len([key for key in keys if key]) != 2 or find_column(keys, _DOC_ID_NAMES) is None:
        return False
    # A number suggests a data row, except for "0", which is pandas' name for the values of a Series.
    return keys[-1] == "0" or not any(key[:1].isdigit() or key in ("nan", "inf") for key in keys)


_DICTIONARY_SPEC = TableSpec(
    expected="a query word, a document word and an optional probability",
    is_header=_is_dictionary_header,
    is_row=_is_dictionary_row,
    ids_may_start_with_hash=True,
)
_VALUES_SPEC = TableSpec(
    expected="a document id and a number",
    is_header=_is_values_header,
    is_row=lambda cells: len(without_padding(cells)) == 2 and is_word(cells[0]) and is_number(cells[1]),
    ids_may_start_with_hash=True,
)


def _dictionary_columns(header: list[str]) -> list[int] | None:
    """Return the columns of the query word, the document word and the probability, if there is one.

    Return None if the header does not name both words, in which case the columns are taken in the file's order.
    """
    query_column = find_column(header, _QUERY_WORD_NAMES)
    document_column = find_column(header, _DOCUMENT_WORD_NAMES)
    if query_column is None or document_column is None:
        return None
    columns = [query_column, document_column]
    probability_column = find_column(header, _PROBABILITY_NAMES)
    if probability_column is not None:
        columns.append(probability_column)
    other_columns = [column for column, key in enumerate(header) if key and column not in columns]
    return columns + other_columns[:1]


def read_dictionary(path: PathLike) -> list[tuple[str, str, float]]:
    """Return rows of query word, document word and probability. The probability is 1.0 where the file gives none."""
    with open_text(path) as source:
        table = Table(source, _DICTIONARY_SPEC)
        columns = _dictionary_columns(table.header or [])
        numbers = NumberColumn(source, "probability", table.dialect.separator)
        entries: dict[tuple[str, str], tuple[float, int]] = {}  # Each word pair has a probability and a first line.
        repeated_lines = []
        first_line_by_width: dict[int, int] = {}
        for line, cells in table.rows():
            row = without_padding([cells[column] for column in columns if column < len(cells)] if columns else cells)
            too_wide = table.header and len(without_padding(cells)) > len(table.header)
            if too_wide or not _is_dictionary_row(row):
                raise table.row_error(line, cells)
            if line == table.first_line and not table.header and len(row) == 2 and _names_two_languages(row):
                location = source.location(line)
                warn(f"{location}: {list_examples(row)} name languages, so the row was taken as a header and skipped")
                continue
            first_line_by_width.setdefault(len(row), line)
            probability = numbers.parse(row[2], line) if len(row) == 3 else 1.0
            if probability < 0:
                raise source.error(line, f"the probability {row[2][:80]} is negative")
            first_probability, first_line = entries.setdefault((row[0], row[1]), (probability, line))
            if first_probability != probability:
                raise source.error(line, f"{list_examples(row[:2])} has another probability on line {first_line}")
            if first_line != line:
                repeated_lines.append(line)
        numbers.check_decimal_marks()
    if list(first_line_by_width) == [2] and all(is_number(document_word) for _, document_word in entries):
        expected = _DICTIONARY_SPEC.expected
        raise source.error(first_line_by_width[2], f"the second column holds numbers; expected {expected}")
    if len(first_line_by_width) > 1:
        warn(
            f"{source.location(first_line_by_width[2])}: this row has no probability, though others do, "
            "so its probability is taken as 1"
        )
    if repeated_lines:
        warn(f"{source.name}: repeated entries are counted once, on lines {list_examples(repeated_lines)}")
    return [(*words, probability) for words, (probability, _) in entries.items()]


def read_document_values(path: PathLike) -> dict[str, float]:
    """Read a table of document ids and numbers, such as priors, and return the numbers by document id."""
    with open_text(path) as source:
        table = Table(source, _VALUES_SPEC)
        header = table.header or ["id", "value"]
        id_column = find_column(header, _DOC_ID_NAMES) or 0
        value_column = next(column for column, key in enumerate(header) if key and column != id_column)
        numbers = NumberColumn(source, "value", table.dialect.separator)
        values: dict[str, float] = {}
        lines: list[int] = []
        for line, cells in table.rows():
            if len(without_padding(cells)) != len(header) or not is_word(cells[id_column]):
                raise table.row_error(line, cells)
            doc_id = cells[id_column]
            if doc_id in values:
                first_line = lines[list(values).index(doc_id)]
                raise source.error(line, f"document {doc_id[:80]} appears twice, first on line {first_line}")
            values[doc_id] = numbers.parse(cells[value_column], line)
            lines.append(line)
        numbers.check_decimal_marks()
    return values


def read_folds(path: PathLike) -> list[list[str]]:
    """Read a JSON list of folds, each a list of topic ids. No topic may be in two folds."""
    value = read_json(path)
    if not isinstance(value, list) or not value or not all(isinstance(fold, list) and fold for fold in value):
        raise LmrelError(f'{path}: expected a list of folds, each a list of topic ids: [["1", "2"], ["3"]]')
    try:
        folds = [[checked_id(topic_id, "topic") for topic_id in fold] for fold in value]
    except LmrelError as error:
        raise LmrelError(f"{path}: {error}") from None
    counts = Counter(topic_id for fold in folds for topic_id in fold)
    if repeated := [topic_id for topic_id, count in counts.items() if count > 1]:
        raise LmrelError(f"{path}: these topics are listed more than once: {list_examples(repeated)}")
    return folds
