"""The roles in a heat circuit: a device supplies heat, stores it, draws it or removes it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values, clip
from feederlab.devices.device import Device, renewable_kw
from feederlab.devices.heat.switching import SLACK_KW, Switch
from feederlab.devices.horizon import Horizon
from feederlab.devices.rooms.planned import Rooms
from feederlab.devices.stores import CONSUMES, SPILL_EUR_PER_KWH, Source, Store, Switching

RESERVE_EUR_PER_KWH_HOUR = 2.0


class Offer(NamedTuple):
    """What a source can do for one store. `name` is its set-point for that store."""

    source: "HeatSource"
    store: str
    name: str
    min_kw: Any
    max_kw: Any
    heat_per_kw: Any
    switch: Switch

    def runs(self, asked_kw: Floats, fits_kw: Floats, needed: Any) -> Any:
        """A store with room for less than the minimum stops it, unless its heat is `needed`."""
        return (asked_kw > self.min_kw / 2) & (needed | (fits_kw >= self.min_kw - SLACK_KW))

    def power_kw(self, asked_kw: Floats, fits_kw: Floats) -> Any:
        """The power while on. Held on at a full store, it runs at its minimum."""
        return np.maximum(self.min_kw, np.minimum(np.minimum(asked_kw, self.max_kw), fits_kw))

    def within(self, limit_kw: Floats) -> "Offer":
        """A limit below the minimum stops it."""
        may_run = limit_kw >= self.min_kw
        max_kw = np.minimum(self.max_kw, limit_kw)
        return self._replace(min_kw=self.min_kw * may_run, max_kw=max_kw * may_run)

    def less(self, used_kw: Floats) -> "Offer":
        """What is left of a source that already runs for another store."""
        return self._replace(min_kw=self.min_kw * (used_kw == 0), max_kw=self.max_kw - used_kw)


class Stock(NamedTuple):
    """A store as a step begins, with the offers of its sources in their order of use.

    `demand_kw` includes each room's `rooms_kw`. `unheated_kwh` is the level after the step
    without supply, which is negative if the store would run out.
    """

    store: "HeatStore"
    level_kwh: Floats
    demand_kw: Floats
    unheated_kwh: Floats
    offers: list[Offer]
    rooms_kw: Any


class HeatDevice(Device):
    """The circuit steps it, by the methods of its role."""


class HeatStore(HeatDevice):
    """A mixed store of usable heat (Hidalgo Rodríguez 2020, equations 2.7 to 2.10).

    `level` names its state, and `demand` the input that is asked of it: the sum of the series
    that it `serves`, unless a later store takes them.
    """

    level: ClassVar[str]
    demand: ClassVar[str]
    serves: ClassVar[tuple[str, ...]]
    drawn_defaults: ClassVar = {"initial_fraction": {"min": 0.3, "max": 0.7}}

    @classmethod
    def is_controlled(cls, unit: Any) -> bool:
        return True

    def initial(self, now: Values) -> Values:
        return {self.level: self.capacity_kwh * self.initial_fraction}

    def retention(self, hours: float) -> Any:
        """The share of the level that standing losses leave after this time."""
        return (1 - self.loss_per_hour) ** hours

    def unheated_kwh(self, level_kwh: Floats, demand_kw: Floats, hours: float) -> Any:
        return level_kwh * self.retention(hours) - demand_kw * hours / self.discharge_efficiency

    def room_kw(self, unheated_kwh: Floats, hours: float) -> tuple[Floats, Floats]:
        """The most heat that it can take in this step, and the least that it needs."""
        kwh_per_kw = self.charge_efficiency * hours
        short_kw = -unheated_kwh / kwh_per_kw
        return short_kw + self.capacity_kwh / kwh_per_kw, short_kw

    def exchange(self, stock: Stock, supplied_kw: Floats, hours: float) -> tuple[Values, Values]:
        """Its state and columns after a step. What does not fit is lost; what lacks is unmet."""
        free_kwh = stock.unheated_kwh + supplied_kw * self.charge_efficiency * hours
        after_kwh = clip(free_kwh, 0.0, self.capacity_kwh)
        unmet_kw = np.maximum(-free_kwh, 0.0) * self.discharge_efficiency / hours
        lost_kw = supplied_kw - (stock.demand_kw - unmet_kw) - (after_kwh - stock.level_kwh) / hours
        return {self.level: after_kwh}, {
            self.level: after_kwh,
            "heat_stored_kwh": after_kwh,
            "heat_supplied_kw": supplied_kw,
            "heat_demand_kw": stock.demand_kw,
            "unmet_heat_kw": unmet_kw,
            "heat_lost_kw": np.maximum(lost_kw, 0.0),
            "heat_dumped_kw": np.maximum(free_kwh - after_kwh, 0.0) / hours,
        }

    @cached_property
    def spill_eur_per_kwh(self) -> Any:
        return SPILL_EUR_PER_KWH

    def as_store(self, sources: list[tuple[Source, ...]], horizon: Horizon) -> list[Store]:
        """What is left at the end is worth what it saves the first source."""
        hours, margins, leads = horizon.hours, horizon.margins, [own[0] for own in sources]
        kwh_per_kwh = hours / np.array([lead.gain_kwh_per_kw.item(-1) for lead in leads])
        capacity_kwh = (1 - margins.headroom) * self.capacity_kwh
        stores = horizon.each(
            Store,
            name=self.level,
            sources=sources,
            capacity_kwh=capacity_kwh,
            level_kwh=np.minimum(horizon.state[self.level], capacity_kwh),
            retention=self.retention(hours),
            draw_kwh=horizon.expected[self.demand] * (hours / self.discharge_efficiency),
            reserve_kwh=margins.reserve * self.capacity_kwh,
            saves_kwh_per_kwh=leads[0].sign * kwh_per_kwh,
            saves_eur_per_kwh=[lead.fuel_eur_per_kwh for lead in leads] * kwh_per_kwh,
            short_eur_per_kwh=RESERVE_EUR_PER_KWH_HOUR * hours,
            spill_eur_per_kwh=self.spill_eur_per_kwh,
        )
        return horizon.ending(stores, usable=1 - margins.headroom)


class LosslessCoils(Device):
    """A store whose heat goes in and out without loss."""

    charge_efficiency = discharge_efficiency = 1.0


class HeatSource(HeatDevice, ABC):
    """`feeds` names its set-point for each store that it can fill.

    One that `backs_up` has no memory, and steps in unasked. Any other leads: it implements
    `supply`, and serves one store at a time. Planners and markets list a store's sources by
    rising `merit`. Stored heat is valued at the cost of the source with the lowest `spared`.
    """

    feeds: ClassVar[dict[str, str]]
    sign: ClassVar[int] = CONSUMES
    backs_up: ClassVar[bool] = True
    merit: ClassVar[int] = 10
    spared: ClassVar[int] = 10

    @classmethod
    def rated_kw(cls, unit: Any) -> float:
        return float(abs(cls.sign) * unit.max_kw)

    @classmethod
    def shortest_run_kwh(cls, unit: Any, hours: float) -> float:
        """The least heat that it makes once it has started, at steps of this length."""
        return float(unit.min_kw * unit.heat_per_kw * hours)

    @classmethod
    def planning_states(cls, unit: Any, step_minutes: float, alone: bool) -> int:
        """About how many states it needs in the fast planner. `alone`, no other source leads."""
        return 1

    def switch(self, state: Values) -> Switch:
        return Switch(self.filled(False), self.filled(0.0))

    def offer(self, store: str, state: Values, inputs: Values) -> Offer:
        """For one step, or for each of a horizon if the `inputs` are series."""
        sizes = self.min_kw, self.max_kw, self.heat_per_kw
        return Offer(self, store, self.feeds[store], *sizes, self.switch(state))

    def supply(
        self,
        offer: Offer,
        state: Values,
        wanted: Values,
        room_kw: Floats,
        short_kw: Floats,
        hours: float,
    ) -> tuple[Floats, Floats, Values]:
        """A leading source's power, its heat and its new state, at a store that can take
        `room_kw` of heat and lacks `short_kw`.
        """
        raise NotImplementedError

    def choose(self, moment: Moment, stocks: Sequence[Stock]) -> Values:
        """The rule of a leading source with several stores."""
        raise NotImplementedError

    def serving(self, state: Values) -> Any:
        """The place, among its stores, of the one that such a source served last."""
        return self.filled(0)

    @abstractmethod
    def metered(self, power_kw: Floats, before: Values, after: Values) -> tuple[Values, Values]:
        """What its power for all stores adds to its state, and its columns."""

    def take_surplus(self, store: str, moment: Moment, wanted: Values, spare_kw: Floats) -> Values:
        """Its set-point, raised by the sun's and the wind's power that would be fed in."""
        asked_kw = wanted[self.feeds[store]]
        power_kw = asked_kw + np.minimum(spare_kw, renewable_kw(moment.now))
        takes = (power_kw > asked_kw) & (power_kw >= self.min_kw)
        return {self.feeds[store]: np.where(takes, power_kw, asked_kw)}

    @property
    def gas_per_kw(self) -> Any:
        return 0.0

    @property
    def rest_hours(self) -> Any:
        """How long it must stay off."""
        return 0.0

    def used_per_kwh(self, store: str) -> tuple[Any, Any]:
        """The electricity and the gas that a kWh of its heat takes."""
        return self.sign / self.heat_per_kw, self.gas_per_kw / self.heat_per_kw

    def waiting_kwh(self, state: Values) -> Any:
        """Heat that is made, and has not yet reached the store."""
        return 0.0

    def switching(self, horizon: Horizon) -> list[Switching]:
        return [Switching()] * len(self.units)

    def as_source(
        self, store: HeatStore, horizon: Horizon, shared: bool, **more: Any
    ) -> list[Source]:
        """The minimum times of a `shared` source are not those of one store."""
        offer = self.offer(store.name, horizon.state, horizon.expected)
        switched = zip(self.switching(horizon), offer.min_kw.tolist(), strict=True)
        return horizon.each(
            Source,
            name=offer.name,
            min_kw=offer.min_kw,
            max_kw=offer.max_kw,
            gain_kwh_per_kw=offer.heat_per_kw * (store.charge_efficiency * horizon.hours),
            sign=self.sign,
            fuel_eur_per_kwh=horizon.expected["gas_eur_per_kwh"] * self.gas_per_kw,
            switching=Switching() if shared else [own if kw else None for own, kw in switched],
            **more,
        )


class LeadingSource(HeatSource):
    """A source with minimum on and off times."""

    backs_up = False

    @classmethod
    def shortest_run_kwh(cls, unit: Any, hours: float) -> float:
        return super().shortest_run_kwh(unit, max(hours, unit.min_on_minutes / 60))

    @classmethod
    def planning_states(cls, unit: Any, step_minutes: float, alone: bool) -> int:
        return 1 + int(np.ceil((unit.min_on_minutes + unit.min_off_minutes) / step_minutes))

    @property
    def rest_hours(self) -> Any:
        return self.min_off_minutes / 60

    def switching(self, horizon: Horizon, **more: Any) -> list[Switching]:
        switch = self.switch(horizon.state)
        return horizon.each(
            Switching,
            min_on=np.maximum(horizon.steps_in(self.min_on_minutes), 1),
            min_off=np.maximum(horizon.steps_in(self.min_off_minutes), 1),
            on=switch.on,
            locked=horizon.steps_in(switch.locked_minutes),
            **more,
        )


class HeatedRooms(HeatDevice, ABC):
    """Rooms that take their heat from the store `draws_on`. Their arrays have a row a room."""

    draws_on: ClassVar[str]

    @abstractmethod
    def asked_kw(self, moment: Moment, wanted: Values) -> Floats:
        """What each room asks of the store: its set-point, or else its thermostat's heat."""

    @abstractmethod
    def warm(
        self, moment: Moment, heat_kw: Floats, highest_c: Floats | None = None
    ) -> tuple[Values, Values]:
        """Their state and columns after a step. Cooled rooms are comfortable up to `highest_c`."""

    @abstractmethod
    def warmth_kwh(self, state: Values) -> Floats:
        """The heat that will come back to the rooms."""

    @abstractmethod
    def holding_kw(self, horizon: Horizon, rooms_c: Floats) -> Floats:
        """The heat of all rooms that holds them at these temperatures, by step."""

    @abstractmethod
    def as_rooms(self, store: HeatStore, horizon: Horizon) -> list[Rooms]:
        """For planners."""

    @abstractmethod
    def as_storage(self, moment: Moment) -> "RoomStorage":
        """For markets."""


