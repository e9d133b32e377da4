"""Relaxing and rounding against SCIP, on steps of the closed loop of heat-pump-home's case l2.

Usage: python -m benchmarks.rooms_accuracy [SAMPLES] [SCIP_SECONDS]
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

import feederlab
from feederlab.agents.home.control.mpc import Mpc
from feederlab.agents.home.fleet import Fleet
from feederlab.core.events import Journal
from feederlab.core.types import Json
from feederlab.planning.solver.planner import RoundingPlanner, SolverPlanner
from feederlab.scenario.population import populate

GAP = 1e-3
STEPS_APART = 41  # so that the samples move through the day


def compare(study: feederlab.Study, samples: int, time_limit_s: float) -> Iterator[Json]:
    """The share is of the source's objective: the squares, without the worth of what is left."""
    (case,) = study.cases(["l2"])
    fleet = Fleet(populate(case).homes, case.weather.load(), case.clock, case.seed, Journal())
    (agent,), quick = fleet.homes.values(), RoundingPlanner(GAP, time_limit_s)
    assert isinstance(agent.controller, Mpc)
    for step in range(STEPS_APART * (samples - 1) + 1):
        fleet.open(step)
        if step % STEPS_APART == 0:
            problem = agent.controller.problem(agent.situation)
            quick.plan(problem)  # builds the model
            began = time.perf_counter()
            rounded = quick.plan(problem)
            between = time.perf_counter()
            exact = SolverPlanner(GAP, time_limit_s, "scip").plan(problem)
            extra = problem.cost_eur(rounded) - problem.cost_eur(exact)
            yield {
                "extra_percent": 100
                * extra
                / replace(problem, end_eur_per_kwh=0.0).cost_eur(exact),
                "quick_s": between - began,
                "scip_s": time.perf_counter() - between,
                "time_limit": bool(exact.note),
            }
        fleet.close([])


def main(samples: str = "24", time_limit_s: str = "20") -> None:
    study = feederlab.Study.load("heat-pump-home")
    table = pd.DataFrame(compare(study, int(samples), float(time_limit_s)))
    print(table.astype(float).agg(["mean", "median", "min", "max"]).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
