"""A real Dask cluster of worker processes on loopback, with no Java within their reach."""

import os
import signal

import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import lmrel
from tests.support.recipes import contents, write_recipe

pytestmark = pytest.mark.slow

GRID = {"docs": [2, 5], "terms": [5, 20], "stopwords": [[], ["flowers"]]}


class DieOnce(WorkerPlugin):
    """The first worker to finish a task is killed as it starts the next."""

    def __init__(self, marker):
        self.marker, self.started = marker, 0

    def transition(self, key, start, finish, **details):
        self.started += finish == "executing"
        if self.started == 2 and not self.marker.exists():
            self.marker.mkdir()
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "env": {"ANSERINI_CLASSPATH": "/no/jar"}}
    before = dict(os.environ)
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client
    os.environ.clear()
    os.environ.update(before)


def test_tuning_survives_a_killed_worker_with_the_same_result(sample, client, tmp_path):
    local = lmrel.tune(*sample[:3], "rm3", GRID)
    assert set(client.run(os.getenv, "ANSERINI_CLASSPATH").values()) == {"/no/jar"}
    client.register_plugin(DieOnce(tmp_path / "killed"))
    remote = lmrel.tune(*sample[:3], "rm3", GRID, scheduler=client)
    assert (tmp_path / "killed").exists()
    assert remote.run.equals(local.run)
    assert remote.per_topic.equals(local.per_topic)


def test_an_experiment_by_address(cli, sample, client, tmp_path):
    recipe = write_recipe(sample, tmp_path)
    assert cli("experiment", recipe, "--output", "there", "--scheduler", client.scheduler.address).status == 0
    assert cli("experiment", recipe, "--output", "here").status == 0
    assert contents(tmp_path / "here") == contents(tmp_path / "there")


def test_texts_and_another_index_reach_the_workers(sample, client):
    options = {"feedback_texts": lambda query: f"{query} flowers", "feedback_index": sample.index.path}
    options |= {"pseudo_weight": 0.5, "hybrid": lmrel.search(sample.index, sample.topics, "ql")}
    local, remote = (lmrel.tune(*sample[:3], "rm3", GRID, scheduler=where, **options) for where in (None, client))
    assert remote.run.equals(local.run)


@pytest.mark.parametrize("model", ["rm3", "RM3(scorer=TwoPoisson())"])
def test_workers_find_the_parts_that_a_run_needs(sample, client, own_cache, model):
    run = lmrel.search(sample.index, sample.topics, "bm25", hits=3)
    fresh = lmrel.Index.open(sample.index.path)
    remote = lmrel.tune(fresh, *sample[1:3], model, {"docs": [1, 2]}, run=run, scheduler=client)
    assert (fresh.parts.full_index_if_built is None) == (model == "rm3")
    assert remote.run.equals(lmrel.tune(*sample[:3], model, {"docs": [1, 2]}, run=run).run)


OWN_MODEL = """
import lmrel
import far_helper

class Far(lmrel.FeedbackModel):
    needs_positions = True
    power: float = 1.0

    def estimate(self, query, feedback):
        assert self.power < 9, "too much"
        return far_helper.weigh(feedback) ** self.power + len(feedback.relevant.tokens()[0])
"""


def test_a_users_model_need_not_be_installed_on_the_workers(cli, sample, client, tmp_path, own_cache):
    (tmp_path / "far_model.py").write_text(OWN_MODEL)
    (tmp_path / "far_helper.py").write_text("def weigh(feedback):\n    return feedback.counts.sum(axis=0)\n")
    lmrel.write_run(lmrel.search(sample.index, sample.topics, "bm25", hits=3), "first.run")
    flags = ["tune", "--import", "far_model.py", "--index", sample.index.path, "--model", "Far(scorer=SDM())"]
    flags += ["--topics", sample.folder / "topics.tsv", "--qrels", sample.folder / "qrels.txt", "--run", "first.run"]
    remote = cli(*flags, "--grid", "power=1,2", "--scheduler", client.scheduler.address)
    assert (remote.status, remote.out) == (0, cli(*flags, "--grid", "power=1,2").out), remote.err
    failed = cli(*flags, "--grid", "power=1,9", "--scheduler", client.scheduler.address)
    assert failed.status == 1 and 'far_model.py", line 10' in failed.err and "while ranking topic" in failed.err
