"""How much of each limit a plan uses, by batch flows on stored power."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.types import Floats, Ints, Json
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.replay import UNSOLVED_USE, Power, Replay
from feederlab.questions.profiles import at_the_grid
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, only
from feederlab.questions.reinforcement.reactions import coordinated, dimmed
from feederlab.questions.reinforcement.variants import Variants
from feederlab.questions.replaying import limit_named
from feederlab.questions.stock import Stock, Stored
from feederlab.scenario.reinforce import Kind

NEAR, MOST_SUSPECTS, EXTREMES = 0.7, 24, 2  # a use, and then numbers of steps
SHARES = (0.5, 0.2, 0.05)  # of the power, at which a step without a solution is tried again
HALVINGS = 6
Reactions = frozenset[Kind]
COORDINATION = Reactions({"coordination"})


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


class Flows:
    """A plan is tried on *suspects*: the steps that are worst for some limit of today's grid, and
    those in which a check of all steps has since seen a plan fail.

    Dimming and coordination have an *effect* in steps of import and of export: the share that they
    reach of what they could do at best. It is 1 until a simulation shows less.
    """

    def __init__(self, stock: Stock, stored: Stored) -> None:
        self.stock, self.variants, self._stored = stock, Variants(stock), stored
        own: dict[Kind, bool] = {"dimming": stock.case.dimming.enabled}
        own["coordination"] = stock.case.strategy.needs_link
        self._own_reactions = frozenset(kind for kind, has in own.items() if has)
        self._suspects: dict[int, Ints] = {}
        self._effects: dict[Reactions, dict[str, float]] = {}
        self._replay = lru_cache(12)(self._new_replay)
        self._power = lru_cache(4)(self._expected)
        self._loading = lru_cache(256)(self._at_the_suspects)

    def reactions(self, plan: Plan) -> Reactions:
        """With the case's own."""
        return self._own_reactions | {measure.kind for measure in only(plan, REACTIONS)}

    def power(self, plan: Plan, rung: int) -> Power:
        return self._power(self.reactions(plan), rung)

    def loading(self, plan: Plan, rung: int) -> Loading:
        """A step without a solution also has the uses to which less power points."""
        return self._loading(plan, rung, len(self._steps(rung)))

    def whole(self, plan: Plan, rung: int) -> Loading:
        """Of all steps, as one row. The worst of those that fail become suspects."""
        replay = self._replay(plan)
        uses = replay.uses(self.power(plan, rung))
        if uses.max() > 1:
            self._suspects[rung] = np.union1d(self._steps(rung), _worst_steps(uses, 1.0))
        highest = uses.max(axis=0, keepdims=True)
        return Loading(replay.kinds, replay.elements, np.empty(0, int), highest, 0 * highest)

    def hardest_step(self, plan: Plan, rung: int) -> int:
        """For the plan's grid, if nobody were dimmed or steered."""
        steps = self._steps(rung)
        uses = self._replay(plan).uses(self._power(Reactions(), rung), steps)
        return int(steps[uses.max(axis=1).argmax()])

    def learn(self, plan: Plan, rung: int, simulated: Mapping[str, float]) -> None:
        """Lower the effect of its reactions to what explains these uses, by import and export."""
        for own in _in_turn(self.reactions(plan)):
            self._lower(own, plan, rung, simulated)
        self._power.cache_clear()
        self._loading.cache_clear()

    def _lower(
        self, reactions: Reactions, plan: Plan, rung: int, simulated: Mapping[str, float]
    ) -> None:
        effects = self._effects.setdefault(reactions, {"import": 1.0, "export": 1.0})
        is_import = self._stored.of(rung)["p_kw"][steps := self._steps(rung)].sum(axis=1) >= 0
        for way, use in simulated.items():
            own, low, high = steps[is_import == (way == "import")], 0.0, effects[way]
            for _ in range(HALVINGS if len(own) else 0):
                effects[way] = (low + high) / 2
                uses = self._replay(plan).uses(self._expected(reactions, rung), own)
                low, high = (effects[way], high) if uses.max() >= use else (low, effects[way])
            effects[way] = low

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

    def _expected(self, reactions: Reactions, rung: int) -> Power:
        """Beside coordination, dimming acts on what that leaves."""
        stock, series = self.stock, self._stored.of(rung)
        is_import = series["p_kw"].sum(axis=1, keepdims=True) >= 0
        for own in _in_turn(reactions):
            effects = self._effects.get(own, {"import": 1.0, "export": 1.0})
            effect = np.where(is_import, effects["import"], effects["export"])
            homes = stock.homes(rung)
            best = (
                coordinated(series, homes)
                if own == COORDINATION
                else dimmed(series, homes, stock.case.dimming)
            )
            series |= {
                name: series[name] + effect * (kw - series[name]) for name, kw in best.items()
            }
        return at_the_grid(series, stock.grid.three_phase)

    def _steps(self, rung: int) -> Ints:
        if rung not in self._suspects:
            power, steps = self._power(Reactions(), rung), self._stored.steps
            grid = self.variants.grid(NOTHING)._replace(inverters=Inverters())  # none must settle
            worst = _worst_steps(Replay(grid, self.stock.sites, steps).uses(power), NEAR)
            net_kw, pv_kw = (power[name].sum(axis=1) for name in ("p_kw", "pv_kw"))
            extremes = [own.argsort(kind="stable")[-EXTREMES:] for own in (net_kw, -net_kw, pv_kw)]
            upstream = steps.source_vm_pu.argmin(), steps.source_vm_pu.argmax()
            self._suspects[rung] = np.unique(np.r_[worst, *extremes, upstream])
        return self._suspects[rung]

    def _at_the_suspects(self, plan: Plan, rung: int, _suspects: int) -> Loading:
        replay, power, steps = self._replay(plan), self.power(plan, rung), self._steps(rung)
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
