"""What `set_state` and `interact` are given."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._protocols.schema import Schema
from .columns import columns_of, select
from .forms import has_variables, read_population
from .start import Edits

_WHAT_STATE_IS = (
    "state must be a mapping of variables, a list of agents, or counts; pass indices as agents="
)


def read_edits(
    schema: Schema, n: int, state: Any, agents: object, variables: dict[str, object]
) -> Edits:
    if state is None:
        return _of_variables(schema, n, agents, list(variables.items()))
    if has_variables(state) and _names_variables(schema, state):
        return _of_variables(schema, n, agents, [*state.items(), *variables.items()])

    is_listed = isinstance(state, list | tuple) and any(map(_is_compound, state))
    if not (has_variables(state) or hasattr(state, "iloc") or is_listed):
        raise TypeError(_WHAT_STATE_IS)
    try:
        start = read_population(schema, state)
    except (TypeError, ValueError) as error:
        _checks.add_note(error, "The state in set_state is read as a population is.")
        raise
    if not start.edits.columns:
        raise TypeError(_WHAT_STATE_IS)
    form = "counts" if start.is_counted else "the listed agents"
    if variables or not isinstance(agents, str):
        raise ValueError(
            f"{form} replace the whole population; leave out agents and other variables. "
            "To change only some, pass variables, or a DataFrame with a row for each of them"
        )
    given = {at for at, _ in start.edits.columns}
    if missing := [name for at, name in enumerate(schema.variables) if at not in given]:
        raise ValueError(f"{form} in set_state need every variable; add {sorted(missing)}")
    if start.n != n:
        raise ValueError(f"{form} sum to {start.n}; they must sum to n, which is {n}")
    return start.edits


def _is_compound(entry: object) -> bool:
    """Unlike an index, which belongs in `agents`."""
    return isinstance(entry, tuple | Mapping) or dataclasses.is_dataclass(entry)


def _names_variables(schema: Schema, state: Any) -> bool:
    """A misspelt variable counts too, unless it could be a state."""
    if schema.states is None:
        is_one_named = len(schema.variables) == 1 and schema.is_named(str(schema.input))
        if not is_one_named:
            return all(isinstance(key, str) for key in state)
    return all(key in schema.variables for key in state)


def _of_variables(
    schema: Schema, n: int, agents: object, variables: list[tuple[object, object]]
) -> Edits:
    if not variables:
        raise ValueError("there is nothing to set; name a variable, as in set_state(timer=0)")
    chosen = select(n, agents)
    if chosen is None:
        return Edits(columns_of(schema, variables, n))
    columns = columns_of(schema, variables, len(chosen), lambda row: f"agent {chosen[row]}")
    order = np.argsort(chosen)
    rising = chosen[order]
    repeated = rising[1:][rising[1:] == rising[:-1]]
    if repeated.size:
        raise ValueError(f"agents lists agent {repeated[0]} twice; list each once")
    return Edits([(at, v[order] if len(v) > 1 else v) for at, v in columns], agents=rising)


def read_pairs(
    n: int, initiators: object, responders: object
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    a = _checks.indices("initiators", initiators, n)
    b = _checks.indices("responders", responders, n)
    if len(a) != len(b):
        raise ValueError(
            f"initiators and responders must have one length, not {len(a)} and {len(b)}"
        )
    alike = np.flatnonzero(a == b)
    if alike.size:
        raise ValueError(
            f"initiators and responders pair agent {a[alike[0]]} with itself at position "
            f"{alike[0]}; an interaction takes two different agents"
        )
    return a, b
