"""Model predictive control (Hidalgo Rodríguez 2020, sections 2.2, 3.2 and 4.3)."""

from collections.abc import Sequence
from functools import cached_property
from operator import is_
from typing import TYPE_CHECKING

import numpy as np

from feederlab import Controller, Decision, SetPoints, Situation
from feederlab.toolkit import (
    RESERVE_FACTORS,
    SURPLUS_OBJECTIVES,
    Aims,
    Batch,
    HomeProblem,
    Json,
    Margins,
    Present,
    Schedule,
    batched,
    corrected,
    fixed_kw,
    follow_rules,
    peak_share,
    presents_of,
    problems_of,
    renewable_kw,
    schedule_from_json,
    to_json,
    weighed,
    why_not,
    why_not_devices,
    with_signal,
)

if TYPE_CHECKING:
    from feederlab.toolkit import RoundingPlanner, SolverPlanner

VERIFY_GAP = 5e-4


class Mpc(Controller):
    """Plans the best use of the stores over the horizon, and follows the plan until the next."""

    name = "mpc"
    battery_is_held_back = True
    follows_signals = True
    asked_for_pv = "negative-prices"
    followed: tuple[int, Schedule] | None = None  # with the step at which it begins
    _unsignalled: tuple[tuple[object, ...], HomeProblem] | None = None
    _fits_fast_planner = False  # that problem
    _quickly_solved: HomeProblem | None = None
    _present: tuple[object, object, Present] | None = None  # with what it is made from
    _rounder: "RoundingPlanner | None" = None

    def plans_in(self, step: int) -> bool:
        """Whether it makes a new plan in this step. In any other, signals change nothing."""
        if self.followed is None:
            return True
        first, schedule = self.followed
        return step % self._interval == 0 or not 0 < step - first < len(schedule.net_kw)

    def decide(self, situation: Situation) -> Decision:
        decision = self._planned(situation)
        if not self.followed:
            return decision
        (first, schedule), planned, changed = self.followed, decision.set_points.given, Json()
        is_fresh, is_measured = first == situation.step, self.settings.measurement == "present"
        if not is_fresh:
            changed = self._catching_up(situation, situation.step - first, schedule)
        elif not is_measured:
            changed = self._corrections(situation, planned, schedule)
        if schedule.curtailed_kw is not None:
            more_kw = sum(kw - planned[name] for name, kw in changed.items())
            changed["curtailed_kw"] = (
                schedule.curtailed_kw.item(0)
                if is_fresh and is_measured
                else _curtailed_kw(situation, situation.step - first, schedule, more_kw)
            )
        return Decision(SetPoints(**planned | changed), decision.net_kw) if changed else decision

    def _catching_up(self, situation: Situation, step: int, schedule: Schedule) -> Json:
        """In that `step` of an earlier plan."""
        until = step + self._interval - situation.step % self._interval
        planned = {name: kw[step:until] for name, kw in schedule.power_kw.items()}
        changed: Json = {}
        for kind, own in self.home.devices:
            changed |= kind.catching_up(
                own, situation.state, situation.now, planned, situation.hours
            )
        return changed

    def _corrections(self, situation: Situation, planned: Json, schedule: Schedule) -> Json:
        """By the home's fast control. A manager's dispatch is held like a negotiated plan."""
        known, now, state = self._present, situation.now, situation.state
        if not (known and known[0] is now and known[1] is state):  # the same in every round
            self._present = known = now, state, self.together(situation, presents_of)
        present, signal = known[2], situation.signal
        if situation.dispatched:
            return corrected(planned, schedule, None, present)
        if not (signal and (most_kw := signal.max_controllable_kw) is not None and most_kw.size):
            problem = self._quickly_solved or self.problem(situation)
            return corrected(planned, schedule, problem, present)
        # That limit moves with the household, so it is none on the net power.
        others = situation._replace(signal=signal.model_copy(update={"max_controllable_kw": None}))
        return corrected(planned, schedule, self.problem(others), present, most_kw.item(0))

    def _planned(self, situation: Situation) -> Decision:
        if situation.dispatched:
            return self._follow(situation.step, situation.dispatched)
        if not self.plans_in(situation.step):
            assert self.followed is not None
            (first, schedule), self._quickly_solved = self.followed, None
            return decision_at(schedule, situation.step - first)
        if planned := self.together(situation, _plan_quickly):
            return self._follow(situation.step, *planned)
        return self._solve(situation, self.problem(situation))

    def problem(self, situation: Situation, priced: bool = True) -> HomeProblem:
        """All but the signal is the same in every round of a step."""
        if not priced:
            return _unpriced([(self, situation)])[0]
        if not self._knows(situation):
            _describe([(self, situation)])
        assert self._unsignalled
        problem = self._unsignalled[1]
        return with_signal(problem, situation.signal) if situation.signal else problem

    def _made_from(self, situation: Situation) -> tuple[object, ...]:
        """All that the problem without a signal is made from."""
        return situation.state, situation.outlook, situation.preferences, self.home, self.settings

    def _knows(self, situation: Situation) -> bool:
        known = self._unsignalled
        return known is not None and all(map(is_, known[0], self._made_from(situation)))

    def _follow(
        self, step: int, schedule: Schedule, quickly_solved: HomeProblem | None = None
    ) -> Decision:
        """Take up a plan that begins with this step."""
        self.followed, self._quickly_solved = (step, schedule), quickly_solved
        return decision_at(schedule, 0)

    def verify(self, decision: Decision) -> Json | None:
        """Solve the quick planner's problem again with the solver, under the same signal."""
        from feederlab.toolkit import NoSolutionError, SolverPlanner

        if not (self._quickly_solved and self.followed):
            return None
        problem, schedule, settings = self._quickly_solved, self.followed[1], self.settings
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
        if not any(kind.balances for kind, _ in self.home.devices):
            return held

        def balanced(batch: Batch) -> list[SetPoints]:
            plant, outcome = batch.plant, batch.tried([held])
            name = next(device for device in plant.devices if device.balances).set_points[0].name
            moved = [device for device in outcome.metered_kw if device.ratings_kw.any()]
            planned_kw = sum(
                own.sign * getattr(held, own.name) for d in moved for own in d.set_points
            )
            real_kw = sum(
                outcome.metered_kw[device].item() for device in moved if not device.balances
            )
            return [held._replace(**{name: planned_kw - real_kw})]

        return batched([(self, situation)], balanced)[0]

    @cached_property
    def _interval(self) -> int:
        return max(self.context.clock.steps_in(self.settings.replan_minutes), 1)

    def margins(self, situation: Situation) -> Margins:
        settings = self.settings
        reserve = settings.reserve_fraction * RESERVE_FACTORS[situation.preferences.comfort]
        headroom = settings.headroom_fraction
        return Margins(min(reserve, 1 - headroom), headroom, settings.end_fraction)

    def aims(self, situation: Situation) -> Aims:
        settings, wishes = self.settings, situation.preferences
        return Aims(
            objective=wishes.objective if settings.objective == "cost" else settings.objective,
            alpha=settings.alpha,
            beta=settings.beta,
            margins=self.margins(situation),
            plans_rooms=settings.planner != "fast",
        )

    @property
    def _limits(self) -> tuple[float, float, str]:
        return self.settings.solver_gap, self.settings.solver_time_limit_s, self.settings.solver

    @cached_property
    def _exact(self) -> "SolverPlanner":
        from feederlab.toolkit import SolverPlanner  # slow to import

        return SolverPlanner(*self._limits)

    def _rounding(self) -> "RoundingPlanner":
        from feederlab.toolkit import RoundingPlanner

        self._rounder = self._rounder or RoundingPlanner(*self._limits)
        return self._rounder

    def _solve(self, situation: Situation, problem: HomeProblem) -> Decision:
        from feederlab.toolkit import NoSolutionError

        event, home = self.context.journal.event, self.context.id
        fits = not why_not_devices(problem.stores, problem.shared)
        quick = self.settings.planner != "solver" and fits
        try:
            schedule = (self._rounding() if quick else self._exact).plan(problem)
        except NoSolutionError as error:
            event(home, "fallback", f"{error}; the home follows the rules in this step")
            self.followed = None
            return Decision(follow_rules([(self, situation)])[0])
        if schedule.note:
            event(home, "time_limit", f"{schedule.note}; its best plan so far applies")
        return self._follow(situation.step, schedule, problem if quick else None)

    def save(self) -> Json:
        state: Json = {"basis": self._rounder.save()} if self._rounder else {}
        if self.followed is None or self._interval == 1:
            return state
        return state | {"first": self.followed[0], "schedule": to_json(self.followed[1])}

    def restore(self, state: Json) -> None:
        if basis := state.get("basis"):
            self._rounding().restore(basis)
        if "schedule" in state:
            self.followed = state["first"], schedule_from_json(state["schedule"])


