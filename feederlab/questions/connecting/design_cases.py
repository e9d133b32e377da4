"""A planner's two design cases: full load with simultaneity, and full feed-in with little load."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from feederlab.core.notes import Note, doubt
from feederlab.core.types import Floats, Ints, Json
from feederlab.devices.device import Device, reactive_kvar
from feederlab.devices.dimming import HEATING
from feederlab.devices.home import Home
from feederlab.grids.control.operation import Site
from feederlab.grids.network import Network
from feederlab.grids.replay import Steps
from feederlab.inputs.demand import HOURS_PER_YEAR
from feederlab.inputs.files.meters.reading import read_meter
from feederlab.questions.connecting.basis import Basis
from feederlab.questions.replaying import grid_of
from feederlab.results.topology import Topology
from feederlab.scenario.case import Case
from feederlab.scenario.homes.needs import has_metered_feed_in
from feederlab.scenario.population import populate

MOMENTS = ["the load case", "the feed-in case"]
COUNTED = ("household", "ev", "heat_pump")  # whose factor depends on their number
RATED = (*COUNTED, "battery", "pv", "wind", "chp")
SIMULATE = "Use --method simulation."


def design_basis(case: Case) -> Basis:
    """Plants and batteries are at their homes. The loads are at a further site for each bus."""
    population, design = populate(case), case.design
    network, homes = population.network, [spec.home for spec in population.homes]
    assert network
    topology = Topology.from_json(network.to_json())
    ratings = pd.DataFrame([_ratings(home, case) for home in homes], dtype=float)
    by_bus = ratings.groupby(np.array(population.buses))
    sums, largest = (
        own.reindex(topology.tree.index, fill_value=0.0) for own in (by_bus.sum(), by_bus.max())
    )
    behind, parents = _behind(sums, topology), _parents(topology)
    loads = {}  # each has a row for each design case
    for device in COUNTED:
        shared_kw = behind[device] * design.factor(device, behind[f"{device}s"])
        through_kw = np.maximum(shared_kw, largest[f"{device}_alone"]).to_numpy(float, copy=True)
        for row in reversed(range(len(parents))):  # no line carries less than one that it feeds
            through_kw[parents[row]] = max(through_kw[parents[row]], through_kw[row])
        through_kw += behind[f"{device}_in_full"].to_numpy()
        in_use = [1.0, design.low_load_fraction * (device == "household")]
        loads[device] = np.outer(in_use, _at_each_bus(through_kw, parents))
    pv_kw = np.outer([0, design.pv_fraction], ratings["pv"])
    others_kw = np.outer([0, design.other_plants_fraction], ratings["other_plants"])
    battery_kw = design.battery_fraction * np.outer([1, -1], ratings["battery"])
    factors = [home.household.power_factor for home in homes if home.household]
    kvar_per_kw = {"household": reactive_kvar(1.0, np.mean(factors or [1.0]))}
    pumps = [home.heat_pump.power_factor for home in homes if home.heat_pump]
    kvar_per_kw |= {"heat_pump": reactive_kvar(1.0, np.mean(pumps or [1.0])), "ev": 0.0}
    loads_kvar = sum(kvar_per_kw[device] * loads[device] for device in COUNTED)
    nothing = 0 * loads["household"]
    power = {
        "p_kw": np.hstack([battery_kw - pv_kw - others_kw, sum(loads.values())]),
        "q_kvar": np.hstack([0 * pv_kw, loads_kvar]),
        "pv_kw": np.hstack([pv_kw, nothing]),
        "other_plants_kw": np.hstack([others_kw, nothing]),
    }
    by_device = loads | {"battery": battery_kw, "pv": -pv_kw, "other_plants": -others_kw}
    devices_kw = {device: own.sum(axis=1) for device, own in by_device.items()}
    return Basis(
        grid_of(case, network),
        [*population.sites, *(Site(bus, may_generate=False) for bus in topology.tree.index)],
        power,
        # A design case lasts, so no excess is tolerated.
        Steps(np.inf, _source_vm_pu(case, network), np.zeros(len(MOMENTS), int)),
        MOMENTS,
        devices_kw,
        list(map(str, _doubts(homes, topology, case.time.timezone))),
    )


def _ratings(home: Home, case: Case) -> Json:
    """In kW by device. One that is `COUNTED` also has its number, its load `_alone`, and what
    counts `_in_full`: a large device, or a meter's peak beyond the design load of its dwellings.
    """
    design, dwellings, metered_kw = case.design, 0.0, 0.0
    if household := home.household:
        kwh_per_year = household.kwh_per_year or 0.0
        if household.file:
            meter = read_meter(household.file, household, case.time.timezone)
            kwh_per_year = meter.energy_kwh(1) / (np.ptp(meter.parts[0][1].edges) / 60)
            kwh_per_year *= HOURS_PER_YEAR
            metered_kw = float(np.nanmax(meter.net_kw_as_metered()))
        stated = home.demand.dwellings if home.demand else 1
        dwellings = max(stated, kwh_per_year / design.household_kwh_per_year)
    household_kw = dwellings * design.household_kw
    alone_kw = household_kw * design.factor("household", np.array(dwellings))
    rated_kw = {kind: kind.rated_kw(own) for kind, own in home.devices}
    heating_kw = sum(kw for kind, kw in rated_kw.items() if kind.dimmed_as == HEATING)
    found: Json = {"households": dwellings, "household": household_kw, "household_alone": alone_kw}
    found["household_in_full"] = max(metered_kw - alone_kw, 0.0)
    for device, kw in (("ev", home.ev.power_kw if home.ev else 0.0), ("heat_pump", heating_kw)):
        shared_kw = kw * (kw <= design.largest_device_kw)
        found |= {f"{device}s": float(shared_kw > 0), device: shared_kw}
        found[f"{device}_alone"] = shared_kw * design.factor(device, np.array(1))
        found[f"{device}_in_full"] = kw - shared_kw
    return found | {
        "battery": home.battery.power_kw if home.battery else 0.0,
        "pv": home.pv.peak_kw if home.pv else 0.0,
        "other_plants": (home.wind.rated_kw if home.wind else 0.0)
        + (home.chp.max_kw if home.chp else 0.0),
    }


def _behind(at_buses: pd.DataFrame, topology: Topology) -> pd.DataFrame:
    """For each bus, the sums over itself and all that it supplies."""
    sums, parents = at_buses.to_numpy(float, copy=True), _parents(topology)
    for row in reversed(range(len(sums))):
        if parents[row] != row:
            sums[parents[row]] += sums[row]
    return pd.DataFrame(sums, at_buses.index, at_buses.columns)


def _at_each_bus(through_kw: Floats, parents: Ints) -> Floats:
    """The loads that make each line carry this power. Where cables join, they are below 0."""
    load_kw, fed = through_kw.copy(), parents != np.arange(len(parents))
    np.subtract.at(load_kw, parents[fed], through_kw[fed])
    return load_kw


def _parents(topology: Topology) -> Ints:
    return np.asarray(topology.tree.index.get_indexer(topology.tree["parent"]))


def _source_vm_pu(case: Case, network: Network) -> Floats:
    """The lowest of a year for the load case, and the highest for the feed-in case."""
    if series := case.upstream.series(case.time.timezone, network.source_kv):
        values = series.values
    else:
        year = replace(case.clock, steps=366 * case.clock.steps_per_day)
        stated = case.upstream.by_step(year, network.source_kv)
        values = np.array([network.source_vm_pu]) if stated is None else stated
    return np.array([np.nanmin(values), np.nanmax(values)])


def _has_no_factor(kind: type[Device]) -> bool:
    is_metered = any(column.meter for column in kind.columns)
    return is_metered and kind.dimmed_as != HEATING and kind.name not in RATED


def _doubts(homes: list[Home], topology: Topology, zone: str) -> Iterator[Note]:
    if topology.has_mesh:
        yield doubt("the grid has a mesh, and factors need one way to each device", SIMULATE)
    if any(home.phases.keys() - {"pv"} for home in homes):
        yield doubt("the design cases spread single-phase loads over all phases", SIMULATE)
    if any(has_metered_feed_in(home, zone) for home in homes):
        yield doubt("a meter shows a plant, whose rating the design cases lack", SIMULATE)
    own = {kind.name for home in homes for kind, _ in home.devices if _has_no_factor(kind)}
    if own := own | {"a car that discharges" for home in homes if home.ev and home.ev.discharge_kw}:
        yield doubt(f"the design cases have no factor for {', '.join(sorted(own))}", SIMULATE)
