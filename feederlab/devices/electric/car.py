"""An electric car with its charger, and its driver's habits."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from feederlab.core.settings import Efficiency, Phase, Positive, Settings

Hour = Annotated[float, Field(ge=0, le=23)]
Spread = Annotated[float, Field(ge=0, le=6)]


class Car(Settings):
    """It is plugged in whenever it is at home, and charges up to its target.

    The driver wants the target by `ready_hour` on the local clock, and on a day with a trip
    leaves up to `departure_spread_hours` after it.
    """

    capacity_kwh: Positive = 60.0
    power_kw: Positive = 11.0
    efficiency: Efficiency = 0.9
    target_fraction: Efficiency = 0.8
    kwh_per_km: Annotated[float, Field(gt=0, le=2)] = 0.18
    km_per_day: Annotated[float, Field(gt=0, le=1000)] = 40.0
    trip_share: Efficiency = 0.85
    ready_hour: Hour = 7.0
    departure_spread_hours: Spread = 1.5
    arrival_hour: Hour = 17.5
    arrival_spread_hours: Spread = 1.5
    phase: Phase = "all"

    @model_validator(mode="after")
    def _leaves_before_it_returns(self) -> Self:
        if self.arrival_hour < self.ready_hour + self.departure_spread_hours + 1:
            raise ValueError(
                "the car must return an hour or more after its latest departure, on the same "
                "day. Raise arrival_hour, or lower ready_hour or departure_spread_hours."
            )
        return self

    @property
    def target_kwh(self) -> float:
        return self.capacity_kwh * self.target_fraction

    @property
    def trip_kwh(self) -> float:
        """The mean energy of a day with a trip."""
        return self.km_per_day * self.kwh_per_km / self.trip_share

    def run(
        self, level_kwh: float, asked_kw: float, driving_kw: float, hours: float
    ) -> tuple[float, float]:
        """The power at the socket, and the level afterwards. An empty car charges on the road."""
        if driving_kw:
            return 0.0, max(level_kwh - driving_kw * hours, 0.0)
        room_kw = (self.target_kwh - level_kwh) / (self.efficiency * hours)
        power_kw = max(min(asked_kw, self.power_kw, room_kw), 0.0)
        return power_kw, level_kwh + power_kw * self.efficiency * hours
