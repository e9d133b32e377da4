"""How a plant keeps its connection within a limit on imports and one on exports."""

import numpy as np

from feederlab.core.types import Floats
from feederlab.devices.device import Device
from feederlab.devices.giving_way import SLACK_KW, Trial
from feederlab.devices.heat.roles import HeatSource


def hold_import(trial: Trial, most_kw: Floats) -> None:
    """Curtailment ends first. Then devices give way as they do when dimmed: the heating last.

    The household and an appliance that must run are never cut, so they may exceed the limit.
    """
    excess_kw = trial.outcome.net_kw - most_kw
    if not (excess_kw > SLACK_KW).any():
        return
    if (curtailed_kw := trial.outcome.flows.get("curtailed_kw")) is not None and curtailed_kw.any():
        trial.change({"curtailed_kw": curtailed_kw - np.clip(excess_kw, 0.0, curtailed_kw)})
    groups: dict[str, list[Device]] = {}
    for device in trial.plant.devices:
        if device.dimmed_as or _draws(device):
            groups.setdefault(device.dimmed_as or device.name, []).append(device)
    trial.give_way(reversed(groups.values()), lambda outcome, _: outcome.net_kw - most_kw)


def hold_export(trial: Trial, most_kw: Floats) -> None:
    """Stores give less, then PV is curtailed, and last a CHP unit or the like runs less.

    A plant that takes no set-point, such as a wind turbine, may exceed the limit.
    """
    devices = trial.plant.devices
    stores = [d for d in reversed(trial.plant.electric) if _draws(d)]
    plants = [d for d in devices if d.curtails]
    fired = [d for d in devices if any(own.sign < 0 for own in d.set_points)]
    for device in (*stores, *plants, *fired):
        outcome = trial.outcome
        if not ((excess_kw := -outcome.net_kw - most_kw) > SLACK_KW).any():
            return
        given_kw = np.maximum(-outcome.metered_kw[device], 0.0)
        cut_kw, name = np.clip(excess_kw, 0.0, given_kw), device.set_points[0].name
        if isinstance(device, HeatSource):
            left_kw = (given_kw - cut_kw) * (given_kw - cut_kw >= device.min_kw)
            trial.limit(device, np.where(cut_kw > SLACK_KW, left_kw, np.inf))
            trial.change({})
        elif device in fired:
            trial.change({name: given_kw - cut_kw})
        elif cut_kw.any():
            done_kw = outcome.flows[name] if device.curtails else outcome.metered_kw[device]
            trial.change({name: done_kw + cut_kw})


def _draws(device: Device) -> bool:
    return any(own.sign > 0 for own in device.set_points)
