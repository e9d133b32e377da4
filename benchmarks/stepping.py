"""Steps a second and the time of a reset on the reference feeder, with its power flow.

Usage: python -m benchmarks.stepping [ENVIRONMENT]

With an environment, CityLearn is measured beside it, with as many buildings and agents:
    python -m venv ENVIRONMENT && ENVIRONMENT/bin/pip install citylearn==3.0.2
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

import feederlab
from feederlab.core.types import Json
from feederlab.rl import HomesEnv, ManagerEnv

STUDY, STEPS, DAYS = "reference-week", 96, range(7)


def measure(
    reset: Callable[[int], Any], step: Callable[[Any], Any], act: Callable[[], Any]
) -> Json:
    """Medians over the week's days, once each has been reached. Drawing actions does not count."""
    reset(DAYS[-1])
    resets_s, steps_s = [], []
    for day in DAYS:
        actions, began = [act() for _ in range(STEPS)], time.perf_counter()
        reset(day)
        between = time.perf_counter()
        for action in actions:
            step(action)
        resets_s.append(between - began)
        steps_s.append(time.perf_counter() - between)
    return {"steps_per_s": STEPS / median(steps_s), "reset_s": median(resets_s)}


def of_a_simulation(case: str) -> Json:
    with feederlab.Simulation(STUDY, case) as simulation:
        began = time.perf_counter()
        simulation.reset()
        first = {"first_reset_s": time.perf_counter() - began}
        return measure(lambda day: simulation.reset(day=day), simulation.step, lambda: None) | first


def main(environment: str = "") -> None:
    rows = {f"Simulation, {case}": of_a_simulation(case) for case in ("rules", "mpc")}
    homes, manager = HomesEnv(STUDY, "rules"), ManagerEnv(STUDY, "mpc")
    lots, spaces = np.random.default_rng(0), homes.action_spaces
    rows[f"HomesEnv, {len(spaces)} agents"] = measure(
        lambda day: homes.reset(options={"day": day}),
        homes.step,
        lambda: {home: lots.uniform(-1, 1, space.shape) for home, space in spaces.items()},
    )
    rows["ManagerEnv, mpc"] = measure(
        lambda day: manager.reset(options={"day": day}),
        manager.step,
        lambda: lots.uniform(-1, 1, 2),
    )
    if environment:
        script = Path(__file__).with_name("stepping_peer.py")
        sizes = map(str, (len(homes.simulation.homes), len(spaces), STEPS))
        answer = subprocess.check_output(
            [Path(environment, "bin/python"), script, *sizes], text=True
        )
        rows["CityLearn"] = json.loads(answer.splitlines()[-1])
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
