"""HiGHS holding one Pyomo model between solves."""

from typing import Any

import pyomo.environ as pyo
from highspy import SolutionStatus
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from feederlab.core.errors import FeederlabError
from feederlab.core.interruption import interruption, stop_if_interrupted
from feederlab.planning.solver.formulation.parts import DIGITS, UNREAD

CONSTRAINTS_AT_ONCE = 500  # handed over between two looks at Ctrl-C


class NoSolutionError(FeederlabError):
    """The solver stopped without a feasible solution."""


class _QuietHighs(Highs):  # type: ignore[misc]
    """Pyomo's interface, with HiGHS silent and stopped by Ctrl-C on any thread.

    Pyomo turns HiGHS's log on, and diverts the whole process's output during a solve. Between
    solves the log then reaches the terminal, with a warning for each coefficient set to zero.
    """

    def add_constraints(self, cons: list[Any]) -> None:
        for first in range(0, len(cons), CONSTRAINTS_AT_ONCE):
            stop_if_interrupted()
            super().add_constraints(cons[first : first + CONSTRAINTS_AT_ONCE])

    def _solve(self, timer: Any) -> Any:
        highs, interrupted = self._solver_model, interruption()
        for name, value in {"output_flag": False, **self.highs_options}.items():
            highs.setOptionValue(name, value)
        if self.config.warmstart:
            self._warm_start()
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.clear()
            callback.subscribe(lambda event: event.interrupt(interrupted.is_set()))
        highs.run()
        stop_if_interrupted()
        return self._postsolve(timer)


class PersistentHighs:
    """Only the model's mutable parameters may change between solves."""

    def __init__(
        self, model: Any, gap: float, time_limit_s: float, interior_point: bool = False
    ) -> None:
        self.model = model
        self.bound: float | None = None
        self._solver, self._time_limit_s = _QuietHighs(), time_limit_s
        wanted = (var for var in model.component_objects(pyo.Var) if var.doc != UNREAD)
        self._read = [entry for var in wanted for entry in var.values()]
        self._solver.config.load_solution = False
        self._solver.highs_options = {"mip_rel_gap": gap, "mip_abs_gap": gap / 10}
        if interior_point:
            self._solver.highs_options["solver"] = "ipm"
        for check in self._solver.update_config:
            if check not in ("update_params", "treat_fixed_vars_as_params"):
                self._solver.update_config[check] = False

    def solve(self, warm_start: bool = False, keep_basis: bool = False) -> str:
        """Load the best solution into the model. Returns why it is not optimal, if it is not.

        A `warm_start` is from the values that the model's variables have.
        """
        # For an LP, though not for a MILP, HiGHS counts all earlier solves against the limit.
        highs = self._solver._solver_model
        spent_s = highs.getRunTime() if highs and highs.getInfo().mip_node_count < 0 else 0.0
        # Or the last basis would choose among equal optima, and a resumed run would differ.
        if highs and not keep_basis:
            highs.clearSolver()
        self._solver.highs_options["time_limit"] = float(spent_s + self._time_limit_s)
        self._solver.config.warmstart = warm_start
        result = self._solver.solve(self.model)
        status = result.termination_condition
        # At a time limit, Pyomo takes any point for a solution, even one that breaks constraints.
        point = self._solver._solver_model.getInfo().primal_solution_status
        feasible = point == SolutionStatus.kSolutionStatusFeasible
        if result.best_feasible_objective is None or not feasible:
            raise NoSolutionError(f"HiGHS found no solution ({status.name})")
        result.solution_loader.load_vars(self._read)
        self.bound = result.best_objective_bound and round(result.best_objective_bound, DIGITS)
        return "" if status == TerminationCondition.optimal else f"HiGHS stopped ({status.name})"
