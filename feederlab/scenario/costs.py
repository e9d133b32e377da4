"""What remedies cost the grid operator to build."""

from feederlab.core.settings import NonNegative, Settings
from feederlab.grids.changes import Works


class Costs(Settings):
    """Round figures for Germany, with installation. An operator should put in its own."""

    cable_eur_per_m: NonNegative = 150.0
    transformer_eur: NonNegative = 10_000.0
    transformer_eur_per_kva: NonNegative = 20.0
    tap_changer_eur: NonNegative = 35_000.0
    switching_eur: NonNegative = 500.0
    station_control_eur: NonNegative = 5_000.0
    control_eur_per_home: NonNegative = 400.0
    inverter_eur_per_plant: NonNegative = 50.0

    def of(self, works: Works, controlled_homes: int, inverters: int) -> float:
        transformers = (
            self.transformer_eur + self.transformer_eur_per_kva * kva
            for kva in works.transformers_kva
        )
        copper_eur = works.cable_m * self.cable_eur_per_m + sum(transformers)
        copper_eur += (
            works.tap_changers * self.tap_changer_eur + works.switches * self.switching_eur
        )
        control_eur = bool(controlled_homes) * self.station_control_eur
        control_eur += controlled_homes * self.control_eur_per_home
        return round(copper_eur + control_eur + inverters * self.inverter_eur_per_plant, 2)
