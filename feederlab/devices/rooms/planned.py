"""A building's rooms in the planning problem, and the cost of their discomfort."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feederlab.core.messages import Series
from feederlab.core.types import Floats


class Discomfort(NamedTuple):
    """The cost per hour of a kelvin below the band, above it, and of its square on both sides."""

    cold: float
    warm: float
    square: float = 0.0


@dataclass(frozen=True, slots=True)
class Rooms:
    """Heat moves modes from rest, and the modes lift the rooms above their unheated course.

    `modes' = decay * modes + sum of inflow[room] * heat[room]`, and a room's temperature is
    `unheated_c[room] + shapes[room] @ modes`. Each tuple has an entry for each room.
    `thermostat_kw` is the heat that a thermostat would ask for. `warmth_kwh` is what a unit of
    each mode will save the `store`, which is the name of the one that the rooms draw on.
    """

    store: str
    decay: Series
    inflow: tuple[Series, ...]
    shapes: tuple[Series, ...]
    unheated_c: tuple[Series, ...]
    thermostat_kw: tuple[Series, ...]
    warmth_kwh: Series
    max_kw: Series
    low_c: Series
    high_c: Series
    draw_kwh_per_kw: float
    weights: Discomfort

    def _modes(self, heat_kw: tuple[Floats, ...]) -> Floats:
        modes, course = np.zeros(len(self.decay)), []
        for push in np.transpose(heat_kw) @ np.array(self.inflow):
            modes = self.decay * modes + push
            course.append(modes)
        return np.array(course)

    def temperatures_c(self, heat_kw: tuple[Floats, ...]) -> Floats:
        """Of each room, by step."""
        return np.asarray(self.unheated_c + np.array(self.shapes) @ self._modes(heat_kw).T)

    def cost_eur(self, heat_kw: tuple[Floats, ...], hours: float, end_eur_per_kwh: float) -> float:
        """The mean discomfort of a room, less the worth of the warmth that is left."""
        modes, weights = self._modes(heat_kw), self.weights
        rooms_c = self.unheated_c + np.array(self.shapes) @ modes.T
        cold, warm = np.maximum(self.low_c - rooms_c, 0), np.maximum(rooms_c - self.high_c, 0)
        cost = weights.cold * cold + weights.warm * warm + weights.square * (cold + warm) ** 2
        left_eur = end_eur_per_kwh * self.warmth_kwh @ modes[-1]
        return float(cost.sum() * hours / len(rooms_c) - left_eur)
