"""The rule of a heat store: its first source steers it to half full, and the others back it up."""

from typing import Any

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.arrays import Values, clip
from feederlab.devices.heat.roles import Offer, Stock

TARGET_FRACTION, BACKUP_FRACTION = 0.5, 0.2
STEERING_HOURS = 1.0
START_FRACTION, STOP_FRACTION = 0.3, 0.7


def cascade(stock: Stock, given: Values, hours: float) -> Values:
    """The set-points of a store's sources. One that is `given` is only kept within its range."""
    store, level_kwh, powers_kw = stock.store, stock.unheated_kwh, Values()
    for offer in stock.offers:
        kwh_per_kw = offer.heat_per_kw * store.charge_efficiency * hours
        if offer.name in given:
            wanted_kw = given[offer.name]
            on = wanted_kw > offer.min_kw / 2
        elif powers_kw:
            wanted_kw = (BACKUP_FRACTION * store.capacity_kwh - level_kwh) / kwh_per_kw
            on = offer.switch.obeyed(wanted_kw > 0)
        else:
            missing_kwh = TARGET_FRACTION * store.capacity_kwh - stock.level_kwh
            steering_kwh = missing_kwh * hours / max(STEERING_HOURS, hours)
            wanted_kw = (stock.level_kwh - level_kwh + steering_kwh) / kwh_per_kw
            on = offer.switch.obeyed(_leads(offer, stock, wanted_kw))
        powers_kw[offer.name] = clip(wanted_kw, offer.min_kw, offer.max_kw) * on
        level_kwh = level_kwh + powers_kw[offer.name] * kwh_per_kw
    return powers_kw


def _leads(offer: Offer, stock: Stock, wanted_kw: Floats) -> Any:
    """Whether the first source runs. Below its minimum power, it cycles."""
    capacity_kwh, enough = stock.store.capacity_kwh, wanted_kw >= offer.min_kw
    goes_on = (stock.level_kwh < STOP_FRACTION * capacity_kwh) | (enough & (offer.min_kw > 0))
    starts = enough & (offer.min_kw < offer.max_kw)
    is_low = stock.unheated_kwh < START_FRACTION * capacity_kwh
    return is_low | np.where(offer.switch.on, goes_on, starts)
