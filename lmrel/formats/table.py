"""The rows of a tabular file. Separator, header and title rows are told from the first lines."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from lmrel.errors import LmrelError, warn
from lmrel.formats import limits
from lmrel.formats.cells import SPACES, Dialect, column_key, is_number, is_quoted
from lmrel.formats.text import Source

TOPIC_ID_NAMES = (
    *("queryid", "qid", "topicid", "topicnumber", "topicno", "querynumber", "queryno", "questionid"),
    *("id", "num", "number", "no", "topic", "query"),
)
DOCUMENT_ID_NAMES = ("docid", "docno", "documentid", "corpusid", "passageid", "pid", "did", "doc", "document")

_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 10
_EMPTY_ROW = re.compile(r'(?:[\s,;]|"")*+')
_FIRST_TOKEN = re.compile(r'[\s"<]*([^\s,;:|">]*)')


@dataclass(frozen=True)
class Shape:
    """What one kind of table looks like."""

    expected: str  # for messages: what a row should hold
    is_header: Callable[[list[str]], bool]  # given column keys
    fits: Callable[[list[str]], bool]  # whether cells can be a row of a file without a header
    separators: Sequence[str] = ("\t", ";", ",", "|", SPACES)
    free_text: bool = False  # an id, then text that may hold any separator
    hash_ids: bool = False  # a row may start with #, as in the term ##ing


def find_column(keys: Sequence[str], names: Sequence[str]) -> int | None:
    return next((keys.index(name) for name in names if name in keys), None)


class Table:
    """`header` holds column keys if the file has them; `sample` holds the first data rows."""

    def __init__(self, source: Source, shape: Shape) -> None:
        self.source, self.shape = source, shape
        self._blocks = source.blocks()
        lines = self._first_lines()
        if not lines:
            raise LmrelError(f"{source.name}: the file is empty; expected {shape.expected}")
        self.header: list[str] | None = None
        start = self._find_header(lines)
        if start is None:
            self.dialect = self._likeliest_dialect([text for _, text in lines])
            start = next((i for i, (_, text) in enumerate(lines) if self._fits(text)), 0)
            start = start if start <= _MOST_TITLE_ROWS else 0
        titles, data = lines[:start], lines[start + bool(self.header) :]
        if not data:
            raise source.error(lines[start][0], "the file has a header but no rows")
        self.first_line = data[0][0]
        self._notice_quoting([text for _, text in data], lines[start][1] if self.header else "")
        self.sample = [self.dialect.cells(text) for _, text in data]
        for line, text in titles:
            self._skip_title(line, text, data[0][1])
        self._header_text = lines[start][1] if self.header else None
        self._skipped_to = lines[start][0] if self.header else titles[-1][0] if titles else 0
        self._warned_of_comment = False

    @property
    def width(self) -> int:
        """The usual number of cells in a row, without empty ones at the end."""
        return Counter(len(without_padding(cells)) for cells in self.sample).most_common(1)[0][0]

    def misfit(self, line: int, cells: list[str]) -> LmrelError:
        expected = f"the columns {', '.join(self.header[:12])}" if self.header else self.shape.expected
        return self.source.error(line, f"expected {expected}, but found {_shown(cells)}")

    def blocks(self) -> Iterator[tuple[int, str]]:
        """The lines below the header, in blocks, for a reader with a faster way through clean ones."""
        for line, block in self._blocks:
            if line <= self._skipped_to:
                rest = block.split("\n", self._skipped_to - line + 1)[self._skipped_to - line + 1 :]
                line, block = self._skipped_to + 1, "".join(rest)
                if not rest:
                    continue
            yield line, block

    def rows(self, blocks: Iterator[tuple[int, str]] | None = None) -> Iterator[tuple[int, list[str]]]:
        for line, text in self.records(blocks):
            cells = self.dialect.cells(text)
            if len(cells) > limits.MAX_CELLS_IN_ROW:
                raise self.source.error(line, f"more cells than the limit of {limits.MAX_CELLS_IN_ROW:,}")
            yield line, cells

    def records(self, blocks: Iterator[tuple[int, str]] | None = None) -> Iterator[tuple[int, str]]:
        """The text of each row. A quoted cell of free text may go on over several lines."""
        lines = _Lines(blocks or self.blocks())
        for line, text in lines:
            if _EMPTY_ROW.fullmatch(text) or text == self._header_text:
                continue
            if _starts_with_hash(text) and self._is_comment(line, text):
                continue
            if self.shape.free_text and self.dialect.ends_inside_quotes(text):
                text = self._rest_of_quoted_cell(line, text, lines)
            yield line, text

    def _rest_of_quoted_cell(self, line: int, text: str, lines: "_Lines") -> str:
        taken, size = [], len(text)
        tabs = self.dialect.separator == "\t"
        for number, more in lines.with_blanks():
            taken.append((number, more))
            size += len(more) + 64  # what it costs to hold a line
            if size > limits.MAX_RECORD_CHARACTERS:
                limit = f"{limits.MAX_RECORD_CHARACTERS:,} characters"
                raise self.source.error(line, f"a quoted cell is longer than the limit of {limit}")
            if tabs and "\t" in more.partition('"')[0]:
                break  # the next row: TSV is often written without any quoting
            if not self.dialect.ends_inside_quotes('"' + more):
                if is_quoted(self.dialect.raw_cells('"' + more)[0].strip()):
                    return "\n".join([text, *(more for _, more in taken)])
                break
        if not tabs:
            raise self.source.error(line, "a quoted cell starts here and is not closed")
        lines.put_back(taken)
        return text

    def _is_comment(self, line: int, text: str) -> bool:
        if _is_remark(text) or not self._fits(text):
            return True
        if not self.shape.hash_ids and not self._warned_of_comment:
            self._warned_of_comment = True
            warn(f"{self.source.place(line)}: skipped as a comment, like every row that starts with #")
        return not self.shape.hash_ids

    def _fits(self, text: str, dialect: Dialect | None = None) -> bool:
        separator = (dialect or self.dialect).separator
        cells = Dialect(separator, always_quoted=True).cells(text)
        if self.shape.free_text and separator in (SPACES, ":") and not _has_digit(cells[0]):
            return False  # more likely the first word of a sentence than an id
        return self.shape.fits(cells)

    def _first_lines(self) -> list[tuple[int, str]]:
        held, lines, size = [], list[tuple[int, str]](), 0
        for block in self._blocks:
            found = (
                (line, text)
                for line, text in _Lines(iter([block]))
                if not _EMPTY_ROW.fullmatch(text)
                and not (_is_remark(text) if self.shape.hash_ids else _starts_with_hash(text))
            )
            lines += islice(found, _SAMPLE_ROWS - len(lines))
            if lines or not held:
                held.append(block)
                size += len(block[1])
            if len(lines) == _SAMPLE_ROWS or (lines and size > 1 << 20):
                break
        self._blocks = chain(held, self._blocks)
        return lines

    def _find_header(self, lines: list[tuple[int, str]]) -> int | None:
        for index, (_, text) in enumerate(lines[: _MOST_TITLE_ROWS + 1]):
            for dialect in (Dialect(separator) for separator in self.shape.separators):
                keys = without_padding([column_key(cell) for cell in dialect.cells(text)])
                if (
                    self.shape.is_header(keys)
                    and not any(key.isdigit() for key in keys[:1])
                    and not (self.shape.free_text and dialect.separator in (SPACES, ":") and len(keys) > 2)
                    and not any(self._is_row_above(above, dialect, keys) for _, above in lines[:index])
                ):
                    self.dialect, self.header = dialect, keys
                    return index
        return None

    def _is_row_above(self, text: str, dialect: Dialect, keys: list[str]) -> bool:
        cells = without_padding(dialect.cells(text))
        return len(cells) == len(keys) and self._fits(text, dialect) and not cells[0].endswith(":")

    def _likeliest_dialect(self, texts: list[str]) -> Dialect:
        dialects = [Dialect(separator) for separator in self.shape.separators]
        fitting = {d: [text for text in texts if self._fits(text, d)] for d in dialects}
        best = max(dialects, key=lambda d: len(fitting[d]))
        if not fitting[best]:  # the first row is refused; cut it in the way that explains why
            return next((d for d in dialects if d.separator in texts[0]), dialects[0])
        if not self.shape.free_text:
            return best
        # Text holds commas and spaces of its own: the separator is a tab, or else the one that comes first.
        if 2 * len(fitting[dialects[0]]) >= len(fitting[best]):
            return dialects[0]
        close = [d for d in dialects if 2 * len(fitting[d]) > len(fitting[best])]
        return min(
            close, key=lambda d: sum(len(d.raw_cells(t)[0].strip()) for t in fitting[d]) / len(fitting[d])
        )

    def _notice_quoting(self, texts: list[str], header: str) -> None:
        cells = [cell.strip() for text in texts for cell in self.dialect.raw_cells(text)]
        words = [cell for cell in cells if cell and not is_number(cell)]
        if (
            header.startswith('"')
            or all(text.startswith('"') for text in texts)
            or (words and all(map(is_quoted, words)))
        ):
            always = any(map(is_quoted, self.dialect.raw_cells(texts[0]))) or header.startswith('"')
            self.dialect = Dialect(self.dialect.separator, always_quoted=always)

    def _skip_title(self, line: int, text: str, first_row: str) -> None:
        if re.fullmatch(r'"?sep=.{1,2}', text.strip(" ")):  # Excel's note of the separator
            return
        cells, row = without_padding(self.dialect.cells(text)), without_padding(self.sample[0])
        if not self.header and (
            _id_pattern(text) == _id_pattern(first_row)
            or any(ours == theirs for ours, theirs in zip(cells, row, strict=False))
            or (
                len(cells) == len(row)
                and (self.dialect.separator != SPACES or _has_digit(cells[0]) or len(cells) < 3)
                and (_has_digit(text) or not _has_digit("".join(row[:-1])))
            )
        ):
            raise self.misfit(line, cells)
        warn(f"{self.source.place(line)}: skipped as a title or header: {text[:80]!r}")


class _Lines:
    """Numbered lines, which can be put back."""

    def __init__(self, blocks: Iterator[tuple[int, str]]) -> None:
        self._blocks = blocks
        self._waiting: list[tuple[int, str]] = []

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return self._lines(skip_blank_blocks=True)

    def with_blanks(self) -> Iterator[tuple[int, str]]:
        return self._lines(skip_blank_blocks=False)

    def put_back(self, lines: list[tuple[int, str]]) -> None:
        self._waiting.extend(reversed(lines))

    def _lines(self, skip_blank_blocks: bool) -> Iterator[tuple[int, str]]:
        while True:
            while self._waiting:
                yield self._waiting.pop()
            if not (block := next(self._blocks, None)):
                return
            if not (skip_blank_blocks and block[1].isspace()):
                self.put_back(list(enumerate(block[1].split("\n"), block[0])))


def text_rows(table: Table, id_column: int) -> Iterator[tuple[int, str, Mapping[str, str]]]:
    """The line, id and named texts of each row. Without a header, all that follows the id is "text"."""
    header, dialect = table.header, table.dialect
    if header:
        for line, cells in table.rows():
            if len(header) == 2 and id_column == 0 and dialect.separator in (SPACES, ":"):
                cells = [cells[0], dialect.separator.join(cells[1:])]
            short = len(cells) < (max(id_column + 1, 2) if dialect.separator == "\t" else len(header))
            if short or any(cells[len(header) :]):
                raise table.misfit(line, cells)
            yield (
                line,
                cells[id_column],
                {k: cell for k, cell in zip(header, cells, strict=False) if k != header[id_column]},
            )
        return
    _warn_of_doubts(table)
    for line, text in table.records():
        first, *rest = dialect.raw_cells(text)
        if not rest or not table._fits(text):
            raise table.misfit(line, dialect.cells(text))
        while rest and not rest[-1].strip():
            rest.pop()
        texts = (dialect.unquoted(cell.strip()) if is_quoted(cell.strip()) else cell for cell in rest)
        yield line, dialect.unquoted(first.strip()), {"text": dialect.separator.join(texts).strip()}


def _warn_of_doubts(table: Table) -> None:
    place, (first, *others) = table.source.place(table.first_line), table.sample
    if table.dialect.separator not in (SPACES, ":") and all(
        len(without_padding(row)) > 2 for row in table.sample
    ):
        warn(f"{place}: no header names the columns, so all that follows the id is read as the text")
    if others and not _has_digit(first[0]) and all(_has_digit(row[0]) for row in others):
        warn(f"{place}: {_shown(first)} is read as a row; if it is a header, name the columns id and text")


def without_padding(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet adds, or a closing remark."""
    end = cells.index("#", 1) if "#" in cells[1:] else len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _starts_with_hash(text: str) -> bool:
    return text.lstrip().startswith(("#", '"# '))


def _is_remark(text: str) -> bool:
    return bool(re.match(r'\s*"?#+(?: |$)', text))


def _has_digit(text: str) -> bool:
    return bool(re.search("[0-9]", text))


def _id_pattern(text: str) -> str:
    return re.sub("[0-9]+", "0", _FIRST_TOKEN.findall(text[:200])[0])


def _shown(cells: list[str]) -> str:
    return " | ".join(repr(cell[:40]) for cell in cells[:8]) + (" ..." if len(cells) > 8 else "")
