"""How much of each limit a plan uses, by batch flows on stored power."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.types import Floats, Ints, Json
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.replay import UNSOLVED_USE, Power, Replay
from feederlab.questions.profiles import at_the_grid
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, only, without
from feederlab.questions.reinforcement.reactions import coordinated, dimmed
from feederlab.questions.reinforcement.variants import Variants
from feederlab.questions.replaying import limit_named
from feederlab.questions.stock import Stock, Stored
from feederlab.scenario.reinforce import Kind

NEAR, MOST_SUSPECTS, EXTREMES = 0.7, 24, 2  # a use, and then numbers of steps
SHARES = (0.5, 0.2, 0.05)  # of the power, at which a step without a solution is tried again
RISING, FALLING = ("high", "rise", "generation_rise"), ("low", "drop")
VOLTAGES = (*RISING, *FALLING, "unbalance")
Reactions = frozenset[Kind]
CALM, COORDINATION = Reactions(), Reactions({"coordination"})


class Strain(NamedTuple):
    """Voltages or loadings, in the steps in which the feeder's `way` is "import" or "export"."""

    way: str
    is_voltage: bool


class Loading(NamedTuple):
    """`uses` has a row for each of the `steps`, and a column for each of `kinds` and `elements`.

    `idle` is their part that no power causes.
    """

    kinds: Any
    elements: Ints
    steps: Ints
    uses: Floats
    idle: Floats

    @property
    def highest(self) -> Floats:
        return np.asarray(self.uses.max(axis=0))

    @property
    def holds(self) -> bool:
        return bool(self.uses.max() <= 1)

    def broken(self, *kinds: str) -> list[int]:
        """The elements at which a limit of these kinds is broken, the worst first."""
        columns = np.flatnonzero((self.highest > 1) & np.isin(self.kinds, kinds))
        return list(self.elements[columns[np.argsort(-self.highest[columns])]].tolist())


AtBest = Callable[[Reactions], Loading]


