"""Random rules, from a wide grammar of Python.

A production names its holes in angle quotes, as in `«int» + «int»`.
"""

import random
import re
import textwrap

#: The domains that a variable may get. Their ends are where packing and arithmetic go wrong.
DOMAINS = [
    *(range(2), range(5), range(1, 9), range(-4, 5), range(-9, -2), range(-128, 128), range(256)),
    *(range(-127, 129), range(1000), range(-(2**15), 2**15), range(2**16), range(2**32)),
    *(range(-(2**31), 2**31), range(2**53 - 5, 2**53 + 5), range(2**63), range(1 - 2**63, 2**63)),
]

PRELUDE = """
import bisect, copy, dataclasses, enum, functools, math, operator
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

import numpy as np
import popcollide as pc

class Role(enum.Enum):
    X, Y, Z = "x", "y", "z"

class Mode(str, enum.Enum):
    UP, DOWN = "up", "down"

class Level(enum.IntEnum):
    LOW, MID, HIGH = -1, 3, 2**40

class Bits(enum.IntFlag):
    P, Q = 1, 4

class Point(NamedTuple):
    x: int
    y: int

@dataclass
class Part:
    k: Annotated[int, K] = K.start
    up: bool = False

    @property
    def double(self):
        return 2 * self.k

    def tick(self, by=1):
        self.k = fit(self.k + by, K)

@dataclass
class Agent:
    x: Annotated[int, X] = X.start
    y: Annotated[int, Y] = Y.start
    z: Annotated[int, Z] = Z.start
    d: Annotated[int, D] | None = None
    on: bool = False
    role: Role = Role.X
    mode: Mode | None = None
    level: Level = Level.LOW
    tag: Literal["p", "q", 7] = "p"
    pair: tuple[Annotated[int, K], bool] = (K.start, False)
    part: Part = field(default_factory=Part)
    maybe: Part | None = None

    def lead(self, other):
        return self.x - other.x

LIST, DICT = [3, -1, 4, 10**20, 5], {0: 5, 1: -7, 3: 2**62}
WIDE, NARROW = np.array([3, -1, 2**62, 0]), np.array([200, 100, 0], np.uint8)
REALS = np.array([0.5, -2.25, 1e300])

def fit(value, domain):
    return domain.start + value % (domain.stop - domain.start)

def clamp(value, domain):
    return max(domain.start, min(value, domain.stop - 1))

def advance(x, by=1, *, modulus=16):
    return (x + by) % modulus

def total(*values, **named):
    return functools.reduce(operator.add, [*values, *named.values()])

def depth(x):
    return 0 if x <= 0 else 1 + depth(x // 1024)

@pc.rule(Part)
def inner(a, b, rng, *, by=1):
    if a.k == b.k and rng.coin():
        b.tick(by)
    b.up |= a.up

@pc.rule(Part, symmetric=True)
def either(a, b):
    if a.up and not b.up:
        b.k, b.up = a.k, True
"""


def _lines(text):
    return [line.strip() for line in text.strip().splitlines()]


def _blocks(text):
    return textwrap.dedent(text).strip().split("\n\n")


