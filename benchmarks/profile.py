"""Where the time of the reference week goes, and what is left of it on an idle loop.

Usage: python -m benchmarks.profile [CASE]

On the idle loop the four simulators compute nothing and repeat their outputs. So mosaik makes
the same rounds, and the recorder writes the same tables.
"""

import sys
import tempfile
import time
from collections import defaultdict, deque
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import feederlab
from benchmarks.measuring import Stopwatch
from feederlab import toolkit
from feederlab.agents.home.fleet import Fleet
from feederlab.running import case_run, runner
from feederlab.simulators.base import Adapter
from feederlab.simulators.buildings import BuildingsSimulator
from feederlab.simulators.grid import GridSimulator
from feederlab.simulators.manager import ManagerSimulator
from feederlab.simulators.recorder import RecorderSimulator
from feederlab.simulators.users import UsersSimulator

WORKING = BuildingsSimulator, ManagerSimulator, UsersSimulator, GridSimulator
PARTS: dict[str, tuple[Any, str]] = {
    "planner": (toolkit, "plan_fleet"),
    "buildings": (BuildingsSimulator, "advance"),
    "forecasts and measurements": (Fleet, "open"),
    "manager": (ManagerSimulator, "advance"),
    "users": (UsersSimulator, "advance"),
    "grid": (GridSimulator, "advance"),
    "recorder": (RecorderSimulator, "advance"),
    "building the simulators": (Adapter, "create"),
    "world": (case_run, "simulate"),
    "report": (runner, "write_report"),
}


def timed_run(case: str, values: dict[str, Any]) -> dict[str, float]:
    """Seconds by part, each without the others."""
    watches, began = {name: Stopwatch() for name in PARTS}, time.perf_counter()
    with ExitStack() as stack, tempfile.TemporaryDirectory() as out:
        for name, place in PARTS.items():
            stack.enter_context(watches[name].on(*place))
        feederlab.run(feederlab.Study.load("reference-week").set(values), out, cases=case)
    spent = {name: watch.seconds for name, watch in watches.items()}
    spent["buildings"] -= spent["planner"] + spent["forecasts and measurements"]
    world_s, report_s = spent.pop("world"), spent.pop("report")
    spent |= {"mosaik": world_s - sum(spent.values()), "report": report_s}
    return spent | {"reading the study": time.perf_counter() - began - sum(spent.values())}


def main(case: str = "admm") -> None:
    tapes, step = defaultdict[str, deque[Any]](deque), Adapter.step

    def record(self: Adapter, time: int, inputs: Any, max_advance: int) -> Any:
        result, values = step(self, time, inputs, max_advance), dict(self.values)
        if "outbox" in values:  # mosaik hands messages on unread
            values["outbox"] = values["outbox"] | {"messages": []}
        tapes[self.model].append(values)
        return result

    def repeat(self: Adapter, *_: Any) -> None:
        self.values = tapes[self.model].popleft()

    timed_run(case, {"time.days": 0.02, "time.warmup_days": 0})  # imports and compiles
    with patch.object(Adapter, "step", record):
        spent = timed_run(case, {})
    for name, seconds in sorted(spent.items(), key=lambda item: -item[1]):
        print(f"{name:30} {seconds:5.1f} s {seconds / sum(spent.values()):4.0%}")
    with ExitStack() as stack:
        for kind in WORKING:
            stack.enter_context(patch.object(kind, "advance", repeat))
        idle = timed_run(case, {})
    idle_s = idle["mosaik"] + idle["recorder"]
    print(
        f"Idle loop: mosaik {idle['mosaik']:.1f} s and recording {idle['recorder']:.1f} s, "
        f"{idle_s / sum(spent.values()):.0%} of the {sum(spent.values()):.1f} s above"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
