"""After any change to a recipe or to a file that it names, a second run into its folder equals a fresh run."""

import dataclasses
import json
import random
import shutil

import pytest

import lmrel
from lmrel.experiments import recipe as recipes, report
from lmrel.experiments.system_tables import FusionSystem, System
from lmrel.options import AnalyzerOptions, ComparisonOptions, FusionOptions, SystemOptions
from lmrel.options.declarations import declared_options
from tests.support.recipes import contents

BASE = {
    "data": {"corpus": "corpus.jsonl", "topics": "topics.jsonl", "qrels": "qrels.txt"},
    "systems.base": {"model": "LeadMatch()"},
    "systems.S": {"model": "RM3(docs=3, terms=5)"},
    "systems.F": {"fuse": ["base", "S"]},
    "systems.T": {"model": "BM25()", "grid": {"b": [0, 0.5, 1]}},
    "tuning": {"folds": 2},
    "evaluation": {"measures": "AP"},
}
PASSAGES = {"max_passage": True}
FIELDS = {"fields": {"contents": 1, "title": 1}}
# Each key has its new value, and any other keys of its table without which it would have no effect.
CHANGES = {
    "data": {
        "topics": ("other-topics.jsonl", {}),
        "qrels": ("other-qrels.txt", {}),
        "published": ({"S": {"AP": 0.5}}, {}),
        "index": ("other-index", {"corpus": None, "index": "index"}),
        "corpus": ("other-corpus.jsonl", {}),
        "collection": ("JsonVectorCollection", {"corpus": "anserini", "collection": "JsonCollection"}),
        "topic_field": ("description", {}),
        "encoding": ("cp1251", {"corpus": "bytes.tsv", "encoding": "cp1253"}),
        "topic_ids": ("1-4", {}),
        "qrels_in_index": (True, {}),
        "store_positions": (True, {}),
        "fields": (["title"], {}),
        "field": ("title", {"fields": ["title"]}),
        "language": ("de", {}),
        "stemmer": ("none", {}),
        "keep_stopwords": (True, {}),
        "stopwords": ("stop.txt", {}),
        "pretokenized": (True, {}),
        "tokenizer": ("tokenizer.json", {}),
    },
    "systems.S": {
        "model": ("PRM(docs=3, terms=5)", {}),
        "run": ("other.run", {}),
        "grid": ({"terms": [1, 9]}, {}),
        "hits": (3, {}),
        "hybrid": ("other.run", {}),
        "hybrid_weight": (0.9, {"hybrid": "other.run"}),
        "refill": (True, {"exclude": "other-qrels.txt", "hits": 8}),
        "depth": (4, {"run": "base"}),
        "blend": (0.8, {"run": "base"}),
        "fields": ({"title": 1}, {}),
        "dismax": (True, FIELDS),
        "dismax_tiebreaker": (0.9, FIELDS | {"dismax": True}),
        "pseudo_weight": (0.5, {"feedback_texts": "texts.json"}),
        "feedback_run": ("other.run", {}),
        "feedback_qrels": ("other-qrels.txt", {}),
        "judged_depth": (5, {"feedback_qrels": True}),
        "feedback_index": ("other-index", {}),
        "feedback_texts": ("texts.json", {}),
        "remove_query": (True, {}),
        "remove_duplicates": (True, {}),
        "exclude": ("other-qrels.txt", {}),
        "max_passage": (True, {}),
        "max_passage_delimiter": ("1", PASSAGES),
        "max_passage_hits": (2, PASSAGES),
    },
    "systems.F": {
        "fuse": (["base", "other.run"], {}),
        "grid": ({"rrf_k": [1, 9]}, {}),
        "method": ("normalize", {}),
        "weights": ([1, 9], {}),
        "rrf_k": (1, {}),
        "alpha": (0.9, {"method": "interpolation"}),
        "depth": (3, {}),
        "hits": (3, {}),
        "resort": (True, {}),
    },
    "tuning": {"measure": ("P@1", {}), "folds": (3, {}), "seed": (1, {})},
    "evaluation": {
        "measures": ("P@5", {}),
        "baselines": ("S", {}),
        "residual": ("other-qrels.txt", {}),
        "residual_depth": (4, {"residual": "base", "residual_depth": 2}),
        "test": ("sign", {}),
        "alternative": ("greater", {}),
        "correction": ("none", {}),
        "alpha": (0.5, {}),
        "layout": ("tests", {}),
        "margin": (0.9, {"test": "tost", "margin": 0.001}),
        "digits": (2, {}),
        "timing": (False, {"timing": True}),
    },
}
TABLES = {
    "data": (recipes.CollectionSpec, AnalyzerOptions),
    "systems.S": (System, SystemOptions),
    "systems.F": (FusionSystem, FusionOptions),
    "tuning": (recipes.CrossValidation, None),
    "evaluation": (recipes.Evaluation, ComparisonOptions),
}
CASES = [(table, key) for table in CHANGES for key in CHANGES[table]]
WORDS = [f"{stem}{ending}" for stem in ["moth", "lamp", "wing", "dust", "silk", "reed"] for ending in ["", "s", "en"]]


