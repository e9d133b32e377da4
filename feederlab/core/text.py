"""Users' files as bytes and as text."""

import hashlib
import io
import unicodedata
import zipfile
from functools import lru_cache
from pathlib import Path

from charset_normalizer import from_bytes

from feederlab.core.errors import InputError

LARGEST_BYTES = 500_000_000
ZIP = b"PK\x03\x04"
# The lowest wins where several fit: a short file has too few letters to tell by its language.
ENCODINGS = {"utf_32": 0, "utf_16": 0, "utf_8": 1, "cp1252": 2, "utf_16_le": 3, "utf_16_be": 3}
MOST_MESS = 2.0  # by charset-normalizer's measure. A table full of € and ° stays below it
Version = tuple[Path, int, int]


def version_of(path: str | Path) -> Version:
    """A key for caches, which changes when the file does."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError.of(str(path), f"cannot be read: {reason}. Check the path.") from None
    return Path(path), status.st_mtime_ns, status.st_size


def read_bytes(path: Path, largest: int = LARGEST_BYTES) -> bytes:
    """A workbook counts with its unpacked size."""
    size = version_of(path)[2]
    if not path.is_file():
        raise InputError.of(str(path), "is not a file. Name a file, not a folder or a device.")
    try:
        raw = path.read_bytes() if size <= largest else b""
        if raw.startswith(ZIP):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    except OSError as error:
        raise InputError.of(str(path), f"cannot be read: {error.strerror}.") from error
    except zipfile.BadZipFile:
        raise InputError.of(str(path), "is cut off or damaged. Save it again.") from None
    if size > largest:
        message = f"too large: the limit is {largest / 1e6:g} MB. Is it the right file?"
        raise InputError.of(str(path), message)
    return raw


def decoded(raw: bytes, source: str | Path) -> str:
    """Windows programs add a byte order mark, or save as UTF-16 or Windows-1252."""
    fitting = from_bytes(
        raw, cp_isolation=list(ENCODINGS), threshold=MOST_MESS, preemptive_behaviour=False
    )
    if not fitting:
        message = "is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
        raise InputError.of(str(source), message)
    text = str(min(fitting, key=lambda match: ENCODINGS[match.encoding]))
    text = unicodedata.normalize("NFC", text)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def sha256(path: str | Path) -> str:
    return _sha256(version_of(path))


@lru_cache(maxsize=50_000)
def _sha256(version: Version) -> str:
    with version[0].open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
