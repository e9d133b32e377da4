"""The reduced grid fees of §14a EnWG, by the Bundesnetzagentur's ruling BK8-22/010-A."""

from typing import Literal

Module = Literal["module-1", "module-2", "module-3"]

PROVISION_EUR = 80 / 1.19  # a year, before tax
PREMIUM_KWH = 0.2 * 3750  # a fifth of what the ruling takes a controllable device to draw
MODULE_2 = 0.4  # of the standard fee
# As factors on the standard fee. An assumption within the ruling's limits: a low level of 0.1 to
# 0.4, a high one of up to 2 for two hours a day or more, and no change for the load profile H0.
MODULE_3 = {"00:00": 0.3, "06:00": 1.0, "17:00": 1.46, "20:00": 1.0}


def rebate_eur_per_year(standard_eur_per_kwh: float) -> float:
    """That of module 1, before tax."""
    return PROVISION_EUR + PREMIUM_KWH * standard_eur_per_kwh
