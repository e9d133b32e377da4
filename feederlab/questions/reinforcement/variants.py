"""A case's grid under each plan."""

from functools import cached_property, lru_cache

from feederlab.core.errors import InputError
from feederlab.core.events import Journal
from feederlab.grids.changes import changed
from feederlab.grids.limits.settings import Limits
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import AGREED, open_engine
from feederlab.grids.reading.sources import GridSettings
from feederlab.grids.replay import Grid
from feederlab.questions.profiles import case_of
from feederlab.questions.reinforcement.measures import (
    NOTHING,
    SIZED,
    Measure,
    Plan,
    changes_of,
    inverter_keys,
    with_plan,
    without,
)
from feederlab.questions.stock import Stock
from feederlab.results.topology import Topology
from feederlab.scenario.reinforce import CONTROL

KEPT = 48  # networks, of about a megabyte for each 300 buses
TAP_CHANGER = Measure("tap-changer")


class Variants:
    def __init__(self, stock: Stock) -> None:
        self._stock, grid = stock, stock.grid
        buses = [site.bus for site in stock.sites if site.bus is not None]
        engine = open_engine(grid.network, buses, grid.engine, Journal(), grid.three_phase)
        self._engine = AGREED if engine.name == "fast" else "pandapower"
        self._network = lru_cache(KEPT)(self._changed)
        self._topology = lru_cache(KEPT)(lambda plan: Topology.of(self._network(plan).net))

    def grid(self, plan: Plan) -> Grid:
        grid = self._stock.grid._replace(
            network=self._network(without(plan, CONTROL)), engine=self._engine
        )
        if TAP_CHANGER in plan:
            changer = self._stock.case.reinforce.tap_changer
            grid = grid._replace(changer=changer, limits=self._regulated_limits)
        return grid._replace(inverters=grid.inverters.model_copy(update=inverter_keys(plan)))

    def topology(self, plan: Plan) -> Topology:
        """Of its ways and switches, with cables and transformers in their former sizes."""
        return self._topology(without(plan, CONTROL | SIZED))

    def is_sound(self, plan: Plan) -> bool:
        """Whether it can be built, supplies all that is supplied today, and closes no loop."""
        try:
            own, today, case = self.topology(plan), self.topology(NOTHING), self._stock.case
            if case.grid.splits:  # which follow the ways that the plan's switches leave
                GridSettings.model_validate(
                    with_plan(self._stock.tables, plan, case)["grid"]
                ).load()
        except InputError:
            return False
        return len(own.tree) == len(today.tree) and own.loops <= today.loops

    def _changed(self, plan: Plan) -> Network:
        grid = self._stock.grid
        if not plan:
            return grid.network
        network, _ = changed(grid.network, changes_of(plan, self._stock.case))
        return network.with_zero_sequence() if grid.three_phase else network

    @cached_property
    def _regulated_limits(self) -> Limits:
        """As in any case with a tap changer, the budgets that nobody has stated give way."""
        stock = self._stock
        return case_of(with_plan(stock.tables, Plan({TAP_CHANGER}), stock.case)).limits
