"""The least peak that any control could reach: a linear programme with perfect foresight."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from feederlab.core.interruption import run_on_thread
from feederlab.core.types import Floats
from feederlab.devices.stores import UNMET_EUR_PER_KWH
from feederlab.planning.problem import HomeProblem
from feederlab.planning.solver.formulation import home
from feederlab.planning.solver.formulation.parts import Shape
from feederlab.planning.solver.highs import PersistentHighs

IMPORT, EXPORT = 1, -1


def least_peak_plan(problems: Sequence[HomeProblem], direction: int) -> Floats:
    """Each home's net power in each step, in a plan with the least peak of their sum.

    Devices are relaxed, and stores start and end at any level. No heat is unmet or spilled, no
    car misses its target, and no room leaves its band.
    """
    problems = [problem.relaxed() for problem in problems]
    model, steps = pyo.ConcreteModel(), range(len(problems[0].fixed_kw))
    model.homes = pyo.Block(range(len(problems)))
    blocks, failures = list(model.homes.values()), []
    for block, problem in zip(blocks, problems, strict=True):
        home.build_devices(block, problem, Shape(one_way_stores=True, relaxed=True), any_start=True)
        home.load_devices(block, problem)
        if problem.rooms:
            failures.append(block.building.discomfort)
        for part, store in zip(block.stores.values(), problem.stores, strict=True):
            if hasattr(part, "unmet"):
                failures += [*part.unmet.values(), *part.short.values()]
                failures += [] if store.may_dump else part.spill.values()
    fixed_kw = np.sum([problem.fixed_kw for problem in problems], axis=0).tolist()
    model.peak = pyo.Var(bounds=(0, None))
    model.rules = pyo.ConstraintList()
    for k in steps:
        model.rules.add(direction * (fixed_kw[k] + sum(b.devices[k] for b in blocks)) <= model.peak)
    model.objective = pyo.Objective(expr=model.peak + UNMET_EUR_PER_KWH * sum(failures))
    run_on_thread(PersistentHighs(model, gap=0.0, time_limit_s=np.inf, interior_point=True).solve)
    return np.array([plan.net_kw for plan in map(home.read_schedule, blocks, problems)])
