"""The markets of one home in one step: its agents' bids, cleared in each cycle."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from feederlab.agents.home.control.batches import Batch
from feederlab.agents.home.control.controller import Controller, Situation
from feederlab.agents.home.market.bids import Expectation, Storage, heat_bid
from feederlab.agents.home.market.curves import Curve
from feederlab.agents.home.market.electricity import clearing_price
from feederlab.agents.home.market.heat import HeatMarket, RoomsBid
from feederlab.agents.home.market.stalls import RESPONSE_HOURS, Stall
from feederlab.core.types import Floats
from feederlab.devices.plant import plant_of
from feederlab.devices.snapshots import SetPoints
from feederlab.planning.outlook import Outlook, horizon_of

FULL, MOST_HELD = 0.95, 0.6  # of a heat store: what it bids for at most, and holds at any price
WARMTH_MARGIN = 0.05  # of the rooms' band, on both sides


class Session:
    """The controller's `reserve_fraction` of each heat store is bought at any price."""

    def __init__(
        self,
        controller: Controller,
        first: Situation,
        stalls: Mapping[str, Stall],
        outlook: Outlook,
        expected: Expectation,
    ) -> None:
        self._controller, self._outlook, self._expected = controller, outlook, expected
        self._hours, self._plant = max(first.hours, RESPONSE_HOURS), plant_of([controller.home])
        horizon = horizon_of(self._plant, [first.state], [outlook], expected.hours)
        self._storages: dict[str, tuple[Storage, Curve]] = {}
        for device in self._plant.electric:
            for own in device.describe(horizon):
                hidden_kwh = getattr(first.state, own.name) - own.level_kwh
                storage = Storage(own, hidden_kwh, expected.hours)
                self._storages[device.name] = storage, storage.bid(outlook.fixed_kw, expected)
        self._bids, circuit = {}, self._plant.circuit
        for store in circuit.stores:
            stall, draw_kw = stalls[store.name], getattr(outlook, store.demand)
            if (rooms := circuit.rooms_on(store)) and stall.rooms:
                held_c = horizon.expected["set_point_c"] + stall.rooms.offset_k
                draw_kw = draw_kw + rooms.holding_kw(horizon, held_c)[:, 0]
                margin_kwh = WARMTH_MARGIN * (band_kwh := float(stall.rooms.band_kwh))
                self._warmth = self._heat_bid(stall, draw_kw, margin_kwh, band_kwh - margin_kwh)
            # Besides its reserve, a store holds what is drawn while its sources must rest.
            least_kwh = controller.settings.reserve_fraction * stall.capacity_kwh
            least_kwh = min(
                least_kwh + draw_kw.item(0) * stall.rest_hours, MOST_HELD * stall.capacity_kwh
            )
            self._bids[store.name] = self._heat_bid(
                stall, draw_kw, least_kwh, FULL * stall.capacity_kwh
            )

    def clear(
        self,
        situation: Situation,
        stalls: Mapping[str, Stall],
        absent: Collection[str],
        adder: float,
    ) -> tuple[SetPoints, float]:
        """The set-points and the price of electricity, with the grid's prices raised by `adder`.

        A heat store falls back on the rules while it is among the `absent`. Other devices rest.
        """
        markets = {n: self._market(n, stall) for n, stall in stalls.items() if n not in absent}
        outlook, state = self._outlook, situation.state
        grid = (
            outlook.import_eur_per_kwh.item(0) + adder,
            outlook.export_eur_per_kwh.item(0) + adder,
        )
        if (shared := self._plant.circuit.shared) and markets.keys() >= shared.feeds.keys():
            _connect(markets, {name: stalls[name] for name in shared.feeds}, grid)
        powers, fixed_kw = self._by_rule(situation, [stalls[n] for n in stalls if n in absent])
        if cooler := self._plant.circuit.cooler:  # which its thermostat runs
            moment = Batch([(self._controller, situation)], [0], self._plant).moment
            fixed_kw += self._plant.step(moment, {}).metered_kw[cooler].item()
        for device in self._plant.electric:
            if device.name not in absent:
                fixed_kw += sum(
                    own.sign * getattr(situation.now, own.name) for own in device.inputs if own.sign
                )
        bidders = {
            storage.store.sources[0].name: storage.demand(
                bid, getattr(state, storage.store.name), situation.hours, self._hours
            )
            for name, (storage, bid) in self._storages.items()
            if name not in absent
        }
        curves = [*bidders.values(), *(market.electric_kw for market in markets.values())]
        price = clearing_price(lambda at: fixed_kw + sum(curve(at) for curve in curves), *grid)
        powers |= {name: bidder(price) for name, bidder in bidders.items()}
        for market in markets.values():
            powers |= market.clear(price)
            if market.rooms:
                made_kw = sum(powers[seller.name] * seller.heat_per_kw for seller in market.sellers)
                spare_kw = (market.unheated_kwh - market.urgent_kwh / 2) / self._hours
                powers["rooms_kw"] = market.rooms_kw(price, made_kw + spare_kw)
        return SetPoints(**powers), price

    def _by_rule(
        self, situation: Situation, stalls: Sequence[Stall]
    ) -> tuple[dict[str, Any], float]:
        """The set-points of these stores' sources under the rules, and their power at the meter."""
        if not stalls:
            return {}, 0.0
        plant = self._plant
        moment = Batch([(self._controller, situation)], [0], plant).moment
        ruled = plant.rule(moment)
        wanted = {seller.name: ruled[seller.name] for stall in stalls for seller in stall.sellers}
        metered_kw = plant.step(moment, wanted).metered_kw
        power_kw = sum(metered_kw[s].item() for s in plant.circuit.sources if s in metered_kw)
        return {name: kw.item() for name, kw in wanted.items()}, power_kw

    def _heat_bid(self, stall: Stall, draw_kw: Floats, least_kwh: float, most_kwh: float) -> Curve:
        def heat_price(electricity: float) -> float:
            return min(seller.cost(electricity) for seller in stall.sellers)

        lead, is_electric = stall.sellers[0], all(seller.sign > 0 for seller in stall.sellers)
        coming = (draw_kw, lead.max_kw, lead.heat_per_kw) if is_electric else None
        return heat_bid(least_kwh, most_kwh, heat_price, self._expected, coming)

    def _market(self, name: str, stall: Stall) -> HeatMarket:
        bid, rooms = self._bids[name], stall.rooms
        warmth = rooms and RoomsBid(self._warmth, rooms.least_kw, rooms.kw_per_kwh, rooms.max_kw)
        return HeatMarket(stall.sellers, bid, stall.unheated_kwh, bid.kwh[-1], self._hours, warmth)


def _connect(
    markets: dict[str, HeatMarket], stalls: Mapping[str, Stall], prices: Sequence[float]
) -> None:
    """A shared source sells to one store: to the first in need, or else to the last while that
    buys, or else to the one that asks for more. The other is left with its backups.
    """
    names = sorted(stalls, key=lambda name: not stalls[name].served_last)
    needy = [name for name in stalls if markets[name].unheated_kwh < markets[name].urgent_kwh]
    for price in prices:
        asked = {n: markets[n].demand_kw(markets[n].sellers[0].cost(price)) for n in names}
        if max(asked.values()) > 0:
            break
    going_on = markets[names[0]].sellers[0].switch.on and asked[names[0]] > 0
    served = needy[0] if needy else names[0] if going_on else max(names, key=asked.__getitem__)
    for other in names:
        if other != served:
            markets[other] = markets[other]._replace(sellers=markets[other].sellers[1:])
