"""The package installs outside the checkout, and runs the README's example.

PYTHONS lists the interpreters to try, with colons between. By default it is this one.
"""

import json
import os
import subprocess
import sys

import pytest

from manual.pages import ROOT, example, printed

pytestmark = pytest.mark.slow
PYTHONS = os.environ.get("PYTHONS", sys.executable).split(os.pathsep)


@pytest.fixture(scope="module")
def packages():
    subprocess.run([ROOT / "scripts/dist"], check=True)
    (wheel,) = ROOT.glob("dist/popcollide-*-cp310-abi3-manylinux*.whl")
    (sdist,) = ROOT.glob("dist/popcollide-*.tar.gz")
    return {"wheel": wheel.as_uri(), "sdist": sdist.as_uri(), "git": f"git+{ROOT.as_uri()}"}


@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("source", ["wheel", "sdist", "git"])
def test_install(source, python, packages, tmp_path):
    programs = tmp_path / "env/bin"
    subprocess.run([python, "-m", "venv", programs.parent], check=True)
    # A shared target folder spares compiling the dependencies each time.
    env = os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target/installs"), "MPLBACKEND": "agg"}
    if source == "wheel":
        env["PATH"] = str(programs)

    def run(program, *arguments):
        command = [programs / program, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True)

    run("pip", "install", "--quiet", packages[source], "matplotlib")
    code = example(ROOT / "README.md")
    assert run("python", "-c", code).splitlines() == printed(code)
    assert json.loads(run("popcollide", "run", "--n", "100", "--json"))["collision"] is True
    assert list(tmp_path.glob("env/lib/*/site-packages/popcollide/_core.pyi"))
