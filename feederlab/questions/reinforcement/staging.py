"""What to build in which year.

Chains of searches make a pool of plans: some add what is cheapest each time that the feeder
fails, and others build the last year's plan piece by piece. The cheapest way through the pool then
settles whether something is built small and replaced, or large at once.
"""

from math import ceil
from typing import NamedTuple

from feederlab.questions.reinforcement.measures import NOTHING, Plan, only, without
from feederlab.questions.reinforcement.menu import Menu
from feederlab.questions.reinforcement.search import Search
from feederlab.questions.reinforcement.trials import Trials
from feederlab.results.questions.reinforcement import PARTS
from feederlab.scenario.reinforce import CONTROL, Kind

MOST_ATTEMPTS, MOST_REFUTED = 40, 10  # schedules in all, and those that a simulation fails


class Stage(NamedTuple):
    """A plan that serves from the `first` rung to the `last`."""

    plan: Plan
    first: int
    last: int


class Schedule(NamedTuple):
    """At this `pace`, in rungs a year. It may end before the adoption does."""

    stages: tuple[Stage, ...]
    pace: float = 1.0

    def reached(self, year: int) -> int:
        """The rung that adoption has reached in a year, or would if it went on."""
        return ceil(round(self.pace * year, 9))

    def rung_in(self, year: int) -> int:
        return min(self.reached(year), self.stages[-1].last)

    def stage_in(self, year: int) -> Stage:
        return next(stage for stage in self.stages if self.rung_in(year) <= stage.last)

    def plans(self, years: int) -> list[Plan]:
        return [self.stage_in(year).plan for year in range(years)]


