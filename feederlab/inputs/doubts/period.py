"""The recorded period of a study, and what a series lacks within it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.clock import Clock
from feederlab.core.types import Floats
from feederlab.inputs.files.series import Series

QUARTER_MINUTES = 15.0  # the metering interval: a shorter peak is none that a planner counts
COARSE_MINUTES, SOME_HOURS_MINUTES = 90, 180
NIGHT_FROM_HOUR, NIGHT_UNTIL_HOUR = 23, 5
SHORTER_STEPS = "Set step_minutes to 15 or less."
FILL_THE_GAPS = "Supply the missing values, or study another period."


class Period(NamedTuple):
    """`start` and `end` are in minutes since 1970 UTC."""

    start: float
    end: float
    step_minutes: float
    timezone: str

    @classmethod
    def of(cls, clock: Clock) -> "Period":
        start, end = (clock.moment(step).timestamp() / 60 for step in (0, clock.steps))
        return cls(start, end, clock.step_minutes, clock.timezone)

    def intervals(self, minutes: float) -> tuple[Floats, float]:
        """The starts and the length of the whole intervals that fit, or else of the period."""
        minutes = min(minutes, self.end - self.start)
        return self.start + minutes * np.arange(int((self.end - self.start) / minutes)), minutes

    @property
    def quarters(self) -> tuple[Floats, float]:
        return self.intervals(QUARTER_MINUTES)

    @property
    def steps(self) -> tuple[Floats, float]:
        """Those of the study, but no shorter than a quarter hour."""
        return self.intervals(max(self.step_minutes, QUARTER_MINUTES))

    def is_night(self, starts: Floats) -> np.ndarray:
        hours = as_times(starts).tz_convert(self.timezone).hour
        return np.asarray((hours >= NIGHT_FROM_HOUR) | (hours < NIGHT_UNTIL_HOUR))

    def coarse_hours(self, series: Series) -> float | None:
        """The longest time that one measured value holds here, if that is too long for a peak."""
        within = (series.edges[1:] > self.start) & (series.edges[:-1] < self.end)
        measured = np.isfinite(series.values) & ~series.is_filled
        longest = float(np.diff(series.edges)[within & measured].max(initial=0))
        return longest / 60 if longest > COARSE_MINUTES else None


def as_times(minutes: Floats) -> pd.DatetimeIndex:
    return pd.to_datetime(np.round(60 * minutes).astype(np.int64), unit="s", utc=True)


def is_mostly_filled(filled_shares: Floats) -> bool:
    """Whether quarter hours with these shares are more gap than measured, for some hours."""
    minutes = filled_shares.sum() * QUARTER_MINUTES
    return bool(filled_shares.mean() > 0.5 and minutes > SOME_HOURS_MINUTES)


def first_long_gap(filled_shares: Floats, minutes: float) -> int | None:
    """Of quarter hours that are filled by these shares, the first of a run of over `minutes`."""
    filled = np.concatenate([[False], filled_shares > 0.5, [False]])
    firsts, stops = np.flatnonzero(np.diff(filled)).reshape(-1, 2).T
    long = firsts[(stops - firsts) * QUARTER_MINUTES > minutes]
    return int(long[0]) if len(long) else None
