"""Build, install outside the checkout, and run the demo."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UV = Path(sys.executable).with_name("uv")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    run(UV, "build", "--python", sys.executable, "--out-dir", folder := tmp_path_factory.mktemp("dist"), cwd=ROOT)
    return folder


def test_the_wheel_is_whole(dist):
    names = " ".join(zipfile.ZipFile(next(dist.glob("*.whl"))).namelist())
    for part in "bridge.jar", "Bridge.java", "sample/corpus.jsonl", "py.typed", "__init__.pyi", "html.jinja", "LICENSE":
        assert part in names


@pytest.mark.parametrize("source", ["*.whl", "*.tar.gz", "git"])
def test_an_installed_read_only_package_runs_the_demo(dist, tmp_path, source):
    venv = tmp_path / "venv"
    run(UV, "venv", "--python", sys.executable, venv)
    package = f"lmrel @ git+{ROOT.as_uri()}" if source == "git" else next(dist.glob(source))
    run(UV, "pip", "install", "--python", venv, package, cwd=ROOT)  # from here, for the list of what to leave out
    [installed] = venv.glob("lib/*/site-packages/lmrel")
    before = set(installed.rglob("*"))
    run("chmod", "-R", "a-w", installed)
    # Root may write anywhere unless it gives that right up.
    as_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
    assert "nDCG@10" in run(*as_user, venv / "bin" / "lmrel", "demo", cwd=tmp_path, env=environment)
    assert set(installed.rglob("*")) == before
