"""An electric car with its charger, and its driver's habits."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from feederlab.core.settings import Efficiency, Phase, Positive, Settings
from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values, clip
from feederlab.devices.device import Device, Variable
from feederlab.devices.electric.trips import (
    Trips,
    driven_kwh,
    needed_share,
    true_trips,
    usual_trips,
)
from feederlab.devices.horizon import DELAY_EUR_PER_KWH, Horizon
from feederlab.devices.site import Site
from feederlab.devices.stores import UNMET_EUR_PER_KWH, Source, Store
from feederlab.results.catalogue.entries import Amount, Level, Power, Shortfall, Total

Hour = Annotated[float, Field(ge=0, le=23)]
Spread = Annotated[float, Field(ge=0, le=6)]
CHARGED = Total("ev_kwh", "Cars charged", "Charged at the socket", topic="demand", relative=True)
MISSED = Total(
    "ev_missed_kwh",
    "Missed at departure",
    topic="demand",
    digits=1,
    by_group=("Car short", 1),
    side_effect="Cars short",
    shortfall=Shortfall(
        "cars leave without {:.1f} % of their charge, so the grid is spared that power",
        "Give them more power or time, or a control that fills them.",
        of=("ev_kwh", "ev_missed_kwh"),
    ),
)


class CarSettings(Settings):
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


class Car(Device):
    name = "ev"
    settings_class = CarSettings
    order, rank, dimmed_as = 40, 12, "ev"
    drawn_defaults: ClassVar = {
        "ready_hour": {"min": 5.5, "max": 8},
        "arrival_hour": {"min": 15.5, "max": 19},
    }
    states = (
        Variable("ev_kwh", "The car's level"),
        Variable("ev_away", "Whether the car was away in the step before", False),
    )
    inputs = (
        Variable("driving_kw", "What the car's trip uses; 0 while it is at home"),
        Variable("ev_due", "The share of its target that the car should have at the step's end"),
    )
    set_points = (Variable("ev_kw", "Charging, at the socket", sign=1),)
    columns = (
        Power(
            "ev_kw",
            "Charging, at the socket",
            meter="consumer",
            label="car",
            colour="#332288",
            indicators=(CHARGED,),
        ),
        Level("ev_kwh", "In the car", label="car", colour="#332288"),
        Amount("ev_missed_kwh", "Short of the target at a departure", indicators=(MISSED,)),
    )

    @classmethod
    def rated_kw(cls, unit: CarSettings) -> float:
        return unit.power_kw

    @classmethod
    def series(cls, unit: CarSettings, site: Site) -> dict[str, Floats]:
        period = site.period
        minutes = period.clock.step_minutes
        return true_trips(unit, period.wall_minutes, minutes, period.seed, site.name)._asdict()

    def initial(self, now: Values, sites: Sequence[Site]) -> Values:
        """At its target, less what a trip that is under way has used."""
        used_kwh = self.filled(0.0)
        for row, (period, name, _) in enumerate(sites):
            start = period.wall_minutes[-period.clock.warmup_steps - period.first]
            minutes = period.clock.step_minutes
            used_kwh[row] = driven_kwh(self.units[row], start, minutes, period.seed, name)
        return {"ev_kwh": self.target_kwh - used_kwh, "ev_away": used_kwh > 0}

    def expect(self, truth: Values, minutes: Floats, step_minutes: int, foreseen: bool) -> Values:
        trips = Trips(**truth)
        if not foreseen:
            trips = usual_trips(self, minutes[:, None], step_minutes, trips.driving_kw[0])
        # The next departure may lie beyond the horizon.
        needed = needed_share(self, minutes[-1] + step_minutes) * (trips.driving_kw[-1] == 0)
        due = np.vstack([trips.ev_due[:-1], np.maximum(trips.ev_due[-1], needed)])
        return trips._replace(ev_due=due)._asdict()

    def rule(self, moment: Moment) -> Values:
        return {"ev_kw": self.power_kw}

    def expected_kw(self, horizon: Horizon) -> Floats:
        level_kwh, powers_kw = horizon.state["ev_kwh"], []
        for driving_kw in horizon.expected["driving_kw"]:
            power_kw, level_kwh = self._charge(level_kwh, self.power_kw, driving_kw, horizon.hours)
            powers_kw.append(power_kw)
        return np.array(powers_kw)

    def step(self, moment: Moment, wanted: Values, net_kw: Floats) -> tuple[Values, Values]:
        level_kwh, driving_kw = moment.state["ev_kwh"], moment.now["driving_kw"]
        leaves = (driving_kw > 0) & ~moment.state["ev_away"]
        missed_kwh = leaves * np.maximum(self.target_kwh - level_kwh, 0.0).round(6)
        power_kw, level_kwh = self._charge(level_kwh, wanted["ev_kw"], driving_kw, moment.hours)
        flows = {"ev_kw": power_kw, "ev_kwh": level_kwh, "ev_missed_kwh": missed_kwh}
        return {"ev_kwh": level_kwh, "ev_away": driving_kw > 0}, flows

    def _charge(
        self, level_kwh: Floats, asked_kw: Floats, driving_kw: Floats, hours: float
    ) -> tuple[Floats, Floats]:
        """The power at the socket, and the level afterwards. An empty car charges on the road."""
        room_kw = (self.target_kwh - level_kwh) / (self.efficiency * hours)
        power_kw = np.maximum(np.minimum(np.minimum(asked_kw, self.power_kw), room_kw), 0.0)
        power_kw *= driving_kw == 0
        level_kwh = level_kwh + power_kw * self.efficiency * hours - driving_kw * hours
        return power_kw, np.maximum(level_kwh, 0.0)

    def describe(self, horizon: Horizon) -> list[Store]:
        """The store is only that part of the battery which the horizon's trips can reach."""
        driving_kw, target_kwh = horizon.expected["driving_kw"], self.target_kwh
        draw_kwh = driving_kw * horizon.hours
        missing_kwh = target_kwh - np.minimum(horizon.state["ev_kwh"], target_kwh)
        span_kwh = clip(missing_kwh + draw_kwh.sum(axis=0), 1.0, target_kwh)
        chargers = horizon.each(
            Source,
            name="ev_kw",
            min_kw=0.0,
            max_kw=self.power_kw * (driving_kw == 0),
            gain_kwh_per_kw=horizon.hours * self.efficiency,
            delay_eur_per_kwh=DELAY_EUR_PER_KWH,
        )
        stores = horizon.each(
            Store,
            name="ev_kwh",
            sources=list(zip(chargers)),
            capacity_kwh=span_kwh,
            level_kwh=np.maximum(span_kwh - missing_kwh, 0.0),
            retention=1.0,
            draw_kwh=draw_kwh,
            reserve_kwh=np.maximum(span_kwh - target_kwh * (1 - horizon.expected["ev_due"]), 0.0),
            saves_kwh_per_kwh=1 / self.efficiency,
            short_eur_per_kwh=UNMET_EUR_PER_KWH,
            spill_eur_per_kwh=UNMET_EUR_PER_KWH,
        )
        return horizon.ending(stores, share=1.0)

    def stored_kwh(self, state: Values) -> Any:
        return state["ev_kwh"] / self.efficiency
