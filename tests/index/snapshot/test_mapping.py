"""Mapped files hold no descriptors, and are never truncated, renamed or deleted, which Windows would refuse."""

import gc
import os
import shutil
import sys
from pathlib import Path

import pytest

import lmrel
from lmrel import Index, LmrelError
from lmrel.index.snapshot import cache, packed_files, parts
from tests.support.corpora import TOPICS

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests read /proc")

_watchers = []


def _audit(event, arguments):
    if not _watchers:
        return
    if event == "open":
        paths = arguments[:1] if arguments[2] & os.O_TRUNC and not os.path.isdir(arguments[0]) else ()
    else:
        paths = arguments[: {"os.remove": 1, "os.truncate": 1, "shutil.rmtree": 1, "os.rename": 2}.get(event, 0)]
    for path in paths:
        if not isinstance(path, int):
            name = os.path.realpath(path)
            maps = Path("/proc/self/maps").read_text()
            if f"{name}\n" in maps or f"{name}/" in maps:
                _watchers[0].append((event, name))


@pytest.fixture(scope="module")
def audit_hook():
    sys.addaudithook(_audit)


@pytest.fixture
def as_on_windows(audit_hook, own_cache):
    """Fail the test if a mapped file, or a folder with one in it, is changed."""
    _watchers.append([])
    yield
    assert _watchers.pop() == []


def test_the_watcher_sees_a_mapped_file_go(audit_hook, tmp_path):
    (tmp_path / "file").write_bytes(b"1234")
    array = packed_files.map_array(tmp_path / "file", "uint8")
    _watchers.append([])
    (tmp_path / "file").unlink()
    assert (len(_watchers.pop()), len(array)) == (1, 4)


@pytest.mark.slow
def test_building_evicting_repairing_and_clearing(generated, as_on_windows, own_cache, cli, monkeypatch):
    monkeypatch.setattr("lmrel.index.snapshot.cache.MAX_CACHED", 1)
    monkeypatch.setattr(parts, "_SECONDS_PER_POSTING", float("inf"))
    expected = lmrel.search(generated, TOPICS, "ql")
    index = Index.open(generated.path)
    job = index.for_one_job()
    numbers = [job.find_doc_numbers([doc]) for doc in ("d1", "d2")]  # The second evicts the first.
    assert index.parts.positions and index.parts.leads  # These need the full index, which supersedes the second.
    assert [job.find_doc_ids(number) for number in numbers] == [["d1"], ["d2"]]
    del job
    assert not list(index.snapshot.glob("run-*"))

    for part in "summary", "whole":
        (index.snapshot / part / "manifest.json").write_text("{}")
    repaired = Index.open(generated.path)
    assert repaired.document("d3") == index.document("d3")
    assert lmrel.search(repaired, TOPICS, "ql").equals(expected)
    assert "none damaged" in cli("cache", "verify").out

    assert "removed 1 snapshot" in cli("cache", "clear").out
    assert lmrel.search(index, TOPICS, "ql").equals(expected)
    del index, repaired
    gc.collect()
    assert cache.entries() == []


def test_an_interrupted_build_leaves_nothing(generated, as_on_windows, own_cache, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(packed_files, "pack", interrupt)
    index = Index.open(generated.path)
    with pytest.raises(KeyboardInterrupt):
        index.parts.full_index()
    assert [part.name for part in index.snapshot.iterdir()] == ["summary"]


def test_java_lets_go_of_an_index_that_is_to_be_replaced(sample, tmp_path):
    from lmrel.lucene import server

    index = Index.open(shutil.copytree(sample.index.path, tmp_path / "index"))
    fields = index.stored_fields("d001")
    maps = Path(f"/proc/{server._server.child.pid}/maps")
    assert str(index.path) in maps.read_text()
    server.release_index(index.path)
    assert not maps.exists()
    assert index.stored_fields("d001") == fields


def test_open_indexes_hold_no_descriptors(generated):
    lmrel.search(generated, TOPICS, "bm25")
    before = len(os.listdir("/proc/self/fd"))
    indexes = [Index.open(generated.path) for _ in range(30)]
    assert all(index.full_index for index in indexes)
    assert len(os.listdir("/proc/self/fd")) <= before


def test_running_out_of_descriptors_says_so(generated):
    generated.parts.full_index()
    index = Index.open(generated.path)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    messages = []
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        for step in index.parts.full_index, index.for_one_job, lambda: Index.open(generated.path):
            try:
                step()
            except LmrelError as error:
                messages.append(str(error).lower())
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert ["too many open files" in message for message in messages] == [True] * 3
