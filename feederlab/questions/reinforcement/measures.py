"""Measures, and the keys of a scenario that a plan of them sets."""

from collections.abc import Iterable
from copy import deepcopy
from typing import Any, NamedTuple

from feederlab.agents.home.control.controller import CONTROLLERS
from feederlab.core.types import Json
from feederlab.grids.changes import Changes
from feederlab.scenario.case import Case
from feederlab.scenario.reinforce import CONTROL, KINDS, Kind, Reinforce

CABLES: frozenset[Kind] = frozenset({"larger-cable", "parallel-cable"})
SIZED: frozenset[Kind] = CABLES | {"transformer"}
REACTIONS: frozenset[Kind] = frozenset({"dimming", "coordination"})
INVERTERS: frozenset[Kind] = CONTROL - REACTIONS
SLOTS = dict.fromkeys(CABLES, "cable") | {"fixed-tap": "tap", "tap-changer": "tap"}


class Measure(NamedTuple):
    """
    | `kind` | `at` | `value` |
    |---|---|---|
    | transformer | its index | the kVA |
    | larger-cable, parallel-cable | the line | the new type or None, and the number of cables |
    | open-point | the switches that close | the switch that opens |
    | split | the bus | the type, and the lines of the old way, of which the last opens |
    | fixed-tap, reactive-power, feed-in-cap | | the value of its key |
    """

    kind: Kind
    at: Any = None
    value: Any = None

    @property
    def slot(self) -> tuple[str, Any]:
        """A plan has one measure in each."""
        return SLOTS.get(self.kind, self.kind), self.at


Plan = frozenset[Measure]
NOTHING = Plan()


def ordered(plan: Iterable[Measure]) -> list[Measure]:
    return sorted(plan, key=lambda own: (KINDS.index(own.kind), own.at or 0, str(own.value)))


def only(plan: Plan, kinds: frozenset[Kind]) -> Plan:
    return Plan(measure for measure in plan if measure.kind in kinds)


def without(plan: Plan, kinds: frozenset[Kind]) -> Plan:
    return plan - only(plan, kinds)


def with_measures(plan: Plan, further: Iterable[Measure]) -> Plan:
    """Each of the `further` measures takes the place of the one in its slot."""
    return Plan({measure.slot: measure for measure in (*plan, *further)}.values())


def changes_of(plan: Plan, case: Case) -> Changes:
    """What the plan changes in the case's network."""
    return Changes.model_validate(_laid_over({"grid": {}}, without(plan, CONTROL), case)["grid"])


def inverter_keys(plan: Plan) -> Json:
    keys = {"reactive-power": "reactive", "feed-in-cap": "feed_in_cap_fraction"}
    return {keys[measure.kind]: measure.value for measure in only(plan, INVERTERS)}


def with_plan(tables: Json, plan: Plan, case: Case) -> Json:
    """The `tables` of this case, with the plan on top of what it changes itself."""
    own = {key: deepcopy(tables[key]) for key in ("grid", "inverters", "dimming", "control")}
    if only(plan, frozenset({"transformer"})):  # the case may have one rating for all, or names
        network = case.grid.load()
        assert network
        now, before = (n.net.trafo["sn_mva"] for n in (network, case.grid.load_unchanged()))
        own["grid"]["transformer_kva"] = {
            str(index): round(1e3 * mva, 6) for index, mva in now[now != before].items()
        }
    return tables | _laid_over(own, plan, case)


def _laid_over(tables: Json, plan: Plan, case: Case) -> Json:
    grid, settings = tables["grid"], case.reinforce
    cables: dict[tuple[str | None, int], list[int]] = {}
    for kind, at, value in ordered(plan):
        match kind:
            case "transformer":
                grid.setdefault("transformer_kva", {})[str(at)] = value
            case "fixed-tap":
                grid["tap_position"] = value
            case "tap-changer":
                grid["tap_changer"] = settings.tap_changer.model_dump()
            case "larger-cable" | "parallel-cable":
                cables.setdefault(value, []).append(at)
            case "open-point":
                states = dict.fromkeys(map(str, at), "closed") | {str(value): "open"}
                grid.setdefault("switches", {}).update(states)
            case "split":
                grid.setdefault("splits", []).append(_split(at, value[0], value[1], case))
            case "reactive-power" | "feed-in-cap":
                tables["inverters"] |= inverter_keys(plan)
            case "dimming":
                tables["dimming"]["enabled"] = True
            case "coordination":
                tables |= _coordinated(tables["control"], settings)
    for (name, count), lines in cables.items():
        cable = {"lines": lines, "parallel": count} | ({"type": name} if name else {})
        grid.setdefault("cables", []).append(cable)
    return tables


def way_m(lines: Iterable[int], case: Case) -> float:
    network = case.grid.load()
    assert network
    return max(round(1e3 * float(network.net.line.loc[list(lines), "length_km"].sum()), 1), 0.1)


def _split(bus: int, name: str, way: tuple[int, ...], case: Case) -> Json:
    return {"bus": bus, "open_line": way[-1], "type": name, "length_m": way_m(way, case)}


def _coordinated(control: Json, settings: Reinforce) -> Json:
    """Homes whose controller follows no signal get `mpc`, and keep the keys that it takes too."""
    if not CONTROLLERS[control["controller"]].follows_signals:
        foreign = set(CONTROLLERS[control["controller"]].settings_class.model_fields)
        foreign -= CONTROLLERS["mpc"].settings_class.model_fields.keys()
        control = {k: v for k, v in control.items() if k not in foreign} | {"controller": "mpc"}
    return {"control": control, "manager": settings.manager}
