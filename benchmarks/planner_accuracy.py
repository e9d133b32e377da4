"""The fast planner against HiGHS on seeded random homes and days.

Usage: python -m benchmarks.planner_accuracy [basic|multi-energy] [SAMPLES]
"""

import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.random_homes import BASIC, MULTI_ENERGY, sample
from feederlab.core.types import Json
from feederlab.planning.fast.planner import plan_fleet
from feederlab.planning.solver.planner import SolverPlanner

GAP, TIME_LIMIT_S = 5e-4, 10.0
LEAST_TURNOVER_EUR = 0.10  # some homes neither buy nor sell all day


def compare(seed: int, steps: int = 96, kinds: Sequence[str] = BASIC) -> Json:
    """Both plans are played on the plant, and cost the whole objective with its penalties."""
    case = sample(seed, steps, kinds)
    problem = case.problem
    plan_fleet([problem])  # compiles
    began = time.perf_counter()
    fast = plan_fleet([problem])[0]
    between = time.perf_counter()
    reference = SolverPlanner(GAP, TIME_LIMIT_S).plan(problem)
    ended = time.perf_counter()
    played = case.play(fast)
    extra_eur = problem.cost_eur(played) - problem.cost_eur(case.play(reference))
    turnover_eur = problem.turnover_eur(reference)
    return {
        "seed": seed,
        "kind": case.kind,
        "tariff": case.tariff,
        "off_plan_kw": max(
            np.abs(played.power_kw[n] - kw).max() for n, kw in fast.power_kw.items()
        ),
        "extra_eur": extra_eur,
        "extra_percent": 100 * extra_eur / max(turnover_eur, LEAST_TURNOVER_EUR),
        "turnover_eur": turnover_eur,
        "fast_ms": 1e3 * (between - began),
        "highs_ms": 1e3 * (ended - between),
        "time_limit": bool(reference.note),
    }


def main(homes: str = "basic", samples: str = "240") -> None:
    kinds = {"basic": BASIC, "multi-energy": MULTI_ENERGY}[homes]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(partial(compare, kinds=kinds), range(int(samples))))
    groups = [*table.groupby("kind"), *table.groupby("tariff"), ("all", table)]
    rows = {
        name: {
            "samples": len(group),
            "mean %": group["extra_percent"].mean(),
            "95th percentile %": group["extra_percent"].quantile(0.95),
            "worst %": group["extra_percent"].max(),
            "mean EUR": group["extra_eur"].mean(),
            "median fast ms": group["fast_ms"].median(),
            "median HiGHS ms": group["highs_ms"].median(),
        }
        for name, group in groups
    }
    print(pd.DataFrame(rows).T.round(3).to_string())
    print(f"Plans that the plant could not follow: {(table['off_plan_kw'] > 1e-5).sum()}")
    print(f"HiGHS stopped at its time limit of {TIME_LIMIT_S:g} s: {table['time_limit'].sum()}")
    raised = (table["turnover_eur"] < LEAST_TURNOVER_EUR).sum()
    print(f"Days whose turnover counts as {LEAST_TURNOVER_EUR:.2f} EUR, being less: {raised}")
    print("Worst samples:", table.nlargest(5, "extra_percent")["seed"].tolist())


if __name__ == "__main__":
    main(*sys.argv[1:])
