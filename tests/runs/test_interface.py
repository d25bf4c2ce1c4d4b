"""Protocols, populations, results and traces, as a user meets them."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from support import CASES, LIVELY, Cdwb, assert_same_state, run_python

import popcollide as pc


@pytest.mark.parametrize(
    "value", [protocol for protocol, _ in CASES] + [pc.Ranks(9, 2, 3), pc.Ranks(9)], ids=repr
)
def test_values_print_as_the_call_that_made_them(value):
    for twin in (eval(repr(value), vars(pc)), pickle.loads(pickle.dumps(value))):
        assert twin == value
        assert hash(twin) == hash(value)
    with pytest.raises(dataclasses.FrozenInstanceError):
        value.m = 3


def test_equal_arguments_make_equal_protocols():
    assert repr(Cdwb(m=np.int8(16), eta=1.0, leaders=[0])) == "CollisionDetectionWithBounds()"
    assert Cdwb(leaders=np.array([4, 2])) == Cdwb(leaders={2, 4})
    assert Cdwb() != pc.CollisionDetection()


@pytest.mark.parametrize(
    "population",
    [
        [3, 1, 3, 2],
        (3, 1.0, np.int8(3), 2),
        np.array([3, 1, 3, 2], np.uint64),
        np.array([3, 1, 3, 2], ">i2"),
        np.array([3, 1, 3, 2], np.float16),
        np.array([3, 1, 3, 2], object),
        np.array([2, 0, 3, 0, 1, 0, 3])[::-2],
        np.ma.array([3, 1, 3, 2]),
        pd.Series([3, 1, 3, 2], index=list("wxyz"), dtype="Int64"),
        pd.Series([3, 1, 3, 2], dtype="category"),
    ],
)
def test_array_likes_are_populations(population):
    assert pc.Simulation(pc.Backup(), population).state()["rank"].tolist() == [3, 1, 3, 2]


def test_ranges_and_sizes_are_populations():
    assert pc.Simulation(pc.Backup(), range(4, 0, -1)).state()["rank"].tolist() == [4, 3, 2, 1]
    assert pc.Simulation(pc.Backup(), 3).state()["rank"].tolist() == [1, 2, 3]
    assert pc.Simulation(pc.Epidemic(), 3).state()["value"].tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    ("n", "pairs", "rank"), [(2, 1, None), (9, 4, 9), (100, 7, 1), (50, 25, None)]
)
def test_colliding_ranks_have_the_pairs_asked_for(n, pairs, rank):
    inputs = set()
    for seed in range(20):
        ranks = pc.Simulation(pc.Backup(), pc.Ranks(n, pairs, rank), seed=seed).state()["rank"]
        holders = np.bincount(ranks, minlength=n + 1)
        assert (holders[0], holders.max(), np.sum(holders == 2)) == (0, 2, pairs)
        assert rank is None or holders[rank] == 2
        inputs.add(tuple(ranks))
    assert len(inputs) > 1


def test_every_kind_of_seed_is_reported_and_reproduces_the_run():
    for seed in (
        None,
        2**64 - 1,
        np.uint8(3),
        7.0,
        np.random.default_rng(1),
        np.random.SeedSequence(1),
    ):
        result = pc.Simulation(pc.Backup(), pc.Ranks.colliding(40), seed=seed).run()
        assert pc.Simulation(pc.Backup(), pc.Ranks.colliding(40), seed=result.seed).run() == result


def test_a_run_ends_on_the_step_of_the_last_flag():
    trace = pc.Simulation(LIVELY, pc.Ranks.colliding(40), seed=3).record()
    result = pc.Simulation(LIVELY, pc.Ranks.colliding(40), seed=3).run()
    assert trace.result == result
    assert trace.flagged[-2:].tolist() == [39, 40]
    assert result.stable_step == result.steps == trace.step[-1]
    assert result.first_flag_step == trace.step[trace.flagged > 0][0]
    assert (result.collision, result.stable, result.engine) == (True, True, "exact")


def test_distinct_ranks_run_until_every_segment_has_had_an_epoch():
    trace = pc.Simulation(LIVELY, 40, seed=3).record(agents=None)
    assert trace.epoch_min[-2:].tolist() == [8, 9]
    result = trace.result
    assert (result.collision, result.stable, result.stable_step) == (False, True, 0)
    assert "no collision" in repr(result)


@pytest.mark.parametrize("population", [500, pc.Ranks.colliding(500)])
def test_a_cut_off_run_does_not_read_as_no_collision(population):
    result = pc.Simulation(Cdwb(), population, seed=1).run(max_steps=10)
    assert (result.stable, result.stop_reason, result.steps) == (False, "max_steps", 10)
    assert "no collision" not in repr(result)


@pytest.mark.parametrize("protocol", [pc.Backup(), Cdwb(leaders=()), Cdwb(m=4, segment_length=1)])
def test_a_run_ends_without_a_working_clock(protocol):
    result = pc.Simulation(protocol, 60, seed=1).run()
    assert (result.collision, result.stable, result.stop_reason) == (False, True, "step_limit")
    assert pc.Simulation(protocol, pc.Ranks.colliding(60), seed=1).run().collision is True


def test_until():
    simulation = pc.Simulation(pc.CollisionDetection(), pc.Ranks.colliding(20), seed=2)
    first = simulation.run(until="first_flag")
    assert (first.collision, first.stable, simulation.collision.sum()) == (None, False, 1)
    counted = simulation.run(until="counted")
    assert simulation.state()["count_fin"].all()
    assert counted.counted_step == counted.steps
    polled = simulation.run(until=lambda s: s.epoch.min() >= 3)
    assert (polled.stop_reason, polled.steps % 20, simulation.epoch.min()) == ("until", 0, 3)
    assert simulation.run(until="final_epoch").stop_reason == "final_epoch"
    assert set(simulation.epoch) == {pc.CollisionDetection().parameters(20).final_epoch}


def test_goals_that_never_come_still_end():
    assert pc.Simulation(Cdwb(), 30, seed=1).run(until="first_flag").stop_reason == "all_segments"
    assert not pc.Simulation(pc.PhaseClock(500, m=4), 50, seed=1).run().stable
    for seed in range(20):
        result = pc.Simulation(pc.Backup(), pc.Ranks.colliding(9), seed=seed).run(
            until=lambda s: False
        )
        assert (result.stop_reason, result.collision) == ("step_limit", True)


@pytest.mark.parametrize(("protocol", "population"), CASES[:4])
def test_record_shows_every_step(protocol, population):
    recorded, stepped = (pc.Simulation(protocol, population, seed=4) for _ in range(2))
    recorded.step(5)
    stepped.step(5)
    trace = recorded.record(3000)
    assert trace.step.tolist() == list(range(5, 3006))
    for collision, epoch in zip(trace.collision, trace.epoch, strict=True):
        assert np.array_equal(collision, stepped.collision)
        assert np.array_equal(epoch, stepped.epoch)
        stepped.step()
    assert np.array_equal(trace.flagged, trace.collision.sum(axis=1))
    assert np.array_equal(trace.epoch_min, trace.epoch.min(axis=1))
    assert np.array_equal(trace.epoch_max, trace.epoch.max(axis=1))


def test_record_keeps_the_last_step_and_the_chosen_agents():
    def record(steps=2500, **options):
        return pc.Simulation(LIVELY, 10, seed=1).record(steps, every=1000, **options)

    everyone = record()
    assert everyone.step.tolist() == [0, 1000, 2000, 2500]
    assert np.array_equal(record(agents=[7, 2]).epoch, everyone.epoch[:, [7, 2]])
    assert record(agents=None).collision is None
    assert record(0).epoch.shape == (1, 10)
    assert everyone.to_pandas()["parallel_time"].tolist() == [0, 100, 200, 250]
    long = everyone.to_pandas(per_agent=True)
    assert np.array_equal(long.pivot(index="step", columns="agent", values="epoch"), everyone.epoch)


def test_interact_follows_the_users_schedule():
    simulation = pc.Simulation(pc.Backup(), [1, 2, 1])
    simulation.interact(0, 1)
    assert not simulation.collision.any()
    simulation.interact([0, 2], np.array([2, 1]))
    assert (simulation.collision.tolist(), simulation.steps) == ([False, True, True], 3)


def test_arrays_are_copies():
    ranks = np.array([1, 2, 3])
    simulation, twin = (pc.Simulation(Cdwb(), ranks, seed=1) for _ in range(2))
    ranks[:] = simulation.collision[:] = simulation.state()["rank"][:] = 1
    assert_same_state(simulation, twin)
    assert simulation.run().collision is False


def test_bits_follow_the_papers_definition():
    simulation = pc.Simulation(LIVELY, 12, seed=1, track_bits=True)
    peak = 0
    for _ in range(2000):
        simulation.step()
        variables = [values for name, values in simulation.state().items() if name != "rank"]
        bits = [
            sum(max(1, int(v).bit_length()) for v in agent)
            for agent in zip(*variables, strict=True)
        ]
        assert simulation.state_bits().tolist() == bits
        peak = max(peak, *bits)
        assert simulation.peak_bits == peak
    assert pickle.loads(pickle.dumps(simulation)).peak_bits == peak


def test_import_loads_no_heavy_library():
    heavy = "{'matplotlib', 'dask', 'distributed', 'pandas'}"
    assert run_python(f"import sys, popcollide; print({heavy} & set(sys.modules))") == "set()\n"
