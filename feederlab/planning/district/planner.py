"""A plan for many homes with a shared goal (Hidalgo Rodríguez 2020, section 4.4)."""

from collections.abc import Sequence
from typing import NamedTuple

from feederlab.core.interruption import stop_if_interrupted
from feederlab.core.types import Floats
from feederlab.planning.auto import plan_any
from feederlab.planning.district.goals import Separable, SurplusAndPeak
from feederlab.planning.district.model import DistrictModel
from feederlab.planning.problem import HomeProblem, Schedule
from feederlab.planning.solver.formulation import home
from feederlab.planning.solver.highs import NoSolutionError
from feederlab.planning.surplus import Weights, peak_kw, surplus_kwh

SWEEPS = 3


class DistrictPlan(NamedTuple):
    """No plan costs less than `bound_eur`. `note` says why the solver stopped early."""

    schedules: list[Schedule]
    cost_eur: float
    bound_eur: float | None
    note: str = ""


def district_cost_eur(
    problems: Sequence[HomeProblem],
    schedules: Sequence[Schedule],
    others_kw: Floats,
    goal: Separable,
) -> float:
    own = sum(
        goal.own(p).cost_eur(schedule) for p, schedule in zip(problems, schedules, strict=True)
    )
    return own + goal.cost_eur(_total_kw(schedules, others_kw), problems[0].hours)


class DistrictPlanner:
    """Solves the relaxation and rounds it. Only if that is not proven good enough does
    HiGHS branch, starting from the rounded plan: from nothing it finds none in minutes.

    `others_kw` is the power of all that is not planned here.
    """

    def __init__(self, gap: float, time_limit_s: float) -> None:
        self._gap = gap
        self._relaxed = DistrictModel(gap, time_limit_s, binary_steps=0)
        self._whole = DistrictModel(gap, time_limit_s)

    def plan(self, problems: list[HomeProblem], others_kw: Floats, goal: Separable) -> DistrictPlan:
        schedules, bound, note, unfit = self._relaxation(problems, others_kw, goal)
        if unfit or note:
            schedules = _rounded(problems, schedules, others_kw, goal)
        cost = district_cost_eur(problems, schedules, others_kw, goal)
        best = DistrictPlan(schedules, cost, bound, note)
        if bound is None or not unfit or cost - bound <= self._gap * max(abs(cost), 1.0):
            return best
        (model := self._whole).load(problems, others_kw, goal)
        for block, problem, schedule in zip(model.blocks, problems, schedules, strict=True):
            home.start_from(block, problem, schedule)
        try:
            note = model.solver.solve(warm_start=True)
        except NoSolutionError as error:
            return best._replace(note=str(error))
        cost = district_cost_eur(problems, schedules := model.schedules(), others_kw, goal)
        if cost < best.cost_eur:
            best = DistrictPlan(schedules, cost, bound)
        return best._replace(bound_eur=max(bound, model.solver.bound or bound), note=note)

    def weighed(self, problems: list[HomeProblem], others_kw: Floats, share: float) -> Separable:
        """The goal in which surplus and peak each count relative to their own relaxed optimum."""
        if share in (0, 1):
            return SurplusAndPeak(Weights.of(share))
        goals = (SurplusAndPeak(Weights.of(alone)) for alone in (0, 1))
        least, flattest = (
            _total_kw(self._relaxation(problems, others_kw, goal)[0], others_kw) for goal in goals
        )
        norms = surplus_kwh(least, problems[0].hours), peak_kw(flattest)
        return SurplusAndPeak(Weights.of(share, *norms))

    def _relaxation(
        self, problems: list[HomeProblem], others_kw: Floats, goal: Separable
    ) -> tuple[list[Schedule], float | None, str, bool]:
        """Its schedules, its bound, why it has none, and whether the schedules need rounding."""
        (model := self._relaxed).load(list(map(goal.relaxed, problems)), others_kw, goal)
        try:
            note = model.solver.solve()
        except NoSolutionError as error:
            return plan_any(problems), None, str(error), True
        # Where bills do not count, only rounding breaks the ties between equal plans.
        unfit = not goal.bills or any(map(home.needs_binaries, model.blocks, problems))
        return model.schedules(), None if note else model.solver.bound, note, unfit


def _total_kw(schedules: Sequence[Schedule], others_kw: Floats) -> Floats:
    return sum((schedule.net_kw for schedule in schedules), others_kw)


def _rounded(
    problems: list[HomeProblem], schedules: list[Schedule], others_kw: Floats, goal: Separable
) -> list[Schedule]:
    """One home after another takes its best real plan against all the others' latest."""
    schedules, sweeps = list(schedules), []
    total_kw = aim_kw = _total_kw(schedules, others_kw)
    for _ in range(SWEEPS):
        for index, problem in enumerate(problems):
            stop_if_interrupted()
            rest_kw = total_kw - schedules[index].net_kw
            rooms_kw = schedules[index].rooms_kw
            (found,) = plan_any([goal.response(problem, rest_kw, aim_kw).serving(rooms_kw)])
            powers = list(found.power_kw.values())
            schedules[index] = problem.schedule(powers, rooms_kw, curtailed_kw=found.curtailed_kw)
            total_kw = rest_kw + schedules[index].net_kw
        sweeps.append(list(schedules))
    return min(sweeps, key=lambda found: district_cost_eur(problems, found, others_kw, goal))
