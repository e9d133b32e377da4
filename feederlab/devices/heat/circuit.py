"""One step of a home's heating: its sources fill the stores, and taps and rooms draw on them."""

import math
from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from feederlab.devices.heat.backup import Boiler, Heater
from feederlab.devices.heat.chp import ChpState
from feederlab.devices.heat.floor import Floor
from feederlab.devices.heat.modulating import SLACK_KW
from feederlab.devices.heat.switch import Switch
from feederlab.devices.heat.tank import Tank
from feederlab.devices.heat.water_heater import WaterHeater
from feederlab.devices.home import Home
from feederlab.devices.rooms.thermal import thermal
from feederlab.devices.state import Conditions, SetPoints, State


class Supply(NamedTuple):
    """What the sources do for one store, which `heat_kw` reaches."""

    heat_kw: float = 0.0
    heat_pump_kw: float = 0.0
    boiler_kw: float = 0.0
    heater_kw: float = 0.0
    heat_pump: Switch = Switch()
    chp: ChpState = ChpState()

    def and_also(self, other: "Supply") -> "Supply":
        return Supply._make([*map(add, self[:4], other[:4]), self.heat_pump, self.chp])


def rooms_kw(
    home: Home, state: State, asked: SetPoints, now: Conditions, hours: float
) -> tuple[float, ...]:
    """The heat that each room asks of the tank."""
    if not home.building:
        return ()
    model = thermal(home.building, hours)
    if asked.rooms_kw:
        return tuple(np.clip(asked.rooms_kw, 0.0, model.max_kw).tolist())
    unheated_c = model.unheated_c(np.array(state.nodes_c), now.outdoor_c, now.sun_kw_per_m2)
    return tuple(model.thermostat_kw(unheated_c, now.set_point_c).tolist())


def serves_floor(home: Home, state: State, asked: SetPoints) -> bool:
    """Which store the pump is connected to. Unasked, it stays with the last."""
    if not (home.floor and home.heat_pump) or asked.heat_pump_kw > home.heat_pump.min_kw / 2:
        return False
    return asked.floor_pump_kw > home.heat_pump.min_kw / 2 or state.to_floor


def supply(
    home: Home,
    tank: Tank,
    state: State,
    asked: SetPoints,
    demand_kw: float,
    outdoor_c: float,
    hours: float,
) -> Supply:
    """Each source does what it is asked, as far as the tank has room.

    The boiler, and after it the heater, also step in unasked when the tank would run out.
    """
    room_kw, short_kw = _room(tank, state.tank_kwh, demand_kw, hours)
    heat_kw = pump_kw = 0.0
    switch, engine = state.heat_pump, state.chp
    if home.chp:
        heat_kw, engine = home.chp.turn(engine, asked.chp_kw, room_kw, short_kw, hours)
    if (pump := home.heat_pump) and not serves_floor(home, state, asked):
        cop, most_kw = pump.at(outdoor_c)
        fits_kw = (room_kw - heat_kw) / cop
        pump_kw, switch = pump.run(
            switch, min(asked.heat_pump_kw, most_kw), fits_kw, short_kw > heat_kw, hours
        )
        heat_kw += pump_kw * cop
    if not (home.boiler or home.heater):
        return Supply(heat_kw, pump_kw, 0.0, 0.0, switch, engine)
    backups = (home.boiler, asked.boiler_kw), (home.heater, asked.heater_kw)
    heat_kw, boiler_kw, heater_kw = _back_up(backups, heat_kw, room_kw, short_kw)
    return Supply(heat_kw, pump_kw, boiler_kw, heater_kw, switch, engine)


def supply_floor(
    home: Home,
    floor: Floor,
    state: State,
    asked: SetPoints,
    now: Conditions,
    hours: float,
    to_tank: Supply,
) -> Supply:
    """Likewise, with what the tank leaves of the pump and the boiler."""
    room_kw, short_kw = _room(floor.store, state.floor_kwh, now.floor_kw, hours)
    heat_kw, pump_kw, switch, boiler = 0.0, 0.0, to_tank.heat_pump, home.boiler
    if (pump := home.heat_pump) and serves_floor(home, state, asked):
        cop, most_kw = pump.at(now.outdoor_c, floor=True)
        pump_kw, switch = pump.run(
            switch, min(asked.floor_pump_kw, most_kw), room_kw / cop, short_kw > 0, hours
        )
        heat_kw = pump_kw * cop
    if boiler and to_tank.boiler_kw:
        left = {"max_kw": boiler.max_kw - to_tank.boiler_kw, "min_kw": 0.0}  # it burns already
        boiler = boiler.model_copy(update=left)
    backups = (boiler, asked.floor_boiler_kw), (floor.heater, asked.floor_heater_kw)
    heat_kw, boiler_kw, heater_kw = _back_up(backups, heat_kw, room_kw, short_kw)
    return Supply(heat_kw, pump_kw, boiler_kw, heater_kw, switch)


def supply_water(
    heater: WaterHeater, state: State, asked: SetPoints, now: Conditions, hours: float
) -> Supply:
    """Its power counts as a heat pump's or a heater's. It too steps in unasked."""
    room_kw, short_kw = _room(heater.store, state.water_kwh, now.water_kw, hours)
    heat_kw, power_kw, _ = _back_up([(heater, asked.water_heater_kw)], 0.0, room_kw, short_kw)
    return Supply(heat_kw, power_kw) if heater.cop > 1 else Supply(heat_kw, heater_kw=power_kw)


def _room(store: Tank, level_kwh: float, demand_kw: float, hours: float) -> tuple[float, float]:
    """The most heat that a store can take in this step, and the least that it needs."""
    kwh_per_kw = store.charge_efficiency * hours
    short_kw = -store.unheated_kwh(level_kwh, demand_kw, hours) / kwh_per_kw
    if store.dump_eur_per_kwh is not None:
        return math.inf, short_kw
    return short_kw + store.capacity_kwh / kwh_per_kw, short_kw


def _back_up(
    backups: Sequence[tuple[Boiler | Heater | WaterHeater | None, float]],
    heat_kw: float,
    room_kw: float,
    short_kw: float,
) -> tuple[float, float, float]:
    """All heat, and the powers of a boiler and a heater, each given with what it is asked."""
    powers = [0.0, 0.0]
    for stepping_in in (False, True):
        for i, (backup, wanted_kw) in enumerate(backups):
            if backup is None or (stepping_in and short_kw <= heat_kw + SLACK_KW):
                continue
            others_kw, per_kw = heat_kw - powers[i] * backup.heat_per_kw, backup.heat_per_kw
            if stepping_in:
                wanted_kw = max((short_kw - others_kw) / per_kw, backup.min_kw)
            fits_kw = (room_kw - others_kw) / per_kw
            if backup.runs(wanted_kw, fits_kw, short_kw > others_kw):
                powers[i] = backup.power_kw(wanted_kw, fits_kw)
                heat_kw = others_kw + powers[i] * per_kw
    return heat_kw, powers[0], powers[1]
