"""SCIP, which takes squares beside binaries. It is the optional extra `scip`."""

import io
import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any

from pyomo.common.tee import capture_output
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.factory import SolverFactory

from feederlab.core.interruption import TICK_S, stop_if_interrupted
from feederlab.planning.solver.highs import NoSolutionError


class Scip:
    """Holds a model like `PersistentHighs`, but reads it anew for each solve."""

    def __init__(self, model: Any, gap: float, time_limit_s: float) -> None:
        self.model = model
        self.bound: float | None = None
        self._parameters = {
            "limits/gap": gap,
            "limits/absgap": gap / 10,
            "limits/time": time_limit_s,
            "misc/catchctrlc": False,  # or Ctrl-C would end this solve alone, and the run go on
        }

    def solve(self) -> str:
        # Pyomo's own `solve` holds Python's lock meanwhile, so that no thread could hear Ctrl-C.
        interface = SolverFactory("scip_direct")
        config = interface.config(value={"timer": HierarchicalTimer()})
        scip, solution, _ = interface._create_solver_model(self.model, config)
        scip.hideOutput()
        scip.setParams(self._parameters)
        _optimize(scip)
        status = scip.getStatus()
        if not scip.getNSols():
            raise NoSolutionError(f"SCIP found no solution ({status})")
        solution.load_vars()
        self.bound = scip.getDualbound()
        return "" if status in ("optimal", "gaplimit") else f"SCIP stopped ({status})"


def _optimize(scip: Any) -> None:
    solving = None
    try:
        with capture_output(io.StringIO(), capture_fd=True):  # its LP solver prints regardless
            solving = _thread(os.getpid()).submit(scip.optimizeNogil)
            while wait([solving], TICK_S).not_done:
                stop_if_interrupted()
    finally:
        while solving and not solving.done():
            scip.interruptSolve()
            wait([solving], TICK_S)
    stop_if_interrupted()
    solving.result()


@cache
def _thread(process: int) -> ThreadPoolExecutor:
    """One for all solves of a process. None survives a fork."""
    return ThreadPoolExecutor(1, "scip")