def jsonl(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, draw = tmp_path_factory.mktemp("files"), random.Random(0)
    ids = [str(number) if number < 7 else f"{number // 2}#{number % 2}" for number in range(1, 41)]

    def text(length):
        return " ".join(draw.choices([*WORDS, "the"], k=length))

    for prefix in "", "other-":
        documents = [{"id": id, "title": text(2), "text": text(draw.randint(3, 30))} for id in ids]
        (folder / f"{prefix}corpus.jsonl").write_text(jsonl(documents))
        topics = [{"id": str(topic), "title": f"the {text(2)}", "description": text(4)} for topic in range(1, 7)]
        (folder / f"{prefix}topics.jsonl").write_text(jsonl(topics))
        judged = [(topic, id) for topic in range(1, 7) for id in ["absent", *draw.sample(ids, 8)]]
        (folder / f"{prefix}qrels.txt").write_text("".join(f"{topic} 0 {id} 1\n" for topic, id in judged))
        lmrel.Index.build(folder / f"{prefix}corpus.jsonl", folder / f"{prefix}index", fields=["title"])
    (folder / "anserini").mkdir()
    (folder / "anserini" / "a.jsonl").write_text(
        jsonl({"id": id, "contents": text(9), "vector": {text(1): 2, "moth": 1}} for id in ids)
    )
    (folder / "bytes.tsv").write_bytes(b"".join(f"{id}\t{text(9)}".encode() + b"\xb3silk\n" for id in ids))
    rows = [(t, id, rank) for t in range(1, 7) for rank, id in enumerate(draw.sample(ids, 10), 1)]
    (folder / "other.run").write_text("".join(f"{t} Q0 {id} {rank} {20 - rank} x\n" for t, id, rank in rows))
    (folder / "texts.json").write_text(json.dumps({topic: text(5) for topic in range(1, 7)}))
    (folder / "stop.txt").write_text("moth\nlamp\n")
    model = {"type": "WordLevel", "unk_token": "?", "vocab": {word: n for n, word in enumerate(["?", *WORDS[:12]])}}
    (folder / "tokenizer.json").write_text(json.dumps({"model": model, "pre_tokenizer": {"type": "Whitespace"}}))
    return folder


@pytest.fixture
def folder(files, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "render_html", lambda *_: "")  # Its plots are slow, and are made from the tables.
    return shutil.copytree(files, tmp_path / "recipe")


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value)


def run(folder, tables, into):
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]", *(f"{key} = {toml(value)}" for key, value in table.items() if value is not None)]
    (folder / "recipe.toml").write_text("\n".join(lines))
    lmrel.experiment(folder / "recipe.toml", folder / into, threads=1)
    return contents(folder / into)


