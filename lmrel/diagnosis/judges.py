"""Ask a user's function for judgments, so that none is lost and none is asked for twice."""

import json
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from lmrel.calls import current_call
from lmrel.errors import LmrelError, counted
from lmrel.formats.checkpoints import Answer, Checkpoint
from lmrel.formats.text.limits import MAX_GRADE
from lmrel.options import PathLike
from lmrel.ranking.sources.rescue import save_unfinished


class RecordingJudge:
    """A judge that records every answer of the user's function, and answers from its record where it can."""

    def __init__(
        self, ask: Callable[[str, str], object], topics: Mapping[str, object], checkpoint: PathLike | None
    ) -> None:
        self._ask = ask
        self._queries = {topic_id: q if isinstance(q, str) else json.dumps(q) for topic_id, q in topics.items()}
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, Answer)
        self._answers: dict[tuple[str, str], Answer] = {}
        for answer in self._checkpoint.answers if self._checkpoint else ():
            if self._queries.get(answer.query_id, answer.query) != answer.query:
                raise LmrelError(
                    f"{checkpoint}: its topic {answer.query_id} was {answer.query[:80]!r}, and is now "
                    f"{self._queries[answer.query_id][:80]!r}; name a new checkpoint for other topics"
                )
            self._answers[answer.query_id, answer.doc_id] = answer
        current_call().rescuers.append(self._rescue)

    def __call__(self, topic_id: str, doc_id: str) -> int | None:
        """Return the document's grade, or None if the judge ends the topic."""
        if (topic_id, doc_id) not in self._answers:
            grade = self._ask(topic_id, doc_id)
            if grade is None:
                return None
            answer = Answer(topic_id, self._queries[topic_id], doc_id, _whole_grade(grade, topic_id, doc_id))
            self._answers[topic_id, doc_id] = answer
            if self._checkpoint:
                self._checkpoint.append(answer)
        return self._answers[topic_id, doc_id].relevance

    def _rescue(self, error: BaseException) -> None:
        answers = list(self._answers.values())
        if not answers:
            return
        cast(Any, error).judgments = pd.DataFrame(answers).drop(columns="query")
        path = self._checkpoint.path if self._checkpoint else save_unfinished("review", map(Answer.to_line, answers))
        to_resume = f" To go on from there, call review again with checkpoint={str(path)!r}." if path else ""
        error.add_note(f"This exception's `judgments` holds the {counted(len(answers), 'judgment')} so far.{to_resume}")


def _whole_grade(grade: Any, topic_id: str, doc_id: str) -> int:
    """Return the grade as an int. A float such as 1.0 is a whole number too."""
    is_number = isinstance(grade, Real | np.bool_)
    if is_number and -MAX_GRADE <= grade <= MAX_GRADE and float(grade).is_integer():
        return int(float(grade))
    raise LmrelError(
        f"topic {topic_id}, document {doc_id}: the judge gave {repr(grade)[:80]}, not a whole number within "
        f"±{MAX_GRADE:,}"
    )
