"""A digest changes with every edit that changes the code, and with nothing else."""

import ast
import importlib
import io
import sys
import tokenize
import warnings

import pytest
from support import run_python

from popcollide._code.digest import digest

#: Each defines `f`, which reads all else that it defines.
CORPUS = [
    """
def clamp(v, lo=0, hi=9, *, strict=False):
    return max(lo, min(v, hi)) if not strict else v
def f(x, y):
    return clamp(x, hi=5) + clamp(y, lo=1, strict=True) - clamp(*[x], **{"hi": 2})
""",
    """
def f(a, b, /, c, *rest, d=1.5, **more):
    total = a << 2 | b ^ ~c & -d
    total += len(rest) // 3 % 2 ** len(more)
    return total is None or a in (1, 2) and b not in {3, 4} and 0 < c <= 7 != d
""",
    """
def f(items, key):
    for at, item in enumerate(items[1:5:2]):
        if item == key:
            break
        while at > 0:
            at -= 1
    else:
        return [x * 2 for x in items if x], {k: v for k, v in key}, (y for y in items)
    return f"{at!r:>4} {item}", b"raw", lambda z=3: z + at
""",
    """
def f(value):
    try:
        with open(value) as file:
            first, *others = file
            del value
    except (KeyError, ValueError) as error:
        raise TypeError(error) from None
    finally:
        print("done", end="")
    match first:
        case [1, second] | {"k": second}:
            return second
        case complex(real=3) if others:
            yield (found := others[0]), found
""",
    """
from dataclasses import dataclass, field
@dataclass(frozen=True, order=True)
class Box:
    size: "int" = field(default=1, compare=False, init=True, repr=True)
    LIMIT = 4
    def __repr__(self):
        return "box"
    @property
    def full(self):
        return self.size >= self.LIMIT
    @staticmethod
    def make(size):
        return Box(size=size)
def f():
    return Box.make(2).full
""",
    """
from enum import Enum, IntEnum
from typing import NamedTuple
class Mode(IntEnum):
    SLOW = 5
    FAST = 2
    def __init__(self, code):
        self.speed = code * 3
    @classmethod
    def _missing_(cls, value):
        return cls.SLOW
class Pair(NamedTuple):
    left: "int"
    right: "int" = 2
    def __str__(self):
        return "pair"
def f():
    return Mode.FAST.speed, Pair(1), Enum
""",
    """
from math import pow
TABLE = {"a": [1, 2.5], "b": (None, True)}
def make(step):
    count = 0
    def bump():
        nonlocal count
        count += step
        return pow(count, TABLE["a"][0])
    return bump
f = make, make(2)
""",
]
OPERATORS = "+ - * / // % ** << >> & | ^ < <= > >= == != += -= = := ~ , :"
WORDS = "other and or in is not break continue return yield True False None Enum IntEnum operator"


def mutants(source):
    """The source with one token replaced or left out."""
    lines, tokens = source.splitlines(True), tokenize.generate_tokens(io.StringIO(source).readline)
    tokens = [token for token in tokens if token.string.strip()]
    names = []
    for token in tokens:
        (row, start), (_, end) = token.start, token.end
        others = {
            tokenize.NAME: [*WORDS.split(), *names[-3:]],
            tokenize.NUMBER: ["0", "1", "1.0", "300", "True"],
            tokenize.OP: OPERATORS.split(),
        }.get(token.type, ['"other"', "other", token.string.replace("4", "5").replace("!r", "!s")])
        if token.string in ("True", "False"):
            others = ["True", "False"]  # Any other true value would do the same.
        elif token.type == tokenize.NAME:
            names.append(token.string)
        for other in ["", *others]:
            line = lines[row - 1][:start] + other + lines[row - 1][end:]
            yield line, "".join([*lines[: row - 1], line, *lines[row:]])


def shape(code):
    """All of the compiled code but its positions, as Python itself holds it."""
    constants = [shape(c) if hasattr(c, "co_code") else (type(c), c) for c in code.co_consts]
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    return code.co_code, constants, code.co_names, code.co_varnames, counts


