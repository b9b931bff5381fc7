"""`lmrel rerank` keeps a long run in temporary files, and that must change nothing but the memory."""

import tempfile
import warnings

import pytest

import lmrel
from lmrel.formats.runs import spool
from lmrel.formats.text import decoding


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(spool, "_ROWS_PER_PART", 30)
    monkeypatch.setattr(decoding, "_CHUNK_BYTES", 700)


@pytest.fixture(scope="module")
def lines(sample):
    run = lmrel.search(sample.index, sample.topics, hits=25)
    return [f"{topic} Q0 {doc} {rank} {score:.2f} first" for topic, doc, score, rank in run.to_numpy()]


def as_msmarco(lines):
    return ["\t".join(line.split()[column] for column in (0, 2, 3)) for line in lines]


FORMS = {
    "grouped": (lambda lines: lines, True),
    "reversed": (lambda lines: lines[::-1], True),
    "with comments": (lambda lines: [*lines[:90], *["# a comment"] * 200, "", *lines[90:]], True),
    "with an unknown document": (lambda lines: [*lines, "12 Q0 nowhere 99 -1 first"], True),
    "ranks alone": (as_msmarco, True),
    "a topic in two places": (lambda lines: [*lines[3:], *lines[:3]], False),
    "interleaved": (lambda lines: sorted(lines, key=lambda line: int(line.split()[3])), False),
    "with padding": (lambda lines: [*lines, "12 Q0 -1 98 -3.4028235e38 first"], False),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_command_gives_what_python_does(sample, lines, small_parts, cli, tmp_path, form):
    change, is_spooled = FORMS[form]
    (path := tmp_path / "first.run").write_text("\n".join(change(lines)) + "\n")
    with warnings.catch_warnings(record=True, action="always") as heard:
        lmrel.write_run(lmrel.rerank(sample.index, sample.topics, path, "rm3", blend=0.3), tmp_path / "expected.run")
    flags = "--index", sample.index.path, "--topics", sample.folder / "topics.tsv", "--model", "rm3", "--blend", 0.3
    outcome = cli("rerank", *flags, "--run", path)
    assert outcome.out == (tmp_path / "expected.run").read_text()
    assert outcome.err.count("warning:") == len(heard) and all(str(each.message) in outcome.err for each in heard)
    with warnings.catch_warnings(action="ignore"):
        assert isinstance(spool.spool_run(path, 2), spool._SpooledRun) == is_spooled


@pytest.mark.parametrize(
    ("last_line", "message"), [("12 Q0 x 1 oops t", "line {n}: "), (None, "on lines 1 and {n}")], ids=["bad", "twice"]
)
def test_an_error_in_a_late_part_names_its_line(lines, small_parts, tmp_path, last_line, message):
    (path := tmp_path / "first.run").write_text("\n".join([*lines, last_line or lines[0]]) + "\n")
    with pytest.raises(lmrel.LmrelError, match=message.format(n=len(lines) + 1)):
        spool.spool_run(path, 2)


def test_without_a_temporary_folder_the_run_stays_in_memory(lines, small_parts, tmp_path, monkeypatch):
    (path := tmp_path / "first.run").write_text("\n".join(lines))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert len(spool.spool_run(path, 1).scores) == len(lines)
