"""One pump for two stores (Dengiz, Jochem and Fichtner 2019, section 3.2)."""

from typing import Any

import pyomo.environ as pyo

from feederlab.core.errors import FeederlabError
from feederlab.devices.stores import Switching
from feederlab.planning.solver.formulation.parts import Shape, binaries
from feederlab.planning.solver.formulation.source import build_minimum_times


def build_sharing(block: Any, one: Any, other: Any, switching: Switching, shape: Shape) -> None:
    """`one` and `other` are the pump's blocks as a source of each store."""
    steps = range(len(one.fill))
    block.rules = pyo.ConstraintList()
    if hasattr(one, "on") != hasattr(other, "on"):
        raise FeederlabError(
            "A machine that serves two stores must switch for both or for neither."
        )
    if not hasattr(one, "on"):
        for k in steps:
            block.rules.add(one.fill[k] + other.fill[k] <= one.most[k])
        return
    binaries(block, "on", steps, shape._replace(relaxed=True))  # the sum of two is whole anyway
    for k in steps:
        block.rules.add(one.on[k] + other.on[k] == block.on[k])
    if max(switching.min_on, switching.min_off) > 1:
        build_minimum_times(block, switching, steps)
