"""The doubts and notes of several cases, as lines for the terminal and the reports."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from feederlab.core.types import Json

MOST_LINES = 30


class Remarks(NamedTuple):
    doubts: list[str]
    notes: list[str]

    @classmethod
    def of(cls, cases: Mapping[str, Json]) -> "Remarks":
        """From the `doubts` and `notes` of each case, as a summary lists them."""
        return cls(
            _lines("Doubt", {name: case["doubts"] for name, case in cases.items()}),
            _lines("Note", {name: case["notes"] for name, case in cases.items()}),
        )


def as_line(kind: str, text: str) -> str:
    return f"{kind}: {text.removesuffix('.')}."


def _lines(kind: str, by_case: Mapping[str, Sequence[str]]) -> list[str]:
    """Each text once, with its cases unless they all have it."""
    cases: dict[str, list[str]] = {}
    for name, texts in by_case.items():
        for text in dict.fromkeys(texts):
            cases.setdefault(text, []).append(name)
    lines = [
        as_line(kind if len(own) == len(by_case) else f"{kind} [{', '.join(own)}]", text)
        for text, own in cases.items()
    ]
    if (more := len(lines) - MOST_LINES) > 0:
        lines[MOST_LINES:] = [f"{more} more {kind.lower()}s are stored with the results."]
    return lines
