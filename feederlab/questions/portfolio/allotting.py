"""Which homes each station gets: its rows of the study's tables, and drawn ones for the rest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from feederlab.core.errors import InputError, Problem
from feederlab.core.types import Json
from feederlab.grids.reading.sources import GridSettings
from feederlab.inputs.files.table import listed, plain
from feederlab.questions.portfolio.cutting import Station
from feederlab.questions.portfolio.template import Listed
from feederlab.scenario.homes.roll import ALL
from feederlab.scenario.siting.addresses import Claim
from feederlab.scenario.siting.placement import free_connections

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


def allot(
    rows: Sequence[Listed], stations: Sequence[Station], grids: int, source: str
) -> Allotment:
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
        elif near := _near(row, among(row, "grid", "station"), among(row, "grid"), grids):
            for number in near:
                found.strays[number].append(row.name)
        else:
            found.elsewhere.append(row.name)
    if problems:
        raise InputError(source, problems)
    return found


def _near(row: Listed, of_its_station: set[int], of_its_grid: set[int], grids: int) -> set[int]:
    """The stations that a row which fits none may have been meant for."""
    if "station" in row.place and of_its_station:
        return of_its_station
    if "grid" in row.place or (grids == 1 and "station" not in row.place):
        return of_its_grid
    return set()


def _spelled(value: object) -> str:
    """A spreadsheet may have made 12.0 of 12, and Windows has other slashes."""
    return plain(str(value)).replace("\\", "/").removesuffix(".0")


def _by_key(stations: Sequence[Station]) -> dict[tuple[str, str], set[int]]:
    """The stations that each name of a grid, a station or a bus stands for."""
    fitting, counts = defaultdict[tuple[str, str], set[int]](set), defaultdict[str, int](int)
    for station in stations:
        counts[station.grid] += 1
    for number, station in enumerate(stations):
        path = PurePath(station.grid)
        grid = [station.grid, path.name, path.stem]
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


def _keys(names: Mapping[int, str]) -> Iterator[str]:
    yield from map(str, names)
    yield from filter(None, names.values())


def with_drawn_homes(tables: Json, counts: Mapping[str, int | str]) -> Json:
    """The groups with `counts` fill the connections that the rows leave, in those proportions.

    If one of them has the count "all", that fills what the others leave at their own counts.
    """
    homes = dict(tables["homes"])
    if ALL in counts.values():
        return tables | {"homes": homes | {g: homes[g] | {"count": n} for g, n in counts.items()}}
    grid = GridSettings.model_validate(tables["grid"])
    network, rows = grid.load(), (i for own in homes.values() for i in own.get("rows", {}).items())
    assert network
    claims = (
        Claim(n, own.get("bus"), own.get("address"), bool(own.get("household"))) for n, own in rows
    )
    free = free_connections(network, grid, claims)
    stated = np.array(list(counts.values()), float)
    has_household = np.array([bool(homes[group].get("household")) for group in counts], bool)
    shares = stated * free / (stated[has_household].sum() or stated.sum() or 1.0)
    drawn = np.where(has_household, np.floor(shares + 1e-9), shares.round())
    lacking = round((shares - drawn)[has_household].sum())
    drawn[np.argsort(np.where(has_household, drawn - shares, 1.0), kind="stable")[:lacking]] += 1
    own = {group: homes[group] | {"count": int(n)} for group, n in zip(counts, drawn, strict=True)}
    return tables | {"homes": homes | own}
