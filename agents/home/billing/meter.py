"""A home's reading for each step: its flows, its stores and what it is billed."""

from collections.abc import Mapping, Sequence

import numpy as np

from feederlab.agents.choices import OWN_TARIFF
from feederlab.agents.home.billing.peak_charge import MonthlyPeak
from feederlab.core.clock import Clock
from feederlab.devices.home import Home
from feederlab.devices.plant import ADDED_UP, Flows, stored_worth_eur
from feederlab.devices.state import State
from feederlab.inputs.tariff import PriceSeries

COLUMNS = (
    *Flows._fields,
    "battery_kwh",
    "heat_stored_kwh",
    "floor_kwh",
    "water_kwh",
    "ev_kwh",
    "import_eur_per_kwh",
    "export_eur_per_kwh",
    "other_cost_eur",
    "store_gain_eur",
    "dimmed",
)
DEVICE_COLUMNS = {
    "heater": ("heater_kw",),
    "boiler": ("boiler_kw", "gas_kw", "heat_dumped_kw"),
    "chp": ("chp_kw", "chp_starts", "gas_kw", "heat_dumped_kw"),
    "ev": ("ev_kw", "ev_kwh", "ev_missed_kwh"),
    "floor": ("floor_kwh", "floor_supplied_kw"),
    "water_heater": ("water_heater_kw", "water_kwh", "heater_kw"),
    "wind": ("wind_kw",),
    "building": ("room_c", "comfort_error_c", "too_cold_c"),
}


def columns_of(homes: Sequence[Home], dimming: bool) -> list[str]:
    """`COLUMNS` without those of devices that no home has."""
    absent = {name for names in DEVICE_COLUMNS.values() for name in names}
    absent |= set() if dimming else {"dimmed"}
    for device, names in DEVICE_COLUMNS.items():
        if any(getattr(home, device) for home in homes):
            absent -= set(names)
    if any(home.tank and home.tank.dump_eur_per_kwh is not None for home in homes):
        absent.discard("heat_dumped_kw")
    if any(home.floor and home.floor.heater_kw for home in homes):
        absent.discard("heater_kw")
    return [name for name in COLUMNS if name not in absent]


class Meter:
    def __init__(self, home: Home, prices: Mapping[str, PriceSeries], clock: Clock) -> None:
        self._home, self._prices, self.hours = home, prices, clock.hours
        own = prices[OWN_TARIFF].over(0, clock.steps)
        self._store_prices = float(own.import_eur_per_kwh.mean()), own.gas_eur_per_kwh
        charged = any(series.peak_eur_per_kw_month for series in prices.values())
        self.peak = MonthlyPeak(clock) if charged else None
        self._start_eur = home.chp.start_cost_eur if home.chp else 0.0
        self._dump_eur_per_kwh = (home.tank and home.tank.dump_eur_per_kwh) or 0.0

    def read(
        self, tariff: str, step: int, parts: list[Flows], before: State, after: State
    ) -> tuple[float, ...]:
        """All of `COLUMNS` but the last, from the flows of the step's sub-steps."""
        flows, prices = parts[0], self._prices[tariff]
        if len(parts) > 1:
            flows = Flows(*np.mean(parts, axis=0).tolist())
            flows = flows._replace(**{n: sum(getattr(p, n) for p in parts) for n in ADDED_UP})
        per_hour = flows.gas_kw * prices.prices.gas_eur_per_kwh
        per_hour += flows.heat_dumped_kw * self._dump_eur_per_kwh
        if self.peak:
            self.peak.record(step, flows.p_kw)
        gain_eur = 0.0
        if after != before:
            gain_eur = stored_worth_eur(self._home, after, *self._store_prices)
            gain_eur -= stored_worth_eur(self._home, before, *self._store_prices)
        return (
            *flows,
            after.battery_kwh,
            after.tank_kwh + after.floor_kwh + after.water_kwh,
            after.floor_kwh,
            after.water_kwh,
            after.ev_kwh,
            *prices.at(step, flows.p_kw, flows.pv_kw + flows.wind_kw, flows.chp_kw),
            per_hour * self.hours + flows.chp_starts * self._start_eur + self._peak_eur(prices),
            gain_eur,
        )

    def eur_per_hour(self, tariff: str, step: int, read: Mapping[str, float]) -> float:
        """What the latest reading's power and gas would cost on any of the tariffs."""
        prices, p_kw = self._prices[tariff], read["p_kw"]
        renewable_kw = read["pv_kw"] + read.get("wind_kw", 0.0)
        price = prices.at(step, p_kw, renewable_kw, read.get("chp_kw", 0.0))[p_kw < 0]
        gas_eur = read.get("gas_kw", 0.0) * prices.prices.gas_eur_per_kwh
        return p_kw * price + gas_eur + self._peak_eur(prices) / self.hours

    def _peak_eur(self, prices: PriceSeries) -> float:
        return prices.peak_eur_per_kw_month * self.peak.rise_kw_months if self.peak else 0.0
