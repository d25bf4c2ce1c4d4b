"""Each refusal names the argument, and leaves the simulation as it was."""

import numpy as np
import pandas as pd
import pytest
from support import Cdwb, assert_same_state

import popcollide as pc

REFUSED = (ValueError, TypeError)


@pytest.mark.parametrize(
    ("population", "words"),
    [
        ([], "at least 2"),
        ([1], "at least 2"),
        (1, "at least 2"),
        (-5, "at least 2"),
        ([0, 1, 2], "zero-based"),
        (range(5), "zero-based"),
        ([1, 2, 4], r"\[2\] is 4.*1\.\.3"),
        ([1, -2], r"1\.\.2"),
        ([1, 1.5], "whole"),
        (np.array([1, 1.5]), "whole"),
        (2.5, "whole"),
        ([1, None], "missing"),
        (np.array([1, np.nan]), "missing"),
        (np.array([1, np.inf]), "whole"),
        (pd.Series([1, None], dtype="Int64"), "missing"),
        ([1, pd.NA], "missing"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
        (True, "whole"),
        ([True, 2], "boolean"),
        (np.array([True, True]), "boolean"),
        (pd.Series([True, True], dtype="boolean"), "boolean"),
        ([[1, 2], [3, 4]], "one-dimensional"),
        ([1, [2, 3]], "one-dimensional"),
        (np.ones((2, 2)), "one-dimensional"),
        (pd.DataFrame({"ranks": [1, 2]}), "'ranks', which is no variable"),
        ({"rank": 1}, "how many agents"),
        ([1, 2**64 + 1], "too large"),
        ([1, 10**5000], "too large"),
        (np.array([1, 2**63 + 1], np.uint64), "too large"),
        (np.array([1, 1e30]), "too large"),
        ([1, 2**32 + 2], r"1\.\.2"),
        ("12", "list or an array"),
        (["1", "2"], "whole"),
        (np.array([1j, 2]), "whole"),
        ({1, 2}, "list or an array"),
        (None, "list or an array"),
        (2**28 + 1, "at most.*leap"),
        (range(1, 10**30), "at most"),
        (np.broadcast_to(1, 10**12), "at most"),
        (pc.Ranks.colliding(2**30), "at most.*leap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_populations(population, words):
    with pytest.raises(REFUSED, match=f"population.*{words}"):
        pc.Simulation(pc.CollisionDetection(), population)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Cdwb(m=1), "m must"),
        (lambda: Cdwb(m=2**70), "m must"),
        (lambda: Cdwb(m=True), "m must"),
        (lambda: Cdwb(eta=0), "eta"),
        (lambda: Cdwb(eta=float("nan")), "eta"),
        (lambda: Cdwb(eta=10**400), "eta"),
        (lambda: Cdwb(eta=2, rounds=3), "eta or rounds"),
        (lambda: Cdwb(derandomize="no"), "derandomize"),
        (lambda: Cdwb(n_lower=9, n_upper=8), "n_lower"),
        (lambda: Cdwb(segment_length=0), "segment_length"),
        (lambda: Cdwb(max_infectivity=-1), "max_infectivity"),
        (lambda: Cdwb(leaders=(1, 1)), "leaders"),
        (lambda: Cdwb(leaders=0), "leaders"),
        (lambda: Cdwb(rounds=2**30).parameters(1000), "rounds"),
        (lambda: pc.Backup(m=16), "'m'"),
        (lambda: pc.PhaseClock(0), "final_epoch"),
        (lambda: pc.Ranks.colliding(5, pairs=3), "pairs"),
        (lambda: pc.Ranks.colliding(5, rank=6), "rank"),
        (lambda: pc.Ranks.colliding(5, pairs=0, rank=1), "pairs"),
        (lambda: pc.Ranks.distinct(2**36 + 1), "n must"),
        (lambda: pc.Simulation(pc.Backup, 5), r"Backup\(\)"),
        (lambda: pc.Simulation(pc.Protocol(), 5), "protocol"),
        (lambda: pc.Simulation(Cdwb(leaders=[5]), 5), "leaders"),
        (lambda: pc.Simulation(Cdwb(n_lower=6), 5), "n_lower"),
        (lambda: pc.Simulation(pc.Approximate(), [1, 1]), "reads no ranks"),
        (lambda: pc.Simulation(pc.Epidemic(), pc.Ranks(5)), "no ranks"),
        (lambda: pc.Simulation(Cdwb(), 5, seed=-1), "seed"),
        (lambda: pc.Simulation(Cdwb(), 5, seed=2**64), "seed"),
        (lambda: pc.Simulation(Cdwb(), 5, seed=1e18), "seed"),
        (lambda: pc.Simulation(Cdwb(), 5, seed="1"), "seed"),
        (lambda: pc.Simulation(Cdwb(), 5, kernel="gpu"), "kernel"),
        (lambda: pc.Simulation(pc.Backup(), 5).run(until="final_epoch"), "until"),
    ],
)
def test_arguments(call, words):
    with pytest.raises(REFUSED, match=words):
        call()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.step(-1), "count"),
        (lambda s: s.step(2**63), "count"),
        (lambda s: s.run(max_steps=1.5), "max_steps"),
        (lambda s: s.run(until="counted"), "until"),
        (lambda s: s.run(progress="yes"), "progress"),
        (lambda s: s.interact([0, 3], [1, 3]), "itself"),
        (lambda s: s.interact([0, 1], [1, 3000]), "responders"),
        (lambda s: s.interact(-1, 0), "initiators"),
        (lambda s: s.interact(True, 0), "initiators"),
        (lambda s: s.interact([0, 1], [2]), "one length"),
        (lambda s: s.record(5, every=0), "every"),
        (lambda s: s.record(5, agents=[3000]), "agents"),
        (lambda s: s.record(5, agents="some"), "agents"),
        (lambda s: s.record(10**7), "every.*agents"),
        (lambda s: s.record(10**15, agents=None), "every"),
        (lambda s: s.record(), "every.*agents.*record_changes"),
        (lambda s: s.record(samples=10**6), "samples"),
        (lambda s: s.record(samples=5, every=2), "samples or every"),
        (lambda s: s.record(5, time=1), "steps and time"),
        (lambda s: s.record(5, variables=["timr"]), "variables names 'timr'.*timer"),
        (lambda s: s.record(5, variables=["timer"], agents=None), "counts"),
        (lambda s: s.record(5, counts=[3]), "counts"),
        (lambda s: s.record_changes(5, []), "variables"),
        (lambda s: s.record_changes(5, ["level"]), "variables"),
        (lambda s: s.run(max_time=-1), "max_time"),
        (lambda s: s.run(max_time=float("nan")), "max_time"),
        (lambda s: s.run(5, max_time=1), "max_steps and max_time"),
        (lambda s: s.step(time=1e17), "time"),
        (lambda s: s.run(until=pc.Count({"timer": 1})), "at_most"),
        (lambda s: s.run(until=pc.Count({"timer": 1}, 1, 2)), "at_least"),
        (lambda s: s.run(until=pc.Count({"timer": 1}, at_least=3001)), "at_least"),
        (lambda s: s.run(until=pc.Count({"boss": 1}, 1)), "where names 'boss'"),
        (lambda s: s.run(until=pc.Count({"leader": 2}, 1)), "leader"),
        (lambda s: s.run(until=pc.Count({"timer": "1"}, 1)), "timer"),
        (lambda s: s.run(until=pc.Count("timer", 1)), "where"),
        (lambda s: s.set_state(), "nothing to set"),
        (lambda s: s.set_state([1], timer=0), "agents="),
        (lambda s: s.set_state(timr=0), "'timr'"),
        (lambda s: s.set_state(agents=[3, 9], timer=[1, 2, 3]), "timer has 3 values for 2 agents"),
        (lambda s: s.set_state(agents=[9, 3], timer=[16, 1]), "agent 9 .*timer = 16.*below m = 16"),
        (lambda s: s.set_state(agents=7, timer=-1), "agent 7 .*timer must be at least 0"),
        (lambda s: s.set_state(agents=7, epoch=2**32), "agent 7 .*epoch must be at most"),
        (lambda s: s.set_state(agents=7, rank=3001), "agent 7 .*rank must be at most 3000"),
        (lambda s: s.set_state(agents=7, leader=2), "agent 7 .*leader must be at most 1"),
        (lambda s: s.set_state(agents=7, gid=3), "agent 7 .*gid must be 0 while epoch is 0"),
        (lambda s: s.set_state(agents=[4, 7], timer=[1, 1.5]), "agent 7, timer.*whole"),
        (lambda s: s.set_state(agents=[4, 7], leader=[True, None]), "agent 7, leader.*missing"),
        (lambda s: s.set_state(agents=[4, 4], timer=1), "agent 4 twice"),
        (lambda s: s.fork(seed=-1), "seed"),
        (lambda s: s.save(3), "path"),
    ],
)
def test_calls_on_a_simulation(call, words):
    simulation, twin = (pc.Simulation(Cdwb(), pc.Ranks.colliding(3000), seed=1) for _ in range(2))
    with pytest.raises(REFUSED, match=words):
        call(simulation)
    assert_same_state(simulation, twin)
    assert simulation.run(1000) == twin.run(1000)
