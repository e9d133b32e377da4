"""Each device as a store, or a source of one, in the planning problem."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.electric.battery import Battery
from feederlab.devices.electric.car import Car
from feederlab.devices.heat.backup import Boiler, Heater
from feederlab.devices.heat.chp import Chp, ChpState
from feederlab.devices.heat.modulating import Switched
from feederlab.devices.heat.switch import Switch
from feederlab.devices.heat.tank import Tank
from feederlab.devices.heat.water_heater import WaterHeater
from feederlab.devices.home import Home
from feederlab.devices.state import State
from feederlab.devices.stores import (
    BURNS_FUEL,
    GENERATES,
    SPILL_EUR_PER_KWH,
    UNMET_EUR_PER_KWH,
    Blocks,
    Lag,
    SharedSource,
    Source,
    Store,
    Switching,
)
from feederlab.planning.outlook import Outlook
from feederlab.planning.problem import level

RESERVE_EUR_PER_KWH_HOUR = 2.0
# Under a flat tariff it is all the same when a battery or a car charges. The present is
# measured and the rest is forecast, so of two equal plans the one that acts now is the safer.
DELAY_EUR_PER_KWH = 0.001


END_TOLERANCE = 0.025  # of a store's capacity


class Margins(NamedTuple):
    """Shares of a heat store that plans leave filled and empty, and at which stores end."""

    reserve: float = 0.0
    headroom: float = 0.0
    end: float | None = None


def stores_of(
    home: Home, state: State, outlook: Outlook, hours: float, margins: Margins, money: float = 1.0
) -> tuple[Store, ...]:
    """Tank, floor, water heater, car and battery, in order. `money` weighs fuel and starts."""
    stores, gas = [], money * outlook.gas_eur_per_kwh
    if tank := home.tank:
        sources = _pump(home, tank, state, outlook, hours, floor=False)
        if home.chp:
            sources += [_chp(home.chp, tank, state.chp, len(outlook.heat_kw), hours, gas, money)]
        sources += _backups(home.boiler, home.heater, tank, outlook, hours, gas)
        stores.append(_heat("tank", tank, sources, state.tank_kwh, outlook.heat_kw, hours, margins))
    if floor := home.floor:
        sources = _pump(home, floor.store, state, outlook, hours, floor=True)
        backups = _backups(home.boiler, floor.heater, floor.store, outlook, hours, gas)
        sources += [replace(source, name=f"floor_{source.name}") for source in backups]
        stores.append(
            _heat("floor", floor.store, sources, state.floor_kwh, outlook.floor_kw, hours, margins)
        )
    if heater := home.water_heater:
        (own,) = _backups(None, heater, heater.store, outlook, hours, gas)
        sources = [replace(own, name="water_heater_kw")]
        stores.append(
            _heat(
                "water_heater",
                heater.store,
                sources,
                state.water_kwh,
                outlook.water_kw,
                hours,
                margins,
            )
        )
    if home.ev:
        car = _car(home.ev, state, outlook, hours)
        stores.append(car if margins.end is None else _ending(car, 1.0, car.capacity_kwh))
    if home.battery:
        battery = _battery(home.battery, state, len(outlook.heat_kw), hours)
        stores.append(_ending(battery, margins.end, battery.capacity_kwh))
    return tuple(stores)


def shared_pump(home: Home, state: State, hours: float) -> SharedSource | None:
    """A pump that serves both a tank and a floor."""
    if not (home.floor and home.heat_pump):
        return None
    switching = _switching(home.heat_pump, state.heat_pump, hours) or Switching()
    return SharedSource(("heat_pump_kw", "floor_pump_kw"), switching)


def _ending(store: Store, share: float | None, capacity_kwh: float) -> Store:
    """With a level to end at, in place of a worth for what is left."""
    if share is None:
        return store
    lead, slack_kwh = store.sources[0], END_TOLERANCE * capacity_kwh
    if lead.min_kw >= lead.max_kw.item(-1):  # an on/off source hits no level exactly
        slack_kwh = max(slack_kwh, lead.min_kw * lead.gain_kwh_per_kw.item(-1) / 2)
    low, high = share * capacity_kwh - slack_kwh, share * capacity_kwh + slack_kwh
    return replace(store, end_kwh=(low, high), saves_kwh_per_kwh=0.0, saves_eur_per_kwh=0.0)


def _battery(battery: Battery, state: State, steps: int, hours: float) -> Store:
    source = Source(
        "battery_kw",
        -battery.power_kw,
        level(battery.power_kw, steps),
        level(hours * battery.efficiency, steps),
        drain_kwh_per_kw=hours / battery.efficiency,
        delay_eur_per_kwh=DELAY_EUR_PER_KWH,
        surplus_only=not battery.charge_from_grid,
    )
    level_kwh, zero = min(state.battery_kwh, battery.capacity_kwh), level(0.0, steps)
    return Store(
        "battery",
        (source,),
        battery.capacity_kwh,
        level_kwh,
        battery.retention(hours),
        zero,
        zero,
        1.0,
    )


def _car(car: Car, state: State, outlook: Outlook, hours: float) -> Store:
    """The store is only that part of the battery which the horizon's trips can reach."""
    draw_kwh, level_kwh = outlook.driving_kw * hours, min(state.ev_kwh, car.target_kwh)
    span_kwh = min(max(car.target_kwh - level_kwh + float(draw_kwh.sum()), 1.0), car.target_kwh)
    source = Source(
        "ev_kw",
        0.0,
        np.where(outlook.driving_kw > 0, 0.0, car.power_kw),
        level(hours * car.efficiency, len(draw_kwh)),
        delay_eur_per_kwh=DELAY_EUR_PER_KWH,
    )
    return Store(
        "ev",
        (source,),
        capacity_kwh=span_kwh,
        level_kwh=max(span_kwh - (car.target_kwh - level_kwh), 0.0),
        retention=1.0,
        draw_kwh=draw_kwh,
        reserve_kwh=np.maximum(span_kwh - car.target_kwh * (1 - outlook.ev_due), 0.0),
        saves_kwh_per_kwh=1 / car.efficiency,
        short_eur_per_kwh=UNMET_EUR_PER_KWH,
        spill_eur_per_kwh=UNMET_EUR_PER_KWH,
    )


