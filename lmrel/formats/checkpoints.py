"""A checkpoint holds a judge's answers, a line of JSON for each, so that an interrupted job asks for none again."""

import codecs
import json
import os
import re
import sys
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from lmrel.errors import LmrelError, warn
from lmrel.formats.text.limits import MAX_GRADE
from lmrel.options import PathLike

VERSION = 1


class Answer(NamedTuple):
    """The judge of a review gave this document this `relevance` for the topic, whose text was `query`."""

    query_id: str
    query: str
    doc_id: str
    relevance: int

    @staticmethod
    def format_name() -> str:
        return "lmrel-checkpoint"

    @staticmethod
    def required_fields() -> str:
        return "query_id, query and doc_id as text, and a whole number as its relevance"

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Answer | None":
        match record:
            case {"query_id": str(topic_id), "query": str(query), "doc_id": str(doc_id), "relevance": grade}:
                if isinstance(grade, int | float) and abs(grade) <= MAX_GRADE and grade == int(grade):
                    return cls(topic_id, query, doc_id, int(grade))
        return None

    def to_line(self) -> str:
        return _to_line(self)


class JudgeScore(NamedTuple):
    """The judge called `judge` gave this document this `score` for the topic, whose text was `query`.

    If the judge is a function, `code` is a checksum of its source.
    """

    query_id: str
    query: str
    doc_id: str
    score: float
    judge: str
    code: str = ""

    @staticmethod
    def format_name() -> str:
        return "lmrel-scores"

    @staticmethod
    def required_fields() -> str:
        return "query_id, query, doc_id and judge as text, and a finite number as its score"

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "JudgeScore | None":
        match record:
            case {"query_id": str(topic_id), "query": str(query), "doc_id": str(doc_id), "judge": str(judge)}:
                score: Any = record.get("score")
                if type(score) in (int, float) and abs(score) <= sys.float_info.max:
                    return cls(topic_id, query, doc_id, float(score), judge, str(record.get("code", "")))
        return None

    def to_line(self) -> str:
        return _to_line(self)


_Answer = TypeVar("_Answer", Answer, JudgeScore)


def _to_line(answer: Answer | JudgeScore) -> str:
    return json.dumps({"format": answer.format_name(), "version": VERSION, **answer._asdict()}) + "\n"


class Checkpoint(Generic[_Answer]):
    """An open checkpoint. The file is created if it does not exist, so that a bad path is found before any judging."""

    def __init__(self, path: PathLike, kind: type[_Answer]) -> None:
        self.path: Path = Path(path).expanduser()
        self._kind: type[_Answer] = kind
        self.answers: list[_Answer]
        try:
            with self.path.open("a+b") as file:
                file.seek(0)
                *lines, last_line = re.split(rb"\r\n?|\n", file.read())
                self.answers = [self._parse(line, number) for number, line in enumerate(lines, 1) if line.strip()]
                if _is_cut_short(last_line, kind.format_name()):
                    warn(f"{self.path}, line {len(lines) + 1}: this line was cut short, so that answer is asked again")
                    file.truncate(file.tell() - len(last_line))
                elif last_line.strip():
                    self.answers.append(self._parse(last_line, len(lines) + 1))
                    file.write(b"\n")
        except OSError as error:
            raise LmrelError(f"{self.path}: cannot be used as a checkpoint: {error.strerror}") from None

    def append(self, *answers: _Answer) -> None:
        """Write answers through to the disk, so that they outlive even a process that is killed."""
        with self.path.open("a", encoding="utf-8") as file:
            file.writelines(answer.to_line() for answer in answers)
            file.flush()
            os.fsync(file.fileno())

    def _parse(self, line: bytes, number: int) -> _Answer:
        try:
            record = json.loads(line.removeprefix(codecs.BOM_UTF8))
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict) and record.get("format") == self._kind.format_name():
            version = record.get("version")
            if isinstance(version, int) and version > VERSION:
                raise LmrelError(f"{self.path}: a newer lmrel wrote this checkpoint (version {version}); upgrade")
            if answer := self._kind.from_record(record):
                return answer
            raise LmrelError(
                f"{self.path}, line {number}: this answer needs {self._kind.required_fields()}; mend or delete the line"
            )
        if not isinstance(record, dict) and self._kind.format_name().encode() in line:
            raise LmrelError(f"{self.path}, line {number}: this is not one JSON object; mend or delete the line")
        raise LmrelError(f"{self.path}, line {number}: this is not a line of a checkpoint; name a new file for one")


def _is_cut_short(last_line: bytes, format_name: str) -> bool:
    """Say whether the text after the last line break is the start of one of our lines, and not the whole of it."""
    line_start = json.dumps({"format": format_name})[:-1].encode()
    is_ours = last_line.startswith(line_start) or line_start.startswith(last_line)
    try:
        json.loads(last_line)
    except (ValueError, RecursionError):
        return bool(last_line) and is_ours
    return False
