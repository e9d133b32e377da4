"""The on/off state of a device with minimum run and rest times."""

from typing import NamedTuple


class Switch(NamedTuple):
    """Whether a device is on, and for how much longer it must stay as it is."""

    on: bool = False
    locked_minutes: float = 0.0

    @property
    def locked(self) -> bool:
        return self.locked_minutes > 0

    def after(self, on: bool, minutes: float, hold_minutes: float) -> "Switch":
        """The state after `minutes` on or off. A change must be held for `hold_minutes`."""
        left = (self.locked_minutes if on == self.on else hold_minutes) - minutes
        return Switch(on, left if left > 1e-9 else 0.0)
