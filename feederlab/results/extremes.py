"""Each element's worst moment and each group's totals, read part by part to save memory."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from feederlab.core.types import Floats
from feederlab.results.catalogue import Catalogue
from feederlab.results.catalogue.entries import Total
from feederlab.results.tally import terms_of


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


def group_totals(
    read: Callable[[list[str]], Iterable[pd.DataFrame]],
    catalogue: Catalogue,
    groups: pd.Series,
    hours: float,
) -> pd.DataFrame:
    """By group, as means of a home. Indicators that no group has a value of are left out.

    `read` gives these columns of the homes' table, in parts.
    """
    generators = catalogue.at_meter("generator")
    wanted = [
        Total("import_kwh", column="homes.p_kw", part="positive"),
        Total("export_kwh", column="homes.p_kw", part="negative"),
        *(own for own in catalogue.indicators.values() if own.by_group),
    ]
    days, ways = [], {"generated_kwh": "sum"}
    for part in read(["home", *{own.column.removeprefix("homes.") for own in wanted}, *generators]):
        terms = {"generated_kwh": part.filter(generators).sum(axis=1) * hours}
        for own in wanted:
            if (column := catalogue.column_of(own)).name in part:
                terms[own.name] = terms_of(own, column, part[column.name].to_numpy(), hours)
                ways[own.name] = {"highest": "max", "lowest": "min"}.get(own.how, "sum")
        by_home = pd.DataFrame(terms).groupby(part["home"])
        days.append(by_home.agg(ways).join(by_home.count(), rsuffix=" known"))
    if not days:
        return pd.DataFrame(index=pd.Index(groups.unique(), name="group"))
    by_home = pd.concat(days).groupby("home")
    known = by_home.sum().filter(like=" known").set_axis(list(ways), axis=1)
    homes = by_home.agg(ways).where(known > 0)
    means = [own.name for own in wanted if own.how == "mean" and own.name in ways]
    homes[means] /= known[means]
    table = homes.groupby(groups).mean().loc[groups.unique()].rename_axis("group")
    generated = table["generated_kwh"].where(table["generated_kwh"] > 0)
    table["self_consumption"] = (1 - table["export_kwh"] / generated).clip(lower=0)
    return table.dropna(axis=1, how="all")
