"""How much of each limit a plan uses, by batch flows on stored power."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from feederlab.core.types import Floats, Ints, Json
from feederlab.grids.control.inverters import Inverters
from feederlab.grids.replay import UNSOLVED_USE, Power, Replay
from feederlab.questions.profiles import at_the_grid
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, only
from feederlab.questions.reinforcement.reactions import Series, at_best, before_the_inverters
from feederlab.questions.reinforcement.variants import Variants
from feederlab.questions.replaying import limit_of
from feederlab.questions.stock import Stock, Stored
from feederlab.scenario.reinforce import Kind

NEAR, MOST_SUSPECTS, EXTREMES, LEARNED = 0.7, 24, 2, 8  # a use, and then numbers of steps
SHARES = (0.5, 0.2, 0.05)  # of the power, at which a step without a solution is tried again
Reactions = frozenset[Kind]


class Loading(NamedTuple):
    """`uses` has a row for each of the `steps`, and a column for each limit of the `replay`."""

    replay: Replay
    steps: Ints
    uses: Floats

    @property
    def highest(self) -> Floats:
        return np.asarray(self.uses.max(axis=0))

    @property
    def holds(self) -> bool:
        return bool(self.uses.max() <= 1)

    def broken(self, *kinds: str) -> list[int]:
        """The elements at which a limit of these kinds is broken, the worst first."""
        columns = np.flatnonzero((self.highest > 1) & np.isin(self.replay.kinds, kinds))
        return list(self.replay.elements[columns[np.argsort(-self.highest[columns])]].tolist())


class Flows:
    """A plan is tried on *suspects*: the steps that are worst for some limit of today's grid, and
    those in which a check of all steps or a simulation has since seen a plan fail.
    """

    def __init__(self, stock: Stock, stored: Stored) -> None:
        self.stock, self.variants, self._stored = stock, Variants(stock), stored
        case = stock.case
        own: dict[Kind, bool] = {"dimming": case.dimming.enabled}
        own["coordination"] = case.strategy.needs_link
        self._own_reactions = frozenset(kind for kind, has in own.items() if has)
        self._suspects: dict[tuple[Reactions, int], Ints] = {}
        self._lessons: dict[Reactions, list[tuple[int, Ints, Power]]] = {}
        self._replay = lru_cache(16)(self._new_replay)
        self._power = lru_cache(4)(self._expected)
        self._loading = lru_cache(256)(self._at_the_suspects)

    def reactions(self, plan: Plan) -> Reactions:
        """With the case's own."""
        return self._own_reactions | {measure.kind for measure in only(plan, REACTIONS)}

    def power(self, plan: Plan, rung: int) -> Power:
        return self._power(self.reactions(plan), rung)

    def loading(self, plan: Plan, rung: int) -> Loading:
        """A step without a solution also has the uses to which less power points."""
        return self._loading(plan, rung, self._steps(self.reactions(plan), rung).tobytes())

    def whole(self, plan: Plan, rung: int) -> Loading:
        """Of all steps. The worst of those that fail become suspects."""
        replay = self._replay(plan)
        uses = replay.uses(self.power(plan, rung))
        self._suspect(self.reactions(plan), rung, uses)
        return Loading(replay, np.arange(len(uses)), uses)

    def learn(self, plan: Plan, rung: int, simulated: Series) -> None:
        """Where a simulation broke a limit, its power counts from this rung on, for all plans with
        the same reactions. It has the first steps, or all.
        """
        reactions, three_phase = self.reactions(plan), self.stock.grid.three_phase
        if self.variants.grid(plan).inverters.act:
            simulated = before_the_inverters(simulated)
        power, expected = at_the_grid(simulated, three_phase), self.power(plan, rung)
        uses = self._replay(plan).uses(power, np.arange(len(power["p_kw"])))
        failed = np.flatnonzero(uses.max(axis=1) > 1)
        errors = {name: own[failed] - expected[name][failed] for name, own in power.items()}
        self._lessons.setdefault(reactions, []).append((rung, failed, errors))
        self._suspect(reactions, rung, uses)
        self._power.cache_clear()
        self._loading.cache_clear()

    def nearest_limit(self, plan: Plan, loading: Loading) -> Json:
        """Its `limit` and `element`, as results name them, and its `use_percent`."""
        column = int(loading.highest.argmax())
        named = limit_of(loading.replay, self.variants.topology(plan), column)
        is_solved = loading.highest[-1] == 0
        return named | {
            "use_percent": round(100 * loading.highest[column], 1) if is_solved else None
        }

    def _new_replay(self, plan: Plan) -> Replay:
        return Replay(self.variants.grid(plan), self.stock.sites, self._stored.steps)

    def _expected(self, reactions: Reactions, rung: int) -> Power:
        stock = self.stock
        series = at_best(self._stored.of(rung), stock.homes(rung), reactions, stock.case.dimming)
        power = at_the_grid(series, stock.grid.three_phase)
        for since, steps, errors in self._lessons.get(reactions, ()):
            for name in errors if since <= rung else ():
                power[name][steps] += errors[name]
        return power

    def _steps(self, reactions: Reactions, rung: int) -> Ints:
        if (reactions, rung) not in self._suspects:
            self._suspects[reactions, rung] = self._first_suspects(self._power(reactions, rung))
        return self._suspects[reactions, rung]

    def _first_suspects(self, power: Power) -> Ints:
        grid = self.variants.grid(NOTHING)._replace(inverters=Inverters())  # which need not settle
        uses = Replay(grid, self.stock.sites, self._stored.steps).uses(power)
        highest = uses.max(axis=0)
        columns = np.argsort(-highest, kind="stable")[: max((highest > NEAR).sum(), 1)]
        worst = list(dict.fromkeys(uses.argmax(axis=0)[columns].tolist()))[:MOST_SUSPECTS]
        net_kw, pv_kw = (power[name].sum(axis=1) for name in ("p_kw", "pv_kw"))
        source_pu = self._stored.steps.source_vm_pu
        extremes = [own.argsort(kind="stable")[-EXTREMES:] for own in (net_kw, -net_kw, pv_kw)]
        return np.unique(np.r_[worst, *extremes, source_pu.argmin(), source_pu.argmax()])

    def _suspect(self, reactions: Reactions, rung: int, uses: Floats) -> None:
        broken = np.flatnonzero(uses.max(axis=0) > 1)
        worst = list(dict.fromkeys(uses.argmax(axis=0)[broken].tolist()))[:MOST_SUSPECTS]
        highest = uses.max(axis=1)
        worst += [step for step in highest.argsort()[-LEARNED:].tolist() if highest[step] > 1]
        known = self._steps(reactions, rung)
        self._suspects[reactions, rung] = np.union1d(known, np.array(worst, int))

    def _at_the_suspects(self, plan: Plan, rung: int, _known_steps: bytes) -> Loading:
        replay, power = self._replay(plan), self.power(plan, rung)
        steps = self._steps(self.reactions(plan), rung)
        uses = replay.uses(power, steps)
        unsolved = waiting = np.flatnonzero(uses[:, -1])
        for share in SHARES:
            if len(waiting):
                less = replay.uses(
                    {name: share * own for name, own in power.items()}, steps[waiting]
                )
                idle = replay.uses_without_power(steps[waiting])
                uses[waiting] = idle + (less - idle) / share
                waiting = waiting[less[:, -1] > 0]
        uses[unsolved, -1] = UNSOLVED_USE
        return Loading(replay, steps, uses)
