"""The mosaik world of a case, which is advanced a step at a time."""

import asyncio
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NoReturn

import mosaik
from mosaik.starters import PythonStarter
from threadpoolctl import threadpool_limits

from feederlab.agents.manager.strategy import NoStrategy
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
from feederlab.simulators.external import ExternalSimulator
from feederlab.simulators.grid import NO_FLOW, GridSimulator
from feederlab.simulators.links import Links, Patience
from feederlab.simulators.manager import ManagerSimulator
from feederlab.simulators.progress import quicken
from feederlab.simulators.recorder import LimitBrokenError, RecorderSimulator
from feederlab.simulators.relay import Relay
from feederlab.simulators.users import UsersSimulator

RING = {"buildings": BuildingsSimulator, "manager": ManagerSimulator, "users": UsersSimulator}


def blueprint(
    setup: Setup, about: Json, verify: int = 0, steps_after_breach: int | None = None
) -> Json:
    """All that a `World` needs, as plain data that can go to another process."""
    case, configs = setup.case, dict(setup.configs)
    configs["buildings"] = configs["buildings"] | {"verify": verify, "alone": _nobody_talks(case)}
    configs["recorder"] = {
        "layout": setup.layout,
        "about": about,
        "steps_after_breach": steps_after_breach,
        "emissions": as_json(case.emissions),
        "measured": {} if setup.station else as_json(case.measured),
    }
    if "external" in configs:
        configs["external"] = configs["external"] | {"patience": _patience(case)._asdict()}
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


def _nobody_talks(case: Case) -> bool:
    """Then the manager and the users are not started, which saves half of mosaik's work."""
    managed = case.strategy is not NoStrategy or case.dimming.enabled or case.has("grid_battery")
    served = RING.keys() & case.simulators.addresses
    return not (managed or served or case.users.have_choices_to_tell)


def _patience(case: Case) -> Patience:
    """A service also gets the time that the study allows its solvers in one step."""
    keys, manager_s = case.simulators, getattr(case.manager, "time_limit_s", None) or 0.0
    homes_s = sum(len(g.members) * g.control.solver_time_limit_s for g in case.parts)
    # Under SCIP, a service may be silent for one solve longer.
    scip_s = (g.control.solver_time_limit_s for g in case.parts if g.control.solver == "scip")
    stall_s = keys.stall_s + max(scip_s, default=0.0)
    return Patience(keys.wait_s, stall_s, keys.answer_s + manager_s + homes_s)


