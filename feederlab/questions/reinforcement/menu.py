"""The measures that a case can take, and those of them that may mend a broken limit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from feederlab.grids.changes import feeding_transformers, tap_range
from feederlab.grids.reading.standard_types import cable_types
from feederlab.grids.replay import POWER_FLOW
from feederlab.grids.tables import numbers
from feederlab.questions.reinforcement.flows import CALM, FALLING, RISING, VOLTAGES, Flows, Loading
from feederlab.questions.reinforcement.measures import NOTHING, Measure, Plan
from feederlab.results.topology import NO_CABLE, Topology
from feederlab.scenario.reinforce import CONTROL, Kind

LOADINGS = ("line", "trafo", "trafo3w", POWER_FLOW)
SPARED_CURRENT = 0.1  # the most that better voltages and lower losses take off a transformer
SPLITS_OF_A_CABLE, MOST_TAP_STEPS = 4, 4


@dataclass(frozen=True)
class Menu:
    """Of these `kinds`. With `copper`, no other than that may be built."""

    kinds: frozenset[Kind]
    copper: Plan | None = None

    def offers(self, measure: Measure) -> bool:
        is_listed = self.copper is None or measure.kind in CONTROL or measure in self.copper
        return measure.kind in self.kinds and is_listed


class Candidates:
    def __init__(self, flows: Flows) -> None:
        self._flows, self._case = flows, flows.stock.case
        self._network, self._settings = flows.stock.grid.network, flows.stock.case.reinforce

    @cached_property
    def sizes(self) -> dict[tuple[str, int], list[Measure]]:
        """By slot, the cables and transformers that are stronger than today's."""
        net, settings, found = self._network.net, self._settings, list[Measure]()
        today = self._flows.variants.topology(NOTHING)
        for index, mva in today.transformers["sn_mva"].items():
            larger = (kva for kva in sorted({*settings.transformer_kva}) if kva > 1e3 * mva + 1e-6)
            found += [Measure("transformer", int(index), float(kva)) for kva in larger]
        low = today.low_voltage_buses
        lines = net.line[net.line["from_bus"].isin(low) & numbers(net.line, "of_switch").isna()]
        types = cable_types(net)
        for line in lines.itertuples():
            counts = range(int(line.parallel), max(settings.most_parallel, line.parallel) + 1)
            found += [Measure("parallel-cable", line.Index, (None, n)) for n in counts[1:]]
            for name, count in product(settings.cable_types, counts):
                ohm_per_km, *_, most_ka = types[name]
                if ohm_per_km < line.r_ohm_per_km and most_ka >= line.max_i_ka:
                    found.append(Measure("larger-cable", line.Index, (name, count)))
        by_slot: dict[tuple[str, int], list[Measure]] = {}
        for measure in found:
            by_slot.setdefault(measure.slot, []).append(measure)
        return by_slot

    def against(self, plan: Plan, rung: int, menu: Menu) -> list[Measure]:
        """All but the `sizes`, as far as they bear on a limit that is broken under the plan."""
        loading = self._flows.loading(plan, rung)
        if loading.holds:
            return []
        found, is_hopeless = list(self._control(rung, loading)), self._is_too_much(plan, loading)
        found += () if is_hopeless else self._taps(loading)
        if menu.copper is None:
            topology = self._flows.variants.topology(plan)
            worst = {} if is_hopeless else _worst_buses(topology, loading)
            found += [*self._moves(plan, topology, worst, loading), *self._splits(topology, worst)]
        else:
            found += sorted((m for m in menu.copper if m.kind in ("open-point", "split")), key=str)
        return [measure for measure in found if menu.offers(measure) and measure not in plan]

    def _is_too_much(self, plan: Plan, loading: Loading) -> bool:
        """For even the largest transformer, so that only less power at the station can help."""
        present = {own.at: own.value for own in plan if own.kind == "transformer"}
        is_trafo = loading.kinds == "trafo"
        for index, use in zip(loading.elements[is_trafo], loading.highest[is_trafo], strict=True):
            kva = present.get(index, 1e3 * self._network.net.trafo.at[index, "sn_mva"])
            most_kva = max(
                [kva, *(own.value for own in self.sizes.get(("transformer", index), ()))]
            )
            if use * kva > most_kva * (1 + SPARED_CURRENT):
                return True
        return False

    def _taps(self, loading: Loading) -> Iterator[Measure]:
        network, feeding = self._network, feeding_transformers(self._network)
        if self._case.grid.tap_changer or network.regulated_pu or not len(feeding):
            return
        if loading.broken(*RISING, *FALLING, POWER_FLOW):
            yield Measure("tap-changer")
        if loading.broken("low", "high"):  # a budget counts from the tap, wherever that stands
            now = numbers(network.net.trafo, "tap_pos")[feeding].fillna(0.0)
            near = (p for p in tap_range(network) if 0 < (now - p).abs().max() <= MOST_TAP_STEPS)
            yield from (Measure("fixed-tap", value=position) for position in near)

    def _control(self, rung: int, loading: Loading) -> Iterator[Measure]:
        case, homes = self._case, self._flows.stock.homes(rung)
        power, failing = self._flows.power(rung, CALM), loading.uses.max(axis=1) > 1
        net_kw, pv_kw = (power[name][loading.steps[failing]] for name in ("p_kw", "pv_kw"))
        if pv_kw.any() and loading.broken(*RISING):
            others = (own for own in self._settings.reactive if own != case.inverters.reactive)
            yield from (Measure("reactive-power", value=own) for own in others)
        peak_kw = np.array([site.pv_peak_kw for site in self._flows.stock.sites])
        highest = (np.maximum(pv_kw, -net_kw * (pv_kw > 0)) / peak_kw.clip(1e-9)).max()
        if (cap := case.inverters.feed_in_cap_fraction) is not None:
            highest = min(highest, cap)
        if (net_kw < 0).any() or loading.broken("generation_rise"):
            lower = (own for own in self._settings.feed_in_cap_fractions if own < highest)
            yield from (Measure("feed-in-cap", value=float(own)) for own in lower)
        if not loading.broken(*FALLING, *LOADINGS, "high", "rise", "unbalance"):
            return
        is_drawing = loading.broken(*FALLING, *LOADINGS) and (net_kw > 0).any()
        if is_drawing and not case.dimming.enabled and any(map(case.dimming.covers, homes)):
            yield Measure("dimming")
        if not case.strategy.needs_link and any(home.controllable_kw for home in homes):
            yield Measure("coordination")

    def _moves(
        self, plan: Plan, topology: Topology, worst: dict[int, int], loading: Loading
    ) -> Iterator[Measure]:
        """An open point closes, and a switch opens on the loop that this makes."""
        today, tree = self._network.net.switch, topology.tree
        today = today.loc[self._case.grid.load_unchanged().net.switch.index]  # and no split's
        moves = [measure for measure in plan if measure.kind == "open-point"]
        free = today.drop([switch for own in moves for switch in (*own.at, own.value)])
        closed = free[free["closed"] & free["et"].isin(["l", "b"])]
        for closing, ends in _open_points(free, topology):
            ways = [topology.way_to(bus) for bus in ends]
            relieves_a_station = ways[0][0] != ways[1][0] and loading.broken("trafo", "trafo3w")
            for bus in sorted({*ways[0][1:]} ^ {*ways[1][1:]}):
                is_telling = tree.at[bus, "cable"] in worst or relieves_a_station
                if is_telling and len(own := _switches_above(bus, closed, topology)):
                    yield Measure("open-point", closing, int(own[0]))

    def _splits(self, topology: Topology, worst: dict[int, int]) -> Iterator[Measure]:
        """At a few buses, evenly along the way to the worst one of each outgoing cable."""
        known = self._network.net.line.index
        for bus in worst.values():
            way = [own for own in topology.way_to(bus) if topology.line_to(own) != NO_CABLE]
            lines = [topology.line_to(own) for own in way]
            if len(way) < 2 or not np.isin(lines, known).all():
                continue
            metres = topology.tree.loc[way, "distance_m"].to_numpy()
            wanted = np.linspace(0, metres[-1], SPLITS_OF_A_CABLE + 2)[1:-1]
            places = {int(np.abs(metres[1:] - own).argmin()) + 1 for own in wanted}
            places = set(range(1, len(way))) if len(way) <= SPLITS_OF_A_CABLE + 1 else places
            for place, name in product(sorted(places), self._split_types):
                yield Measure("split", int(way[place]), (name, tuple(lines[: place + 1])))

    @cached_property
    def _split_types(self) -> list[str]:
        """Without those for which a stronger one can be had at the same price."""
        types, costs = cable_types(self._network.net), self._case.costs
        by_price = {
            costs.eur_per_m(name): name
            for name in sorted(self._settings.cable_types, key=lambda name: -types[name][0])
        }
        return list(by_price.values())


