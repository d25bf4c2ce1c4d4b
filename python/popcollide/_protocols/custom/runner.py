"""What the core calls for a rule: the function itself, and its machine code once that pays."""

import functools
import re
import struct
import warnings
from dataclasses import dataclass
from typing import Any

from ..._progress import WARNING_FILTERS
from .agents import Agents
from .base import Occasion, explain

#: A process calls a rule this often before it waits for the compiler, which takes a second or two.
CALLS_BEFORE_COMPILING = 30_000
#: The cache holds 255 states well, and so many pairs of them are no cause for a warning.
_CALLS_BEFORE_WARNING = 2**16


@dataclass
class _Build:
    calls: int = 0
    #: It is kept for good, since the core holds its address.
    loop: Any = None
    failure: str = ""


#: By a rule's code, and by whatever of its parameters is built into the machine code.
_BUILDS: dict[object, _Build] = {}


def is_run_time(value: object) -> bool:
    """Whether a parameter is passed to the machine code, so that one build serves all values."""
    return type(value) in (bool, float) or (type(value) is int and -(2**63) <= value < 2**63)


class Runner:
    #: Whether to compile at once.
    eager = False

    def __init__(
        self,
        agents: Agents,
        function: Any,
        draws: bool,
        values: dict[str, Any],
        code: str,
        warned: list[bool],
    ) -> None:
        self._agents, self._function, self._draws, self._values = agents, function, draws, values
        self._apply, self._warned, self._calls = functools.partial(function, **values), warned, 0
        self._booleans = [v.name for v in agents.variables if v.boolean]
        # The code covers all but the plain parameters.
        plain = (type(None), str, int)
        self._key = (
            code,
            *(
                type(v) if is_run_time(v) or type(v) not in plain else repr(v)
                for v in values.values()
            ),
        )

    def _agent(self, row: tuple[int, ...]) -> Any:
        agent = self._agents.stand_in(*row)
        for name in self._booleans:
            setattr(agent, name, getattr(agent, name) == 1)
        return agent

    def call(
        self, a: tuple[int, ...], b: tuple[int, ...], rng: object, at: Occasion | None
    ) -> tuple[int, ...] | None:
        """Both agents' new variables, or None if they stay. `at` is given for a real step."""
        x, y, agents = self._agent(a), self._agent(b), self._agents
        try:
            if (self._apply(x, y, rng) if self._draws else self._apply(x, y)) is not None:
                raise TypeError("a rule changes a and b in place; let it return nothing")
            if (rows := (agents.row(x), agents.row(y))) == (a, b):
                return None
            return tuple(
                value if value is old else variable.checked(value, owner)
                for owner, row, before in zip(("a.", "b."), rows, (a, b), strict=True)
                for variable, value, old in zip(agents.variables, row, before, strict=True)
            )
        except Exception as error:
            if at is not None:
                explain(error, at, self._agent(a), self._agent(b))
            raise

    def compiled(self, calls: int, many: bool) -> tuple[int, list[int]] | None:
        """The loop's address and its parameters as words, if the run should now use it."""
        build = _BUILDS.setdefault(self._key, _Build())
        build.calls, self._calls = build.calls + calls, self._calls + calls
        if self.eager or build.calls >= CALLS_BEFORE_COMPILING:
            with WARNING_FILTERS:  # It also keeps two threads from building the same loop.
                if build.loop is None and not build.failure:
                    self._compile(build)
        paying = self.eager or self._calls >= (1 if many else _CALLS_BEFORE_WARNING)
        if build.failure and paying and not self._warned:
            self._warned.append(True)
            warnings.warn(build.failure, RuntimeWarning, stacklevel=1)
        if build.loop is None or not (calls or many or self.eager):
            return None
        numbers = filter(is_run_time, self._values.values())
        words = [
            struct.unpack("q", struct.pack("d", v))[0] if type(v) is float else v for v in numbers
        ]
        return build.loop.address, words

    def _compile(self, build: _Build) -> None:
        code = self._function.__code__
        place = f"{code.co_filename}, line {code.co_firstlineno}"
        try:
            from . import machine
        except ImportError as error:
            cause, cure = f"numba cannot be imported ({error})", "pip install numba"
        else:
            try:
                build.loop = machine.build(self._agents, self._function, self._draws, self._values)
                return
            except Exception as error:  # numba fails in many ways, and Python can still go on.
                cause, place = _cause(error, place)
                cause = f"numba cannot compile it ({cause})"
                cure = "keep it to arithmetic on integers, helper functions and int64 arrays"
        build.failure = (
            f"{code.co_name} goes on in Python, on the same trajectory but far slower, since "
            f"{cause}; see {place}. For speed, {cure}."
        )


def _cause(error: Exception, place: str) -> tuple[str, str]:
    """The first telling line of numba's report, and the user's line that it is about."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and "Failed in" not in line]
    ours = [line for line in lines if "popcollide: " in line]
    cause = ours[0].partition("popcollide: ")[2] if ours else lines[0] if lines else repr(error)
    for file, line in re.findall(r'File "([^"]+)", line (\d+)', text):
        if "site-packages" not in file and "_protocols" not in file:
            return cause, f"{file}, line {line}"
    return cause, place
