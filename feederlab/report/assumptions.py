"""What the answer to an operator's question rests on, in sentences."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import PurePath

from feederlab.core.types import Json
from feederlab.results.catalogue.columns import LIMIT_NAMES
from feederlab.results.topology import Topology


def by_case(lines: Mapping[str, Iterable[str]]) -> list[str]:
    """Each line once, with its cases unless they all have it."""
    cases: dict[str, list[str]] = {}
    for case, own in lines.items():
        for line in own:
            cases.setdefault(line, []).append(case)
    return [
        line if len(own) == len(lines) else f"[{', '.join(own)}] {line}"
        for line, own in cases.items()
    ]


def of_the_grid(about: Json, scenario: Json, topology: Topology) -> Iterator[str]:
    """With the periods that were simulated on it."""
    phases = "in three phases" if about["three_phase"] else "with balanced phases"
    yield (
        f"The grid {PurePath(scenario['grid']['source']).name} {phases}, with {about['homes']} "
        f"homes. Upstream voltage: {_upstream(scenario['upstream'], topology)}."
    )
    if periods := about["periods"]:
        spans = "; ".join(_period(title, own, scenario["time"]) for title, own in periods.items())
        weather = PurePath(scenario["weather"]["source"]).name
        yield f"Simulated with the weather {weather} and seed {scenario['seed']}: {spans}."
        yield f"In the simulation {about['control']}."


def of_the_limits(limits: Json) -> str:
    nominal = f" of {volts:g} V" if (volts := limits["nominal_voltage_v"]) else " pu"
    parts = [f"voltage {limits['min_voltage_pu']:g} to {limits['max_voltage_pu']:g}{nominal}"]
    for kind in ("drop", "rise", "generation_rise"):
        if pu := limits.get(f"max_{kind}_pu"):
            parts.append(f"{LIMIT_NAMES[kind]} {100 * pu:g} %")
    parts += [
        f"{LIMIT_NAMES[k]} {limits[f'max_{k}_loading_percent']:g} %" for k in ("line", "trafo")
    ]
    for kind in ("voltage", "line", "trafo"):
        if minutes := limits[f"tolerated_{kind}_minutes"]:
            parts.append(f"{minutes:g} minutes tolerated for the {LIMIT_NAMES[kind]}")
    return f"Limits, unless the grid file's are stricter: {', '.join(parts)}."


def _upstream(table: Json, topology: Topology) -> str:
    if "file" in table:
        return f"from {PurePath(table['file']).name}"
    slacks = topology.tables["ext_grid"]
    pu = table.get("voltage_pu", slacks.loc[slacks["in_service"], "vm_pu"].iloc[0])
    return "by season or time" if isinstance(pu, dict) else f"{pu:g} pu"


def _period(title: str, overrides: Json, time: Json) -> str:
    own = time | {key.removeprefix("time."): value for key, value in overrides.items()}
    start = date.fromisoformat(str(own["start"])[:10])
    cold = f" at {c:g} °C" if (c := overrides.get("weather.design_c", False)) is not False else ""
    days = f"{own['days']:.3g} day{'s' * (own['days'] != 1)}"
    return f"the {title}{cold}, {days} from {start.day} {start:%b} ({own['step_minutes']} min)"
