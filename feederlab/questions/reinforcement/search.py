"""The cheapest plan that holds on stored power.

An *arrangement* is all of a plan but its sizes of cables and transformers, which `Sizing` finds.
The search goes from the most promising arrangement to those with one measure more or less.
"""

from collections.abc import Callable
from functools import partial
from math import inf

import numpy as np

from feederlab.questions.reinforcement.flows import Flows
from feederlab.questions.reinforcement.measures import (
    CABLES,
    SIZED,
    Measure,
    Plan,
    only,
    ordered,
    with_measures,
    without,
)
from feederlab.questions.reinforcement.menu import Candidates, Menu
from feederlab.questions.reinforcement.sizing import Sized, Sizing
from feederlab.questions.reinforcement.valuing import Valuing
from feederlab.scenario.reinforce import CONTROL

MOST_ROUNDS, PATIENCE = 12, 3  # arrangements whose neighbours are tried: in all, and in vain
MOST_FURTHER, SIZED_IN_A_ROUND, SIZINGS = 32, 3, 5
MODEL_ERROR = 0.1  # an estimate this far above the best plan is still worth AC flows
TIGHTER = 0.004  # by which the target falls when a size that should hold does not


class Search:
    def __init__(self, flows: Flows, valuing: Valuing) -> None:
        self.flows, self.valuing = flows, valuing
        self.candidates = Candidates(flows)
        self.sizing = Sizing(flows, valuing, self.candidates)

    def cheapest(
        self, rung: int, menu: Menu, built: Plan, is_refuted: Callable[[Plan], bool]
    ) -> Plan | None:
        """It keeps the copper that is `built`, or replaces it by more."""
        return _Walk(self, rung, menu, built, is_refuted).cheapest()


