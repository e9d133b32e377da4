"""The cheapest cables and transformers for a plan, by a linear model of its AC flows.

The voltage across a line or a transformer changes in proportion to its impedance, and its loading
in inverse proportion to its rating. Only AC flows then say whether a choice holds.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from feederlab.core.types import Floats
from feederlab.grids.reading.standard_types import IRON_EXPONENT, cable_types
from feederlab.inputs.demand import HOURS_PER_YEAR
from feederlab.planning.solver.selection import select
from feederlab.questions.reinforcement.flows import VOLTAGES, Flows, Loading
from feederlab.questions.reinforcement.measures import SIZED, Measure, Plan, only, without
from feederlab.questions.reinforcement.menu import Candidates, Menu
from feederlab.questions.reinforcement.valuing import Valuing
from feederlab.results.topology import NO_CABLE, Topology

KVAR_PER_KW = 0.25  # with which a reactance counts beside a resistance
STEPS_OF_A_LIMIT = 2
Slot = tuple[str, int]
TABLES = {"cable": "line", "transformer": "trafo"}


class _Size(NamedTuple):
    """Of an element as it is, or with a measure. The load losses are at its full rating."""

    impedance: float
    rating: float
    load_losses_kw: float
    idle_losses_kw: float = 0.0


class _Option(NamedTuple):
    """`impedance` is over that of the present size."""

    measure: Measure | None
    impedance: float
    eur: float


class Sized(NamedTuple):
    plan: Plan
    eur: float  # the present value that the model expects


class Sizing:
    def __init__(self, flows: Flows, valuing: Valuing, candidates: Candidates) -> None:
        self._flows, self._valuing, self._candidates = flows, valuing, candidates
        self._net = flows.stock.grid.network.net
        self._types, self._sizes = cable_types(self._net), cache(self._sizes_of)
        self._price = cache(self._price_of)

    def sized(
        self, plan: Plan, rung: int, menu: Menu, built: Plan, target: float, whole: bool
    ) -> Sized | None:
        """The plan with other sizes, for uses up to the `target`. The model is of its present ones.

        Unless `whole`, parts of lines may be chosen, which gives a quick and low estimate.
        """
        loading, topology = self._flows.loading(plan, rung), self._flows.variants.topology(plan)
        present = {measure.slot: measure for measure in only(plan, SIZED)}
        highest = _highest_loadings(loading)
        if any(
            use > target and slot not in self._candidates.sizes for slot, use in highest.items()
        ):
            return None
        uses, slots, parts = _voltage_parts(loading, topology, target, bool(present))
        named = [*slots, *present, *(slot for slot, use in highest.items() if use > target)]
        squares = self._valuing.year.under(plan, rung)[2:]
        options = {
            slot: self._options(
                slot, present.get(slot), highest.get(slot, 0.0) / target, menu, built, squares
            )
            for slot in sorted(set(named) & self._candidates.sizes.keys())
        }
        if not all(options.values()):
            return None
        every = [(slot, option) for slot, own in options.items() for option in own]
        column = {slot: place for place, slot in enumerate(slots)}
        padded = np.c_[parts, np.zeros(len(parts))]
        effects = padded[:, [column.get(slot, -1) for slot, _ in every]]
        effects *= [option.impedance - 1 for _, option in every]
        rest = without(plan, SIZED)
        eur = self._valuing.of_assets(rest, rung, built) + self._valuing.of_energy(plan, rung)
        if not every:
            return Sized(plan, eur) if (uses <= target).all() else None
        sites = np.repeat(np.arange(len(options)), list(map(len, options.values())))
        costs = np.array([option.eur for _, option in every])
        is_whole = np.array([whole or slot[0] == "transformer" for slot, _ in every])
        if (shares := select(sites, costs, effects, target - uses, is_whole)) is None:
            return None
        chosen = (
            option.measure for (_, option), own in zip(every, shares, strict=True) if own > 0.5
        )
        return Sized(rest | set(filter(None, chosen)), eur + float(costs @ shares))

    def _options(
        self,
        slot: Slot,
        present: Measure | None,
        use: float,
        menu: Menu,
        built: Plan,
        squares: tuple[Any, ...],
    ) -> list[_Option]:
        """Those that carry the element's current. What is built can only give way to more."""
        sizes = self._sizes(slot)
        now = sizes[present]
        standing = next((own for own in sizes if own in built), None)
        square = squares[slot[0] == "transformer"][slot[1]] * now.rating**2
        eur_per_kwh = self._valuing.each_year * self._valuing.costs.losses_eur_per_kwh

        def losses_kwh(size: _Size) -> float:
            load_kwh = size.load_losses_kw * square / size.rating**2
            return float(load_kwh + HOURS_PER_YEAR * size.idle_losses_kw)

        options = []
        for measure, size in sizes.items():
            is_offered = measure and menu.offers(measure) and size.rating >= sizes[standing].rating
            if (measure == standing or is_offered) and use * now.rating <= size.rating:
                eur = self._price(measure, measure == standing) if measure else 0.0
                eur += eur_per_kwh * (losses_kwh(size) - losses_kwh(now))
                options.append(_Option(measure, size.impedance / now.impedance, eur))
        return options

    def _price_of(self, measure: Measure, is_built: bool) -> float:
        return self._valuing.of_assets(Plan({measure}), 0, Plan({measure} if is_built else ()))

    def _sizes_of(self, slot: Slot) -> dict[Measure | None, _Size]:
        element = self._net[TABLES[slot[0]]].loc[slot[1]]
        size = self._cable if slot[0] == "cable" else _transformer
        return {own: size(element, own) for own in (None, *self._candidates.sizes[slot])}

    def _cable(self, line: pd.Series, measure: Measure | None) -> _Size:
        name, count = measure.value if measure else (None, line["parallel"])
        own = line["r_ohm_per_km"], line["x_ohm_per_km"], 0.0, line["max_i_ka"]
        ohm_per_km, reactance, _, most_ka = self._types[name] if name else own
        rated_ka = most_ka * line["df"] * count
        losses_kw = 3e3 * rated_ka**2 * ohm_per_km * line["length_km"] / count
        impedance = max(ohm_per_km + KVAR_PER_KW * reactance, 1e-9) / count
        return _Size(impedance, rated_ka, losses_kw)


