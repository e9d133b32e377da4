"""The fast power flow: the network is converted once and solved with power-grid-model."""

import io
import logging
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from copy import copy, deepcopy
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from power_grid_model import (
    ComponentType as Part,
    DatasetType,
    PowerGridModel,
    WindingType,
    initialize_array,
)
from power_grid_model.errors import IterationDiverge, SparseMatrixError
from power_grid_model_io.converters import PandaPowerConverter
from scipy.sparse import csr_array

from feederlab.core.types import Floats, Json
from feederlab.grids.control.taps import Taps
from feederlab.grids.network import Network
from feederlab.grids.power_flow.flow import TURN, Engine, Flow
from feederlab.grids.power_flow.plain import Plain
from feederlab.grids.power_flow.zero_sequence import STIFF_MVA, low_side_percent
from feederlab.grids.reading.files import quietly
from feederlab.grids.tables import BUS_COLUMNS

# pandapower's slack has no impedance. A stiffer source than this loses digits of its power.
IDEAL_SOURCE_VA = 1e15
VOLTAGE_FACTOR = 1.1  # pandapower's c, in a source's impedance from its short-circuit power
HELD_PU, MOST_ITERATIONS = 1e-8, 200
LEAST_FARAD = 1e-18  # a line's conductance is given as a share of its capacitance
ZIGZAG_SHARE = 0.1  # of its impedance, that power-grid-model gives a zigzag in the zero sequence
# Iterating currents is quicker, and Newton's method gets nearer to a collapse.
TOLERANCES_PU = {"iterative_current": 1e-10, "newton_raphson": 1e-8}
RESULTS = {
    Part.node: ["energized", "u_pu", "u_angle"],
    Part.source: ["p", "q"],
    Part.line: ["p_from", "p_to", "i_from", "i_to"],
    Part.transformer: ["p_from", "p_to", "i_from", "i_to"],
}
TRAFO_COLUMNS = (
    *("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent"),
    *("pfe_kw", "i0_percent", "shift_degree", "parallel", "in_service"),
)


class _Converted(NamedTuple):
    """`loads` are the ids of the loads for the homes, and `node_rows` each bus's node."""

    plain: Plain
    data: Any
    loads: list[int]
    node_rows: Any


@lru_cache(maxsize=4)  # the check against pandapower, the run and the generation rise share it
def _converted(network: Network, places: tuple[int, ...], three_phase: bool) -> _Converted:
    plain = Plain(network.net, list(places), three_phase)
    net, nodes = plain.net, _nodes(plain.net)
    converter = PandaPowerConverter(system_frequency=net.f_hz, log_level=logging.ERROR)
    # It warns of the zero-sequence data that it drops, and which the engine sets.
    with quietly(), redirect_stdout(io.StringIO()):
        data, _ = converter.load_input_data(_convertible(net, nodes), make_extra_info=False)
    table, kind = ("asymmetric_load", None) if three_phase else ("load", "const_power")
    loads = [converter.get_id(table, load, kind) for load in plain.homes]
    if not three_phase:  # each load has become three, of which most stay idle
        own = data.get(Part.sym_load, initialize_array(DatasetType.input, Part.sym_load, 0))
        used = np.isin(own["id"], loads) | (own["p_specified"] != 0) | (own["q_specified"] != 0)
        data[Part.sym_load] = own[used]
    return _Converted(plain, data, loads, net.bus.index.get_indexer(nodes))


