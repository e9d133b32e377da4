"""Whether a case holds, from its summary alone: no limit is broken, and nothing is in doubt."""

from collections.abc import Iterator

from feederlab.core.notes import Note, doubt
from feederlab.core.types import Json
from feederlab.results.catalogue import Catalogue

TOLERATED_PEAK_RATIO = 1.2  # an assumption: of a measured peak to the simulated one
NEGLIGIBLE_KW, NEGLIGIBLE_KWH = 1.0, 0.05
PEAKS = {"import": ("peak", "peak"), "export": ("export_peak", "peak of feed-in")}
PRESSED_BY = {"drop": "import", "rise": "export", "generation_rise": "export"}


def judged(summary: Json, has_network: bool, catalogue: Catalogue) -> Json:
    """The summary with `holds`, and with the doubts of the run after those of its inputs."""
    found = (*_missing_steps(summary), *_shortfalls(summary, catalogue), *_measured_peaks(summary))
    doubts = [*summary.get("doubts", ()), *_close_calls(summary), *map(str, found)]
    holds = "unknown" if doubts or not has_network else "yes"
    return summary | {"holds": "no" if summary["broken_limits_hours"] else holds, "doubts": doubts}


def _close_calls(summary: Json) -> Iterator[str]:
    for text, hidden_share in summary.get("close_calls", {}).items():
        use = max(limit_use(summary, direction) for direction in PEAKS)
        if use <= 1 < use * (1 + hidden_share):
            yield text


def limit_use(summary: Json, direction: str) -> float:
    """About the share of the nearest limit that grows with the peak of import, or of export."""
    if (kind := summary.get("binding_limit")) is None:
        return 0.0
    pressed_by = PRESSED_BY.get(kind)
    if kind == "voltage":
        upper = summary["max_voltage_pu"] - 1 > 1 - summary["min_voltage_pu"]
        pressed_by = "export" if upper else "import"
    percent = summary["max_limit_use_percent"]
    if pressed_by == direction:
        return float(percent / 100)
    if pressed_by:
        percent = max(summary[f"max_{name}_loading_percent"] or 0.0 for name in ("line", "trafo"))
    largest_kw = max(summary[f"peak_{own}_kw"] for own in PEAKS) or 1.0
    return float(percent / 100 * summary[f"peak_{direction}_kw"] / largest_kw)


def _missing_steps(summary: Json) -> Iterator[Note]:
    if not summary["complete"]:
        done = f"{summary['steps']} of {summary['planned_steps']} steps"
        yield doubt(f"the run is incomplete, with {done}", "Finish it with --resume.")
    if failed := summary["unconverged_steps"]:
        yield doubt(
            f"the power flow has no solution in {failed} steps, which the grid's figures leave out",
            "That mostly means far more power than the cables can carry: check both.",
        )
    if restless := summary.get("unsettled_steps"):
        yield doubt(
            f"inverters or taps came to no rest in {restless:.0f} steps",
            "Flatten the inverters' curves, or widen the tap changer's band.",
        )
    if stale := summary.get("external_stale_steps"):
        yield doubt(
            f"an external simulator stops early, and its last value is held for {stale:.0f} steps",
            "Give it data up to the study's end.",
        )


def _shortfalls(summary: Json, catalogue: Catalogue) -> Iterator[Note]:
    """A feeder may hold only because its customers go without."""
    for key, indicator in catalogue.indicators.items():
        if not ((shortfall := indicator.shortfall) and (value := summary.get(key))):
            continue
        tolerated, shown = shortfall.tolerated, value
        if shortfall.of:
            wanted = sum(summary.get(name, 0.0) for name in shortfall.of)
            tolerated = max(tolerated * wanted, NEGLIGIBLE_KWH)
            shown = 100 * value / max(wanted, value)
        if value > tolerated:
            yield doubt(shortfall.text.format(shown), shortfall.remedy)


def _measured_peaks(summary: Json) -> Iterator[Note]:
    """Far above the simulated peak, or so much above it that a limit would break."""
    for direction, (key, what) in PEAKS.items():
        if (measured_kw := summary.get(f"measured_{key}_kw")) is None:
            continue
        simulated_kw = max(summary[f"simulated_{key}_kw"], 0.0)
        use = limit_use(summary, direction)
        far = measured_kw > TOLERATED_PEAK_RATIO * simulated_kw
        decisive = use <= 1 and measured_kw * use > simulated_kw
        if measured_kw > simulated_kw + NEGLIGIBLE_KW and (far or decisive):
            yield doubt(
                f"the measured {what} of {measured_kw:.0f} kW is above the simulated "
                f"{simulated_kw:.0f} kW",
                "Simulate the time of the measurement, with homes that come up to it.",
            )
