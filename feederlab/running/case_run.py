"""A case as jobs for the executor: one for each station, and on a cluster in stretches."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from feederlab.core.types import Json
from feederlab.grids.stations import stations_of
from feederlab.results.storage import files, joining
from feederlab.results.storage.checkpoint import write_checkpoint
from feederlab.results.storage.files import STATIONS
from feederlab.results.storage.layout import Layout
from feederlab.results.storage.writer import CaseWriter, drop_unfinished, next_step
from feederlab.running.execution.executor import Executor, Job, Task
from feederlab.running.folders.ownership import drop_stations
from feederlab.running.setup import Setup
from feederlab.running.world import blueprint, simulate
from feederlab.scenario.population import Population

STRETCH_HOME_STEPS = 500_000  # what a worker sends back at once: about 40 MB


@dataclass(frozen=True)
class CaseRun:
    """What is still missing in `folder`, up to before `stop_step`. `about` goes into the summary.

    `on_step` hears of each step in this process, and of each day in any other.
    """

    setup: Setup
    folder: Path
    about: Json
    verify: int = 0
    steps_after_breach: int | None = None
    stop_step: int | None = None
    on_step: Callable[[int], None] | None = None

    def jobs(self, executor: Executor) -> Iterator[Job]:
        setup, network, since = self.setup, self.setup.population.network, time.monotonic()
        if not (network and setup.case.grid.by_station):
            if not (executor.shares_disk or (self.folder / files.SUMMARY).exists()):
                self._writer({}, since).begin()  # or parts would arrive before any summary
            plan = blueprint(setup, self.about, self.verify, self.steps_after_breach)
            yield self._job(executor, plan, self.folder, self.on_step)
            return
        self._writer({}, since).begin()
        stations, parts = stations_of(network, setup.population.buses), dict[int, joining.Part]()
        homes = [[s for s in setup.population.homes if s.bus in own.buses] for own in stations]
        reached = [-setup.case.clock.warmup_steps] * len(stations)
        slack = network.net.ext_grid.query("in_service")["bus"].iloc[0]
        source = next(number for number, own in enumerate(stations) if slack in own.buses)
        flexible = [n for n, own in enumerate(homes) for spec in own if spec.home.controllable_kw]
        sample = [
            flexible[i * len(flexible) // self.verify] for i in range(self.verify) if flexible
        ]

        def tell(number: int, step: int) -> None:
            reached[number] = step
            if self.on_step:
                self.on_step(sum(reached) // len(reached))

        def job(number: int) -> Job:
            own = Setup(setup.case, station=Population(homes[number], stations[number].network))
            plan = blueprint(own, {}, sample.count(number))
            folder = files.make_folder(self.folder, f"{STATIONS}/{number}")
            yield from self._job(executor, plan, folder, partial(tell, number))
            if next_step(folder, setup.case.clock) == setup.case.clock.steps:
                parts[number] = joining.Part(folder, Layout(**own.layout), stations[number].buses)
            if len(parts) == len(stations):
                self._join([parts[number] for number in sorted(parts)], source, since)

        yield from map(job, sorted(range(len(stations)), key=lambda number: -len(homes[number])))

    def _job(
        self, executor: Executor, plan: Json, folder: Path, on_step: Callable[[int], None] | None
    ) -> Job:
        case, clock = self.setup.case, self.setup.case.clock
        stop = clock.steps if self.stop_step is None else min(self.stop_step, clock.steps)

        def watch() -> None:
            if on_step and (folder / files.SUMMARY).exists():
                steps = files.read_json(folder / files.SUMMARY)["steps"]
                on_step(steps - 1 if steps else -clock.warmup_steps - 1)

        if executor.shares_disk:
            arguments = {"plan": plan, "folder": folder.absolute(), "stop_step": stop}
            arguments |= {"on_step": on_step} if executor.in_process else {}
            yield Task(simulate, arguments, case, None if executor.in_process else watch)
        day = clock.steps_per_day
        stretch = day * max(STRETCH_HOME_STEPS // day // len(plan["configs"]["users"]["names"]), 1)
        if "external" in plan["configs"]:  # whose state may not be saved
            stretch = clock.steps
        while not executor.shares_disk and (first := next_step(folder, clock)) < stop:
            last, checkpoint = max(first, 0) // day * day + stretch, drop_unfinished(folder)
            arguments = {"plan": plan, "checkpoint": checkpoint, "stop_step": min(last, stop)}
            _store(folder, (yield Task(_stretch, arguments, case)))
            watch()
        if not executor.in_process:
            watch()

    def _writer(self, more: Json, since: float) -> CaseWriter:
        layout, clock = Layout(**self.setup.layout), self.setup.case.clock
        return CaseWriter(self.folder, clock, layout, self.about | more, since)

    def _join(self, parts: list[joining.Part], source: int, since: float) -> None:
        case, writer = self.setup.case, self._writer({STATIONS: joining.overview(parts)}, since)
        drop_unfinished(self.folder)
        joining.join(parts, writer, source, case.measured.power_kw(case.clock))
        writer.summarise(complete=True)
        drop_stations(self.folder)


def _stretch(plan: Json, checkpoint: Json | None, stop_step: int) -> dict[str, bytes]:
    """Simulate on a worker's own disk, and return the files."""
    with TemporaryDirectory(prefix="feederlab-") as name:
        folder = Path(name)
        if checkpoint:
            write_checkpoint(folder, checkpoint)
        simulate(plan, folder, stop_step)
        return files.contents_of(folder)


def _store(folder: Path, written: dict[str, bytes]) -> None:
    """In the writer's order: the parts, the summary, and the checkpoint that counts them."""
    for name in sorted(written, key=lambda name: (name == files.CHECKPOINT, name == files.SUMMARY)):
        files.write_within(folder, name, written[name])
    if files.CHECKPOINT not in written:
        (folder / files.CHECKPOINT).unlink(missing_ok=True)
