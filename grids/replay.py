"""Stored power of many steps on a grid, and how much of each limit it uses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from feederlab.core.events import Journal
from feederlab.core.types import Floats, Ints, Json
from feederlab.grids.changes import TapChanger
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.control.operation import Operation, Site
from feederlab.grids.limits.generation_rise import GenerationRise
from feederlab.grids.limits.settings import Limits
from feederlab.grids.limits.watch import Watch
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import open_engine
from feederlab.grids.power_flow.flow import Flow

Power = Mapping[str, Floats]  # by the names that `Operation` takes
POWER_FLOW = "power flow"  # the limit that a step without a solution breaks
UNSOLVED_USE = 10.0
VALUES_AT_ONCE = 50_000  # steps times buses; more would only leave the processor's cache
TABLES = {"line": "line", "trafo": "trafo", "trafo3w": "trafo3w"}


class Grid(NamedTuple):
    """A network with all that a case says about its flow and its limits."""

    network: Network
    limits: Limits
    inverters: Inverters
    changer: TapChanger | None
    engine: str
    three_phase: bool


class Steps(NamedTuple):
    """Of periods that follow each other. `since_start` counts the steps within each."""

    minutes: float
    source_vm_pu: Floats
    since_start: Ints


class Replay:
    """The same flow, control and limits as in a run. A *use* is a share of a limit.

    Each column of uses has one of the `kinds` of limit, at one of the `elements`, and its value in
    `bounds`. The last column is `POWER_FLOW`.
    """

    def __init__(self, grid: Grid, sites: Sequence[Site], steps: Steps) -> None:
        network, limits = grid.network, grid.limits
        buses = [site.bus for site in sites if site.bus is not None]
        self.grid, self._sites, self._source_vm_pu = grid, sites, steps.source_vm_pu
        self._since_start = steps.since_start
        self._engine = open_engine(network, buses, grid.engine, Journal(), grid.three_phase)
        self._usual = self._operation()
        self._uncontrolled = Operation(self._engine, None, sites, Inverters(), None, Journal())
        self.moves_taps = self._usual.moves_taps
        regulated_pu = grid.changer.target_pu if grid.changer else None
        self._watch = Watch(network, limits, steps.minutes, regulated_pu)
        self._rise = None
        if limits.max_generation_rise_pu:
            self._rise = GenerationRise(
                network, sites, grid.inverters, grid.engine, grid.three_phase
            )
        table = self._watch.own.table()
        table = table[(table["kind"] != "unbalance") | grid.three_phase]
        self._rows = {
            kind: network.net[TABLES.get(kind, "bus")].index.get_indexer(own["element"])
            for kind, own in table.groupby("kind", sort=False)
        }
        self.kinds = np.append(table["kind"].to_numpy(str), POWER_FLOW)
        self.elements = np.append(table["element"].to_numpy(int), -1)
        self.bounds = np.append(table["limit"].to_numpy(float), np.nan)
        lasting = [self._watch.lasting_steps[TABLES.get(kind, "bus")] for kind in table["kind"]]
        self._lasting_steps = np.array([*lasting, 1])

    def uses(
        self, power: Power, steps: Ints | None = None, added: Power | None = None, rise: bool = True
    ) -> Floats:
        """A row for each of the rising `steps`, or for all, with what is tolerated left out.

        `power` has steps by the first sites. The others have what is `added`, in every step.
        Without `rise`, the flow for the rise by generation is spared, and its uses are 0.
        """
        steps = np.arange(len(self._source_vm_pu)) if steps is None else steps
        lags = np.arange(min(self._lasting_steps.max(), len(self._source_vm_pu) + 1))[:, None]
        is_within = lags <= self._since_start[steps]
        earlier = np.where(is_within, steps - lags, steps)
        needed = np.unique(earlier)
        uses = self._at_each(power, needed, added or {}, rise)
        if len(lags) == 1:
            return uses
        lasting = uses[np.searchsorted(needed, steps)]
        for lag in range(1, len(lags)):
            before = uses[np.searchsorted(needed, earlier[lag])] * is_within[lag, :, None]
            lasting = np.where(lag < self._lasting_steps, np.minimum(lasting, before), lasting)
        return lasting

    def idle_uses(self, added: Power, sizes: Floats) -> Floats:
        """For each of the `sizes` times this power alone, with no control of taps or inverters."""
        first = np.zeros(len(sizes), int)
        power = {name: own * sizes[:, None] for name, own in self._with({}, first, added).items()}
        return self._solved(self._uncontrolled, power, self._source_vm_pu[first], rise=True)

    def uses_without_power(self, steps: Ints) -> Floats:
        """What is used with every bus at its idle voltage, which is a part of the band alone."""
        source_vm_pu = self._source_vm_pu[steps]
        unregulated_pu = np.outer(source_vm_pu, self.grid.network.idle_ratios)
        flow = Flow(0.0, 0.0, source_vm_pu=cast(float, source_vm_pu), bus_vm_pu=unregulated_pu)
        idle_pu = np.broadcast_to(self._watch.idle_pu(flow), unregulated_pu.shape)
        uses = np.zeros((len(steps), len(self.kinds)))
        shares = self._watch.band_shares(replace(flow, bus_vm_pu=idle_pu))
        for kind, own in zip(("low", "high"), shares, strict=True):
            uses[:, self.kinds == kind] = own[:, self._rows.get(kind, [])]
        return np.nan_to_num(uses)

    def flow(self, power: Power, steps: Ints) -> tuple[Flow | None, Json]:
        """Of these steps, with the sites' power as the grid takes it."""
        return self._operation().steps(self._with(power, steps, {}), self._source_vm_pu[steps])

    def _operation(self) -> Operation:
        """With the taps where the network has them."""
        grid = self.grid
        return Operation(
            self._engine, grid.network, self._sites, grid.inverters, grid.changer, Journal()
        )

    def _at_each(self, power: Power, steps: Ints, added: Power, rise: bool) -> Floats:
        operation = self._operation() if self.moves_taps else self._usual
        size = max(VALUES_AT_ONCE // len(self.grid.network.net.bus), 8)
        batches = (steps[first : first + size] for first in range(0, len(steps), size))
        return np.vstack(
            [
                self._solved(
                    operation, self._with(power, own, added), self._source_vm_pu[own], rise
                )
                for own in batches
            ]
        )

    def _with(self, power: Power, steps: Ints, added: Power) -> Power:
        """In these steps, at all sites."""
        whole = {}
        for name in {"p_kw", "q_kvar", *power, *added}:
            whole[name] = values = np.zeros((len(steps), len(self._sites)))
            if name in power:
                values[:, : power[name].shape[1]] = power[name][steps]
            if name in added:
                values[:, -len(added[name]) :] = added[name]
        return whole

    def _solved(
        self, operation: Operation, power: Power, source_vm_pu: Floats, rise: bool
    ) -> Floats:
        flow, realised = operation.steps(power, source_vm_pu)
        uses = np.zeros((len(source_vm_pu), len(self.kinds)))
        if flow and self._rise:
            rise_pu = np.zeros_like(flow.bus_vm_pu)
            if rise:
                rise_pu = self._rise.of_batch({**power, **realised}, source_vm_pu)
            flow = replace(flow, bus_generation_rise_pu=rise_pu)
        if flow:
            np.concatenate(self._by_kind(flow), axis=1, out=uses[:, :-1])
            uses[np.isnan(uses)] = 0.0
        uses[:, -1] = UNSOLVED_USE * np.isnan(flow.p_kw if flow else np.nan)
        return uses

    def _by_kind(self, flow: Flow) -> list[Floats]:
        shares = {kind: use.shares for kind, use in self._watch.uses(flow).items()}
        shares["low"], shares["high"] = self._watch.band_shares(flow)
        return [shares[kind][:, rows] for kind, rows in self._rows.items()]
