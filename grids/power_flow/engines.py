"""The choice of a power-flow engine."""

from functools import lru_cache

import numpy as np

from feederlab.core.errors import InputError, Problem
from feederlab.core.events import Journal
from feederlab.core.types import Floats
from feederlab.grids.control import taps
from feederlab.grids.network import Network
from feederlab.grids.power_flow.branches import unlike_lines
from feederlab.grids.power_flow.flow import Engine, Flow, SingleBus
from feederlab.grids.tables import REGULATING, in_service, listed

AGREED = "agreed"
TOLERANCES = {
    "p_kw": 5e-3,
    "losses_kw": 5e-3,
    "bus_vm_pu": 1e-5,
    "line_loading_percent": 0.05,
    "trafo_loading_percent": 0.25,
    "trafo3w_loading_percent": 0.25,
    "bus_phase_vm_pu": 5e-5,
    "bus_unbalance_percent": 5e-3,
    "line_phase_loading_percent": 0.05,
}
# A probe is this much for each home, but enough in all to show a wrong impedance.
PROBE_KW, LEAST_PROBE_KW = 1.5, 30.0
PROBE_BY_PHASE = (0.5, 0.3, 0.2)
NEAR_COLLAPSE_PU = 0.25  # so far from rated voltage, a flow may have several solutions


def open_engine(
    network: Network | None,
    buses: list[int],
    choice: str,
    journal: Journal,
    three_phase: bool = False,
) -> Engine:
    """`auto` takes the fast engine if it agrees with pandapower here. `fast` must agree.

    `AGREED` takes it unchecked, for a search among variants of a network on which it agrees.
    """
    if network is None:
        return SingleBus()
    from feederlab.grids.power_flow.fast_engine import FastEngine  # slow to import

    if choice == AGREED:
        return FastEngine(network, buses, three_phase)
    if choice == "fast":
        require_fast(network, buses, three_phase)
    if choice != "pandapower":
        if (reason := _why_not_fast(network, buses, three_phase)) is None:
            return FastEngine(network, buses, three_phase)
        journal.event("grid", "engine_fallback", f"Using pandapower, not the fast engine: {reason}")
    return reference_engine(network, buses, three_phase)


def reference_engine(
    network: Network, buses: list[int], three_phase: bool = False, compiled: bool = True
) -> Engine:
    from feederlab.grids.power_flow import reference_engine as own  # slow to import

    kind = own.ThreePhaseReferenceEngine if three_phase else own.ReferenceEngine
    return kind(network, buses, compiled)


def require_fast(network: Network, buses: list[int], three_phase: bool) -> None:
    """Raises InputError unless the fast engine agrees with pandapower on this network."""
    if reason := _why_not_fast(network, buses, three_phase):
        message = f'the fast engine is unfit for this grid: {reason}. Choose "auto".'
        raise InputError("grid", [Problem("grid.engine", message)])


def _why_not_fast(network: Network, buses: list[int], three_phase: bool) -> str | None:
    return _compared(network, tuple(sorted(set(buses))), three_phase)


@lru_cache(maxsize=8)
def _compared(network: Network, places: tuple[int, ...], three_phase: bool) -> str | None:
    from feederlab.grids.power_flow.fast_engine import FastEngine  # slow to import

    used = {name: in_service(network.net, name).index for name in REGULATING}
    unknown = [listed(name, rows) for name, rows in used.items() if len(rows)]
    if unknown := [*unknown, *unlike_lines(network.net)]:
        return f"it cannot calculate {'; '.join(unknown)}"
    reference = reference_engine(network, list(places), three_phase, compiled=False)
    try:
        fast = FastEngine(network, list(places), three_phase)
        return _disagreement(fast, reference, network, len(places))
    except Exception as error:  # the converter has no error type of its own
        return f"it cannot take this network ({type(error).__name__}: {error})"


def _disagreement(fast: Engine, reference: Engine, network: Network, homes: int) -> str | None:
    """First the homes draw power. Then they feed it in, at other taps."""
    for sign, positions in ((1, None), (-1, taps.neighbouring_positions(network.net))):
        fast.set(None, positions)
        reference.set(None, positions)
        for share in (1, 0.2, 0.02):  # less for a weak grid, or very many places for power
            p_kw = sign * share * _probe_kw(homes, fast.three_phase)
            ours = fast.solve(p_kw, 0.3 * p_kw)
            if not ours or (share == 1 and (np.abs(ours.voltages - 1) > NEAR_COLLAPSE_PU).any()):
                continue
            if theirs := reference.solve(p_kw, 0.3 * p_kw):
                break
        else:
            return "the power flow that checks it has no solution"
        if names := differing(ours, theirs):
            return f"{', '.join(names)} differ from pandapower's"
    return None


def _probe_kw(homes: int, three_phase: bool) -> Floats:
    mean_kw = max(PROBE_KW, LEAST_PROBE_KW / max(homes, 1))
    p_kw = mean_kw * (1 + 0.5 * np.cos(np.arange(homes)))
    return np.outer(p_kw, PROBE_BY_PHASE) if three_phase else p_kw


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
