"""The README's commands set themselves up in users' shells. The build itself is stubbed out."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
#: A Python whose version stands beside it, and whose environments hold a stub of pip.
PYTHON = r"""
case "$1 $2" in
-c*) cat "$0.version" ;;
"-m venv") rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python"; touch "$4/pip"
    cp "$0.version" "$4/bin/python.version"
    echo "export VIRTUAL_ENV=$PWD/$4 PATH=$PWD/$4/bin:\$PATH" > "$4/bin/activate" ;;
"-m pip") [ -e "$(dirname "$0")/../pip" ] ;;
esac
"""


@pytest.fixture
def shell(tmp_path):
    """Runs `scripts/popcollide` in a bare clone, with stubs of these versions on the path."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("Cargo.toml", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    tools = tmp_path / "tools"
    tools.mkdir()
    for name in ("bash", "cat", "cp", "dirname", "mkdir", "rm", "sed", "touch"):
        (tools / name).symlink_to(shutil.which(name))

    def run(rust="1.95.0", python="3.11", **environment):
        (tools / "python3.version").write_text(f"{python}\n")
        stubs = {
            "cargo": rust and ":",
            "rustc": rust and f"echo rustc {rust} '(abc 2026-01-01)'",
            "python3": python and PYTHON,
            "maturin": '[ -z "${CONDA_PREFIX:-}" ]',
            "popcollide": "python -c version; cat",
        }
        for name, code in stubs.items():
            if code:
                (tools / name).write_text(f"#!/usr/bin/env bash\n{code}\n")
                (tools / name).chmod(0o755)
        environment |= {"PATH": str(tools)}
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        return subprocess.run(["scripts/popcollide"], input="ranks", **options)

    return run


def test_conda_and_cdpath(shell):
    first = shell(CONDA_PREFIX="/opt/conda", CDPATH=".")
    assert (first.returncode, first.stdout) == (0, "3.11\nranks")
    assert "minutes" in first.stderr
    assert shell().stderr == ""


@pytest.mark.parametrize("part", ["bin/activate", "pip", "bin/python", "bin/python.version"])
def test_a_half_made_or_old_environment_is_made_again(part, shell, tmp_path):
    shell()
    (tmp_path / ".venv" / part).unlink()
    if part.endswith("version"):
        (tmp_path / ".venv" / part).write_text("3.9")
    assert shell(python="3.12").stdout == "3.12\nranks"


@pytest.mark.parametrize(
    ("versions", "words"),
    [
        ({"rust": None}, "Rust 1.89 or newer is needed, and none was found"),
        ({"rust": "1.75.0"}, "this is 1.75.0"),
        ({"python": None}, "Python 3.10 or newer is needed, and none was found"),
        ({"python": "3.9"}, "python3 is 3.9"),
    ],
)
def test_a_missing_or_old_tool_is_named_in_one_line(versions, words, shell):
    done = shell(**versions)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert words in done.stderr
