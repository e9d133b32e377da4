"""Homes that get further devices: those of a year's adoption, or a number of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.merging import merged
from feederlab.core.shares import by_lot
from feederlab.core.types import Json
from feederlab.devices.home import Home
from feederlab.scenario.homes.draws import Drawer, DrawnHome, read_members
from feederlab.scenario.homes.groups import Group
from feederlab.scenario.homes.needs import has_metered_feed_in
from feederlab.scenario.hosting import DEVICES, Device, Hosting

HEATING = ("heat", "tank", "heater")


@dataclass(frozen=True)
class Adoption:
    """The households of these `groups`, and which of them get a device next."""

    groups: list[Group]
    settings: Hosting
    drawer: Drawer

    @property
    def households(self) -> dict[str, Home]:
        homes = (item for group in self.groups for item in group.homes.items())
        return {name: home for name, home in homes if home.household}

    def candidates(self, device: Device, placement: int = 0) -> list[str]:
        """The households without it, in the seeded order in which they get it."""
        lacking = [name for name, home in self.households.items() if not self._has(home, device)]
        return by_lot(lacking, self.drawer.seed, f"adoption of {device}", placement)

    def _has(self, home: Home, device: Device) -> bool:
        metered = device == "pv" and has_metered_feed_in(home, self.drawer.zone)
        return metered or bool(getattr(home, device))

    def counts_in(self, year: int) -> dict[Device, int]:
        """How many more homes have each device by then."""
        homes, counts = len(self.households), {}
        for device in self.settings.adoption:
            owners = homes - len(self.candidates(device))
            counts[device] = max(round(self.settings.share(device, year) * homes) - owners, 0)
        return counts

    def in_year(self, year: int) -> "Adoption":
        """A home that gets nothing by then stays the same object."""
        return self._with(self.counts_in(year), 0)

    def as_set(self) -> list[Group]:
        """The groups in `hosting.year`, and then with `hosting.added`. Raises InputError."""
        year, added = self.settings.year, self.settings.added
        then = self if year is None else self.in_year(year)
        for device, count in added.items():
            if count > (most := len(then.candidates(device))):
                message = f"only {most} households lack it. Give no more than that."
                raise InputError("hosting", [Problem(f"hosting.added.{device}", message)])
        return then._with(added, self.settings.placement).groups

    def _with(self, counts: Mapping[Device, int], placement: int) -> "Adoption":
        groups = self.groups
        for device in (device for device in DEVICES if counts.get(device)):
            chosen = set(self.candidates(device, placement)[: counts[device]])
            groups = [
                replace(
                    group,
                    members={
                        name: self._equipped(member, name, device) if name in chosen else member
                        for name, member in group.members.items()
                    },
                )
                for group in groups
            ]
        return replace(self, groups=groups)

    def _equipped(self, member: DrawnHome, name: str, device: Device) -> DrawnHome:
        """A home that is heated already keeps its demand, its stores and its backups."""
        parts: Json = self.settings.parts(device)
        key, drawer = f"hosting.adds.{device}", self.drawer.without_levels()
        if unknown := sorted(parts.keys() - Home.model_fields):
            message = f"unknown key. {suggest(unknown[0], parts.keys() - unknown)}"
            raise InputError("hosting", [Problem(f"{key}.{unknown[0]}", message)])
        if member.home.tank:
            parts = {part: keys for part, keys in parts.items() if part not in HEATING}

        def extended(home: Home) -> Home:
            problems: list[Problem] = []
            table = merged(parts, home.model_dump(exclude_none=True))
            _, found = read_members(table, [name], key, drawer, problems)
            if problems:
                raise InputError("hosting", problems)
            return found[name].home

        believed = member.believed and extended(member.believed)
        return member._replace(home=extended(member.home), believed=believed)
