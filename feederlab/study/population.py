"""The homes of a case, placed on its grid."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from feederlab.agents.home.spec import HomeSpec
from feederlab.core.binding import plain_name
from feederlab.grids.network import Network
from feederlab.study.case import Case
from feederlab.study.provenance import stored_path


@dataclass(frozen=True)
class Population:
    """`network` is without the loads that the homes replace, and None for a single bus."""

    homes: list[HomeSpec]
    network: Network | None

    @cached_property
    def grid_json(self) -> str | None:
        return self.network.to_json() if self.network else None

    @property
    def buses(self) -> list[Any]:
        return [home.bus for home in self.homes]


def populate(case: Case) -> Population:
    members = [(group, *item) for group in case.groups for item in group.members.items()]
    network, buses = case.grid.load(), case.siting.buses
    if network:
        if (upstream_pu := case.upstream.by_step(case.clock, network.source_kv)) is not None:
            network = network.at(round(float(upstream_pu.mean()), 4))
        network = case.siting.remainder(network, case.grid, case.three_phase)
    cap = case.inverters.feed_in_cap_fraction
    homes = [
        HomeSpec(
            id=f"h{number:04}",
            name=name,
            group=group.name,
            bus=buses.get(name),
            home=member.home,
            control=group.control,
            tariff=group.tariff,
            believed=member.believed,
            max_export_kw=None
            if cap is None or not member.home.pv
            else cap * member.home.pv.peak_kw,
        )
        for number, (group, name, member) in enumerate(members, start=1)
    ]
    return Population(homes, network)


def homes_table(case: Case, population: Population) -> pd.DataFrame:
    """The content of homes.csv."""
    rows, chances = [], case.users.acceptances(case.seed, case.circles)
    for spec in population.homes:
        row: dict[str, Any] = {
            "home": spec.id,
            "name": spec.name,
            "group": spec.group,
            "bus": spec.bus,
        }
        row |= {
            "user_type": case.users.type_of(case.seed, spec.name),
            "acceptance": chances[spec.name],
        }
        row |= {"controller": plain_name(spec.control.controller)}
        for part, values in spec.home.model_dump(exclude_none=True).items():
            row |= {f"{part}_{key}": _as_cell(value) for key, value in values.items()}
        if "household_file" in row:
            row["household_file"] = stored_path(row["household_file"])
        rows.append(row)
    return pd.DataFrame(rows)


def _as_cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict) else value
