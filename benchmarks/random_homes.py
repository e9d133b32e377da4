"""Seeded random homes and days, and what a schedule costs when the plant plays it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from benchmarks.one_home import apply
from feederlab.agents.home.actual_conditions import true_outlooks
from feederlab.agents.home.control.controller import ControlSettings
from feederlab.agents.home.spec import HomeSpec
from feederlab.core.clock import TimeSettings
from feederlab.core.types import Floats, Json
from feederlab.devices.heat.chp import ChpState
from feederlab.devices.heat.switching import Switch, Switched
from feederlab.devices.home import Home
from feederlab.devices.site import Period
from feederlab.devices.snapshots import SetPoints, State
from feederlab.inputs.tariff import Tariff
from feederlab.inputs.weather import WeatherSettings
from feederlab.planning.objectives import Aims, problems_of
from feederlab.planning.outlook import Outlook
from feederlab.planning.problem import HomeProblem, Schedule

# Each set has an odd number of kinds, so that every kind meets every tariff.
BASIC = ("battery", "heat pump", "battery, heat pump")
MULTI_ENERGY = (
    "car",
    "heat pump, heater",
    "boiler, heater",
    "CHP, boiler",
    "CHP in blocks, boiler",
    "car, heat pump, boiler",
    "battery, CHP, boiler, heater",
)
TARIFFS = ("flat", "time of use", "dynamic", "negative")


@dataclass(frozen=True)
class Sample:
    kind: str
    tariff: str
    home: Home
    state: State
    outlook: Outlook
    problem: HomeProblem

    def play(self, schedule: Schedule) -> Schedule:
        """What the plant makes of a schedule."""
        state, rows = self.state, []
        for k in range(len(schedule.net_kw)):
            asked = SetPoints(**{name: kw[k] for name, kw in schedule.power_kw.items()})
            state, flows = apply(self.home, state, asked, self.outlook.at(k), self.problem.hours)
            rows.append(flows)
        return self.problem.schedule(
            [np.array([getattr(flows, name) for flows in rows]) for name in schedule.power_kw]
        )


def sample(seed: int, steps: int = 96, kinds: Sequence[str] = BASIC) -> Sample:
    """Kinds of home and of tariff take turns. A third of the stores start full or empty."""
    rng = np.random.default_rng(seed)
    kind, tariff = kinds[seed % len(kinds)], TARIFFS[seed % len(TARIFFS)]
    home = _home(rng, kind.split(", "))
    start = datetime(2023, 1, 1) + timedelta(hours=int(rng.integers(8760)))
    clock = TimeSettings(start=start).clock()
    spec = HomeSpec("h", f"home-{seed}", "", None, home, ControlSettings(), Tariff())
    (outlook,) = true_outlooks([spec], Period(clock, 0, steps, WeatherSettings().load(), seed))
    state = _state(rng, home)
    bought, sold = _prices(rng, tariff, np.asarray(clock.wall(0, steps).hour, float))
    outlook = outlook._replace(import_eur_per_kwh=bought, export_eur_per_kwh=sold)
    if home.boiler:
        outlook = outlook._replace(gas_eur_per_kwh=rng.uniform(0.06, 0.12))
    if home.chp and rng.random() < 0.5:
        outlook = outlook._replace(chp_export_eur_per_kwh=rng.uniform(0.04, 0.16))
    (problem,) = problems_of([home], [state], [outlook], clock.hours, Aims())
    return Sample(kind, tariff, home, state, outlook, problem)


def _state(rng: np.random.Generator, home: Home) -> State:
    def level(capacity_kwh: float) -> float:
        return capacity_kwh * float(np.clip(rng.uniform(-0.25, 1.25), 0, 1))

    def switch(device: Switched) -> Switch:
        on = bool(rng.integers(2))
        hold = device.min_on_minutes if on else device.min_off_minutes
        return Switch(on, max(hold - 15 * float(rng.integers(1, 5)), 0.0))

    state = State(battery_kwh=level(home.battery.capacity_kwh) if home.battery else 0.0)
    if home.heat_pump:
        state = state._replace(heat_pump=switch(home.heat_pump))
    if home.tank:
        state = state._replace(tank_kwh=level(home.tank.capacity_kwh))
    if chp := home.chp:
        running = switch(chp)
        power_kw = running.on * rng.uniform(chp.min_kw, chp.max_kw)
        left = max(chp.block_minutes - 15 * float(rng.integers(1, 5)), 0.0)
        heat_kwh = power_kw * chp.heat_per_kw * chp.lag_minutes / 60
        state = state._replace(chp=ChpState(running, power_kw, left, heat_kwh))
    if home.ev:
        state = state._replace(ev_kwh=home.ev.target_kwh * rng.uniform(0.4, 1))
    return state


def _home(rng: np.random.Generator, devices: list[str]) -> Home:
    parts: Json = {"household": {"kwh_per_year": rng.uniform(2000, 7000)}}
    if rng.random() < 0.75:
        parts["pv"] = {"peak_kw": rng.uniform(3, 12), "azimuth_deg": rng.uniform(90, 270)}
    if "battery" in devices:
        parts["battery"] = {
            "capacity_kwh": rng.uniform(4, 15),
            "power_kw": rng.uniform(2, 7),
            "efficiency": rng.uniform(0.9, 0.98),
            "loss_per_hour": float(rng.choice([0, 0.002])),
        }
    if "heat pump" in devices or "boiler" in devices:
        parts |= _heating(rng, devices)
    if "car" in devices:
        parts["ev"] = {"power_kw": float(rng.choice([3.7, 11])), "km_per_day": rng.uniform(20, 80)}
    return Home.model_validate(parts)


def _heating(rng: np.random.Generator, devices: list[str]) -> Json:
    max_kw = rng.uniform(3.5, 6)
    heat = {
        "space_kwh_per_year": rng.uniform(8000, 19000),
        "hot_water_kwh_per_year": rng.uniform(1500, 3000),
    }
    pump = {
        "max_kw": max_kw,
        "min_kw": max_kw * rng.uniform(0.15, 0.4),
        "cop": rng.uniform(2.8, 4),
        "flow_c": 50.0 if rng.random() < 0.5 else None,
        "min_on_minutes": float(rng.choice([15, 30, 45])),
        "min_off_minutes": float(rng.choice([15, 30, 45])),
    }
    parts: Json = {"heat": heat, "tank": {"capacity_kwh": rng.uniform(9, 25)}}
    if "heat pump" in devices:
        small = {"max_kw": max_kw / 2, "min_kw": max_kw / 6, "derating_per_k": 0.03}
        parts["heat_pump"] = pump | (small if {"heater", "boiler"} & set(devices) else {})
    if "heater" in devices:
        parts["heater"] = {"max_kw": 3.0, "min_kw": float(rng.choice([0, 3]))}
    if "boiler" in devices:
        parts["boiler"] = {"max_kw": rng.uniform(15, 30), "min_kw": float(rng.choice([0, 2]))}
    if "CHP" in devices or "CHP in blocks" in devices:
        scale = rng.uniform(2, 4)  # a house of several dwellings
        parts["heat"] = {name: scale * kwh for name, kwh in heat.items()}
        parts["household"] = {"kwh_per_year": scale * 4000}
        parts["tank"]["capacity_kwh"] *= 2
        parts["chp"] = {name: pump[name] for name in pump if name not in ("cop", "flow_c")} | {
            "start_cost_eur": float(rng.choice([0, 0.1])),
            "lag_minutes": float(rng.choice([0, 12])),
            "block_minutes": 60.0 * ("CHP in blocks" in devices),
        }
    return parts


def _prices(rng: np.random.Generator, tariff: str, hour: Floats) -> tuple[Floats, Floats]:
    feed_in = np.full(len(hour), 0.08)
    if tariff == "flat":
        return feed_in + 0.22, feed_in
    if tariff == "time of use":
        return np.select(
            [hour < 1, hour < 7, hour < 13, hour < 23], [0.3, 0.18, 0.3, 0.42], 0.3
        ), feed_in
    market = 0.1 + 0.04 * np.cos((hour - 7) * np.pi / 6) + rng.normal(0, 0.02, 24)[hour.astype(int)]
    if tariff == "dynamic":
        return market + 0.18, market
    # A midday glut takes the price below zero, and below a fixed feed-in tariff.
    market -= 0.45 * np.exp(-(((hour - 13) / 2) ** 2))
    return market + 0.18, market if rng.random() < 0.5 else feed_in
