"""The main job at the size of MS MARCO's development set: read a run, re-rank it, write it and evaluate it."""

import io
import os
import platform
import subprocess
import sys
import tarfile
import zipfile
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from statistics import median

import lmrel
from benchmarks import corpus
from benchmarks.corpus import FULL, HOME
from benchmarks.pages import ROOT, publish
from benchmarks.timing import lmrel_command, seconds, usage_of
from lmrel.lucene.runtime import find_anserini_jar

RELEASE = "54b7047"
_TOPICS, _ROUNDS = 7_000, 3
_OUTPUT = HOME / "main-job-output.run"
# Each step runs in a process of its own, which prints its seconds. The first re-ranking loads the kernels.
_PYTHON = """
import sys, time, lmrel, pyarrow.csv
index, topics, path, output = sys.argv[1:]
lmrel.read_run, lmrel.write_run
{before}
start = time.perf_counter()
{work}
print(time.perf_counter() - start)
"""
_BEFORE_RERANK = """
index, topics, run = lmrel.Index.open(index), lmrel.read_topics(topics), lmrel.read_run(path)
lmrel.rerank(index, topics, run[:50_000], "rm3")
"""
_ARROW = "pyarrow.csv.read_csv(path, parse_options=pyarrow.csv.ParseOptions(delimiter=' '))"


@cache
def _released() -> dict[str, str]:
    """Return the environment in which Python finds the last release, with a cache of its own."""
    folder = HOME / f"release-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE, "lmrel"], cwd=ROOT, capture_output=True, check=True)
        tarfile.open(fileobj=io.BytesIO(archive.stdout)).extractall(folder, filter="data")  # noqa: SIM115
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1", "LMREL_CACHE": str(HOME / "cache-old")}


def _trec_eval() -> Path:
    """Return NIST's program, which Anserini's jar holds for x86 Linux and for macOS."""
    system = f"macosx-{platform.machine().replace('arm64', 'aarch64')}" if sys.platform == "darwin" else "linux-amd64"
    with zipfile.ZipFile(find_anserini_jar()) as jar:
        path = Path(jar.extract(f"trec_eval/trec_eval-{system}", HOME))
    path.chmod(0o755)
    return path


def _inputs(topics: int) -> tuple[Path, Path, Path]:
    """Return the index, the topics and their run, which is made once and kept."""
    index, topic_file, run = corpus.index_of(FULL), corpus.topic_file(topics), HOME / f"main-job-{topics}.run"
    if not run.exists():
        usage_of(lmrel_command("search", "--index", index, "--topics", topic_file, "--model", "rm3", "--output", run))
    return index, topic_file, run


def _rerank_command(topics: int = _TOPICS) -> list[str]:
    index, topic_file, run = _inputs(topics)
    flags = "--index", index, "--topics", topic_file, "--run", run, "--model", "rm3", "--output", _OUTPUT
    return lmrel_command("rerank", *flags)


def _command_seconds(command: list[str], environment: Mapping[str, str] = {}) -> float:
    return seconds(
        partial(subprocess.run, command, env=os.environ | dict(environment), capture_output=True, check=True)
    )


def _python_seconds(before: str, work: str, environment: Mapping[str, str] = {}) -> float:
    command = [sys.executable, "-c", _PYTHON.format(before=before, work=work), *map(str, (*_inputs(_TOPICS), _OUTPUT))]
    return float(subprocess.run(command, env=os.environ | dict(environment), capture_output=True, check=True).stdout)


def _row(work: str, ours: Callable[[], float], peer_name: str, peer: Callable[[], float]) -> list[str]:
    """The two take turns, so that a machine's drift meets both alike."""
    our_time, peer_time = map(median, zip(*((ours(), peer()) for _ in range(_ROUNDS)), strict=True))
    return [work, peer_name, f"{peer_time:.1f}", f"{our_time:.1f}", f"{peer_time / our_time:.2f}"]


def main_job() -> None:
    command, run, qrels = _rerank_command(), _inputs(_TOPICS)[2], HOME / "main-job.qrels"
    # As in MS MARCO, a topic has few judgments.
    judged = lmrel.read_run(run).query("rank in (3, 20, 400)")
    lmrel.write_qrels(judged[["query_id", "doc_id"]].assign(relevance=1), qrels)
    evaluate = lmrel_command("evaluate", "--qrels", qrels, "--measures", "AP nDCG@10 R@1000", run)
    trec_eval = [str(_trec_eval()), "-c", "-m", "map", "-m", "ndcg_cut.10", "-m", "recall.1000", str(qrels), str(run)]
    ours = partial(_command_seconds, command)
    steps = {
        "read_run": ("", "lmrel.read_run(path)"),
        "rerank in Python": (_BEFORE_RERANK, "lmrel.rerank(index, topics, run, 'rm3')"),
        "write_run": ("run = lmrel.read_run(path)", "lmrel.write_run(run, output)"),
    }
    timed = {name: partial(_python_seconds, *step) for name, step in steps.items()}
    rows = [
        _row("lmrel rerank, file to file", ours, RELEASE, partial(ours, _released())),
        _row("the same", ours, "itself on one core", partial(_command_seconds, ["taskset", "-c", "0", *command])),
        *(_row(name, step, RELEASE, partial(step, _released())) for name, step in timed.items()),
        _row("read_run", timed["read_run"], "pyarrow's CSV reader", partial(_python_seconds, "", _ARROW)),
        _row("lmrel evaluate", partial(_command_seconds, evaluate), "trec_eval", partial(_command_seconds, trec_eval)),
    ]
    publish("main-job", ["work", "against", "its seconds", "lmrel's", "times faster"], rows, labels=2)


def memory() -> None:
    rows = []
    for topics in 700, 7_000, 70_000:
        used = usage_of(_rerank_command(topics))
        rows.append([f"{topics:,}", f"{used.seconds:.1f}", f"{used.heap:.2f}", f"{used.resident:.2f}"])
    publish("main-job-memory", ["topics", "s", "heap, GB", "with mapped files, GB"], rows, labels=0)