class Staging:
    def __init__(self, search: Search, trials: Trials) -> None:
        self._search, self._trials = search, trials
        stock = search.flows.stock
        self._top, self._ahead = stock.top, stock.case.reinforce.stage_years - 1
        self._horizon = search.valuing.discounting.horizon
        self._found: dict[tuple[int, Menu, Plan], Plan | None] = {}
        self._pool: dict[Plan, set[int]] = {NOTHING: {0}}  # with rungs from which it may hold
        self.given_up = False

    def value(self, schedule: Schedule) -> float:
        values = self._search.valuing.of_schedule(schedule.plans(self._horizon), schedule.rung_in)
        return sum(own[part] for own in values.values() for part in PARTS)

    def schedule(
        self, kinds: frozenset[Kind], pace: float = 1.0, control_first: bool = False
    ) -> Schedule | None:
        """Of these kinds of measure, with each stage confirmed.

        It lasts as long as any can. With `control_first`, no copper comes while control can hold.
        """
        most_refuted = self._trials.refuted + MOST_REFUTED
        for _ in range(MOST_ATTEMPTS):
            copper_from = self.explore(kinds, control_first)
            pool = [plan for plan in self._pool if plan == only(plan, kinds)]
            if (best := self._cheapest_way(pool, pace, copper_from)) is None:
                return None
            if all(map(self._is_confirmed, best.stages)):
                return best
            if self._trials.refuted >= most_refuted:
                break
        self.given_up = True
        confirmed = [plan for plan in pool if self._trials.successes(plan)]
        return self._cheapest_way(confirmed, pace, copper_from, confirmed_only=True)

    def _is_confirmed(self, stage: Stage) -> bool:
        """A further device may also relieve the grid, so the last year does not say all.

        Stored power shows each of the others. Where homes react, the first is simulated too.
        """
        plan, flows = stage.plan, self._search.flows
        if not self._trials.of(plan, stage.last).holds:
            return False
        if flows.reactions(plan):
            return self._trials.of(plan, stage.first).holds
        earlier = range(stage.first, stage.last)
        return all(self._trials.holds_on_stored_power(plan, rung) for rung in earlier)

    def _last_rung(self, plan: Plan, first: int) -> int:
        """Up to which it holds from the `first` on, as far as is known."""
        flows, trials = self._search.flows, self._trials
        stop = min(trials.failures(plan), default=self._top + 1)
        simulated = trials.successes(plan) if flows.reactions(plan) else []
        confirmed = range(min(simulated, default=0), max(simulated, default=-1) + 1)
        failing = (
            rung
            for rung in range(first, stop)
            if rung not in confirmed and not flows.holds(plan, rung)
        )
        return next(failing, stop) - 1

    def _cheapest(self, rung: int, menu: Menu, built: Plan) -> Plan | None:
        def is_refuted(plan: Plan) -> bool:
            return any(own <= rung for own in self._trials.failures(plan))

        known = self._found.get(key := (rung, menu, built), NOTHING)
        if key not in self._found or (known is not None and self._last_rung(known, rung) < rung):
            self._found[key] = known = self._search.cheapest(rung, menu, built, is_refuted)
        if known is not None:
            self._pool.setdefault(known, {0})
        return known

    def explore(self, kinds: frozenset[Kind], control_first: bool = False) -> int:
        """Add plans of these kinds to the pool. Returns the first rung in which copper may come."""
        plan, rung = NOTHING, self._last_rung(NOTHING, 0) + 1
        if control_first:
            plan, rung = self._chain(Menu(kinds & CONTROL), plan, rung)
        finals = [self._cheapest(self._top, Menu(kinds), NOTHING)] if rung <= self._top else []
        if finals and self._top:
            finals.append(self._chain(Menu(kinds), plan, rung)[0])
            for final in filter(None, finals):
                self._chain(Menu(kinds, without(final, CONTROL)), plan, rung)
        return rung if control_first else 0

    def _chain(self, menu: Menu, plan: Plan, rung: int) -> tuple[Plan, int]:
        """From a plan that fails in this rung. Returns the last one, and where that fails."""
        while rung <= self._top:
            targets = range(min(rung + self._ahead, self._top), rung - 1, -1)
            plans = (self._cheapest(target, menu, plan) for target in targets)
            lasting = (
                own for own in plans if own is not None and self._last_rung(own, rung) >= rung
            )
            if (further := next(lasting, None)) is None:
                break
            self._pool[further].add(rung)
            plan, rung = further, self._last_rung(further, rung) + 1
        return plan, rung

    def _cheapest_way(
        self, pool: list[Plan], pace: float, copper_from: int, confirmed_only: bool = False
    ) -> Schedule | None:
        """A plan serves until it fails. Of the ways to a plan and a rung, the cheapest goes on."""
        end = min(Schedule((), pace).reached(self._horizon - 1), self._top)
        ways: dict[int, dict[Plan, tuple[float, tuple[Stage, ...]]]] = {-1: {NOTHING: (0.0, ())}}
        spans = {
            plan: [range(first, self._last_rung(plan, first) + 1) for first in self._pool[plan]]
            for plan in pool
        }
        for reached in range(-1, end):
            if reached not in ways:
                continue
            for plan in pool:
                if without(plan, CONTROL) and reached + 1 < copper_from:
                    continue
                last = max((own[-1] for own in spans[plan] if reached + 1 in own), default=-1)
                if confirmed_only:
                    last = min(last, max(self._trials.successes(plan)))
                    if last > reached and not self._is_confirmed(Stage(plan, reached + 1, last)):
                        continue
                for before, (_, stages) in ways[reached].items() if last > reached else ():
                    if _keeps(plan, before):
                        longer = (*stages, Stage(plan, reached + 1, last))
                        eur = self.value(Schedule(longer, pace))
                        known = ways.setdefault(min(last, end), {})
                        if plan not in known or eur < known[plan][0]:
                            known[plan] = eur, longer
        if (furthest := max(ways)) < 0:
            return None
        # A feeder that holds gets no measure, even one that would pay for itself.
        stages = min(ways[furthest].items(), key=lambda way: (bool(way[0]), way[1][0]))[1][1]
        return Schedule(stages, pace)


def _keeps(plan: Plan, before: Plan) -> bool:
    """Control may end, but copper is only ever replaced."""
    return {own.slot for own in without(before, CONTROL)} <= {own.slot for own in plan}
