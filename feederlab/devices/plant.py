"""Homes as they really are: their devices apply set-points within their limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values
from feederlab.devices.device import WEATHER, Device, Variable, fixed_kw
from feederlab.devices.heat.circuit import Circuit
from feederlab.devices.heat.roles import HeatDevice
from feederlab.devices.home import Home
from feederlab.devices.horizon import Horizon, Past
from feederlab.devices.outcome import Outcome
from feederlab.devices.rooms.planned import Rooms
from feederlab.devices.stores import SharedSource, Store

KEPT_PLANTS = 2000


class Description(NamedTuple):
    """All that a planner knows of one home's devices."""

    stores: tuple[Store, ...]
    rooms: Rooms | None
    shared: SharedSource | None
    curtailable_kw: Floats | None


class Plant:
    """The devices of homes of one `kind`, which are stepped together.

    If it `holds_back` a battery, that supplies no car unless its settings say so.
    """

    def __init__(self, homes: Sequence[Home], holds_back: bool = True) -> None:
        self.homes = homes
        whole = [kind([getattr(h, kind.name) for h in homes]) for kind, _ in homes[0].devices]
        self.devices = [part for device in whole for part in device.parts()]
        self.circuit = Circuit([d for d in self.devices if isinstance(d, HeatDevice)])
        self.electric = [d for d in self.devices if not isinstance(d, HeatDevice)]
        self._off_battery = [d for d in self.electric if holds_back and not d.on_battery]
        self._feeding = [
            d for d in self.electric if not d.balances and any(map(d.feeding_kw, d.units))
        ]
        self.states = {own.name: own for d in self.devices for own in d.states}
        own_inputs = (own.name for device in self.devices for own in device.inputs)
        self.inputs = list(dict.fromkeys([*WEATHER, *own_inputs]))
        self.set_points = {own.name: own for d in self.devices for own in d.set_points}

    @cached_property
    def _idle(self) -> Values:
        return {name: self._unset(own) for name, own in self.set_points.items()}

    def _unset(self, set_point: Variable) -> Floats:
        return np.zeros((*np.shape(set_point.default), len(self.homes)))

    def initial(self, now: Values) -> Values:
        return {k: v for device in self.devices for k, v in device.initial(now).items()}

    def settled(self, past: Past) -> Values:
        """The state in which a run begins, as if the homes had long been running."""
        state = self.initial(past.now)
        net_kw = self._base_kw(Horizon(state, past.inputs, past.hours))
        return state | {k: v for d in self.devices for k, v in d.settled(past, net_kw).items()}

    def _base_kw(self, horizon: Horizon) -> Floats:
        """The net power that a battery is to balance: all that is fixed, and the heating."""
        return np.asarray(fixed_kw(horizon.expected) + self.circuit.expected_kw(horizon))

    def step(
        self, moment: Moment, wanted: Values, limits_kw: Mapping[Device, Floats] | None = None
    ) -> Outcome:
        """Any set-point is safe: each device does what it can of it, and within its limit.

        Nothing is changed, so a step may be tried.
        """
        wanted, limits_kw = self._idle | wanted, limits_kw or {}
        outcome = Outcome(moment.state, len(self.homes))
        self.circuit.step(moment, wanted, limits_kw, outcome)
        for device in limits_kw.keys() & self.electric:
            for own in device.set_points:
                if own.sign > 0:
                    wanted[own.name] = np.minimum(wanted[own.name], limits_kw[device])
        for device in self.electric:
            if device.balances and self._off_battery:
                name = device.set_points[0].name
                wanted[name] = np.maximum(wanted[name], self._least_kw(device, outcome))
            net_kw = outcome.net_kw
            if device in self._feeding:
                net_kw = net_kw + self._charging_kw(moment, wanted)
            outcome.add(device, *device.step(moment, wanted, net_kw))
        return outcome

    def _charging_kw(self, moment: Moment, wanted: Values) -> Floats | float:
        """What a battery would take of any surplus, which another store may then supply."""
        plenty_kw = np.full(len(self.homes), -np.inf)
        return sum(
            np.maximum(device.step(moment, wanted, plenty_kw)[1][device.set_points[0].name], 0.0)
            for device in self.electric
            if device.balances
        )

    def _least_kw(self, battery: Device, outcome: Outcome) -> Floats:
        """While a device draws that it must not supply, it gives only what the others take."""
        apart_kw = sum(outcome.metered_kw.get(device, 0.0) for device in self._off_battery)
        is_held = (apart_kw > 0) & ~battery.covers_all
        return np.where(is_held, np.minimum(apart_kw - outcome.net_kw, 0.0), -np.inf)

    def rule(self, moment: Moment, given: Values | None = None) -> Values:
        """Each device's set-points when nobody plans, beside those that are `given`."""
        wanted = self.circuit.rule(moment, given or {})
        for device in self.electric:
            wanted = device.rule(moment) | wanted
        # A device may do less than it is asked, and a battery must not feed the difference in.
        for device in self.electric:
            if device.balances:
                wanted[device.set_points[0].name] = -self.step(moment, wanted).net_kw
        for store, source in self.circuit.fuel_savers:
            spare_kw = -self.step(moment, wanted).net_kw
            wanted |= source.take_surplus(store.name, moment, wanted, spare_kw)
        return wanted

    def expected_kw(self, horizon: Horizon) -> Floats:
        """What the rules are expected to add to the net power, by step and home."""
        total_kw = self.circuit.expected_kw(horizon)
        return np.asarray(sum((d.expected_kw(horizon) for d in self.electric), total_kw))

    def describe(self, horizon: Horizon) -> list[Description]:
        stores = self.circuit.describe(horizon)
        described = {device: device.describe(horizon) for device in self.electric}
        for device in described if self._off_battery else ():
            if device.balances:
                apart = [described[other] for other in self._off_battery]
                described[device] = self._held_back(device, described[device], apart, horizon)
        stores += filter(None, described.values())
        by_home = zip(*stores, strict=True) if stores else [()] * len(self.homes)
        rooms, shared = self.circuit.rooms_over(horizon), self.circuit.shared_over(horizon)
        plants = (horizon.expected[d.curtails].T for d in self.electric if d.curtails)
        curtailable_kw = next(plants, [None] * len(self.homes))
        return list(map(Description, by_home, rooms, shared, curtailable_kw))

    def _held_back(
        self, battery: Device, stores: list[Store], apart: list[list[Store]], horizon: Horizon
    ) -> list[Store]:
        """`_least_kw` for planners, in every step in which such a device could have to draw.

        One that also gives power back nearly always could, so there it is left to the plant.
        """
        base_kw, stores = np.maximum(self._base_kw(horizon), 0.0), list(stores)
        for row in np.flatnonzero(~battery.covers_all):
            drawing = (own[row] for own in apart if own and not own[row].reversible)
            is_held = np.any([store.may_fill for store in drawing], axis=0)
            most_kw = np.where(is_held, base_kw[:, row], battery.ratings_kw[row])
            sources = tuple(replace(own, max_back_kw=most_kw) for own in stores[row].sources)
            stores[row] = replace(stores[row], sources=sources) if is_held.any() else stores[row]
        return stores

    def stored_eur(self, state: Values, eur_per_kwh: Floats, gas_eur_per_kwh: Floats) -> Floats:
        """What the stores' content, and the building's warmth, save when they are used."""
        saved_kwh, gas_kwh = self.circuit.stored_kwh(state)
        saved_kwh = sum((device.stored_kwh(state) for device in self.electric), saved_kwh)
        return np.asarray(saved_kwh * eur_per_kwh + gas_kwh * gas_eur_per_kwh)


_plants: dict[tuple[int, ...], Plant] = {}


def plant_of(homes: Sequence[Home]) -> Plant:
    """That of these very homes. The latest are kept, with the arrays of their settings."""
    key = tuple(map(id, homes))  # a kept plant holds its homes, so no other can get their ids
    if (plant := _plants.get(key)) is None:
        if len(_plants) >= KEPT_PLANTS:
            _plants.clear()
        plant = _plants[key] = Plant(list(homes))
    return plant
