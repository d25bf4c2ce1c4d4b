"""A property that was written for counts must not prove anything about a rule in silence."""

import warnings
from dataclasses import dataclass, field

import pandas as pd
import pytest

import popcollide as pc

MAJORITY, VOTES = pc.library.approximate_majority(), {"A": 3, "B": 2}


@pytest.mark.parametrize("kind", ["always", "eventually"])
@pytest.mark.parametrize(
    "holds",
    [
        lambda counts: len(counts) == 1,
        lambda counts: "B" not in counts,
        lambda counts: counts.get("B", 0) == 0,
        lambda counts: set(counts) != {"B"},
        lambda counts: counts.keys() != {"B"},
    ],
)
def test_reading_only_the_names_gets_a_warning(kind, holds):
    with pytest.warns(UserWarning, match=rf"{kind} looked at the names.*state\['opinion'\]"):
        pc.verify(MAJORITY, VOTES, **{kind: holds})


@pytest.mark.parametrize(
    "holds",
    [
        lambda state: True,
        lambda state: "opinion" in state and len(state["opinion"]) == 5,
        lambda state: len(state.get("opinion")) == 5,
        lambda state: len(pd.DataFrame(state)) == 5,
        lambda state: len(dict(state)["opinion"]) == 5,
        lambda state: (lambda opinion: len(opinion) == 5)(**state),
        lambda state: all(len(values) == 5 for values in state.values()),
    ],
)
def test_reading_the_values_gets_none(holds):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert pc.verify(MAJORITY, VOTES, always=holds)


def test_a_missing_key_says_what_the_property_gets():
    with pytest.raises(KeyError, match="not counts"):
        pc.verify(MAJORITY, VOTES, always=lambda counts: counts["B"] > 0)


@dataclass
class Outer:
    part: pc.library.EpidemicAgent = field(default_factory=pc.library.EpidemicAgent)


def test_the_advice_for_a_parts_variable_is_python():
    protocol = pc.rule(Outer)(lambda a, b: None)()
    with pytest.raises(ValueError, match=r"AnyStart\(3, \*\*\{'part.value': \[...\]\}\)"):
        pc.verify(protocol, pc.AnyStart(3), always=lambda state: True)
    assert pc.verify(protocol, pc.AnyStart(3, **{"part.value": [0, 1]}), always=lambda state: True)
