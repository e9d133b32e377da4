"""Each storage agent's bid for one step, from a naive or a real forecast of prices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feederlab.agents.home.market.curves import (
    TICK_EUR_PER_KWH,
    TRUSTED_SUPPLY,
    Chances,
    Curve,
    naive,
    shortfall_kwh,
)
from feederlab.core.types import Floats
from feederlab.devices.electric.battery import Battery
from feederlab.devices.electric.car import Car
from feederlab.planning.outlook import Outlook


class Expectation(NamedTuple):
    """The lowest and the highest electricity price of the last day, and perhaps a forecast."""

    low: float
    high: float
    chances: Chances | None
    hours: float


def battery_bid(battery: Battery, outlook: Outlook, expected: Expectation) -> Curve:
    """By the worth of a kWh in store, which must cover the losses on its way in and out."""
    efficiency = battery.efficiency
    if chances := expected.chances:
        worth = chances.levels(efficiency, 1 / efficiency)
        load_kw = np.clip(outlook.fixed_kw, 0.0, battery.power_kw)
        draw_kw = load_kw / efficiency * (chances.bought * efficiency > worth + 1e-9)
        supply_kw = efficiency * chances.supply_kw(worth * efficiency, battery.power_kw)
        kwh = np.minimum(expected.hours * shortfall_kwh(draw_kw, supply_kw), battery.capacity_kwh)
        return Curve(worth.ravel().tolist(), kwh.tolist())
    high = expected.high * efficiency - TICK_EUR_PER_KWH
    low = min(expected.low / efficiency + TICK_EUR_PER_KWH, high - 100 * TICK_EUR_PER_KWH)
    return Curve([low, high], [battery.capacity_kwh, 0.0])


def car_bid(car: Car, outlook: Outlook, expected: Expectation) -> Curve:
    """At any price it takes what it needs to be at its target when it is next due."""
    due = np.flatnonzero(outlook.ev_due)
    steps = slice(1, due[0] + 1 if len(due) else 1)
    wanted_kwh = outlook.ev_due.item(due[0]) * car.target_kwh if len(due) else 0.0
    max_kw, per_kw = car.power_kw * (outlook.driving_kw == 0), expected.hours * car.efficiency
    least_kwh = max(wanted_kwh - TRUSTED_SUPPLY * per_kw * float(max_kw[steps].sum()), 0.0)
    if chances := expected.chances:
        prices = chances.levels()
        later_kwh = per_kw * chances.supply_kw(prices, max_kw)[:, steps].sum(axis=1)
        return Curve(
            prices.ravel().tolist(), np.maximum(wanted_kwh - later_kwh, least_kwh).tolist()
        )
    return naive(expected.low, expected.high, least_kwh, car.target_kwh)


def heat_bid(
    least_kwh: float,
    most_kwh: float,
    heat_price: Callable[[float], float],
    expected: Expectation,
    course: Callable[[], tuple[Floats, float, float] | None],
) -> Curve:
    """By the price of heat, which `heat_price` gives for one of electricity.

    `course` gives the coming draw, and the highest power and the heat per kW of the electric
    source that leads. Where a fuel leads it gives nothing, and the bid stays naive.
    """
    if (chances := expected.chances) and (found := course()):
        (draw_kw, max_kw, heat_per_kw), prices = found, chances.levels()
        lacking_kwh = shortfall_kwh(draw_kw, heat_per_kw * chances.supply_kw(prices, max_kw))
        kwh = np.minimum(least_kwh + expected.hours * lacking_kwh, most_kwh)
        return Curve((prices.ravel() / heat_per_kw).tolist(), kwh.tolist())
    ends = heat_price(expected.low), heat_price(expected.high)
    return naive(min(ends), max(ends), least_kwh, most_kwh)
