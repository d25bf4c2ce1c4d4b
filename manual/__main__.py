"""Build the manual as a site, in `site/html/`. A broken link is an error."""

import argparse
import subprocess
import sys

from . import outputs, reference
from .pages import NOTEBOOKS, PAGES, ROOT

_MADE_FROM_CODE = ["reference", "figures", "notebooks"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/docs", description=__doc__)
    parser.add_argument(
        "--refresh",
        nargs="*",
        choices=_MADE_FROM_CODE,
        help="first rewrite these from the current code (default: all)",
    )
    asked = parser.parse_args().refresh
    refreshed = _MADE_FROM_CODE if asked == [] else asked or []
    if "reference" in refreshed:
        for path, text in reference.pages().items():
            path.write_text(text, "utf-8")
    if "figures" in refreshed:
        for page in PAGES:
            outputs.redraw_figures(page)
    if "notebooks" in refreshed:
        for notebook in NOTEBOOKS:
            outputs.rerun_notebook(notebook)
    strictly = ["--fail-on-warning", "--nitpicky", "--fresh-env", "--quiet"]
    # The source is the whole repository, so that links to the notebooks work in both places.
    folders = ["--conf-dir", "manual", ".", "site/html"]
    command = [sys.executable, "-m", "sphinx", *strictly, *folders]
    status = subprocess.run(command, cwd=ROOT).returncode
    if status == 0:
        print("The manual is in site/html/index.html")
    return status


if __name__ == "__main__":
    sys.exit(main())
