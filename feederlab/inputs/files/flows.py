"""Which channels of a table make up one meter, and which way each one's energy flows."""

import re
from functools import lru_cache

import numpy as np

from feederlab.inputs.files.channels import KEPT_TABLES, Channel, TimeTable
from feederlab.inputs.files.choice import matching, which_column
from feederlab.inputs.files.table import plain
from feederlab.inputs.files.units import load_unit

# OBIS codes begin with the direction: 1.8.0 is a register of import, 2.29.0 an interval's export.
_OBIS = r"\b(?:1-\d+:)?(?<!\.){}\.(?:[589]|29)\.\d\b"
EXPORT = (
    r"\w*(export|einspeis|eingespeist|inject|teruglever|feed.?in|überschuss|returned)\w*"
    rf"|{_OBIS.format(2)}|\ba-(?!\w)"
)
IMPORT = (
    r"\w*(import|bezug|verbrauch|offtake|consum|consomm|afname|levering|verbruik|prélèvement)\w*"
    rf"|{_OBIS.format(1)}|\ba\+"
)
RATES = (
    r"\b(ht|nt|hochtarif|niedertarif|day|night|dag|nacht|tag|jour|nuit|off.?peak|peak"
    r"|normaal|dal|hoog|laag|tarif+ ?\d)\b"
)
DIRECTED_RATES = rf"{RATES}|\b(t[12])\b"  # on their own, T1 and T2 may be transformers
ONE_RATE = rf"{DIRECTED_RATES}|(\.8\.[1-9])"
UNITS = r"[\[(][^\])]*\b[km]?wh?\b[^\])]*[\])]|\b(in )?[km]?wh?\b"


def words(text: str) -> str:
    return plain(text).replace("_", " ")


def _direction_of(text: str) -> int:
    if re.search(EXPORT, words(text)):
        return -1
    return 1 if re.search(IMPORT, words(text)) else 0


def direction(found: TimeTable, channel: Channel) -> int:
    """1 for import, -1 for export, 0 if nothing says. The rows' word comes before the heading's."""
    if sign := _direction_of(" ".join(channel.keys)):
        return sign
    for labels in found.labels(channel):
        if len(signs := set(map(_direction_of, labels))) == 1 and signs != {0}:
            return signs.pop()
    return _direction_of(channel.heading)


def _without_rate(key: str) -> str:
    """A meter that books each interval to the day or the night register has one series."""
    return " ".join(re.sub(DIRECTED_RATES, "", plain(key)).split()) if _direction_of(key) else key


def _meter_name(channel: Channel) -> str:
    """What is left of a channel's name without direction, rate and unit."""
    rates = DIRECTED_RATES if _direction_of(channel.name) else RATES
    rest = re.sub(f"{UNITS}|{EXPORT}|{IMPORT}|{rates}", "", words(channel.name))
    return " ".join(re.findall(r"\w+", rest))


@lru_cache(maxsize=KEPT_TABLES)
def _meters(found: TimeTable) -> dict[str, list[Channel]]:
    every = found.channels(_without_rate)
    wall = found.stamps.wall[every[0].rows]
    if len(np.unique(wall)) <= 0.75 * len(wall):  # the rates do not take turns
        every = found.channels()
    meters: dict[str, list[Channel]] = {}
    for channel in [c for c in every if found.unit(c, load_unit)] or every:
        meters.setdefault(_meter_name(channel), []).append(channel)
    return meters


def _named(found: TimeTable, wanted: str) -> dict[str, list[Channel]]:
    """The channels that `wanted` names, by meter."""
    every = [(meter, channel) for meter, own in _meters(found).items() for channel in own]
    picked = (
        [(m, c) for m, c in every if plain(" ".join(c.keys)) == plain(wanted)]
        or matching(wanted, [(c.name, (m, c)) for m, c in every])
        or matching(wanted, [(c.name, (c.name, c)) for c in found.channels()])  # without a unit
    )
    meters: dict[str, list[Channel]] = {}
    for meter, channel in picked:
        meters.setdefault(meter, []).append(channel)
    return meters


def chosen_meter(found: TimeTable, wanted: str | None) -> list[Channel]:
    """The channels whose sum is the net power of the only meter, or of the `wanted` one."""
    meters = _named(found, wanted) if wanted else _meters(found)
    if len(meters) > 1 and not found.key_columns:
        directed = {m: own for m, own in meters.items() if any(direction(found, c) for c in own)}
        meters = directed if len(directed) == 1 else meters
    if len(meters) != 1:
        names = [own[0].name for own in (meters or _meters(found)).values()]
        raise which_column(found, names, wanted)
    (channels,) = meters.values()
    flows = ([c for c in channels if direction(found, c) == sign] for sign in (1, 0, -1))
    return [channel for flow in flows for channel in _once(found, flow, wanted)]


def _once(found: TimeTable, flow: list[Channel], wanted: str | None) -> list[Channel]:
    """The same flow twice, as energy and as power or as a total and by rate, must not add up."""
    energies = [c for c in flow if (unit := found.unit(c, load_unit)) and unit.kind == "energy"]
    flow = energies or flow
    rates = {tuple(re.findall(ONE_RATE, words(channel.name))) for channel in flow} - {()}
    if 1 < len(flow) != len(rates):
        raise which_column(found, [channel.name for channel in flow], wanted)
    return flow


def left_out(found: TimeTable, used: list[Channel], wanted: str | None) -> list[str]:
    """The names of what was not read. Other meters than a `wanted` one go without saying."""
    if wanted:
        names = {channel.name for channel in used}
        own = _meters(found).get(_meter_name(used[0]), [])
        return [channel.name for channel in own if channel.name not in names]
    return found.other_columns([channel.column for channel in used])


def unread_exports(found: TimeTable, used: list[Channel]) -> list[str]:
    """The names of the channels of export that belong to the same meter and were not read."""
    names = {channel.name for channel in used}
    own = _meters(found).get(_meter_name(used[0]), [])
    return [c.name for c in own if c.name not in names and direction(found, c) < 0]
