"""The tariffs under `users.tariffs`, which inherit from `[tariff]` as a group's does."""

from typing import Any

from feederlab.core.merging import merged
from feederlab.core.settings import validate
from feederlab.core.types import Json
from feederlab.inputs.tariff import Tariff

PRICE_KEYS = Tariff().model_dump(exclude_none=True).keys()


def with_whole_offers(tables: Json) -> Json:
    """The scenario with each offer laid over `[tariff]`. Faults are left to the validation."""
    users, usual = tables.get("users"), tables.get("tariff", {})
    if not (isinstance(users, dict) and isinstance(users.get("tariffs"), dict)):
        return tables
    if validate(Tariff, usual, "tariff", []) is None:
        return tables
    offers = {name: _whole(offer, usual) for name, offer in users["tariffs"].items()}
    return tables | {"users": users | {"tariffs": offers}}


def _whole(offer: Any, usual: Json) -> Any:
    """One that states every price inherits nothing, not even a file."""
    if not isinstance(offer, dict):
        return offer
    return merged({} if offer.keys() >= PRICE_KEYS else usual, offer)


def as_stored(offer: Tariff, usual: Tariff) -> Json:
    """What differs from `[tariff]`, so that it goes on inheriting. All, if that is not enough."""
    own, inherited = (tariff.model_dump(exclude_none=True) for tariff in (offer, usual))
    differing = {key: value for key, value in own.items() if value != inherited.get(key)}
    return differing if validate(Tariff, _whole(differing, inherited), "", []) == offer else own
