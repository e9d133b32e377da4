"""The heating: sources fill stores, and taps and rooms draw on them. It knows roles, no device."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values
from feederlab.devices.device import Device, reactive_kvar
from feederlab.devices.heat.cascade import cascade
from feederlab.devices.heat.roles import (
    HeatDevice,
    HeatedRooms,
    HeatSource,
    HeatStore,
    Offer,
    RoomCooler,
    Stock,
)
from feederlab.devices.heat.switching import SLACK_KW
from feederlab.devices.horizon import Horizon
from feederlab.devices.outcome import Outcome
from feederlab.devices.rooms.planned import Rooms
from feederlab.devices.stores import BURNS_FUEL, CONSUMES, SharedSource, Store

AIRED_C = 24.0  # an assumption: people air a warmer house, so its heat saves no heating


class Circuit:
    """Stores are served, and their sources called on, in the order of the `devices`."""

    def __init__(self, devices: Sequence[HeatDevice]) -> None:
        self.sources = [d for d in devices if isinstance(d, HeatSource)]
        self.rooms = next((d for d in devices if isinstance(d, HeatedRooms)), None)
        self.cooler = next((d for d in devices if isinstance(d, RoomCooler)), None)
        self.stores = {
            store: [source for source in self.sources if store.name in source.feeds]
            for store in devices
            if isinstance(store, HeatStore)
        }
        # Of the stores that could serve a demand, the last does.
        self._serving = {demand: store for store in self.stores for demand in store.serves}
        self.shared = next(
            (
                source
                for source in self.sources
                if not source.backs_up and sum(source in own for own in self.stores.values()) > 1
            ),
            None,
        )
        # Electric backups beside one that burns fuel, which power that is left over saves.
        self.fuel_savers = [
            (store, source)
            for store, sources in self.stores.items()
            if any(other.sign == BURNS_FUEL for other in sources)
            for source in sources
            if source.backs_up and source.sign == CONSUMES
        ]

    def demands(self, inputs: Values) -> Values:
        """What is asked of each store, besides the rooms."""
        return {
            store.demand: sum(inputs[d] * (self._serving[d] is store) for d in store.serves)
            for store in self.stores
        }

    def source(self, name: str) -> HeatSource:
        """For a controller that is made for one type of source."""
        return next(source for source in self.sources if vars(type(source)).get("name") == name)

    def rooms_on(self, store: HeatStore) -> HeatedRooms | None:
        return self.rooms if self.rooms and self.rooms.draws_on == store.name else None

    def stocks(self, moment: Moment, wanted: Values) -> list[Stock]:
        """Each store with its sources, as the step begins."""
        stocks = []
        for store, sources in self.stores.items():
            demand_kw, rooms_kw = moment.now[store.demand], None
            if rooms := self.rooms_on(store):
                rooms_kw = rooms.asked_kw(moment, wanted)
                demand_kw = demand_kw + rooms_kw.sum(axis=0)
            level_kwh = moment.state[store.level]
            unheated_kwh = store.unheated_kwh(level_kwh, demand_kw, moment.hours)
            offers = [source.offer(store.name, moment.state, moment.now) for source in sources]
            stocks.append(Stock(store, level_kwh, demand_kw, unheated_kwh, offers, rooms_kw))
        return stocks

    def step(
        self, moment: Moment, wanted: Values, limits_kw: Mapping[Device, Floats], outcome: Outcome
    ) -> None:
        """Each source does what it is asked, as far as its store has room."""
        power_kw: dict[HeatSource, Any] = {}
        rooms_kw: Any = None
        for stock in self.stocks(moment, wanted):
            store, heat_kw = stock.store, np.zeros(len(stock.level_kwh))
            room_kw, short_kw = store.room_kw(stock.unheated_kwh, moment.hours)
            backups = []
            for offer in stock.offers:
                source = offer.source
                if source in limits_kw:
                    offer = offer.within(limits_kw[source])
                if source.backs_up:
                    backups.append(offer.less(power_kw[source]) if source in power_kw else offer)
                    continue
                own_kw, made_kw, state = source.supply(
                    offer,
                    outcome.state,
                    wanted,
                    room_kw - heat_kw,
                    short_kw - heat_kw,
                    moment.hours,
                )
                outcome.state.update(state)
                power_kw[source], heat_kw = power_kw.get(source, 0.0) + own_kw, heat_kw + made_kw
            heat_kw, powers_kw = _back_up(backups, wanted, heat_kw, room_kw, short_kw)
            for offer, own_kw in zip(backups, powers_kw, strict=True):
                power_kw[offer.source] = power_kw.get(offer.source, 0.0) + own_kw
            state, flows = store.exchange(stock, heat_kw, moment.hours)
            outcome.add(store, state, flows)
            if self.rooms_on(store):
                rooms_kw = _served_kw(stock.rooms_kw, flows["unmet_heat_kw"])
        for source, total_kw in power_kw.items():
            outcome.add(source, *source.metered(total_kw, moment.state, outcome.state))
        if self.rooms and (cooler := self.cooler):
            offer = self._reversed(moment.state, moment.now)
            left_kw = np.maximum(offer.max_kw - power_kw[offer.source], 0.0)
            left_kw = np.minimum(left_kw, limits_kw.get(cooler, np.inf))
            cold_kw, flows = cooler.cool(self.rooms, moment, rooms_kw, wanted, left_kw)
            q_kvar = reactive_kvar(flows[cooler.columns[0].name], offer.source.power_factor)
            outcome.add(cooler, {}, flows | {"q_kvar": q_kvar})
            outcome.add(
                self.rooms, *self.rooms.warm(moment, rooms_kw - cold_kw, cooler.set_point_c)
            )
        elif self.rooms:
            outcome.add(self.rooms, *self.rooms.warm(moment, rooms_kw))

    def _reversed(self, state: Values, inputs: Values) -> Offer:
        """That of the source which also cools."""
        assert self.rooms
        assert self.cooler
        return self.source(self.cooler.reverses).offer(self.rooms.draws_on, state, inputs)

    def rule(self, moment: Moment, given: Values) -> Values:
        stocks = self.stocks(moment, given)
        if self.shared:
            given = self.shared.choose(moment, stocks) | given
        wanted = dict(given)
        for stock in stocks:
            wanted |= cascade(stock, given, moment.hours)
        return wanted

    def expected_kw(self, horizon: Horizon) -> Floats:
        """The power at the meter of sources that follow the demand."""
        total_kw = np.zeros(horizon.shape)
        for store, sources in self.stores.items():
            left_kw = horizon.expected[store.demand]
            if rooms := self.rooms_on(store):
                left_kw = left_kw + rooms.holding_kw(horizon, horizon.expected["set_point_c"])
            for source in sources:
                offer = source.offer(store.name, horizon.state, horizon.expected)
                power_kw = np.minimum(left_kw / offer.heat_per_kw, offer.max_kw)
                total_kw += source.sign * power_kw
                left_kw = left_kw - power_kw * offer.heat_per_kw
        for row, planned in enumerate(self.rooms_over(horizon) if self.cooler else ()):
            if planned and planned.cooler:
                total_kw[:, row] += planned.cooler.power_kw(planned.thermostat_kw)
        return total_kw

    def describe(self, horizon: Horizon) -> list[list[Store]]:
        """For each store, a list over the homes."""
        described = []
        for store, sources in self.stores.items():
            own = [
                source.as_source(store, horizon, source is self.shared)
                for source in sorted(sources, key=lambda source: source.merit)
            ]
            described.append(store.as_store(list(zip(*own, strict=True)), horizon))
        return described

    def rooms_over(self, horizon: Horizon) -> Sequence[Rooms | None]:
        for store in self.stores:
            if rooms := self.rooms_on(store):
                heated = rooms.as_rooms(store, horizon)
                if not self.cooler:
                    return heated
                offer = self._reversed(horizon.state, horizon.expected)
                return self.cooler.as_rooms(rooms, heated, offer, horizon)
        return [None] * horizon.shape[1]

    def shared_over(self, horizon: Horizon) -> Sequence[SharedSource | None]:
        if not (source := self.shared):
            return [None] * horizon.shape[1]
        names = tuple(source.feeds[s.name] for s in self.stores if s.name in source.feeds)
        return horizon.each(SharedSource, sources=names, switching=source.switching(horizon))

    def stored_kwh(self, state: Values) -> tuple[Any, Any]:
        """The electricity and the gas that the stored heat will save its cheapest source."""
        saved_kwh: Any = 0.0
        gas_kwh = 0.0
        for store, sources in self.stores.items():
            level_kwh = state[store.level]
            if rooms := self.rooms_on(store):
                if self.cooler:
                    warmth_kwh, cooling_kwh = self.cooler.split_warmth(rooms, state)
                else:
                    mild = {"nodes_c": np.minimum(state["nodes_c"], AIRED_C)}
                    warmth_kwh, cooling_kwh = rooms.warmth_kwh(mild), np.zeros(1)
                level_kwh = level_kwh + warmth_kwh / store.discharge_efficiency
                saved_kwh = saved_kwh - cooling_kwh
            heat_kwh = level_kwh / store.charge_efficiency
            heat_kwh = sum((source.waiting_kwh(state) for source in sources), heat_kwh)
            spared = min(sources, key=lambda source: source.spared)
            electricity, gas = spared.used_per_kwh(store.name)
            saved_kwh, gas_kwh = saved_kwh + electricity * heat_kwh, gas_kwh + gas * heat_kwh
        return saved_kwh, gas_kwh


def _served_kw(asked_kw: Floats, unmet_kw: Floats) -> Floats:
    """Each room's heat. Short of heat, the taps come first."""
    total_kw = asked_kw.sum(axis=0)
    missing = np.divide(unmet_kw, total_kw, np.ones(len(total_kw)), where=total_kw > 0)
    return np.asarray(np.maximum(1 - missing, 0.0) * asked_kw)


def _back_up(
    offers: Sequence[Offer], wanted: Values, heat_kw: Floats, room_kw: Floats, short_kw: Floats
) -> tuple[Floats, list[Floats]]:
    """All heat, and the backups' powers. In turn they step in unasked for a store that runs out."""
    powers_kw = [np.zeros(len(heat_kw))] * len(offers)
    for stepping_in in (False, True):
        for place, offer in enumerate(offers):
            others_kw, wanted_kw = (
                heat_kw - powers_kw[place] * offer.heat_per_kw,
                wanted[offer.name],
            )
            called = short_kw > heat_kw + SLACK_KW if stepping_in else wanted_kw > 0
            if not called.any():
                continue
            if stepping_in:
                wanted_kw = np.maximum((short_kw - others_kw) / offer.heat_per_kw, offer.min_kw)
            fits_kw = (room_kw - others_kw) / offer.heat_per_kw
            on = called & offer.runs(wanted_kw, fits_kw, short_kw > others_kw)
            powers_kw[place] = np.where(on, offer.power_kw(wanted_kw, fits_kw), powers_kw[place])
            heat_kw = np.where(on, others_kw + powers_kw[place] * offer.heat_per_kw, heat_kw)
    return heat_kw, powers_kw
