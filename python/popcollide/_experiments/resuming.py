"""Which of a store's trials a sweep may use."""

import dataclasses
import itertools
from collections.abc import Hashable

from .._files.store import Store
from .._protocols.base import sized
from .._protocols.custom.base import Custom
from .._runs.result import LIMITS
from .._starts import read_population
from .._states.outcomes import TransitionRule, parse, takes_all
from .cell import Cell
from .design import Design
from .table import Table
from .trials import Outcome

#: A function is tried on the meetings of at most so many states.
_MOST_TRIED = 64


def resume(store: Store, cell: Cell, table: Table, trials: int, design: Design) -> None:
    max_steps = design.max_steps(cell.n)
    with store.reading():
        for page in store.outcomes(cell.key):
            rows = [
                (trial, outcome | {"max_steps": max_steps})
                for trial, outcome in page
                if trial < trials and _still_holds(cell, outcome, max_steps)
            ]
            table.put(cell, [trial for trial, _ in rows], rows)


def _still_holds(cell: Cell, outcome: Outcome, max_steps: int | None) -> bool:
    """Whether a stored trial would end in the same way under this `max_steps`."""
    reason, steps = outcome["stop_reason"], outcome["steps"]
    if outcome["max_steps"] == max_steps:
        return True
    # A function is also asked at the limit, where it might not have been asked otherwise.
    if reason in LIMITS or (reason == "until" and steps % cell.n):
        return False
    if max_steps is not None:
        return bool(steps <= max_steps)
    # A graph lengthens the limits, but puts one on the wait for the flags.
    flags_are_due = bool(cell.pairs) and not cell.has_graph
    return sized(cell.protocol, cell.n).limits.allow(reason, steps, colliding=flags_are_due)


def warnings_about_store(store: Store, cells: list[Cell], design: Design) -> list[str]:
    """A warning if trials will run again because an older release's cannot be trusted."""
    absent = [cell for cell in cells if cell.key not in store.counts] if store.counts else []
    labels = design.labels(stored=False, with_extras=False) if absent else {}
    protocols = {cell.protocol for cell in absent}
    codes: dict[object, str] = {p: p._older_code() for p in protocols if isinstance(p, Custom)}
    for cell in absent:
        older = dataclasses.replace(cell, labels=labels, code=codes.get(cell.protocol))
        if older.key in store.counts:
            return [
                f"store has trials of {cell.protocol!r} that cannot be used, so they run again: "
                "their digest did not cover all of the code, or their rule was run wrongly. "
                "load_sweep still shows them, under the old digest"
            ]
    return []


def with_corrected_code(cell: Cell, design: Design) -> Cell:
    """Rows of a rule that older releases ran wrongly are kept apart, by a mark on its digest."""
    vocabulary = cell.protocol._schema.vocabulary
    if vocabulary is None:
        return cell
    rule = vocabulary.rule
    if isinstance(rule.source, dict):
        was_wrong = any(map(_has_hidden_outcomes, rule.source.values()))
    elif rule.symmetric:
        schema = cell.protocol._for_run()._schema
        population, _ = cell.bound(design).population_and_graph(cell.n, cell.seed(0))
        start = read_population(schema, population)
        was_wrong = _may_mirror_an_unchanged_pair(rule, start.states(schema))
    else:
        was_wrong = False
    return dataclasses.replace(cell, code=f"{cell.description.code}+") if was_wrong else cell


def _has_hidden_outcomes(outcome: object) -> bool:
    """Those after one that is nearly certain were never drawn."""
    left = 1.0
    for _, p in parse(outcome)[:-1]:
        if takes_all(p, left):
            return True
        left -= p
    return False


def _may_mirror_an_unchanged_pair(rule: TransitionRule, start: list[Hashable]) -> bool:
    """Only None used to call for the mirror. This follows the rule from a start."""
    states, tried = dict.fromkeys(start), set[tuple[Hashable, Hashable]]()
    while len(states) <= _MOST_TRIED:
        pairs = [pair for pair in itertools.product(states, states) if pair not in tried]
        if not pairs:
            return False
        for pair in pairs:
            tried.add(pair)
            try:
                given, outcomes = rule.look_up(*pair), rule.outcomes(*pair)
            except Exception:  # No run goes on from this meeting.
                continue
            changes = any(after != pair for after, _ in outcomes)
            if changes and given is not None and rule.is_no_outcome(pair, given, parse(given)):
                return True
            states |= {state: None for after, _ in outcomes for state in after}
    return True
