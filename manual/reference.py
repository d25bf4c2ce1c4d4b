"""The pages that are made from the docstrings and from the command line's help.

They are kept in the repository as plain Markdown, so that they can be read without the site.
"""

import inspect
import os
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import popcollide as pc

from .pages import ROOT

_FOLDER = ROOT / "docs/reference"
_MADE = "<!-- Made from the docstrings by `scripts/docs --refresh`. Edit those instead. -->"
_WIDTH = 80
_LISTS = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises"}


def pages() -> dict[Path, str]:
    """What each file should hold."""
    return {
        _FOLDER / "api.md": _module_page("API", pc),
        _FOLDER / "plots.md": _module_page("Plots", pc.plot),
        _FOLDER / "library.md": _module_page("The library", pc.library),
        _FOLDER / "command-line.md": _with_help(_FOLDER / "command-line.md"),
    }


def _module_page(title: str, module: ModuleType) -> str:
    names = [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]
    names.sort(key=str.lower)
    prefix = module.__name__.replace("popcollide", "pc")
    parts = [
        f"# {title}",
        _MADE,
        _markdown(inspect.getdoc(module) or ""),
        f"These names are in `{prefix}`, after `import popcollide as pc`. "
        "Any name that starts with an underscore is private.",
        ", ".join(f"[`{name}`](#{name.lower()})" for name in names),
    ]
    for name in names:
        value = getattr(module, name)
        parts += [f"## `{name}`", *_entry(f"{prefix}.{name}", value)]
        if inspect.isclass(value) and module is pc:
            parts += _members(value)
    return "\n\n".join(parts) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    text = inspect.getdoc(value) or ""
    # A class that lists only attributes is a result, which users do not make themselves.
    if not (inspect.isclass(value) and "Attributes:" in text):
        yield f"```text\n{_call(name, value)}\n```"
    yield _markdown(text)


def _members(kind: type) -> Iterator[str]:
    members = {name: value for name, value in vars(kind).items() if not name.startswith("_")}
    properties = [
        f"- `{name}`: {_prose(inspect.getdoc(value) or '')}"
        for name, value in members.items()
        if isinstance(value, property)
    ]
    if properties:
        yield from ("**Properties**", "\n".join(properties))
    for name in members:
        if inspect.isroutine(method := getattr(kind, name)):
            yield f"### `{kind.__name__}.{name}`"
            yield from _entry(name, method)


def _call(name: str, value: Any) -> str:
    """The signature, without the types, which the docstring gives in words."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name != "self"
    ]
    call = f"{name}{inspect.Signature(parameters)}"
    return textwrap.fill(call, _WIDTH, subsequent_indent="    ")


def _markdown(docstring: str) -> str:
    """From a docstring in Google's style."""
    return "\n\n".join(map(_paragraph, docstring.split("\n\n")))


def _paragraph(text: str) -> str:
    heading, _, rest = text.partition(":\n")
    body = textwrap.dedent(rest)
    if text.startswith(">>> "):
        return f"```pycon\n{text}\n```"
    if heading == "Examples":
        return _paragraph(body)
    if heading == "Returns":
        return f"**Returns:** {_prose(body)}"
    if heading in _LISTS:
        return "\n".join([f"**{_LISTS[heading]}**", "", *map(_item, re.split(r"\n(?=\S)", body))])
    return _prose(text).replace("\nClaim: ", "\n\nClaim: ")


def _item(text: str) -> str:
    names, _, meaning = text.partition(": ")
    quoted = ", ".join(f"`{name}`" for name in names.split(", "))
    return f"- {quoted}: {_prose(' '.join(meaning.split()))}"


def _prose(text: str) -> str:
    """Markdown would read the stars of a power as bold type."""
    return re.sub(r"(?<=\d)\*\*(?=\w)", "^", text)


def _with_help(page: Path) -> str:
    def fill(slot: re.Match[str]) -> str:
        command = [sys.executable, "-m", "popcollide", slot[1], "--help"]
        environment = os.environ | {"COLUMNS": str(_WIDTH)}
        help_text = subprocess.check_output(command, text=True, env=environment)
        _usage, _description, options = help_text.split("\n\n", 2)
        options = options.partition("\nexample:")[0]
        return f"<!-- {slot[1]} -->\n\n```text\n{options}```\n\n<!-- end -->"

    return re.sub(r"<!-- (run|sweep) -->.*?<!-- end -->", fill, page.read_text("utf-8"), flags=re.S)
