"""A setting that may change with the date, and within a day."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.daily import Daily, read_daily
from feederlab.core.types import Floats
from feederlab.inputs.resampling import daily_means

Seasonal = Daily | dict[str, Daily]


def _by_season(value: Any) -> bool:
    return isinstance(value, dict) and any("-" in str(key) for key in value)


def read_seasonal(value: Any, number: Callable[[Any], float]) -> Seasonal:
    """`{ "04-01" = 0.08, "10-01" = { "06:00" = 0.12, "22:00" = 0.03 } }` changes with the date."""
    if not _by_season(value):
        return read_daily(value, number)
    for key in value:
        try:
            date.fromisoformat(f"2024-{key}" if re.fullmatch(r"\d\d-\d\d", key) else "")
        except ValueError:
            raise ValueError(f'{key!r} is not a month and day. Use "01-01" to "12-31".') from None
    return {key: read_daily(value[key], number) for key in sorted(value)}


def seasonal_means(value: Any, wall: pd.DatetimeIndex, minutes: float) -> Floats:
    """The mean of a value by season and time of day, over each step."""
    if not _by_season(value):
        return daily_means(value, wall, minutes)
    changes = [int(key.replace("-", "")) for key in value]
    season = np.searchsorted(changes, 100 * wall.month + wall.day, side="right") - 1
    means = np.array([daily_means(daily, wall, minutes) for daily in value.values()])
    return np.asarray(means[season, np.arange(len(wall))])
