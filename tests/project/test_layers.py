"""Imports run one way, and only a protocol's own files know it by name."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "python/popcollide"
PYTHON = [
    *("_core", "_checks", "_pickles", "_progress", "_time", "_engines"),
    *(
        "_graphs",
        "_code",
        "_states",
        "_agents",
        "_trees",
        "_protocols",
        "_starts",
        "_files",
        "_runs",
        "_experiments",
    ),
]
RUST = ["memory", "protocol", "observe", "scheduler", "rule", "engine", "run", "python"]


@pytest.mark.parametrize("room", [*PYTHON[6:], "plot", "_cli"])
def test_python_imports_only_from_below(room):
    below = PYTHON[: PYTHON.index(room)] if room in PYTHON else [*PYTHON, "library"]
    for path in (PACKAGE / room).rglob("*.py"):
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == depth:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                assert {name.partition(".")[0] for name in names} <= set(below), path


@pytest.mark.parametrize("room", RUST[1:])
def test_rust_imports_only_from_below(room):
    for path in (ROOT / "src" / room).rglob("*.rs"):
        used = set(re.findall(r"crate::(\w+)", path.read_text("utf-8"))) & set(RUST)
        assert used <= set(RUST[: RUST.index(room) + 1]), path


def test_no_engine_imports_another():
    engines = {path.name for path in (ROOT / "src/engine").iterdir() if path.is_dir()}
    for engine in engines:
        for path in (ROOT / "src/engine" / engine).rglob("*.rs"):
            used = set(re.findall(r"(\w+)::", path.read_text("utf-8")))
            assert used & engines <= {engine}, path


def test_python_knows_an_engine_by_its_facts_and_not_by_its_name():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Compare) and isinstance(
                node.ops[0], ast.Eq | ast.NotEq | ast.Is
            ):
                compared = ast.unparse(node)
                assert not re.search(r"'(exact|counts|leap)'|EXACT|COUNTS|LEAP", compared), path


def test_a_protocol_is_named_only_in_its_home_and_where_it_is_registered():
    sources = [*PACKAGE.rglob("*.py"), *(ROOT / "src").rglob("*.rs")]
    outside_examples = r"^(?! *>>> ).*\bEpidemic\b"
    naming = {p.name for p in sources if re.search(outside_examples, p.read_text("utf-8"), re.M)}
    assert naming == {"epidemic.rs", "mod.rs", "blocks.py", "__init__.py"}
