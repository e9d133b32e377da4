"""The tap changers of a network's transformers, and what their positions do."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.errors import Problem
from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.types import Floats, Json
from feederlab.grids.tables import flags, in_service, listed, numbers, words

CHANGERS = (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap"))
TYPES = {name.lower(): name for name in ("Ratio", "Symmetrical", "Ideal", "Tabular")}
NUMBERS = ("pos", "neutral", "min", "max", "step_percent", "step_degree")
TABLE = "trafo_characteristic_table"


def mend_taps(net: Any) -> Iterator[Note]:
    """A tap that is described but for its type changes the ratio, as it did in pandapower 2."""
    for name, tap in CHANGERS:
        if (table := net[name]).empty or (tap == "tap2" and "tap2_pos" not in table):
            continue
        for column in (f"{tap}_{part}" for part in NUMBERS):
            table[column] = numbers(table, column)
        table["tap_dependency_table"] = flags(table, "tap_dependency_table")
        side, kind = words(table, f"{tap}_side"), words(table, f"{tap}_changer_type")
        table[f"{tap}_side"] = side.where(side.isin(["hv", "mv", "lv"]), None)
        table[f"{tap}_pos"] = table[f"{tap}_pos"].fillna(table[f"{tap}_neutral"])
        untyped = (kind == "") & _described(table, tap) & ~_tabled(table, tap)
        table[f"{tap}_changer_type"] = [TYPES.get(word) for word in kind.mask(untyped, "ratio")]
        if (moved := untyped & _off_neutral(table, tap) & table["in_service"]).any():
            yield harmless(
                f"{listed(name, table.index[moved])} has no {tap}_changer_type. Its {tap}_pos "
                "changes the ratio here, whereas pandapower would ignore it"
            )
    for name in ("trafo", "trafo3w"):
        used = in_service(net, name)
        if len(curved := used.index[flags(used, "tap_dependent_impedance")]):
            yield doubt(
                f"{listed(name, curved)} keeps one impedance at all taps: its characteristic is "
                "left out",
                f"Give it as a {TABLE}, or set tap_dependent_impedance to false.",
            )
        net[name] = net[name].drop(columns="tap_dependent_impedance", errors="ignore")


def _described(table: pd.DataFrame, tap: str) -> pd.Series:
    step, neutral = (numbers(table, f"{tap}_{part}") for part in ("step_percent", "neutral"))
    return (words(table, f"{tap}_side") != "") & step.notna() & neutral.notna()


def _tabled(table: pd.DataFrame, tap: str = "tap") -> pd.Series:
    return flags(table, "tap_dependency_table") & (tap == "tap")


def _off_neutral(table: pd.DataFrame, tap: str) -> pd.Series:
    steps = numbers(table, f"{tap}_pos") - numbers(table, f"{tap}_neutral").fillna(0.0)
    return steps.fillna(0.0) != 0


def acts(table: pd.DataFrame, tap: str = "tap") -> pd.Series:
    """Whether the power flow heeds the position."""
    kind, has_side = words(table, f"{tap}_changer_type"), words(table, f"{tap}_side") != ""
    by_ratio = kind.isin(["ratio", "symmetrical"]) & _described(table, tap)
    return by_ratio | (has_side & (_tabled(table, tap) | (kind == "ideal")))


def idle_taps(net: Any) -> Iterator[Note]:
    for name, tap in CHANGERS:
        used = in_service(net, name)
        if (idle := _off_neutral(used, tap) & ~acts(used, tap)).any():
            yield doubt(
                f"the {tap}_pos of {listed(name, used.index[idle])} has no effect",
                f'Give its {tap}_side, {tap}_neutral, {tap}_step_percent and the type "Ratio".',
            )


def table_rows(net: Any, name: str, index: int) -> pd.DataFrame:
    """The complete rows of a transformer's tap table, by position."""
    sides = ("",) if name == "trafo" else ("_hv", "_mv", "_lv")
    impedances = [f"{part}{side}_percent" for side in sides for part in ("vk", "vkr")]
    table = net.get(TABLE, pd.DataFrame())
    own = (
        numbers(table, "id_characteristic") == numbers(net[name], "id_characteristic_table")[index]
    )
    columns = ("step", "voltage_ratio", "angle_deg", *impedances)
    rows = pd.DataFrame({column: numbers(table, column) for column in columns})[own]
    return rows.dropna().drop_duplicates("step", keep="last").set_index("step")


