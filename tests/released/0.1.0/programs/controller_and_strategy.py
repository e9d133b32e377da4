"""A controller with settings and a memory, and a strategy, both defined in the script."""

import feederlab


class SteadySettings(feederlab.ControlSettings):
    charge_kw: float = 1.0


class Steady(feederlab.Controller):
    settings_class = SteadySettings
    steps = 0

    def decide(self, situation):
        self.steps += 1
        return feederlab.Decision(feederlab.SetPoints(battery_kw=self.settings.charge_kw))

    def save(self):
        return {"steps": self.steps}

    def restore(self, state):
        self.steps = state["steps"]


class Evening(feederlab.Strategy):
    def advise(self, turn):
        wall = self.context.clock.wall(turn.step, turn.step + self.context.horizon_steps)
        signal = feederlab.Signal(adder_eur_per_kwh=0.2 * wall.hour.isin([17, 18, 19]))
        return [self.to(home.home, signal) for home in self.context.connections if home.flexible]


home = {"household": {"kwh_per_year": 4000}, "battery": {"capacity_kwh": 100, "power_kw": 5}}
study = feederlab.Study(
    {
        "time": {"start": "2024-01-15", "days": 1.25, "step_minutes": 60, "warmup_days": 0},
        "grid": {"source": "none"},
        "homes": {"one": home},
    }
).set(
    {
        "cases.steady.control": {"controller": Steady, "charge_kw": 0.5},
        "cases.evening.manager.strategy": Evening,
        "cases.evening.control": {"planner": "solver", "horizon_hours": 4},
    }
)
results = feederlab.run(study, "out", workers=1)
assert (results["steady"].table("homes")["battery_kw"] == 0.5).all()
assert results.summary.at["evening", "messages"] > 0
