"""How many homes of each drawn group a station gets."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats, Json
from feederlab.grids.reading.sources import GridSettings
from feederlab.scenario.homes.roll import ALL
from feederlab.scenario.siting.addresses import Claim
from feederlab.scenario.siting.placement import free_connections
from feederlab.scenario.siting.site import GRID_GROUPS

# A run needs a home, even where the grid's own loads are all that there is.
NO_HOME = {"pv": {"peak_kw": 1e-6}}


class Mix(NamedTuple):
    """The `counts` of the groups that are drawn, and how many households the study's rows have."""

    counts: Mapping[str, int | str]
    listed_households: int


def with_drawn_homes(tables: Json, mix: Mix) -> Json:
    """Households fill the connections that the rows leave, in the proportions of their counts.

    One group whose count is "all" takes what the others leave, if they fit. A group of devices
    alone is at the same share of the station's households as of the study's, rounded up.
    """
    grid, homes = GridSettings.model_validate(tables["grid"]), dict(tables["homes"])
    network = grid.load()
    assert network
    claims = [
        Claim(name, own.get("bus"), own.get("address"), bool(own.get("household")))
        for group in homes.values()
        for name, own in group.get("rows", {}).items()
    ]
    free = free_connections(network, grid, claims)
    stated = {group: int(count) for group, count in mix.counts.items() if count != ALL}
    housed = [group for group in stated if homes[group].get("household")]
    wanted, filling = sum(stated[group] for group in housed), mix.counts.keys() - stated
    drawn = dict(stated)
    if wanted and (wanted > free or not filling):
        shares = np.array([stated[group] for group in housed]) * free / wanted
        drawn |= zip(housed, _whole_numbers(shares), strict=True)
    placed = sum(drawn[group] for group in housed)
    here, there = placed + sum(c.has_household for c in claims), wanted + mix.listed_households
    for group in stated.keys() - housed:
        count = -(-stated[group] * here // there) if there else stated[group]
        drawn[group] = min(count, len(network.connections))
    drawn |= {g: free - placed if homes[g].get("household") else free for g in filling}
    homes |= {group: homes[group] | {"count": count} for group, count in drawn.items()}
    if not (claims or any(drawn.values())):
        bus = min(network.supplied.intersection(network.low_voltage_buses))
        homes = {"none": NO_HOME | {"bus": bus}}
    return tables | {"homes": homes, "adopters": _adopters_among(tables.get("adopters", {}), homes)}


def _adopters_among(adopters: Json, homes: Json) -> Json:
    """Without the groups that this station lacks."""
    here = {name.casefold() for name in (*homes, *GRID_GROUPS)}
    return {
        name: table | {"groups": groups}
        for name, table in adopters.items()
        if (groups := [own for own in table["groups"] if own.casefold() in here])
    }


def _whole_numbers(shares: Floats) -> list[int]:
    """With the same sum. A group that would have no home is the first to be rounded up."""
    counts = np.floor(shares + 1e-9)
    turns = np.lexsort((counts - shares, (counts > 0) | (shares == 0)))
    counts[turns[: round((shares - counts).sum())]] += 1
    return list(counts.astype(int).tolist())
