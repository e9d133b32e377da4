"""Plans for any homes: by the fast planner where it fits their devices, otherwise by the solver."""

from collections.abc import Sequence

from feederlab.planning.fast.fit import why_not_devices
from feederlab.planning.fast.planner import plan_fleet
from feederlab.planning.problem import HomeProblem, Schedule

GAP, TIME_LIMIT_S = 0.005, 10.0


def plan_any(problems: Sequence[HomeProblem]) -> list[Schedule]:
    fits = [not why_not_devices(problem.stores, problem.shared) for problem in problems]
    fast = iter(plan_fleet([problem for problem, fit in zip(problems, fits, strict=True) if fit]))
    return [next(fast) if fit else _solved(p) for p, fit in zip(problems, fits, strict=True)]


def _solved(problem: HomeProblem) -> Schedule:
    from feederlab.planning.solver.planner import SolverPlanner  # slow to import

    return SolverPlanner(GAP, TIME_LIMIT_S).plan(problem)
