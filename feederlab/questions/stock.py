"""The homes of a case in each year of its adoption, and their stored power."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feederlab.agents.home.spec import HomeSpec
from feederlab.core.errors import InputError, Problem
from feederlab.core.text import version_of
from feederlab.core.types import Floats, Ints, Json
from feederlab.devices.home import Home
from feederlab.grids.replay import Steps
from feederlab.questions.profiles import case_of, joined, sameness, simulated_homes, varied
from feederlab.questions.replaying import grid_of, steps_of
from feederlab.running.folders.provenance import digest_of, users_files
from feederlab.scenario.case import Case
from feederlab.scenario.population import populate, specs_of

Years = Sequence[int | None]  # None stands for the homes as the case has them


def years_of(case: Case, source: str) -> Years:
    """Those of its adoption, from `hosting.year` on."""
    settings = case.hosting
    if any(settings.added.values()):
        message = "the adoption says what is added in each year. Remove this key."
        raise InputError(source, [Problem("hosting.added", message)])
    first = settings.year or settings.years[0]
    return range(first, max(settings.years[-1], first) + 1)


def require_storable(case: Case, source: str) -> None:
    """The power of these devices depends on the grid, so it cannot be stored and replayed."""
    for device in filter(case.has, ("grid_battery", "external")):
        message = "no plan is searched beside it. Remove it, or compare cases with feederlab run."
        raise InputError(source, [Problem(device, message)])


class Stored(NamedTuple):
    """Periods that follow each other. `series` are of steps by all versions of the homes."""

    series: dict[str, Floats]
    versions: Ints
    steps: Steps

    def of(self, rung: int) -> dict[str, Floats]:
        """Of steps by homes."""
        return {name: own[:, self.versions[rung]] for name, own in self.series.items()}


class Stock:
    """A *rung* is a place in `years`. A home has a further *version* whenever it gets a device.

    `versions` has, by rung and home, its place in `specs`. `grid` and `sites` are the last rung's.
    """

    def __init__(self, tables: Json, years: Years) -> None:
        self.tables, self.years, self.top = tables, years, len(years) - 1
        self.case = then = case_of(tables)
        places, versions = dict[tuple[str, int], int](), []
        self.specs: list[HomeSpec] = []
        for year in years:
            if year is not None:
                then = replace(then, groups=then.adoption.in_year(year).groups)
            specs = specs_of(then)
            for spec in specs:
                if places.setdefault((spec.name, id(spec.home)), len(places)) == len(self.specs):
                    self.specs.append(replace(spec, id=f"h{len(places):04}"))
            versions.append([places[spec.name, id(spec.home)] for spec in specs])
        self.versions, population = np.array(versions), populate(then)
        assert population.network
        self.grid, self.sites = grid_of(then, population.network), population.sites

    def homes(self, rung: int) -> list[Home]:
        return [self.specs[place].home for place in self.versions[rung]]

    def values(self, rung: int) -> Json:
        """The overrides that give a case this rung's homes."""
        return {} if self.years[rung] is None else {"hosting.year": self.years[rung]}

    def stored(self, periods: Mapping[str, Json]) -> Stored:
        """All versions in one run of each period, in which nobody steers or dims them."""
        cases = [varied(self._calm, values) for values in periods.values()]
        series = joined([simulated_homes(case, self.specs) for case in cases])
        return Stored(series, self.versions, steps_of(cases, self.grid.network))

    @property
    def sameness(self) -> str:
        """The same for all stocks whose `stored` power and steps are."""
        versions = [version_of(path) for path in users_files(self.case)]
        own = [self._calm[key] for key in ("hosting", "upstream")]
        homes = sameness(case_of(self._calm))
        return digest_of([homes, own, list(self.years), versions, self.grid.network.source_vm_pu])

    @property
    def _calm(self) -> Json:
        """Of the inverters, which act in a replay, only the cap matters to the homes' plans."""
        cap = self.case.inverters.model_dump(include={"feed_in_cap_fraction"}, exclude_none=True)
        manager = {} if self.case.strategy.needs_link else self.tables["manager"]
        return self.tables | {"dimming": {}, "manager": manager, "inverters": cap}
