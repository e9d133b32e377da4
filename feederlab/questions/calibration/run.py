"""Fit a study's levels to its measurement, and write the scenario that has them."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import as_texts
from feederlab.core.process_state import process_state_kept
from feederlab.inputs.sky import Record
from feederlab.questions.calibration.estimates import WIDEST_LEVELS
from feederlab.questions.calibration.fit import Fit, as_keys
from feederlab.questions.periods import COLDEST, cases_in, in_case, periods_of
from feederlab.report.calibration import write_calibration_report
from feederlab.results.questions.calibration import CalibrationResults
from feederlab.results.storage import files
from feederlab.running.folders.copies import scenario_of, write_scenario
from feederlab.running.folders.provenance import provenance
from feederlab.running.folders.study_folder import default_folder, holding_empty
from feederlab.running.runner import OnProgress
from feederlab.scenario.case import Case
from feederlab.scenario.homes.levels import SCALED
from feederlab.scenario.study import Study

LEAST_DAYS = 3
# Assumptions: what is plausible beside the study's own figures, and for any dwelling.
PLAUSIBLE_LEVELS, PLAUSIBLE_KWH = (1 / 3, 3.0), (800.0, 12_000.0)
COMMENT = "The study with the [levels] that fit its measurement."
LOOK_FOR = "Check the measurement's unit, sign and time zone, and add any customer that is missing."


@process_state_kept()
def calibrate(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    case: str | None = None,
    period: str = "critical",
    progress: OnProgress | None = None,
) -> CalibrationResults:
    """Fit the levels of households, heating and PV to `[measured]`, and write calibrated.toml.

    The `case`, by default the first, is the one that ran while the station was measured. A peak
    reading is taken to be of the coldest week, unless the `period` is "study" or has a higher peak.
    Raises InputError, after writing the report, if no plausible homes explain the measurement.
    """
    study = study if isinstance(study, Study) else Study.load(study)
    cases, (own,) = study.cases(), study.cases(case or study.case_names[0])
    if not (own.measured.file or own.measured.peak_kw):
        message = "nothing to fit. Add the station's series as file, or its yearly peak as peak_kw."
        raise InputError(study.source, [Problem("measured", message)])
    periods = {} if own.measured.file else periods_of(own, period, [COLDEST])
    cases_in(study, own.name, periods)
    _check_days(study, own)
    title = f"{study.name}-calibration"
    folder = Path(out) if out else default_folder(title, latest=False)
    with holding_empty(folder, study, cases):
        fit = Fit(own, progress)
        found = (
            fit.to_series() if own.measured.file else fit.to_reading(next(iter(periods.values())))
        )
        found["refusals"] = [*_implausible(own, found["levels"]), *found["refusals"]]
        texts, known = as_texts(own.notes), provenance(own)
        record = {"format_version": files.FORMAT_VERSION, "name": title, "study": study.name}
        record |= {"case": own.name, **found, "notes": texts["notes"]}
        record |= {"doubts": [*texts["doubts"], *found["doubts"]], "is_typical": _is_typical(own)}
        record |= {key: known[key] for key in ("input_sha256", "versions")}
        files.write_json(folder / files.CALIBRATION, record)
        report = write_calibration_report(results := CalibrationResults(folder))
        if refusals := found["refusals"]:
            reasons = [Problem("measured", f"{reason}.") for reason in refusals]
            advice = (
                f"No plausible homes explain it, so nothing is calibrated. {LOOK_FOR} See {report}."
            )
            raise InputError(
                study.source, [*reasons[:-1], Problem("measured", f"{refusals[-1]}. {advice}")]
            )
        fitted = _calibrated(study, cases, results)
        write_scenario(folder / files.CALIBRATED, COMMENT, scenario_of(fitted), fitted)
    return results


def _is_typical(case: Case) -> bool:
    return not isinstance(case.weather.usual(case.time.timezone), Record)


def _calibrated(study: Study, cases: list[Case], results: CalibrationResults) -> list[Case]:
    """A case with levels of its own keeps its ratio to the one that was fitted."""
    record, doubts = results.record, [[own.text, own.remedy] for own in results.doubts]
    for case in cases:
        levels = {
            name: level * getattr(case.levels, name) / record["stated"][name]
            for name, level in results.levels.items()
        }
        earlier = study.tables_of(case.name).get("doubts", [])
        values = (
            as_keys(levels) | record["period"] | ({"doubts": earlier + doubts} if doubts else {})
        )
        study = in_case(study, case.name, values)
    return study.cases()


def _check_days(study: Study, case: Case) -> None:
    if (power_kw := case.measured.power_kw(case.clock)) is None:
        return
    if (days := np.isfinite(power_kw).sum() * case.clock.hours / 24) < LEAST_DAYS - 0.1:
        message = (
            f"has {days:.1f} days within the study's period, but a fit and its test need "
            f"{LEAST_DAYS}. Set time.start and time.days to what was measured."
        )
        raise InputError(study.source, [Problem("measured.file", message)])


def _implausible(case: Case, levels: Mapping[str, float]) -> Iterator[str]:
    homes = [home for home in case.adoption.households.values() if not home.household.file]
    dwellings = sum(home.demand.dwellings if home.demand else 1 for home in homes)
    stated_kwh = sum(home.household.kwh_per_year for home in homes) / case.levels.household
    for name, level in levels.items():
        bound = dict(zip(WIDEST_LEVELS, ("under ", "over "), strict=True)).get(level, "")
        if name == "household" and stated_kwh and level != case.levels.household:
            kwh = level * stated_kwh / dwellings
            if not (PLAUSIBLE_KWH[0] <= kwh <= PLAUSIBLE_KWH[1] or 0.5 <= level <= 2):
                yield f"it would take {bound}{kwh:,.0f} kWh a year for each dwelling"
        elif (
            level != getattr(case.levels, name)
            and not PLAUSIBLE_LEVELS[0] <= level <= PLAUSIBLE_LEVELS[1]
        ):
            yield f"it would take {SCALED[name][2]} to be {bound}{level:.2g} times as stated"
