"""The choice of a power-flow engine."""

import numpy as np

from feederlab.core.events import Journal
from feederlab.grids.flow import Engine, Flow, SingleBus
from feederlab.grids.network import Network

TOLERANCES = {
    "p_kw": 5e-3,
    "losses_kw": 5e-3,
    "bus_vm_pu": 1e-5,
    "line_loading_percent": 0.05,
    "trafo_loading_percent": 0.25,
}
PROBES_KW = (1.5, -1.5)


def open_engine(
    network: Network | None,
    buses: list[int],
    choice: str,
    journal: Journal,
    three_phase: bool = False,
) -> Engine:
    """`auto` takes the fast engine if it agrees with `runpp` on this network."""
    if network is None:
        return SingleBus()
    from feederlab.grids.fast_engine import FastEngine  # slow to import
    from feederlab.grids.reference_engine import ReferenceEngine

    if choice == "fast":
        return FastEngine(network, buses, three_phase)
    if choice == "auto":
        if (reason := _why_not_fast(network, buses)) is None:
            return FastEngine(network, buses, three_phase)
        journal.event("grid", "engine_fallback", f"Using pandapower, not the fast engine: {reason}")
    return ReferenceEngine(network, buses, three_phase=three_phase)


def _why_not_fast(network: Network, buses: list[int]) -> str | None:
    from feederlab.grids.fast_engine import FastEngine  # slow to import
    from feederlab.grids.reference_engine import ReferenceEngine

    if (key := (tuple(sorted(set(buses))), False)) not in network.checked:
        try:
            engines = FastEngine(network, buses), ReferenceEngine(network, buses, compiled=False)
            network.checked[key] = _disagreement(*engines, len(buses))
        except Exception as error:  # the converter has no error type of its own
            network.checked[key] = f"it cannot take this network ({type(error).__name__}: {error})"
    return network.checked[key]


def _disagreement(fast: Engine, reference: Engine, homes: int) -> str | None:
    for mean_kw in PROBES_KW:
        p_kw = mean_kw * (1 + 0.5 * np.cos(np.arange(homes)))
        if fast.solve(p_kw, 0.3 * p_kw) is None:  # a weak grid, or very many places for power
            p_kw /= 20
        ours, theirs = fast.solve(p_kw, 0.3 * p_kw), reference.solve(p_kw, 0.3 * p_kw)
        if ours is None or theirs is None:
            return f"the check at {mean_kw} kW a home did not converge"
        if names := differing(ours, theirs):
            return f"{', '.join(names)} differ from runpp's"
    return None


def differing(ours: Flow, theirs: Flow) -> list[str]:
    """The quantities in which two flows are further apart than the tolerances."""
    return [
        name
        for name, tolerance in TOLERANCES.items()
        if not np.allclose(
            np.nan_to_num(getattr(ours, name)),
            np.nan_to_num(getattr(theirs, name)),
            rtol=1e-4 if name.endswith("_kw") else 0,
            atol=tolerance,
        )
    ]
