"""Which homes make up a share: of adopters, of users who take part, or of those with a device."""

from collections.abc import Iterable

from feederlab.core.randomness import draw


def by_lot(names: Iterable[str], seed: int, purpose: str, placement: int = 0) -> list[str]:
    """A share is the first so many of these, so a larger one contains a smaller one.

    Each home's lot is its own, so two keep their order whichever others there are.
    """
    return sorted(names, key=lambda name: draw(seed, purpose, name, placement))


def share_of(names: Iterable[str], percent: float, seed: int, purpose: str) -> list[str]:
    """The nearest whole number of them."""
    ordered = by_lot(names, seed, purpose)
    return ordered[: round(len(ordered) * percent / 100)]
