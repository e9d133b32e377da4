"""Which problems the fast planner can plan. The solver takes all others."""

from feederlab.devices.stores import GENERATES, Source, Store, Switching
from feederlab.planning.problem import HomeProblem


def why_not(problem: HomeProblem) -> str | None:
    """The reason why the fast planner cannot plan this problem, or None if it can."""
    if problem.rooms:
        return "the fast planner has no state for the temperature of rooms"
    return next(filter(None, map(_why_not_store, problem.stores)), None)


def _why_not_store(store: Store) -> str | None:
    _, *others = store.sources
    backups = [source for source in others if source.sign != GENERATES]
    if len(backups) > 2 or len(others) > len(backups) + 1:
        return f"the store {store.name} has too many sources"
    if any(map(_has_state, backups)) or (others and store.reversible):
        return f"the sources of the store {store.name} do not fit together"
    return None


def _has_state(source: Source) -> bool:
    return bool(source.blocks or source.lag or source.switching not in (None, Switching()))