def _unpriced(cases: Sequence[tuple[Mpc, Situation]]) -> list[HomeProblem]:
    def of(batch: Batch) -> list[HomeProblem]:
        (controller, first), situations = batch.cases[0], [own for _, own in batch.cases]
        states, outlooks = [s.state for s in situations], [s.outlook() for s in situations]
        hours, aims = controller.context.clock.hours, controller.aims(first)
        return problems_of(batch.plant.homes, states, outlooks, hours, aims)

    return batched(cases, of, apart=lambda controller, situation: controller.aims(situation))


def _describe(cases: Sequence[tuple[Mpc, Situation]]) -> None:
    """Give each controller its problem without a signal."""
    for (controller, situation), problem in zip(cases, _unpriced(cases), strict=True):
        if (objective := controller.settings.objective) in SURPLUS_OBJECTIVES:
            (problem,) = weighed([problem], peak_share(objective, controller.settings.peak_weight))
        controller._unsignalled = controller._made_from(situation), problem
        wanted = controller.settings.planner != "solver" or not controller.home.is_controlled
        controller._fits_fast_planner = wanted and not why_not(problem)


def _plan_quickly(
    cases: Sequence[tuple[Mpc, Situation]],
) -> list[tuple[Schedule, HomeProblem] | None]:
    """The fast planner's plan and its problem, for each home that plans now and that it fits."""
    due = {c: own for c, own in cases if not own.dispatched and c.plans_in(own.step)}
    _describe([(c, situation) for c, situation in due.items() if not c._knows(situation)])
    if not (fitting := {c: c.problem(own) for c, own in due.items() if c._fits_fast_planner}):
        return [None] * len(cases)
    from feederlab.toolkit import plan_fleet  # slow to import

    plans = zip(plan_fleet(list(fitting.values())), fitting.values(), strict=True)
    planned = dict(zip(fitting, plans, strict=True))
    return [planned.get(controller) for controller, _ in cases]


def _curtailed_kw(situation: Situation, step: int, schedule: Schedule, more_kw: float) -> float:
    """By what is measured, while a price is negative. The devices draw `more_kw` than planned."""
    outlook, now = situation.outlook(), situation.now._asdict()
    if outlook.import_eur_per_kwh[0] < 0:
        return float(renewable_kw(now))
    if outlook.export_eur_per_kwh[0] >= 0 or schedule.curtailed_kw is None:
        return 0.0
    devices_kw = schedule.net_kw[step] - schedule.curtailed_kw[step] - schedule.fixed_kw[step]
    return float(max(-fixed_kw(now) - devices_kw - more_kw, 0.0))


def decision_at(schedule: Schedule, step: int) -> Decision:
    """Beyond the plan's end, its last net power repeats."""
    powers: Json = {name: power.item(step) for name, power in schedule.power_kw.items()}
    if schedule.rooms_kw:
        powers["rooms_kw"] = tuple(heat.item(step) for heat in schedule.rooms_kw)
    net_kw = np.pad(schedule.net_kw[step:], (0, step), "edge") if step else schedule.net_kw
    return Decision(SetPoints(**powers), net_kw)
