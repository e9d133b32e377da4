"""When a car is away: seeded in truth, and from its driver's habits in a forecast.

Times are minutes since 1970 on the local clock. A trip takes whole steps, and draws evenly
on the battery. A `car` is one car's settings, or the device with the arrays of many.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from feederlab.core.daily import MINUTES_PER_DAY
from feederlab.core.randomness import draws
from feederlab.core.types import Floats

LONGEST_TRIP = 0.9  # of the target; the car charges on the road for the rest


class Trips(NamedTuple):
    """`driving_kw` is 0 at home. `ev_due` is 1 where a step should end at the target."""

    driving_kw: Floats
    ev_due: Floats


def true_trips(car: Any, starts: Floats, minutes: int, seed: int, home: str) -> Trips:
    """Departures are uniform, arrivals normal, and distances gamma-distributed with shape 2."""
    days, since_midnight = np.divmod(starts, MINUTES_PER_DAY)
    first = int(days[0])
    daily = draws(seed, "trip", home, first + 100_000, int(days[-1]) - first + 1)
    drives, leaving, returning, distance = daily[days.astype(int) - first].T
    leaves = 60 * (car.ready_hour + car.departure_spread_hours * leaving) // minutes * minutes
    returns = 60 * (car.arrival_hour + car.arrival_spread_hours * ndtri(returning))
    returns = np.ceil(np.clip(returns, leaves + 60, MINUTES_PER_DAY) / minutes) * minutes
    kwh = np.minimum(car.trip_kwh * gammaincinv(2, distance) / 2, LONGEST_TRIP * car.target_kwh)
    away = (drives < car.trip_share) & (leaves <= since_midnight) & (since_midnight < returns)
    due = ~away & np.append(away[1:], False)
    return Trips(away * np.maximum(kwh, 1e-3) * 60 / (returns - leaves), due.astype(float))


def driven_kwh(car: Any, start: float, minutes: int, seed: int, home: str) -> float:
    """What a trip that is under way at `start` has used until then."""
    today = np.arange(start - start % MINUTES_PER_DAY, start + minutes / 2, minutes)
    driving_kw = true_trips(car, today, minutes, seed, home).driving_kw
    return float(driving_kw[:-1].sum() * minutes / 60) if driving_kw[-1] else 0.0


def usual_trips(car: Any, starts: Floats, minutes: int, driving_kw: Floats) -> Trips:
    """What the habits suggest for a column of `starts`. In the first, `driving_kw` is measured."""
    days, since_midnight = np.divmod(starts, MINUTES_PER_DAY)
    today, ready = days == days[0], 60 * car.ready_hour // minutes * minutes
    gone = 60 * (car.ready_hour + car.departure_spread_hours) // minutes * minutes
    away = (gone <= since_midnight) & (since_midnight < 60 * car.arrival_hour)
    away |= today & (driving_kw > 0) & (since_midnight < gone)  # it has left early
    away &= ~(today & (driving_kw == 0) & (since_midnight[0] >= gone))  # it has stayed, or is back
    kwh = np.minimum(car.trip_kwh, LONGEST_TRIP * car.target_kwh)
    expected_kw = away * kwh / (car.arrival_hour - gone / 60)
    expected_kw[0] = driving_kw
    due = (since_midnight + minutes - ready) % MINUTES_PER_DAY <= gone - ready
    return Trips(expected_kw, (due & (expected_kw == 0)).astype(float))


def needed_share(car: Any, minute: float) -> Any:
    """The least share of its target from which a car at home is still ready in time."""
    hours = np.maximum((60 * car.ready_hour - minute) % MINUTES_PER_DAY / 60 - 1, 0)
    return np.maximum(1 - hours * car.power_kw * car.efficiency / car.target_kwh, 0.0)
