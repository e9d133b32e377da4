"""Which problems the fast planner can plan. The solver takes all others."""

from feederlab.core.errors import FeederlabError
from feederlab.core.types import Floats
from feederlab.devices.stores import CONSUMES, SharedSource, Source, Store
from feederlab.planning.fast.roles import MOST_BACKUPS, has_memory, roles_of
from feederlab.planning.problem import HomeProblem


def why_not(problem: HomeProblem) -> str | None:
    """The reason why the fast planner cannot plan this problem, or None if it can."""
    if problem.rooms:
        return "the fast planner has no state for the temperature of rooms"
    return why_not_devices(problem.stores, problem.shared)


def require_fit(stores: tuple[Store, ...], shared: SharedSource | None = None) -> None:
    if reason := why_not_devices(stores, shared):
        raise FeederlabError(f"The fast planner cannot plan a home: {reason}.")


def why_not_devices(stores: tuple[Store, ...], shared: SharedSource | None) -> str | None:
    """The reason why the fast planner cannot plan these stores, or None if it can."""
    for store in stores:
        if reason := _why_not_store(store):
            return f"in the store '{store.name}', {reason}"
        sides = [s for s in store.sources if s.name in shared.sources] if shared else []
        if sides and (len(sides) > 1 or store.reversible or not all(map(_is_plain_pump, sides))):
            return (
                f"in the store '{store.name}', a machine that serves two stores does more than "
                "turn electricity into inflow"
            )
    return None


def _why_not_store(store: Store) -> str | None:
    if left_over := roles_of(store).left_over:
        return (
            f"there is no place for '{left_over[0].name}'. There is one for a source with blocks, "
            "for two with minimum times, starts or a lag, for one that is reversible or only uses "
            f"a surplus, and for {MOST_BACKUPS} plain backups"
        )
    for source in store.sources:
        others = [other for other in store.sources if other is not source]
        if _is_ever_negative(source.gain_kwh_per_kw):
            return f"'{source.name}' takes energy out while it runs"
        if source.min_kw < 0 and (source.switching or has_memory(source)):
            return f"'{source.name}' is reversible, and also switches or lags"
        if source.min_kw < 0 and (others or _is_ever_negative(store.draw_kwh)):
            return f"'{source.name}' could pass on what else flows into the store"
        if source.lag and any(other.lag for other in others):
            return "more than one source lags"
        if source.is_restricted and (source.sign != CONSUMES or any(o.sign for o in others)):
            return f"'{source.name}' depends on the meter, which the store's own sources change"
    return None


def _is_ever_negative(series: Floats) -> bool:
    return 1 in (series < 0).tobytes()  # quicker than `any`


def _is_plain_pump(source: Source) -> bool:
    own_costs = source.fuel_eur_per_kwh or source.delay_eur_per_kwh
    own_costs = own_costs or source.adder_eur_per_kwh is not None
    return source.sign == CONSUMES and not (own_costs or source.surplus_only or has_memory(source))
