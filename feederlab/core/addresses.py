"""Where a simulator in another process listens."""

import re
from typing import Annotated

from pydantic import AfterValidator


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
