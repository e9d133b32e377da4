"""The messages with which a grid operator dims homes. No user can decline them."""

from feederlab.core.messages import Payload


class ReadingWanted(Payload):
    """Asks a home for its power as the step begins."""


class PowerReading(Payload):
    """`excess_kw` is by how much dimming would lower it."""

    p_kw: float
    q_kvar: float
    excess_kw: float


class Dim(Payload):
    """It holds for this step. A home that plans expects it to last for `steps`."""

    steps: int
