"""mosaik's record of how far a simulator has come, for steps with many rounds."""

from importlib.metadata import version
from typing import Any

from mosaik.progress import Progress
from mosaik.tiered_time import TieredTime

# It keeps each cancelled wait until the step ends, so its time grows with the square of the rounds.
KEEPS_CANCELLED_WAITS = version("mosaik") == "3.6.0"


class QuickProgress(Progress):
    """mosaik sets every simulator's progress after each call of any, mostly to the same time."""

    def set(self, time: TieredTime) -> None:
        if time.tiers == self.time.tiers:
            return
        if KEEPS_CANCELLED_WAITS:
            self._futures = [wait for wait in self._futures if not wait[1].cancelled()]
        super().set(time)


def quicken(world: Any) -> None:
    """For a world whose simulators are all connected."""
    for simulator in world.compile().values():
        simulator.progress = QuickProgress(simulator.progress.time)