class FastEngine(Engine):
    """It leaves out what regulates a voltage. `open_engine` checks it against pandapower."""

    name = "fast"

    def __init__(self, network: Network, buses: list[int], three_phase: bool = False) -> None:
        places, self._place_of_home = np.unique(np.array(buses, int), return_inverse=True)
        converted = _converted(network, tuple(places.tolist()), three_phase)
        self.three_phase, self._plain = three_phase, converted.plain
        self._net = net = converted.plain.net
        self._node_rows, self._data = converted.node_rows, deepcopy(converted.data)
        self._output = DatasetType.asym_output if three_phase else DatasetType.sym_output
        self._no_results = {part: initialize_array(self._output, part, 0) for part in RESULTS}
        self._parts = [part for part in RESULTS if part in self._data]
        self._kind = Part.asym_load if three_phase else Part.sym_load
        self._loads = initialize_array(DatasetType.update, self._kind, len(places))
        self._loads["id"] = converted.loads
        self._sources = initialize_array(DatasetType.update, Part.source, len(net.ext_grid))
        self._sources["id"] = self._data[Part.source]["id"]

        self._source_vm_pu = network.source_vm_pu
        angles = np.exp(1j * np.radians(net.ext_grid["va_degree"].to_numpy(float)))
        self._source_shares = net.ext_grid["vm_pu"].to_numpy(float) / self._source_vm_pu * angles
        self._source_rows = self._node_rows[net.bus.index.get_indexer(net.ext_grid["bus"])]
        self._weak = three_phase and bool((net.ext_grid["s_sc_max_mva"] < STIFF_MVA).any())
        self._set_sources()
        self._set_conductances()
        self._windings, self._positions = Taps(net), net.trafo["tap_pos"].to_numpy(float, copy=True)
        self._taps = network.net.trafo["tap_pos"].to_numpy(float, copy=True)
        self._build()

    def _set_sources(self) -> None:
        source, slack = self._data[Part.source], self._net.ext_grid
        source["sk"] = IDEAL_SOURCE_VA
        if self._weak:
            source["sk"] = 1e6 * slack["s_sc_max_mva"] / VOLTAGE_FACTOR
            zero, positive = np.hypot(1, slack["r0x0_max"]), np.hypot(1, slack["rx_max"])
            source["z01_ratio"] = slack["x0x_max"] * zero / positive

    def _set_conductances(self) -> None:
        """The converter leaves them uninitialised for a line without capacitance."""
        if (line := self._data.get(Part.line)) is not None:
            own = self._net.line
            siemens = 1e-6 * own["g_us_per_km"] * own["length_km"] * own["parallel"]
            line["c1"] = np.where(line["c1"] == 0, LEAST_FARAD, line["c1"])
            line["tan1"], line["tan0"] = siemens / (2 * np.pi * self._net.f_hz * line["c1"]), 0.0

    def _build(self) -> None:
        """Its own taps are whole and even steps, so ours are worked into the windings."""
        if (trafo := self._data.get(Part.transformer)) is not None:
            windings = self._windings.at(self._positions)
            trafo["u1"], trafo["u2"] = 1e3 * windings.hv_kv, 1e3 * windings.lv_kv
            trafo["uk"] = windings.vk_percent / 100
            trafo["pk"] = windings.vkr_percent / 100 * trafo["sn"]
            if self.three_phase:
                _earth(trafo, self._net.trafo)
        self._model = PowerGridModel(self._data, system_frequency=self._net.f_hz)
        self._held = b""  # the sources' voltages, as the model has them

    def set(self, source_vm_pu: float | None, taps: Floats | None) -> None:
        if source_vm_pu is not None:
            self._source_vm_pu = source_vm_pu
        if taps is not None and not np.array_equal(taps, self._taps, equal_nan=True):
            self._positions[: len(taps)] = self._taps = taps.copy()
            self._build()

    def solve(self, p_kw: Floats, q_kvar: Floats) -> Flow | None:
        for column, kilos in (("p_specified", p_kw), ("q_specified", q_kvar)):
            self._loads[column] = 0.0
            np.add.at(self._loads[column], self._place_of_home, 1e3 * kilos)
        self._model.update(update_data={self._kind: self._loads})
        wanted = self._source_vm_pu * self._source_shares
        if (result := self._with_sources_at(wanted, self._one_step)) is None:
            return None
        figures = self._figures(self._no_results | result)
        return Flow(source_vm_pu=self._source_vm_pu, trafo_tap_pos=self._taps, **figures)

    def solve_batch(self, p_kw: Floats, q_kvar: Floats, source_vm_pu: Floats) -> Flow | None:
        steps, homes = p_kw.shape[:2]
        to_places = csr_array((np.full(homes, 1e3), (self._place_of_home, np.arange(homes))))
        loads = {"id": np.tile(self._loads["id"], (steps, 1))}
        for column, kilos in (("p_specified", p_kw), ("q_specified", q_kvar)):
            by_place = to_places @ kilos.swapaxes(0, 1).reshape(homes, -1)
            by_place = by_place.reshape(-1, steps, *kilos.shape[2:])
            loads[column] = np.ascontiguousarray(by_place.swapaxes(0, 1))
        wanted = source_vm_pu[:, None] * self._source_shares
        result = self._with_sources_at(wanted, lambda inner: self._batch(loads, inner))
        if result is None:  # some step never came to rest, and must not spoil the others
            return super().solve_batch(p_kw, q_kvar, source_vm_pu)
        absent = {part: initialize_array(self._output, part, (steps, 0)) for part in RESULTS}
        taps = np.tile(self._taps, (steps, 1))
        figures: Json = self._figures(absent | result) | {"source_vm_pu": source_vm_pu}
        return Flow(trafo_tap_pos=taps, **figures) if np.isfinite(figures["p_kw"]).any() else None

    def _figures(self, result: Any) -> Json:
        node, source, line, trafo = result.values()

        def columns(values: Floats) -> Floats:
            return values if self.three_phase else values[..., None]

        def total_kilo(values: Floats) -> Any:
            return columns(values).sum(axis=(-2, -1)) / 1e3

        vm_pu = np.where(node["energized"][..., None], columns(node["u_pu"]), np.nan)
        return {
            "p_kw": total_kilo(source["p"]),
            "q_kvar": total_kilo(source["q"]),
            "losses_kw": sum(total_kilo(part["p_from"] + part["p_to"]) for part in (line, trafo)),
            **self._plain.figures(
                vm_pu[..., self._node_rows, :],
                columns(node["u_angle"])[..., self._node_rows, :],
                columns(np.maximum(line["i_from"], line["i_to"])),
                columns(np.array([trafo["i_from"], trafo["i_to"]])),
                columns(trafo["p_from"]) / 1e3,
            ),
        }

    def _one_step(self, sources_pu: Any) -> Any:
        if (wanted := sources_pu.tobytes()) != self._held:
            self._held, sources = wanted, self._sources
            sources["u_ref"], sources["u_ref_angle"] = np.abs(sources_pu), np.angle(sources_pu)
            self._model.update(update_data={Part.source: sources})
        for method, tolerance_pu in TOLERANCES_PU.items():
            with suppress(IterationDiverge, SparseMatrixError):
                return self._model.calculate_power_flow(
                    symmetric=not self.three_phase,
                    error_tolerance=tolerance_pu,
                    calculation_method=method,
                    output_component_types=self._parts,
                )
        return None

    def _batch(self, loads: Json, sources_pu: Any) -> Any:
        """With NaN in the steps that no method solves."""
        sources = {"id": np.tile(self._sources["id"], (len(sources_pu), 1))}
        sources |= {"u_ref": np.abs(sources_pu), "u_ref_angle": np.angle(sources_pu)}
        waiting, result = np.arange(len(sources_pu)), dict[Any, Any]()
        for method, tolerance_pu in TOLERANCES_PU.items():
            update: Any = {
                part: {name: values[waiting] for name, values in columns.items()}
                for part, columns in ((self._kind, loads), (Part.source, sources))
            }
            found = self._model.calculate_power_flow(
                symmetric=not self.three_phase,
                error_tolerance=tolerance_pu,
                calculation_method=method,
                update_data=update,
                output_component_types={part: RESULTS[part] for part in self._parts},
                continue_on_batch_error=True,
            )
            for part, columns in found.items() if result else ():
                for name in RESULTS[part]:
                    result[part][name][waiting] = columns[name]
            result = result or found
            if (error := self._model.batch_error) is None:
                return result
            waiting = waiting[error.failed_scenarios]
        for columns in result.values():
            for name, values in columns.items():
                values[waiting] = 0 if name == "energized" else np.nan
        return result

    def _with_sources_at(self, wanted_pu: Any, calculate: Callable[[Any], Any]) -> Any:
        """pandapower's slack holds the positive sequence, and has an impedance in the other two.

        Here it has one in all three, so a weak one's voltage is raised by what it drops.
        """
        inner_pu = wanted_pu
        for _ in range(MOST_ITERATIONS):
            result = calculate(inner_pu)
            if result is None or not self._weak:
                return result
            vm_pu, angle = (
                result[Part.node][name][..., self._source_rows, :] for name in ("u_pu", "u_angle")
            )
            drop = np.nan_to_num(wanted_pu - (vm_pu * np.exp(1j * angle)) @ TURN / 3)
            if np.abs(drop).max() < HELD_PU:
                return result
            inner_pu = inner_pu + drop
        return None