#: For each hole: what ends a nesting, what the core models, and what else Python can do.
GRAMMAR = {
    "v": (["a", "b"], [], []),
    "small": ([*map(str, (-7, -2, -1, 0, 1, 1, 2, 2, 3, 4, 5, 8, 10, 63, 64, 100))], [], []),
    "big": (
        _lines("""
            2**31
            2**53
            (2**53 + 1)
            2**62
            (2**63 - 1)
            (-2**63)
            2**63
            0x9E3779B97F4A7C15
            10**30
            6364136223846793005
        """),
        [],
        [],
    ),
    "positive": (["1", "2", "3", "4", "7", "16", "1000", "2**40", "n", "m"], [], []),
    "order": (["<", "<=", "==", "!=", ">", ">="], [], []),
    "int": (
        [*["«v».x", "«v».y", "«v».z", "«small»", "t"] * 3, "«v».part.k", "«v».pair[0]", "«big»"],
        _lines("""
            «int» + «int»
            «int» - «int»
            «int» * «int»
            «int» // «positive»
            «int» % «positive»
            «int» // («int» or 1)
            «int» % («int» or -3)
            «int» & «int»
            «int» | «int»
            «int» ^ «int»
            «int» << «int» % 70
            «int» >> «int» % 70
            «int» << 3
            «int» >> 1
            -«int»
            +«int»
            ~«int»
            abs(«int»)
            «int» ** 2
            min(«int», «int»)
            max(«int», «int», «int»)
            «int» if «bool» else «int»
            «int» + «bool»
            «int» * «v».level
            divmod(«int», «positive»)[«bool»]
            int(«int»).bit_length()
            math.floor(«float»)
            math.ceil(«float»)
            math.trunc(«float»)
            advance(«int», «int», modulus=«positive»)
            advance(by=«int», x=«int»)
            total(«int», «int», last=«int»)
            «v».lead(«v»)
            «v».part.double
            «v».d or «small»
            «v».maybe.k if a.maybe and b.maybe else «int»
            rng.below(«positive»)
            rng.below(abs(«int») % 1000 + 1)
        """),
        _lines("""
            «int» // «int»
            «int» << «int» % 200 - 3
            int(«float»)
            round(«float»)
            round(«int», -1)
            pow(«int», «int» % 5, «positive»)
            («int» % 9) ** 3
            2 ** («int» % 70)
            math.gcd(«int», «int»)
            math.isqrt(abs(«int»))
            LIST[«int» % 5]
            LIST[«int»]
            DICT.get(«int», «int»)
            DICT[«int» % 4]
            WIDE[«int» % 4]
            WIDE[«int» % 4] + «int»
            «int» * WIDE[1]
            NARROW[«int» % 3] + NARROW[0]
            NARROW[0] + «int» % 9
            (WIDE[«int» % 4] > 0) + (WIDE[0] > 0)
            np.int32(«int» % 1000) * 3
            np.minimum(«int» % 99, 7)
            np.array([«int» % 9, 2]).sum()
            sum((«int», «int», «int»))
            sum(k * «int» for k in range(3))
            sorted([«int», «int», «int»])[1]
            max([«int», «int»], key=abs)
            bisect.bisect([-1, 2, 9], «int»)
            len(f"{«int»:x}")
            len(str(«int»))
            len([0] * («int» % 4))
            len({«int», «int»})
            hash(«int»)
            int(«int»).bit_count()
            («int»).real
            Point(«int», «int»).y
            (lambda q, by=«int»: q - by)(«int»)
            depth(«int»)
            «int» & Bits.Q
            Bits.P | «int» % 2 * 4
            Level.MID + «int»
            copy.deepcopy(«int»)
            operator.index(«int»)
            «v».d + 1
            rng.below(«int»)
        """),
    ),
    "float": (
        ["0.5", "-0.0", "0.1", "1e18", "-2.75", "3.0", "«v».x / 3", "«v».y / n"],
        _lines("""
            «float» + «float»
            «float» - «int»
            «int» * «float»
            «float» * «float»
            «float» / «positive»
            «int» / («int» or 2)
            -«float»
            abs(«float»)
            min(«float», «int»)
            «float» if «bool» else «float»
        """),
        _lines("""
            «float» / «float»
            «float» // 1.5
            «float» % -2
            «float» * 1e308 * 10
            «float» + math.nan
            round(«float», 1)
            float(«int»)
            2 ** -(«int» % 4)
            math.log2(abs(«int») + 1)
            math.sqrt(«int»)
            math.copysign(1, «float»)
            REALS[«int» % 3] * «int»
            «float» * np.float32(0.1)
            sum([«float», 1e16, «float», -1e16])
        """),
    ),
    "bool": (
        ["«v».on", "«v».part.up", "«v».pair[1]", "a.x «order» b.x", "«v».y «order» «small»"],
        _lines("""
            «int» «order» «int»
            «int» «order» «int»
            «int» «order» «int» «order» «int»
            «float» «order» «float»
            «int» «order» «float»
            «bool» and «bool»
            «bool» or «bool»
            «bool» ^ «bool»
            not «bool»
            bool(«int»)
            bool(«float»)
            «v».role is Role.Y
            a.role == b.role
            «v».mode == Mode.UP
            «v».mode == "down"
            «v».level > «int»
            «v».tag == 7
            «v».d is None
            «v».d == «int»
            «v».maybe is not None
            a.part == b.part
            «v».maybe == «v».part
            a.pair «order» b.pair
            «int» in (1, 2, «int»)
            rng.coin()
            rng.chance(0.3)
            rng.chance(«int» % 11 / 10)
        """),
        _lines("""
            a == b
            «int» in range(-3, 9)
            «int» in {0, 1, 2**62}
            any(«int» > k for k in (0, 5))
            isinstance(«int», int)
            isinstance(«float», float)
            type(«int») is int
            «int» == None
            «int» == Role.X
            math.isnan(«float»)
            np.bool_(«bool»)
            rng.chance(«float»)
        """),
    ),
    "statement": (
        _blocks("""
            «v».x = fit(«int», X)

            «v».y = fit(«int», Y)

            «v».z = fit(«int», Z)

            «v».x = clamp(«int», X)

            «v».y = clamp(«int», Y)

            «v».d = fit(«int», D) if «bool» else None

            «v».on = «bool»

            t = «int»

            t += «int»
        """),
        _blocks("""
            if «bool»:
                «block»

            if «bool»:
                «block»
            else:
                «block»

            if «bool»:
                «block»
            elif «bool»:
                return

            for k in range(2):
                «block»

            for a, b in ((a, b), (b, a)):
                «block»

            a.x, b.x = b.x, a.x

            «v».d = «v».d

            «v».on |= «bool»

            «v».role = Role.Z if «bool» else «v».role

            «v».mode = Mode.DOWN if «bool» else None

            «v».level = Level.HIGH if «bool» else Level.MID

            «v».tag = "q" if «bool» else 7

            «v».pair = (fit(«int», K), «bool»)

            «v».part = «v».maybe or Part()

            «v».maybe = «v».part if «bool» else None

            a.part, b.part = b.part, a.part

            «v».part = dataclasses.replace(«v».part, k=fit(«int», K))

            «v».part.tick(«int»)

            inner(a.part, b.part, rng, by=«int»)

            either(a.part, b.part)

            if a.maybe is not None:
                inner(b.part, a.maybe, rng)

            old = copy.copy(a)
            «block»
            b.on = old == a
        """),
        _blocks("""
            «v».x = «int»

            «v».y += 1

            «v».d = «float»

            «v».on = «int»

            «v».role = list(Role)[«int» % 3]

            «v».level = Level(«int»)

            for k in range(«int» % 3):
                «block»

            k = abs(«int») % 50
            while k:
                k //= 4
                t += 1

            match «int»:
                case 0 | 1:
                    «block»
                case int(k) if k < 0:
                    t = k

            try:
                t = «int» // «int»
            except (ZeroDivisionError, TypeError):
                t = 0

            assert «bool» or «bool» or «bool»

            if «bool» and «bool»:
                raise KeyError(«int»)
        """),
    ),
}
_HOLE = re.compile(r"«(\w+)»")
_BRACKETED = ("int", "float", "bool")


