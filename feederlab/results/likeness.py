"""In how many homes two cases differ."""

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from feederlab.results.stored import CaseResults

# How a home is labelled and controlled, and not what it is.
NO_PARAMETERS = ["group", "bus", "user_type", "acceptance", "controller"]


class Difference(NamedTuple):
    """Homes go by their names. One that has moved does not count as changed too."""

    added: int
    removed: int
    moved: int
    changed: int

    @property
    def total(self) -> int:
        return sum(self)

    def __str__(self) -> str:
        words = "new", "gone", "at another bus", "with other devices or demands"
        return ", ".join(f"{n} {word}" for n, word in zip(self, words, strict=True) if n)


def differing_homes(first: "CaseResults", case: "CaseResults") -> Difference:
    one, other = (own.homes.set_index("name") for own in (first, case))
    added, removed = other.index.difference(one.index), one.index.difference(other.index)
    one, other = one.align(other, join="inner", axis=0)
    one, other = one.align(other, join="outer", axis=1)
    unlike: pd.DataFrame = (one.astype(object) != other) & (one.notna() | other.notna())
    changed = unlike.drop(columns=NO_PARAMETERS, errors="ignore").any(axis=1) & ~unlike["bus"]
    return Difference(len(added), len(removed), int(unlike["bus"].sum()), int(changed.sum()))
