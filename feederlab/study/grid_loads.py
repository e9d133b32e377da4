"""What becomes of a network's own loads: homes replace some, and the others keep a demand."""

from collections.abc import Iterator, Mapping

import numpy as np

from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.types import Json
from feederlab.devices.home import Home
from feederlab.grids.network import Network
from feederlab.grids.sources import GridSettings, rated_kw
from feederlab.grids.tables import GENERATORS, listed
from feederlab.inputs.demand import HOURS_PER_YEAR
from feederlab.study.members import Member
from feederlab.study.placement import Placement

HOUSEHOLDS = "grid-households"
# Assumptions: a large customer's peak over its mean, and what a feeder can lose unnoticed.
PEAK_OVER_MEAN, TOLERATED_LOSS_KW = 4.0, 20.0


class GridLoads:
    """`ordinary` are the loads that get an ordinary household, and `gone` all that leave."""

    def __init__(self, network: Network, grid: GridSettings, placement: Placement) -> None:
        self._network, self._grid, self._replaced = network, grid, placement.loads
        taken, unusual = set(placement.loads.values()), set(grid.unusual_loads(network))
        self._others = [load for load in network.connections if load not in taken]
        self.ordinary = [
            load for load in self._others if grid.other_loads == "auto" and load not in unusual
        ]
        self.gone = [*taken, *self.ordinary]
        if grid.other_loads == "drop":
            self.gone = list(network.load_points)

    @property
    def groups(self) -> Json:
        """The table of the group that stands for the `ordinary` loads, by its name."""
        phases, rows = self._network.phases("load"), {}
        for load in self.ordinary:
            household = {"kwh_per_year": self._grid.other_kwh_per_year}
            rows[f"grid-load-{load}"] = {
                "bus": self._network.load_points[load],
                "household": household | {"phase": phases.get(load, "all")},
            }
        return {HOUSEHOLDS: {"rows": rows}} if rows else {}

    def notes(self, members: Mapping[str, Member]) -> Iterator[Note]:
        yield from self._of_the_replaced(members)
        yield from self._of_the_others()
        yield from self._of_the_unsupplied()

    def _named(self, loads: list[int]) -> str:
        count, power_kw = len(loads), self._network.power_kw("load", loads)
        return f"{count} load{'s' * (count > 1)} of {power_kw:.1f} kW"

    def _of_the_replaced(self, members: Mapping[str, Member]) -> Iterator[Note]:
        """A meter's file shows what is really drawn, so its home loses nothing."""
        power_kw, lost_kw = rated_kw(self._network), {}
        for name, load in self._replaced.items():
            home = members[name].home
            if home.household and not home.household.file:
                fitting_kw = max(self._grid.largest_household_kw, _likely_peak_kw(home))
                fed_kw = -power_kw[load] - (home.pv.peak_kw if home.pv else 0.0)
                if (short_kw := max(power_kw[load] - fitting_kw, fed_kw)) > 0:
                    lost_kw[load] = short_kw
        if sum(lost_kw.values()) > TOLERATED_LOSS_KW:
            yield doubt(
                f"far smaller homes replace {listed('load', sorted(lost_kw))}, of "
                f"{power_kw[list(lost_kw)].abs().sum():.0f} kW",
                "Use fewer homes, so that these loads keep their power, or give the homes there "
                "their real demand. If these are households, raise grid.largest_household_kw.",
            )
        elif lost_kw:
            yield harmless(f"smaller homes replace {self._named(list(lost_kw))}")

    def _of_the_others(self) -> Iterator[Note]:
        grid, ordinary = self._grid, set(self.ordinary)
        rest = [load for load in self._others if load not in ordinary]
        if count := len(ordinary):
            yield harmless(
                f"{count} connection{'s' * (count > 1)} without a household of the study get"
                f"{'s' * (count == 1)} one of {grid.other_kwh_per_year:g} kWh a year, in the group "
                f"{HOUSEHOLDS} (grid.other_loads)"
            )
        if rest:
            fate = "dropped" if grid.other_loads == "drop" else "kept at that power in every step"
            yield harmless(f"without a home, and {fate}: {self._named(rest)} (grid.other_loads)")
        dark = [load for load in rest if self._network.net.load.at[load, "scaling"] == 0]
        if dark and grid.other_loads == "auto":
            yield doubt(
                f"{listed('load', dark)} is large, but its scaling is 0",
                'Put a home with its real power there, or set grid.other_loads = "keep".',
            )

    def _of_the_unsupplied(self) -> Iterator[Note]:
        net, before = self._network.net, self._grid.load_unchanged().supplied
        for table in ("load", *GENERATORS):
            used = net[table][net[table]["in_service"]]
            live = used["bus"].map(net.bus["in_service"]).astype(bool)
            dark = used[live & ~used["bus"].isin(self._network.supplied)]
            switched = dark["bus"].isin(before)
            if switched.any():
                yield doubt(
                    f"grid.switches cuts off {listed(table, dark.index[switched])}",
                    "Close a switch that supplies them another way.",
                )
            if not switched.all():
                buses = listed("bus", np.unique(dark["bus"][~switched]))
                yield doubt(
                    f"{listed(table, dark.index[~switched])} at {buses} is unsupplied",
                    "Connect it, or put it out of service in the file.",
                )


def _likely_peak_kw(home: Home) -> float:
    kwh = home.household.kwh_per_year if home.household else None
    return PEAK_OVER_MEAN * (kwh or 0.0) / HOURS_PER_YEAR
