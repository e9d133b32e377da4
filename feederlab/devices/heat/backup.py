"""The gas boiler and the electric heater (Hidalgo Rodríguez 2020, equations 3.13 to 3.15, 4.5)."""

from feederlab.core.settings import Efficiency
from feederlab.devices.heat.modulating import Modulating


class Boiler(Modulating):
    """Powers are of heat."""

    efficiency: Efficiency = 0.95

    @property
    def heat_per_kw(self) -> float:
        return 1.0


class Heater(Modulating):
    """An element in the tank. Powers are electric."""

    efficiency: Efficiency = 1.0

    @property
    def heat_per_kw(self) -> float:
        return self.efficiency
