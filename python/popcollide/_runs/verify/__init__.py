"""Check a protocol under every schedule and every draw, for one population size."""

import warnings

import numpy as np

from ... import _checks
from ..._graphs import GraphLike
from ..._progress import Progress
from ..._protocols import Protocol, check_protocol
from ..._protocols.ranks import Population
from .any_start import AnyStart
from .judge import Judge, Property
from .starts import Starts
from .verdict import Counterexample, Verdict, counterexample


def verify(
    protocol: Protocol,
    population: Population | AnyStart,
    *,
    always: Property | None = None,
    eventually: Property | None = None,
    graph: GraphLike = None,
    max_configurations: int = 5_000_000,
    progress: bool | None = None,
) -> Verdict:
    """Follow every meeting and every draw. **The verdict covers this n, and no other.**

    A property is a function of what `Simulation.state()` returns, or for `Transitions` of what
    `counts()` returns. Without a graph it must not depend on the order of the agents, which is
    not kept.

    Args:
        protocol: As for `Simulation`.
        population: As for `Simulation`, or `AnyStart`. `Ranks.colliding` stands for every input
            that it can give.
        always: A property that must hold in each configuration that can be reached.
        eventually: A property that must, with probability 1, come to hold for good.
        graph: As for `Simulation`. Agents then keep their positions, and a population of counts
            stands for all its layouts. For `Transitions`, `counts.agents` has each agent's state.
        max_configurations: With more than these, or past 4 GiB, the verdict is undecided.
        progress: As in `Simulation.run`.

    Returns:
        A `Verdict`, with a `Counterexample` if a property fails.

    Raises:
        TypeError: No property is given.
        ValueError: The start alone is too large, or a meeting has over 4,096 sequences of draws.
            An error in the rule is raised as it is, with the meetings that lead to it.

    Examples:
        >>> election = pc.Transitions({("L", "L"): ("L", "F")})
        >>> pc.verify(election, {"L": 20}, eventually=lambda counts: counts["L"] == 1)
        Verdict: holds for n = 20, in all 20 configurations.
    """
    protocol = check_protocol("protocol", protocol)._for_run()
    most = _checks.whole("max_configurations", max_configurations, 1, 2**31)
    given = {k: v for k, v in {"always": always, "eventually": eventually}.items() if v is not None}
    if not given:
        raise TypeError("verify needs a property; pass always, eventually or both")
    for name, value in given.items():
        if not callable(value):
            raise TypeError(f"{name} must be a function of the state, not {_checks.show(value)}")
    schema = protocol._schema
    with Progress(progress, "configurations", None) as bar:
        starts = Starts(protocol, population, graph, most, edges=eventually is not None)
        for message in starts.warning_texts:
            warnings.warn(message, stacklevel=2)
        judge = Judge(schema, starts.search, starts.n, has_places=starts.graph is not None)
        verdict = _search(protocol, starts, judge, always, eventually, bar)
    for message in judge.warnings():
        warnings.warn(message, stacklevel=2)
    return verdict


def _search(
    protocol: Protocol,
    starts: Starts,
    judge: Judge,
    always: Property | None,
    eventually: Property | None,
    bar: Progress,
) -> Verdict:
    search = starts.search

    def way_to(name: str, configuration: int, fail: bool = False) -> Counterexample:
        start, path = search.path(configuration, fail)
        rows = judge.rows()
        return counterexample(protocol, name, starts.agents(start, rows), starts.graph, rows, path)

    def verdict(holds: bool | None, found: Counterexample | None = None) -> Verdict:
        return Verdict(holds, search.count, starts.n, found, _has_graph=starts.graph is not None)

    status, at, checked = "going", 0, 0
    while True:
        new, checked = np.arange(checked, search.count, dtype=np.uint32), search.count
        failure = None if always is None else judge.first_failure("always", always, new)
        if failure is not None:
            return verdict(False, way_to("always", failure))
        bar.update(checked)
        if status != "going":
            break
        status, at = search.advance()
    if status == "failed":
        way_to("", at, fail=True)._raise()
    if status != "complete":
        return verdict(None)
    if eventually is not None:
        failure = judge.first_failure("eventually", eventually, search.bottoms())
        if failure is not None:
            return verdict(False, way_to("eventually", failure))
    return verdict(True)
