import contextlib
import functools
import gc
import hashlib
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

import lmrel
from lmrel.cli.main import run
from lmrel.datasets.sample import SAMPLE
from lmrel.lucene.process import QUICK_JIT
from tests.support import class_archive, corpora

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Workers take whole files in this order. The first is the longest and compiles the kernels, and meanwhile the other
# worker takes folders that need few kernels. The other long files follow, so that both workers end on short ones.
FIRST = (
    "tests/models/test_properties.py",
    "tests/formats/test_properties.py",
    "tests/formats/text/",
    "tests/evaluation/test_rank_measures.py",
    "tests/lucene/",
    "tests/formats/",
    "tests/evaluation/",
    "tests/datasets/",
    "tests/models/test_reference_map.py",
    "tests/index/",
    "tests/test_manual.py",
    "tests/models/",
    "tests/faults/",
    "tests/experiments/",
    "tests/cli/",
)


def pytest_configure(config):
    """Set the environment that the workers, and all that they start, inherit."""
    if hasattr(config, "workerinput"):
        return
    # A missing file's name is tried as Pyserini's name for data, and nothing listens on this port.
    os.environ["LMREL_MIRROR"] = "http://127.0.0.1:1"
    os.environ["no_proxy"] = f"127.0.0.1,{os.environ.get('no_proxy') or os.environ.get('NO_PROXY', '')}".rstrip(",")
    has_workers = bool(config.getoption("numprocesses", None))
    if has_workers:
        # The workers already fill the cores, and idle BLAS threads spin.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("OMP_NUM_THREADS", "1")
    if hasattr(config, "cache"):
        with contextlib.suppress(lmrel.LmrelError):  # The tests that need Java will report that it is missing.
            _start_java_cheaply(config, make_archive=has_workers)


def _start_java_cheaply(config, *, make_archive):
    """Give Java the flags that suit small indexes, and make its class archive in the background if asked to."""
    archive = config.cache.mkdir("java") / class_archive.archive_name()
    if make_archive and not archive.exists():
        command = [sys.executable, "-m", "tests.support.class_archive", archive]
        config.add_cleanup(subprocess.Popen(command, cwd=config.rootpath).wait)
    # Only the `java` command reads this variable, so the JVMs inside Pyserini and PyTerrier keep their own flags.
    flags = f'{QUICK_JIT} "-XX:SharedArchiveFile={archive}" -Xlog:disable'
    os.environ["JDK_JAVA_OPTIONS"] = f"{flags} {os.environ.get('JDK_JAVA_OPTIONS', '')}"


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: next((n for n, start in enumerate(FIRST) if item.nodeid.startswith(start)), len(FIRST)))


def pytest_collection_finish():
    """Spare the garbage collector from walking the imported modules and the collected tests again and again."""
    gc.freeze()


class Collection(NamedTuple):
    index: object
    topics: dict
    qrels: object
    folder: Path


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("LMREL_TEST_DATA")
    if not folder:
        pytest.skip("set LMREL_TEST_DATA to the folder of real collections")
    assert Path(folder, "collections").is_dir(), f"LMREL_TEST_DATA={folder} holds no collections"
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def shared(tmp_path_factory):
    """A folder that all test workers share, with the snapshot cache in it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "shared"
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LMREL_CACHE", str(folder / "cache"))
        patch.setenv("PYSERINI_CACHE", str(folder / "pyserini"))
        yield folder


@pytest.fixture(scope="session")
def build(shared):
    """A real Lucene index of a corpus path or of {id: text}, built once. Tests must not change it."""

    def build(corpus, **options):
        folder = shared / hashlib.sha256(repr((corpus, options)).encode()).hexdigest()[:16]
        with FileLock(folder.with_suffix(".lock")), warnings.catch_warnings(action="ignore"):
            if not folder.exists():
                if isinstance(corpus, dict):
                    lines = (json.dumps({"id": id, "contents": text}) for id, text in corpus.items())
                    corpus = folder.with_suffix(".jsonl")
                    corpus.write_text("\n".join(lines))
                return lmrel.Index.build(corpus, folder, **options)
        return lmrel.Index.open(folder)

    return build


@pytest.fixture(scope="session")
def verbatim(build):
    """An index of numbered texts, without stemming or stop words."""
    return lambda *texts: build(
        {str(n): text for n, text in enumerate(texts, 1)}, pretokenized=True, store_positions=True
    )


def _collection(build, folder):
    index = build(folder / "corpus.jsonl", store_docvectors=True, store_positions=True, store_raw=folder == SAMPLE)
    return Collection(index, lmrel.read_topics(folder / "topics.tsv"), lmrel.read_qrels(folder / "qrels.txt"), folder)


@pytest.fixture(scope="session")
def sample(build):
    return _collection(build, SAMPLE)


@pytest.fixture(scope="session")
def collection(build, data):
    return functools.cache(lambda name: _collection(build, data / "collections" / name))


@pytest.fixture(scope="session")
def generated(build):
    return build(corpora.GENERATED, pretokenized=True, store_positions=True)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def cli(*arguments):
        capfd.readouterr()
        return Outcome(run([str(argument) for argument in arguments]), *capfd.readouterr())

    return cli


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LMREL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
