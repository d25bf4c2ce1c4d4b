"""Populations that could be counts or single agents.

One reading is taken if only it is possible, if only it is marked, or if the rule acts only on it.
Otherwise the error names both.
"""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

from .. import _checks
from .._protocols.schema import STATE, Schema
from .columns import is_count


def are_counts(schema: Schema, entries: Sequence[Any]) -> bool:
    """Whether a list of tuples is of (state, count), and not of states."""
    if schema.vocabulary is None or not entries or not all(map(_ends_in_a_number, entries)):
        return False
    states = [state for state, _ in entries]
    by_rule = _rule_prefers_counts(schema, counted=states, listed=entries)
    if not all(is_count(count) for _, count in entries):
        return by_rule is True  # The wrong count then gets its error.
    total, repeats = sum(count for _, count in entries), len(set(states)) < len(states)
    if total < 2 or by_rule is False or (by_rule is None and repeats):
        return False
    # A function may merely have nothing to do yet, and counts seldom name a state twice.
    is_sure = by_rule and (schema.vocabulary.listed is not None or not repeats)
    if is_sure or len(entries) < 2:
        return True
    raise ValueError(
        f"population may be the counts of {int(total):,} agents, or the states of "
        f"{len(entries):,}, such as {_checks.show(entries[0])}; pass a dict for "
        f'counts, or {{"{STATE}": population}} for states'
    )


def _ends_in_a_number(entry: object) -> bool:
    if not isinstance(entry, tuple) or len(entry) != 2:
        return False
    try:
        hash(entry)
    except TypeError:  # Either reading refuses it.
        return False
    last = entry[1]
    return isinstance(last, numbers.Real) or (isinstance(last, str) and last.isdigit())


def _rule_prefers_counts(
    schema: Schema, counted: Sequence[Hashable], listed: Sequence[Hashable]
) -> bool | None:
    """Given the states under each reading. None if the rule takes both alike."""
    if schema.vocabulary is None:
        return None
    as_counts = schema.vocabulary.fit(list(dict.fromkeys(counted)))
    as_agents = schema.vocabulary.fit(list(dict.fromkeys(listed)))
    return None if as_counts == as_agents else as_counts > as_agents


def counted_by(schema: Schema, series: Any) -> list[str] | None:
    """The variables whose values a Series counts, or None if it has a value for each agent."""
    index, variable = series.index, schema.input
    if all(name in schema.variables for name in index.names):
        # As after set_index(variable, drop=False).
        is_its_own_index = series.name in index.names and index.tolist() == series.tolist()
        return None if is_its_own_index else list(index.names)
    if variable is None or not _index_could_hold_values(schema, series):
        return None

    is_marked_as_counts = series.name == "count"
    if schema.states is not None and series.dtype.kind in "iu":
        if is_marked_as_counts:
            return [variable]
        if index.dtype.kind not in "iu":
            return None if _preference(schema, series) is False else [variable]
    is_marked_as_values = series.name == variable or _has_default_index(series)
    if is_marked_as_counts and not is_marked_as_values and len(schema.variables) == 1:
        return [variable]
    if not is_marked_as_counts and (is_marked_as_values or _holds_ranks(schema, series)):
        return None

    if not all(map(is_count, series.tolist())) or series.sum() < 2:
        return None
    if (by_rule := _preference(schema, series)) is not None and index.dtype.kind not in "iu":
        return [variable] if by_rule else None
    raise ValueError(
        f"population may be the counts of {int(series.sum()):,} agents, by the values in its "
        f"index, or the values of {len(series):,} agents; for counts, pass "
        f'population.rename_axis("{variable}"), and for values, population.to_numpy()'
    )


def index_values(series: Any, level: str | None = None) -> list[Any]:
    """The `value_counts` of a frame with one column has tuples of one, which this unpacks."""
    index = series.index
    if index.nlevels > 1 and level is None:
        return list(index.tolist())
    return list(index.get_level_values(0 if level is None else level).tolist())


def _preference(schema: Schema, series: Any) -> bool | None:
    return _rule_prefers_counts(schema, counted=index_values(series), listed=series.tolist())


def _index_could_hold_values(schema: Schema, series: Any) -> bool:
    if schema.is_named(str(schema.input)):
        return True
    return series.index.nlevels == 1 and series.index.get_level_values(0).dtype.kind in "iub"


def _has_default_index(series: Any) -> bool:
    index = series.index
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and index.name is None and (index.start, index.step) == (0, 1)


def _holds_ranks(schema: Schema, series: Any) -> bool:
    """Whatever its index. A detector's wrong ranks get the error for ranks."""
    if schema.detects:
        return True
    is_numeric = series.dtype.kind in "iuf"
    return schema.input == "rank" and is_numeric and bool(series.between(1, len(series)).all())