def _nodes(net: Any) -> pd.Series:
    """For each bus, the one that stands for all that switches join it to.

    power-grid-model's own links conduct so well that its iteration sometimes fails by rounding.
    """
    nodes, joining = net.bus.index.to_series(), net.switch[net.switch["et"] == "b"]
    for joined in nx.connected_components(nx.from_pandas_edgelist(joining, "bus", "element")):
        nodes[list(joined)] = min(joined)
    return nodes


def _convertible(net: Any, nodes: pd.Series) -> Any:
    """Without what the converter refuses or misreads."""
    net = copy(net)
    net.switch = net.switch[net.switch["et"] != "b"]
    for name, columns in BUS_COLUMNS.items():
        net[name] = net[name].assign(**{end: net[name][end].map(nodes) for end in columns})
    no_taps = dict.fromkeys(("tap_pos", "tap_neutral", "tap_step_percent"), 0.0)
    net.trafo = net.trafo[list(TRAFO_COLUMNS)].assign(tap_side="hv", **no_taps)
    for name in ("load", "asymmetric_load"):
        net[name] = net[name].assign(type="wye")
    return net


def _earth(trafo: Any, own: Any) -> None:
    """power-grid-model has no zero-sequence impedance, so one at the star point makes it up.

    It lets no delta feed a star without turning the phases. A zigzag then stands in for the star.
    """
    through = (own["vector_group"] == "YNyn").to_numpy()
    zigzag = ~through & (trafo["clock"] % 2 == 0)
    through = through & (trafo["clock"] % 2 == 0)
    trafo["winding_from"] = np.where(through, WindingType.wye_n, WindingType.delta)
    trafo["winding_to"] = np.where(zigzag, WindingType.zigzag_n, WindingType.wye_n)
    resistance = trafo["pk"] / trafo["sn"]
    z1 = resistance + 1j * np.copysign(np.sqrt(trafo["uk"] ** 2 - resistance**2), trafo["uk"])
    lacking = low_side_percent(own) / 100 - np.where(zigzag, ZIGZAG_SHARE, 1.0) * z1
    star_ohm = lacking * trafo["u2"] ** 2 / trafo["sn"] / 3
    trafo["r_grounding_to"], trafo["x_grounding_to"] = star_ohm.real, star_ohm.imag
    trafo["i0_zero_sequence"] = trafo["p0_zero_sequence"] = 0.0
