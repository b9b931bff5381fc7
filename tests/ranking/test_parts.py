"""A new part is one small class, and a new option one declaration."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lmrel
from lmrel.models.rescorers.rescorer import Rescorer
from tests.support.corpora import TOPICS


class Shortest(Rescorer):
    def rescore(self, query, docs, scores):
        return scores.max() + 1 / docs.lengths


def test_a_rescorer_wraps_any_model_and_is_wrapped_by_any(generated):
    inner = lmrel.Regularised(lmrel.RM3())
    model = Shortest(inner, top=5)
    before, after = (lmrel.search(generated, TOPICS["1"], each, hits=20) for each in (inner, model))
    assert set(after.doc_id[:5]) == set(before.doc_id[:5])
    assert np.diff([sum(generated.document(doc).values()) for doc in after.doc_id[:5]]).min() >= 0
    assert after.doc_id[:5].tolist() != before.doc_id[:5].tolist()
    pd.testing.assert_frame_equal(after[5:], before[5:])
    outer = lmrel.Regularised(model, top=3)
    expanded = lmrel.expand(generated, TOPICS, outer)
    assert expanded == lmrel.expand(generated, TOPICS, lmrel.RM3())
    pd.testing.assert_frame_equal(lmrel.search(generated, expanded), lmrel.search(generated, TOPICS, outer))


NEW_SOURCE = """
from typing import Annotated
import lmrel.options as groups

for group in vars(groups).values():
    if "judged_depth" in getattr(group, "__optional_keys__", ()):  # as one more line in FeedbackOptions would
        group.__annotations__["skip"] = Annotated[int | None, groups.Option(None, "Pass over the top N.")]

from dataclasses import dataclass
from lmrel.models import Ranking
from lmrel.ranking.sources.source import PseudoFeedback

@dataclass(eq=False)
class Skipping(PseudoFeedback):
    option, tag = "skip", "+skip"
    skipped: int

    @classmethod
    def for_topics(cls, inputs, primary_sources):
        return dict.fromkeys(primary_sources, cls(inputs.options["skip"]))

    def search_depth_for(self, depth):
        return depth + self.skipped

    def feedback_ranking(self, first_stage, depth):
        return Ranking(*(column[self.skipped :] for column in first_stage))
"""
EVERYWHERE = """
import pandas as pd
import lmrel
from lmrel.cli.main import run
from lmrel.integrations.pyterrier import Retriever

path, topic_file, qrels = sys.argv[1:]
index, topics, model = lmrel.Index.open(path), lmrel.read_topics(topic_file), "RM3(docs=2)"
lower = lmrel.search(index, topics, "ql").query("rank > 3")
expected = lmrel.search(index, lmrel.expand(index, topics, model, run=lower)).doc_id.tolist()
assert expected != lmrel.search(index, topics, model).doc_id.tolist()

run(["search", "--index", path, "--topics", topic_file, "--model", model, "--skip", "3", "--output", "command.run"])
with open("recipe.toml", "w") as file:
    print(f"data = {{index = {path!r}, topics = {topic_file!r}, qrels = {qrels!r}}}", file=file)
    print(f"systems.ours = {{model = {model!r}, skip = 3}}", file=file)
lmrel.experiment("recipe.toml")
runs = [lmrel.search(index, topics, model, skip=3), lmrel.read_run("command.run"), lmrel.read_run("recipe/ours.run")]
runs.append(lmrel.tune(index, topics, qrels, model, {"docs": [2]}, skip=3).run)
assert all(run.doc_id.tolist() == expected and run.attrs["tag"].endswith("+skip") for run in runs)
queries = pd.DataFrame(topics.items(), columns=["qid", "query"])
assert Retriever(index, model, skip=3)(queries).docno.tolist() == expected
"""


@pytest.mark.slow
def test_a_source_and_its_option_reach_every_interface(sample, tmp_path):
    script = "import sys" + NEW_SOURCE + EVERYWHERE
    paths = sample.index.path, sample.folder / "topics.tsv", sample.folder / "qrels.txt"
    subprocess.run([sys.executable, "-c", script, *paths], check=True, cwd=tmp_path)
