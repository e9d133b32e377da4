"""Writing a file so that a crash or a full disk cannot tear it."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from feederlab.core.errors import RunError

DRAFTS = ".feederlab-*.draft"
EVERYONE = 0o777  # permissions are those of a folder, from which the umask takes its share
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class WriteError(RunError, OSError):
    """A file or a folder that could not be written."""

    reason, is_for_lack_of_room = "", False

    @classmethod
    def of(cls, path: Path, cause: OSError) -> "WriteError":
        reason, full = str(cause.strerror or cause), cause.errno in NO_ROOM
        remedy = "Make room on the disk" if full else "Mend that"
        error = cls(f"{path} cannot be written: {reason}. {remedy}, and try again.")
        error.reason, error.is_for_lack_of_room = reason, full
        return error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's errors into one that says where, and what to do."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError.of(path, error) from error


def write(path: Path, content: str | bytes, permissions: int = EVERYONE) -> None:
    """Every file is written here: whole or not at all, and never through a link.

    A new, hidden file takes the content, and then the place of whatever had that name.
    """
    draft = path.with_name(DRAFTS.replace("*", secrets.token_hex(8)))
    with writing(path):
        try:
            with open(draft, "xb", opener=partial(os.open, mode=permissions & 0o666)) as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())  # a full disk or a power cut may show only here
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()
