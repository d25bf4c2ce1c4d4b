"""Rewrite the tables and the figure of `findings.md` and `leap.md` in `docs/background/`."""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

from . import agreement, lemmas, lumped, theorem, tuning
from .lab import Lab
from .pages import ROOT, Row, publish

#: The quickest come first.
TABLES: list[Callable[[Lab], Iterator[Row]]] = [
    lemmas.epidemic,
    lemmas.clock,
    lemmas.pairs,
    lemmas.detection,
    theorem.times,
    theorem.exponents,
    theorem.crossovers,
    theorem.states,
    tuning.settings,
    lemmas.proliferation,
    lemmas.derandomizing,
    agreement.epoch_parts,
    agreement.epoch_lengths,
    agreement.counting_parts,
    lemmas.counting,
    agreement.whole_runs,
    tuning.gains,
    tuning.large_groups,
    lumped.lumped_epochs,
    lumped.lumped_runs,
]


def main() -> None:
    names = [*(table.__name__ for table in TABLES), "headline"]
    parser = argparse.ArgumentParser(prog="scripts/findings", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names)
    )
    parser.add_argument(
        "--store", type=Path, default=ROOT / ".findings", help="a folder of finished trials"
    )
    parser.add_argument("--workers", type=int, help="default: every core")
    args = parser.parse_args()
    args.store.mkdir(parents=True, exist_ok=True)
    lab = Lab(args.store, args.workers)
    for table in TABLES:
        if table.__name__ in args.only:
            publish(table.__name__, list(table(lab)))
    if "headline" in args.only:
        theorem.headline(lab).savefig(ROOT / "docs/figures/scaling.png", dpi=110)


if __name__ == "__main__":
    main()
