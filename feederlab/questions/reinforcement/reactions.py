"""The most that dimming and coordination could do to stored power.

A search trusts these bounds until a simulation shows what the homes really do.
"""

from collections.abc import Collection, Sequence

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.dimming import Allowance, Dimming
from feederlab.devices.home import Home
from feederlab.devices.plant import Plant
from feederlab.scenario.reinforce import Kind

Series = dict[str, Floats]  # of steps by homes


def at_best(
    series: Series, homes: Sequence[Home], reactions: Collection[Kind], dimming: Dimming
) -> Series:
    """As if no energy had to be caught up. Dimming holds each home to its cap in every step, and
    coordination brings it as near to zero as its ratings allow.
    """
    if not reactions:
        return series
    fixed_kw = series["household_kw"] - series["pv_kw"] - series["other_plants_kw"]
    rated_kw = np.array([home.controllable_kw for home in homes])
    if "coordination" in reactions:
        stored_kw = np.array([home.battery.power_kw if home.battery else 0.0 for home in homes])
        net_kw = np.clip(0.0, fixed_kw - stored_kw, fixed_kw + rated_kw)
    else:
        caps_kw = np.array([Allowance(dimming, Plant([home])).kw.item() for home in homes])
        net_kw = np.minimum(series["p_kw"], fixed_kw.clip(0.0) + caps_kw)
    relief_kw = (series["p_kw"] - net_kw).clip(0.0)
    return series | {"p_kw": net_kw, "ev_kw": (series["ev_kw"] - relief_kw).clip(0.0)}


def before_the_inverters(series: Series) -> Series:
    """A run's power without what its inverters did, which a replay applies by its own settings."""
    return series | {
        "p_kw": series["p_kw"] - series["curtailed_kw"],
        "pv_kw": series["pv_kw"] + series["curtailed_kw"],
        "q_kvar": series["q_kvar"] - series["pv_kvar"],
        "pv_kvar": 0 * series["pv_kvar"],
    }
