"""One pump for two stores (Dengiz, Jochem and Fichtner 2019, section 3.2)."""

from typing import Any

import pyomo.environ as pyo

from feederlab.devices.stores import Switching
from feederlab.planning.solver.formulation.parts import Shape, binaries
from feederlab.planning.solver.formulation.source import build_minimum_times


def build_sharing(block: Any, tank: Any, floor: Any, switching: Switching, shape: Shape) -> None:
    """`tank` and `floor` are the pump's blocks as a source of each."""
    steps = range(len(tank.fill))
    block.rules = pyo.ConstraintList()
    if not hasattr(tank, "on"):
        for k in steps:
            block.rules.add(tank.fill[k] + floor.fill[k] <= tank.most[k])
        return
    binaries(block, "on", steps, shape._replace(relaxed=True))  # the sum of two is whole anyway
    for k in steps:
        block.rules.add(tank.on[k] + floor.on[k] == block.on[k])
    if switching[:2] != (1, 1):
        build_minimum_times(block, switching, steps)
