"""The keys of `[simulators]`: which of them run as services, and where."""

from typing import Annotated

from pydantic import Field

from feederlab.core.addresses import Address, host_and_port
from feederlab.core.settings import Settings


class Services(Settings):
    buildings: Address | None = None
    grid: Address | None = None
    manager: Address | None = None
    users: Address | None = None
    wait_s: Annotated[float, Field(gt=0, le=3600)] = 10.0
    stall_s: Annotated[float, Field(ge=1, le=1e7)] = 30.0
    answer_s: Annotated[float, Field(gt=0, le=1e7)] = 600.0

    @property
    def addresses(self) -> dict[str, tuple[str, int]]:
        return {name: host_and_port(text) for name, text in self if isinstance(text, str)}
