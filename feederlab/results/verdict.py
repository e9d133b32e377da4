"""Whether the feeder holds in a case, in plain words, and what that answer rests on."""

from pathlib import PurePath
from typing import Literal, NamedTuple

import pandas as pd

from feederlab.results.checks import CHECKS
from feederlab.results.stored import CaseResults

MILD_C, WEEKS_HOURS = 0.0, 4 * 168


class Verdict(NamedTuple):
    """`holds` is unknown where steps are missing or there is no network."""

    holds: Literal["yes", "no", "unknown"]
    headline: str
    findings: list[str]
    basis: str


def duration(hours: float) -> str:
    return f"{60 * hours:.0f} min" if hours < 1 else f"{hours:,.2f}".rstrip("0").rstrip(".") + " h"


def local(case: CaseResults, time: pd.Timestamp) -> str:
    moment = time.tz_convert(case.summary["timezone"])
    return f"{moment:%a} {moment.day} {moment:%b %H:%M}"


def verdict(case: CaseResults) -> Verdict:
    summary = case.summary
    if not summary["steps"]:
        return Verdict("unknown", "No step has been recorded yet.", [], "")
    basis = _basis(case)
    if case.topology is None:
        drawn, fed = summary["peak_import_kw"], summary["peak_export_kw"]
        peaks = f"Import peaks at {drawn:.1f} kW, and export at {fed:.1f} kW."
        return Verdict("unknown", "There is no network to judge: a single bus.", [peaks], basis)
    findings = [text for check in case.checks if (text := _breach(case, check))]
    if failed := summary["unconverged_steps"]:
        feeder = case.table("feeder", ["time", "converged"])
        first = local(case, feeder.loc[~feeder["converged"], "time"].iloc[0])
        findings.append(
            f"The power flow has no solution in {failed} steps, first on {first}. That mostly "
            "means far more power than the cables can carry, and no figure includes those steps."
        )
    if (hours := summary["outside_limits_hours"]) and summary["broken_limits_hours"]:
        headline = f"The feeder does not hold: it is beyond a limit for {duration(hours)}"
        whole = summary["complete"] and not failed
        return Verdict("no", headline + ("." if whole else " or more."), findings, basis)
    if failed:
        return Verdict("unknown", "The feeder cannot be shown to hold.", findings, basis)
    if not summary["complete"]:
        return Verdict(
            "unknown", "No limit is broken so far, but the run is incomplete.", [], basis
        )
    if case.topology.tables["trafo3w"]["in_service"].any():
        findings = ["Its three-winding transformers are not checked.", _margins(case)]
        return Verdict("unknown", "The feeder cannot be shown to hold.", findings, basis)
    if doubts := summary.get("doubts"):
        return Verdict("unknown", "The feeder cannot be shown to hold.", doubts, basis)
    if hours:
        headline = (
            f"The feeder holds in this period, with a tolerated {duration(hours)} beyond a limit."
        )
        return Verdict("yes", headline, findings, basis)
    return Verdict("yes", "The feeder holds in this period.", [_margins(case)], basis)


def _breach(case: CaseResults, check: str) -> str | None:
    table, (_, element, column, sign, key) = case.worst(check), CHECKS[check]
    if (beyond := table[table["hours_beyond"] > 0]).empty or case.topology is None:
        return None
    index, row, limit = beyond.index[0], beyond.iloc[0], case.scenario["limits"][key]
    excess = abs(row[column] - limit)
    if column == "vm_pu":
        verb, side = ("rises", "above") if sign > 0 else ("falls", "below")
        digits = 3 if excess >= 1e-3 else 5
        what = (
            f"{verb} to {row[column]:.{digits}f} pu",
            f"{excess:.{digits}f} {side} the limit of {limit:g} pu",
        )
    elif column.endswith("_pu"):
        what = (
            f"{check}s by {row[column]:.4f} pu",
            f"{excess:.4f} beyond its budget of {limit:g} pu",
        )
    elif check == "unbalance":
        what = f"is unbalanced by {row[column]:.2f} %", f"above the limit of {limit:g} %"
    else:
        what = f"reaches {row[column]:.1f} %", f"{excess:.1f} points above the limit of {limit:g} %"
    label = case.topology.label(element, index)
    text = f"{label[0].upper()}{label[1:]} {what[0]} on {local(case, row['time'])}, {what[1]}. "
    text += f"It is beyond the limit for {duration(row['hours_beyond'])}"
    several = row["longest_hours"] < row["hours_beyond"]
    text += f" in all, at most {duration(row['longest_hours'])} at a time." if several else "."
    others = f" {len(beyond) - 1} more break it too."
    return text + {1: "", 2: " One more breaks it too."}.get(len(beyond), others)


def _margins(case: CaseResults) -> str:
    summary, parts = case.summary, []
    for name, key in (
        ("transformer", "max_trafo_loading_percent"),
        ("line", "max_line_loading_percent"),
    ):
        if summary[key] is not None:
            parts.append(f"{name} loading reaches {summary[key]:.0f} %")
    lowest, highest = summary["min_voltage_pu"], summary["max_voltage_pu"]
    parts.append(f"voltages stay between {lowest:.3f} and {highest:.3f} pu")
    text = ", ".join(parts[:-1]) + " and " * (len(parts) > 1) + parts[-1]
    return f"{text[0].upper()}{text[1:]}."


def _basis(case: CaseResults) -> str:
    summary, weather = case.summary, case.summary["weather"]
    start = pd.Timestamp(summary["start"]).tz_convert(summary["timezone"])
    hours = summary["steps"] * summary["step_minutes"] / 60
    length = f"{hours / 24:.3g} days" if hours > 24 else duration(hours)
    air = f"mean {weather['mean_c']:z.1f} °C, lowest {weather['lowest_c']:z.1f} °C"
    sun = f"{weather['sun_kwh_per_m2_day']:.1f} kWh/m² of sun a day"
    parts = [
        f"{length} from {start.day} {start:%B %Y}, in steps of {summary['step_minutes']} minutes",
        f"the weather {PurePath(case.scenario['weather']['source']).name}"
        + (f" ({air}, {sun})" if summary["complete"] else ""),  # they are of the whole period
        f"one draw of the homes (seed {summary['seed']})",
    ]
    if case.topology is None:
        return f"It rests on {'; '.join(parts)}."
    upstream = case.table("feeder", ["source_vm_pu"])["source_vm_pu"].dropna().round(3)
    if len(upstream):
        levels = " to ".join(f"{pu:.3f}" for pu in sorted({upstream.min(), upstream.max()}))
        grid = PurePath(case.scenario["grid"]["source"]).name
        phases = "in three phases" if summary["unbalanced"] else "with balanced phases"
        parts.append(f"the grid {grid} {phases}, at an upstream voltage of {levels} pu")
    if count := case.topology.constant_elements:
        parts.append(f"{count} of the grid's own loads and generators at constant power")
    period = "one mild period" if weather["lowest_c"] > MILD_C else "one period"
    period = period if hours <= WEEKS_HOURS else "one run of weather"
    return f"It rests on {'; '.join(parts)}. With {period} and one seed, no feeder is proven safe."