class RoomCooler(HeatDevice, ABC):
    """The source that it `reverses` cools the `rooms` with the power that heating leaves it.

    They are comfortable up to its `set_point_c`.
    """

    reverses: ClassVar[str]

    @abstractmethod
    def cool(
        self, rooms: Any, moment: Moment, heat_kw: Floats, wanted: Values, left_kw: Floats
    ) -> tuple[Floats, Values]:
        """The heat that it takes from each room that gets `heat_kw`, and its columns."""

    @abstractmethod
    def as_rooms(
        self, rooms: Any, heated: list[Rooms], offer: Offer, horizon: Horizon
    ) -> list[Rooms]:
        """For planners, in place of the `heated` ones."""

    @abstractmethod
    def split_warmth(self, rooms: Any, state: Values) -> tuple[Floats, Floats]:
        """The rooms' warmth that will save heat, and the electricity that the rest will cost."""


class RoomStorage(NamedTuple):
    """A building's mass as a store between the limits of its band, which hold `band_kwh`.

    Each room takes `least_kw` to end the step at the lower limit, and `kw_per_kwh` for each kWh
    more. They are now `offset_k` above their set-point, as far as that is within the band.
    """

    least_kw: Floats
    kw_per_kwh: Floats
    max_kw: Floats
    band_kwh: Floats
    offset_k: Floats
