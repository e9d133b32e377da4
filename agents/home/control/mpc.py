"""Model predictive control (Hidalgo Rodríguez 2020, sections 2.2, 3.2 and 4.3)."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from feederlab.agents.choices import RESERVE_FACTORS
from feederlab.agents.home.control.controller import Controller, Decision, Situation
from feederlab.agents.home.control.rules import follow_rules
from feederlab.core.messages import Signal
from feederlab.core.types import Floats, Json
from feederlab.devices import plant
from feederlab.devices.state import SetPoints
from feederlab.planning.device_stores import Margins
from feederlab.planning.objectives import Aims, problem_of
from feederlab.planning.problem import (
    LIMIT_EUR_PER_KWH,
    HomeProblem,
    Schedule,
    Terms,
    level,
    schedule_from_json,
    to_json,
)
from feederlab.planning.surplus import SURPLUS_OBJECTIVES, peak_share, weighed

if TYPE_CHECKING:
    from feederlab.planning.solver.planner import SolverPlanner

VERIFY_GAP = 5e-4


class Mpc(Controller):
    """Plans the best use of the stores over the horizon, and follows the plan until the next."""

    name = "mpc"
    follows_signals = True
    _followed: tuple[int, Schedule] | None = None  # with the step at which it begins
    _unsignalled: tuple[object, HomeProblem] | None = None
    _quickly_solved: HomeProblem | None = None

    def plans_in(self, step: int) -> bool:
        """Whether it makes a new plan in this step. In any other, signals change nothing."""
        if self._followed is None:
            return True
        first, schedule = self._followed
        return step % self._interval == 0 or not 0 < step - first < len(schedule.net_kw)

    def problem(self, situation: Situation) -> HomeProblem:
        """The problem under the situation's signal. The rest is the same in every round."""
        key = situation.step, situation.state
        if self._unsignalled is None or self._unsignalled[0] != key:
            self._unsignalled = key, self._own_problem(situation)
        problem = self._unsignalled[1]
        return with_signal(problem, situation.signal) if situation.signal else problem

    def follow(
        self, step: int, schedule: Schedule, quickly_solved: HomeProblem | None = None
    ) -> Decision:
        """Take up a plan that begins with this step."""
        self._followed, self._quickly_solved = (step, schedule), quickly_solved
        return decision_at(schedule, 0)

    def decide(self, situation: Situation) -> Decision:
        return self.decide_all([(self, situation)])[0]

    @classmethod
    def decide_all(cls, cases: Sequence[tuple[Self, Situation]]) -> list[Decision]:
        from feederlab.planning.fast.planner import plan_fleet  # slow to import

        problems = {c: c.problem(situation) for c, situation in cases if c.plans_in(situation.step)}
        fast = {c: p for c, p in problems.items() if c.settings.planner != "solver" and not p.rooms}
        schedules = dict(zip(fast, plan_fleet(list(fast.values())), strict=True))
        decisions = []
        for controller, situation in cases:
            if controller in fast:
                decision = controller.follow(
                    situation.step, schedules[controller], fast[controller]
                )
            elif controller in problems:
                decision = controller._solve(situation, problems[controller])
            else:
                assert controller._followed is not None
                (first, schedule), controller._quickly_solved = controller._followed, None
                decision = decision_at(schedule, situation.step - first)
            decisions.append(decision)
        return decisions

    def verify(self, decision: Decision) -> Json | None:
        """Solve the quick planner's problem again with the solver, under the same signal."""
        from feederlab.planning.solver.highs import NoSolutionError
        from feederlab.planning.solver.planner import SolverPlanner

        if not (self._quickly_solved and self._followed):
            return None
        problem, schedule, settings = self._quickly_solved, self._followed[1], self.settings
        planner = SolverPlanner(VERIFY_GAP, settings.solver_time_limit_s, settings.solver)
        try:
            reference = planner.plan(problem)
        except NoSolutionError as error:
            self.context.journal.event(self.context.id, "time_limit", f"Not verified: {error}")
            return None
        assert self._unsignalled is not None
        return {
            "home": self.context.id,
            "extra_eur": problem.cost_eur(schedule) - problem.cost_eur(reference),
            "turnover_eur": self._unsignalled[1].turnover_eur(reference),
            "solver_finished": not reference.note,
        }

    def adjust(self, situation: Situation, held: SetPoints) -> SetPoints:
        """Hold the planned net power: the battery makes up for what the others do differently."""
        _, flows = plant.apply(self.home, situation.state, held, situation.now, situation.hours)
        planned_kw, real_kw = (
            x.heat_pump_kw + x.heater_kw + x.ev_kw - x.chp_kw for x in (held, flows)
        )
        planned_kw += held.floor_pump_kw + held.floor_heater_kw + held.water_heater_kw
        return held._replace(battery_kw=held.battery_kw + planned_kw - real_kw)

    @cached_property
    def _interval(self) -> int:
        return max(self.context.clock.steps_in(self.settings.replan_minutes), 1)

    def margins(self, situation: Situation) -> Margins:
        settings = self.settings
        reserve = settings.reserve_fraction * RESERVE_FACTORS[situation.preferences.comfort]
        headroom = settings.headroom_fraction
        return Margins(min(reserve, 1 - headroom), headroom, settings.end_fraction)

    def _own_problem(self, situation: Situation) -> HomeProblem:
        problem, objective = self.unpriced(situation), self.settings.objective
        if objective not in SURPLUS_OBJECTIVES:
            return problem
        return weighed([problem], peak_share(objective, self.settings.peak_weight))[0]

    def unpriced(self, situation: Situation) -> HomeProblem:
        """The home's own problem, before any prices on surplus and peak replace its tariff."""
        settings, wishes = self.settings, situation.preferences
        aims = Aims(
            objective=wishes.objective if settings.objective == "cost" else settings.objective,
            alpha=settings.alpha,
            beta=settings.beta,
            margins=self.margins(situation),
            plans_rooms=settings.planner != "fast",
        )
        hours = self.context.clock.hours
        return problem_of(self.home, situation.state, situation.outlook(), hours, aims)

    @cached_property
    def _solver(self) -> "SolverPlanner":
        from feederlab.planning.solver.planner import (  # slow to import
            RoundingPlanner,
            SolverPlanner,
        )

        settings = self.settings
        kind = SolverPlanner if settings.planner == "solver" else RoundingPlanner
        return kind(settings.solver_gap, settings.solver_time_limit_s, settings.solver)

    def _solve(self, situation: Situation, problem: HomeProblem) -> Decision:
        from feederlab.planning.solver.highs import NoSolutionError

        event, home = self.context.journal.event, self.context.id
        try:
            schedule = self._solver.plan(problem)
        except NoSolutionError as error:
            event(home, "fallback", f"{error}; the home follows the rules in this step")
            self._followed = None
            return Decision(
                follow_rules(self.home, situation.state, situation.now, situation.hours)
            )
        if schedule.note:
            event(home, "time_limit", f"{schedule.note}; its best plan so far applies")
        quick = self.settings.planner != "solver"
        return self.follow(situation.step, schedule, problem if quick else None)

    def save(self) -> Json:
        if self._followed is None or self._interval == 1:
            return {}
        return {"first": self._followed[0], "schedule": to_json(self._followed[1])}

    def restore(self, state: Json) -> None:
        if "schedule" in state:
            self._followed = state["first"], schedule_from_json(state["schedule"])


