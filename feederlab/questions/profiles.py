"""What each home of a case draws and feeds in, simulated once and kept for many power flows."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederlab.agents.home.spec import HomeSpec
from feederlab.core.types import Floats, Json
from feederlab.devices.device import reactive_kvar
from feederlab.grids.limits.settings import PLANNING_BUDGETS
from feederlab.results.stored import CaseResults
from feederlab.running.case_run import CaseRun
from feederlab.running.execution.executor import Executor
from feederlab.running.folders.provenance import digest_of
from feederlab.running.setup import Setup
from feederlab.scenario.case import Case
from feederlab.scenario.population import Population, specs_of
from feederlab.scenario.study import Study

AT_THE_GRID = ("p_kw", "q_kvar", "pv_kw", "pv_kvar", "other_plants_kw")
BY_PHASE = ("household_kw", "household_kvar", "ev_kw")  # which a three-phase flow needs too
# By device, the columns that add up to its power.
DEVICE_COLUMNS = {
    "household": ("household_kw",),
    "ev": ("ev_kw",),
    "heat_pump": ("heat_pump_kw", "heater_kw"),
    "battery": ("battery_kw",),
    "pv": ("pv_kw",),
}


class HomeProfiles(NamedTuple):
    """`series` are of steps by homes. `station_kw` is drawn from upstream.

    The `summary` also has the `shortfalls`: the figures of what homes went without.
    """

    series: dict[str, Floats]
    station_kw: Floats
    summary: Json

    def power(self, three_phase: bool) -> dict[str, Floats]:
        return at_the_grid(self.series, three_phase)

    def device_kw(self, device: str) -> Floats:
        return np.asarray(sum(self.series[name] for name in DEVICE_COLUMNS[device]))


def at_the_grid(series: dict[str, Floats], three_phase: bool) -> dict[str, Floats]:
    """The power that a `Replay` takes."""
    return {name: series[name] for name in AT_THE_GRID + BY_PHASE * three_phase}


def joined(runs: Collection[HomeProfiles]) -> dict[str, Floats]:
    """The series of periods that follow each other."""
    names = next(iter(runs)).series
    return {name: np.vstack([run.series[name] for run in runs]) for name in names}


def portable(case: Case) -> Json:
    """The tables from which any process makes this case again."""
    return case.to_tables() | {"simulators": case.simulators.model_dump(exclude_none=True)}


def as_stated(case: Case) -> Json:
    """`portable`, but a planning budget that the study does not state may still give way."""
    tables, stated = portable(case), case.limits.model_fields_set
    limits = tables["limits"].items()
    return tables | {
        "limits": {k: v for k, v in limits if k in stated or k not in PLANNING_BUDGETS}
    }


def case_of(tables: Json) -> Case:
    return Study(tables).cases()[0]


def varied(tables: Json, values: Json) -> Case:
    """The case with other values, and without its measurement and its CO2, which are of the case
    as it is.
    """
    return Study(tables).set(values | {"measured": False, "emissions": False}).cases()[0]


def doubts_as_it_is(tables: Json) -> list[str]:
    """Of a run of the case's own period, in which it is compared with its measurement."""
    return list(simulated(case_of(tables)).summary["doubts"])


def simulated(
    case: Case, steps_after_breach: int | None = None, transformer: int | None = None
) -> HomeProfiles:
    """In a whole run with its grid. The summary has the doubts of that run, not of its inputs.

    With `steps_after_breach`, it ends that soon after a limit breaks. With a `transformer`,
    the station's power is that one's.
    """
    return _profiles(Setup(case), steps_after_breach, transformer)


def simulated_alone(tables: Json) -> HomeProfiles:
    """On a single bus, for homes that do the same wherever they stand."""
    return _profiles(_alone(case_of(tables)), None, None)


def simulated_homes(case: Case, homes: list[HomeSpec]) -> HomeProfiles:
    """These in place of the case's own, on a single bus."""
    return _profiles(_alone(case, homes), None, None)


def sameness(case: Case) -> str:
    """The same for all cases whose homes do the same on a single bus."""
    setup = _alone(case)
    return digest_of([setup.start, setup.configs["buildings"], setup.configs["grid"]["inverters"]])


def _alone(case: Case, homes: list[HomeSpec] | None = None) -> Setup:
    without_taps = replace(case, grid=case.grid.model_copy(update={"tap_changer": None}))
    return Setup(without_taps, station=Population(homes or specs_of(case), None))


def _profiles(
    setup: Setup, steps_after_breach: int | None, transformer: int | None
) -> HomeProfiles:
    with TemporaryDirectory(prefix="feederlab-") as folder:
        here = Executor()
        here.drive(
            CaseRun(setup, Path(folder), {}, steps_after_breach=steps_after_breach).jobs(here)
        )
        results = CaseResults(Path(folder))
        summary, station = results.summary, results.table("feeder", ["p_kw"])
        if transformer is not None:
            station = (table := results.table("transformers"))[table["trafo"] == transformer]
        series = _series(results, setup.population)
        unmet = (key for key, own in results.catalogue.indicators.items() if own.shortfall)
        summary = summary | {"shortfalls": {key: summary.get(key) or 0.0 for key in unmet}}
        return HomeProfiles(series, station["p_kw"].to_numpy(float), summary)


def _series(results: CaseResults, population: Population) -> Json:
    """Read a day at a time, since the whole table takes many times the memory."""
    specs, generators = population.homes, results.summary["generators"]
    names = [*AT_THE_GRID, "unmet_heat_kw", "ev_missed_kwh", "curtailed_kw"]
    names = list(dict.fromkeys([*names, *(n for own in DEVICE_COLUMNS.values() for n in own)]))
    columns = pd.MultiIndex.from_product([names, [spec.id for spec in specs]])
    days = []
    for table in results.parts("homes", list(dict.fromkeys(["home", *names, *generators]))):
        table = table.set_index(["time", "home"])
        table["other_plants_kw"] = table[[own for own in generators if own != "pv_kw"]].sum(axis=1)
        days.append(table.unstack().reindex(columns=columns, fill_value=0.0).to_numpy(float))
    series = dict(zip(names, np.hsplit(np.vstack(days), len(names)), strict=True))
    factors = np.array([s.home.household.power_factor if s.home.household else 1.0 for s in specs])
    return series | {"household_kvar": reactive_kvar(series["household_kw"].clip(0.0), factors)}
