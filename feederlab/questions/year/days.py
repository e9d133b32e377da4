"""A case's whole year, and the few days of it that are simulated."""

from calendar import isleap
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import pandas as pd

from feederlab.agents.home.spec import HomeSpec
from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.types import Json
from feederlab.questions.year.estimate import estimated_days, follows_prices
from feederlab.questions.year.selection import selected
from feederlab.scenario.case import Case

LEAST_DAYS, WARMUP_DAYS = 365, 0.5


def whole_year(case: Case) -> Json:
    """The overrides for the calendar year of its start, or for its own first year if it has one."""
    first = case.clock.wall(0, 1)[0].date()
    if case.time.days < LEAST_DAYS:
        first = date(first.year, 1, 1)
    has_leap_day = isleap(first.year + (first.month > 2))
    days = LEAST_DAYS + has_leap_day
    days = days if case.time.days < LEAST_DAYS else min(days, int(case.time.days))
    return {"time.start": str(first), "time.days": days, "measured": False}


def one_day(case: Case, start: str) -> Json:
    """The overrides for one day of the year. A warm-up beyond the usual day is kept."""
    warmup_days = case.time.warmup_days
    warmup_days = warmup_days if warmup_days > 1 else min(warmup_days, WARMUP_DAYS)
    return {"time.start": start, "time.days": 1, "time.warmup_days": warmup_days, "measured": False}


def require_a_year(case: Case, source: str) -> None:
    problems = []
    if case.has("external"):
        message = "is made for the study's own period. Simulate the year with feederlab run."
        problems.append(Problem("external", message))
    if case.weather.design_c is not None:
        message = "makes every day one of a cold spell, which is no year. Set it to false."
        problems.append(Problem("weather.design_c", message))
    if case.communication.outages or any(getattr(p.control, "outages", ()) for p in case.parts):
        message = "count from the study's start, so each single day would have them. Remove them."
        problems.append(Problem("outages", message))
    if problems:
        raise InputError(source, problems)


def notes_on(case: Case) -> Iterator[Note]:
    """On what single days cannot show."""
    if any(tariff.peak_eur_per_kw_month for tariff in case.tariffs):
        yield doubt(
            "a month's peak charge is taken from single days, so the bills are too low and homes "
            "plan for too low a peak",
            "Simulate the whole year with feederlab run.",
        )
    if case.users.switching:
        yield harmless("users review no bill within a day, so none of them switches here")


def largest_device_kw(case: Case) -> float:
    homes = (home for group in case.groups for home in group.homes.values())
    return max((kind.rated_kw(own) for home in homes for kind, own in home.devices), default=0.0)


def chosen_days(years: Iterable[tuple[Case, list[HomeSpec]]]) -> Json:
    """From cases over their `whole_year`, with their homes: the `periods`, and which of them has
    `stood_for` each day.
    """
    estimates = list(_estimates(years))
    chosen, first = selected(estimates), estimates[0]
    periods = [
        {
            "start": str(first.index[0].date() + timedelta(days=day)),
            "weight": round(float(chosen.weights[place]), 6),
            "kind": chosen.reasons[place],
            "alike_days": int((chosen.stood_for == place).sum()),
            "mean_c": round(first["air_c"].iloc[day], 1),
            "sun_kwh_per_m2": round(24e-3 * first["sun"].iloc[day], 2),
        }
        for place, day in enumerate(chosen.days.tolist())
    ]
    return {"periods": periods, "stood_for": chosen.stood_for.tolist()}


def _estimates(years: Iterable[tuple[Case, list[HomeSpec]]]) -> Iterator[pd.DataFrame]:
    """One for all cases that differ only in what an estimate leaves out, such as their grid."""
    known = set()
    for case, homes in years:
        own = [(s.name, s.home, s.tariff, follows_prices(s)) for s in homes]
        if (key := repr((case.seed, case.weather, case.time, own))) not in known:
            known.add(key)
            yield estimated_days(case, homes)
