"""Dims the homes behind an overloaded element, after whatever the strategy has done."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from feederlab.agents.home.operator_messages import Dim
from feederlab.agents.manager.strategy import StrategyContext, Turn
from feederlab.core.messages import MANAGER, Message
from feederlab.core.methods.registry import Stateful
from feederlab.core.randomness import draw
from feederlab.core.types import Floats, Ints, Json
from feederlab.devices.dimming import Dimming
from feederlab.grids.limits.watch import Watch
from feederlab.grids.power_flow.flow import Flow
from feederlab.grids.stations import areas_of

BEHIND = 0.3  # of the strongest effect that any home has on an element
FELT = 0.02  # of that, below which a home does not help
MOST_FLOWS = 12


class Dimmer(Stateful):
    """Finds the grid's state by a balanced power flow, and dims within that step."""

    def __init__(self, settings: Dimming, context: StrategyContext) -> None:
        assert context.network
        self._settings, self._context, self._network = settings, context, context.network
        self._rows, self._flow = context.rows, context.own_flow()
        self._watch = Watch(context.network, context.limits, 1, context.regulated_pu)
        self._steps = np.zeros(len(self._rows))  # for which each home has been dimmed
        self._last_step: int | None = None  # in which any was
        self._reason = ""

    def order(self, turn: Turn, p_kw: Floats, q_kvar: Floats, relief_kw: Floats) -> list[Message]:
        """Those who were dimmed least so far come first, and a lot settles ties."""
        self._flow.follow(turn.grid)
        if not relief_kw.any():
            return []
        self._reason = ""
        dimmed, hopeless = np.zeros(len(p_kw), bool), set[int]()
        for _ in range(MOST_FLOWS):
            if (flow := self._flow.solve(p_kw - dimmed * relief_kw, q_kvar)) is None:
                dimmed = relief_kw > 0
                break
            if not (
                chosen := self._relieve(
                    turn, flow, p_kw - dimmed * relief_kw, relief_kw * ~dimmed, hopeless
                )
            ):
                break
            dimmed[chosen] = True
        self._steps += dimmed
        if dimmed.any():
            self._note(turn.step, int(dimmed.sum()), float(relief_kw @ dimmed))
        steps = self._context.clock.steps_in(self._settings.expected_minutes)
        return [
            Message(MANAGER, home, Dim(steps=steps))
            for home, row in self._rows.items()
            if dimmed[row]
        ]

    def _note(self, step: int, homes: int, relief_kw: float) -> None:
        """An event as each intervention begins, and for one that lasts from the warm-up."""
        if self._last_step != step - 1 or step == 0:
            detail = f"{homes} home{'s' * (homes > 1)} dimmed by {relief_kw:.1f} kW"
            reason = self._reason or "a power flow without a solution"
            self._context.journal.event(MANAGER, "dimming", f"{detail}, for {reason}")
        self._last_step = step

    def _relieve(
        self, turn: Turn, flow: Flow, p_kw: Floats, relief_kw: Floats, hopeless: set[int]
    ) -> list[int]:
        """The homes that clear the worst overload which drawing less can help."""
        excess = self._excess(flow)
        if not (excess > 0).any():
            return []
        model, context = self._context.sensitivities, self._context
        buses, position = len(model.low_voltage), context.clock.absolute(turn.step)
        for element in np.argsort(-excess)[: int((excess > 0).sum())].tolist():
            effect = model.per_kw[element] * (-1 if element < buses else 1)
            behind = self._helpers(effect, relief_kw > 0)
            feeding_in = element >= buses and model.idle[element] + effect @ p_kw < 0
            if element in hopeless or feeding_in or not behind.any():
                hopeless.add(element)
                continue
            lots = {
                r: draw(context.seed, "dimming", context.connections[r].name, position)
                for r in np.flatnonzero(behind).tolist()
            }
            queue = sorted(lots, key=lambda row: (self._steps[row], lots[row]))
            self._reason = self._reason or self._names[element]
            needed = excess[element] * self._units[element]
            return queue[: int(np.searchsorted(np.cumsum((effect * relief_kw)[queue]), needed)) + 1]
        return []

    def _helpers(self, effect: Floats, able: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Of the homes that are `able` to draw less, those to choose from for an element.

        The ruling takes all devices of an area to relieve it alike. The area is the outgoing cables
        on which the element's load lies. If those have none left, it is all that affect it.
        """
        near = effect > BEHIND * max(effect.max(), 1e-9)
        if self._settings.selection == "effect":
            return near & able
        for areas in self._areas:
            alike = np.isin(areas, areas[near]) & able
            if (effect[alike] > FELT * effect.max()).any():
                return alike
        return np.zeros_like(able)

    @cached_property
    def _areas(self) -> tuple[Ints, Ints]:
        """Each home's outgoing cable, and its station."""
        buses = [c.bus for c in self._context.connections if c.bus is not None]
        return areas_of(self._network, buses)

    def _excess(self, flow: Flow) -> Floats:
        """By bus, line and transformer: the share of its limit beyond the margin, by load alone."""
        limits, uses = self._context.limits, self._watch.uses(flow)
        under, _ = self._watch.band_shares(flow)
        if "drop" in uses and limits.max_drop_pu:  # on the scale of the band
            scale = limits.max_drop_pu / (1 - limits.min_voltage_pu)
            margin = self._settings.margin_fraction
            under = np.fmax(under, 1 - margin + (uses["drop"].shares - 1 + margin) * scale)
        shares = np.concatenate([under, uses["line"].shares, uses["trafo"].shares])
        return np.asarray(np.nan_to_num(shares) - (1 - self._settings.margin_fraction))

    @cached_property
    def _names(self) -> list[str]:
        """Of each bus, line and transformer."""
        words = {"bus": "the voltage at bus", "line": "line", "trafo": "transformer"}
        return [f"{words[kind]} {own}" for kind in words for own in self._network.net[kind].index]

    @cached_property
    def _units(self) -> Floats:
        """By bus, line and transformer: what a whole share of its limit is, in pu or per cent."""
        own = self._watch.own
        band_pu = own.nominal_pu * (1 - self._context.limits.min_voltage_pu)
        return np.concatenate([band_pu, own["line"], own["trafo"]])

    def save(self) -> Json:
        return {"steps": self._steps.tolist(), "last": self._last_step, "flow": self._flow.save()}

    def restore(self, state: Json) -> None:
        self._steps, self._last_step = np.array(state["steps"]), state["last"]
        self._flow.restore(state["flow"])
