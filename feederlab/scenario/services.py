"""The keys of `[simulators]`: which of them run as services, and where."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from feederlab.core.settings import Settings


def host_and_port(address: str) -> tuple[str, int]:
    found = re.fullmatch(
        r"(?:\[([\da-fA-F:.]+)\]|(\w[\w-]{0,62}(?:\.[\w-]{1,63})*)):(\d{1,5})", address
    )
    if not (found and 0 < int(found[3]) < 65536):
        raise ValueError(f'{address!r} is no address. Write HOST:PORT, such as "127.0.0.1:5601".')
    return found[1] or found[2], int(found[3])


def _is_an_address(text: str) -> str:
    host_and_port(text := text.strip())
    return text


Address = Annotated[str, AfterValidator(_is_an_address)]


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
