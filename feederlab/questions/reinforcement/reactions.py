"""The most that dimming and coordination could do to stored power.

Each gives the series that change, as if no energy had to be caught up.
"""

from collections.abc import Sequence

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.dimming import Allowance, Dimming
from feederlab.devices.home import Home
from feederlab.devices.plant import Plant

Series = dict[str, Floats]  # of steps by homes


def dimmed(series: Series, homes: Sequence[Home], dimming: Dimming) -> Series:
    """Each home is held to its cap in every step."""
    caps_kw = np.array([Allowance(dimming, Plant([home])).kw.item() for home in homes])
    return _drawing(series, np.minimum(series["p_kw"], _fixed_kw(series).clip(0.0) + caps_kw))


def coordinated(series: Series, homes: Sequence[Home]) -> Series:
    """Each home comes as near to zero as its ratings allow."""
    rated_kw = np.array([home.controllable_kw for home in homes])
    battery_kw = np.array([home.feeding_kw for home in homes])
    fixed_kw = _fixed_kw(series)
    return _drawing(series, np.clip(0.0, fixed_kw - battery_kw, fixed_kw + rated_kw))


def _fixed_kw(series: Series) -> Floats:
    return np.asarray(series["household_kw"] - series["pv_kw"] - series["other_plants_kw"])


def _drawing(series: Series, net_kw: Floats) -> Series:
    """The car gives way first, which matters if it is on a single phase."""
    relief_kw = (series["p_kw"] - net_kw).clip(0.0)
    return {"p_kw": net_kw, "ev_kw": (series["ev_kw"] - relief_kw).clip(0.0)}
