"""Work that costs the user money or time comes after the cheap checks, and is not lost to an error or Ctrl-C."""

import re
import signal
import threading

import numpy as np
import pandas as pd
import pytest

import lmrel
from lmrel import LmrelError

GRID = {"terms": [1, 2]}
MISTAKES = {
    "exclusions": lambda s, f: lmrel.search(s.index, s.topics, feedback_texts=f, exclude="./missing.txt"),
    "stop list": lambda s, f: lmrel.search(s.index, s.topics, "RM3(stopwords='./missing.txt')", feedback_texts=f),
    "other index": lambda s, f: lmrel.expand(s.index, s.topics, feedback_texts=f, feedback_index="./missing"),
    "judgments": lambda s, f: lmrel.expand(s.index, s.topics, feedback_texts=f, feedback_qrels="./missing"),
    "document": lambda s, f: lmrel.explain(s.index, "bee", "missing", feedback_texts=f),
    "grid": lambda s, f: lmrel.tune(*s[:3], "rm3", {"term": [1, 2]}, feedback_texts=f),
    "file in a grid": lambda s, f: lmrel.tune(*s[:3], "rm3", {"stopwords": ["'./missing'"]}, feedback_texts=f),
    "measure": lambda s, f: lmrel.tune(*s[:3], "rm3", GRID, measure="nDGC@10", feedback_texts=f),
    "folds": lambda s, f: lmrel.tune(*s[:3], "rm3", GRID, folds=99, feedback_texts=f),
    "diagnose": lambda s, f: lmrel.diagnose(*s[:2], "1", qrels=s.qrels, measure="nDGC@10", feedback_texts=f),
    "diagnose_all": lambda s, f: lmrel.diagnose_all(*s[:2], qrels=s.qrels, measure="nDGC@10", feedback_texts=f),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_refused_before_any_text_is_generated(sample, mistake):
    calls = []
    with pytest.raises(LmrelError):
        MISTAKES[mistake](sample, lambda query: calls.append(query) or query)
    assert calls == []


class Failing(lmrel.RM3):
    def estimate(self, query, feedback):
        raise ZeroDivisionError


def test_generated_texts_outlive_an_error_in_the_function_or_after_it(sample):
    def write(query):
        if query == sample.topics["9"]:
            raise KeyboardInterrupt
        return f"{query} water"

    with pytest.raises(KeyboardInterrupt) as interrupted:
        lmrel.search(sample.index, sample.topics, feedback_texts=write)
    assert interrupted.value.feedback_texts == {str(n): [f"{sample.topics[str(n)]} water"] for n in range(1, 9)}

    with pytest.raises(ZeroDivisionError) as failed:
        lmrel.search(sample.index, sample.topics, Failing(), feedback_texts=str.upper)
    saved = re.search(r"and in (\S+),", failed.value.__notes__[-1])[1]
    expected = lmrel.search(sample.index, sample.topics, feedback_texts=str.upper)
    assert lmrel.search(sample.index, sample.topics, feedback_texts=saved).equals(expected)


class Judge:
    def __init__(self, fault=None, at=None):
        self.asked, self.fault, self.at = [], fault, at

    def __call__(self, topic, doc):
        if len(self.asked) == self.at:
            if isinstance(self.fault, BaseException):
                raise self.fault
            return self.fault
        self.asked.append((topic, doc))
        return float(int(doc[1:]) % 2)


TOPICS = {"1": "w1 w30", "2": "w2 w40"}


@pytest.mark.parametrize("with_file", [False, True])
@pytest.mark.parametrize("fault", [TimeoutError("slow"), KeyboardInterrupt(), 0.5, "yes", np.nan], ids=repr)
def test_a_review_resumes_and_asks_for_nothing_twice(generated, tmp_path, fault, with_file):
    whole, first, second = Judge(), Judge(fault, at=23), Judge()
    expected = lmrel.review(generated, TOPICS, whole, budget=15, batch=4)
    checkpoint = tmp_path / "answers" if with_file else None
    with pytest.raises(type(fault) if isinstance(fault, BaseException) else LmrelError) as failed:
        lmrel.review(generated, TOPICS, first, budget=15, batch=4, checkpoint=checkpoint)
    columns = ["query_id", "doc_id", "relevance"]
    assert failed.value.judgments.to_numpy().tolist() == expected[columns][:23].to_numpy().tolist()
    checkpoint = re.search("checkpoint='(.*)'", failed.value.__notes__[-1])[1]
    resumed = lmrel.review(generated, TOPICS, second, budget=15, batch=4, checkpoint=checkpoint)
    pd.testing.assert_frame_equal(resumed, expected)
    assert first.asked + second.asked == whole.asked
    assert lmrel.read_qrels(checkpoint)[columns].to_numpy().tolist() == expected[columns].to_numpy().tolist()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"relevance": ', '"grade": ', "a whole number as its relevance"), ("}", "},", "not one JSON object")],
)
def test_a_damaged_answer_is_named_with_its_cause_and_the_file_is_kept(generated, tmp_path, old, new, cause):
    path = tmp_path / "answers"
    lmrel.review(generated, TOPICS, Judge(), budget=3, checkpoint=path)
    damaged = path.read_text().replace(old, new, 1)
    path.write_text(damaged)
    with pytest.raises(LmrelError, match=f"line 1: .*{cause}; mend or delete the line"):
        lmrel.review(generated, TOPICS, Judge(), budget=3, checkpoint=path)
    assert path.read_text() == damaged


