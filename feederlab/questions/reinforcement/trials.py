"""Full co-simulations of plans, which alone decide what is offered."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Json
from feederlab.grids.replay import UNSOLVED_USE
from feederlab.questions.profiles import simulated, varied
from feederlab.questions.reinforcement.flows import VOLTAGES, Flows, Strain
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, only, with_plan
from feederlab.questions.replaying import doubts_of, nearest_limit
from feederlab.results.verdicts.judgement import PEAKS, limit_use

MORE_SHORTFALL = 1.05  # than without the plan, from which its control counts as the cause
DEPRIVING_USE = 1.05  # that a plan is then taken to have
AFTER_A_BREACH_MINUTES = 180  # for which a plan's run goes on, to see how bad it gets
SHORT_DAYS = 2  # a longer period is only simulated once its hardest day holds


class Trial(NamedTuple):
    """`found` has the nearest limit, its `period`, and the `doubts` of the runs."""

    holds: bool
    found: Json


class Trials:
    def __init__(self, flows: Flows, periods: Mapping[str, Json]) -> None:
        self._flows, self._periods = flows, periods
        self._known = defaultdict[Plan, dict[int, Trial]](dict)
        self._checked: dict[tuple[Plan, int], bool] = {}
        self.refuted = 0  # by a simulation
        self._summary = cache(self._simulated)

    @property
    def runs(self) -> int:
        return self._summary.cache_info().currsize

    def failures(self, plan: Plan) -> list[int]:
        """The rungs at which it is known to fail."""
        return [rung for rung, trial in self._known[plan].items() if not trial.holds]

    def successes(self, plan: Plan) -> list[int]:
        return [rung for rung, trial in self._known[plan].items() if trial.holds]

    def of(self, plan: Plan, rung: int) -> Trial:
        """A plan that fails on stored power needs no simulation."""
        if rung not in self._known[plan] and self.holds_on_stored_power(plan, rung):
            self._known[plan][rung] = self._in_a_simulation(plan, rung)
        return self._known[plan][rung]

    def holds_on_stored_power(self, plan: Plan, rung: int) -> bool:
        """In all steps."""
        if (plan, rung) not in self._checked:
            self._checked[plan, rung] = (whole := self._flows.whole(plan, rung)).holds
            if not whole.holds:
                self._known[plan][rung] = Trial(False, self._flows.nearest_limit(plan, whole))
        return self._checked[plan, rung]

    def as_it_is(self, rung: int) -> Trial:
        """Without any measure, by simulations of the whole periods."""
        summaries = {title: self._summary(NOTHING, rung, title) for title in self._periods}
        found = nearest_limit(summaries, self._flows.variants.topology(NOTHING))
        return Trial(not any(map(_fails, summaries.values())), found)

    def _in_a_simulation(self, plan: Plan, rung: int) -> Trial:
        """It ends with the first run that fails, from which the flows learn."""
        summaries, topology = {}, self._flows.variants.topology(plan)
        for title, *day in self._runs(plan, rung):
            summaries[title] = own = self._summary(plan, rung, title, *day)
            if _fails(own):
                self._flows.learn(plan, rung, _beyond_the_limits(own))
            elif not day and self._deprives(plan, rung, title):
                self._flows.learn(plan, rung, {Strain("import", _is_voltage(own)): DEPRIVING_USE})
            else:
                continue
            self.refuted += 1
            return Trial(False, nearest_limit({title: own}, topology))
        summaries = {title: summaries[title] for title in self._periods}
        return Trial(True, nearest_limit(summaries, topology) | {"doubts": doubts_of(summaries)})

    def _runs(self, plan: Plan, rung: int) -> Iterator[tuple[str, ...]]:
        """Each period's title. Where homes react, the hardest day and its period come first."""
        if not self._flows.reactions(plan):
            yield from ((title,) for title in self._periods)
            return
        tables, step = self._flows.stock.tables, self._flows.hardest_step(plan, rung)
        clocks = {title: varied(tables, values).clock for title, values in self._periods.items()}
        starts = np.cumsum([0, *(clock.steps for clock in clocks.values())])
        place = int(np.searchsorted(starts, step, "right")) - 1
        title, clock = list(clocks.items())[place]
        if clock.steps > SHORT_DAYS * clock.steps_per_day:
            last = clock.steps - clock.steps_per_day
            first = min(max(step - starts[place] - clock.steps_per_day * 3 // 4, 0), last)
            start = clock.wall(first, first + 1)[0].floor(timedelta(hours=1))
            yield title, start.isoformat()
        yield from ((own,) for own in sorted(clocks, key=lambda own: own != title))

    def _simulated(self, plan: Plan, rung: int, title: str, start: str = "") -> Json:
        stock, day = self._flows.stock, {"time.start": start, "time.days": 1} if start else {}
        tables = with_plan(stock.tables, plan, stock.case)
        case = varied(tables, self._periods[title] | stock.values(rung) | day)
        return simulated(
            case, case.clock.steps_in(AFTER_A_BREACH_MINUTES) if plan else None
        ).summary

    def _deprives(self, plan: Plan, rung: int, title: str) -> bool:
        """Whether its control holds the feeder by leaving homes cold or cars short."""
        if not (only(plan, REACTIONS) and (own := self._summary(plan, rung, title))["doubts"]):
            return False
        today = self._summary(NOTHING, rung, title)["shortfalls"]
        return any(value > MORE_SHORTFALL * today[key] for key, value in own["shortfalls"].items())


def _fails(summary: Json) -> bool:
    keys = "broken_limits_hours", "unconverged_steps", "unsettled_steps"
    return any(summary.get(key) for key in keys)


def _beyond_the_limits(summary: Json) -> dict[Strain, float]:
    """The uses that are too high. Without a power flow, all are."""
    if summary["unconverged_steps"]:
        return {Strain(way, kind): UNSOLVED_USE for way in PEAKS for kind in (True, False)}
    is_voltage = _is_voltage(summary)
    highest, uses = (
        summary["max_limit_use_percent"] / 100,
        {w: limit_use(summary, w) for w in PEAKS},
    )
    return {Strain(way, is_voltage and use >= highest): use for way, use in uses.items() if use > 1}


def _is_voltage(summary: Json) -> bool:
    """Of the nearest limit."""
    return summary["binding_limit"] in ("voltage", *VOLTAGES)
