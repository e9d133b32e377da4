"""Full co-simulations of plans, which alone decide what is offered."""

from collections.abc import Mapping
from typing import NamedTuple

from feederlab.core.types import Json
from feederlab.questions.profiles import HomeProfiles, joined, simulated, varied
from feederlab.questions.reinforcement.flows import Flows
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, only, with_plan
from feederlab.questions.replaying import doubts_of, nearest_limit

MORE_SHORTFALL = 1.05


class Trial(NamedTuple):
    """`found` has the nearest limit, its `period`, and the `doubts` of the runs."""

    holds: bool
    found: Json
    summaries: Mapping[str, Json] = {}


class Trials:
    def __init__(self, flows: Flows, periods: Mapping[str, Json]) -> None:
        self._flows, self._periods = flows, periods
        self._known: dict[tuple[Plan, int], Trial] = {}
        self._simulated: dict[tuple[Plan, int], Trial] = {}

    @property
    def simulations(self) -> int:
        return len(self._simulated)

    def failures(self, plan: Plan) -> list[int]:
        """The rungs at which it is known to fail."""
        return [
            rung for (own, rung), trial in self._known.items() if own == plan and not trial.holds
        ]

    def successes(self, plan: Plan) -> list[int]:
        return [rung for (own, rung), trial in self._known.items() if own == plan and trial.holds]

    def of(self, plan: Plan, rung: int) -> Trial:
        """A plan that fails on the stored power of all steps needs no simulation."""
        if (plan, rung) not in self._known:
            if (whole := self._flows.whole(plan, rung)).holds:
                trial = self.simulated(plan, rung)
                if trial.holds and self._deprives(plan, rung, trial):
                    trial = trial._replace(holds=False, found=trial.found | {"deprives": True})
            else:
                trial = Trial(False, self._flows.nearest_limit(plan, whole) | {"doubts": []})
            self._known[plan, rung] = trial
        return self._known[plan, rung]

    def simulated(self, plan: Plan, rung: int) -> Trial:
        """In all periods. The stored power learns from a run that fails."""
        if (plan, rung) in self._simulated:
            return self._simulated[plan, rung]
        stock = self._flows.stock
        tables = with_plan(stock.tables, plan, stock.case)
        runs: dict[str, HomeProfiles] = {
            title: simulated(varied(tables, values | stock.values(rung)))
            for title, values in self._periods.items()
        }
        summaries = {title: run.summary for title, run in runs.items()}
        holds = not any(map(_fails, summaries.values()))
        found = nearest_limit(summaries, self._flows.variants.topology(plan))
        if not holds:
            self._flows.learn(plan, rung, joined(runs.values()))
        trial = Trial(holds, found | {"doubts": doubts_of(summaries)}, summaries)
        self._simulated[plan, rung] = trial
        return trial

    def _deprives(self, plan: Plan, rung: int, trial: Trial) -> bool:
        """Whether its control holds the feeder by leaving homes cold or cars short."""
        if not (trial.found["doubts"] and only(plan, REACTIONS)):
            return False
        today = self.simulated(NOTHING, rung).summaries
        return any(
            value > MORE_SHORTFALL * today[title]["shortfalls"][key]
            for title, own in trial.summaries.items()
            for key, value in own["shortfalls"].items()
            if own["doubts"]
        )


def _fails(summary: Json) -> bool:
    return any(
        summary.get(key) for key in ("broken_limits_hours", "unconverged_steps", "unsettled_steps")
    )
