"""Users' own mosaik simulators in a run, each of which keeps its own steps."""

import math
import re
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from feederlab.core.clock import Clock
from feederlab.core.errors import RunError, suggest
from feederlab.core.events import Journal
from feederlab.core.methods.saved_state import as_plain, with_arrays
from feederlab.core.types import Floats, Json
from feederlab.devices.electric.external import External, ExternalSettings
from feederlab.simulators.base import Adapter
from feederlab.simulators.guests import Call, started
from feederlab.simulators.links import Patience

INPUTS = [own.name for own in External.inputs]  # load, generation and reactive power
OF_AN_ENTITY = {"model", "params", "outputs", "inputs"}


class Member(NamedTuple):
    """A home with an entity. `row` is its place among the homes, and `bus_row` its bus's."""

    id: str
    name: str
    row: int
    bus_row: int | None
    settings: ExternalSettings


class ExternalSimulator(Adapter):
    """Stands between the run and users' simulators. Their time 0 is the study's start, so they
    rest in the warm-up. A home gets the mean of its entity's power over the step.
    """

    model = "External"
    inputs = ("flow", "power")
    outputs = ("external",)

    def __init__(self) -> None:
        super().__init__()
        self._stack, self._guests = ExitStack(), list[Guest]()

    def build(self, config: Json) -> None:
        alike: dict[str, list[Member]] = {}
        for home in config["homes"]:
            settings = ExternalSettings.model_validate(home["settings"])
            member = Member(**home | {"settings": settings})
            alike.setdefault(settings.model_dump_json(exclude=OF_AN_ENTITY), []).append(member)
        for members in alike.values():
            name, patience = f"of {members[0].name}", Patience(**config["patience"])
            call = self._stack.enter_context(started(name, members[0].settings, patience))
            self._guests.append(Guest(name, call, members, self.clock, self.journal))

    def advance(self, step: int, inputs: Json) -> None:
        powers = {}
        for guest in self._guests if step >= 0 else ():
            means = guest.advance(step, inputs.get("flow"), inputs.get("power")).tolist()
            for member, own in zip(guest.members, means, strict=True):
                powers[member.id] = dict(zip(INPUTS, own, strict=True))
        self.values["external"] = powers
        self.finish(step)

    def save(self) -> Json:
        for guest in self._guests:
            if guest.has_stepped and not guest.can_save:
                return {"obstacle": f"the simulator {guest.name} cannot save its state"}
        return {"guests": [guest.save() if guest.has_stepped else None for guest in self._guests]}

    def restore(self, state: Json) -> None:
        for guest, own in zip(self._guests, state["guests"], strict=True):
            if own:
                guest.restore(own)

    def finalize(self) -> None:
        self._stack.close()