class Writer:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        #: How often it leaves what the core models. Most rules of real protocols never do.
        self.oddness = self.rng.choice([0, 0, 0.05, 0.15, 0.4])

    def fill(self, hole, depth):
        if hole == "block":
            count = self.rng.randint(1, 2)
            return "\n".join(self.fill("statement", depth) for _ in range(count))
        endings, modelled, others = GRAMMAR[hole]
        if not modelled or depth <= 0 or self.rng.random() < 0.3:
            choices = endings
        else:
            choices = others if self.rng.random() < self.oddness else modelled
        lines = [self.expand(line, hole, depth) for line in self.rng.choice(choices).splitlines()]
        return f"({lines[0]})" if hole in _BRACKETED else "\n".join(lines)

    def expand(self, line, outer, depth):
        def filled(match):
            starts_expression = outer == "statement" and match[1] != "block"
            return self.fill(match[1], self.rng.randint(1, 3) if starts_expression else depth - 1)

        indent = line[: len(line) - len(line.lstrip())]
        return textwrap.indent(_HOLE.sub(filled, line.lstrip()), indent)


def source(seed):
    """A module that defines `Agent` and the rule `generated`."""
    writer = Writer(seed)
    domains = "".join(f"{name} = {writer.rng.choice(DOMAINS)}\n" for name in "XYZDK")
    statements = [writer.fill("statement", 2) for _ in range(writer.rng.randint(1, 4))]
    body = textwrap.indent("\n".join(["t = 1", *statements, "b.z = fit(b.z + t, Z)"]), "    ")
    return f"{domains}{PRELUDE}\n@pc.rule(Agent)\ndef generated(a, b, rng, *, n, m=5):\n{body}\n"
