"""A building's temperatures from step to step (Hidalgo Rodríguez 2020, equations 2.4 and B.1).

With capacities C and conductances G, `C dT/dt = -G T + heat`. The network is symmetric, so it
falls apart into modes that each decay on their own, and a step with constant heat is exact.
"""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.rooms.settings import GROUND, OUTDOOR, BuildingSettings
from feederlab.devices.rooms.trajectory import compiled_follow

# Radiators hold 20 °C at -12 °C outdoors, and can give as much again to warm the rooms up.
DESIGN_ROOM_C, DESIGN_OUTDOOR_C, WARMING_FACTOR = 20.0, -12.0, 2.0


class Trajectory(NamedTuple):
    """A row for each room, and a column for each step."""

    heat_kw: Floats
    rooms_c: Floats


def _times(matrix: Floats, vector: Any) -> Floats:
    """Their product, for each building if they have a further axis."""
    return np.asarray((matrix * vector).sum(axis=1))


class Thermal:
    """The modes `x` of a building: `x' = decay * x + inflow @ heat`, and `T = shapes @ x`."""

    def __init__(self, building: BuildingSettings, hours: float) -> None:
        names, nodes, size = list(building.nodes), building.nodes.values(), building.size
        conductance = np.zeros((len(names), len(names)))
        outside = {OUTDOOR: np.zeros(len(names)), GROUND: np.zeros(len(names))}
        for i, node in enumerate(nodes):
            for other, kw_per_k in node.kw_per_k.items():
                if other in outside:
                    outside[other][i] = size * building.loss_factor * kw_per_k
                else:
                    pair = [i, names.index(other)]
                    conductance[np.ix_(pair, pair)] += size * kw_per_k * (2 * np.eye(2) - 1)
        conductance += np.diag(outside[OUTDOOR] + outside[GROUND])
        capacity_kwh_per_k = size * np.array([node.capacity_kwh_per_k for node in nodes])
        self.rooms = np.flatnonzero([node.heated for node in nodes])
        self._resistance = np.linalg.inv(conductance)
        # Of the heat in a node, the rooms get back the share that it follows their temperature.
        lifted = self._resistance[:, self.rooms]
        returned = lifted @ np.linalg.solve(lifted[self.rooms], np.ones(len(self.rooms)))
        self.useful_kwh_per_k = capacity_kwh_per_k * returned
        # The heat into each node for a degree outdoors, for a kW/m² of sun, and always.
        always_kw = (
            size * np.array([n.gains_kw for n in nodes]) + outside[GROUND] * building.ground_c
        )
        self._weather = np.c_[outside[OUTDOOR], [size * n.solar_m2 for n in nodes], always_kw]

        root = np.sqrt(capacity_kwh_per_k)
        rates, vectors = np.linalg.eigh(conductance / np.outer(root, root))
        self.shapes, self._to_modes = vectors / root[:, None], vectors.T * root
        self.decay = np.exp(-rates * hours)
        self.inflow = (-np.expm1(-rates * hours) / rates)[:, None] * self.shapes.T
        self._kw_per_k = np.linalg.inv(self.shapes[self.rooms] @ self.inflow[:, self.rooms])

        # The heat for each room that lifts the building by what holds a kWh.
        self.kw_per_kwh = self._kw_per_k.sum(axis=1) / self.useful_kwh_per_k.sum()
        design_kw = self._holding_kw(DESIGN_ROOM_C, DESIGN_OUTDOOR_C, with_gains=False)
        self.design_kw = float(design_kw.sum())
        total_kw = building.max_heat_kw or WARMING_FACTOR * design_kw.sum()
        self.max_kw: Floats = total_kw * design_kw / design_kw.sum()
        self.shares: Floats = design_kw / design_kw.sum()  # of each room in a plant for all

    @staticmethod
    def stacked(models: Sequence["Thermal"]) -> "Thermal":
        """Buildings with the same nodes, along a last axis. It makes their single steps."""
        whole = copy(models[0])
        for name in vars(whole).keys() - {"rooms"}:
            setattr(whole, name, np.stack([getattr(own, name) for own in models], axis=-1))
        return whole

    def _holding_kw(self, room_c: float, outdoor_c: float, with_gains: bool) -> Floats:
        rooms = self._resistance[self.rooms]
        free_c = rooms @ self._weather @ (outdoor_c, 0.0, 1.0) if with_gains else outdoor_c
        wanted_k = np.full(len(rooms), room_c) - free_c
        return np.maximum(np.linalg.solve(rooms[:, self.rooms], wanted_k), 1e-3 * (not with_gains))

    def settled_c(self, room_c: float, outdoor_c: float) -> Floats:
        """The nodes after a long time without sun, with the rooms heated to `room_c`."""
        heat_kw = self._weather @ (outdoor_c, 0.0, 1.0)
        heat_kw[self.rooms] += self._holding_kw(room_c, outdoor_c, with_gains=True)
        return np.asarray(self._resistance @ heat_kw)

    def unheated_c(self, nodes_c: Floats, outdoor_c: Any, sun_kw_per_m2: Any) -> Floats:
        """The nodes after a step without heating."""
        heat_kw = _times(self._weather, [outdoor_c, sun_kw_per_m2, np.ones_like(outdoor_c)])
        modes = self.decay * _times(self._to_modes, nodes_c) + _times(self.inflow, heat_kw)
        return _times(self.shapes, modes)

    def heated_c(self, unheated_c: Floats, rooms_kw: Floats) -> Floats:
        return unheated_c + _times(self.shapes, _times(self.inflow[:, self.rooms], rooms_kw))

    def thermostat_kw(self, unheated_c: Floats, set_point_c: Any) -> Floats:
        """The heat that ends the step with the rooms at the set-point, as far as it can."""
        return np.minimum(np.maximum(self.lifting_kw(unheated_c, set_point_c), 0.0), self.max_kw)

    def lifting_kw(self, unheated_c: Floats, room_c: Any) -> Floats:
        """The same without limits, so it is below 0 for a room that is warmer."""
        return _times(self._kw_per_k, room_c - unheated_c[self.rooms])

    def trajectory(
        self,
        nodes_c: Floats,
        outdoor_c: Floats,
        sun_kw_per_m2: Floats,
        set_point_c: Floats | None,
        highest_c: float = np.inf,
        max_cold_kw: Floats | None = None,
    ) -> Trajectory:
        """Many steps of one building, under the thermostat or without heating.

        With `max_cold_kw` in each step, its rooms are cooled to `highest_c`.
        """
        cold_kw = np.zeros(len(outdoor_c)) if max_cold_kw is None else max_cold_kw
        weather = np.column_stack([outdoor_c, sun_kw_per_m2, np.ones(len(outdoor_c))])
        steps = compiled_follow()(
            self._to_modes @ nodes_c,
            weather @ (self.inflow @ self._weather).T,
            self.decay,
            self.shapes[self.rooms],
            np.ascontiguousarray(self.inflow[:, self.rooms]),
            self._kw_per_k,
            self.max_kw * (set_point_c is not None),
            np.array(outdoor_c if set_point_c is None else set_point_c, np.float64),
            highest_c,
            np.outer(self.shares, cold_kw),
        )
        return Trajectory(*steps)


def thermal(building: BuildingSettings, hours: float) -> Thermal:
    """The building's model for steps of this length."""
    return _thermal(building.as_text, hours)


@lru_cache(maxsize=50_000)
def _thermal(building: str, hours: float) -> Thermal:
    return Thermal(BuildingSettings.model_validate_json(building), hours)
