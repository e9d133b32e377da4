"""Present values of plans, and of schedules that change from one plan to the next."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from feederlab.grids.cables import Trench
from feederlab.grids.changes import Works, feeding_transformers, units
from feederlab.questions.profiles import case_of
from feederlab.questions.reinforcement.energy import Year
from feederlab.questions.reinforcement.measures import (
    CABLES,
    INVERTERS,
    NOTHING,
    REACTIONS,
    Measure,
    Plan,
    inverter_keys,
    only,
    ordered,
    way_m,
    with_plan,
)
from feederlab.questions.stock import Stock
from feederlab.results.questions.reinforcement import PARTS
from feederlab.running.folders.provenance import investment_eur
from feederlab.scenario.case import Case
from feederlab.scenario.costs import Costs
from feederlab.scenario.reinforce import CONTROL, Kind


class Asset(NamedTuple):
    """What a `measure` buys. Without a lifetime it is work that is done once."""

    measure: Measure
    eur: float
    lifetime_years: int | None = None
    upkeep_percent: float = 0.0


class Discounting:
    """Years count from the first, and a payment falls due as its year begins."""

    def __init__(self, costs: Costs, least_years: int) -> None:
        self.horizon = max(costs.horizon_years, least_years)
        self._rate = costs.rate_percent / 100

    def once(self, year: float) -> float:
        return float((1 + self._rate) ** -year)

    def yearly(self, start: int, stop: int) -> float:
        return sum(map(self.once, range(start, stop)))

    def bought(self, lifetime: int | None, start: int, stop: int) -> float:
        """For each euro of an asset that serves from `start` until `stop`, with its renewals.

        One that still serves at the horizon is credited with the share of its life that is left.
        """
        if lifetime is None:
            return self.once(start)
        years = range(start, stop, lifetime)
        left = (years[-1] + lifetime - stop) / lifetime if stop == self.horizon else 0.0
        return sum(map(self.once, years)) - left * self.once(self.horizon)


class Valuing:
    """All values are beyond those of the case as it is."""

    def __init__(self, stock: Stock, year: Year) -> None:
        self._stock, self.year, self.costs = stock, year, stock.case.costs
        self.discounting = Discounting(self.costs, len(stock.years))
        self.each_year = self.discounting.yearly(0, self.discounting.horizon)
        self._copper, self._linked = cache(self._copper_asset), cache(self._investment_eur)
        self._reacting = cache(self._reacting_case)

    def assets(self, plan: Plan, rung: int) -> dict[Any, Asset]:
        """Dimming and coordination share their equipment, and inverters are set in one visit."""
        assets: dict[Any, Asset] = {
            measure: self._copper(measure) for measure in ordered(plan - only(plan, CONTROL))
        }
        control = self.costs.control_years, self.costs.control_upkeep_percent
        for name, kinds, lasts in (("inverters", INVERTERS, ()), ("control", REACTIONS, control)):
            if own := only(plan, kinds):
                eur = self._linked(own, rung) - self._linked(NOTHING, rung)
                assets[name] = Asset(ordered(own)[0], eur, *lasts)
        return assets

    def of_assets(self, plan: Plan, rung: int, built: Plan) -> float:
        """If the plan stood from now on. What is `built` is paid for, and only needs upkeep."""
        paid, total, horizon = self.assets(built, rung), 0.0, self.discounting.horizon
        for key, (_, eur, lifetime, upkeep_percent) in self.assets(plan, rung).items():
            new_eur = max(eur - paid[key].eur, 0.0) if key in paid else eur
            total += new_eur * self.discounting.bought(lifetime, 0, horizon)
            total += eur * upkeep_percent / 100 * self.each_year
        return total

    def of_energy(self, plan: Plan, rung: int) -> float:
        return self.each_year * sum(self._energy_eur(plan, rung))

    def of_schedule(
        self, plans: Sequence[Plan], rung_in: Callable[[int], int]
    ) -> dict[Measure, dict[str, float]]:
        """For the plan of each year: each measure's `investment_eur`, and its `PARTS`.

        A year's change in losses is shared among its measures by their cost.
        """
        values = defaultdict[Measure, dict[str, float]](lambda: defaultdict(float))
        assets = [self.assets(plan, rung_in(year)) for year, plan in enumerate(plans)]
        for year, (plan, own) in enumerate(zip(plans, assets, strict=True)):
            discount = self.discounting.once(year)
            for key, (measure, eur, lifetime, upkeep_percent) in own.items():
                before = assets[year - 1].get(key) if year else None
                if (new_eur := eur - (before.eur if before else 0.0)) > 0:
                    gone = (y for y in range(year, len(plans)) if key not in assets[y])
                    share = self.discounting.bought(lifetime, year, next(gone, len(plans)))
                    values[measure]["investment_eur"] += new_eur
                    values[measure]["assets_eur"] += new_eur * share
                values[measure]["running_eur"] += discount * eur * upkeep_percent / 100
            weights = {
                a.measure: a.eur + 1 for a in own.values() if a.measure.kind not in REACTIONS
            }
            caps = only(plan, frozenset[Kind]({"feed-in-cap"}))
            shares = (weights, dict.fromkeys(caps, 1.0) or weights)
            energy_eur = self._energy_eur(plan, rung_in(year))
            for part, eur, among in zip(PARTS[2:], energy_eur, shares, strict=True):
                for measure, weight in among.items():
                    values[measure][part] += discount * eur * weight / sum(among.values())
        return values

    def _energy_eur(self, plan: Plan, rung: int) -> tuple[float, float]:
        """A year's losses and curtailment."""
        if plan == only(plan, REACTIONS):
            return 0.0, 0.0
        costs, energy = self.costs, self.year.under(plan, rung)
        return (
            costs.losses_eur_per_kwh * energy.losses_kwh,
            costs.curtailed_eur_per_kwh * energy.curtailed_kwh,
        )

    def _copper_asset(self, measure: Measure) -> Asset:
        (kind, at, value), costs, network = measure, self.costs, self._stock.grid.network
        stations, lifetime = units(network.net, feeding_transformers(network)), None
        if kind in CABLES:
            line, (name, count) = network.net.line.loc[at], value
            new = count if name else count - int(line["parallel"])
            works = Works((Trench(1e3 * line["length_km"], name or str(line["std_type"]), new),))
            lifetime = costs.cable_years
        elif kind == "split":
            works = Works((Trench(way_m(value[1], self._stock.case), value[0]),), splits=1)
            lifetime = costs.cable_years
        elif kind == "transformer":
            works = Works(transformers_kva=(value,) * units(network.net, [at]))
            lifetime = costs.transformer_years
        elif kind == "tap-changer":
            works, lifetime = Works(tap_changers=stations), costs.transformer_years
        else:
            works = Works(switches=len(at) + 1) if kind == "open-point" else Works(taps=stations)
        upkeep_percent = costs.copper_upkeep_percent if lifetime else 0.0
        return Asset(measure, costs.of(works), lifetime, upkeep_percent)

    def _reacting_case(self, plan: Plan) -> Case:
        stock = self._stock
        return case_of(with_plan(stock.tables, plan, stock.case)) if plan else stock.case

    def _investment_eur(self, plan: Plan, rung: int) -> float:
        """Of the case with this control."""
        case = self._reacting(only(plan, REACTIONS))
        inverters = case.inverters.model_copy(update=inverter_keys(plan))
        return investment_eur(replace(case, inverters=inverters), self._stock.homes(rung))
