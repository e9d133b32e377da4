"""What heat sources share: a range of power, and minimum on and off times."""

from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from feederlab.core.settings import NonNegative, Positive, Settings
from feederlab.devices.heat.switch import Switch

Minutes = Annotated[float, Field(ge=0, le=360)]
SLACK_KW = 1e-6


class Modulating(Settings):
    """Off, or between `min_kw` and `max_kw`. With the two equal it is an on/off device."""

    max_kw: Positive
    min_kw: NonNegative = 0.0

    @field_validator("min_kw")
    @classmethod
    def _is_within_the_maximum(cls, value: float, info: ValidationInfo) -> float:
        if value > info.data.get("max_kw", value):
            raise ValueError("above max_kw. Lower min_kw or raise max_kw.")
        return value

    def runs(self, asked_kw: float, room_kw: float, needed: bool) -> bool:
        """A store with room for less than the minimum stops it, unless its heat is `needed`."""
        return asked_kw > self.min_kw / 2 and (needed or room_kw >= self.min_kw - SLACK_KW)

    def power_kw(self, asked_kw: float, room_kw: float) -> float:
        """The power while on, when the store can take `room_kw` of it."""
        return max(self.min_kw, min(asked_kw, self.max_kw, room_kw))


def needs_a_minimum_power(value: float, info: ValidationInfo) -> float:
    if value and info.data.get("min_kw") == 0:
        raise ValueError("this needs a minimum power, to tell on from off. Set min_kw above 0.")
    return value


class Switched(Modulating):
    """A device that must stay on, and off, for a while."""

    min_on_minutes: Minutes = 0.0
    min_off_minutes: Minutes = 0.0

    _can_be_off = field_validator("min_on_minutes", "min_off_minutes")(needs_a_minimum_power)

    def run(
        self, switch: Switch, asked_kw: float, room_kw: float, needed: bool, hours: float
    ) -> tuple[float, Switch]:
        """The power and the next state. Held on at a full store, it runs at minimum power."""
        on = switch.on if switch.locked else self.runs(asked_kw, room_kw, needed)
        return (self.power_kw(asked_kw, room_kw) if on else 0.0), self.after(switch, on, hours)

    def after(self, switch: Switch, on: bool, hours: float) -> Switch:
        return switch.after(on, hours * 60, self.min_on_minutes if on else self.min_off_minutes)
