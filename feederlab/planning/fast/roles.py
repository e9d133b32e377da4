"""The part that each source of a store plays in the dynamic programme."""

from typing import NamedTuple

from feederlab.devices.stores import CONSUMES, Source, Store

MOST_BACKUPS = 3


class Roles(NamedTuple):
    """The `main` source takes any power, and its on/off states are part of the programme's.

    `backups` have no memory from one step to the next. A `stepped` source takes one of a few
    powers, which is part of the state too, so that it can stay for a block. The programme has no
    place for those `left_over`.
    """

    main: Source | None
    backups: tuple[Source, ...] = ()
    stepped: Source | None = None
    left_over: tuple[Source, ...] = ()


def has_memory(source: Source) -> bool:
    """Whether what it does in one step bears on what it can do in the next, or at what cost."""
    times = source.switching
    bound = times and (max(times.min_on, times.min_off) > 1 or times.locked or times.start_eur)
    return bool(bound or source.blocks or source.lag)


def roles_of(store: Store) -> Roles:
    """The same in any order of the sources."""
    if len(store.sources) == 1 and not store.sources[0].blocks:  # as most are
        return Roles(*store.sources)
    main = stepped = None
    backups: list[Source] = []
    left_over: list[Source] = []
    for source in sorted(store.sources, key=_claim_to_be_main, reverse=True):
        if not (main or source.blocks):
            main = source
        elif _must_be_main(source):
            left_over.append(source)
        elif has_memory(source) and not stepped:
            stepped = source
        elif not has_memory(source) and len(backups) < MOST_BACKUPS:
            backups.append(source)
        else:
            left_over.append(source)
    return Roles(main, tuple(backups), stepped, tuple(left_over))


def _must_be_main(source: Source) -> bool:
    return source.min_kw < 0 or source.surplus_only


def _claim_to_be_main(source: Source) -> tuple[bool, bool, bool, bool, bool, float, str]:
    """Among those that could be backups, the one whose power matters most at the meter."""
    modulates = source.min_kw < source.max_kw.item(0)
    electric, consumes = bool(source.sign), source.sign == CONSUMES
    gain = source.gain_kwh_per_kw.item(0)
    return (
        _must_be_main(source),
        has_memory(source),
        modulates,
        electric,
        consumes,
        gain,
        source.name,
    )
