"""The recorder simulator."""

import time
from collections.abc import Callable
from pathlib import Path

from feederlab.core.interruption import uninterrupted
from feederlab.core.types import Json
from feederlab.inputs.emissions import Emissions
from feederlab.inputs.measured import Measured
from feederlab.results.storage.layout import Layout
from feederlab.results.storage.writer import CaseWriter
from feederlab.simulators.base import Adapter

LOGGED = ("buildings", "grid", "manager", "users", "external")


class LimitBrokenError(Exception):
    """Ends a run its `steps_after_breach` after a limit broke, with all steps on record."""


class RecorderSimulator(Adapter):
    """Writes a case's result files as the run goes, with a checkpoint for each day."""

    model = "Recorder"
    inputs = (
        "meters",
        "realised",
        "flow",
        "outside",
        "effort",
        *(f"{name}_log" for name in LOGGED),
    )

    def __init__(self, on_step: Callable[[int], None] | None = None) -> None:
        super().__init__()
        self._on_step, self._since = on_step, time.monotonic()
        self.next_step: int | None = None

    @uninterrupted()
    def build(self, config: Json) -> None:
        measured = Measured.model_validate(config.get("measured", {}))
        folder, layout = Path(config["folder"]), Layout(**config["layout"])
        self._steps_after_breach: int | None = config.get("steps_after_breach")
        self._last_step: int | None = None
        self._obstacle: str | None = config.get("obstacle")  # to going on from a checkpoint
        self._measured_kw = measured.power_kw(self.clock)
        self._co2 = Emissions.model_validate(config.get("emissions", {})).by_step(self.clock)
        self.writer = CaseWriter(folder, self.clock, layout, config.get("about", {}), self._since)
        if self.first_step == -self.clock.warmup_steps:
            self.writer.begin()

    @uninterrupted()
    def advance(self, step: int, inputs: Json) -> None:
        logs = {name: inputs[f"{name}_log"] for name in LOGGED if f"{name}_log" in inputs}
        for log in logs.values():
            self.writer.add_rows(step, log["rows"])
        if step >= 0:
            # The grid's values win over the meters', and its columns stay in front.
            homes = inputs["realised"] | inputs["meters"] | inputs["realised"]
            counts = inputs["outside"] | inputs.get("effort", {"rounds": 0, "messages": 0})
            counts["co2_kg_per_kwh"] = self._co2[step]
            if self._measured_kw is not None:
                counts["measured_kw"] = self._measured_kw[step]
            self.writer.add_step(homes, inputs["flow"], counts)
            is_breach = counts.get("limits_broken") or not inputs["flow"]
            if is_breach and self._steps_after_breach is not None and self._last_step is None:
                self._last_step = step + self._steps_after_breach
            if step == self._last_step:
                self.writer.commit(step + 1, {})
                raise LimitBrokenError
        if self.saves_after(step):
            states = {name: log["state"] for name, log in logs.items()}
            obstacle = self._obstacle or states.get("external", {}).get("obstacle")
            self.writer.commit(step + 1, states, obstacle)
        self.next_step = step + 1
        if self._on_step:
            self._on_step(step)

    def save(self) -> Json:
        return self.writer.save()

    def restore(self, state: Json) -> None:
        self.writer.restore(state)
