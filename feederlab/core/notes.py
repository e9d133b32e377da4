"""What a reader should know of a study's inputs. Each note is either harmless or a doubt."""

from collections.abc import Iterable
from typing import NamedTuple


class Note(NamedTuple):
    """Make one with `harmless` or `doubt`. Its `text` is a clause without a full stop."""

    text: str
    remedy: str | None

    @property
    def is_doubt(self) -> bool:
        return self.remedy is not None

    def about(self, source: str) -> "Note":
        """The same note, beginning with the file or grid that it concerns."""
        return self._replace(text=f"{source}: {self.text}")

    def __str__(self) -> str:
        return f"{self.text}. {self.remedy}" if self.is_doubt else self.text


def harmless(text: str) -> Note:
    """It cannot hide a broken limit, or it is what the user asked for."""
    return Note(text, None)


def doubt(text: str, remedy: str) -> Note:
    """It may hide a broken limit, so the verdict cannot be yes.

    The `remedy` is a whole sentence, which says what would remove the doubt.
    """
    return Note(text, remedy)


def as_texts(notes: Iterable[Note]) -> dict[str, list[str]]:
    """The `notes` and the `doubts` as results store them, each once."""
    once = dict.fromkeys(notes)
    return {
        "notes": [str(note) for note in once if not note.is_doubt],
        "doubts": [str(note) for note in once if note.is_doubt],
    }
