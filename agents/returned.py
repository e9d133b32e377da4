"""Checks of what methods return. What a run cannot obey ends it, with the class and the step."""

import reprlib
from collections.abc import Collection, Iterable
from typing import Any

from feederlab.core.errors import RunError
from feederlab.core.messages import Message, Payload
from feederlab.core.methods.registry import Stateful
from feederlab.core.methods.saved_state import as_plain
from feederlab.core.types import Json


class Refusal(Exception):  # noqa: N818
    """What is wrong with a returned value, and what to do. `of` says whose value it was."""

    def of(self, method: object, function: str, step: int, home: str | None = None) -> RunError:
        where = f"in step {step}" + (f" for {home}" if home else "")
        return RunError(f"{type(method).__name__}.{function} {where}: {self}")


def shown(value: object) -> str:
    """Short enough for a message, whatever its size."""
    is_plain = value is None or isinstance(value, str | int | float | complex)
    return reprlib.repr(value) if is_plain else f"a value of type {type(value).__name__}"


def messages_of(
    returned: Any, senders: Collection[str], recipients: Collection[str]
) -> list[Message]:
    if isinstance(returned, Message | Payload | str) or not isinstance(returned, Iterable):
        raise Refusal(f"gave {shown(returned)}. Give a list of messages, which may be empty.")
    messages = list(returned)
    for message in messages:
        if not isinstance(message, Message):
            raise Refusal(f"gave {shown(message)} among its messages. Make each a Message.")
        sender, recipient, payload = message
        if not isinstance(payload, Payload):
            raise Refusal(f"sent {shown(payload)}. Send a Payload, such as a Signal or a Plan.")
        if not (isinstance(recipient, str) and recipient in recipients):
            raise Refusal(f"wrote to {shown(recipient)}. Write to {_one_of(recipients)}.")
        if not (isinstance(sender, str) and sender in senders):
            raise Refusal(f"wrote as {shown(sender)}. Write as {_one_of(senders)}.")
    return messages


def _one_of(addresses: Collection[str]) -> str:
    return f"one of the ids {reprlib.repr(sorted(addresses))}"


def saved(method: Stateful) -> Json:
    """The method's state, as a checkpoint holds it."""
    state = method.save()
    try:
        plain: Json = as_plain(state)
    except TypeError as error:
        raise RunError(
            f"{type(method).__name__}.save returned {error}, which a checkpoint cannot hold. "
            "Return only numbers, texts, lists, dictionaries and NumPy's arrays."
        ) from error
    return plain