def built(source):
    """The digest and the compiled code, or None if the source does not run."""
    try:
        tree = ast.parse(source)
        for node in ast.walk(tree):  # No digest covers types.
            if isinstance(node, ast.AnnAssign):
                node.annotation = ast.copy_location(ast.Constant("int"), node.annotation)
        code = compile(tree, "cell", "exec")
        exec(code, namespace := {"__name__": "__main__"})
        function = namespace["f"]
    except Exception:
        return None
    return digest(function).text, shape(code)


#: Edits that change the compiled cell, and not what `f` does or reads.
HARMLESS = ("from dataclasses import", "from enum import", "from typing import")


@pytest.mark.parametrize("source", CORPUS, ids=range(len(CORPUS)))
def test_every_edit_of_one_token_changes_the_digest(source):
    warnings.simplefilter("ignore")
    original, code = built(source)
    edits, missed = 0, []
    for line, mutant in set(mutants(source)):
        if (found := built(mutant)) and found[1] != code:
            edits += 1
            if found[0] == original and not line.startswith(HARMLESS):
                missed.append(line)
    assert edits > 100
    assert not missed, sorted(missed)


def digests_of(files, edit, name, tmp_path, monkeypatch):
    """Of `name.f`, twice before an edit of the files and once after, each freshly imported."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for old, new in [("", ""), ("", ""), edit]:
        for path, text in files.items():
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).write_text(text.replace(old, new))
        with monkeypatch.context() as patch:
            patch.syspath_prepend(tmp_path)
            patch.syspath_prepend(tmp_path / "site-packages")
            patch.delitem(sys.modules, "sched", raising=False)
            before = set(sys.modules)
            yield digest(importlib.import_module(name).f).text
            for module in sys.modules.keys() - before:
                del sys.modules[module]


@pytest.mark.parametrize(
    ("body", "path"),
    [
        ("from .d import K\n    return K", "mine/d.py"),
        ("from . import d\n    return d.K", "mine/d.py"),
        ("from mine import d\n    return d.K", "mine/d.py"),
        ("import mine.d\n    return mine.d.K", "mine/d.py"),
        ("import mine.d\n    return mine.K", "mine/__init__.py"),
        ("from mine.d import K\n    return K", "mine/d.py"),
        ("import sched\n    return sched.K", "sched.py"),
        ("import helpers\n    return helpers.K", "site-packages/helpers.py"),
        ("import helpers\n    return getattr(helpers, chr(75))", "helpers.py"),
        ("import importlib\n    return importlib.import_module('helpers').K", "helpers.py"),
        ("return eval(TEXT)\nTEXT = 'K'\nK = 3", "unused.py"),
        ("return E.X.k\nimport enum\nE = enum.Enum('E', 'X')\nE.X.k = 3", "unused.py"),
        ("return globals()[chr(75)]\nK = 3", "unused.py"),
    ],
)
def test_a_constant_counts_wherever_it_is(body, path, tmp_path, monkeypatch):
    files = {"mine/__init__.py": "", "mine/d.py": "", "mine/main.py": f"def f():\n    {body}\n"}
    files[path] = "K = 3\n"
    first, again, edited = digests_of(files, ("= 3", "= 4"), "mine.main", tmp_path, monkeypatch)
    assert first == again != edited


def test_a_restart_changes_nothing():
    code = """
    import logging, re
    from collections import Counter
    from numpy.random import randint
    from scipy.stats import zipf
    from popcollide._code.digest import digest
    frozen, WORDS, PATTERN, LOG = zipf(3), {"a", "b", "c"}, re.compile("x"), logging.getLogger("x")
    def f(n, rng):
        return zipf.rvs(2, size=n, random_state=rng), frozen, WORDS, PATTERN, LOG, Counter, randint
    print(digest(f).text)
    f(3, 1), frozen.mean()
    print(digest(f).text)
    """
    assert len(set((run_python(code) + run_python(code)).split())) == 1