def only_what_matters_to(table):
    """Leave out the systems that a change of this table cannot reach."""
    unneeded = {"systems.S": "F T", "systems.F": "T", "tuning": "S F", "evaluation": "F T", "data": "F"}[table]
    tables = {name: keys for name, keys in BASE.items() if name.removeprefix("systems.") not in unneeded.split()}
    return tables if table == "data" else tables | {"data": BASE["data"] | {"corpus": None, "index": "index"}}


def test_every_key_of_a_recipe_has_a_change():
    for table, (section, group) in TABLES.items():
        keys = {field.name for field in dataclasses.fields(section)} - {"options"}
        assert set(CHANGES[table]) == keys | set(declared_options(group) if group else ())


@pytest.mark.slow
@pytest.mark.parametrize(("table", "key"), CASES)
def test_after_a_change_of_any_key(folder, table, key):
    value, others = CHANGES[table][key]
    before = only_what_matters_to(table)
    before[table] = before[table] | others
    after = before | {table: before[table] | {key: value}}
    first, second, fresh = run(folder, before, "out"), run(folder, after, "out"), run(folder, after, "fresh")
    if key == "timing":  # The times stay in the folder, in case they are asked for again.
        second = {name: content for name, content in second.items() if not name.endswith(".time.json")}
    assert second == fresh
    changed = {
        name for name in fresh if fresh[name] != first.get(name) and not name.endswith(("record.json", "manifest.json"))
    }
    if table == "tuning":
        changed = json.loads(first["T.record.json"])["tuning"] != json.loads(fresh["T.record.json"])["tuning"]
    assert changed or key in ("remove_duplicates", "resort")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "name", "replacement"),
    [
        ({}, "topics.jsonl", "other-topics.jsonl"),
        ({}, "index", "other-index"),
        ({"feedback_qrels": "other-qrels.txt"}, "other-qrels.txt", "qrels.txt"),
        ({"feedback_index": "other-index"}, "other-index", "index"),
        ({"model": "RM3(stopwords='stop.txt')"}, "stop.txt", "more.txt"),
    ],
)
def test_after_a_change_of_a_file(folder, monkeypatch, keys, name, replacement):
    monkeypatch.chdir(folder)
    (folder / "more.txt").write_text("silk\nreed\n")
    tables = only_what_matters_to("systems.S")
    tables["systems.S"] = tables["systems.S"] | keys
    first = run(folder, tables, "out")
    (folder / name).rename(folder / "replaced")
    (shutil.copytree if (folder / replacement).is_dir() else shutil.copy)(folder / replacement, folder / name)
    second = run(folder, tables, "out")
    assert second == run(folder, tables, "fresh")
    assert second["S.run"] != first["S.run"]


@pytest.mark.slow
def test_a_system_that_becomes_a_given_run_leaves_no_old_run(folder):
    tables = only_what_matters_to("systems.S")
    run(folder, tables, "out")
    tables["systems.S"] = {"run": "other.run"}
    assert run(folder, tables, "out") == run(folder, tables, "fresh")


@pytest.mark.slow
def test_a_model_that_does_not_fit_the_index_is_refused_before_any_run(folder):
    tables = only_what_matters_to("systems.S") | {"systems.last": {"model": "BigramQL()"}}
    with pytest.raises(lmrel.LmrelError, match="no term positions"):
        run(folder, tables, "out")
    assert not list((folder / "out").glob("*.run"))


@pytest.mark.slow
def test_after_a_change_of_the_fields_that_a_files_name_names(folder):
    def tables(topic_field, text_field):
        tables = only_what_matters_to("systems.S")
        tables["data"] = tables["data"] | {"topics": f"topics.jsonl::text={topic_field}"}
        tables["systems.S"] = {"feedback_texts": f"other-topics.jsonl::id=id,text={text_field}"}
        return tables

    runs = [run(folder, tables("title", "title"), "out")["S.run"]]
    for fields in ("description", "title"), ("description", "description"):
        second = run(folder, tables(*fields), "out")
        assert second == run(folder, tables(*fields), "fresh")
        runs.append(second["S.run"])
    assert len(set(runs)) == 3
