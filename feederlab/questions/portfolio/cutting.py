"""A grid file as its stations."""

from pathlib import PurePath
from typing import NamedTuple

from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.settings import validate
from feederlab.core.types import Json
from feederlab.grids.feeders import feeders_of
from feederlab.grids.reading.powers import medium_voltage
from feederlab.grids.reading.repairs import cautions
from feederlab.grids.reading.sources import GridSettings

MIDDLE_WINDING = doubt(
    "what the middle winding of its transformer feeds is left out with the grid above",
    "Run the whole grid as one study.",
)


class Station(NamedTuple):
    """`grid` is as the user listed it, and `file` the station's own network in the result folder.

    `transformers` and `buses` have names by index.
    """

    grid: str
    file: str
    transformers: dict[int, str]
    buses: dict[int, str]
    notes: list[Note]

    @property
    def name(self) -> str:
        names = (name or f"transformer {index}" for index, name in self.transformers.items())
        return " + ".join(names) or PurePath(self.grid).stem


def settings_of(source: str, changes: Json) -> GridSettings:
    """Raises InputError for a folder or a name that is no grid."""
    problems: list[Problem] = []
    if not (settings := validate(GridSettings, changes | {"source": source}, "", problems)):
        raise InputError(source, [Problem("", problem.message) for problem in problems])
    return settings


def stations_in(source: str, changes: Json, states_upstream: bool) -> list[tuple[str, Station]]:
    """Each with its network as text, and as yet without a `grid` and a `file`."""
    if (network := settings_of(source, changes).load()) is None:
        raise InputError.of(source, "a single bus has no limits. Choose a network.")
    feeders, is_cut = feeders_of(network)
    if not feeders:
        raise InputError.of(source, "has no supplied low-voltage bus.")
    anew = [*cautions(network.net), *medium_voltage(network.net)]  # each station tells its own
    notes = [note for note in network.notes if note not in anew]
    text = "the grid above the station is left out"
    if is_cut and states_upstream:
        remedy = "Remove [upstream], so that the planning budgets stand for that grid."
        notes.append(doubt(f"{text}, with its part of the voltage band", remedy))
    elif is_cut:
        notes.append(harmless(f"{text}; the planning budgets stand for its part of the band"))
    stations = []
    for own in feeders:
        more = [MIDDLE_WINDING] * (is_cut and bool(len(own.network.net.trafo3w)))
        stations.append(
            (own.network.to_json(), Station("", "", own.transformers, own.buses, notes + more))
        )
    return stations
