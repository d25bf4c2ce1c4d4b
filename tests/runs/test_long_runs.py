"""One seed gives one trajectory, through any cutting, recording, interrupt or thread."""

import signal
import threading
import time
import types

import numpy as np
import pytest
from support import CASES, Cdwb, assert_same_state, start_python

import popcollide as pc
from popcollide import _progress
from popcollide._runs.simulation import KERNELS


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("protocol", "population"), CASES)
def test_cutting_and_recording_change_nothing(protocol, population, kernel):
    cut = pc.Simulation(protocol, population, seed=5, kernel=kernel)
    for count in np.random.default_rng(0).integers(0, 1500, 30):
        cut.step(count)
        cut.run(count // 2)
        cut.record(count, every=1 + count % 97, agents=[0] if count % 2 else None)
        cut.run(count, until=lambda s: False)
        cut.record_changes(count, list(cut.state())[count % 2 :: 2] or ["value"])
    whole = pc.Simulation(protocol, population, seed=5, kernel="literal")
    whole.step(cut.steps)
    assert_same_state(cut, whole)
    assert cut.run() == whole.run()


def test_seeds_differ():
    runs = [pc.Simulation(pc.Backup(), [1, *range(1, 200)], seed=seed).run() for seed in range(5)]
    assert len({run.steps for run in runs}) == 5


@pytest.mark.parametrize("call", ["run()", "step(10**15)", "record(10**15, 10**9, None)"])
def test_a_simulation_goes_on_after_ctrl_c(call, tmp_path):
    code = f"""
        import sys, threading, popcollide as pc
        simulation = pc.Simulation(pc.CollisionDetection(), 2**17, seed=1)
        def announce():
            while simulation.steps == 0:
                pass
            print("running", flush=True)
        threading.Thread(target=announce).start()
        try:
            simulation.{call}
        except KeyboardInterrupt:
            simulation.step(1000)
            simulation.save(sys.argv[1])
    """
    with start_python(code, tmp_path / "after") as process:
        assert process.stdout.readline() == "running\n"
        process.send_signal(signal.SIGINT)
    resumed = pc.Simulation.load(tmp_path / "after")
    straight = pc.Simulation(pc.CollisionDetection(), 2**17, seed=1)
    straight.step(resumed.steps)
    assert_same_state(resumed, straight)


def test_threads_take_turns_or_get_an_error():
    simulation, done = pc.Simulation(Cdwb(), 500, seed=1), []

    def work():
        for _ in range(50):
            try:
                simulation.step(20_000)
                done.append(20_000)
            except RuntimeError:
                simulation.state()
                time.sleep(0.001)

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    alone = pc.Simulation(Cdwb(), 500, seed=1)
    alone.step(sum(done))
    assert_same_state(simulation, alone)


def test_a_reader_gets_its_turns_while_another_thread_steps():
    simulation, seen = pc.Simulation(Cdwb(), 2**17, seed=1), set()
    stepper = threading.Thread(target=simulation.step, args=(2 * 10**9,))
    stepper.start()
    while stepper.is_alive():
        seen.add(simulation.steps)
    assert len(seen) > 20


def test_an_until_function_cannot_step_and_its_errors_pass_through():
    simulation = pc.Simulation(Cdwb(), 50, seed=1)
    with pytest.raises(RuntimeError, match="already running"):
        simulation.run(until=lambda s: s.step())
    assert simulation.run().stable


@pytest.mark.parametrize(
    ("progress", "delay", "terminal", "shown"),
    [
        (None, 1e9, True, False),
        (None, -1, True, True),
        (None, -1, False, False),
        (False, -1, True, False),
        (True, 1e9, False, True),
    ],
)
def test_progress_bar(progress, delay, terminal, shown, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY_SECONDS", delay)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    pc.Simulation(Cdwb(), 50).run(progress=progress)
    output = capsys.readouterr()
    assert (output.out, "steps" in output.err) == ("", shown)


@pytest.mark.parametrize("stream", [None, types.SimpleNamespace(write=len)])
def test_any_standard_error_will_do(stream, monkeypatch):
    monkeypatch.setattr(_progress, "DELAY_SECONDS", -1)
    monkeypatch.setattr("sys.stderr", stream)
    assert pc.Simulation(Cdwb(), 50).run().stable
