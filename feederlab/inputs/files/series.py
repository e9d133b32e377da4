"""Values over intervals: their gaps, and their means over other intervals."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from feederlab.core.errors import InputError
from feederlab.core.notes import Note, harmless
from feederlab.core.types import Floats

MAX_GAP_MINUTES = 120.0
LATE = 1.5  # a stamp later than this many intervals leaves a gap
REGULAR_RUN = 4


def moment(minute: float) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(seconds=round(60 * minute))


def when(minute: float) -> str:
    return f"{moment(minute):%Y-%m-%d %H:%M} UTC"


def usual_step(minutes: Floats) -> float:
    """The median time between two different stamps."""
    steps = np.sort(np.diff(np.unique(minutes)))
    return float(steps[(len(steps) - 1) // 2])


def widths_of(starts: Floats) -> Floats:
    """How long each row holds. The resolution may change within a file, up to an hour."""
    steps, usual = np.round(np.diff(starts), 3), usual_step(starts)
    runs = np.cumsum(np.diff(steps, prepend=0) != 0)
    regular = (np.bincount(runs)[runs] >= REGULAR_RUN) & (steps <= max(60, usual))
    latest = np.maximum.accumulate(np.where(regular, np.arange(len(steps)), -1))
    own = np.where(latest < 0, steps[regular][0] if regular.any() else usual, steps[latest])
    return np.append(np.where(steps <= LATE * own, np.diff(starts), own), own[-1])


@dataclass(frozen=True)
class Series:
    """`values[i]` holds between two `edges`, in minutes since 1970 UTC. A long gap is NaN.

    `filled` has the start of each interval whose value was not measured.
    """

    source: str
    name: str
    edges: Floats
    values: Floats
    notes: tuple[Note, ...] = ()
    filled: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(
        cls, source: str, name: str, starts: Floats, widths: Floats, values: Floats, max_gap: float
    ) -> "Series":
        """From rows in order. Short gaps are bridged by a straight line."""
        known = np.isfinite(values)
        starts, ends, values = starts[known], (starts + widths)[known], values[known]
        gaps = np.flatnonzero(starts[1:] - ends[:-1] > 1e-3)
        short = starts[gaps + 1] - ends[gaps] <= max_gap
        bridges = np.where(short, (values[gaps] + values[gaps + 1]) / 2, np.nan)
        edges = np.append(np.insert(starts, gaps + 1, ends[gaps]), ends[-1])
        notes = filled_note(name, ends[gaps][short], starts[gaps + 1][short])
        values = np.insert(values, gaps + 1, bridges)
        return cls(source, name, edges, values, notes, ends[gaps][short])

    @property
    def total(self) -> float:
        """The sum of value times hours."""
        return float(np.nansum(self.values * np.diff(self.edges))) / 60

    @property
    def mean(self) -> float:
        return 60 * self.total / float(np.diff(self.edges)[np.isfinite(self.values)].sum())

    @property
    def step_minutes(self) -> float:
        return round(usual_step(self.edges), 3)

    @property
    def is_filled(self) -> np.ndarray:
        """For each interval."""
        return np.isin(self.edges[:-1], self.filled)

    def filled_shares(self, starts: Floats, minutes: float) -> Floats:
        """The share of the `minutes` from each start that lies in filled gaps."""
        integral = np.append(0.0, np.cumsum(self.is_filled * np.diff(self.edges)))
        ends = (np.interp(edge, self.edges, integral) for edge in (starts + minutes, starts))
        return np.asarray(np.round(np.subtract(*ends) / minutes, 6))

    def means(self, starts: Floats, minutes: Floats | float) -> Floats:
        """Over `minutes` from each start, conserving energy. NaN where any of it is unknown."""
        known, widths = np.isfinite(self.values), np.diff(self.edges)

        def over(values: Floats) -> Floats:
            integral = np.append(0.0, np.cumsum(values * widths))
            ends = (np.interp(edge, self.edges, integral) for edge in (starts + minutes, starts))
            return np.asarray(np.subtract(*ends) / minutes)

        means = np.round(over(np.where(known, self.values, 0.0)), 9)
        return np.where(over(known.astype(float)) > 1 - 1e-6, means, np.nan)

    def require(self, first: float = -np.inf, last: float = np.inf, why: str = "") -> None:
        """Raise InputError unless the values cover this period, or else their own."""
        start, end, name = self.edges[0], self.edges[-1], Path(self.source).name
        if why and (first < start - 1e-3 or last > end + 1e-3):
            message = (
                f"runs from {when(start)} to {when(end)}, but the study needs {when(first)} to "
                f"{when(last)} ({why}). Change time.start or time.days, or move {name} in time "
                "with shift_days (364 for each year keeps the weekdays)."
            )
            raise InputError.of(self.source, message)
        gaps = np.isnan(self.values) & (self.edges[1:] > first) & (self.edges[:-1] < last)
        if gaps.any():
            starts, ends = self.edges[:-1][gaps], self.edges[1:][gaps]
            more = f", and {len(starts) - 1} more" if len(starts) > 1 else ""
            message = (
                f"{self.name!r} has a gap from {when(starts[0])} to {when(ends[0])}{more}. Supply "
                "the values, study another period, or have it filled by setting max_gap_minutes "
                f"to {np.ceil((ends - starts).max()):.0f}."
            )
            raise InputError.of(self.source, message)


def filled_note(name: str, starts: Floats, ends: Floats) -> tuple[Note, ...]:
    """Whether the gaps can hide anything is judged apart, for the period of a study."""
    if not len(starts):
        return ()
    gaps = "a gap" if len(starts) == 1 else f"{len(starts)} gaps, the first"
    minutes = (ends - starts).sum()
    text = f"filled {gaps} at {when(starts[0])} in {name!r}, {minutes:.0f} minutes in all"
    return (harmless(text),)
