"""What a function's compiled code mentions, reads and writes."""

import contextlib
import dis
import functools
import importlib
import itertools
import re
import types
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

#: Methods that change a container and also give something from it.
_TAKERS = frozenset({"setdefault", "pop", "popleft", "popitem"})
#: Methods that change a container, or a stream.
MUTATORS = _TAKERS | {
    *("append", "appendleft", "extend", "insert", "add", "update"),
    *("remove", "discard", "clear", "write", "put"),
}
_WORD = re.compile(r"[^\W\d]\w*")
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST")
_CONSTANTS = ("LOAD_CONST", "LOAD_SMALL_INT")
_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD")


def code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code itself, and that of the functions and comprehensions inside it."""
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from code_objects(inner)


@functools.lru_cache(maxsize=1024)
def instructions(code: types.CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "NOP"]


def constants(code: types.CodeType) -> list[object]:
    """Those that the code uses, which its docstring is not."""
    return [step.argval for step in instructions(code) if step.opname in _CONSTANTS]


@functools.lru_cache(maxsize=1024)
def words(code: types.CodeType) -> frozenset[str]:
    """The identifiers in the strings that the code uses."""
    texts = (value for value in constants(code) if isinstance(value, str))
    return frozenset(word for text in texts for word in _WORD.findall(text))


def outer_attributes(code: types.CodeType) -> set[str]:
    """The attributes that it loads, but for those of its own local variables."""
    steps, own = instructions(code), code.co_varnames[code.co_argcount + code.co_kwonlyargcount :]
    return {
        step.argval
        for before, step in itertools.pairwise(steps)
        if step.opname in _ATTRIBUTES
        and not ("LOAD_FAST" in before.opname and _variables(before)[-1] in own)
    }


def _variables(step: dis.Instruction) -> tuple[str, ...]:
    """From Python 3.13, one instruction may name two."""
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def names(function: types.FunctionType) -> frozenset[str]:
    """The globals and the attributes that a function mentions."""
    return frozenset(name for code in code_objects(function.__code__) for name in code.co_names)


def globals_read(function: types.FunctionType) -> dict[str, object]:
    return {
        step.argval: function.__globals__[step.argval]
        for code in code_objects(function.__code__)
        for step in instructions(code)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__
    }


def cells(function: types.FunctionType) -> dict[str, types.CellType]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def closure(function: types.FunctionType) -> dict[str, object]:
    found = {}
    for name, cell in cells(function).items():
        with contextlib.suppress(ValueError):  # It is not assigned yet.
            found[name] = cell.cell_contents
    return found


def words_held(function: types.FunctionType) -> set[str]:
    """The identifiers in the strings that its outer variables hold."""
    values = (globals_read(function) | closure(function)).values()
    return {word for text in values if isinstance(text, str) for word in _WORD.findall(text)}


def imports(function: types.FunctionType) -> dict[str, types.ModuleType]:
    """The modules that the function's own import statements reach, which are imported now."""
    wanted: list[str] = []
    for code in code_objects(function.__code__):
        steps = [step for step in instructions(code) if step.opname != "EXTENDED_ARG"]
        for at, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, members = steps[at - 2].argval, steps[at - 1].argval
            name = "." * level + step.argval
            if isinstance(members, tuple):
                # Each may be a submodule.
                wanted += [name, *(f"{name}{'.' if step.argval else ''}{m}" for m in members)]
            else:
                wanted += [name, name.partition(".")[0]]
    if "import_module" in names(function):
        wanted += sorted(words_held(function).union(*map(words, code_objects(function.__code__))))
    found = {}
    for name in wanted:
        with contextlib.suppress(ImportError, TypeError, ValueError):
            found[name] = importlib.import_module(name, function.__globals__.get("__package__"))
    return found


def rebound(function: types.FunctionType) -> set[str]:
    """The variables outside the function that it assigns, by `global` or `nonlocal`."""
    outer = function.__code__.co_freevars
    return {
        step.argval
        for code in code_objects(function.__code__)
        for step in instructions(code)
        if step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and step.argval in outer)
    }


@dataclass
class Access:
    """What code does to the object that one variable holds."""

    is_read: bool = False
    #: The attributes and constant keys through which it is written. None is any other key.
    written: set[object] = field(default_factory=set)

    def join(self, other: "Access") -> None:
        self.is_read |= other.is_read
        self.written |= other.written


def accesses(function: types.FunctionType) -> dict[str, Access]:
    """By variable. Whatever is not plainly a write, as `log.append(x)` is, counts as a read."""
    found: dict[str, Access] = defaultdict(Access)
    for code in code_objects(function.__code__):
        for name, path in _uses(code):
            if path is None or path[-1] in _TAKERS:
                found[name].is_read = True
            if path is not None:
                found[name].written.add(path[0])
    return dict(found)


@functools.lru_cache(maxsize=1024)
def _uses(code: types.CodeType) -> list[tuple[str, list[object] | None]]:
    """Each load of a variable, with the path that is then written."""
    steps = [step for step in instructions(code) if step.opname != "EXTENDED_ARG"]
    uses: list[tuple[str, list[object] | None]] = []
    for at, step in enumerate(steps):
        if not any(load in step.opname for load in _LOADS):
            continue
        *earlier, last = _variables(step)
        uses.append((last, _written_path(steps, at + 1, 1)))
        if earlier and step.opname.startswith("LOAD"):
            uses.append((earlier[0], _written_path(steps, at + 1, 2)))
    return uses


def _written_path(steps: list[dis.Instruction], start: int, depth: int) -> list[object] | None:
    """Follows a value that lies `depth` deep in the stack through attributes and subscripts."""
    path: list[object] = []
    key: object = None
    for at in range(start, len(steps) - 1):
        step, following = steps[at], steps[at + 1]
        if depth == 1 and step.opname in _ATTRIBUTES:
            path.append(step.argval)
            if step.argval in MUTATORS:
                return path
        elif depth == 1 and step.opname == "STORE_ATTR":
            return [*path, step.argval]
        elif depth == 1 and _copies(step, 1) and following.opname == "LOAD_ATTR":
            return [*path, following.argval]  # As in `x.calls += 1`.
        elif depth == 2 and (step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR") or _copies(step, 2)):
            return [*path, key]
        elif depth == 2 and (step.opname == "BINARY_SUBSCR" or step.argrepr == "[]"):
            path.append(key)
            depth = 1
        else:
            key = step.argval if depth == 1 and step.opname in _CONSTANTS else None
            depth += dis.stack_effect(step.opcode, step.arg, jump=False)
            if depth <= 1:
                break
    return None


def _copies(step: dis.Instruction, count: int) -> bool:
    """Whether it copies the top of the stack, as an augmented assignment does."""
    older = "DUP_TOP" if count == 1 else "DUP_TOP_TWO"
    return step.opname == older or (step.opname == "COPY" and step.arg == count)
