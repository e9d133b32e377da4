"""Messages between agents: addressed, with a typed payload that survives JSON."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from feederlab.core.methods.binding import OwnMethod
from feederlab.core.methods.modules import plain_module
from feederlab.core.types import Floats, Json

MANAGER = "manager"
_own_kinds: ContextVar[dict[str, type["Payload"]]] = ContextVar("own_kinds")


def _frozen(values: Any, dimensions: int) -> Floats:
    series = np.array(values, dtype=np.float64)
    series.setflags(write=False)  # sender and reader may share it
    if series.ndim > dimensions or 0 in np.isfinite(series).tobytes():  # quicker than `all`
        raise ValueError("must be a finite value, or one for each step")
    return series


def _series(values: Any) -> Floats:
    return _frozen(values, 1)


Series = Annotated[Floats, PlainValidator(_series), PlainSerializer(np.ndarray.tolist)]
Rows = Annotated[
    Floats, PlainValidator(lambda rows: _frozen(rows, 2)), PlainSerializer(np.ndarray.tolist)
]


class Payload(BaseModel):
    """The content of a message. Any subclass can be sent; its class name is its kind."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    kinds: ClassVar[dict[str, type["Payload"]]] = {}
    kind: ClassVar[str]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        Payload.kinds[name := f"{cls.__module__}.{cls.__qualname__}"] = cls
        cls.kind = plain_module(name)

    @classmethod
    def each(cls, rows: Mapping[str, Any], **common: Any) -> list[Self]:
        """A payload for each row of these series, which is quicker than one by one."""
        tables = {name: _frozen(table, 2) for name, table in rows.items()}
        if not all(map(len, tables.values())):
            return []
        first = cls(**common, **{name: table[0] for name, table in tables.items()})
        payloads, state = [], first.__getstate__()
        for own in zip(*tables.values(), strict=True):  # as pickle would, at half a copy's cost
            payloads.append(payload := cls.__new__(cls))
            values = vars(first) | dict(zip(tables, own, strict=True))
            payload.__setstate__(state | {"__dict__": values})
        return payloads

    def message_count(self) -> int:
        """The number of messages that it stands for."""
        return 1


class Ask(Payload):
    """A payload that the end user may decline.

    The user decides once for each `request` number, so a strategy that repeats or
    refines a request keeps its number. A `binding` ask cannot be declined.
    """

    request: int = 0
    binding: bool = False


class Signal(Ask):
    """Terms that a home adds to its own cost, in this step only.

    Each series starts at the present step. One that is shorter than the horizon has no
    effect after its end, and a plain number holds for all of it. In each step the home
    pays, per hour, `adder * net + pull / 2 * (net - target)**2`. The `end_adder` raises the
    worth of what is stored at the horizon's end. A `relaxed` plan ignores minimum powers
    and times, so it is one to negotiate with and not to act on.
    """

    if TYPE_CHECKING:  # a series may be given as a number or a list

        def __init__(self, **terms: Any) -> None: ...

    adder_eur_per_kwh: Series | None = None
    pull_eur_per_kw2h: Series | None = None
    target_kw: Series | None = None
    max_net_kw: Series | None = None
    min_net_kw: Series | None = None
    max_controllable_kw: Series | None = None
    end_adder_eur_per_kwh: float = 0.0
    relaxed: bool = False


class Advice(Ask):
    """For a controller that `hears` its kind, in this step only. Any other ignores it."""


class Query(Payload):
    """Asks a home for its plan as it stands, and changes nothing."""


class Due(Payload):
    """From a home, unasked: it is about to plan."""


class Plan(Payload):
    """A home's answer to a signal: the net power that it expects over the horizon."""

    net_kw: Series


class Declined(Payload):
    """An end user's refusal of a request."""

    request: int


class Message(NamedTuple):
    """`sender` and `recipient` are a home's id or `MANAGER`."""

    sender: str
    recipient: str
    payload: Payload


def encode(messages: Iterable[Message]) -> list[Json]:
    return [
        {
            "from": message.sender,
            "to": message.recipient,
            "kind": message.payload.kind,
            "body": message.payload.model_dump(exclude_none=True),
        }
        for message in messages
    ]


def decode(rows: Iterable[Json]) -> list[Message]:
    kinds = Payload.kinds | _own_kinds.get({})
    return [
        Message(row["from"], row["to"], kinds[row["kind"]].model_validate(row["body"]))
        for row in rows
    ]


def payloads_of(methods: Iterable[OwnMethod]) -> dict[str, type[Payload]]:
    """By kind, the payloads that belong to these methods and not to others of the same name."""
    found: list[type[Payload]] = []
    for method in methods:
        package = method.kind.__module__.partition(".")[0]
        found += [
            own for name, own in list(Payload.kinds.items()) if name.startswith(f"{package}.")
        ]
        found += [*getattr(method.kind, "sees", ()), *getattr(method.kind, "hears", ())]
    return {own.kind: own for own in found if own is not Payload}


@contextmanager
def decoding(kinds: dict[str, type[Payload]]) -> Iterator[None]:
    """Within this block, `decode` prefers these payloads."""
    token = _own_kinds.set(kinds)
    try:
        yield
    finally:
        _own_kinds.reset(token)
