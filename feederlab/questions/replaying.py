"""What a `Replay` needs of a case, and the names that results give its limits."""

from collections.abc import Collection, Mapping

import numpy as np

from feederlab.core.types import Json
from feederlab.grids.network import Network
from feederlab.grids.replay import POWER_FLOW, Grid, Replay, Steps
from feederlab.results.topology import Topology
from feederlab.scenario.case import Case

NO_SOLUTION: Json = {"limit": POWER_FLOW, "element": "no solution"}


def grid_of(case: Case, network: Network) -> Grid:
    settings = case.grid
    return Grid(
        network,
        case.limits,
        case.inverters,
        settings.tap_changer,
        settings.engine,
        case.three_phase,
    )


def connections_of(case: Case) -> list[int]:
    """The buses at which the network has a customer, or the case a home."""
    network = case.grid.load()
    return sorted({*(network.connections.values() if network else ()), *case.siting.buses.values()})


def steps_of(cases: Collection[Case], network: Network) -> Steps:
    """The recorded ones of a case in each of its periods."""
    voltages = []
    for case in cases:
        clock, stated = case.clock, case.upstream.by_step(case.clock, network.source_kv)
        own = np.full(clock.steps, network.source_vm_pu)
        voltages.append(own if stated is None else stated[clock.warmup_steps :])
    since_start = np.concatenate([np.arange(len(own)) for own in voltages])
    return Steps(clock.step_minutes, np.concatenate(voltages), since_start)


def limit_of(replay: Replay, topology: Topology, column: int) -> Json:
    return limit_named(str(replay.kinds[column]), int(replay.elements[column]), topology)


def limit_named(kind: str, index: int, topology: Topology) -> Json:
    """The kind of a replay's `limit` and its `element`, as results name them."""
    if kind == POWER_FLOW:
        return NO_SOLUTION
    element = topology.limited(kind, index)
    return {"limit": "voltage" if kind in ("low", "high") else kind, "element": element}


def nearest_limit(summaries: Mapping[str, Json], topology: Topology) -> Json:
    """Of runs by their period: its `limit`, `element`, `use_percent` and `period`."""
    for period, own in summaries.items():
        if own["unconverged_steps"]:
            return NO_SOLUTION | {"use_percent": None, "period": period}
    period, own = max(summaries.items(), key=lambda run: run[1]["max_limit_use_percent"])
    element = topology.limited(kind := own["binding_limit"], own["binding_element"])
    use_percent = round(own["max_limit_use_percent"], 2)
    return {"limit": kind, "element": element, "use_percent": use_percent, "period": period}


def doubts_of(summaries: Mapping[str, Json]) -> list[str]:
    """Of runs by their period."""
    doubts = {text: period for period, own in summaries.items() for text in own["doubts"]}
    return [f"in the {period}, {text}" for text, period in doubts.items()]