def _transformer(trafo: pd.Series, measure: Measure | None) -> _Size:
    today_kva = 1e3 * trafo["sn_mva"]
    kva = measure.value if measure else today_kva
    load_losses_kw = trafo["vkr_percent"] / 100 * kva * trafo["parallel"] * trafo["df"] ** 2
    idle_losses_kw = trafo["pfe_kw"] * trafo["parallel"] * (kva / today_kva) ** IRON_EXPONENT
    return _Size(1 / kva, kva, load_losses_kw, idle_losses_kw)


def _highest_loadings(loading: Loading) -> dict[Slot, float]:
    names = {"line": "cable", "trafo": "transformer", "trafo3w": "trafo3w"}
    columns = zip(
        loading.kinds.tolist(),
        loading.elements.tolist(),
        loading.highest.tolist(),
        strict=True,
    )
    return {(names[kind], element): use for kind, element, use in columns if kind in names}


def _voltage_parts(
    loading: Loading, topology: Topology, target: float, may_weaken: bool
) -> tuple[Floats, list[Slot], Floats]:
    """The uses of voltage limits that could break, and how much of each falls on each element."""
    tree, caused = topology.tree, loading.uses - loading.idle
    parents = tree.index.get_indexer(tree["parent"])
    busbars = topology.transformers.groupby("lv_bus").groups
    uses, rows = [], list[dict[Slot, float]]()
    for kind in VOLTAGES:
        columns = pd.Series(loading.elements)[loading.kinds == kind]
        if not tree.index.isin(columns).all():
            continue
        own = columns.index[pd.Index(columns).get_indexer(tree.index)]
        used, at_bus = loading.uses[:, own], caused[:, own]
        across = at_bus - at_bus[:, parents] * (parents != np.arange(len(tree)))
        # A bus that is better off than one behind it cannot be the worst.
        outdone = np.zeros_like(used, bool)
        np.logical_or.at(outdone.T, parents, (used > used[:, parents]).T)
        used = np.where(outdone, -np.inf, used)
        for step in used.argsort(axis=0)[-STEPS_OF_A_LIMIT:]:
            values = used[step, np.arange(len(tree))]
            for place in np.flatnonzero(values > (target / 2 if may_weaken else target)):
                row: dict[Slot, float] = {}
                for bus in topology.way_to(tree.index[place]):
                    part = across[step[place], tree.index.get_loc(bus)]
                    if (line := topology.line_to(bus)) != NO_CABLE:
                        row["cable", line] = part
                    for index in (feeding := busbars.get(bus, ())):
                        row["transformer", index] = part / len(feeding)
                uses.append(values[place])
                rows.append(row)
    slots = sorted({slot for row in rows for slot in row})
    parts = np.array([[row.get(slot, 0.0) for slot in slots] for row in rows])
    return np.array(uses), slots, parts.reshape(len(rows), len(slots))