class Flows:
    """A plan is tried on *suspects*: the steps that are worst for some limit of today's grid, and
    those in which a check of all steps has since seen a plan fail.

    Dimming and coordination have an *effect*: the share that they reach of the relief which they
    could give at best. It is 1 until a simulation shows less, for one `Strain` at a time.
    """

    def __init__(self, stock: Stock, stored: Stored) -> None:
        self.stock, self.variants, self._stored = stock, Variants(stock), stored
        own: dict[Kind, bool] = {"dimming": stock.case.dimming.enabled}
        own["coordination"] = stock.case.strategy.needs_link
        self._own_reactions = frozenset(kind for kind, has in own.items() if has)
        self._suspects: dict[int, Ints] = {}
        self._effects: dict[tuple[Reactions, Strain], float] = {}
        self._holds: dict[Hashable, bool] = {}
        self._replay = lru_cache(12)(self._new_replay)
        self.power = lru_cache(6)(self._at_best)
        self._loading = lru_cache(256)(self._at_the_suspects)

    def reactions(self, plan: Plan) -> Reactions:
        """With the case's own."""
        return self._own_reactions | {measure.kind for measure in only(plan, REACTIONS)}

    def loading(self, plan: Plan, rung: int) -> Loading:
        """A step without a solution also has the uses to which less power points."""
        return self._reacting(self.reactions(plan), rung, self._on_suspects(plan, rung))

    def holds(self, plan: Plan, rung: int) -> bool:
        """On the suspects. Far more of these answers are kept than loadings."""
        effects = tuple(self._effects.items()) if self.reactions(plan) else ()
        if (key := (plan, rung, len(self._steps(rung)), effects)) not in self._holds:
            self._holds[key] = self.loading(plan, rung).holds
        return self._holds[key]

    def whole(self, plan: Plan, rung: int) -> Loading:
        """Of all steps. The worst of those that fail become suspects."""
        replay, steps = self._replay(without(plan, REACTIONS)), self._stored.steps

        def loading(reactions: Reactions) -> Loading:
            uses = replay.uses(self.power(rung, reactions))
            every = np.arange(len(steps.since_start))
            return Loading(replay.kinds, replay.elements, every, uses, np.empty(0))

        if not (found := self._reacting(self.reactions(plan), rung, loading)).holds:
            self._suspects[rung] = np.union1d(self._steps(rung), _worst_steps(found.uses, 1.0))
        return found

    def hardest_step(self, plan: Plan, rung: int) -> int:
        """For the plan's grid, if nobody were dimmed or steered."""
        calm = self._on_suspects(plan, rung)(CALM)
        return int(calm.steps[calm.uses.max(axis=1).argmax()])

    def learn(self, plan: Plan, rung: int, simulated: Mapping[Strain, float]) -> None:
        """Lower the effects of its reactions to what explains these uses."""
        loading, before = self._on_suspects(plan, rung), CALM
        for reactions in _in_turn(self.reactions(plan)):
            left = self._reacting(before, rung, loading)
            relief = _relief(left, loading(reactions))
            for strain, use in simulated.items():
                own = self._under(strain, left, rung) & (relief > 0)
                explaining = ((left.uses - use)[own] / relief[own]).max(initial=0.0)
                known = self._effects.get((reactions, strain), 1.0)
                self._effects[reactions, strain] = min(known, explaining)
            before = reactions

    def nearest_limit(self, plan: Plan, loading: Loading) -> Json:
        """Its `limit` and `element`, as results name them, and its `use_percent`."""
        is_solved = loading.highest[-1] == 0
        column = int(loading.highest.argmax()) if is_solved else -1
        topology = self.variants.topology(plan)
        named = limit_named(str(loading.kinds[column]), int(loading.elements[column]), topology)
        return named | {
            "use_percent": round(100 * loading.highest[column], 1) if is_solved else None
        }

    def _new_replay(self, plan: Plan) -> Replay:
        return Replay(self.variants.grid(plan), self.stock.sites, self._stored.steps)

    def _at_best(self, rung: int, reactions: Reactions) -> Power:
        """The stored power under coordination alone, or else under dimming if it is among these."""
        series, homes = self._stored.of(rung), self.stock.homes(rung)
        if reactions == COORDINATION:
            series |= coordinated(series, homes)
        elif reactions:
            series |= dimmed(series, homes, self.stock.case.dimming)
        return at_the_grid(series, self.stock.grid.three_phase)

    def _reacting(self, reactions: Reactions, rung: int, at_best: AtBest) -> Loading:
        """Beside coordination, dimming acts on what that leaves."""
        left = at_best(CALM)
        for own in _in_turn(reactions):
            effect = np.ones_like(left.uses)
            for strain in (strain for known, strain in self._effects if known == own):
                effect[self._under(strain, left, rung)] = self._effects[own, strain]
            left = left._replace(uses=left.uses - effect * _relief(left, at_best(own)))
        return left

    def _under(self, strain: Strain, loading: Loading, rung: int) -> Any:
        """Which of its uses are of this strain."""
        is_import = self.power(rung, CALM)["p_kw"][loading.steps].sum(axis=1) >= 0
        is_voltage = np.isin(loading.kinds, VOLTAGES)
        return np.outer(is_import == (strain.way == "import"), is_voltage == strain.is_voltage)

    def _on_suspects(self, plan: Plan, rung: int) -> AtBest:
        return partial(self._loading, without(plan, REACTIONS), rung, len(self._steps(rung)))

    def _steps(self, rung: int) -> Ints:
        if rung not in self._suspects:
            power, steps = self.power(rung, CALM), self._stored.steps
            grid = self.variants.grid(NOTHING)._replace(inverters=Inverters())  # none must settle
            worst = _worst_steps(Replay(grid, self.stock.sites, steps).uses(power), NEAR)
            net_kw, pv_kw = (power[name].sum(axis=1) for name in ("p_kw", "pv_kw"))
            extremes = [own.argsort(kind="stable")[-EXTREMES:] for own in (net_kw, -net_kw, pv_kw)]
            upstream = steps.source_vm_pu.argmin(), steps.source_vm_pu.argmax()
            self._suspects[rung] = np.unique(np.r_[worst, *extremes, upstream])
        return self._suspects[rung]

    def _at_the_suspects(self, plan: Plan, rung: int, _count: int, reactions: Reactions) -> Loading:
        replay, power, steps = self._replay(plan), self.power(rung, reactions), self._steps(rung)
        uses, idle = replay.uses(power, steps), replay.uses_without_power(steps)
        unsolved = waiting = np.flatnonzero(uses[:, -1])
        for share in SHARES:
            if len(waiting):
                less = replay.uses({name: share * kw for name, kw in power.items()}, steps[waiting])
                uses[waiting] = idle[waiting] + (less - idle[waiting]) / share
                waiting = waiting[less[:, -1] > 0]
        uses[unsolved, -1] = UNSOLVED_USE
        return Loading(replay.kinds, replay.elements, steps, uses, idle)


def _worst_steps(uses: Floats, above: float) -> Ints:
    """That of the nearest limit, and those of the others that are used so far."""
    highest = uses.max(axis=0)
    columns = np.argsort(-highest, kind="stable")[: max((highest > above).sum(), 1)]
    return np.array(list(dict.fromkeys(uses.argmax(axis=0)[columns].tolist()))[:MOST_SUSPECTS])


def _in_turn(reactions: Reactions) -> list[Reactions]:
    """Coordination alone, and then with dimming, as far as they are among these."""
    return list(dict.fromkeys(filter(None, (reactions & COORDINATION, reactions))))


def _relief(left: Loading, best: Loading) -> Floats:
    return np.asarray((left.uses - best.uses).clip(0.0))
