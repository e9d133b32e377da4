"""The agents of a home: who is there, who aggregates, and the tree that their bids travel on."""

from collections.abc import Collection, Sequence
from typing import Annotated, Literal, NamedTuple, get_args

from pydantic import Field

from feederlab.core.settings import NonNegative, Positive, Settings
from feederlab.devices.home import HEAT_SOURCES, Home

# By rising rank. Those from the household on are wired to the distribution board.
Agent = Literal[
    "building",
    "floor",
    "tank",
    "household",
    "wind",
    "pv",
    "boiler",
    "heater",
    "water_heater",
    "chp",
    "heat_pump",
    "ev",
    "battery",
]
AGENTS: tuple[str, ...] = get_args(Agent)
WIRED = AGENTS[AGENTS.index("household") :]
PIPES = {"tank": (*HEAT_SOURCES, "building"), "floor": ("heat_pump", "boiler", "household")}


class Outage(Settings):
    """From `after_hours` since the start of the study. `aggregator` is whoever that is then."""

    agent: Literal[Agent, "aggregator"]
    after_hours: NonNegative
    hours: Annotated[Positive, Field(le=1e6)]


class Tree(NamedTuple):
    """`parents` has every agent that the aggregator reaches. `messages` were sent to form it."""

    aggregator: str
    parents: dict[str, str | None]
    messages: int


def agents_of(home: Home) -> list[str]:
    return [name for name in AGENTS if getattr(home, name)]


def present(agents: Sequence[str], outages: Sequence[Outage], hours: float) -> list[str]:
    """Those that answer at this time."""
    out = [o.agent for o in outages if o.after_hours <= hours + 1e-9 < o.after_hours + o.hours]
    alive = [name for name in agents if name not in out]
    for _ in range(out.count("aggregator")):
        alive = alive[:-1] if alive and alive[-1] in WIRED else alive
    return alive


def elect(agents: Sequence[str], alive: Collection[str], caller: str) -> tuple[str, int]:
    """The bully algorithm among the wired agents. Returns the winner and the messages sent."""
    ranked = [name for name in agents if name in WIRED]
    calling, called, messages, winner = [caller], {caller}, 0, caller
    while calling:
        agent = calling.pop(0)
        higher = ranked[ranked.index(agent) + 1 :]
        answering = [name for name in higher if name in alive]
        messages += len(higher) + len(answering)
        calling += [name for name in answering if name not in called]
        called.update(answering)
        if not answering:
            winner = agent
    return winner, messages + ranked.index(winner)  # it tells all below it


def _are_neighbours(one: str, other: str) -> bool:
    piped = other in PIPES.get(one, ()) or one in PIPES.get(other, ())
    return one != other and (piped or (one in WIRED and other in WIRED))


def organise(agents: Sequence[str], alive: Sequence[str], aggregator: str | None) -> Tree | None:
    """Elect where that is needed, then let each agent propose to its neighbours in turn.

    An agent that returns and outranks the aggregator calls an election. If the aggregator
    stays silent, the lowest does.
    """
    if not (wired := [name for name in alive if name in WIRED]):
        return None
    messages = 0
    if aggregator != wired[-1]:
        aggregator, messages = elect(agents, alive, wired[-1] if aggregator in alive else wired[0])
    assert aggregator
    parents: dict[str, str | None] = {aggregator: None}
    proposing = [aggregator]
    for agent in proposing:
        asked = [name for name in alive if _are_neighbours(agent, name) and name != parents[agent]]
        children = [name for name in asked if name not in parents]
        messages += len(asked) + len(children)
        parents |= dict.fromkeys(children, agent)
        proposing += children
    return Tree(aggregator, parents, messages)
