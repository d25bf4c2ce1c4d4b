"""What the examples and the notebooks draw and print."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

from .pages import ROOT, example


def redraw_figures(page: Path) -> None:
    """Those that the page shows, and that its own examples save."""
    code = example(page)
    shown = re.findall(r"figures/([\w-]+\.png)", page.read_text("utf-8"))
    saved = [name for name in shown if f'savefig("{name}")' in code]
    if not saved:
        return
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"MPLBACKEND": "agg"}
        command = [sys.executable, "-c", code]
        subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        for name in saved:
            shutil.copyfile(Path(folder, name), ROOT / "docs/figures" / name)


def rerun_notebook(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # Progress bars go to stderr, and differ from run to run.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, path)
