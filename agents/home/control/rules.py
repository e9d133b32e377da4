"""Today's practice: each device follows a local rule, without forecasts or prices."""

from typing import Any, NamedTuple

import numpy as np

from feederlab.agents.home.control.controller import Controller, Decision, Situation
from feederlab.agents.home.control.pump_rules import FLOOR, TANK, Pumping, two_point
from feederlab.core.types import Floats
from feederlab.devices import plant
from feederlab.devices.heat import circuit
from feederlab.devices.heat.backup import Heater
from feederlab.devices.heat.switch import Switch
from feederlab.devices.heat.tank import Tank
from feederlab.devices.home import Home
from feederlab.devices.rooms.thermal import thermal
from feederlab.devices.state import Conditions, SetPoints, State
from feederlab.planning.outlook import Outlook

TARGET_FRACTION, BACKUP_FRACTION = 0.5, 0.2
STEERING_HOURS = 1.0
START_FRACTION, STOP_FRACTION = 0.3, 0.7
AT_THE_METER = {"chp_kw": -1, "heat_pump_kw": 1, "boiler_kw": 0, "heater_kw": 1}


class Rules(Controller):
    name = "rules"

    def decide(self, situation: Situation) -> Decision:
        return Decision(follow_rules(self.home, situation.state, situation.now, situation.hours))

    def adjust(self, situation: Situation, held: SetPoints) -> SetPoints:
        return self.decide(situation).set_points


class _Source(NamedTuple):
    """`max_kw` and `heat_per_kw` are series where the outdoor temperature is one."""

    name: str
    min_kw: float
    max_kw: Any
    heat_per_kw: Any
    switch: Switch = Switch()


def _cascade(home: Home, state: State, outdoor_c: Floats | float, store: int) -> list[_Source]:
    """A store's sources, in the order in which they are called on."""
    sources, heater = [], home.floor.heater if home.floor and store == FLOOR else home.heater
    if chp := home.chp:
        sources.append(_Source("chp_kw", chp.min_kw, chp.max_kw, chp.heat_per_kw, state.chp.switch))
    if pump := home.heat_pump:
        at = pump.max_kw_at(outdoor_c)[()], pump.cop_at(outdoor_c, store == FLOOR)[()]
        sources.append(_Source("heat_pump_kw", pump.min_kw, *at, state.heat_pump))
    for name, backup in (("boiler_kw", home.boiler), ("heater_kw", heater)):
        if backup:
            sources.append(_Source(name, backup.min_kw, backup.max_kw, backup.heat_per_kw))
    return sources


def follow_rules(
    home: Home,
    state: State,
    now: Conditions,
    hours: float,
    pumping: Pumping | None = None,
    rooms_kw: tuple[float, ...] = (),
) -> SetPoints:
    """The sources serve the stores, the car charges, and the battery takes what is left.

    `pumping` decides for the heat pump in place of its rule, and `rooms_kw` for the thermostats.
    """
    powers: dict[str, Any] = {}
    if home.floor and home.heat_pump:
        pumping = pumping or two_point(home, state, now, hours)
    if home.tank:
        demand_kw = now.heat_kw + sum(
            circuit.rooms_kw(home, state, SetPoints(rooms_kw=rooms_kw), now, hours)
        )
        sources = _cascade(home, state, now.outdoor_c, TANK)
        pump_kw = pumping and pumping.kw * (pumping.store == TANK)
        powers = _heating(sources, home.tank, state.tank_kwh, demand_kw, hours, pump_kw)
    if home.floor:
        sources = _cascade(home, state, now.outdoor_c, FLOOR)
        pump_kw = pumping and pumping.kw * (pumping.store == FLOOR)
        own = _heating(sources, home.floor.store, state.floor_kwh, now.floor_kw, hours, pump_kw)
        powers |= {f"floor_{name.removeprefix('heat_')}": kw for name, kw in own.items()}
    if heater := home.water_heater:
        source = _Source(
            "water_heater_kw", heater.min_kw, heater.max_kw, heater.cop, Switch(state.water_on)
        )
        powers |= _heating([source], heater.store, state.water_kwh, now.water_kw, hours, None)
    asked = SetPoints(**powers, ev_kw=home.ev.power_kw if home.ev else 0.0, rooms_kw=rooms_kw)
    # A device may do less than it is asked, and the battery must not feed the difference in.
    asked = asked._replace(battery_kw=-plant.apply(home, state, asked, now, hours)[1].p_kw)
    if not home.boiler:
        return asked
    heaters = ("heater_kw", home.heater), ("floor_heater_kw", home.floor and home.floor.heater)
    for name, element in heaters:  # what would be fed in saves gas instead
        if isinstance(element, Heater):
            spare_kw = -plant.apply(home, state, asked, now, hours)[1].p_kw
            power_kw = getattr(asked, name) + min(spare_kw, now.pv_kw + now.wind_kw)
            if power_kw > getattr(asked, name) and power_kw >= element.min_kw:
                asked = asked._replace(**{name: power_kw})
    return asked


