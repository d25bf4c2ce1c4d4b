"""The package installs and runs outside the checkout."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_install(source, tmp_path):
    # A shared target folder spares compiling the dependencies three times.
    env = os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target")}
    if source == "git":
        package = f"git+{ROOT.as_uri()}"
    else:
        command = ["build", "--release"] if source == "wheel" else ["sdist"]
        subprocess.run(
            [sys.executable, "-m", "maturin", *command, "--out", tmp_path], cwd=ROOT, check=True
        )
        (package,) = tmp_path.iterdir()
        assert source == "sdist" or "abi3" in package.name
    venv.create(tmp_path / "env", with_pip=True)
    subprocess.run([tmp_path / "env/bin/pip", "install", "--quiet", package], env=env, check=True)
    run = [tmp_path / "env/bin/popcollide", "run", "--n", "100", "--json"]
    assert json.loads(subprocess.check_output(run, cwd=tmp_path))["collision"] is True
    assert list(tmp_path.glob("env/lib/*/site-packages/popcollide/_core.pyi"))