def decision_at(schedule: Schedule, step: int) -> Decision:
    """Beyond the plan's end, its last net power repeats."""
    powers: Json = {name: power.item(step) for name, power in schedule.power_kw.items()}
    if schedule.rooms_kw:
        powers["rooms_kw"] = tuple(heat.item(step) for heat in schedule.rooms_kw)
    net_kw = np.pad(schedule.net_kw[step:], (0, step), "edge") if step else schedule.net_kw
    return Decision(SetPoints(**powers), net_kw)


def with_signal(problem: HomeProblem, signal: Signal) -> HomeProblem:
    """The problem with the signal's terms in its cost."""
    steps, terms = len(problem.fixed_kw), problem.terms
    if signal.adder_eur_per_kwh is not None:
        adder = _padded(signal.adder_eur_per_kwh, steps)
        terms = Terms(
            terms.import_eur_per_kwh + adder, terms.export_eur_per_kwh + adder, *terms[2:]
        )
    if signal.pull_eur_per_kw2h is not None:
        pull = _padded(signal.pull_eur_per_kw2h, steps)
        terms = terms.pulled(pull, _padded(signal.target_kw, steps))
    if not (signal.max_net_kw is signal.min_net_kw is signal.max_controllable_kw is None):
        terms = _limited(terms, problem.fixed_kw, signal)
    problem = problem.under(terms, problem.end_eur_per_kwh + signal.end_adder_eur_per_kwh)
    return problem.relaxed() if signal.relaxed else problem


def _limited(own: Terms, fixed_kw: Floats, signal: Signal) -> Terms:
    steps, free = len(fixed_kw), own.max_net_kw  # without a signal there are no limits
    most = _padded(signal.max_net_kw, steps, free)
    if signal.max_controllable_kw is not None:
        most = np.minimum(most, fixed_kw + _padded(signal.max_controllable_kw, steps, 2 * free))
    least = _padded(signal.min_net_kw, steps, own.min_net_kw)
    price = np.where(
        (most < free) | (least > own.min_net_kw), LIMIT_EUR_PER_KWH, own.limit_eur_per_kwh
    )
    return own._replace(min_net_kw=least, max_net_kw=most, limit_eur_per_kwh=price)


def _padded(series: Floats | None, steps: int, default: Floats | None = None) -> Floats:
    """A signal's series over the whole horizon. Where it is silent, `default` or else 0 holds."""
    if series is not None and series.ndim == 0:
        return level(series.item(), steps)
    if series is not None and len(series) >= steps:
        return series if len(series) == steps else series[:steps]
    default = level(0.0, steps) if default is None else default
    return default if series is None else np.append(series, default[len(series) :])