def _heating(
    sources: list[_Source],
    store: Tank,
    before_kwh: float,
    demand_kw: float,
    hours: float,
    pump_kw: float | None,
) -> dict[str, float]:
    """The first source steers the store to half full, and the others keep it from running low."""
    level_kwh, powers = store.unheated_kwh(before_kwh, demand_kw, hours), dict[str, float]()
    for source in sources:
        kwh_per_kw = source.heat_per_kw * store.charge_efficiency * hours
        if pump_kw is not None and source.name == "heat_pump_kw":
            wanted_kw, on = pump_kw, pump_kw > source.min_kw / 2
        elif powers:
            wanted_kw = (BACKUP_FRACTION * store.capacity_kwh - level_kwh) / kwh_per_kw
            on = wanted_kw > 0
        else:
            missing_kwh = TARGET_FRACTION * store.capacity_kwh - before_kwh
            steering_kwh = missing_kwh * hours / max(STEERING_HOURS, hours)
            wanted_kw = (before_kwh - level_kwh + steering_kwh) / kwh_per_kw
            on = _leads(source, store, before_kwh, level_kwh, wanted_kw)
        if source.switch.locked and (pump_kw is None or source.name != "heat_pump_kw"):
            on = source.switch.on
        powers[source.name] = float(min(max(wanted_kw, source.min_kw), source.max_kw) * on)
        level_kwh += powers[source.name] * kwh_per_kw
    return powers


def _leads(
    source: _Source, tank: Tank, level_kwh: float, unheated_kwh: float, wanted_kw: float
) -> bool:
    """Whether the first source runs. Below its minimum power, it cycles."""
    if unheated_kwh < START_FRACTION * tank.capacity_kwh:
        return True
    if source.switch.on:
        return level_kwh < STOP_FRACTION * tank.capacity_kwh or wanted_kw >= source.min_kw > 0
    return bool(wanted_kw >= source.min_kw and source.min_kw < source.max_kw)


def expected_devices_kw(home: Home, state: State, outlook: Outlook, hours: float) -> Floats:
    """The power of sources that follow the demand, and of a car that charges on arrival."""
    total_kw, heat_kw = np.zeros(len(outlook.heat_kw)), outlook.heat_kw
    if home.building:
        weather = outlook.outdoor_c, outlook.sun_kw_per_m2, outlook.set_point_c
        rooms_kw, _ = thermal(home.building, hours).course(np.array(state.nodes_c), *weather)
        heat_kw = heat_kw + rooms_kw.sum(axis=0)
    for store, left_kw in enumerate([heat_kw, outlook.floor_kw][: 1 + bool(home.floor)]):
        for source in _cascade(home, state, outlook.outdoor_c, store):
            power_kw = np.minimum(left_kw / source.heat_per_kw, source.max_kw)
            total_kw += AT_THE_METER[source.name] * power_kw
            left_kw = left_kw - power_kw * source.heat_per_kw
    if heater := home.water_heater:
        total_kw += np.minimum(outlook.water_kw / heater.cop, heater.max_kw)
    if car := home.ev:
        level_kwh = state.ev_kwh
        for k, driving_kw in enumerate(outlook.driving_kw.tolist()):
            charging_kw, level_kwh = car.run(level_kwh, car.power_kw, driving_kw, hours)
            total_kw[k] += charging_kw
    return total_kw
