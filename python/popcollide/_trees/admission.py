"""Whether a rule's code could tell a recording integer from a real one, without failing.

Such a rule gets real integers, and its tree branches on each one that it reads.
"""

import dis
import enum
import numbers
import types
from collections.abc import Set

from .._agents.agents import Agents
from .._agents.layout import Leaf
from .._code import bytecode
from .._code.survey import Survey

#: These do with a recording integer what they do with any other, or else they raise an error.
_LIBRARIES = {
    *("builtins", "abc", "bisect", "collections", "copy", "copyreg", "dataclasses", "enum"),
    *("functools", "itertools", "math", "operator", "reprlib", "types", "typing"),
    *("numpy", "popcollide"),
}
_HANDLERS = ("PUSH_EXC_INFO", "SETUP_FINALLY", "SETUP_WITH")
_SHUFFLES = ("SWAP", "COPY", "DUP_TOP", "ROT_THREE", "EXTENDED_ARG")


def obstacle(survey: Survey, agents: Agents, parameters: dict[str, object]) -> str | None:
    """What the code does that keeps its integers from being followed, if anything."""
    if others := sorted({name.lstrip("_") for name in survey.libraries} - _LIBRARIES):
        return f"it uses {others[0]}"
    no_numbers = _attributes_without_numbers(survey, agents)
    for function in survey.functions:
        known = bytecode.globals_read(function) | bytecode.closure(function)
        if function is survey.functions[0]:
            known |= parameters
        for code in bytecode.code_objects(function.__code__):
            if found := _obstacle_in(code, known, no_numbers):
                return f"{function.__name__} {found}"
    return None


def _attributes_without_numbers(survey: Survey, agents: Agents) -> set[str]:
    members = (c.name for c in survey.constants if isinstance(c, enum.Enum))
    names = {"__class__", *members}
    numeric: set[str] = set()
    for part in agents.parts.values():
        for name, node in part.members.items():
            is_number = isinstance(node, Leaf) and not (node.is_bool or node.has_choices)
            (numeric if is_number else names).add(name)
    return names - numeric


def _obstacle_in(
    code: types.CodeType, known: dict[str, object], no_numbers: Set[str]
) -> str | None:
    steps = [step for step in bytecode.instructions(code) if step.opname not in _SHUFFLES]

    def is_no_number(step: dis.Instruction) -> bool:
        if step.opname == "LOAD_ATTR":
            return step.argval in no_numbers
        if step.opname in ("LOAD_CONST", "LOAD_COMMON_CONSTANT"):
            return _is_no_number(step.argval)
        is_variable = step.opname.startswith("LOAD_") and isinstance(step.argval, str)
        return is_variable and step.argval in known and _is_no_number(known[step.argval])

    for at, step in enumerate(steps):
        if step.opname in _HANDLERS:
            return "has try or with"
        if step.opname == "LOAD_GLOBAL" and step.argval in ("type", "id", "eval", "exec"):
            is_own_class = step.argval == "type" and _is_self(steps[at + 1 : at + 3])
            if step.argval not in known and not is_own_class:
                return f"calls {step.argval}"
        if step.opname == "IS_OP":
            right = steps[at - 1]
            is_one_load = right.opname.startswith("LOAD_") and right.opname != "LOAD_ATTR"
            has_left = is_one_load and isinstance(right.argval, str) and not right.is_jump_target
            is_safe = is_no_number(right) or (has_left and is_no_number(steps[at - 2]))
            if step.is_jump_target or not is_safe:
                return "has an `is` that may compare integers"
    return None


def _is_no_number(value: object) -> bool:
    return isinstance(value, bool | enum.Enum) or not isinstance(value, numbers.Number)


def _is_self(steps: list[dis.Instruction]) -> bool:
    return len(steps) == 2 and steps[0].argval == "self" and "CALL" in steps[1].opname
