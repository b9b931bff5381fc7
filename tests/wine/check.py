"""Run the demo, a search, a re-ranking and a recipe on Windows, and check the README's figures."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

RECIPE = """data = { corpus = "corpus.jsonl", topics = "topics.tsv", qrels = "qrels.txt", store_positions = true }
[systems]
BM25 = "BM25()"
best = { model = "best", run = "BM25" }
"""


def lmrel(command):
    print(f"lmrel {command}")
    done = subprocess.run(
        [sys.executable, "-m", "lmrel", *command.split()], input=b"", capture_output=True, timeout=900
    )
    output = done.stdout.decode()
    assert done.returncode == 0, output + done.stderr.decode(errors="replace")
    return output


assert sys.platform == "win32"
os.chdir(tempfile.mkdtemp())
os.environ["LMREL_CACHE"] = os.path.abspath("cache")
assert "Σ" in lmrel("models BM25")
assert "nDCG@10" in lmrel("demo")
lmrel("demo --copy .")
lmrel("index --input corpus.jsonl --index index")
inputs = "--index index --topics topics.tsv"
lmrel(f"search {inputs} --model bm25 --output bm25.run")
lmrel("cache clear")  # The re-ranking then starts from nothing.
lmrel(f"rerank {inputs} --run bm25.run --model PRM(docs=5) --output prm.run")
table = lmrel("evaluate --qrels qrels.txt --measures AP bm25.run prm.run")
assert "0.4158" in table, table
assert "0.4216" in table, table
Path("recipe.toml").write_text(RECIPE)
table = lmrel("experiment recipe.toml")
assert "0.4271" in table, table
assert Path("recipe/report.html").exists()
print("All of it ran on Windows.")
