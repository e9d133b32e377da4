"""A simulated power against the one that was measured."""

from collections.abc import Mapping

import numpy as np

from feederlab.core.types import Floats, Json


def sums_of(simulated_kw: Floats, measured_kw: Floats) -> dict[str, float]:
    """Over the steps that have both."""
    both = np.isfinite(simulated_kw - measured_kw)
    simulated, measured = simulated_kw[both], measured_kw[both]
    parts = {"steps": both, "simulated": simulated, "measured": measured}
    parts |= {"absolute": np.abs(simulated - measured), "square": (simulated - measured) ** 2}
    return {f"compared_{name}": float(values.sum()) for name, values in parts.items()}


def errors(
    sums: Mapping[str, float], highest: Mapping[str, float], hours: float, peak_kw: float | None
) -> Json:
    """A peak reading is compared with the peak of all steps, and a series step by step."""
    found: Json = {}
    if peak_kw and "station" in highest:
        found = _pair("peak", "kw", highest["station"], peak_kw)
    elif "compared_measured" in highest:
        found = _pair("peak", "kw", highest["compared_simulated"], highest["compared_measured"])
    if (export_kw := highest.get("compared_measured_export", 0.0)) > 0:
        found |= _pair("export_peak", "kw", highest["compared_simulated_export"], export_kw)
    if steps := sums.get("compared_steps"):
        energies = (hours * sums[f"compared_{name}"] for name in ("simulated", "measured"))
        found |= _pair("energy", "kwh", *energies)
        found["mean_absolute_error_kw"] = sums["compared_absolute"] / steps
        found["root_mean_square_error_kw"] = (sums["compared_square"] / steps) ** 0.5
        found["compared_steps"] = int(steps)
    return found


def _pair(name: str, unit: str, simulated: float, measured: float) -> Json:
    error = 100 * (simulated - measured) / abs(measured) if measured else None
    pair = {f"measured_{name}_{unit}": measured, f"simulated_{name}_{unit}": simulated}
    return pair | {f"{name}_error_percent": error}
