"""The docs' examples and the notebooks run, and the reference is complete."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from support import run_python

import popcollide as pc

ROOT = Path(__file__).parents[2]
EXAMPLES = {
    page.name: "\n".join(blocks)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_print_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    shown = re.findall(r"^# prints: (.*)", EXAMPLES[page], re.M)
    assert run_python(EXAMPLES[page]).splitlines() == shown


COMMANDS = [
    (page.name, line)
    for page in sorted(ROOT.glob("docs/*.md"))
    for block in re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    for line in block.splitlines()
    if line.startswith("popcollide ")
]


@pytest.mark.parametrize(("page", "command"), COMMANDS)
def test_commands_work(page, command, tmp_path):
    (tmp_path / "mine.py").write_text(EXAMPLES.get(page, ""), "utf-8")
    (tmp_path / "ranks.csv").write_text("rank\n3\n1\n3\n")
    arguments = [sys.executable, "-m", *shlex.split(command, comments=True)]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_packages_docstring():
    assert doctest.testmod(pc) == (0, 2)


def test_every_public_name_has_a_docstring_and_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    for owner, names in [
        (pc, pc.__all__),
        (pc.plot, pc.plot.__all__),
        (pc.Simulation, dir(pc.Simulation)),
    ]:
        for name in (name for name in names if not name.startswith("_")):
            assert inspect.getdoc(getattr(owner, name)), name
            assert re.search(rf"`[\w.]*\b{name}\b", reference), name


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_draw(path):
    notebook = nbclient.NotebookClient(nbformat.read(path, 4), timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(re.search("Warning|: False", output.get("text", "")) for output in outputs)
