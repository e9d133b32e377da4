"""Trains a linear policy for the manager by random search, and ranks it on the suite.

Usage: python scenarios/trained_policy.py OUT [ROUNDS]    (needs the extra rl)
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

import feederlab
import feederlab.rl

DIRECTIONS, SPREAD, PACE = 4, 0.15, 0.1  # of each round of the search by Mania et al. (2018)
HOUSEHOLD = {"kwh_per_year": {"min": 3000, "max": 6000}}
TRAINING = {  # another street, season and tariff than the suite's
    "seed": 11,
    "time": {"start": "2024-02-19", "days": 10, "step_minutes": 30},
    "grid": {"source": "rural-13", "other_loads": "drop"},
    "tariff": {"import_eur_per_kwh": {"00:00": 0.2, "06:00": 0.3, "16:00": 0.4, "21:00": 0.3}},
    "homes": {
        "car": {"count": 5, "household": HOUSEHOLD, "ev": {}},
        "heated": {"count": 4, "household": HOUSEHOLD, "heat_pump": {}},
        "stored": {
            "count": 4,
            "household": HOUSEHOLD,
            "pv": {"peak_kw": 8},
            "battery": {"capacity_kwh": 10, "power_kw": 5},
        },
    },
}


def linear(weights: Any, observation: Any) -> Any:
    return np.tanh(weights @ np.append(observation, 1.0))


class Plain(feederlab.ManagerPolicy):
    """It sees no clock, by which it would learn one tariff by heart, and it only pulls."""

    actions = ("pull",)

    def observe(self, turn: feederlab.Turn) -> dict[str, float]:
        seen = super().observe(turn)
        dearer = seen["import_eur_per_kwh"] / seen["mean_import_eur_per_kwh"] - 1
        return {"load": abs(seen["kw_per_home"]) / 5, "dearer": dearer}

    def messages(self, action: Any, turn: feederlab.Turn) -> list[feederlab.Message]:
        return super().messages(np.append(0.0, action), turn)


class LinearSettings(feederlab.ManagerSettings):
    weights_file: str


class Linear(Plain):
    """What was trained, as a strategy. Its file is stored with the results of any run."""

    settings_class = LinearSettings

    def __init__(self, settings: LinearSettings, context: feederlab.StrategyContext) -> None:
        super().__init__(settings, context)
        self.weights = np.loadtxt(settings.weights_file, ndmin=2)

    def act(self, observation: Any) -> Any:
        return linear(self.weights, observation)


def episode(env: feederlab.rl.ManagerEnv, weights: Any, day: int) -> float:
    (observation, _), total, is_over = env.reset(options={"day": day}), 0.0, False
    while not is_over:
        observation, reward, _, is_over, _ = env.step(linear(weights, observation))
        total += reward
    return total


def trained(env: feederlab.rl.ManagerEnv, rounds: int) -> Any:
    """On the first seven days."""
    lots = np.random.default_rng(0)
    weights = np.zeros((len(Plain.actions), len(env.observation_names) + 1))
    for _ in range(rounds):
        day, changes = int(lots.integers(7)), lots.normal(size=(DIRECTIONS, *weights.shape))
        tried = [
            [episode(env, weights + s * own, day) for s in (SPREAD, -SPREAD)] for own in changes
        ]
        gains = np.subtract(*np.transpose(tried)) / (np.std(tried) or 1.0)
        weights += PACE * np.tensordot(gains, changes, 1) / DIRECTIONS
    return weights


if __name__ == "__main__":
    out, rounds = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 30
    with feederlab.rl.ManagerEnv(feederlab.Study(TRAINING), policy=Plain) as manager:
        learnt = trained(manager, rounds)
        for name, own in (("doing nothing", 0 * learnt), ("trained", learnt)):
            total = sum(episode(manager, own, day) for day in (7, 8, 9))
            print(f"Reward on three other days, {name}: {total:.1f}")
    out.mkdir(parents=True, exist_ok=True)
    np.savetxt(file := out / "weights.txt", learnt)
    table = feederlab.rank(Linear, out / "suite", values={"manager.weights_file": file})
    print(table.loc[["yours", "none", "local"], ["rank", "broken_hours", "peak_ratio"]])
