"""Which of the study's rows each station gets."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

from feederlab.core.errors import InputError, Problem
from feederlab.inputs.files.table import listed, plain
from feederlab.questions.portfolio.cutting import Station
from feederlab.questions.portfolio.template import Listed

MOST_PROBLEMS = 5
SAY_WHERE = "Give its grid, station or bus."


class Allotment(NamedTuple):
    """By a station's place in the list: its `rows`, and the names of the `strays` that may be its.

    The rows `elsewhere` are for no grid of the portfolio.
    """

    rows: dict[int, list[Listed]]
    strays: dict[int, list[str]]
    elsewhere: list[str]


def check_places(rows: Sequence[Listed], grids: int, source: str) -> None:
    """A bus's index says nothing among several grids, since each has its own."""
    for row in rows if grids > 1 else ():
        if not row.place and type(row.table.get("bus")) is int:
            message = (
                f"{row.name} has the index of a bus, but there are {grids} grids. Add a column "
                "grid, with the name of each row's grid file."
            )
            raise InputError(source, [Problem(f"homes.{row.group}", message)])


def allot(rows: Sequence[Listed], stations: Sequence[Station], source: str) -> Allotment:
    """A row goes to the one station that fits its grid, its station and its bus, or its address.

    Raises InputError for a row that several fit.
    """
    fitting, everywhere = _by_key(stations), set(range(len(stations)))
    found, problems = Allotment(defaultdict(list), defaultdict(list), []), list[Problem]()

    def among(row: Listed, *keys: str) -> set[int]:
        stated = row.place | {"bus": row.table.get("bus")}
        own = [fitting[key, _spelled(stated[key])] for key in keys if stated.get(key) is not None]
        return set.intersection(*own) if own else everywhere

    for row in rows:
        if len(own := among(row, "grid", "station", "bus")) == 1:
            fitting["address", plain(str(row.table.get("address") or row.name))] |= own
    for row in rows:
        own = among(row, "grid", "station", "bus")
        if len(own) > 1 and (address := row.table.get("address")):
            own = own & fitting["address", plain(str(address))] or own
        if len(own) == 1:
            found.rows[min(own)].append(row)
        elif own:
            names = listed([f"{stations[n].name} of {stations[n].grid}" for n in sorted(own)[:3]])
            message = f"{row.name} fits {len(own)} stations, such as {names}. {SAY_WHERE}"
            problems.append(Problem(f"homes.{row.group}", message))
            if len(problems) == MOST_PROBLEMS:
                break
        elif near := _near(row, among(row, "grid", "station"), among(row, "grid")):
            for number in near:
                found.strays[number].append(row.name)
        else:
            found.elsewhere.append(row.name)
    if problems:
        raise InputError(source, problems)
    return found


def _near(row: Listed, of_its_station: set[int], of_its_grid: set[int]) -> set[int]:
    """The stations that a row which fits none may have been meant for."""
    if "station" in row.place and of_its_station:
        return of_its_station
    return of_its_grid if "grid" in row.place or not row.place else set()


def _spelled(value: object) -> str:
    """A spreadsheet may have made 12.0 of 12, and Windows has other slashes."""
    return plain(str(value)).replace("\\", "/").removesuffix(".0").rstrip(".")


def _by_key(stations: Sequence[Station]) -> dict[tuple[str, str], set[int]]:
    """The stations that each name of a grid, a station or a bus stands for."""
    fitting, counts = defaultdict[tuple[str, str], set[int]](set), defaultdict[str, int](int)
    for station in stations:
        counts[station.grid] += 1
    for number, station in enumerate(stations):
        grid = list(_names_of(PurePath(station.grid)))
        names = {
            "grid": grid,
            "station": [
                station.name,
                *_keys(station.transformers),
                *grid * (counts[station.grid] == 1),
            ],
            "bus": list(_keys(station.buses)),
        }
        for kind, own in names.items():
            for name in own:
                fitting[kind, _spelled(name)].add(number)
    return fitting


def _names_of(path: PurePath) -> Iterator[str]:
    """Each end of a grid's path, with and without its suffix, and the folder that it is in."""
    yield from filter(None, [path.parent.name])
    for first in range(len(path.parts)):
        yield (own := PurePath(*path.parts[first:]).as_posix())
        yield own.removesuffix(path.suffix)


def _keys(names: Mapping[int, str]) -> Iterator[str]:
    yield from map(str, names)
    yield from filter(None, names.values())
