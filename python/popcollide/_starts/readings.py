"""Populations that could be counts or single agents. Where both readings remain, both are named."""

from collections.abc import Hashable, Sequence
from typing import Any

from .. import _checks
from .._protocols.schema import STATE, Schema
from .columns import is_count


def are_counts(schema: Schema, entries: Sequence[object]) -> bool:
    """Whether a list of tuples is of (state, count), and not of states. The rule decides."""
    if schema.vocabulary is None:
        return False
    states: list[Hashable] = []
    total = 0
    for entry in entries:
        if type(entry) is not tuple or len(entry) != 2 or not is_count(entry[1]):
            return False
        states.append(entry[0])
        total += entry[1]
    try:
        tuples, distinct = list(dict.fromkeys(entries)), list(dict.fromkeys(states))
    except TypeError:  # Either reading refuses a state that is not hashable.
        return False
    if total < 2:
        return False
    as_states, as_counts = schema.vocabulary.fit(tuples), schema.vocabulary.fit(distinct)
    # Counts name each state once, so a list that does not is read as agents unless it cannot be.
    repeats = len(distinct) < len(states)
    if as_states > as_counts or (repeats and schema.vocabulary.listed is None):
        return False
    if as_counts > as_states or len(entries) < 2:
        return True
    if repeats:
        return False
    raise ValueError(
        f"population may be the counts of {int(total):,} agents, or the states of "
        f"{len(entries):,}, such as {_checks.show(entries[0])}; pass dict(population) for "
        f'counts, or {{"{STATE}": population}} for states'
    )


def counted_by(schema: Schema, series: Any) -> list[str] | None:
    """The variables whose values a Series counts, or None if it has a value for each agent."""
    index, variable = series.index, schema.input
    if series.name is not None and series.name == variable:
        return None
    if all(name in schema.variables for name in index.names):
        return list(index.names)
    if series.dtype.kind not in "iuf" or not _could_be_counts(schema, series):
        return None
    is_numbered = index.dtype.kind in "iu"
    if len(schema.variables) == 1 and (series.name == "count" or not is_numbered):
        return [str(variable)]
    if series.name != "count" and (_has_default_index(series) or _holds_ranks(schema, series)):
        return None
    raise ValueError(
        f"population may be the counts of {int(series.sum()):,} agents, by the values in its "
        f"index, or the values of {len(series):,} agents; for counts, pass "
        f'population.rename_axis("{variable}"), and for values, population.to_numpy()'
    )


def _could_be_counts(schema: Schema, series: Any) -> bool:
    index = series.index
    if schema.input is None or not index.is_unique:
        return False
    if not schema.is_named(schema.input) and index.dtype.kind not in "iub":
        return False
    return bool(series.notna().all() and (series >= 0).all() and (series % 1 == 0).all())


def _has_default_index(series: Any) -> bool:
    index = series.index
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and index.name is None and (index.start, index.step) == (0, 1)


def _holds_ranks(schema: Schema, series: Any) -> bool:
    """Whatever its index. A detector's wrong ranks get the error for ranks."""
    if schema.detects:
        return True
    return schema.input == "rank" and bool(series.between(1, len(series)).all())
