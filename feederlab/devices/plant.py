"""The home as it really is: it applies set-points within its limits and meters the outcome."""

import math
from operator import add
from typing import NamedTuple

import numpy as np

from feederlab.devices.heat import circuit
from feederlab.devices.heat.circuit import Supply
from feederlab.devices.heat.tank import TankStep
from feederlab.devices.home import Home
from feederlab.devices.rooms.building import Building
from feederlab.devices.rooms.thermal import thermal
from feederlab.devices.state import Conditions, SetPoints, State

NO_SUPPLY, NO_TANK = Supply(), TankStep(0.0, 0.0, 0.0, 0.0)
NO_ROOMS = (math.nan, math.nan, math.nan)


class Flows(NamedTuple):
    """A step's meter readings, named as in the result files. Temperatures are at its end."""

    p_kw: float
    q_kvar: float
    household_kw: float
    pv_kw: float
    battery_kw: float
    battery_lost_kw: float
    heat_pump_kw: float
    heat_supplied_kw: float
    heat_demand_kw: float
    unmet_heat_kw: float
    heat_lost_kw: float
    heat_dumped_kw: float
    heater_kw: float
    boiler_kw: float
    chp_kw: float
    gas_kw: float
    chp_starts: float
    ev_kw: float
    ev_missed_kwh: float
    room_c: float
    comfort_error_c: float
    too_cold_c: float
    floor_supplied_kw: float
    water_heater_kw: float
    wind_kw: float


ADDED_UP = ("chp_starts", "ev_missed_kwh")  # over sub-steps, where the others are means


def reactive_kvar(power_kw: float, power_factor: float) -> float:
    """Inductive reactive power of a load."""
    return power_kw * math.sqrt(1 / power_factor**2 - 1)


def apply(
    home: Home, state: State, asked: SetPoints, now: Conditions, hours: float
) -> tuple[State, Flows]:
    """Run a home for `hours`. Any set-point is safe: each device does what it can of it."""
    battery_kwh, ev_kwh, nodes_c = state.battery_kwh, state.ev_kwh, state.nodes_c
    battery_kw = ev_kw = missed_kwh = q_kvar = gas_kw = demand_kw = 0.0
    made, stored, comfort = NO_SUPPLY, NO_TANK, NO_ROOMS
    tank_kwh, floor_kwh, floor_kw, to_floor = 0.0, 0.0, 0.0, False
    if home.household:
        q_kvar += reactive_kvar(max(now.household_kw, 0.0), home.household.power_factor)
    if tank := home.tank:
        rooms_kw = circuit.rooms_kw(home, state, asked, now, hours)
        demand_kw = now.heat_kw + sum(rooms_kw)
        made = circuit.supply(home, tank, state, asked, demand_kw, now.outdoor_c, hours)
        stored = tank.run(state.tank_kwh, made.heat_kw, demand_kw, hours)
        tank_kwh = stored.level_kwh
        if floor := home.floor:
            own = circuit.supply_floor(home, floor, state, asked, now, hours, made)
            slab = floor.store.run(state.floor_kwh, own.heat_kw, now.floor_kw, hours)
            floor_kwh, floor_kw = slab.level_kwh, own.heat_kw
            to_floor = circuit.serves_floor(home, state, asked)
            made = made.and_also(own)._replace(heat_pump=own.heat_pump)
            stored, demand_kw = TankStep(*map(add, stored, slab)), demand_kw + now.floor_kw
        if home.building:
            nodes_c, comfort = _warm(home.building, nodes_c, rooms_kw, stored.unmet_kw, now, hours)
        if home.heat_pump:
            q_kvar += reactive_kvar(made.heat_pump_kw, home.heat_pump.power_factor)
        if home.chp:
            gas_kw += made.chp.power_kw / home.chp.electric_efficiency
        if home.boiler:
            gas_kw += made.boiler_kw / home.boiler.efficiency
    water_kwh = water_kw = 0.0
    if heater := home.water_heater:
        own = circuit.supply_water(heater, state, asked, now, hours)
        water = heater.store.run(state.water_kwh, own.heat_kw, now.water_kw, hours)
        water_kwh, water_kw = water.level_kwh, own.heat_pump_kw + own.heater_kw
        made, stored = made.and_also(own), TankStep(*map(add, stored, water))
        demand_kw += now.water_kw
    if car := home.ev:
        if now.driving_kw and not state.ev_away:
            missed_kwh = round(max(car.target_kwh - ev_kwh, 0.0), 6)
        ev_kw, ev_kwh = car.run(ev_kwh, asked.ev_kw, now.driving_kw, hours)
    p_kw = now.household_kw + made.heat_pump_kw + made.heater_kw + ev_kw
    p_kw -= now.pv_kw + now.wind_kw + made.chp.power_kw
    if battery := home.battery:
        most_kw = math.inf if battery.charge_from_grid else max(-p_kw, 0.0)
        battery_kw, battery_kwh = battery.run(battery_kwh, min(asked.battery_kw, most_kw), hours)
    away = now.driving_kw > 0
    after = State(
        battery_kwh,
        tank_kwh,
        made.heat_pump,
        made.chp,
        ev_kwh,
        away,
        nodes_c,
        floor_kwh,
        to_floor,
        water_kwh,
        water_kw > 0,
    )
    return after, Flows(
        p_kw + battery_kw,
        q_kvar,
        now.household_kw,
        now.pv_kw,
        battery_kw,
        battery_kw - (battery_kwh - state.battery_kwh) / hours,
        made.heat_pump_kw,
        made.heat_kw,
        demand_kw,
        stored.unmet_kw,
        stored.lost_kw,
        stored.dumped_kw,
        made.heater_kw,
        made.boiler_kw,
        made.chp.power_kw,
        gas_kw,
        float(made.chp.switch.on and not state.chp.switch.on),
        ev_kw,
        missed_kwh,
        *comfort,
        floor_kw,
        water_kw,
        now.wind_kw,
    )


