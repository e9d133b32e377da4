"""A stationary battery (Hidalgo Rodríguez 2020, equation 4.1)."""

from typing import Annotated

from pydantic import Field

from feederlab.core.settings import Efficiency, Fraction, Positive, Settings


class Battery(Settings):
    """A battery seen from its AC terminals. Charging is positive."""

    capacity_kwh: Positive
    power_kw: Positive
    efficiency: Efficiency = 0.95  # one way, inverter included
    loss_per_hour: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    initial_fraction: Fraction = 0.5
    charge_from_grid: bool = True

    def retention(self, hours: float) -> float:
        """The share of the level that self-discharge leaves after this time."""
        return float((1 - self.loss_per_hour) ** hours)

    def run(self, level_kwh: float, asked_kw: float, hours: float) -> tuple[float, float]:
        """The power that the battery can deliver of what is asked, and its level afterwards."""
        level_kwh *= self.retention(hours)
        if asked_kw >= 0:
            room_kw = (self.capacity_kwh - level_kwh) / (self.efficiency * hours)
            power_kw = min(asked_kw, self.power_kw, room_kw)
            level_kwh += power_kw * self.efficiency * hours
        else:
            power_kw = max(asked_kw, -self.power_kw, -level_kwh * self.efficiency / hours)
            level_kwh += power_kw / self.efficiency * hours
        return power_kw, min(max(level_kwh, 0.0), self.capacity_kwh)
