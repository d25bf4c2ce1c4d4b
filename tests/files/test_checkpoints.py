import copy
import io
import json
import os
import pickle
import time
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import CASES, FULL_DISK, LIVELY, assert_same_state, run_python, start_python

import popcollide as pc
from popcollide._files.archive import checksum

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def saved(tmp_path):
    simulation = pc.Simulation(LIVELY, 8, seed=1)
    simulation.step(500)
    simulation.save(tmp_path / "run.npz")
    return tmp_path / "run.npz"


def rewrite(path, header=(), variables=(), members=()):
    """Change a checkpoint, and give it the checksum that fits."""
    with np.load(path) as archive:
        stored = json.loads(archive["header.json"]) | dict(header)
        arrays = {name: archive[name] for name in stored["variables"]} | dict(variables)
    del stored["sha256"]
    stored["sha256"] = checksum(stored, arrays)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.json", json.dumps(stored))
        for name, values in arrays.items():
            np.save(buffer := io.BytesIO(), values)
            archive.writestr(f"{name}.npy", dict(members).get(name, buffer.getvalue()))


@pytest.mark.parametrize("steps", [0, 77, 9000, 60_000])
@pytest.mark.parametrize(("protocol", "population"), CASES)
def test_copies_continue_the_trajectory(protocol, population, steps, tmp_path):
    original = pc.Simulation(protocol, population, seed=2**64 - 1)
    original.step(steps)
    original.save(tmp_path / "run")
    copies = [
        pc.Simulation.load(tmp_path / "run"),
        pickle.loads(pickle.dumps(original)),
        copy.deepcopy(original),
        copy.copy(original),
    ]
    original.step(5000)
    result = original.run()
    for twin in copies:
        twin.step(5000)
        assert twin.run() == result
        assert_same_state(twin, original)


def test_results_and_traces_pickle():
    trace = pc.Simulation(LIVELY, [1, 1, 2], seed=1).record()
    np.testing.assert_equal(vars(pickle.loads(pickle.dumps(trace))), vars(trace))


def test_version_1_opens_whole():
    simulation = pc.Simulation.load(DATA / "checkpoint-v1.npz")
    assert simulation.protocol == pc.CollisionDetection(m=12, derandomize=True)
    assert (simulation.n, simulation.seed, simulation.steps) == (10, 1, 30_000)
    with np.load(DATA / "checkpoint-v1.npz") as archive:
        header = json.loads(archive["header.json"])
        np.testing.assert_equal(
            simulation.state(), {name: archive[name] for name in header["variables"]}
        )
    result = simulation.run()
    assert [result.first_flag_step, result.detected_by] == header["first_flag"]
    assert result.counted_step == header["completed"]["counted"] > 0


@pytest.mark.parametrize("name", ["a b?#%*'\"\n.x", "碰撞 é", "\udcff", "n" * 255])
def test_any_file_name(name, tmp_path):
    simulation = pc.Simulation(pc.Backup(), 5)
    simulation.save(str(tmp_path / name))
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert_same_state(pc.Simulation.load(tmp_path / name), simulation)


def test_no_truncation_or_flipped_bit_goes_unnoticed(saved):
    good, original = saved.read_bytes(), pc.Simulation.load(saved)
    for at in range(len(good)):
        with pytest.raises(ValueError, match="checkpoint"):
            pc.Simulation.__new__(pc.Simulation).__setstate__(good[:at])
        loaded = pc.Simulation.__new__(pc.Simulation)
        try:
            loaded.__setstate__(good[:at] + bytes([good[at] ^ 1 << at % 8]) + good[at + 1 :])
        except ValueError as error:
            assert "checkpoint" in str(error)
        else:  # Some of a zip file's bytes, such as its dates, mean nothing to us.
            assert_same_state(loaded, original)


def test_foreign_and_newer_files(saved, tmp_path):
    np.savez(tmp_path / "other.npz", rank=[1, 2])
    (tmp_path / "pickled").write_bytes(pickle.dumps(pc.Simulation.load(saved)))
    for name in ("other.npz", "pickled"):
        with pytest.raises(ValueError, match="not a popcollide checkpoint"):
            pc.Simulation.load(tmp_path / name)
    rewrite(saved, header={"version": 99})
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        pc.Simulation.load(saved)


@pytest.mark.parametrize(
    "change",
    [
        {"variables": {"timer": np.full(8, 16)}},
        {"variables": {"rank": np.full(8, 9)}},
        {"variables": {"leader": np.full(8, 2)}},
        {"variables": {"epoch": np.zeros(8, int), "gid": np.ones(8, int)}},
        {"variables": {"rank": np.array([print] * 8)}},
        {"header": {"variables": ["rank"]}},
        {"header": {"steps": -1}},
        {"header": {"first_flag": [1, "luck"]}},
        {"header": {"protocol": {"name": "eval", "arguments": {}}}},
    ],
)
def test_impossible_contents_with_a_right_checksum(saved, change):
    rewrite(saved)
    pc.Simulation.load(saved)
    rewrite(saved, **change)
    with pytest.raises(ValueError, match="damaged"):
        pc.Simulation.load(saved)


def test_a_size_that_lies_takes_no_memory(saved):
    np.lib.format.write_array_header_1_0(
        lie := io.BytesIO(), {"descr": "<i8", "fortran_order": False, "shape": (2**28,)}
    )
    rewrite(saved, header={"n": 2**28}, members={"rank": lie.getvalue()})
    tracemalloc.start()
    with pytest.raises(ValueError, match="damaged"):
        pc.Simulation.load(saved)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_a_full_disk_leaves_the_earlier_file(saved):
    before = saved.read_bytes()
    code = f"""
        import sys, popcollide as pc
        {FULL_DISK}
        try:
            pc.Simulation(pc.Backup(), 50_000).save(sys.argv[1])
        except OSError as error:
            print(error)
    """
    assert "unchanged" in run_python(code, saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_kill_in_mid_save_leaves_a_whole_file(saved):
    code = """
        import sys, popcollide as pc
        simulation = pc.Simulation(pc.CollisionDetection(), 200_000)
        while True:
            simulation.save(sys.argv[1])
    """
    with start_python(code, saved) as process:
        while not list(saved.parent.glob(".*.tmp")) and process.poll() is None:
            time.sleep(0.001)
        process.kill()
    assert pc.Simulation.load(saved).n in (8, 200_000)


def test_a_read_only_file_is_not_replaced(saved):
    before = saved.read_bytes()
    saved.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        pc.Simulation(pc.Backup(), 5).save(saved)
    assert saved.read_bytes() == before


def test_saving_syncs_the_file_and_then_its_folder(saved, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
    pc.Simulation(pc.Backup(), 5).save(saved)
    assert synced == [saved.stat().st_ino, saved.parent.stat().st_ino]


def test_no_call_passes_the_step_limit(saved):
    rewrite(saved, header={"steps": 2**63 - 2})
    simulation = pc.Simulation.load(saved)
    for call in (lambda: simulation.interact([0, 1], [1, 0]), lambda: simulation.step(2)):
        with pytest.raises(ValueError, match=r"initiators|count"):
            call()
    simulation.interact(0, 1)
    assert simulation.run(5).steps == 2**63 - 1
