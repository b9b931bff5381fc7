"""Ask a judge for scores, so that every answer is checked, none is lost, and none is asked for twice."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from lmrel.adaptive.judges import Batch, Judge
from lmrel.calls import current_call
from lmrel.errors import LmrelError, counted, list_examples, warn
from lmrel.formats.checkpoints import Checkpoint, JudgeScore
from lmrel.index.index import Index
from lmrel.index.texts import require_texts
from lmrel.interfaces import name_option
from lmrel.models import Floats, Query
from lmrel.options import PathLike
from lmrel.ranking.sources.rescue import save_unfinished


class RecordedScores:
    """All the scores that a judge has given, in this call and in the `checkpoint` file, if there is one.

    A score is known by its topic's id, its query's text and its document's id, so a topic that was reworded is judged
    again.
    """

    def __init__(self, judge: Judge, index: Index, checkpoint: PathLike | None) -> None:
        self._judge = judge
        self._index = index
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint, JudgeScore)
        stored = self._checkpoint.answers if self._checkpoint else []
        self._scores = {(each.query_id, each.query, each.doc_id): each for each in stored}
        if other_judges := sorted({each.judge for each in stored} - {judge.name}):
            warn(
                f"{checkpoint} holds scores from {list_examples(other_judges)}, and they are used as if {judge.name} "
                "had given them; name a new file for another judge"
            )
        elif judge.code and {each.code for each in stored} - {judge.code, ""}:
            warn(
                f"the code of {judge.name} has changed since {checkpoint} got some of its scores, and those are used "
                "as they are; if the judge now scores differently, name a new file"
            )
        current_call().rescuers.append(self._rescue)

    def __call__(self, query: Query, doc_ids: Sequence[str]) -> Floats:
        """Return the documents' scores. The judge gets one batch, of those that it has not yet scored."""
        keys = [(query.topic_id, query.text, doc_id) for doc_id in doc_ids]
        if new_ids := [key[2] for key in keys if key not in self._scores]:
            texts = require_texts(self._index, new_ids) if self._judge.reads_texts else []
            self._ask(Batch(query.topic_id, query.text, new_ids, texts))
        return np.array([self._scores[key].score for key in keys])

    def _ask(self, batch: Batch) -> None:
        culprit = f"topic {batch.query_id}: the judge {self._judge.name}"
        try:
            # The judge gets lists of its own, which it may change.
            answer = self._judge.score(batch._replace(doc_ids=list(batch.doc_ids)))
        except Exception as error:
            cause = error if isinstance(error, LmrelError) else f"{type(error).__name__}: {error}"
            raise LmrelError(f"{culprit} failed: {cause}") from error
        scores = _as_numbers(answer)
        if scores is None:
            raise LmrelError(f"{culprit} must return a number for each document, not {repr(answer)[:80]}")
        if len(scores) != len(batch.doc_ids):
            raise LmrelError(
                f"{culprit} gave {counted(len(scores), 'score')} for {counted(len(batch.doc_ids), 'document')}"
            )

        records = [
            JudgeScore(batch.query_id, batch.query, doc_id, score, self._judge.name, self._judge.code)
            for doc_id, score in zip(batch.doc_ids, scores.tolist(), strict=True)
        ]
        finite = [record for record in records if np.isfinite(record.score)]
        self._scores |= {(record.query_id, record.query, record.doc_id): record for record in finite}
        if self._checkpoint:
            self._checkpoint.append(*finite)
        if others := [f"{record.score} for {record.doc_id}" for record in records if not np.isfinite(record.score)]:
            raise LmrelError(f"{culprit} must give finite scores, and gave {list_examples(others)}")

    def _rescue(self, error: BaseException) -> None:
        records = list(self._scores.values())
        if not records:
            return
        cast(Any, error).judgments = pd.DataFrame(records)[["query_id", "doc_id", "score"]]
        path = (
            self._checkpoint.path if self._checkpoint else save_unfinished("scores", map(JudgeScore.to_line, records))
        )
        where = f"in {path}; to go on from there, run again with {name_option('checkpoint', str(path))}"
        error.add_note(f"The judge's {counted(len(records), 'score')} so far are {where if path else _IN_MEMORY}.")


_IN_MEMORY = "in this exception's `judgments`"


def _as_numbers(answer: Any) -> Floats | None:
    """Return a list, an array or a tensor as a flat array, or None if it is not one number for each item."""
    try:
        items = answer.tolist() if hasattr(answer, "tolist") else answer
        numbers = np.array([] if isinstance(items, str | bytes | dict | set) else list(items), np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    if isinstance(items, str | bytes | dict | set) or numbers.size != len(numbers):
        return None
    return numbers.ravel()
