"""Notebook cells that each make a `protocol`. Their digests are pinned, so never edit one."""

PRELUDE = """
import collections, enum, functools, math, types
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple
import numpy as np
import popcollide as pc

@dataclass
class Agent:
    x: Annotated[int, range(100)] = 0
    on: bool = False
"""

CELLS = {
    "plain rule": """
@pc.rule(Agent)
def climb(a, b, *, n, top=5):
    if a.x == b.x < min(top, n):
        b.x += 1
protocol = climb(top=7)
""",
    "helpers and constants": """
TOP, STEPS, NAMES = 9, [1, 2, 1], {"low": (0, 1), "high": frozenset({8, 9})}
TABLE = np.array([3, 1, 4, 1, 5])
def gcd(x, y):
    return x if y == 0 else gcd(y, x % y)
def bump(agent, by=1):
    agent.x = min(agent.x + by, TOP)
@pc.rule(Agent)
def mix(a, b, rng):
    if a.x in NAMES["low"] or rng.chance(math.sqrt(0.25)):
        bump(b, STEPS[rng.below(3)] * gcd(int(TABLE[a.x % 5]), 6))
protocol = mix()
""",
    "a closure and a start": """
def make(limit):
    def first(n):
        return {"on": [True] + [False] * (n - 1)}
    @pc.rule(Agent, start=first)
    def spread(a, b):
        if a.on and not b.on:
            b.on, b.x = True, min([a.x + 1 for _ in range(2)] + [limit])
    return spread()
protocol = make(4)
""",
    "parameters of many kinds": """
class Mode(enum.Enum):
    SLOW, FAST = 1, 2
@dataclass
class Settings:
    top: int = 6
@pc.rule(Agent)
def tuned(a, b, *, k, settings, steps, pick, label):
    if a.x == b.x < settings.top:
        b.x += pick(steps) if k is Mode.FAST else 1
protocol = tuned(k=Mode.FAST, settings=Settings(5), steps=(1, 2), pick=max, label="one")
""",
    "objects": """
class Limits:
    TOP = 4
    def allows(self, x):
        return x < self.TOP
limits, spaced = Limits(), types.SimpleNamespace(by=1)
weights, queue = collections.Counter({0: 1}), collections.deque([0, 0])
@functools.lru_cache(None)
def same(x, y):
    return x == y
plus = functools.partial(sum, start=0)
@pc.rule(Agent)
def guarded(a, b):
    if limits.allows(b.x) and same(a.x, b.x):
        b.x = plus([b.x, spaced.by, weights[b.x], queue[0]])
protocol = guarded()
""",
    "methods": """
@dataclass
class Voter:
    x: int = 0
    LIMIT = 3
    @property
    def open(self):
        return self.x < self.LIMIT
    def follow(self, other):
        self.x = other.x + 1
@pc.rule(Voter)
def vote(a, b):
    if a.open and a.x == b.x:
        b.follow(a)
protocol = vote()
""",
    "a log": """
calls = []
@pc.rule(Agent)
def logged(a, b):
    calls.append((a.x, b.x))
    if a.x == b.x < 3:
        b.x += 1
protocol = logged()
""",
    "a dict": """
protocol = pc.Transitions({(0, 0): {(0, 1): 0.3, (1, 1): 0.2}, (1, 0): ("x", 1)}, True, name="two")
""",
    "a function of states": """
class Side(enum.Enum):
    LEFT, RIGHT = "l", "r"
class Token(NamedTuple):
    side: Side
    age: int
@dataclass(frozen=True)
class Spent:
    age: int
def age(x, y):
    if x == y == 0:
        return Token(Side.LEFT, 0), Token(Side.RIGHT, 0)
    if isinstance(x, Token) and isinstance(y, Token):
        return Spent(x.age), (Token(y.side, y.age + 1) if y.age < 2 else Spent(2))
protocol = pc.Transitions(age)
""",
    "a symmetric function": """
def eat(x, y):
    if (x, y) == (0, 0):
        return 0, 1
    if (x, y) == (1, 0):
        return 1, 2
protocol = pc.Transitions(eat, symmetric=True)
""",
}

#: The release's digest did not cover all that these do, or it ran them wrongly.
UNSOUND = {
    "keywords": """
def clamp(v, lo=0, hi=9):
    return max(lo, min(v, hi))
@pc.rule(Agent)
def clamped(a, b):
    if a.x == b.x:
        b.x = clamp(b.x + 1, hi=5)
protocol = clamped()
""",
    "an unchanged pair": """
def infect(x, y):
    if x == y == 0:
        return 0, 1
    return (1, 2) if (x, y) == (1, 0) else (x, y)
protocol = pc.Transitions(infect, symmetric=True)
""",
    "a tiny chance": """
protocol = pc.Transitions({(0, 0): {(0, 0): 1 - 1e-10, (1, 1): 1e-10}})
""",
}

#: A sweep's own functions.
DESIGN = """
LOW = 0
def population(n, rng):
    return {"x": LOW + rng.integers(0, 3, n)}
def until(sim):
    return max(sim.counts("x")) >= 4
def measure(sim):
    return {"kinds": len(sim.counts("x"))}
"""


def run(source):
    exec(PRELUDE + source, namespace := {"__name__": "__main__"})
    return namespace


def protocol(name):
    return run((CELLS | UNSOUND)[name])["protocol"]


def population(name):
    return {0: 12} if "pc.Transitions" in (CELLS | UNSOUND)[name] else 12
