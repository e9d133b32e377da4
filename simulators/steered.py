"""The manager and the recorder of a world whose steps a user's program takes."""

from collections.abc import Awaitable, Callable, Generator
from typing import Any

from feederlab.agents.manager.strategy import Turn
from feederlab.core.messages import Message
from feederlab.core.types import Json
from feederlab.simulators.manager import ManagerSimulator
from feederlab.simulators.recorder import RecorderSimulator


class SteeredManager(ManagerSimulator):
    """Once the homes have opened a step, it will `wait` for the user's messages."""

    def __init__(self, wait: Callable[[Turn], Awaitable[list[Message]]]) -> None:
        super().__init__()
        self._wait = wait

    def step(self, time: int, inputs: Any, max_advance: int) -> Generator[Any, Any, int | None]:  # type: ignore[override]
        """mosaik awaits what a generator yields."""
        if (step := self.first_step + time) != self._open_step:
            self._further = yield self._wait(self.begin(step, self.received(inputs)))
        return super().step(time, inputs, max_advance)

    def open(self, step: int, inputs: Json) -> tuple[list[Message], bool]:
        return self.manager.open(self._further)


class Witness(RecorderSimulator):
    """Keeps the `latest` step's inputs. It writes files only if its config has a folder."""

    def build(self, config: Json) -> None:
        self.latest: Json = {}
        self._writes = config["folder"] is not None
        if self._writes:
            super().build(config)

    def advance(self, step: int, inputs: Json) -> None:
        self.latest = inputs
        if self._writes:
            super().advance(step, inputs)
        elif self._on_step:
            self._on_step(step)
