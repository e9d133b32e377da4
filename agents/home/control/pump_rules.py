"""Which store a heat pump must serve, by rule (Dengiz, Jochem and Fichtner 2019, table 2)."""

from typing import NamedTuple

from feederlab.devices.heat import circuit
from feederlab.devices.home import Home
from feederlab.devices.state import Conditions, SetPoints, State

FULL, TANK_LOW, TANK_LOW_WHILE_TAPPING, FLOOR_LOW = 0.95, 0.25, 0.40, 0.10
TANK, FLOOR = 0, 1


class Pumping(NamedTuple):
    store: int = TANK
    kw: float = 0.0

    def within(self, asked: SetPoints) -> SetPoints:
        to_floor_kw = self.kw * (self.store == FLOOR)
        return asked._replace(heat_pump_kw=self.kw - to_floor_kw, floor_pump_kw=to_floor_kw)


class Level(NamedTuple):
    """A store's share of its capacity now and after this step without heating.

    `per_kw` is the share that the pump adds in a step.
    """

    now: float
    unheated: float
    per_kw: float


def levels_of(home: Home, state: State, now: Conditions, hours: float) -> list[Level]:
    """Of the tank, and of the floor if the home has one."""
    assert home.tank
    assert home.heat_pump
    rooms_kw = sum(circuit.rooms_kw(home, state, SetPoints(), now, hours))
    stores = [(home.tank, state.tank_kwh, now.heat_kw + rooms_kw)]
    if home.floor:
        stores.append((home.floor.store, state.floor_kwh, now.floor_kw))
    levels = []
    for place, (store, level_kwh, demand_kw) in enumerate(stores):
        cop, _ = home.heat_pump.at(now.outdoor_c, place == FLOOR)
        unheated_kwh = store.unheated_kwh(level_kwh, demand_kw, hours)
        amounts_kwh = level_kwh, unheated_kwh, cop * store.charge_efficiency * hours
        levels.append(Level(*(kwh / store.capacity_kwh for kwh in amounts_kwh)))
    return levels


def urgent_store(levels: list[Level], now: Conditions) -> int | None:
    """Rules 1, 4 and 5. They look at the step's end, so that they hold at any step length."""
    tapping = now.heat_kw > 0 and len(levels) > FLOOR
    if levels[TANK].unheated < (TANK_LOW_WHILE_TAPPING if tapping else TANK_LOW):
        return TANK
    return FLOOR if len(levels) > FLOOR and levels[FLOOR].unheated < FLOOR_LOW else None


def two_point(home: Home, state: State, now: Conditions, hours: float) -> Pumping:
    """Full power from when a store runs low until it is full."""
    assert home.heat_pump
    levels, last = levels_of(home, state, now, hours), int(state.to_floor)
    if (store := urgent_store(levels, now)) is not None:
        return Pumping(store, home.heat_pump.max_kw)
    going_on = state.heat_pump.on and levels[last].now < FULL
    return Pumping(last, home.heat_pump.max_kw * going_on)
