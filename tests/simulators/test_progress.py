from builders import simulated, small_study

import feederlab
from feederlab.simulators.progress import QuickProgress


class Talkative(feederlab.Strategy):
    def negotiate(self, turn):
        for _ in range(50):
            yield []

    @classmethod
    def round_limit(cls, settings):
        return 50


def test_waits_do_not_pile_up_over_the_rounds_of_a_step(monkeypatch, tmp_path):
    waiting, advance = [], QuickProgress.set

    def noting(progress, time):
        waiting.append(len(progress._futures))
        advance(progress, time)

    monkeypatch.setattr(QuickProgress, "set", noting)
    values = {"manager.strategy": Talkative, "time.days": 1 / 48}
    assert simulated(small_study(values), tmp_path).summary["mean_rounds"] == 50
    assert max(waiting) < 15
