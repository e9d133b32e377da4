"""The file from which an incomplete case goes on: every simulator's state, with a checksum."""

import json
import zlib
from pathlib import Path

from feederlab.core.methods.saved_state import as_plain
from feederlab.core.types import Json
from feederlab.results.storage import files


def write_checkpoint(folder: Path, checkpoint: Json) -> None:
    text = json.dumps(checkpoint, default=as_plain)
    whole = f'{{"crc32": {zlib.crc32(text.encode())}, "checkpoint": {text}}}\n'
    files.write_within(folder, files.CHECKPOINT, whole)


def read_checkpoint(folder: Path) -> Json | None:
    """None if there is none. Raises ValueError for one that is not as this release wrote it."""
    if not (path := folder / files.CHECKPOINT).exists():
        return None
    head, _, rest = path.read_bytes().partition(b', "checkpoint": ')
    text = rest.rstrip().removesuffix(b"}")
    if head != b'{"crc32": %d' % zlib.crc32(text):
        raise ValueError(f"{path} is damaged")
    checkpoint: Json = json.loads(text)
    return checkpoint
