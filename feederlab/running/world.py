"""The mosaik world of a case."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import mosaik
from mosaik.starters import PythonStarter
from threadpoolctl import threadpool_limits

from feederlab.core.clock import TimeSettings
from feederlab.core.errors import RunError
from feederlab.core.interruption import run_on_thread, stop_if_interrupted
from feederlab.core.shipped_files import contents_of, named_in
from feederlab.core.types import Json
from feederlab.results.storage.writer import drop_unfinished, is_complete
from feederlab.running.folders.provenance import users_files
from feederlab.running.setup import Setup, as_json
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import code_hashes
from feederlab.simulators.buildings import BuildingsSimulator
from feederlab.simulators.grid import NO_FLOW, GridSimulator
from feederlab.simulators.links import Links, Patience
from feederlab.simulators.manager import ManagerSimulator
from feederlab.simulators.recorder import LOGGED, LimitBrokenError, RecorderSimulator
from feederlab.simulators.relay import Relay
from feederlab.simulators.users import UsersSimulator

RING = {"buildings": BuildingsSimulator, "manager": ManagerSimulator, "users": UsersSimulator}


def blueprint(setup: Setup, about: Json, verify: int = 0, until_broken: bool = False) -> Json:
    """All that `simulate` needs, as plain data that can go to another process."""
    case, configs = setup.case, dict(setup.configs)
    configs["buildings"] = configs["buildings"] | {"verify": verify}
    configs["recorder"] = {
        "layout": setup.layout,
        "about": about,
        "until_broken": until_broken,
        "measured": {} if setup.station else as_json(case.measured),
    }
    addresses = case.simulators.addresses
    return {
        "world": setup.world,
        "start": setup.start,
        "configs": configs,
        "addresses": addresses,
        "patience": _patience(case)._asdict(),
        "files": users_files(case) if addresses else [],
        "modules": code_hashes(case) if addresses else {},
    }


def _patience(case: Case) -> Patience:
    """A service also gets the time that the study allows its solvers in one step."""
    keys, manager_s = case.simulators, getattr(case.manager, "time_limit_s", None) or 0.0
    homes_s = sum(len(g.members) * g.control.solver_time_limit_s for g in case.groups)
    # Under SCIP, a service may be silent for one solve longer.
    scip_s = (g.control.solver_time_limit_s for g in case.groups if g.control.solver == "scip")
    stall_s = keys.stall_s + max(scip_s, default=0.0)
    return Patience(keys.wait_s, stall_s, keys.answer_s + manager_s + homes_s)


def simulate(
    plan: Json, folder: Path, stop_step: int, on_step: Callable[[int], None] | None = None
) -> None:
    """Run a `blueprint` from the folder's checkpoint or the warm-up until before `stop_step`."""
    if is_complete(folder):
        return
    clock = TimeSettings.model_validate(plan["start"]["time"], strict=False).clock()
    checkpoint, addresses = drop_unfinished(folder), plan["addresses"]
    first = checkpoint["next_step"] if checkpoint else -clock.warmup_steps
    states = checkpoint["states"] if checkpoint else {}
    timing = {"first_step": first, "stop_step": stop_step, "local": not RING.keys() & addresses}
    configs = plan["configs"] | {"recorder": plan["configs"]["recorder"] | {"folder": str(folder)}}
    reached, links = [first], Links(Patience(**plan["patience"]))

    def recorded(step: int) -> None:
        stop_if_interrupted()
        reached[0] = step + 1
        if on_step:
            on_step(step)

    async def run() -> None:
        served = {name: links.open(name, *address) for name, address in addresses.items()}
        async with mosaik.AsyncWorld(**plan["world"]) as world:
            entities: dict[str, Any] = {}

            async def start(name: str, kind: Any, *args: Any) -> None:
                starter = PythonStarter(kind, args=args)
                if name in served:
                    own = contents_of(named_in(configs[name]).intersection(plan["files"]))
                    sent = own, plan["modules"] if name in RING else {}
                    starter = PythonStarter(Relay, args=(links, served[name], kind.model, *sent))
                factory = await world.start(starter, name, **plan["start"], **timing)
                model = getattr(factory, kind.model)
                entities[name] = await model(config=configs[name], state=states.get(name))

            await start("recorder", RecorderSimulator, recorded)
            # The grid stays outside the group, or it would run on the first round's plans.
            await start("grid", GridSimulator)
            with world.group():
                for name, kind in RING.items():
                    await start(name, kind)
            _connect(world, entities, states["grid"]["flow"] if states else NO_FLOW)
            try:
                await world.run(until=stop_step - first, print_progress=False)
            except LimitBrokenError:
                reached[0] = stop_step

    if first < stop_step:
        # The matrices are small, and threads that wait for them take cores from the planner.
        with threadpool_limits(1, "blas"), closing(links):
            # A thread of its own, since the caller's may have an event loop, as in Jupyter.
            run_on_thread(lambda: asyncio.run(run()))
    if reached[0] < stop_step:  # mosaik returns normally after some failures
        raise RunError(f"the simulation ended before {clock.moment(reached[0]):%Y-%m-%d %H:%M} UTC")


def _connect(world: Any, entities: dict[str, Any], last_flow: Json) -> None:
    buildings, manager, users = (entities[name] for name in RING)
    grid, recorder = entities["grid"], entities["recorder"]
    world.connect(buildings, manager, ("outbox", "inbox"))
    world.connect(manager, users, ("outbox", "inbox"))
    world.connect(users, buildings, ("outbox", "inbox"), weak=True)
    world.connect(buildings, grid, "power")
    world.connect(grid, manager, "flow", time_shifted=True, initial_data={"flow": last_flow})
    world.connect(buildings, recorder, "meters")
    world.connect(grid, recorder, "flow", "realised", "outside")
    world.connect(manager, recorder, "effort")
    for name in LOGGED:
        world.connect(entities[name], recorder, ("log", f"{name}_log"))