class Guest:
    """One simulator with an entity for each of the `members`. Times are in its own ticks."""

    def __init__(
        self, name: str, call: Call, members: Sequence[Member], clock: Clock, journal: Journal
    ) -> None:
        self.name, self.members, self._call, self._journal = name, members, call, journal
        settings, self._clock = members[0].settings, clock
        self._ticks = 60 * clock.step_minutes / settings.time_resolution  # in a step
        self._until = math.ceil(self._ticks * clock.steps)
        start = _with_times(settings.start, clock)
        self._meta = call("init", "external", time_resolution=settings.time_resolution, **start)
        if int(str(self._meta.get("api_version", "1")).partition(".")[0]) < 3:
            raise self._fault("is written for an older mosaik. Port it to mosaik-api-v3")
        self._entities = [self._create(member.settings) for member in members]
        call("setup_done")
        self.can_save = {"save", "restore"} <= set(self._meta.get("extra_methods", ()))
        self.has_stepped, self._next, self._last, self._longest = False, 0.0, 0, 0
        self._held: list[dict[str, float]] = [{} for _ in members]

    def _fault(self, what: str) -> RunError:
        return RunError(f"The simulator {self.name} {what}")

    def _create(self, settings: ExternalSettings) -> str:
        if (model := self._meta["models"].get(settings.model)) is None:
            known = suggest(settings.model, self._meta["models"])
            raise self._fault(f"has no model {settings.model!r}. {known}")
        for name in (*settings.outputs, *(() if model.get("any_inputs") else settings.inputs)):
            if name not in model["attrs"]:
                raise self._fault(f"has no attribute {name!r}. {suggest(name, model['attrs'])}")
        (entity,) = self._call(
            "create", 1, settings.model, **_with_times(settings.params, self._clock)
        )
        return str(entity["eid"])

    def advance(self, step: int, flow: Json | None, power: Json | None) -> Floats:
        """Each member's mean load, generation and reactive power. The flow is the step's before."""
        time, end = step * self._ticks, (step + 1) * self._ticks
        measured, energy = self._measured(flow, power), np.zeros((len(self.members), len(INPUTS)))
        if measured and self._meta["type"] != "time-based":  # its inputs trigger it
            self._next = min(self._next, math.ceil(time))
        while time < end:
            if self._next <= time:
                self._step(int(self._next), measured, end)
            until = min(self._next, end)
            energy, time = energy + self._powers() * (until - time), until
        if self._next >= self._until and 0 < 2 * self._longest < end - self._last:
            self._journal.count("external_stale_steps")
        return energy / self._ticks

    def _measured(self, flow: Json | None, power: Json | None) -> Json:
        """The entities' inputs, without those that have no value."""
        measured: Json = {}
        for member, entity in zip(self.members, self._entities, strict=True):
            known = {"P_load[MW]": power["p_kw"][member.row] / 1e3} if power else {}
            if flow:
                row = member.bus_row
                known["Vm[pu]"] = flow["source_vm_pu"] if row is None else flow["bus_vm_pu"][row]
                known |= {"P[MW]": flow["p_kw"] / 1e3, "Q[MVar]": flow["q_kvar"] / 1e3}
            for name, meaning in member.settings.inputs.items():
                if meaning in known:
                    measured.setdefault(entity, {})[name] = {member.id: float(known[meaning])}
        return measured

    def _step(self, time: int, measured: Json, end: float) -> None:
        is_triggered = self._meta["type"] != "time-based" and measured
        following = self._call(
            "step", time, measured, math.ceil(end) - 1 if is_triggered else self._until
        )
        if following is not None and not (isinstance(following, int) and following > time):
            raise self._fault(f"asks for the time {following!r} after {time}. Give a later one")
        if self._meta["type"] == "time-based":
            self._longest = max(self._longest, time - self._last)
        self.has_stepped, self._last = True, time
        self._next = math.inf if following is None else following
        wanted = zip(self._entities, self.members, strict=True)
        data = self._call("get_data", {own: [*member.settings.outputs] for own, member in wanted})
        for entity, member, held in zip(self._entities, self.members, self._held, strict=True):
            for name in member.settings.outputs:
                value = data.get(entity, {}).get(name)
                if value is not None or self._meta["type"] == "time-based":
                    held[name] = self._number(value, name, time)

    def _number(self, value: Any, name: str, time: int) -> float:
        try:
            if math.isfinite(number := float(value)):
                return number
        except (TypeError, ValueError):
            pass
        moment = self._clock.moment(int(time // self._ticks))
        raise self._fault(
            f"gives {value!r} as {name} at {moment:%Y-%m-%d %H:%M} UTC. Give a number"
        )

    def _powers(self) -> Floats:
        powers = np.zeros((len(self.members), len(INPUTS)))
        for row, member, held in zip(powers, self.members, self._held, strict=True):
            for name, factor, is_reactive in member.settings.powers():
                value = factor * held.get(name, 0.0)
                row += (0, 0, value) if is_reactive else (max(value, 0), max(-value, 0), 0)
        return powers

    def save(self) -> Json:
        try:
            state = as_plain(self._call("save"))
        except TypeError as error:
            raise self._fault(f"saves {error}, which a checkpoint cannot hold") from error
        following = None if self._next == math.inf else self._next
        times = {"next": following, "last": self._last, "longest": self._longest}
        return {"state": state, "held": [dict(own) for own in self._held], **times}

    def restore(self, state: Json) -> None:
        self._call("restore", with_arrays(state["state"]))
        self.has_stepped, self._held = True, [dict(own) for own in state["held"]]
        self._next = math.inf if state["next"] is None else state["next"]
        self._last, self._longest = state["last"], state["longest"]


def _with_times(arguments: Json, clock: Clock) -> Json:
    """With the study's start in place of `{start}`, on the local clock, and of `{utc_start}`."""
    starts = {"{start}": clock.wall(0, 1)[0], "{utc_start}": clock.start}

    def filled(text: str) -> str:
        return re.sub("|".join(starts), lambda own: f"{starts[own[0]]:%Y-%m-%d %H:%M:%S}", text)

    return {name: filled(own) if isinstance(own, str) else own for name, own in arguments.items()}
