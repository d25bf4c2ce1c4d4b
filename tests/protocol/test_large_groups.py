"""The setting `groups="large"`, and that it leaves the paper's setting as it was."""

import json
import math

import pytest
from support import Cdwb

import popcollide as pc
from popcollide._cli import main

FULL, CORE = pc.CollisionDetection(groups="large"), Cdwb(groups="large")


@pytest.mark.parametrize("lower", [2, 50, 700, 2**15, 10**6, 2**36])
def test_the_formula_reads_the_lower_bound_alone(lower):
    paper = math.ceil(math.sqrt(lower * math.log2(lower)))
    cap = max(0, math.floor(math.log2(lower / paper)) - 1)
    for n in (lower, 3 * lower):
        derived = Cdwb(groups="large", n_lower=lower, n_upper=4 * lower).parameters(n)
        assert (derived.max_infectivity, derived.segment_length) == (cap, -(-lower // 2**cap))


def test_the_full_protocols_agents_derive_it_from_their_own_count():
    """They are told that there are 2^12 of them, and there are 3,000."""
    start = {"count_fin": True, "log_num": 12, "active": False, "timer": 15}
    start["leader"] = [True] + [False] * 2999
    trace = pc.Simulation(FULL, start, seed=1).record(time=90, samples=2, counts=["gid"])
    sizes, derived = trace.counts("gid").iloc[-1].drop(0), FULL.parameters(2**12)
    assert (len(sizes), set(sizes)) == (derived.segment_length, {2**derived.max_infectivity})
    assert sizes.sum() == 2**11


@pytest.mark.parametrize("derandomize", [False, True])
def test_no_flag_is_false(derandomize):
    options = {"groups": "large", "derandomize": derandomize}
    protocols = [pc.CollisionDetection(**options), Cdwb(**options)]
    table = pc.sweep(protocols, n=[2, 7, 300, 1100], pairs=[0, 1], trials=3, seed=1)
    assert table["stable"].all() and (table["collision"] == (table["pairs"] == 1)).all()
    tiny = Cdwb(m=2, rounds=1, **options)
    assert pc.verify(tiny, 3, always=lambda state: not state["collision"].any())


def test_leap_gives_the_gain():
    """The means of 400 trials have standard errors near 5%, and the gain is near 4.5."""
    table = pc.sweep([pc.CollisionDetection(), FULL], n=2**24, trials=400, seed=1, engine="leap")
    means = table.groupby("groups")["parallel_time"].mean()
    assert means["paper"] > 3 * means["large"]


def test_the_default_keeps_its_label_and_its_rows(tmp_path):
    assert repr(Cdwb(groups="paper")) == "CollisionDetectionWithBounds()"
    options = {"n": 20, "trials": 2, "seed": 1, "store": tmp_path / "store"}
    alone, both = pc.sweep(Cdwb(), **options), pc.sweep([Cdwb(), CORE], **options)
    assert "groups" not in alone and both[alone.columns][:2].equals(alone)
    assert pc.load_sweep(tmp_path / "store")["groups"].tolist() == ["paper"] * 2 + ["large"] * 2
    pc.Simulation(FULL, 9).save(tmp_path / "run")
    assert pc.Simulation.load(tmp_path / "run").protocol == FULL


def test_the_command_line_and_refusals(capsys):
    assert main(["run", "--n", "2^20", "--groups", "large", "--engine", "leap", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["protocol"] == repr(FULL)
    assert main(["run", "--n", "9", "--groups", "huge"]) == 2
    assert "--groups must be one of" in capsys.readouterr().err
    with pytest.raises(ValueError, match="sets segment_length"):
        Cdwb(groups="large", max_infectivity=0)
