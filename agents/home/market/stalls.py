"""Each heat store with its sellers as a market cycle begins, from the homes' heat circuits."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from feederlab.agents.home.control.batches import Batch, Pair, batched
from feederlab.agents.home.market.heat import Seller
from feederlab.devices.arrays import mapped
from feederlab.devices.heat.roles import RoomStorage

RESPONSE_HOURS = 0.25  # in which a store would reach the level that it bids for


class Stall(NamedTuple):
    """`unheated_kwh` is its level after the response time, with its draw but without rooms.

    `served_last`, a source that it shares with another store was last connected to it.
    """

    capacity_kwh: float
    unheated_kwh: float
    rest_hours: float
    sellers: list[Seller]
    rooms: RoomStorage | None
    served_last: bool


def stalls_of(cases: Sequence[Pair]) -> list[dict[str, Stall]]:
    """Of each home, by the store's name."""
    return batched(cases, _stalls)


def _stalls(batch: Batch) -> list[dict[str, Stall]]:
    circuit, moment = batch.plant.circuit, batch.moment
    moment = moment._replace(hours=max(moment.hours, RESPONSE_HOURS))
    stalls: list[dict[str, Stall]] = [{} for _ in batch.cases]
    gas = [situation.outlook().gas_eur_per_kwh for _, situation in batch.cases]
    serving = circuit.shared.serving(moment.state) if circuit.shared else None
    for place, (store, sources) in enumerate(circuit.stores.items()):
        unheated_kwh = store.unheated_kwh(
            moment.state[store.level], moment.now[store.demand], moment.hours
        )
        sources = sorted(sources, key=lambda source: source.merit)
        offers = [source.offer(store.name, moment.state, moment.now) for source in sources]
        storage = (rooms := circuit.rooms_on(store)) and rooms.as_storage(moment)
        for row, own in enumerate(stalls):
            entry = partial(_entry, row=row)
            sellers = [
                Seller(
                    offer.name,
                    entry(offer.min_kw),
                    entry(offer.max_kw),
                    entry(offer.heat_per_kw),
                    sign=offer.source.sign,
                    fuel_eur_per_kwh=gas[row] * entry(offer.source.gas_per_kw),
                    switch=mapped(entry, offer.switch),
                )
                for offer in offers
            ]
            own[store.name] = Stall(
                entry(store.capacity_kwh),
                entry(unheated_kwh),
                max(entry(source.rest_hours) for source in sources),
                sellers,
                mapped(entry, storage) if storage else None,
                serving is not None and entry(serving) == place,
            )
    return stalls


def _entry(values: Any, row: int) -> Any:
    if isinstance(values, float):
        return values
    return values.item(row) if values.ndim == 1 else values[:, row]