def test_a_checkpoint_that_is_cut_short_foreign_or_for_other_topics(generated, tmp_path):
    path = tmp_path / "answers"
    expected = lmrel.review(generated, TOPICS, Judge(), budget=3, checkpoint=path)
    whole = path.read_bytes()
    path.write_bytes(whole[:-10])
    with pytest.warns(lmrel.LmrelWarning, match="line 6: this line was cut short"):
        assert lmrel.review(generated, TOPICS, judge := Judge(), budget=3, checkpoint=path).equals(expected)
    assert (len(judge.asked), path.read_bytes()) == (1, whole)
    for line_end in b"\r", b"\r\n":
        path.write_bytes(b"\xef\xbb\xbf" + whole.replace(b"\n", line_end))
        assert lmrel.review(generated, TOPICS, Judge(ValueError(), at=0), budget=3, checkpoint=path).equals(expected)
    with pytest.raises(LmrelError, match="its topic 1 was 'w1 w30', and is now 'w5'"):
        lmrel.review(generated, {"1": "w5"}, Judge(), checkpoint=path)
    path.write_text("1 0 d1 1")
    with pytest.raises(LmrelError, match="line 1: this is not a line of a checkpoint"):
        lmrel.review(generated, TOPICS, Judge(), checkpoint=path)
    assert path.read_text() == "1 0 d1 1"
    with pytest.raises(LmrelError, match="cannot be used as a checkpoint"):
        lmrel.review(generated, TOPICS, Judge(), checkpoint=tmp_path / "missing" / "answers")


@pytest.fixture
def listening_for_ctrl_c():
    """A job that a shell started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_stops_the_threads_of_a_sweep_at_their_next_setting(generated, listening_for_ctrl_c):
    estimates, interrupted = [], threading.Event()

    class Interrupting(lmrel.RM3):
        def estimate(self, query, feedback):
            estimates.append(1)
            if len(estimates) >= 5 and not interrupted.is_set():
                interrupted.set()
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            threading.Event().wait(0.005)
            return super().estimate(query, feedback)

    topics = {str(number): f"w{number}" for number in range(16)}
    qrels = {topic: {"d1": 1} for topic in topics}
    with pytest.raises(KeyboardInterrupt):
        lmrel.tune(generated, topics, qrels, Interrupting(), {"terms": list(range(1, 500))}, threads=2)
    assert len(estimates) < 400  # Finishing the two groups in hand would take 1,996.
