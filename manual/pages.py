"""The pages of the manual, and the examples in them."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def blocks(page: Path, language: str) -> list[str]:
    """The fenced blocks whose language matches this pattern."""
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def example(page: Path) -> str:
    """A page's Python blocks make one program."""
    return "\n".join(blocks(page, "python"))


def printed(code: str) -> list[str]:
    """The lines that an example says it prints."""
    return re.findall(r"^# prints: (.*)", code, re.M)
