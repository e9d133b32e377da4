"""What becomes of a network's own generators: PV and wind follow the weather."""

import re
from collections.abc import Iterator
from typing import Any

from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.types import Json
from feederlab.grids.network import Network
from feederlab.grids.reading.sources import GridSettings
from feederlab.grids.tables import GENERATORS, in_service, listed

GROUPS = {"pv": "grid-pv", "wind": "grid-wind"}
SIZES = {"pv": "peak_kw", "wind": "rated_kw"}
NOTABLE_KVAR_PER_KW = 0.05
SOLAR = r"pv|solar|photovolt|fotovolt"
WIND = r"^(wp|wt|wtg|wea|wka)\b|wind"
# pandapower's default is "wye", and importers write the others for a plant of any kind.
SILENT_TYPES = ("", "none", "nan", "wye", "delta", "sgen", "static", "current_source", "res", "der")
NAMED_OTHERWISE = (
    r"(?<![a-z])(chp|bhkw|kwk|bess|hydro|wind|wea|wka|wtg?|genset)(?![a-z])|bio ?(gas|mass)"
    r"|speicher(?!s?tr)|storage|diesel|fuel ?cell|brennstoff|kraftwerk(?!s?tr)|wasserkraft|turbine"
    r"|batter[yi]|notstrom|wind ?(rad|park|kraft|farm|anlage|energ)"
)


class GridPlants:
    """`sizes_kw` has, for PV and for wind, the static generators that become such plants."""

    def __init__(self, network: Network, grid: GridSettings) -> None:
        self._network, self._grid = network, grid
        self.sizes_kw: dict[str, dict[int, float]] = {kind: {} for kind in GROUPS}
        places = network.supplied & set(network.low_voltage_buses)
        for index, plant in in_service(network.net, "sgen").iterrows():
            kind = {"auto": _kind_of(plant), "pv": "pv"}.get(grid.generators)
            if kind and plant["bus"] in places and (size_kw := _size_kw(plant)) > 0:
                self.sizes_kw[kind][int(index)] = size_kw

    @property
    def gone(self) -> list[int]:
        return [index for own in self.sizes_kw.values() for index in own]

    @property
    def groups(self) -> Json:
        """The tables of the groups that stand for the plants, by their names."""
        buses, phases = self._network.net.sgen["bus"], self._network.phases("sgen")
        tables: Json = {}
        for kind, sizes_kw in self.sizes_kw.items():
            for index, size_kw in sizes_kw.items():
                device: Json = {SIZES[kind]: size_kw}
                if kind == "pv":
                    device["phase"] = phases.get(index, "all")
                rows = tables.setdefault(GROUPS[kind], {"rows": {}})["rows"]
                rows[f"sgen-{index}"] = {"bus": int(buses[index]), kind: device}
        return tables

    def notes(self) -> Iterator[Note]:
        for kind, sizes_kw in self.sizes_kw.items():
            if sizes_kw:
                scaled = (self._network.net.sgen.loc[list(sizes_kw), "scaling"] < 1).any()
                yield harmless(
                    f"{listed('sgen', sizes_kw)}, of {sum(sizes_kw.values()):.1f} kW"
                    f"{' whatever the scaling' * bool(scaled)}, follows the weather as the group "
                    f"{GROUPS[kind]} (grid.generators)"
                )
        uneven = set(self._network.uneven("sgen")).intersection(self.gone)
        if evened := uneven - self._network.phases("sgen").keys() | uneven & {
            *self.sizes_kw["wind"]
        }:
            yield doubt(
                f"{listed('sgen', sorted(evened))} is uneven, but counts as balanced",
                "Give each phase a PV plant of its own in the file.",
            )
        yield from self._of_reactive_power()
        for table in GENERATORS:
            yield from self._of_the_constant(table)

    def _of_reactive_power(self) -> Iterator[Note]:
        """A plant that follows the weather has only that of the study's `inverters`."""
        plants = self._network.net.sgen.loc[sorted(self.gone)]
        notable = plants["q_mvar"].abs() > NOTABLE_KVAR_PER_KW * plants["p_mw"].abs()
        lost = "follows the weather without the file's reactive power"
        if len(raising := plants.index[notable & (plants["q_mvar"] > 0)]):
            yield doubt(
                f"{listed('sgen', raising)} {lost}, which would raise the voltage",
                'Set its q_mvar to 0 if that is so, or set grid.generators = "keep".',
            )
        if len(lowering := plants.index[notable & (plants["q_mvar"] < 0)]):
            yield harmless(f"{listed('sgen', lowering)} {lost}, which would lower the voltage")

    def _of_the_constant(self, table: str) -> Iterator[Note]:
        used = in_service(self._network.net, table)
        rest = used.index.difference(self.gone if table == "sgen" else [])
        if rest.empty:
            return
        named = f"{listed(table, rest)}, of {self._network.power_kw(table, rest):.1f} kW,"
        if fate := self._grid.constant_generators:
            key = "generators" if self._grid.generators == fate else "other_generators"
            done = "is dropped" if fate == "drop" else "stays at that power in every step"
            yield harmless(f"{named} {done} (grid.{key})")
        else:
            yield doubt(
                f"{named} stays at that power in every step, which may hide a peak",
                'Set grid.other_generators to "keep" or "drop", and describe a low-voltage plant '
                "that you drop as a home at its bus.",
            )


def _kind_of(plant: Any) -> str | None:
    """PV, unless its type says otherwise, or its name where the type says nothing."""
    kind, name = (str(plant.get(column)).strip().lower() for column in ("type", "name"))
    if re.search(SOLAR, kind):
        return "pv"
    if kind.removeprefix("lv_") not in SILENT_TYPES:
        return "wind" if re.search(WIND, kind) else None
    return "pv" if re.search(SOLAR, name) or not re.search(NAMED_OTHERWISE, name) else None


def _size_kw(plant: Any) -> float:
    """A scaling below 1, or a power far below the rating, is of one moment's weather."""
    size_mw = plant["p_mw"] * max(plant["scaling"], 1)
    rated_mva = plant.get("sn_mva")
    if isinstance(rated_mva, float) and 0 <= size_mw < rated_mva / 2:
        size_mw = rated_mva
    return round(1e3 * float(size_mw), 6)
