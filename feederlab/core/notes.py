"""What a reader should know of a study's inputs. Each note is either harmless or a doubt."""

from collections.abc import Iterable
from typing import NamedTuple

from feederlab.core.types import Json


class Note(NamedTuple):
    """Make one with `harmless`, `doubt` or `close_call`. `text` is a clause without a full stop."""

    text: str
    remedy: str | None
    hidden_share: float = 0.0

    @property
    def is_doubt(self) -> bool:
        return self.remedy is not None and not self.hidden_share

    def about(self, source: str) -> "Note":
        """The same note, beginning with the file or grid that it concerns."""
        return self._replace(text=f"{source}: {self.text}")

    def __str__(self) -> str:
        return f"{self.text}. {self.remedy}" if self.remedy else self.text


def harmless(text: str) -> Note:
    """It cannot hide a broken limit, or it is what the user asked for."""
    return Note(text, None)


def doubt(text: str, remedy: str) -> Note:
    """It may hide a broken limit, so the verdict cannot be yes.

    The `remedy` is a whole sentence, which says what would remove the doubt.
    """
    return Note(text, remedy)


def close_call(text: str, remedy: str, hidden_share: float) -> Note:
    """The peak may be higher by this share. That is a doubt if a limit turns out to be so near."""
    return Note(text, remedy, hidden_share)


def as_texts(notes: Iterable[Note]) -> Json:
    """As results store them, each once."""
    once = dict.fromkeys(notes)
    return {
        "notes": [note.text for note in once if not note.is_doubt],
        "doubts": [str(note) for note in once if note.is_doubt],
        "close_calls": {str(note): note.hidden_share for note in once if note.hidden_share},
    }
