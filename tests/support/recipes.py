import shutil

RECIPE = """version = 1
title = "A trial"
[data]
index = "index"
topics = "topics.tsv"
qrels = "qrels.txt"
published.BM25.AP = 0.25

[systems]
BM25 = "BM25()"
PRM = { model = "PRM(docs=3)", run = "BM25" }

[systems."RM3 tuned"]
model = "RM3()"
grid = { docs = [2, 5], scorer.smoothing.mu = [50, 1000] }

[tuning]
folds = 3

[evaluation]
measures = "AP P@5"
"""


def write_recipe(sample, folder):
    (folder / "index").symlink_to(sample.index.path)
    for name in "topics.tsv", "qrels.txt":
        shutil.copy(sample.folder / name, folder)
    (folder / "recipe.toml").write_text(RECIPE)
    return folder / "recipe.toml"


def contents(folder):
    """Return the bytes of every file below a folder, by its relative path."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
