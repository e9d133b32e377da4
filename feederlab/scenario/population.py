"""The homes of a case, placed on its grid."""

from dataclasses import dataclass
from typing import Any

from feederlab.agents.home.spec import HomeSpec, tariff_for
from feederlab.grids.control.operation import Site
from feederlab.grids.network import Network
from feederlab.scenario.case import Case


@dataclass(frozen=True)
class Population:
    """`network` is without the loads that the homes replace, and None for a single bus."""

    homes: list[HomeSpec]
    network: Network | None

    @property
    def grid_json(self) -> str | None:
        return self.network.to_json() if self.network else None

    @property
    def buses(self) -> list[Any]:
        return [home.bus for home in self.homes]

    @property
    def bus_rows(self) -> list[int | None]:
        """The place of each home's bus in the network's table."""
        if not self.network:
            return [None] * len(self.homes)
        return list(self.network.net.bus.index.get_indexer(self.buses).tolist())

    @property
    def sites(self) -> list[Site]:
        return [
            Site(spec.bus, spec.home.pv.peak_kw if spec.home.pv else 0.0, spec.home.phases)
            for spec in self.homes
        ]


def populate(case: Case) -> Population:
    if network := case.grid.load():
        if (upstream_pu := case.upstream.by_step(case.clock, network.source_kv)) is not None:
            network = network.at(round(float(upstream_pu.mean()), 4))
        network = case.siting.remainder(network, case.grid, case.three_phase)
    return Population(specs_of(case), network)


def specs_of(case: Case) -> list[HomeSpec]:
    members = [(group, *item) for group in case.groups for item in group.members.items()]
    buses, cap = case.siting.buses, case.inverters.feed_in_cap_fraction
    return [
        HomeSpec(
            id=f"h{number:04}",
            name=name,
            group=group.name,
            bus=buses.get(name),
            home=member.home,
            control=choice.control,
            tariff=tariff_for(member.home, choice.tariff),
            believed=member.believed,
            max_export_kw=None
            if cap is None or not member.home.pv
            else cap * member.home.pv.peak_kw,
        )
        for number, (group, name, member) in enumerate(members, start=1)
        for choice in [group.choice_of(name)]
    ]
