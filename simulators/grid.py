"""The grid simulator."""

from dataclasses import replace

import numpy as np

from feederlab.core.errors import RunError
from feederlab.core.types import Floats, Json
from feederlab.grids.changes import TapChanger
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.control.operation import Operation, Site
from feederlab.grids.limits.generation_rise import GenerationRise
from feederlab.grids.limits.settings import Limits
from feederlab.grids.limits.watch import Watch
from feederlab.grids.network import Network
from feederlab.grids.power_flow.engines import open_engine
from feederlab.inputs.upstream import Upstream
from feederlab.simulators.base import Adapter, as_lists

NO_FLOW: Json = {}
# What other simulators may add at a bus: whether to active or reactive power, and its sign.
BUS_INPUTS = {
    "P_load[MW]": (0, 1),
    "P_gen[MW]": (0, -1),
    "Q_load[MVar]": (1, 1),
    "Q_gen[MVar]": (1, -1),
}


class GridSimulator(Adapter):
    """Solves the power flow. `realised` is the homes' power as the grid took it."""

    model = "Grid"
    inputs = ("power",)
    outputs = ("flow", "realised", "outside", "P[MW]", "Q[MVar]")
    child_model, child_attrs = "Bus", (*BUS_INPUTS, "Vm[pu]")

    def build(self, config: Json) -> None:
        network = Network.from_json(config["net"]) if config.get("net") else None
        engine = config.get("engine", "auto")
        every = network.net.bus.index.tolist() if network and self.has_children else []
        self.children = {f"Bus-{bus}": {"index": bus, "row": row} for row, bus in enumerate(every)}
        self._idle = {name: [0.0] * len(config["buses"]) for name in ("p_kw", "q_kvar")}
        self._three_phase = config.get("three_phase", False)
        sites = [
            Site(**site) for site in config.get("sites") or [{"bus": b} for b in config["buses"]]
        ]
        buses, changer = [*config["buses"], *every], config.get("tap_changer")
        changer = None if changer is None else TapChanger.model_validate(changer)
        sites += map(Site, every)
        inverters = Inverters.model_validate(config.get("inverters", {}))
        self.operation = Operation(
            open_engine(network, buses, engine, self.journal, self._three_phase),
            network,
            sites,
            inverters,
            changer,
            self.journal,
        )
        limits, minutes = Limits.model_validate(config.get("limits", {})), self.clock.step_minutes
        self.watch = network and Watch(
            network, limits, minutes, changer.target_pu if changer else None
        )
        self._rise = None
        if network and limits.max_generation_rise_pu:
            self._rise = GenerationRise(network, sites, inverters, engine, self._three_phase)
        upstream = Upstream.model_validate(config.get("upstream", {}))
        self._upstream_pu = upstream.by_step(self.clock, network.source_kv) if network else None

    def advance(self, step: int, inputs: Json) -> None:
        power = inputs.get("power") or self._idle
        whole = {name: np.asarray(own, float) for name, own in power.items()}
        whole = self._with_buses(whole) if self.children else whole
        if not np.isfinite(whole["p_kw"].sum() + whole["q_kvar"].sum()):
            raise RunError(f"in step {step}, a power that reached the grid is NaN or infinite")
        series, homes = self._upstream_pu, len(power["p_kw"])
        upstream_pu = None if series is None else series.item(step + self.clock.warmup_steps)
        flow, realised = self.operation.step(whole, upstream_pu)
        if flow is None:
            detail = f"The power flow has no solution for {sum(power['p_kw']):.0f} kW of homes"
            self.journal.event("grid", "not_converged", detail)
        elif self._rise:
            rise_pu = self._rise.of(whole | realised, flow.source_vm_pu)
            flow = replace(flow, bus_generation_rise_pu=rise_pu)
        outside = dict.fromkeys(("voltage_outside", "line_outside", "trafo_outside"), 0)
        if watch := self.watch:
            if step == 0:
                watch.forget_elements()
            outside = watch.unknown(self._three_phase)
            outside |= watch.look(flow, self.journal) if flow else {}
            if flow and watch.limits.has_budgets:
                flow = replace(flow, bus_idle_pu=watch.idle_pu(flow))
        self.values |= {
            "flow": self.sendable(vars(flow)) if flow else NO_FLOW,
            "P[MW]": float(flow.p_kw) / 1e3 if flow else None,
            "Q[MVar]": float(flow.q_kvar) / 1e3 if flow else None,
            "realised": self.sendable({name: values[:homes] for name, values in realised.items()}),
            "outside": outside,
        }
        self.finish(step)

    def _with_buses(self, power: dict[str, Floats]) -> dict[str, Floats]:
        """After the homes' power, what other simulators add at each bus."""
        added = np.zeros((3, len(self.children)))
        for eid, given in self.child_inputs.items():
            for name, by_source in given.items():
                kind, sign = BUS_INPUTS[name]
                kilos = 1e3 * sign * np.array(list(by_source.values()), float)
                added[kind, self.children[eid]["row"]] += kilos.sum()
                if kind == 0:  # what one source feeds in, no other's load takes away
                    added[2, self.children[eid]["row"]] -= kilos[kilos < 0].sum()
        more = dict(zip(("p_kw", "q_kvar", "other_plants_kw"), added, strict=True))
        power = {"other_plants_kw": np.zeros_like(power["p_kw"])} | power
        return {name: np.append(own, more.get(name, 0 * added[0])) for name, own in power.items()}

    def child_values(self, child: Json) -> Json:
        flow = self.values["flow"]
        return {"Vm[pu]": flow["bus_vm_pu"][child["row"]] if flow else None}

    def save(self) -> Json:
        taps = self.operation.taps.tolist()
        return {
            "flow": as_lists(self.values["flow"]),
            "taps": taps,
            "watch": self.watch and self.watch.save(),
        }

    def restore(self, state: Json) -> None:
        self.values["flow"], self.operation.taps = state["flow"], np.array(state["taps"], float)
        if self.watch:
            self.watch.restore(state["watch"])