class _Walk:
    def __init__(
        self, search: Search, rung: int, menu: Menu, built: Plan, is_refuted: Callable[[Plan], bool]
    ) -> None:
        self._search, self._rung, self._menu = search, rung, menu
        self._flows, self._valuing = search.flows, search.valuing
        self._built, self._is_refuted = built, is_refuted
        self._estimates: dict[Plan, tuple[float, float]] = {}  # with the excess over the limits
        self._proposed: dict[Plan, Plan] = {}  # with the sizes that were last found
        self._sized: set[Plan] = set()
        self._best: Sized | None = None

    @property
    def _best_eur(self) -> float:
        return self._best.eur if self._best else inf

    def cheapest(self) -> Plan | None:
        standing = without(self._built, SIZED)
        for arrangement in (without(standing, CONTROL), standing):
            if all(self._menu.offers(own) for own in only(arrangement, CONTROL)):
                self._estimate(arrangement)
        self._size_the_promising()
        visited, in_vain = set[Plan](), 0
        while len(visited) < MOST_ROUNDS and in_vain < PATIENCE:
            if not (waiting := [own for own in self._estimates if own not in visited]):
                break
            visited.add(arrangement := min(waiting, key=self._estimates.__getitem__))
            before, known = self._best_eur, len(self._estimates)
            for neighbour in self._neighbours(arrangement):
                self._estimate(neighbour)
            self._size_the_promising()
            if self._best_eur < before:
                in_vain = 0
            elif self._best and len(self._estimates) > known:
                in_vain += 1
        return self._best.plan if self._best else None

    def _with_sizes(self, arrangement: Plan) -> Plan:
        return arrangement | only(self._built, SIZED)

    def _neighbours(self, arrangement: Plan) -> list[Plan]:
        further = self._search.candidates.against(
            self._with_sizes(arrangement), self._rung, self._menu
        )
        further = [own for own in further if self._could_pay(own, arrangement)][:MOST_FURTHER]
        kept = {own.slot for own in without(self._built, CONTROL)}
        return [
            *(with_measures(arrangement, [measure]) for measure in further),
            *(arrangement - {own} for own in ordered(arrangement) if own.slot not in kept),
        ]

    def _could_pay(self, measure: Measure, arrangement: Plan) -> bool:
        """A split can at most spare the new cables on its own outgoing cable."""
        if measure.kind != "split" or arrangement not in self._proposed:
            return True
        topology, built = self._flows.variants.topology(arrangement), self._built
        lines = topology.lines.index[
            topology.lines["cable"] == topology.tree.at[measure.at, "cable"]
        ]
        spared = Plan(own for own in only(self._proposed[arrangement], CABLES) if own.at in lines)
        eur, spared_eur = (
            self._valuing.of_assets(own, 0, built) for own in (Plan({measure}), spared)
        )
        return eur < (1 + 2 * MODEL_ERROR) * spared_eur

    def _estimate(self, arrangement: Plan) -> None:
        plan, rung = self._with_sizes(arrangement), self._rung
        if (
            arrangement in self._estimates
            or self._valuing.of_assets(plan, rung, self._built) > (1 + MODEL_ERROR) * self._best_eur
            or not self._flows.variants.is_sound(arrangement)
        ):
            return
        loading = self._flows.loading(plan, rung)
        kinds, beyond = loading.kinds, (loading.highest - 1).clip(0.0)
        excess = sum(beyond[kinds == kind].max() for kind in np.unique(kinds))
        if loading.holds:
            eur = self._value(plan)
        else:
            found = self._resized(plan, 1.0, whole=False)
            eur = found.eur if found else inf
            self._proposed |= {arrangement: found.plan} if found else {}
        self._estimates[arrangement] = eur, excess

    def _size_the_promising(self) -> None:
        """A few in each round, but all while no plan is known."""
        waiting = sorted(
            (own for own in self._estimates if own not in self._sized),
            key=self._estimates.__getitem__,
        )
        for place, arrangement in enumerate(waiting):
            eur, excess = self._estimates[arrangement]
            is_promising = eur < self._best_eur + MODEL_ERROR * abs(self._best_eur)
            if not is_promising or (self._best and place >= SIZED_IN_A_ROUND):
                return
            self._sized.add(arrangement)
            found = self._sized_by_flows(self._with_sizes(arrangement))
            self._estimates[arrangement] = found.eur if found else inf, excess
            self._proposed |= {arrangement: found.plan} if found else {}
            if found and found.eur < self._best_eur:
                self._best = found

    def _sized_by_flows(self, plan: Plan) -> Sized | None:
        """Each choice of sizes gets AC flows, and the model is made anew around it."""
        best, target, tried = None, 1.0, set[Plan]()
        for _ in range(SIZINGS + 1):
            tried.add(plan)
            holds = self._flows.loading(plan, self._rung).holds
            if holds and not self._is_refuted(plan):
                if not best or self._value(plan) < best.eur:
                    best = Sized(plan, self._value(plan))
                if only(plan, SIZED) <= self._built:
                    break
            elif holds:  # a simulation has seen what the stored power does not show
                target = float(self._flows.loading(plan, self._rung).uses.max()) - 5 * TIGHTER
            elif len(tried) > 2:
                target -= TIGHTER
            found = self._resized(plan, target, whole=True)
            if not found or (best and (found.plan in tried or found.eur >= best.eur)):
                break
            plan = found.plan
        return best

    def _resized(self, plan: Plan, target: float, whole: bool) -> Sized | None:
        """An overloaded grid has higher currents than a mended one. So where its model only just
        finds nothing, that of a nearly mended grid is asked.
        """
        sized = partial(
            self._search.sizing.sized, rung=self._rung, menu=self._menu, built=self._built
        )
        if found := sized(plan, target=target, whole=whole):
            return found
        nearly = sized(plan, target=target + 2 * MODEL_ERROR, whole=False)
        return (
            sized(nearly.plan, target=target, whole=whole)
            if nearly and nearly.plan != plan
            else None
        )

    def _value(self, plan: Plan) -> float:
        valuing, rung = self._valuing, self._rung
        return valuing.of_assets(plan, rung, self._built) + valuing.of_energy(plan, rung)