def _warm(
    building: Building,
    nodes_c: tuple[float, ...],
    rooms_kw: tuple[float, ...],
    unmet_kw: float,
    now: Conditions,
    hours: float,
) -> tuple[tuple[float, ...], tuple[float, float, float]]:
    """The nodes after the step, and the rooms' comfort. Short of heat, the taps come first."""
    model, asked_kw = thermal(building, hours), sum(rooms_kw)
    share = max(1 - unmet_kw / asked_kw, 0.0) if asked_kw else 0.0
    after_c = model.unheated_c(np.array(nodes_c), now.outdoor_c, now.sun_kw_per_m2)
    after_c = model.heated_c(after_c, share * np.array(rooms_kw))
    rooms_c = after_c[model.rooms].tolist()
    cold = sum(max(now.set_point_c - building.band_k - c, 0.0) for c in rooms_c)
    warm = sum(max(c - now.set_point_c - building.band_k, 0.0) for c in rooms_c)
    count = len(rooms_c)
    return tuple(after_c.tolist()), (sum(rooms_c) / count, (cold + warm) / count, cold / count)


def stored_worth_eur(
    home: Home, state: State, electricity_eur_per_kwh: float, gas_eur_per_kwh: float
) -> float:
    """What the stores' content, and the building's warmth, save when they are used."""
    saved_kwh = state.battery_kwh * home.battery.efficiency if home.battery else 0.0
    if home.ev:
        saved_kwh += state.ev_kwh / home.ev.efficiency
    if home.water_heater:
        saved_kwh += state.water_kwh / home.water_heater.cop
    if not (tank := home.tank):
        return saved_kwh * electricity_eur_per_kwh
    level_kwh = state.tank_kwh
    if home.building:
        warmth_kwh = float(thermal(home.building, 1.0).useful_kwh_per_k @ state.nodes_c)
        level_kwh += warmth_kwh / tank.discharge_efficiency
    heat_kwh, gas_kwh = level_kwh / tank.charge_efficiency + state.chp.heat_kwh, 0.0
    if pump := home.heat_pump:
        saved_kwh += heat_kwh / pump.cop + state.floor_kwh / pump.rated_cop(floor=True)
    elif home.boiler:
        gas_kwh = (heat_kwh + state.floor_kwh) / home.boiler.efficiency
    elif home.chp:  # its gas is shared between heat and power by their energy
        gas_kwh = heat_kwh / (home.chp.electric_efficiency + home.chp.thermal_efficiency)
    elif home.heater:
        saved_kwh += heat_kwh / home.heater.efficiency + state.floor_kwh
    return saved_kwh * electricity_eur_per_kwh + gas_kwh * gas_eur_per_kwh
