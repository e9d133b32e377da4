"""A bound on how much of its limits a station can use, without simulating its grid.

Households, PV and wind are as they would be in a run. Every device that a controller moves is at
its full rating in every step: all drawing while nothing generates, and then all feeding in. No
control can do worse than both.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from feederlab.agents.home.actual_conditions import ActualConditions
from feederlab.agents.home.spec import control_settings_class
from feederlab.agents.manager.strategy import ManagerSettings
from feederlab.core.types import Floats
from feederlab.devices.device import reactive_kvar, renewable_kw
from feederlab.devices.dimming import Dimming
from feederlab.devices.home import Home
from feederlab.devices.site import Period
from feederlab.grids.replay import Power, Replay
from feederlab.questions.profiles import simulated_homes
from feederlab.questions.replaying import steps_of
from feederlab.questions.stock import Stock
from feederlab.results.topology import Topology
from feederlab.scenario.case import Case
from feederlab.scenario.own_methods import own_methods

PASSING_USE = 0.9  # which leaves room for the inverters' reactive power


class Screen:
    def __init__(self, stock: Stock, cases: Collection[Case]) -> None:
        """The `cases` are the stock's in each period."""
        self._stock, self._cases = stock, cases
        self.replay = Replay(stock.grid, stock.sites, steps_of(cases, stock.grid.network))

    @cached_property
    def applies(self) -> bool:
        """Unbalance, moving taps and the ties of a mesh can be worst below full power, and a
        user's code has no bound.
        """
        grid = self._stock.grid
        is_monotonic = not (grid.three_phase or self.replay.moves_taps)
        is_radial = not Topology.of(grid.network.net).has_mesh
        return is_monotonic and is_radial and not own_methods(self._stock.case)

    @property
    def meets_demand(self) -> bool:
        """Whether today's devices are large enough, since the bound rests on their ratings.

        Homes that have any run by their rules in the first period, which is the coldest.
        """
        rules = control_settings_class("rules", "persistence")(
            controller="rules", forecast="persistence"
        )
        specs = (self._stock.specs[place] for place in self._stock.versions[0])
        homes = [replace(spec, control=rules) for spec in specs if spec.home.is_controlled]
        alone = replace(
            next(iter(self._cases)), manager=ManagerSettings(), dimming=Dimming.model_construct()
        )
        return not (homes and simulated_homes(alone, homes).summary["doubts"])

    def highest_uses(self, rung: int) -> Floats:
        """Of each limit."""
        drawing, feeding = (self.replay.uses(power).max(axis=0) for power in self._extremes(rung))
        return np.asarray(np.maximum(drawing, feeding))

    def _extremes(self, rung: int) -> tuple[Power, Power]:
        specs = [self._stock.specs[place] for place in self._stock.versions[rung]]
        homes, periods = [spec.home for spec in specs], []
        for case in self._cases:
            weather = case.weather.load(case.time.timezone)
            period = Period(case.clock, 0, case.clock.steps, weather, case.seed)
            periods.append(ActualConditions(specs, period).series)
        household_kw, pv_kw = (
            np.hstack([own[name] for own in periods]).T for name in ("household_kw", "pv_kw")
        )
        renewables_kw = np.hstack([renewable_kw(own) for own in periods]).T
        drawn_kw, pump_kvar, battery_kw, chp_kw = np.transpose([_ratings(home) for home in homes])
        factors = np.array([h.household.power_factor if h.household else 1.0 for h in homes])
        household_kvar = reactive_kvar(household_kw.clip(0.0), factors)
        drawing = {"p_kw": household_kw + drawn_kw, "q_kvar": household_kvar + pump_kvar}
        feeding = {"p_kw": household_kw - renewables_kw - battery_kw - chp_kw, "pv_kw": pv_kw}
        feeding |= {"q_kvar": household_kvar, "other_plants_kw": renewables_kw - pv_kw + chp_kw}
        return drawing, feeding


def _ratings(home: Home) -> tuple[float, ...]:
    """What its devices can draw, the reactive power of that, and what stores and CHP can give."""
    pump, chp_kw = home.heat_pump, home.generating_kw
    pump_kvar = reactive_kvar(pump.max_kw, pump.power_factor) if pump else 0.0
    return home.controllable_kw - chp_kw, pump_kvar, home.feeding_kw, chp_kw
