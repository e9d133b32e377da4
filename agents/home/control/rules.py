"""Today's practice: each device follows its own rule, without forecasts or prices."""

from collections.abc import Sequence

from feederlab import Controller, Decision, SetPoints, Situation
from feederlab.toolkit import Batch, Pair, batched


class Rules(Controller):
    """Each device follows its own rule."""

    name = "rules"
    battery_is_held_back = True
    follows_prices = False

    def decide(self, situation: Situation) -> Decision:
        return Decision(self.together(situation, follow_rules))

    def adjust(self, situation: Situation, held: SetPoints) -> SetPoints:
        return self.decide(situation).set_points


def follow_rules(cases: Sequence[Pair]) -> list[SetPoints]:
    """Each home's set-points under its devices' own rules."""
    return batched(cases, _by_rule)


def _by_rule(batch: Batch) -> list[SetPoints]:
    return batch.set_points(batch.plant.rule(batch.moment))
