"""The manual's examples and the notebooks run, and its reference is current."""

import doctest
import re
import shlex
import subprocess
import sys

import nbclient
import nbformat
import pytest
from support import run_python

import popcollide as pc
from manual import reference
from manual.pages import NOTEBOOKS, PAGES, ROOT, blocks, example, printed


def name(page):
    return getattr(page, "stem", None)


@pytest.mark.parametrize("page", [page for page in PAGES if example(page)], ids=name)
def test_examples_print_what_the_page_says(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    shown = run_python(
        "import warnings; warnings.simplefilter('error', UserWarning)\n" + example(page)
    )
    assert [line.rstrip() for line in shown.splitlines()] == printed(example(page))


@pytest.mark.slow
def test_ppsims_side_prints_what_the_page_says():
    from benches.peer import ppsim_python

    page = ROOT / "docs/from-ppsim.md"
    theirs = blocks(page, "py")
    every = blocks(page, "py|python")
    code = "\n".join(block for block in every if block in theirs or block.startswith("# For both"))
    shown = subprocess.check_output([ppsim_python(), "-c", code], text=True)

    def numbers(text):
        return [float(number) for number in re.findall(r"\d[\d.]*", text)]

    # A seed does not fix ppsim's run. Its times vary by about 5% from one to the next.
    assert numbers(shown) == pytest.approx(numbers(" ".join(printed(code))), rel=0.25)


COMMANDS = [
    (page, line)
    for page in PAGES
    for block in blocks(page, "sh")
    for line in block.splitlines()
    if line.startswith("popcollide ")
]


@pytest.mark.parametrize(("page", "command"), COMMANDS, ids=name)
def test_commands_work(page, command, tmp_path):
    (tmp_path / "mine.py").write_text(example(page), "utf-8")
    (tmp_path / "ranks.csv").write_text("rank\n3\n1\n3\n")
    arguments = [sys.executable, "-m", *shlex.split(command, comments=True)]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("module", [pc, pc.library])
def test_a_packages_docstring(module):
    example = doctest.DocTestParser().get_doctest(module.__doc__, {}, module.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0 and failed == 0


def test_the_reference_is_current():
    def words(text):
        """argparse lays its help out differently from one version of Python to the next."""
        return set(text.replace(",", " ").split())

    for path, text in reference.pages().items():
        kept = path.read_text("utf-8")
        is_current = words(kept) == words(text) if path.stem == "command-line" else kept == text
        assert is_current, f"{path.name} is stale; run scripts/docs --refresh reference"


def test_the_readmes_links_lead_somewhere():
    """The site's build checks all other pages."""
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", (ROOT / "README.md").read_text("utf-8")):
        file, _, anchor = link.partition("#")
        assert (ROOT / file).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name)
def test_notebooks_run_and_draw(path):
    notebook = nbclient.NotebookClient(nbformat.read(path, 4), timeout=600).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(re.search("Warning|: False", output.get("text", "")) for output in outputs)
