"""Files of traces and changes, and the newer versions of the other formats."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import LIVELY

import popcollide as pc
from popcollide._files.archive import Format

DATA = Path(__file__).parents[1] / "data"


def faulted():
    simulation = pc.Simulation(LIVELY, 9, seed=1)
    simulation.step(700)
    simulation.set_state(agents=2, collision=True)
    return simulation


def trace():
    return faulted().record(900, 100, [4, 1], variables=["epoch", "gid"], counts=["timer"])


def changes():
    return faulted().record_changes(900, ["collision", "epoch", "gid"])


def assert_same(one, other):
    assert (repr(one), one.result, one.protocol) == (repr(other), other.result, other.protocol)
    assert_frame_equal(one.to_pandas(), other.to_pandas())
    for name in other.variables:
        np.testing.assert_array_equal(one[name][:], other[name][:], strict=True)
    if isinstance(one, pc.Trace):
        np.testing.assert_equal(vars(one) | {"_counts": 0}, vars(other) | {"_counts": 0})
        assert one._counts.keys() == other._counts.keys()
        assert all(one.counts(name).equals(other.counts(name)) for name in one._counts)


@pytest.mark.parametrize(
    "record",
    [
        trace,
        changes,
        lambda: faulted().record(0, agents=None),
        lambda: faulted().record(3, agents=[]),
        lambda: pc.Simulation(pc.Epidemic(), 5).record_changes(0),
    ],
)
def test_recordings_save_and_load(record, tmp_path):
    recorded = record()
    recorded.save(tmp_path / "file")
    assert_same(type(recorded).load(tmp_path / "file"), recorded)


def test_a_file_of_each_version_opens_whole(tmp_path):
    assert_same(pc.Trace.load(DATA / "trace-v1.npz"), trace())
    assert_same(pc.Changes.load(DATA / "changes-v1.npz"), changes())
    assert pc.Simulation.load(DATA / "checkpoint-v2.npz").run() == faulted().run()
    table = pc.load_sweep(shutil.copy(DATA / "sweep-v2.sqlite", tmp_path))
    assert table[["n", "until", "twice"]].to_numpy().tolist() == [[3, "first_flag", 6]] * 2


@pytest.mark.parametrize(("kind", "name"), [(pc.Trace, "trace"), (pc.Changes, "changes")])
def test_damaged_and_foreign_files(kind, name, tmp_path):
    good, path = (DATA / f"{name}-v1.npz").read_bytes(), tmp_path / "file"
    for at in range(0, len(good), 37):
        path.write_bytes(good[:at])
        with pytest.raises(ValueError, match=name):
            kind.load(path)
    with pytest.raises(ValueError, match="it is a 'popcollide checkpoint'"):
        kind.load(DATA / "checkpoint-v2.npz")


@pytest.mark.parametrize("member", ["gid.agent", "gid.step"])
def test_impossible_changes_with_a_right_checksum(member, tmp_path):
    with zipfile.ZipFile(DATA / "changes-v1.npz") as archive:
        header = json.loads(archive.read("header.json"))
        arrays = {name: np.load(archive.open(f"{name}.npy")) for name in header["variables"]}
    del header["sha256"]
    arrays[member][0] = 10**6
    with (tmp_path / "file").open("wb") as file:
        Format("recording of changes", 1).write(file, header, arrays, 1)
    with pytest.raises(ValueError, match="do not fit"):
        pc.Changes.load(tmp_path / "file")
