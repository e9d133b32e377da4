"""A rooftop PV plant: pvlib's Hay-Davies sky, SAPM cell temperature and PVWatts models."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from feederlab.core.settings import Fraction, Phase, Positive, Settings
from feederlab.core.types import Floats
from feederlab.devices.arrays import Moment, Values, clip
from feederlab.devices.device import Device, Variable
from feederlab.devices.site import Site
from feederlab.results.catalogue.entries import Power

POWER_CHANGE_PER_K = -0.0037
POWER_FACTOR_AT_PEAK = 0.9  # sets the inverter's apparent power. An assumption, after VDE-AR-N 4105


class PVSettings(Settings):
    """A plant whose inverter is as large as its modules."""

    peak_kw: Positive
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 30.0
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] = 180.0  # east is 90, south 180
    system_loss: Fraction = 0.10  # with the inverter, the 14 % that yield estimates commonly assume
    phase: Phase = "all"

    def power_kw(self, weather: Mapping[str, Floats]) -> Floats:
        """AC power under weather with pvlib's column names."""
        from pvlib import inverter, irradiance, pvsystem, temperature  # slow to import

        on_roof = irradiance.get_total_irradiance(
            self.tilt_deg,
            self.azimuth_deg,
            weather["solar_zenith"],
            weather["solar_azimuth"],
            weather["dni"],
            weather["ghi"],
            weather["dhi"],
            dni_extra=weather["dni_extra"],
            model="haydavies",
        )["poa_global"]
        mount = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["close_mount_glass_glass"]
        cell_c = temperature.sapm_cell(on_roof, weather["temp_air"], weather["wind_speed"], **mount)
        direct_kw = pvsystem.pvwatts_dc(on_roof, cell_c, self.peak_kw, POWER_CHANGE_PER_K)
        return np.asarray(inverter.pvwatts(direct_kw * (1 - self.system_loss), self.peak_kw))


class PV(Device):
    name = "pv"
    settings_class = PVSettings
    order, rank, always_recorded = 45, 6, True
    drawn_defaults: ClassVar = {
        "azimuth_deg": {"min": 120, "max": 240},
        "tilt_deg": {"min": 20, "max": 45},
    }
    inputs = (Variable("pv_kw", "What the PV plant could generate", sign=-1),)
    set_points = (
        Variable("curtailed_kw", "What the inverter is to give up of `pv_kw`"),
        Variable("pv_kvar", "The inverter's reactive power, positive if absorbed"),
    )
    curtails = "pv_kw"
    columns = (
        Power("pv_kw", "After curtailment", meter="generator", label="PV", colour="#DDCC77"),
        Power("curtailed_kw", "What the inverter did not deliver"),
        Power("pv_kvar", "The inverter's part of `q_kvar`"),
    )

    @classmethod
    def series(cls, unit: PVSettings, site: Site) -> dict[str, Floats]:
        return {"pv_kw": unit.power_kw(site.period.sky)}

    def rule(self, moment: Moment) -> Values:
        return {"curtailed_kw": self.filled(0.0), "pv_kvar": self.filled(0.0)}

    def step(self, moment: Moment, wanted: Values, net_kw: Floats) -> tuple[Values, Values]:
        """Active power comes first, and reactive power gets the rest of the inverter."""
        curtailed_kw = clip(wanted["curtailed_kw"], 0.0, moment.now["pv_kw"])
        pv_kw, kvar = moment.now["pv_kw"] - curtailed_kw, wanted["pv_kvar"]
        if kvar.any():
            most_kvar = np.sqrt(
                np.maximum((self.peak_kw / POWER_FACTOR_AT_PEAK) ** 2 - pv_kw**2, 0)
            )
            kvar = clip(kvar, -most_kvar, most_kvar)
        return {}, {"pv_kw": pv_kw, "curtailed_kw": curtailed_kw, "pv_kvar": kvar, "q_kvar": kvar}
