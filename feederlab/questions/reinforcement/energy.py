"""A year's losses and curtailment under a plan, from a few of its steps."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.errors import InputError
from feederlab.core.types import Floats, Json
from feederlab.grids.replay import Power, Replay, Steps
from feederlab.inputs.demand import HOURS_PER_YEAR
from feederlab.questions.periods import typical_days
from feederlab.questions.profiles import at_the_grid
from feederlab.questions.reinforcement.measures import NOTHING, REACTIONS, Plan, without
from feederlab.questions.reinforcement.variants import Variants
from feederlab.questions.stock import Stock, Stored

CLASSES = 48  # of the feeder's power, with one step for each
KEPT = 2
_TYPICAL: dict[str, Stored] = {}  # the cases of a study mostly share their homes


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


class Year:
    """Typical days stand for it or, where the study's files do not cover those, the `judged` steps.

    The homes do not react to a plan here, so dimming and coordination change neither figure.
    """

    def __init__(self, stock: Stock, variants: Variants, judged: Stored) -> None:
        self._stock, self._variants, self._judged = stock, variants, judged
        self._sample, self._totals = lru_cache(32)(self._drawn), cache(self._flow)

    @property
    def days(self) -> list[str]:
        """The typical ones, if they could be simulated."""
        return list(self._days[0])

    def under(self, plan: Plan, rung: int) -> Energy:
        """Steps without a solution count for nothing."""
        own, today = (self._totals(without(p, REACTIONS), rung) for p in (plan, NOTHING))
        hours = self._sample(rung).hours
        losses_kwh, curtailed_kwh = (
            float(np.nansum(hours * (own[name] - today[name]))) for name in ("losses", "curtailed")
        )
        return Energy(losses_kwh, curtailed_kwh, own["line"], own["trafo"])

    @cached_property
    def _days(self) -> tuple[Mapping[str, Json], Stored, Floats]:
        """With the share of the year that each step stands for."""
        days, key = typical_days(self._stock.case), self._stock.sameness
        periods = {values["time.start"]: values for values, _ in days}
        with suppress(InputError):
            if days and key not in _TYPICAL:
                _TYPICAL[key] = self._stock.stored(periods)
        if (stored := _TYPICAL.get(key)) is None:
            return {}, self._judged, np.ones(len(self._judged.steps.since_start))
        for old in list(_TYPICAL)[:-KEPT]:
            del _TYPICAL[old]
        day_of_step = np.cumsum(stored.steps.since_start == 0) - 1
        return periods, stored, np.array([weight for _, weight in days])[day_of_step]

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
