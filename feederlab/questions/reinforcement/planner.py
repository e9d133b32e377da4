"""The plans of one case: the best, and those that it is compared with."""

from collections.abc import Mapping
from typing import NamedTuple

from feederlab.core.types import Json
from feederlab.questions.profiles import doubts_as_it_is
from feederlab.questions.reinforcement.energy import Year
from feederlab.questions.reinforcement.flows import Flows
from feederlab.questions.reinforcement.measures import NOTHING, Plan
from feederlab.questions.reinforcement.rows import rows_of
from feederlab.questions.reinforcement.search import Search
from feederlab.questions.reinforcement.staging import Schedule, Staging
from feederlab.questions.reinforcement.trials import Trials
from feederlab.questions.reinforcement.valuing import Valuing
from feederlab.questions.stock import Stock, Years
from feederlab.results.questions.reinforcement import BEST, CONTROL_ALONE, COPPER_ALONE, PACES
from feederlab.scenario.reinforce import CONTROL, Kind


class Answer(NamedTuple):
    """`stages` has, for each kind of plan, each plan with the years in which it is to serve."""

    record: Json
    stages: dict[str, list[tuple[Plan, int, int]]]


class Planner:
    def __init__(self, stock: Stock, periods: Mapping[str, Json]) -> None:
        stored = stock.stored(periods)
        self.stock, self.flows = stock, Flows(stock, stored)
        self._year = Year(stock, self.flows.variants, stored)
        self._valuing, self.trials = Valuing(stock, self._year), Trials(self.flows, periods)
        self.staging = Staging(Search(self.flows, self._valuing), self.trials)
        self._first_year = stock.years[0] or stock.case.hosting.year or stock.case.time.start.year

    def answer(self, kinds: frozenset[Kind], compared: bool) -> Answer:
        """Unless it is to be `compared`, there is only the best plan."""
        for own in (kinds - CONTROL, kinds):  # so that no simulation is spent on a poor schedule
            self.staging.explore(own)
        schedules = self._schedules(kinds) if compared else {BEST: self.staging.schedule(kinds)}
        plans = {name: own and self._described(own) for name, own in schedules.items()}
        is_needed = any(own is None or own["measures"] for own in plans.values())
        record: Json = {
            "measured_doubts": [],
            "plans": plans,
            "today": self.trials.as_it_is(0).found if schedules[BEST] is None else None,
        }
        record |= {"typical_days": self._year.days if is_needed else None}
        record |= {"runs": self.trials.runs, "given_up": self.staging.given_up}
        stages = {
            name: [
                (stage.plan, self._first_year + stage.first, self._first_year + stage.last)
                for stage in own.stages
            ]
            for name, own in schedules.items()
            if own and name not in PACES
        }
        return Answer(record, stages)

    def _schedules(self, kinds: frozenset[Kind]) -> dict[str, Schedule | None]:
        """Each search adds to the pool of all, so each schedule is chosen a second time."""
        settings, is_staged = self.stock.case.reinforce, self.stock.top > 0
        asked: dict[str, tuple[frozenset[Kind], float, bool]] = {
            COPPER_ALONE: (kinds - CONTROL, 1.0, False),
            CONTROL_ALONE: (kinds if is_staged else kinds & CONTROL, 1.0, True),
            BEST: (kinds, 1.0, False),
        }
        asked |= {name: (kinds, getattr(settings, name), False) for name in PACES if is_staged}
        found = {name: self.staging.schedule(*own) for name, own in asked.items()}
        if not self.staging.given_up:
            found = {name: self.staging.schedule(*own) for name, own in asked.items()}
        return {BEST: found[BEST]} | found

    def _described(self, schedule: Schedule) -> Json:
        horizon, variants = self._valuing.discounting.horizon, self.flows.variants
        plans, start = schedule.plans(horizon), self._first_year
        values = self._valuing.of_schedule(plans, schedule.rung_in)
        stages = []
        for stage in schedule.stages:
            if years := [year for year in range(horizon) if schedule.stage_in(year) == stage]:
                own = {"year": start + years[0], **self.trials.of(stage.plan, stage.last).found}
                own["other_limits"] = variants.grid(stage.plan).limits != self.stock.grid.limits
                stages.append(own)
        last = schedule.stages[-1].last
        beyond = (y for y in range(horizon) if schedule.reached(y) > last and last < self.stock.top)
        return {
            "pace": schedule.pace,
            "measures": rows_of(plans, values, start, self.stock.case, variants.topology(NOTHING)),
            "stages": stages,
            "fails_in_year": next((start + year for year in beyond), None),
            "use_by_year": self._use_by_year(schedule) if self.stock.top else [],
        }

    def _use_by_year(self, schedule: Schedule) -> list[float | None]:
        """On stored power, which says little of a plan whose homes react."""
        uses = []
        for rung in range(schedule.stages[-1].last + 1) if schedule.pace == 1 else ():
            plan = schedule.stage_in(rung).plan
            uses.append(None if self.flows.reactions(plan) else self.use_percent(plan, rung))
        return uses

    def use_percent(self, plan: Plan, rung: int) -> float | None:
        """Of the nearest limit, on stored power. None without a solution."""
        found = self.flows.nearest_limit(plan, self.flows.loading(plan, rung))
        return None if found["use_percent"] is None else float(found["use_percent"])


def plans_of(
    tables: Json, years: Years, periods: Mapping[str, Json], kinds: frozenset[Kind]
) -> Answer:
    planner = Planner(Stock(tables, years), periods)
    answer = planner.answer(kinds, compared=True)
    if tables["measured"]:
        answer.record["measured_doubts"] = doubts_as_it_is(tables)
    if len(years) > 1:
        answer.record["use_by_year"] = [planner.use_percent(NOTHING, r) for r in range(len(years))]
    return answer
