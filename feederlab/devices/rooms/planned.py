"""A building's rooms in the planning problem, and the cost of their discomfort."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from feederlab.core.messages import Series
from feederlab.core.types import Floats
from feederlab.devices.stores import Source

SLACK_K = 1e-6


class Discomfort(NamedTuple):
    """The cost per hour of a kelvin below the band, above it, and of its square on both sides."""

    cold: float
    warm: float
    square: float = 0.0


@dataclass(frozen=True, slots=True)
class Cooler:
    """The `source` of the rooms' store, in reverse. Each room has its share of the power that is
    left from heating. A plan may cool in the steps in which `max_kw` is above 0.
    """

    source: str
    cold_per_kw: Series
    max_kw: Series
    shares: Series

    def power_kw(self, heat_kw: tuple[Floats, ...]) -> Floats:
        """At the meter, for each room's heat."""
        return np.asarray(np.maximum(np.negative(heat_kw), 0.0).sum(axis=0) / self.cold_per_kw)

    def leaving(
        self, sources: tuple[Source, ...], heat_kw: tuple[Floats, ...]
    ) -> tuple[Source, ...]:
        """The store's sources, without the power that this cooling takes."""
        cold_kw = np.maximum(np.negative(heat_kw), 0.0)
        taken_kw = (cold_kw / self.shares[:, None]).max(axis=0) / self.cold_per_kw

        def left(source: Source) -> Source:
            max_kw = np.maximum(source.max_kw - taken_kw, 0.0)
            if source.switching and source.switching.on:  # it cannot stop before its time
                held = slice(source.switching.locked)
                max_kw[held] = np.maximum(max_kw[held], source.min_kw)
            return replace(source, max_kw=max_kw)

        return tuple(left(own) if own.name == self.source else own for own in sources)


@dataclass(frozen=True, slots=True)
class Rooms:
    """Heat moves modes from rest, and the modes lift the rooms above their unheated course.

    `modes' = decay * modes + sum of inflow[room] * heat[room]`, and a room's temperature is
    `unheated_c[room] + shapes[room] @ modes`. Each tuple has an entry for each room.
    `thermostat_kw` is the heat that a thermostat would ask for. `warmth_kwh` is what a unit of
    each mode will save the `store`, which is the name of the one that the rooms draw on.

    With a `cooler`, a plan decides how the rooms are cooled, which is negative heat. Any heating
    within that horizon is the thermostat's.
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
    cooler: Cooler | None = None

    @property
    def has_band(self) -> bool:
        """Whether a plan has any choice."""
        return bool((self.high_c - self.low_c > SLACK_K).all())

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
