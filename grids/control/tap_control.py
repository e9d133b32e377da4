"""pandapower's DiscreteTapControl and ContinuousTapControl, as data in the table `tap_control`."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from feederlab.core.notes import Note, doubt, harmless
from feederlab.core.types import Floats, Json
from feederlab.grids.control import taps
from feederlab.grids.tables import FLAG_WORDS, flags, in_service, listed, numbers, words

TABLE = "tap_control"
DISCRETE, CONTINUOUS = "DiscreteTapControl", "ContinuousTapControl"
Voltage = Annotated[float, Field(gt=0, lt=2)]


class TapControl(BaseModel):
    """It rests while the voltage at its `side` is in the band. Lower levels settle first."""

    trafo: int
    side: Literal["hv", "lv"]
    target_pu: Voltage
    lower_pu: Voltage
    upper_pu: Voltage
    continuous: bool = False
    bounded: bool = True
    level: Annotated[float, Field(allow_inf_nan=False)] = 0.0


def stored(net: Any) -> list[TapControl]:
    rows = net[TABLE].to_dict("records") if TABLE in net else []
    return [TapControl.model_validate(row) for row in rows]


def store(net: Any, controls: list[TapControl]) -> None:
    net.pop(TABLE, None)
    if controls:
        net[TABLE] = pd.DataFrame([control.model_dump() for control in controls])


def carry_over(net: Any) -> Iterator[Note]:
    """Turn the table `controller` into that of the tap controls, and name what is left out."""
    controls, left_out = dict[int, TapControl](), dict[str, list[str]]()
    for label, kind, data in _controllers(net):
        try:
            found = [TapControl.model_validate(data)] if kind == TABLE else _read(kind, data)
        except (KeyError, TypeError, ValueError, ZeroDivisionError):
            left_out.setdefault("its settings cannot be read", []).append(label)
            continue
        if found is None:
            why = "only tap controllers of two-winding transformers are simulated"
            left_out.setdefault(why, []).append(label)
        for control in found or ():
            if fault := _fault(net, control, controls):
                left_out.setdefault(fault, []).append(label)
            else:
                controls[control.trafo] = control
    net.controller = net.controller.iloc[:0]
    store(net, list(controls.values()))
    for why, labels in left_out.items():
        yield doubt(
            f"left out {listed('controller', dict.fromkeys(labels))}: {why}",
            "Mend it or take it out of service. [inverters] and grid.tap_changer may replace it.",
        )


def _controllers(net: Any) -> Iterator[tuple[str, str, Json]]:
    """Those in service. A file's are plain data, and a catalogued network's are objects."""
    for index, row in (net[TABLE] if TABLE in net else pd.DataFrame()).iterrows():
        yield f"{index} of {TABLE}", TABLE, row.to_dict()
    for index, row in net.controller.iterrows():
        data = row.get("object")
        if not isinstance(data, dict):
            data = {"class": type(data).__name__, **getattr(data, "__dict__", {})}
        if FLAG_WORDS.get(str(row.get("in_service")).strip().lower(), True):
            kind = str(data.get("class"))[:40]
            yield f"{index} ({kind})", kind, data | {"level": row.get("level")}


def _read(kind: str, data: Json) -> list[TapControl] | None:
    """One for each transformer that it controls. pandapower 2 has other names for some settings."""
    if kind not in (DISCRETE, CONTINUOUS) or data.get("element", data.get("trafotable")) != "trafo":
        return None
    indices = np.atleast_1d(data["element_index"] if "element_index" in data else data["tid"])

    def each(name: str) -> Floats:
        return np.broadcast_to(np.asarray(data[name], float), indices.shape)

    if kind == DISCRETE:
        lower, upper = each("vm_lower_pu"), each("vm_upper_pu")
        target = (lower + upper) / 2
    else:
        target = each("vm_set_pu")
        lower, upper = target / (1 + each("tol")), target / (1 - each("tol"))
    shared = {
        "continuous": kind == CONTINUOUS,
        "bounded": kind == DISCRETE or data.get("check_tap_bounds", True),
        "level": np.nan_to_num(np.min(np.asarray(data["level"], float))),
    }
    sides = np.broadcast_to(data["side"], indices.shape).tolist()
    columns = zip(indices.tolist(), sides, target, lower, upper, strict=True)
    return [
        TapControl(trafo=trafo, side=side, target_pu=aim, lower_pu=low, upper_pu=high, **shared)
        for trafo, side, aim, low, high in columns
    ]


def _fault(net: Any, control: TapControl, others: dict[int, TapControl]) -> str | None:
    if (index := control.trafo) not in net.trafo.index:
        return "its transformer does not exist"
    if index in others:
        return "its transformer has a controller already"
    if control.lower_pu >= control.upper_pu:
        return "its band is empty"
    low, high, step = net.trafo.loc[index, ["tap_min", "tap_max", "tap_step_percent"]]
    if not (taps.acts(net.trafo)[index] and 0 <= high - low < 1e3):
        return "its transformer lacks a tap_side, a step or a range of taps"
    if flags(net.trafo, "tap_dependency_table")[index]:
        rows = taps.table_rows(net, "trafo", index).index
        if control.continuous or not set(np.arange(low, high + 1)) <= set(rows):
            return f"{taps.TABLE} lacks positions that it may choose"
    elif not abs(step) > 0:
        return "its transformer lacks a tap_step_percent"
    return None


def active(net: Any) -> list[TapControl]:
    """Those whose transformer is in service, and whose bus is not held by a slack."""
    used, slacks = in_service(net, "trafo"), set(in_service(net, "ext_grid")["bus"])
    return [
        control
        for control in stored(net)
        if control.trafo in used.index
        and used.at[control.trafo, f"{control.side}_bus"] not in slacks
    ]


def described(net: Any) -> Iterator[Note]:
    if controlled := [control.trafo for control in active(net)]:
        yield harmless(f"the file's tap controller moves the tap of {listed('trafo', controlled)}")


class Regulator(NamedTuple):
    """A tap control at its transformer. A step up lowers the sensed voltage by about `step_pu`."""

    control: TapControl
    row: int
    bus_row: int
    step_pu: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, net: Any, control: TapControl) -> "Regulator":
        row, bus_kv = net.trafo.index.get_loc(control.trafo), net.bus["vn_kv"]
        trafo = net.trafo.iloc[row]
        ratio = trafo["vn_lv_kv"] / trafo["vn_hv_kv"] * bus_kv[trafo["hv_bus"]]
        ratio /= bus_kv[trafo["lv_bus"]]
        step_pu = numbers(net.trafo, "tap_step_percent").fillna(1.0).iloc[row] / 100 * ratio
        if words(net.trafo, "tap_side").iloc[row] == control.side:
            step_pu = -step_pu
        if np.cos(np.radians(trafo["tap_step_degree"])) < 0:
            step_pu = -step_pu
        bounds = (trafo["tap_min"], trafo["tap_max"]) if control.bounded else (-np.inf, np.inf)
        bus_row = net.bus.index.get_loc(trafo[f"{control.side}_bus"])
        return cls(control, row, bus_row, step_pu, *bounds)

    def next_position(self, position: float, vm_pu: float) -> float:
        control = self.control
        if np.isnan(vm_pu) or control.lower_pu <= vm_pu <= control.upper_pu:
            return position
        steps = (vm_pu - control.target_pu) / self.step_pu
        moved = position + (steps if control.continuous else np.sign(steps))
        return float(np.clip(moved, self.lowest, self.highest))


def next_positions(regulators: list[Regulator], positions: Floats, bus_vm_pu: Floats) -> Floats:
    """One move of those on the lowest level that is not at rest."""
    moved = positions.copy()
    for level in sorted({regulator.control.level for regulator in regulators}):
        for own in (regulator for regulator in regulators if regulator.control.level == level):
            moved[own.row] = own.next_position(positions[own.row], bus_vm_pu[own.bus_row])
        if not np.array_equal(moved, positions, equal_nan=True):
            break
    return moved