def _heat(
    name: str,
    tank: Tank,
    sources: list[Source],
    level_kwh: float,
    demand_kw: Floats,
    hours: float,
    margins: Margins,
) -> Store:
    main, dump = sources[0], tank.dump_eur_per_kwh
    kwh_per_kwh = hours / float(main.gain_kwh_per_kw[-1])
    capacity_kwh = (1 - margins.headroom) * tank.capacity_kwh
    store = Store(
        name,
        tuple(sources),
        capacity_kwh=capacity_kwh,
        level_kwh=min(level_kwh, capacity_kwh),
        retention=tank.retention(hours),
        draw_kwh=demand_kw * (hours / tank.discharge_efficiency),
        reserve_kwh=level(margins.reserve * tank.capacity_kwh, len(demand_kw)),
        saves_kwh_per_kwh=main.sign * kwh_per_kwh,
        saves_eur_per_kwh=main.fuel_eur_per_kwh * kwh_per_kwh,
        short_eur_per_kwh=RESERVE_EUR_PER_KWH_HOUR * hours,
        spill_eur_per_kwh=SPILL_EUR_PER_KWH if dump is None else dump,
    )
    return _ending(store, margins.end, tank.capacity_kwh)


def _pump(
    home: Home, store: Tank, state: State, outlook: Outlook, hours: float, floor: bool
) -> list[Source]:
    if not (pump := home.heat_pump):
        return []
    gain = pump.cop_at(outlook.outdoor_c, floor) * (store.charge_efficiency * hours)
    switching = Switching() if home.floor else _switching(pump, state.heat_pump, hours)
    name = "floor_pump_kw" if floor else "heat_pump_kw"
    return [Source(name, pump.min_kw, pump.max_kw_at(outlook.outdoor_c), gain, switching=switching)]


def _backups(
    boiler: Boiler | None,
    heater: Heater | WaterHeater | None,
    store: Tank,
    outlook: Outlook,
    hours: float,
    gas: float,
) -> list[Source]:
    sources, steps, kwh_per_kw = [], len(outlook.heat_kw), store.charge_efficiency * hours
    for name, backup in (("boiler_kw", boiler), ("heater_kw", heater)):
        if backup:
            series = level(backup.max_kw, steps), level(backup.heat_per_kw * kwh_per_kw, steps)
            fuel = (BURNS_FUEL, gas / backup.efficiency) if isinstance(backup, Boiler) else (1, 0.0)
            switching = Switching() if backup.min_kw else None
            sources.append(Source(name, backup.min_kw, *series, *fuel, switching=switching))
    return sources


def _chp(
    chp: Chp, tank: Tank, engine: ChpState, steps: int, hours: float, gas: float, money: float
) -> Source:
    block, left = _steps(chp.block_minutes, hours), _steps(engine.block_left_minutes, hours)
    held_kw = min(max(engine.power_kw, chp.min_kw), chp.max_kw) if engine.power_kw else 0.0
    waiting_kwh = engine.heat_kwh * tank.charge_efficiency
    return Source(
        "chp_kw",
        chp.min_kw,
        level(chp.max_kw, steps),
        level(chp.heat_per_kw * tank.charge_efficiency * hours, steps),
        GENERATES,
        gas / chp.electric_efficiency,
        switching=_switching(chp, engine.switch, hours, money * chp.start_cost_eur),
        blocks=Blocks(block, left, held_kw) if block > 1 else None,
        lag=Lag(*chp.lag(hours), waiting_kwh) if chp.lag_minutes else None,
    )


def _switching(
    device: Switched, switch: Switch, hours: float, start_eur: float = 0.0
) -> Switching | None:
    if not device.min_kw:
        return None
    return Switching(
        max(1, _steps(device.min_on_minutes, hours)),
        max(1, _steps(device.min_off_minutes, hours)),
        switch.on,
        _steps(switch.locked_minutes, hours),
        start_eur,
    )


def _steps(minutes: float, hours: float) -> int:
    return math.ceil(minutes / (60 * hours) - 1e-9)
