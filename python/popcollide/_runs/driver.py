"""Take a run to its stop in short slices, between which Python sees Ctrl-C."""

from collections.abc import Callable

from .. import _core
from .._progress import Progress
from .stopping import Stop, extended

#: The stop reason of a recording that has reached its limit.
FULL = "interrupted"


def drive(
    core: _core.Simulation,
    stop: Stop,
    go_on: Callable[[], bool],
    polled: object = None,
    observer: _core.Observer | None = None,
    resumed: bool = False,
) -> str | None:
    """The stop reason, or None once `go_on`, which is asked after each slice, says no.

    `polled` is what the stop's function is called with. If `resumed`, it has seen this step.
    """
    poll = stop.poll
    if poll and not resumed and poll(polled):
        return "until"
    if observer is None and stop.count:
        observer = core.observe(stop.count, None, [], 0)
    while True:
        before = core.steps
        end = min(stop.end, (before // core.n + 1) * core.n) if poll else stop.end
        halt, met = core.advance(end, list(stop.goals.values()), observer)
        if halt in ("count", "full"):
            return FULL if halt == "full" else halt
        if met is not None:
            return list(stop.goals)[met]
        if halt and poll and core.steps > before and poll(polled):
            return "until"
        if halt and end == stop.end:
            if (further := extended(stop, core)) is None:
                return stop.cut_reason
            stop = further
        if not go_on():
            return None


def drive_with_bar(
    core: _core.Simulation,
    stop: Stop,
    bar: Progress,
    polled: object = None,
    observer: _core.Observer | None = None,
) -> str:
    start = core.steps

    def show() -> bool:
        bar.update(core.steps - start)
        return True

    with bar:
        reason = drive(core, stop, show, polled, observer)
        show()
    assert reason is not None
    return reason
