"""A year's losses and curtailment under a plan, from a few of its steps."""

from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError
from feederlab.core.types import Floats, Json
from feederlab.grids.replay import Power, Replay, Steps
from feederlab.inputs.demand import HOURS_PER_YEAR
from feederlab.questions.profiles import at_the_grid, varied
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, without
from feederlab.questions.reinforcement.variants import Variants
from feederlab.questions.stock import Stock, Stored
from feederlab.questions.year.days import chosen_days, one_day, whole_year

CLASSES = 48  # of the feeder's power, with one step for each
KEPT = 2
Days = tuple[list[str], Stored, Floats]  # with the weight of each step
_KNOWN: dict[str, Days | None] = {}  # the cases of a study mostly share their homes


class Energy(NamedTuple):
    """Of a year, beyond that without the plan. The squares are of each element's loading, as a
    share of its rating, summed over the hours.
    """

    losses_kwh: float
    curtailed_kwh: float
    line_squares: pd.Series
    trafo_squares: pd.Series


class _Sample(NamedTuple):
    power: Power
    steps: Steps
    hours: Floats


def days_of_a_year(stock: Stock) -> Days | None:
    """They are chosen for the homes of its first and its last rung."""
    case = stock.case
    usual = {"weather.design_c": False, "time.step_minutes": case.hosting.step_minutes}
    try:
        year = varied(stock.tables, whole_year(case) | usual)
    except InputError:
        return None
    homes = ([stock.specs[place] for place in stock.versions[rung]] for rung in (0, -1))
    days = chosen_days((year, own) for own in homes)["periods"]
    stored = stock.stored({own["start"]: one_day(case, own["start"]) | usual for own in days})
    day_of_step = np.cumsum(stored.steps.since_start == 0) - 1
    return [own["start"] for own in days], stored, np.take([d["weight"] for d in days], day_of_step)


class Year:
    """The days of `year` stand for it or, where the files cover no year, the `judged` steps.

    The homes do not react to a plan here, so dimming and coordination change neither figure.
    """

    def __init__(self, stock: Stock, variants: Variants, judged: Stored) -> None:
        self._stock, self._variants, self._judged = stock, variants, judged
        self._sample, self._totals = lru_cache(32)(self._drawn), cache(self._flow)

    @property
    def days(self) -> list[str]:
        """Those that stand for it, if they could be simulated."""
        return self._days[0]

    def under(self, plan: Plan, rung: int) -> Energy:
        """Steps without a solution count for nothing."""
        own, today = (self._totals(without(p, REACTIONS), rung) for p in (plan, NOTHING))
        hours = self._sample(rung).hours
        losses_kwh, curtailed_kwh = (
            float(np.nansum(hours * (own[name] - today[name]))) for name in ("losses", "curtailed")
        )
        return Energy(losses_kwh, curtailed_kwh, own["line"], own["trafo"])

    @cached_property
    def _days(self) -> Days:
        if (key := self._stock.sameness) not in _KNOWN:
            for old in list(_KNOWN)[: 1 - KEPT]:
                del _KNOWN[old]
            _KNOWN[key] = days_of_a_year(self._stock)
        return _KNOWN[key] or ([], self._judged, np.ones(len(self._judged.steps.since_start)))

    def _drawn(self, rung: int) -> _Sample:
        """Steps of like power form a class, which the one in its middle stands for.

        The classes are narrower at both ends, where losses and curtailment grow fastest.
        """
        _, stored, weights = self._days
        power = at_the_grid(stored.of(rung), self._stock.grid.three_phase)
        order = power["p_kw"].sum(axis=1).argsort(kind="stable")
        edges = len(order) * (1 - np.cos(np.linspace(0, np.pi, CLASSES + 1))) / 2
        classes = np.split(order, np.unique(edges.round().astype(int))[1:-1])
        chosen = np.array([own[len(own) // 2] for own in classes])
        shares = np.array([weights[own].sum() for own in classes]) / weights.sum()
        steps = Steps(stored.steps.minutes, stored.steps.source_vm_pu[chosen], 0 * chosen)
        return _Sample({n: own[chosen] for n, own in power.items()}, steps, HOURS_PER_YEAR * shares)

    def _flow(self, plan: Plan, rung: int) -> Json:
        grid, (power, steps, hours) = self._variants.grid(plan), self._sample(rung)
        flow, realised = Replay(grid, self._stock.sites, steps).flow(power, np.arange(len(hours)))
        found: Json = {"losses": flow.losses_kw if flow else np.nan}
        found["curtailed"] = np.sum(realised.get("curtailed_kw", [[0.0]]), axis=1)
        for name in ("line", "trafo"):
            percent = getattr(flow, f"{name}_loading_percent", np.zeros((len(hours), 1)))
            squares = hours @ np.nan_to_num(percent / 100) ** 2
            index = grid.network.net[name].index
            found[name] = pd.Series(np.broadcast_to(squares, len(index)), index)
        return found
