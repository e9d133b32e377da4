"""The markets of one home in one step: its agents' bids, cleared in each cycle."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from feederlab.agents.home.control.controller import Situation
from feederlab.agents.home.control.rules import follow_rules
from feederlab.agents.home.market.bids import Expectation, battery_bid, car_bid, heat_bid
from feederlab.agents.home.market.curves import Curve
from feederlab.agents.home.market.electricity import clearing_price
from feederlab.agents.home.market.heat import HeatMarket, RoomsBid, Seller
from feederlab.core.types import Floats
from feederlab.devices import plant
from feederlab.devices.heat.switch import Switch
from feederlab.devices.heat.tank import Tank
from feederlab.devices.home import HEAT_SOURCES, Home
from feederlab.devices.rooms.thermal import thermal
from feederlab.devices.state import SetPoints, State
from feederlab.planning.outlook import Outlook

RESPONSE_HOURS = 0.25  # in which a store would reach the level that it bids for
FULL, MOST_HELD = 0.95, 0.6  # of a heat store: what it bids for at most, and holds at any price
WARMTH_MARGIN = 0.05  # of the rooms' band, on both sides
HEATING = (*HEAT_SOURCES, "tank", "floor", "building")


class Circuit(NamedTuple):
    """A heat store, with the names of its level in `State` and of its demand in `Conditions`."""

    store: Tank
    level: str
    demand: str


class Session:
    """`reserve` is the share of each heat store that is bought at any price."""

    def __init__(
        self, home: Home, first: Situation, outlook: Outlook, expected: Expectation, reserve: float
    ) -> None:
        self._home, self._outlook, self._expected, self._reserve = home, outlook, expected, reserve
        self._hours = max(first.hours, RESPONSE_HOURS)
        self._battery = home.battery and battery_bid(home.battery, outlook, expected)
        self._car = home.ev and car_bid(home.ev, outlook, expected)
        self._circuits = {}
        if home.tank:
            self._circuits["tank"] = Circuit(home.tank, "tank_kwh", "heat_kw")
        if home.floor:
            self._circuits["floor"] = Circuit(home.floor.store, "floor_kwh", "floor_kw")
        if home.water_heater:
            self._circuits["water_heater"] = Circuit(
                home.water_heater.store, "water_kwh", "water_kw"
            )
        self._rooms_kw: Floats = np.zeros(len(outlook.heat_kw))
        if home.building:
            self._warmth = self._warmth_bid(first)
        self._bids = {name: self._store_bid(name, first) for name in self._circuits}

    def clear(
        self, situation: Situation, absent: Collection[str], adder: float
    ) -> tuple[SetPoints, float]:
        """The set-points and the price of electricity, with the grid's prices raised by `adder`.

        Heating falls back on the rules while one of its agents is `absent`. Other devices rest.
        """
        home, (_, hours, state, now, *_) = self._home, situation
        ruled = {"tank", "floor"} if any(name in absent for name in HEATING) else set()
        ruled = (ruled | {"water_heater"}.intersection(absent)) & self._circuits.keys()
        markets = {n: self._market(n, situation) for n in self._circuits if n not in ruled}
        outlook = self._outlook
        grid = (
            outlook.import_eur_per_kwh.item(0) + adder,
            outlook.export_eur_per_kwh.item(0) + adder,
        )
        if "floor" in markets and home.heat_pump:
            _connect_pump(markets, state, grid)
        powers = self._by_rule(situation, ruled) if ruled else {}
        readings = {"household": now.household_kw, "pv": -now.pv_kw, "wind": -now.wind_kw}
        fixed_kw = sum(kw for name, kw in readings.items() if name not in absent)
        if powers:
            flows = plant.apply(home, state, SetPoints(**powers), now, hours)[1]
            fixed_kw += flows.heat_pump_kw + flows.heater_kw - flows.chp_kw
        bidders: dict[str, Callable[[float], float]] = {}
        if home.battery and "battery" not in absent:
            bidders["battery_kw"] = partial(self._battery_kw, state.battery_kwh)
        if home.ev and "ev" not in absent and not now.driving_kw:
            bidders["ev_kw"] = partial(self._car_kw, state.ev_kwh, hours)
        curves = [*bidders.values(), *(market.electric_kw for market in markets.values())]
        price = clearing_price(lambda at: fixed_kw + sum(curve(at) for curve in curves), *grid)
        powers |= {name: bidder(price) for name, bidder in bidders.items()}
        for market in markets.values():
            powers |= market.clear(price)
        if (market := markets.get("tank")) and market.rooms:  # type: ignore[assignment]
            made_kw = sum(powers[seller.name] * seller.heat_per_kw for seller in market.sellers)
            spare_kw = (market.unheated_kwh - market.urgent_kwh / 2) / self._hours
            powers["rooms_kw"] = market.rooms_kw(price, made_kw + spare_kw)
        return SetPoints(**powers), price

    def _by_rule(self, situation: Situation, circuits: Collection[str]) -> dict[str, Any]:
        asked = follow_rules(self._home, situation.state, situation.now, situation.hours)
        names = (s.name for name in circuits for s in self._sellers(name, situation))
        return {name: getattr(asked, name) for name in names}

    def _battery_kw(self, level_kwh: float, price: float) -> float:
        assert self._home.battery
        assert self._battery
        efficiency, most_kw = self._home.battery.efficiency, self._home.battery.power_kw
        if (room_kwh := self._battery.at(price / efficiency) - level_kwh) > 0:
            return min(room_kwh / efficiency / self._hours, most_kw)
        spare_kwh = max(level_kwh - self._battery.at(price * efficiency), 0.0)
        return -min(spare_kwh * efficiency / self._hours, most_kw)

    def _car_kw(self, level_kwh: float, hours: float, price: float) -> float:
        assert self._home.ev
        assert self._car
        car, least_kwh = self._home.ev, self._car.kwh[-1]
        wanted_kw = max(
            (self._car.at(price) - level_kwh) / self._hours, (least_kwh - level_kwh) / hours
        )
        return min(max(wanted_kw / car.efficiency, 0.0), car.power_kw)

    def _sellers(self, circuit: str, situation: Situation) -> list[Seller]:
        home, state, gas = self._home, situation.state, self._outlook.gas_eur_per_kwh
        if circuit == "water_heater" and (own := home.water_heater):
            switch = Switch(state.water_on)
            return [Seller("water_heater_kw", own.min_kw, own.max_kw, own.cop, switch=switch)]
        sellers, floor = [], circuit == "floor"
        if pump := home.heat_pump:
            cop, most_kw = pump.at(situation.now.outdoor_c, floor)
            name = "floor_pump_kw" if floor else "heat_pump_kw"
            sellers.append(Seller(name, pump.min_kw, most_kw, cop, switch=state.heat_pump))
        if chp := home.chp:
            sizes, fuel = (chp.min_kw, chp.max_kw, chp.heat_per_kw), gas / chp.electric_efficiency
            sellers.append(Seller("chp_kw", *sizes, -1, fuel, state.chp.switch))
        prefix = "floor_" * floor
        if boiler := home.boiler:
            sizes = boiler.min_kw, boiler.max_kw, 1.0
            sellers.append(Seller(f"{prefix}boiler_kw", *sizes, 0, gas / boiler.efficiency))
        if heater := home.floor.heater if floor and home.floor else home.heater:
            sizes = heater.min_kw, heater.max_kw, heater.efficiency
            sellers.append(Seller(f"{prefix}heater_kw", *sizes))
        return sellers

    def _heat_bid(self, circuit: str, first: Situation, least_kwh: float, most_kwh: float) -> Curve:
        sellers = self._sellers(circuit, first)

        def course() -> tuple[Floats, float, float] | None:
            draw_kw = getattr(self._outlook, self._circuits[circuit].demand)
            draw_kw = draw_kw + self._rooms_kw * (circuit == "tank")
            electric = all(seller.sign > 0 for seller in sellers)
            return (draw_kw, sellers[0].max_kw, sellers[0].heat_per_kw) if electric else None

        def heat_price(electricity: float) -> float:
            return min(seller.cost(electricity) for seller in sellers)

        return heat_bid(least_kwh, most_kwh, heat_price, self._expected, course)

    def _store_bid(self, name: str, first: Situation) -> Curve:
        """Besides its reserve, a store holds what is drawn while its pump must rest."""
        store, _, demand = self._circuits[name]
        draw_kw = getattr(first.now, demand) + self._rooms_kw.item(0) * (name == "tank")
        resting = (s.min_off_minutes / 60 for s in (self._home.heat_pump, self._home.chp) if s)
        least_kwh = self._reserve * store.capacity_kwh
        least_kwh += draw_kw * max(resting, default=0.0) * (name != "water_heater")
        most_kwh = FULL * store.capacity_kwh
        return self._heat_bid(name, first, min(least_kwh, MOST_HELD * store.capacity_kwh), most_kwh)

    def _warmth_bid(self, first: Situation) -> Curve:
        """The building's mass is a store between the limits of its band."""
        assert self._home.building
        building, outlook = self._home.building, self._outlook
        model = thermal(building, self._expected.hours)
        rooms_c = np.array(first.state.nodes_c)[model.rooms].mean()
        held_c = outlook.set_point_c + np.clip(
            rooms_c - first.now.set_point_c, -building.band_k, building.band_k
        )
        weather = outlook.outdoor_c, outlook.sun_kw_per_m2
        self._rooms_kw = model.course(np.array(first.state.nodes_c), *weather, held_c)[0].sum(
            axis=0
        )
        band_kwh = 2 * building.band_k * float(model.useful_kwh_per_k.sum())
        return self._heat_bid(
            "tank", first, WARMTH_MARGIN * band_kwh, (1 - WARMTH_MARGIN) * band_kwh
        )

    def _market(self, name: str, situation: Situation) -> HeatMarket:
        home, (_, _, state, now, *_) = self._home, situation
        (store, level, demand), bid, rooms = self._circuits[name], self._bids[name], None
        unheated_kwh = store.unheated_kwh(getattr(state, level), getattr(now, demand), self._hours)
        if name == "tank" and (building := home.building):
            model = thermal(building, self._hours)
            unheated_c = model.unheated_c(np.array(state.nodes_c), now.outdoor_c, now.sun_kw_per_m2)
            least_kw = model.lifting_kw(unheated_c, now.set_point_c - building.band_k)
            rooms = RoomsBid(self._warmth, least_kw, model.kw_per_kwh, model.max_kw)
        sellers = self._sellers(name, situation)
        return HeatMarket(sellers, bid, unheated_kwh, bid.kwh[-1], self._hours, rooms)


def _connect_pump(markets: dict[str, HeatMarket], state: State, prices: Sequence[float]) -> None:
    """The pump sells to one store: to one in need, the tank first, or else to the last while that
    buys, or else to the one that asks for more. The other is left with its backups.
    """
    names = ["floor", "tank"] if state.to_floor else ["tank", "floor"]
    needy = [n for n in ("tank", "floor") if markets[n].unheated_kwh < markets[n].urgent_kwh]
    for price in prices:
        asked = {n: markets[n].demand_kw(markets[n].sellers[0].cost(price)) for n in names}
        if max(asked.values()) > 0:
            break
    going_on = state.heat_pump.on and asked[names[0]] > 0
    served = needy[0] if needy else names[0] if going_on else max(names, key=asked.__getitem__)
    other = names[1 - names.index(served)]
    markets[other] = markets[other]._replace(sellers=markets[other].sellers[1:])
