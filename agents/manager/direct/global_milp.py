"""The least peak over the whole period (Fink et al. 2015, equations 1 to 4)."""

from feederlab.agents.manager.direct.central import Proving
from feederlab.agents.manager.strategy import ManagerSettings, Turn
from feederlab.core.settings import Fraction, Positive
from feederlab.core.types import Floats
from feederlab.planning.problem import HomeProblem, Peak, Schedule
from feederlab.planning.surplus import PEAK_EUR_PER_KW, Weights


class GlobalSettings(ManagerSettings):
    gap: Fraction = 0.03
    time_limit_s: Positive = 120.0


class GlobalMilp(Proving):
    """It plans to the end of the run, or as far as the horizon reaches."""

    name = "global-milp"
    settings_class = GlobalSettings

    def steps_wanted(self, turn: Turn) -> int:
        return min(max(self.context.clock.steps - turn.step, 2), self.context.horizon_steps)

    def dispatch(
        self, turn: Turn, problems: list[HomeProblem], others_kw: Floats
    ) -> tuple[list[Schedule], str]:
        from feederlab.planning.district.goals import SurplusAndPeak  # slow to import

        return self.solve(problems, others_kw, SurplusAndPeak(Weights(0.0, Peak(PEAK_EUR_PER_KW))))
