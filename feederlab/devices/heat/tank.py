"""A hot-water tank (Hidalgo Rodríguez 2020, equations 2.7 to 2.10)."""

from typing import Annotated, NamedTuple

from pydantic import Field

from feederlab.core.settings import Efficiency, Fraction, Positive, Settings


class TankStep(NamedTuple):
    level_kwh: float
    unmet_kw: float
    lost_kw: float
    dumped_kw: float  # the part of the loss that did not fit


class Tank(Settings):
    """A mixed store of usable heat. All space heat and hot water pass through it.

    With `dump_eur_per_kwh` it has a cooler. Its sources then keep running when it is full,
    and each kWh dumped costs that penalty.
    """

    capacity_kwh: Positive
    loss_per_hour: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    initial_fraction: Fraction = 0.5
    dump_eur_per_kwh: Annotated[float, Field(ge=0, le=20)] | None = None

    def retention(self, hours: float) -> float:
        """The share of the level that standing losses leave after this time."""
        return float((1 - self.loss_per_hour) ** hours)

    def unheated_kwh(self, level_kwh: float, demand_kw: float, hours: float) -> float:
        """The level after a step without supply, negative if the tank would run out."""
        return level_kwh * self.retention(hours) - demand_kw * hours / self.discharge_efficiency

    def run(self, level_kwh: float, supplied_kw: float, demand_kw: float, hours: float) -> TankStep:
        """One step. What does not fit is lost, and what is not there is unmet."""
        free_kwh = self.unheated_kwh(level_kwh, demand_kw, hours)
        free_kwh += supplied_kw * self.charge_efficiency * hours
        after_kwh = min(max(free_kwh, 0.0), self.capacity_kwh)
        unmet_kw = max(-free_kwh, 0.0) * self.discharge_efficiency / hours
        lost_kw = supplied_kw - (demand_kw - unmet_kw) - (after_kwh - level_kwh) / hours
        return TankStep(
            after_kwh, unmet_kw, max(lost_kw, 0.0), max(free_kwh - after_kwh, 0.0) / hours
        )