def _worst_buses(topology: Topology, loading: Loading) -> dict[int, int]:
    """For each outgoing cable on which a limit is broken: the bus with the worst voltage, or else
    the furthest one behind its worst line.
    """
    tree, worst = topology.tree, dict[int, int]()
    for bus in loading.broken(*VOLTAGES):
        if bus in tree.index:
            worst.setdefault(int(tree.at[bus, "cable"]), bus)
    for line in loading.broken("line"):
        if (
            line in topology.lines.index
            and (cable := topology.lines.at[line, "cable"]) not in worst
        ):
            buses = tree.index[tree["cable"] == cable][::-1]
            behind = (bus for bus in buses if line in map(topology.line_to, topology.way_to(bus)))
            worst[int(cable)] = next(behind, buses[0])
    worst.pop(NO_CABLE, None)
    return worst


def _open_points(
    switches: pd.DataFrame, topology: Topology
) -> Iterator[tuple[tuple[int, ...], list[int]]]:
    """The open switches of each, and the two supplied buses that it parts."""
    lines, opened = topology.tables["line"], switches[~switches["closed"]]
    points = [
        (tuple(own.index.tolist()), lines.loc[line, ["from_bus", "to_bus"]].tolist())
        for line, own in opened[opened["et"] == "l"].groupby("element")
        if lines.at[line, "in_service"]
    ]
    between = opened[opened["et"] == "b"].itertuples()
    points += [((int(own.Index),), [own.bus, own.element]) for own in between]
    return (point for point in points if all(bus in topology.tree.index for bus in point[1]))


def _switches_above(bus: int, switches: pd.DataFrame, topology: Topology) -> pd.Index:
    """Those between a bus and the one that feeds it."""
    if (line := topology.line_to(bus)) != NO_CABLE:
        return switches.index[(switches["et"] == "l") & (switches["element"] == line)]
    ends = [bus, topology.tree.at[bus, "parent"]]
    return switches.index[
        (switches["et"] == "b") & switches[["bus", "element"]].isin(ends).all(axis=1)
    ]
