"""A world that stops within each step, after the homes have measured and before anyone decides."""

import asyncio
from pathlib import Path
from typing import Any

from mosaik.starters import PythonStarter

from feederlab.agents.home.fleet import Fleet
from feederlab.agents.manager.manager import Manager
from feederlab.agents.manager.strategy import Turn
from feederlab.core.messages import Message
from feederlab.core.types import Json
from feederlab.running.world import World
from feederlab.simulators.recorder import LOGGED
from feederlab.simulators.steered import SteeredManager, Witness


class SteeredWorld(World):
    """Its `turn` is that of the step which waits, and None once the world `is_done`."""

    def __init__(
        self, plan: Json, folder: Path | None, stop_step: int, checkpoint: Json | None
    ) -> None:
        self.turn: Turn | None = None
        self._simulators: dict[str, Any] = {}
        self._release: asyncio.Future[list[Message]]
        super().__init__(plan, folder, stop_step, checkpoint)
        try:
            self._run_to_the_next_turn()
        except BaseException:
            self.close()
            raise

    @property
    def fleet(self) -> Fleet:
        return self._simulators["buildings"].fleet  # type: ignore[no-any-return]

    @property
    def manager(self) -> Manager:
        return self._simulators["manager"].manager  # type: ignore[no-any-return]

    @property
    def latest(self) -> Json:
        """What the recorder got in the step before. It is empty in the world's first."""
        return self._simulators["recorder"].latest  # type: ignore[no-any-return]

    @property
    def checkpoint(self) -> Json | None:
        """From which a world can begin with the present step, if the simulators have saved."""
        logs = {name: own for name in LOGGED if (own := self.latest.get(f"{name}_log"))}
        states = {name: log["state"] for name, log in logs.items()}
        if not states or any(own is None or "obstacle" in own for own in states.values()):
            return None
        return {"next_step": self.next_step, "states": states}

    def go_on(self, messages: list[Message]) -> None:
        """Finish the step that waits, with these as the manager's last messages."""
        self.turn = None
        self._release.set_result(messages)
        self._run_to_the_next_turn()

    def _run_to_the_next_turn(self) -> None:
        while self.turn is None and not self.is_done:
            if self._running.done():
                self._raise_failure()
            self._loop.run_forever()

    def _wait(self, turn: Turn) -> "asyncio.Future[list[Message]]":
        self.turn, self._release = turn, self._loop.create_future()
        self._pause()
        return self._release

    def _starter(self, name: str, kind: Any, args: tuple[Any, ...]) -> PythonStarter:
        if name == "manager":
            kind, args = SteeredManager, (self._wait,)
        self._simulators[name] = simulator = (Witness if name == "recorder" else kind)(*args)
        return PythonStarter(lambda: simulator)  # type: ignore[arg-type]
