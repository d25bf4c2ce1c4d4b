"""An `until` argument, checked and put as the core takes it."""

from collections.abc import Callable
from typing import TypeAlias

from .. import _checks
from .._engines import Engine
from .._protocols import Protocol
from .count import Count, CountSpec

Until: TypeAlias = str | Count | Callable[..., object] | None
Goal: TypeAlias = str | CountSpec | Callable[[], bool] | None


def read_until(
    protocol: Protocol, n: int, engine: Engine | None, until: Until, simulation: object
) -> Goal:
    """A function will be called with `simulation`."""
    schema = protocol._schema
    if until is None:
        return None
    if isinstance(until, Count):
        if engine is not None:
            engine.need_variables(schema, until._by_variable(schema))
        return until._spec(schema, n)
    if callable(until):
        return lambda: _is_yes(until(simulation))
    if isinstance(until, list | tuple):
        raise TypeError(
            "until must be one goal; for any of several, pass a function that tests them"
        )
    name = f"{_checks.spelled('until')}, as a word for {schema.name},"
    return _checks.choice(name, until, schema.goals)


def warnings_about(protocol: Protocol, n: int, until: Until) -> list[str]:
    """Ask this before `read_until`, which makes a `Count`'s states known to the run."""
    return until._warnings(protocol, n) if isinstance(until, Count) else []


def _is_yes(answer: object) -> bool:
    if callable(answer):
        raise TypeError(f"until must return True or False, not {_checks.show(answer)}; call it")
    if isinstance(answer, Count):
        raise TypeError(f"until must return True or False, not {answer!r}; pass the Count itself")
    return bool(answer)
