"""A search for homes that react to the grid, in which every trial is a simulation."""

from collections.abc import Mapping
from datetime import date
from functools import cache

from feederlab.core.types import Json
from feederlab.questions.hosting.ladder import Ladder, last_confirmed
from feederlab.questions.hosting.simultaneity import simultaneity
from feederlab.questions.profiles import HomeProfiles, simulated, varied
from feederlab.questions.replaying import NO_SOLUTION, doubts_of
from feederlab.results.questions.hosting import SIDE_EFFECTS
from feederlab.results.topology import Topology
from feederlab.running.folders.provenance import investment_eur
from feederlab.scenario.case import Case
from feederlab.scenario.hosting import Device
from feederlab.scenario.population import populate


def simulated_search(
    tables: Json, device: Device | None, periods: Mapping[str, Json], guide: Json
) -> Json:
    """It begins with the `guide`: the same placement's search for homes that do not react.

    The search runs on that one's worst day, and on any in which the whole periods then fail.
    """
    placed = {"hosting.placement": guide["placement"]}
    first = varied(tables, next(iter(periods.values())) | placed)
    ladder, days = Ladder(first.adoption, device), [tuple(guide["worst_day"])]
    if guide.get("limit") == "generation_rise":  # which hardly any reaction lowers
        days.insert(0, (guide["period"], guide["day"]))
    days = [
        own if _is_within(own[1], periods[own[0]]) else (own[0], periods[own[0]]["time.start"])
        for own in days
    ]
    top, percent = ladder.top, first.hosting.resolution_percent

    @cache
    def case_at(rung: int, period: str, day: str = "") -> Case:
        one_day = {"time.start": day, "time.days": 1} if day else {}
        added = {"hosting.added": ladder.added(rung)}
        return varied(tables, periods[period] | one_day | placed | added)

    @cache
    def run(rung: int, period: str, day: str = "") -> HomeProfiles:
        if day and first.hosting.days == 1:
            return run(rung, period)
        return simulated(case_at(rung, period, day), steps_after_breach=0)

    def quick(rung: int) -> Json | None:
        found = (_breach(run(rung, *own), case_at(rung, *own), own[0]) for own in days)
        return next(filter(None, found), None)

    def whole(rung: int) -> Json | None:
        for period in sorted(periods, key=lambda period: period != days[0][0]):
            case, last = case_at(rung, period), run(rung, period).summary["steps"] - 1
            if breach := _breach(run(rung, period), case, period):
                days.insert(0, (period, str(case.clock.wall(last, last + 1)[0].date())))
                return breach
        return None

    resolution = max(round(top * percent / 100), 1) if device else 1
    holding, breach = last_confirmed(quick, whole, top, max(guide["holding"], 0), resolution)
    found = {"placement": guide["placement"], "holding": holding, "top": top, **(breach or {})}
    main = next(iter(periods))
    found["investment_eur"] = investment_eur(case_at(max(holding, 0), main))
    if holding >= 0:
        summaries = {period: run(holding, period).summary for period in periods}
        found |= {key: max(own.get(key, 0.0) for own in summaries.values()) for key in SIDE_EFFECTS}
        found["use_percent"] = max(own["max_limit_use_percent"] for own in summaries.values())
        found["doubts"] = doubts_of(summaries)
        if device:
            found["simultaneity"] = simultaneity(run(holding, main), case_at(holding, main), device)
    return found | {"trials": run.cache_info().currsize}


def _is_within(day: str, period: Json) -> bool:
    """The guide's case may have other weather, and so other dates."""
    since = date.fromisoformat(day) - date.fromisoformat(period["time.start"])
    return bool(0 <= since.days < period["time.days"])


def _breach(run: HomeProfiles, case: Case, period: str) -> Json | None:
    summary = run.summary
    if summary["broken_limits_hours"]:
        kind, topology = summary["binding_limit"], Topology.from_json(populate(case).grid_json)
        element = topology.limited(kind, summary["binding_element"])
        return {"limit": kind, "element": element, "period": period}
    return NO_SOLUTION | {"period": period} if summary["unconverged_steps"] else None