class World:
    """The simulators of a `blueprint`, from the folder's checkpoint or else the warm-up.

    Call `step` until it `is_done`, which is before `stop_step`, and then `close`. If it is
    closed earlier, the folder goes on from the last day's end. It runs an event loop, so the
    calling thread must not be running one.
    """

    def __init__(
        self, plan: Json, folder: Path | None, stop_step: int, checkpoint: Json | None = None
    ) -> None:
        self.clock = TimeSettings.model_validate(plan["start"]["time"], strict=False).clock()
        checkpoint = drop_unfinished(folder) if folder else checkpoint
        self.next_step: int = checkpoint["next_step"] if checkpoint else -self.clock.warmup_steps
        self._plan, self._folder, self._stop_step = plan, folder, stop_step
        with ExitStack() as stack:
            self._links = stack.enter_context(closing(Links(Patience(**plan["patience"]))))
            self._runner = stack.enter_context(asyncio.Runner(loop_factory=asyncio.new_event_loop))
            self._loop = self._runner.get_loop()
            if not self.is_done:
                self._mosaik = mosaik.AsyncWorld(**plan["world"])
                stack.callback(self._shut_down)
                self._runner.run(self._start(checkpoint["states"] if checkpoint else {}))
                steps = self._mosaik.run(stop_step - self.next_step, print_progress=False)
                self._running = self._loop.create_task(steps)
                self._running.add_done_callback(self._pause)
            self.close = stack.pop_all().close

    @property
    def is_done(self) -> bool:
        return self.next_step >= self._stop_step

    def step(self) -> int:
        """Simulate and record the next step, with all its rounds, and return its number."""
        if self.is_done:
            raise RunError("the simulation has no further step")
        step = self.next_step
        while self.next_step == step and not self._running.done():
            self._loop.run_forever()
        if self.next_step > step:
            return step
        if not isinstance(self._running.exception(), LimitBrokenError):
            self._raise_failure()
        self.next_step = self._stop_step = step + 1
        return step

    def _raise_failure(self) -> NoReturn:
        self._running.result()  # mosaik returns normally after some failures
        moment = self.clock.moment(self.next_step)
        raise RunError(f"the simulation ended before {moment:%Y-%m-%d %H:%M} UTC")

    def _recorded(self, step: int) -> None:
        """mosaik lets no simulator begin a step before the recorder has ended the last."""
        self.next_step = step + 1
        self._pause()

    def _pause(self, *_: object) -> None:
        self._loop.stop()

    def _shut_down(self) -> None:
        for task in asyncio.all_tasks(self._loop):
            task.remove_done_callback(self._pause)
            task.cancel()
        self._runner.run(self._mosaik.shutdown())

    def _starter(self, name: str, kind: Any, args: tuple[Any, ...]) -> PythonStarter:
        return PythonStarter(kind, args=args)

    async def _start(self, states: Json) -> None:
        plan, addresses, entities = self._plan, self._plan["addresses"], dict[str, Any]()
        configs = dict(plan["configs"])
        configs["recorder"] = configs["recorder"] | {"folder": self._folder and str(self._folder)}
        timing = {"first_step": self.next_step, "stop_step": self._stop_step}
        timing["local"] = not RING.keys() & addresses
        served = {name: self._links.open(name, *address) for name, address in addresses.items()}

        async def start(name: str, kind: Any, *args: Any) -> None:
            starter = self._starter(name, kind, args)
            if name in served:
                own = contents_of(named_in(configs[name]).intersection(plan["files"]))
                sent = own, plan["modules"] if name in RING else {}
                starter = PythonStarter(Relay, args=(self._links, served[name], kind.model, *sent))
            factory = await self._mosaik.start(starter, name, **plan["start"], **timing)
            model = getattr(factory, kind.model)
            entities[name] = await model(config=configs[name], state=states.get(name))

        await start("recorder", RecorderSimulator, self._recorded)
        # The grid stays outside the group, or it would run on the first round's plans.
        await start("grid", GridSimulator)
        if "external" in configs:
            await start("external", ExternalSimulator)
        if configs["buildings"]["alone"]:
            await start("buildings", BuildingsSimulator)
        else:
            with self._mosaik.group():
                for name, kind in RING.items():
                    await start(name, kind)
        _connect(self._mosaik, entities, states)
        quicken(self._mosaik)


def _connect(world: Any, entities: dict[str, Any], states: Json) -> None:
    last_flow = states["grid"]["flow"] if states else NO_FLOW
    buildings, grid, recorder = (entities[name] for name in ("buildings", "grid", "recorder"))
    world.connect(buildings, grid, "power")
    world.connect(buildings, recorder, "meters")
    world.connect(grid, recorder, "flow", "realised", "outside")
    if manager := entities.get("manager"):
        world.connect(buildings, manager, ("outbox", "inbox"))
        world.connect(manager, entities["users"], ("outbox", "inbox"))
        world.connect(entities["users"], buildings, ("outbox", "inbox"), weak=True)
        world.connect(grid, manager, "flow", time_shifted=True, initial_data={"flow": last_flow})
        world.connect(manager, recorder, "effort")
    if external := entities.get("external"):
        last_power = {"power": states["buildings"]["power"] if states else {}}
        world.connect(external, buildings, "external")
        world.connect(grid, external, "flow", time_shifted=True, initial_data={"flow": last_flow})
        world.connect(buildings, external, "power", time_shifted=True, initial_data=last_power)
    for name, entity in entities.items():
        if entity is not recorder:
            world.connect(entity, recorder, ("log", f"{name}_log"))


def simulate(
    plan: Json, folder: Path, stop_step: int, on_step: Callable[[int], None] | None = None
) -> None:
    """Take a `World` through all its steps, unless the folder is complete."""

    def run() -> None:
        with closing(World(plan, folder, stop_step)) as world:
            while not world.is_done:
                step = world.step()
                stop_if_interrupted()
                if on_step:
                    on_step(step)

    if not is_complete(folder):
        # The matrices are small, and threads that wait for them take cores from the planner.
        with threadpool_limits(1, "blas"):
            run_on_thread(run)  # since the caller's may have an event loop, as in Jupyter
