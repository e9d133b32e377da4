"""The reference power flow: pandapower's `runpp` at every step."""

import numpy as np
import pandapower as pp

from feederlab.core.types import Floats
from feederlab.grids.files import quietly
from feederlab.grids.flow import Flow, phase_figures
from feederlab.grids.network import Network, losses_kw


class ReferenceEngine:
    name = "pandapower"

    def __init__(
        self, network: Network, buses: list[int], compiled: bool = True, three_phase: bool = False
    ) -> None:
        """pandapower's numba code takes seconds to compile; leave it out for a few solves."""
        self.three_phase = three_phase
        self._net, self._loads = network.with_homes(buses, three_phase)
        self._compiled, self._source_vm_pu = compiled, network.source_vm_pu

    def set(self, source_vm_pu: float | None, taps: Floats | None) -> None:
        if source_vm_pu is not None:
            self._net.ext_grid["vm_pu"] = self._source_vm_pu = source_vm_pu
        if taps is not None:
            self._net.trafo["tap_pos"] = taps

    def _solve_phases(self, p_kw: Floats, q_kvar: Floats) -> Flow | None:
        net = self._net

        def phases(table: str, column: str) -> Floats:
            return np.array(net[f"res_{table}_3ph"][[column.format(x) for x in "abc"]], float)

        columns = [
            f"{x}_{phase}_{unit}" for x, unit in (("p", "mw"), ("q", "mvar")) for phase in "abc"
        ]
        net.asymmetric_load.loc[self._loads, columns] = np.hstack([p_kw, q_kvar]) / 1e3
        try:
            with quietly():
                pp.runpp_3ph(net, numba=self._compiled)
        except pp.LoadflowNotConverged:
            return None
        if not np.isfinite(source_mw := phases("ext_grid", "p_{}_mw")).all():
            return None
        lines, trafos = (phases(table, "loading_{}_percent") for table in ("line", "trafo"))
        angles = np.radians(phases("bus", "va_{}_degree"))
        return Flow(
            p_kw=1e3 * source_mw.sum(),
            q_kvar=1e3 * phases("ext_grid", "q_{}_mvar").sum(),
            losses_kw=1e3
            * sum(np.nansum(phases(table, "pl_{}_mw")) for table in ("line", "trafo")),
            source_vm_pu=self._source_vm_pu,
            trafo_p_kw=1e3 * phases("trafo", "p_{}_hv_mw").sum(axis=1),
            trafo_tap_pos=net.trafo["tap_pos"].to_numpy(float, copy=True),
            **phase_figures(phases("bus", "vm_{}_pu"), angles, lines, trafos),
        )

    def solve(self, p_kw: Floats, q_kvar: Floats) -> Flow | None:
        if self.three_phase:
            return self._solve_phases(p_kw, q_kvar)
        net = self._net
        net.load.loc[self._loads, ["p_mw", "q_mvar"]] = np.column_stack([p_kw, q_kvar]) / 1e3
        try:
            with quietly():
                pp.runpp(net, numba=self._compiled)
        except pp.LoadflowNotConverged:
            return None
        return Flow(
            p_kw=1e3 * net.res_ext_grid["p_mw"].sum(),
            q_kvar=1e3 * net.res_ext_grid["q_mvar"].sum(),
            losses_kw=losses_kw(net),
            source_vm_pu=self._source_vm_pu,
            bus_vm_pu=net.res_bus["vm_pu"].to_numpy(copy=True),
            line_loading_percent=net.res_line["loading_percent"].to_numpy(copy=True),
            trafo_p_kw=1e3 * net.res_trafo["p_hv_mw"].to_numpy(),
            trafo_loading_percent=net.res_trafo["loading_percent"].to_numpy(copy=True),
            trafo_tap_pos=net.trafo["tap_pos"].to_numpy(float, copy=True),
            trafo3w_loading_percent=net.res_trafo3w["loading_percent"].to_numpy(float, copy=True),
        )
