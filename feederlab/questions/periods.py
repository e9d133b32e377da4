"""The weeks in which a feeder is nearest its limits."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Literal, get_args

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.notes import Note, harmless
from feederlab.core.types import Json
from feederlab.devices.electric.pv import PVSettings
from feederlab.inputs.sky import Record
from feederlab.scenario.case import Case
from feederlab.scenario.study import Study

COLD_SPELL, COLDEST, SUNNIEST = "design cold spell", "coldest week", "sunniest week"
OWN = "study's period"
Period = Literal["critical", "study"]
NO_HEATING_C = 15.0
NEAR_THE_PEAK = 0.97  # of the year's highest power of PV
AZIMUTHS_DEG, MOST_ROOFS = (135, 180, 225), 24
WITHOUT_CO2 = {"emissions": False}  # whose file need only cover the study's own period
WHOLE_WEEK_DAYS, LONGEST_STEP_MINUTES = 7, 15


def periods_of(case: Case, period: str, titles: Collection[str] = ()) -> dict[str, Json]:
    """By title, the overrides for the study's own period, or for the critical ones among these."""
    if period not in get_args(Period):
        raise InputError.of("--period", f"no such period. {suggest(period, get_args(Period))}")
    return {OWN: {}} if period == "study" else critical_periods(case, titles)


def critical_periods(case: Case, titles: Collection[str] = ()) -> dict[str, Json]:
    """Overrides for each, within the study's year or the weather's file. By default for all."""
    if case.has("external"):
        message = "is made for the study's own period. Use run, or room with --period study."
        raise InputError.of("an external simulator", message)
    daily, settings = _daily_weather(case), case.hosting
    if len(daily) < WHOLE_WEEK_DAYS:
        message = "covers less than a week. Use a whole year, or --period study."
        raise InputError.of("weather.source", message)

    def ending(last: pd.Timestamp, design_c: float | bool = False) -> Json:
        start = last - pd.Timedelta(days=settings.days - 1)
        lengths = {"time.days": settings.days, "time.warmup_days": settings.warmup_days}
        lengths["time.step_minutes"] = settings.step_minutes
        is_stated = design_c is not False or case.weather.design_c is not None
        return {"time.start": str(start.date()), **lengths, **WITHOUT_CO2} | (
            {"weather.design_c": design_c} if is_stated else {}
        )

    last = daily["air_c"].rolling(WHOLE_WEEK_DAYS).mean().idxmin()
    coldest = daily["air_c"][:last].tail(WHOLE_WEEK_DAYS).rolling(settings.days).mean().idxmin()
    stated_c = np.inf if case.weather.design_c is None else case.weather.design_c
    periods = {
        COLD_SPELL: ending(coldest, min(settings.design_c, stated_c)),
        COLDEST: ending(coldest),
    }
    if SUNNIEST in titles or not titles:
        periods[SUNNIEST] = ending(_sunniest(case, daily))
    return {title: values for title, values in periods.items() if title in titles or not titles}


def in_case(study: Study, name: str, values: Json) -> Study:
    """With these values in one case, whatever else has been set for it."""
    return study.set({f'cases."{name}".{key}': value for key, value in values.items()})


def cases_in(study: Study, name: str, periods: Mapping[str, Json]) -> dict[str, Case]:
    """One case in each period, without what was measured. An InputError names the period."""
    cases = {}
    for title, values in periods.items():
        with _naming(study, title):
            (cases[title],) = in_case(study, name, values | {"measured": False}).cases(name)
    return cases


@contextmanager
def _naming(study: Study, title: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if title == OWN:
            raise
        problems = error.problems
        if any(problem.key.endswith(".file") for problem in problems):
            remedy = "Cover it too. room, request and calibrate also take --period study."
            problems = [*problems, Problem("time", f"the files must cover the {title}. {remedy}")]
        raise InputError(f"{study.source}, in the {title},", problems) from None


def notes_on(case: Case) -> Iterator[Note]:
    """On settings that make the critical periods see less than the defaults do."""
    days, minutes = case.hosting.days, case.hosting.step_minutes
    if days < WHOLE_WEEK_DAYS or minutes > LONGEST_STEP_MINUTES:
        yield harmless(
            f"periods of {days} day{'s' * (days > 1)} in steps of {minutes} minutes see lower "
            "peaks than whole weeks in quarter hours (hosting.days, hosting.step_minutes)"
        )


def _daily_weather(case: Case) -> pd.DataFrame:
    weather = case.weather.usual(case.time.timezone)
    days = pd.date_range(f"{case.time.start.year}-01-02", periods=363, tz="UTC")
    if isinstance(weather, Record):
        first, last = (
            pd.Timestamp(round(weather.series[0].edges[i]), unit="m", tz="UTC") for i in (0, -1)
        )
        days = pd.date_range(first.ceil("D") + pd.Timedelta(days=1), last - pd.Timedelta(days=2))
    if days.empty:
        return pd.DataFrame()
    air_c, _, direct, diffuse = weather.means(
        pd.date_range(days[0], periods=24 * len(days), freq="h"), 60
    )
    means = (np.reshape(series, (-1, 24)).mean(axis=1) for series in (air_c, direct + diffuse))
    return pd.DataFrame(dict(zip(("air_c", "sun"), means, strict=True)), days.tz_localize(None))


def _sunniest(case: Case, daily: pd.DataFrame) -> pd.Timestamp:
    """The last day of the period with most sun, among those that come near the year's peak of PV.

    One that needs no heating comes first.
    """
    days = case.hosting.days
    peaks = _daily_pv_peaks(case, daily.index)
    reached = (peaks.rolling(days).max() / peaks.max().clip(lower=1e-9)).min(axis=1).dropna()
    means = (
        daily.rolling(days).mean().loc[reached.index[reached >= min(NEAR_THE_PEAK, reached.max())]]
    )
    warm = means[means["air_c"] >= NO_HEATING_C]
    return (means if warm.empty else warm)["sun"].idxmax()


def _daily_pv_peaks(case: Case, days: pd.DatetimeIndex) -> pd.DataFrame:
    """By local day, under the case's own clouds: of one plant, of usual roofs, and of its own."""
    zone, minutes = case.time.timezone, max(case.hosting.step_minutes, LONGEST_STEP_MINUTES)
    end = days[-1] + pd.Timedelta(days=1)
    times = pd.date_range(days[0], end, freq=f"{minutes}min", tz="UTC", inclusive="left")
    weather = case.weather.model_copy(update={"design_c": None}).load(zone)
    sky, turn_deg = weather.at(times, minutes, case.seed), 180 * (weather.latitude < 0)
    usual = [PVSettings(peak_kw=1, azimuth_deg=(deg + turn_deg) % 360) for deg in AZIMUTHS_DEG]
    own = [home.pv for group in case.groups for home in group.homes.values() if home.pv]
    own = sorted(own, key=lambda plant: plant.azimuth_deg)[:: 1 + len(own) // MOST_ROOFS]
    fleets = {"one": usual[1:2], "usual": usual, "own": own or usual[1:2]}
    power_kw = {name: sum(p.power_kw(sky) for p in plants) for name, plants in fleets.items()}
    local_days = times.tz_convert(zone).tz_localize(None).normalize()
    return pd.DataFrame(power_kw).groupby(local_days).max().reindex(days).fillna(0.0)