def missing_table_rows(net: Any) -> Iterator[Problem]:
    """pandapower would go on with a short-circuit voltage of 1 %."""
    for name in ("trafo", "trafo3w"):
        for index in net[name].index[_tabled(net[name])]:
            if (position := net[name].at[index, "tap_pos"]) not in table_rows(
                net, name, index
            ).index:
                message = f"{TABLE} has no complete row for its tap position {position:g}. Add it."
                yield Problem(f"{name} {index}", message)


def neighbouring_positions(net: Any) -> Floats:
    """For each transformer, a position next to its own if it has one."""
    trafo = net.trafo
    own = numbers(trafo, "tap_pos")
    moved = (own - 1).where(own > numbers(trafo, "tap_min"), own + 1).where(acts(trafo), own)
    for index in trafo.index[_tabled(trafo)]:
        if moved[index] not in table_rows(net, "trafo", index).index:
            moved[index] = own[index]
    return np.array(moved, float)


def three_winding_tap(net: Any, index: int) -> tuple[Json, float]:
    """A three-winding transformer's data at its tap position, and the ratio that the tap adds."""
    table = net.trafo3w
    own = table.loc[index].to_dict()
    if _tabled(table)[index]:
        found = table_rows(net, "trafo3w", index).loc[own["tap_pos"]].to_dict()
        return own | found, found["voltage_ratio"]
    steps = _Steps.of(table.loc[[index]], "tap")
    return own, float(steps.ratio(np.array([own["tap_pos"]], float))[0])


class Windings(NamedTuple):
    """Of each two-winding transformer, with its taps worked in."""

    hv_kv: Floats
    lv_kv: Floats
    vk_percent: Floats
    vkr_percent: Floats


class Taps:
    """Gives the `Windings` at any positions of the first tap changers. It leaves out angles."""

    def __init__(self, net: Any) -> None:
        trafo = net.trafo
        columns = ("vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent")
        self._rated = trafo[list(columns)].to_numpy(float).T.copy()
        second = _Steps.of(trafo, "tap2")
        self._rated[:2] *= second.ratios(numbers(trafo, "tap2_pos").to_numpy())
        self._first = _Steps.of(trafo, "tap")
        self._tables = {
            int(row): table_rows(net, "trafo", trafo.index[row])
            for row in np.flatnonzero(_tabled(trafo))
        }

    def at(self, positions: Floats) -> Windings:
        values, ratios = self._rated.copy(), self._first.ratios(positions)
        for row, table in self._tables.items():
            found = table.loc[positions[row]]
            ratios[:, row] = np.where(self._first.sides[:, row], found["voltage_ratio"], 1.0)
            values[2:, row] = found["vk_percent"], found["vkr_percent"]
        values[:2] *= ratios
        return Windings(*values)


class _Steps(NamedTuple):
    """`sides` has a row for the high side and one for the low side."""

    sides: Any
    neutral: Floats
    step: Any

    @classmethod
    def of(cls, trafo: pd.DataFrame, tap: str) -> "_Steps":
        by_ratio = words(trafo, f"{tap}_changer_type").isin(["ratio", "symmetrical"])
        size = numbers(trafo, f"{tap}_step_percent").where(by_ratio).to_numpy() / 100
        angle = np.radians(numbers(trafo, f"{tap}_step_degree").fillna(0.0).to_numpy())
        sides = np.array([words(trafo, f"{tap}_side") == side for side in ("hv", "lv")])
        return cls(sides, numbers(trafo, f"{tap}_neutral").to_numpy(), size * np.exp(1j * angle))

    def ratio(self, positions: Floats) -> Floats:
        return np.asarray(np.abs(1 + np.nan_to_num((positions - self.neutral) * self.step)))

    def ratios(self, positions: Floats) -> Floats:
        return np.where(self.sides, self.ratio(positions), 1.0)
