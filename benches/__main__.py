"""Run the benchmarks, and print their tables."""

import argparse
import contextlib

from findings.pages import publish

from . import edges, graphs, inputs, lumped, overheads, peer, rules, steps
from .timing import one_core

ON_ONE_CORE = [
    steps.ratios,
    steps.step_times,
    steps.paths,
    inputs.slow_inputs,
    peer.against_ppsim,
    peer.against_agents,
    lumped.many_states,
    lumped.lumped_speed,
    lumped.lumped_memory,
    graphs.graph_steps,
    graphs.graph_memory,
    edges.changes,
    rules.own_protocols,
    rules.verifying,
]
TABLES = [*ON_ONE_CORE, overheads.overheads, edges.edges]


def main() -> None:
    names = [table.__name__ for table in TABLES]
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--write", action="store_true", help="also put them into the manual")
    args = parser.parse_args()
    for table in TABLES:
        if table.__name__ in args.only:
            with one_core() if table in ON_ONE_CORE else contextlib.nullcontext():
                publish(table.__name__, list(table()), write=args.write)


if __name__ == "__main__":
    main()
