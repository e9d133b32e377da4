"""What an agent notes for the results, besides its actions."""

import math
from operator import index

from feederlab.core.types import Json


class Journal:
    """Collects events until a simulator hands them to the recorder."""

    def __init__(self) -> None:
        self._rows: dict[str, list[Json]] = {}
        self._counts: dict[str, float] = {}

    def event(self, source: str, kind: str, detail: str) -> None:
        """Note a fallback, a time-out or anything else that a reader should know of."""
        self.add("events", source=str(source), kind=str(kind), detail=str(detail))

    def diagnostic(self, name: str, value: float, round: int = 0) -> None:
        """Note a strategy's own figure for this step, such as a residual."""
        self.add("diagnostics", round=index(round), name=str(name), value=float(value))

    def count(self, name: str, amount: float = 1) -> None:
        """Add to a figure that the summary totals over the run, such as `corrections`.

        The recorder, which knows the keys of the summary, refuses a name that is one of them.
        """
        if not isinstance(name, str) or not name:
            raise ValueError(f"{name!r} cannot name a count. Give a key that the summary lacks.")
        if not math.isfinite(amount):
            raise ValueError(f"the count {name} got {amount}. Give a finite number.")
        self._counts[name] = self._counts.get(name, 0.0) + float(amount)

    def drain(self) -> dict[str, list[Json]]:
        """The rows noted since the last call, by table."""
        for name, value in self._counts.items():
            self.add("counts", name=name, value=value)
        rows, self._rows, self._counts = self._rows, {}, {}
        return rows

    def add(self, table: str, **row: str | float) -> None:
        """Note a row of any result table that is a list of rows."""
        self._rows.setdefault(table, []).append(row)
