"""The messages with which a grid operator dims homes and runs its own batteries.

No user can decline them.
"""

from feederlab.core.messages import Payload


class ReadingWanted(Payload):
    """Asks a home for its power as the step begins."""


class PowerReading(Payload):
    """Dimming would lower it by `excess_kw`. The operator's devices also tell their `state`."""

    p_kw: float
    q_kvar: float
    excess_kw: float
    state: dict[str, float] | None = None


class Dim(Payload):
    """It holds for this step. A home that plans expects it to last for `steps`."""

    steps: int


class Order(Payload):
    """The inputs of a device of the operator's, for this step."""

    inputs: dict[str, float]
