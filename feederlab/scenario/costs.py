"""What remedies cost the grid operator, to build and over the years."""

from typing import Annotated

from pydantic import Field

from feederlab.core.settings import NonNegative, Settings
from feederlab.grids.cables import Trench
from feederlab.grids.changes import Works

Years = Annotated[int, Field(ge=1, le=100)]


class Costs(Settings):
    """Round assumptions for Germany, with installation. An operator should put in its own.

    Upkeep is a share of the investment, each year. The rate is without inflation.
    """

    cable_eur_per_m: NonNegative = 150.0
    cable_types_eur_per_m: dict[str, NonNegative] = Field(default={})
    further_cable_eur_per_m: NonNegative = 25.0
    cabinet_eur: NonNegative = 3_000.0
    transformer_eur: NonNegative = 10_000.0
    transformer_eur_per_kva: NonNegative = 20.0
    tap_changer_eur: NonNegative = 35_000.0
    tap_position_eur: NonNegative = 0.0
    switching_eur: NonNegative = 500.0
    station_control_eur: NonNegative = 5_000.0
    control_eur_per_home: NonNegative = 400.0
    inverter_eur_per_plant: NonNegative = 50.0
    battery_eur_per_kwh: NonNegative = 600.0

    rate_percent: Annotated[float, Field(ge=0, le=30)] = 4.0
    horizon_years: Years = 40
    cable_years: Years = 40
    transformer_years: Years = 40
    control_years: Years = 15
    copper_upkeep_percent: Annotated[float, Field(ge=0, le=100)] = 1.0
    control_upkeep_percent: Annotated[float, Field(ge=0, le=100)] = 5.0
    losses_eur_per_kwh: NonNegative = 0.10
    curtailed_eur_per_kwh: NonNegative = 0.08

    def of(self, works: Works, controlled_homes: int = 0, inverters: int = 0) -> float:
        copper_eur = sum(map(self._of_trench, works.trenches)) + works.splits * self.cabinet_eur
        copper_eur += sum(
            self.transformer_eur + self.transformer_eur_per_kva * kva
            for kva in works.transformers_kva
        )
        copper_eur += works.tap_changers * self.tap_changer_eur
        copper_eur += works.switches * self.switching_eur + works.taps * self.tap_position_eur
        control_eur = bool(controlled_homes) * self.station_control_eur
        control_eur += controlled_homes * self.control_eur_per_home
        return round(copper_eur + control_eur + inverters * self.inverter_eur_per_plant, 2)

    def eur_per_m(self, cable_type: str) -> float:
        """Of a trench with one such cable."""
        by_type = {name.casefold(): eur for name, eur in self.cable_types_eur_per_m.items()}
        return by_type.get(cable_type.casefold(), self.cable_eur_per_m)

    def _of_trench(self, trench: Trench) -> float:
        further_eur_per_m = (trench.cables - 1) * self.further_cable_eur_per_m
        return trench.metres * (self.eur_per_m(trench.type) + further_eur_per_m)
