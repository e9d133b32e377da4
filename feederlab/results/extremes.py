"""Each element's worst moment and each group's totals, read part by part to save memory."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from feederlab.core.types import Floats
from feederlab.results.indicators import GENERATORS

GROUP_COLUMNS = ["p_kw", *GENERATORS, "unmet_heat_kw", "comfort_error_c", "ev_missed_kwh"]


class _Highest:
    """The highest value of each element, its time, and the steps above a limit."""

    def __init__(self, count: int, limit: Floats | float) -> None:
        self._limit, self.value = limit, np.full(count, -np.inf)
        self.time = np.full(count, np.datetime64("NaT"), "datetime64[us]")
        self.steps, self.longest, self._run = np.zeros((3, count))

    def add(self, values: Floats, times: np.ndarray) -> None:
        values = np.where(np.isnan(values), -np.inf, values)
        higher = values.max(axis=0) > self.value
        self.time[higher] = times[values.argmax(axis=0)[higher]]
        self.value = np.maximum(self.value, values.max(axis=0))
        for beyond in values > self._limit:
            self._run = (self._run + 1) * beyond
            self.steps, self.longest = self.steps + beyond, np.maximum(self.longest, self._run)


def worst(
    parts: Iterable[pd.DataFrame], key: str, column: str, sign: int, limits: pd.Series, hours: float
) -> pd.DataFrame:
    """By element: the highest value (with `sign` -1 the lowest), and the time beyond its limit."""
    found, elements = None, pd.Index([])
    for part in parts:
        if found is None:
            elements = pd.Index(part[key].unique(), name=key)
            own = limits.reindex(elements).to_numpy(np.float32)  # as the values are stored
            found = _Highest(len(elements), sign * own.astype(float))
        times = part["time"].dt.tz_localize(None).to_numpy()[:: len(elements)]
        found.add(sign * part[column].to_numpy(float).reshape(len(times), -1), times)
    found = found or _Highest(0, 0.0)
    columns = {
        column: sign * np.where(np.isfinite(found.value), found.value, np.nan),
        "time": pd.DatetimeIndex(found.time, tz="UTC"),
        "hours_beyond": found.steps * hours,
        "longest_hours": found.longest * hours,
    }
    return pd.DataFrame(columns, elements).dropna(subset=column)


def group_totals(parts: Iterable[pd.DataFrame], groups: pd.Series, hours: float) -> pd.DataFrame:
    """By group, as means of a home. Columns that no group has a use for are left out."""
    sums, steps = pd.DataFrame(), 0
    for part in parts:
        read = part.reindex(columns=GROUP_COLUMNS)
        amounts = {
            "import_kwh": read["p_kw"].clip(lower=0) * hours,
            "export_kwh": -read["p_kw"].clip(upper=0) * hours,
            "generated_kwh": read[list(GENERATORS)].sum(axis=1) * hours,
            "unmet_heat_kwh": read["unmet_heat_kw"] * hours,
            "comfort_error_c": read["comfort_error_c"],
            "ev_missed_kwh": read["ev_missed_kwh"],
        }
        by_home = pd.DataFrame(amounts).groupby(part["home"]).sum(min_count=1)
        sums, steps = sums.add(by_home, fill_value=0), steps + len(part) // len(by_home)
    if not steps:
        return pd.DataFrame(index=pd.Index(groups.unique(), name="group"))
    table = sums.groupby(groups).mean().loc[groups.unique()].rename_axis("group")
    generated = table["generated_kwh"].where(table["generated_kwh"] > 0)
    table["self_consumption"] = (1 - table["export_kwh"] / generated).clip(lower=0)
    table["comfort_error_c"] /= steps
    return table.dropna(axis=1, how="all")
