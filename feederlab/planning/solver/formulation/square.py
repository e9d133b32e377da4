"""Squares as the envelope of their tangents, since HiGHS takes none beside binaries."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from feederlab.core.types import Floats
from feederlab.planning.solver.formulation.parts import UNREAD, fill, parameters


class Envelope(NamedTuple):
    """Segments below x²/2, from `low` on. As bounded columns they cost less than as rows."""

    low: float
    widths: tuple[float | None, ...]
    slopes: tuple[float, ...]

    @classmethod
    def touching(cls, points: Floats) -> "Envelope":
        """The last segment has no end."""
        widths = np.diff([points[0], *(points[1:] + points[:-1]) / 2])
        return cls(float(points[0]), (*widths.tolist(), None), tuple(points.tolist()))

    def from_zero(self) -> "Envelope":
        """For an x that is 0 or at least `low`. The chord makes a relaxation much tighter."""
        return Envelope(0.0, (self.low, *self.widths), (self.low / 2, *self.slopes))


def build_halved_squares(block: Any, terms: list[Any], envelope: Envelope, exact: bool) -> None:
    """`block.half[k]` is at least half the square of each term."""
    steps, (low, widths, slopes) = range(len(terms)), envelope
    parts = range(len(widths))
    block.part = pyo.Var(steps, parts, bounds=lambda _, k, j: (0, widths[j]), doc=UNREAD)
    block.half = pyo.Var(steps)
    block.squares = pyo.ConstraintList()
    add = block.squares.add
    for k in steps:
        add(terms[k] == low + sum(block.part[k, j] for j in parts))
        below = low**2 / 2 + sum(slopes[j] * block.part[k, j] for j in parts)
        add(block.half[k] >= below if exact else block.half[k] == below)
        if exact:
            add(block.half[k] >= terms[k] ** 2 / 2)


def build_pull(block: Any, power: list[Any], envelope: Envelope, exact: bool = False) -> Any:
    """The sum over the steps of pull/2 (offset + power)²."""
    parameters(block, "pull lean", range(len(power)))
    parameters(block, "rest")
    build_halved_squares(block, power, envelope, exact)
    return block.rest + sum(
        block.pull[k] * block.half[k] + block.lean[k] * kw for k, kw in enumerate(power)
    )


def load_pull(block: Any, pull: Floats, offset_kw: Floats) -> None:
    fill(block, pull=pull, lean=pull * offset_kw)
    block.rest.value = float(pull @ offset_kw**2) / 2
